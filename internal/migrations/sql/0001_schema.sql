-- A column "stream" or "processor" holds an id, and "stream_name" or "processor_name" a
-- name; only the view, which is for users, calls the name "stream".
--
-- A "position" is an event's place among those of all streams, and a "number" its place
-- in its own stream. Both count from 1. A token's position is that of the last event
-- that it has passed.

-- ==== The schema itself ====

-- The files that have been applied, and by which release.
CREATE TABLE processord.migrations (
    version    int PRIMARY KEY,
    release    text NOT NULL,
    applied_at timestamptz NOT NULL DEFAULT now()
);

-- ==== Streams and the log ====

-- The one position counter. Its row stays locked until the appending transaction
-- ends, so whoever can see a position can see all before it.
CREATE TABLE processord.log_head (
    only_row      boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    last_position bigint NOT NULL
) WITH (fillfactor = 10);
INSERT INTO processord.log_head (last_position) VALUES (0);

-- What rarely changes about a stream. Retention locks the row while it drops
-- events, and whoever moves a token back holds a share lock on it.
CREATE TABLE processord.streams (
    id               int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name             text NOT NULL UNIQUE,
    source           text NOT NULL CHECK (source IN ('atom', 'amqp', 'publish')),
    -- The expressions of the node that started last, for nodes that lack the stream.
    type_expr        text NOT NULL,
    aggregate_expr   text NOT NULL,
    -- The newest event that retention has dropped. All before it are gone too.
    dropped_number   bigint NOT NULL DEFAULT 0,
    dropped_position bigint NOT NULL DEFAULT 0,
    dropped_identity bytea,
    dropped_time     timestamptz
);

-- A stream's claim, and all that moves in the transaction of an append.
CREATE TABLE processord.stream_heads (
    stream        int PRIMARY KEY REFERENCES processord.streams ON DELETE CASCADE,
    owner         text NOT NULL DEFAULT '',
    session       int NOT NULL DEFAULT 0,
    epoch         bigint NOT NULL DEFAULT 0,
    -- The source's bookmark. stamp is drawn anew with each write, so a writer
    -- notices a commit that was lost, and one of whose success it never heard.
    state         json,
    stamp         bigint NOT NULL DEFAULT 0,
    last_position bigint NOT NULL DEFAULT 0,
    last_number   bigint NOT NULL DEFAULT 0,
    late          bigint NOT NULL DEFAULT 0
) WITH (fillfactor = 20);

-- What operators ask of a stream's source, and what it tells them.
CREATE TABLE processord.stream_reports (
    stream       int PRIMARY KEY REFERENCES processord.streams ON DELETE CASCADE,
    -- Polls asked for, and the last of them that a complete poll has answered.
    -- The first is asked for from the start: served > 0 means that the source's backlog is in the log.
    requested    bigint NOT NULL DEFAULT 1,
    served       bigint NOT NULL DEFAULT 0,
    resync       text NOT NULL DEFAULT '',
    polled_at    timestamptz,
    error        text NOT NULL DEFAULT '',
    warning      text NOT NULL DEFAULT '',
    walk_pages   bigint NOT NULL DEFAULT 0,
    walk_reached timestamptz
) WITH (fillfactor = 20);

-- Payloads are text, so they stay exactly as the producer wrote them. There is no
-- foreign key, whose check would cost more than the append.
CREATE TABLE processord.log (
    position      bigint NOT NULL,
    number        bigint NOT NULL,
    logged_at     timestamptz NOT NULL,
    time          timestamptz NOT NULL,
    digest        bigint NOT NULL,
    stream        int NOT NULL,
    identity      uuid NOT NULL UNIQUE,
    id            text NOT NULL,
    type          text NOT NULL,
    aggregate     text,
    content_type  text NOT NULL,
    payload       text,
    metadata      text,
    body          bytea,
    payload_error text,
    PRIMARY KEY (stream, position)
);

-- After a failover the same position can name another event, which was then logged
-- at another time. An event that retention has dropped was safely handled.
CREATE FUNCTION processord.assert_logged(in_stream int, at_position bigint, at_time timestamptz) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF in_stream = 0 THEN
        RETURN true;
    END IF;
    PERFORM FROM processord.log WHERE stream = in_stream AND position = at_position AND logged_at = at_time;
    IF FOUND THEN
        RETURN true;
    END IF;
    PERFORM FROM processord.streams WHERE id = in_stream AND dropped_position >= at_position;
    IF FOUND THEN
        RETURN true;
    END IF;
    RAISE 'the log no longer holds the event that was read at position %', at_position USING ERRCODE = 'PD001';
END $$;

-- Some valid JSON does not fit jsonb, such as \u0000. It becomes a string, so that
-- one such event does not break every query on the view.
CREATE FUNCTION processord.as_jsonb(document text) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
BEGIN
    RETURN document::jsonb;
EXCEPTION WHEN data_exception OR program_limit_exceeded THEN
    RETURN to_jsonb(document);
END $$;

-- The log as users query it.
CREATE VIEW processord.events AS
SELECT s.name AS stream, l.position, l.id, l.type, l.aggregate, l.time, l.content_type,
       processord.as_jsonb(coalesce(l.payload, 'null')) AS payload,
       processord.as_jsonb(coalesce(l.metadata, '{}')) AS metadata,
       l.logged_at
FROM processord.log l JOIN processord.streams s ON s.id = l.stream;

-- ==== Reading feeds ====

-- The pages of a long walk, a few to a row, whose depth counts from the feed's head. They
-- can be downloaded again, so they stay out of the WAL; a walk that misses a row starts over.
CREATE UNLOGGED TABLE processord.spool (
    stream int NOT NULL REFERENCES processord.streams ON DELETE CASCADE,
    depth  int NOT NULL,
    pages  bytea NOT NULL,
    PRIMARY KEY (stream, depth)
);

-- Compressing what is read once costs more than it saves.
ALTER TABLE processord.spool ALTER pages SET STORAGE EXTERNAL;

-- What producers answered when asked for an event in another type.
CREATE TABLE processord.cast_answers (
    identity     uuid NOT NULL,
    type         text NOT NULL,
    stream       int NOT NULL REFERENCES processord.streams ON DELETE CASCADE,
    position     bigint NOT NULL,
    content_type text NOT NULL,
    body         bytea NOT NULL,
    PRIMARY KEY (identity, type)
);
CREATE INDEX cast_answers_position ON processord.cast_answers (stream, position);

-- A foreign key to the log would cost every stream a look-up for each event that
-- retention drops. This costs one for each batch of them.
CREATE FUNCTION processord.drop_cast_answers() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM processord.cast_answers WHERE stream = NEW.id AND position <= NEW.dropped_position;
    RETURN NULL;
END $$;

CREATE TRIGGER drop_cast_answers AFTER UPDATE OF dropped_position ON processord.streams
FOR EACH ROW EXECUTE FUNCTION processord.drop_cast_answers();

-- ==== Publishing ====

-- Published events wait here until their stream's claim holder moves them into the
-- log. There is no foreign key, whose check would make publishers share a lock.
-- Every row dies young, so vacuum comes early and at full speed.
CREATE TABLE processord.outbox (
    arrival   bigint GENERATED ALWAYS AS IDENTITY,
    publisher xid8 NOT NULL DEFAULT pg_current_xact_id(),
    time      timestamptz NOT NULL DEFAULT clock_timestamp(),
    stream    int NOT NULL,
    id        text NOT NULL,
    type      text NOT NULL,
    aggregate text,
    payload   text,
    metadata  text,
    PRIMARY KEY (stream, arrival)
) WITH (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0,
    toast.autovacuum_vacuum_scale_factor = 0, toast.autovacuum_vacuum_threshold = 1000, toast.autovacuum_vacuum_cost_delay = 0
);
CREATE INDEX outbox_publisher ON processord.outbox (publisher);

-- Until when a stream's mover looks for new rows unasked. Commits that notify take
-- turns, so under load publishers must not.
CREATE TABLE processord.outbox_movers (
    stream      int PRIMARY KEY REFERENCES processord.streams ON DELETE CASCADE,
    stream_name text NOT NULL,
    awake_until timestamptz NOT NULL
) WITH (fillfactor = 20);

-- Returns the id of a stream that may be published to, and has its mover woken
-- when the transaction commits.
CREATE FUNCTION processord.open_outbox(stream_name text) RETURNS int
LANGUAGE plpgsql AS $$
DECLARE
    stream_id     int;
    stream_source text;
    awake         boolean;
BEGIN
    SELECT s.id, s.source, (SELECT m.awake_until > clock_timestamp() FROM processord.outbox_movers m WHERE m.stream = s.id)
    INTO stream_id, stream_source, awake
    FROM processord.streams s WHERE s.name = stream_name;
    IF NOT FOUND THEN
        RAISE 'unknown stream %; add it under "streams" in the configuration, and start a node with that',
            coalesce(to_json(left(stream_name, 200))::text, 'NULL') USING ERRCODE = 'undefined_object';
    END IF;
    IF stream_source <> 'publish' THEN
        RAISE 'stream % is read from its % source, so nothing can be published to it; use a stream without a source',
            stream_name, stream_source USING ERRCODE = 'wrong_object_type';
    END IF;
    IF awake IS NOT TRUE THEN
        PERFORM pg_notify((parse_ident($name$processord.outbox$name$))[1], 'poll ' || stream_name);
    END IF;
    RETURN stream_id;
END $$;

CREATE FUNCTION processord.check_event(type text, aggregate text, payload text, metadata jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    metadata_size int := coalesce(octet_length(metadata::text), 0);
    size bigint := octet_length(type)::bigint + coalesce(octet_length(aggregate), 0) + coalesce(octet_length(payload), 0) + metadata_size;
BEGIN
    IF type IS NULL OR type = '' THEN
        RAISE 'invalid event: it has no type' USING ERRCODE = 'invalid_parameter_value';
    ELSIF jsonb_typeof(metadata) NOT IN ('object', 'null') THEN
        RAISE 'invalid event: its metadata must be a JSON object, not of type %', jsonb_typeof(metadata)
            USING ERRCODE = 'invalid_parameter_value';
    ELSIF size > 4194304 THEN
        RAISE 'invalid event: it is too large, with % bytes where the limit is 4 MiB; publish a reference to the data instead', size
            USING ERRCODE = 'program_limit_exceeded';
    ELSIF metadata @? 'strict $.**{9999}' THEN
        -- A served feed could never be written past such an event.
        RAISE 'invalid event: its metadata is nested too deeply' USING ERRCODE = 'program_limit_exceeded';
    END IF;
END $$;

-- Each expression is set up anew in every transaction, which is most of this function's
-- cost. So a small event for a mover that is awake passes as few of them as it can.
CREATE FUNCTION processord.publish(stream text, type text, aggregate text, payload jsonb, metadata jsonb DEFAULT NULL) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    stream_id     int;
    event_id      text := 'urn:uuid:' || gen_random_uuid()::text;
    payload_text  text := payload;
    metadata_text text := nullif(metadata, 'null');
BEGIN
    SELECT m.stream INTO stream_id FROM processord.outbox_movers m
    WHERE m.stream_name = publish.stream AND m.awake_until > clock_timestamp();
    IF NOT FOUND THEN
        stream_id := processord.open_outbox(stream);
    END IF;
    IF type IS NULL OR type = '' OR NOT metadata_text ^@ '{' OR octet_length(concat(type, aggregate, payload_text, metadata_text)) > 10000 THEN
        PERFORM processord.check_event(type, aggregate, payload_text, metadata);
    END IF;
    INSERT INTO processord.outbox (stream, id, type, aggregate, payload, metadata)
    VALUES (stream_id, event_id, type, aggregate, payload_text, metadata_text);
    RETURN event_id;
END $$;

-- Agrees with event.NewIdentity for texts of less than 16 KiB.
CREATE FUNCTION processord.identity_part(part text) RETURNS bytea
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN octet_length(part) < 128 THEN set_byte('\x00', 0, octet_length(part))
                ELSE set_byte(set_byte('\x0000', 0, octet_length(part) & 127 | 128), 1, octet_length(part) >> 7)
           END || convert_to(part, 'UTF8')
$$;

-- Moves one batch of a stream's committed rows into the log, in the order of their
-- arrival. If there is none, it writes and locks nothing.
--
-- Rows that have been moved stay in the index for as long as any old transaction is
-- open, so a scan from the start would get ever slower. Instead the caller hands back
-- what the last move returned: all rows up to the arrival "reached" that the snapshot
-- "seen" could see are gone. A row that is left below that arrival is therefore of a
-- transaction that the snapshot counts as unfinished, and is found by that.
--
-- The table's statistics say nothing of its size a moment later, so the plans are pinned.
CREATE FUNCTION processord.move_outbox(
    in_stream int, stream_name text, in_session int, in_epoch bigint, in_stamp bigint, next_stamp bigint,
    max_rows int, max_bytes int, busy_publishers int, stay_awake interval,
    INOUT reached bigint, INOUT seen text,
    OUT request bigint, OUT moved int, OUT appended int, OUT publishers int, OUT more boolean
) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
SET plan_cache_mode = force_generic_plan SET lock_timeout = '1s' AS $$
DECLARE
    before      pg_snapshot := seen::pg_snapshot;
    batch       tid[];
    batch_end   bigint;
    head_number bigint;
BEGIN
    SELECT r.requested INTO request
    FROM processord.stream_heads h JOIN processord.stream_reports r USING (stream)
    WHERE h.stream = in_stream AND h.session = in_session AND h.epoch = in_epoch AND h.stamp = in_stamp;
    IF NOT FOUND THEN
        RAISE 'the claim on the stream has moved on' USING ERRCODE = 'PD001';
    END IF;

    -- OFFSET 0 keeps the planner from walking the primary key for these.
    WITH late AS (
        (SELECT stream, arrival FROM processord.outbox WHERE publisher >= pg_snapshot_xmax(before) OFFSET 0)
        UNION ALL
        (SELECT stream, arrival FROM processord.outbox WHERE publisher = ANY (ARRAY(
            SELECT x FROM pg_snapshot_xip(before) x WHERE pg_visible_in_snapshot(x, pg_current_snapshot())
        )) OFFSET 0)
    ), next AS (
        SELECT ctid, arrival, publisher,
               octet_length(type) + coalesce(octet_length(aggregate), 0)
               + coalesce(octet_length(payload), 0) + coalesce(octet_length(metadata), 0) AS size
        FROM processord.outbox
        WHERE stream = in_stream AND arrival >= least(reached + 1, (SELECT min(arrival) FROM late WHERE stream = in_stream))
        ORDER BY arrival LIMIT max_rows
    )
    SELECT pg_current_snapshot()::text, array_agg(ctid), max(arrival), count(*), count(DISTINCT publisher),
           count(*) = max_rows OR coalesce(sum(size), 0) >= max_bytes
    INTO seen, batch, batch_end, moved, publishers, more
    FROM (SELECT *, sum(size) OVER (ORDER BY arrival) - size AS ahead FROM next) sized WHERE ahead < max_bytes;
    appended := 0;
    IF moved = 0 THEN
        RETURN;
    END IF;

    SELECT last_number INTO head_number FROM processord.stream_heads
    WHERE stream = in_stream AND session = in_session AND epoch = in_epoch AND stamp = in_stamp FOR UPDATE;
    IF NOT FOUND THEN
        RAISE 'the claim on the stream has moved on' USING ERRCODE = 'PD001';
    END IF;

    -- Rows are never updated, and the lock of the read keeps the table from being rewritten.
    WITH taken AS (
        DELETE FROM processord.outbox WHERE ctid = ANY (batch)
        RETURNING *, encode(substr(sha256(processord.identity_part(stream_name) || processord.identity_part(id)), 1, 16), 'hex')::uuid AS identity
    ), fresh AS (
        SELECT *, row_number() OVER (ORDER BY arrival) AS n
        FROM (SELECT DISTINCT ON (identity) * FROM taken ORDER BY identity, arrival) t
        WHERE (SELECT true FROM processord.log l WHERE l.identity = t.identity) IS NULL
    ), counter AS (
        UPDATE processord.log_head SET last_position = last_position + total.n
        FROM (SELECT count(*) AS n FROM fresh) total WHERE only_row
        RETURNING last_position, total.n, clock_timestamp() AS logged_at
    ), logged AS (
        INSERT INTO processord.log (position, number, logged_at, time, digest, stream, identity,
                                    id, type, aggregate, content_type, payload, metadata)
        SELECT c.last_position - c.n + f.n, head_number + f.n, c.logged_at, f.time, 0, in_stream, f.identity,
               f.id, f.type, f.aggregate, 'application/json', nullif(f.payload, 'null'), nullif(f.metadata, '{}')
        FROM fresh f, counter c
    )
    UPDATE processord.stream_heads h
    SET stamp = next_stamp, last_number = head_number + c.n,
        last_position = CASE c.n WHEN 0 THEN h.last_position ELSE c.last_position END
    FROM counter c WHERE h.stream = in_stream RETURNING c.n INTO appended;

    IF publishers >= busy_publishers THEN
        INSERT INTO processord.outbox_movers AS m VALUES (in_stream, stream_name, clock_timestamp() + stay_awake)
        ON CONFLICT (stream) DO UPDATE SET awake_until = excluded.awake_until
        WHERE m.awake_until NOT BETWEEN clock_timestamp() + stay_awake / 2 AND excluded.awake_until;
    END IF;
    IF appended > 0 THEN
        PERFORM pg_notify((parse_ident($name$processord.outbox$name$))[1], 'log ' || stream_name);
    END IF;
    reached := CASE WHEN more THEN batch_end ELSE greatest(reached, batch_end) END;
END $$;

REVOKE ALL ON FUNCTION processord.publish, processord.open_outbox, processord.check_event, processord.move_outbox FROM PUBLIC;

-- ==== Nodes ====

-- A node is a member for as long as it has a row here. A session is one unbroken
-- membership: claims name it, so they all lapse when the row goes.
CREATE TABLE processord.nodes (
    id             text PRIMARY KEY,
    session        int NOT NULL UNIQUE,
    release        text NOT NULL,
    started_at     timestamptz NOT NULL,
    expires_at     timestamptz NOT NULL,
    -- True if it holds its session's advisory lock, whose release then means death.
    locks          boolean NOT NULL,
    leaving        boolean NOT NULL DEFAULT false,
    max_segments   int NOT NULL,
    auto_rebalance boolean NOT NULL,
    offers         json NOT NULL
) WITH (fillfactor = 20);

-- A drain outlasts a restart of its node.
CREATE TABLE processord.drains (node text PRIMARY KEY);

-- Holds a row from an operator's rebalance until the claims are even.
CREATE TABLE processord.rebalances (only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row));

-- ==== Processors, tokens and dead letters ====

-- The setup scripts that have run, by the SHA-256 of their text.
CREATE TABLE processord.setups (digest bytea PRIMARY KEY);

CREATE TABLE processord.processors (
    id              int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name            text NOT NULL UNIQUE,
    -- What decides an event's segment. The tokens mean nothing under another.
    fingerprint     json NOT NULL,
    adopted_at      timestamptz NOT NULL DEFAULT now(),
    -- For each stream that it no longer reads: the "position" up to which the projection
    -- has its events, and how far every segment ("low_mark") and any ("high_mark") had come.
    former_streams  json NOT NULL DEFAULT '{}',
    -- 'end' or 'time' until that has been turned into a position.
    start           text NOT NULL,
    start_time      timestamptz NOT NULL,
    paused          boolean NOT NULL DEFAULT false,
    -- Zero unless a scale is under way.
    target_segments int NOT NULL DEFAULT 0,
    -- The position to which the last reset rewound the tokens.
    replay_after    bigint NOT NULL DEFAULT 0
);

CREATE TABLE processord.tokens (
    processor       int NOT NULL REFERENCES processord.processors ON DELETE CASCADE,
    segment         int NOT NULL,
    mask            int NOT NULL,
    -- With session zero, owner is the node that is meant to take the claim.
    owner           text NOT NULL DEFAULT '',
    session         int NOT NULL DEFAULT 0,
    epoch           bigint NOT NULL DEFAULT 0,
    position        bigint NOT NULL DEFAULT 0,
    -- The furthest that the segment had come before a reset.
    replay_until    bigint NOT NULL DEFAULT 0,
    -- Where it waits for others, before a merge or a new fingerprint.
    stop_at         bigint,
    merging         boolean NOT NULL DEFAULT false,
    -- The owner's answer to a pause: it has no batch in hand.
    halted          boolean NOT NULL DEFAULT false,
    handled         bigint NOT NULL DEFAULT 0,
    -- The last failure. It is over once position has reached failed_position.
    failed_position bigint NOT NULL DEFAULT 0,
    failed_hash     bigint NOT NULL DEFAULT 0,
    failed_id       text NOT NULL DEFAULT '',
    attempts        int NOT NULL DEFAULT 0,
    error           text NOT NULL DEFAULT '',
    PRIMARY KEY (processor, segment)
) WITH (fillfactor = 20);

-- Wishes about where a segment runs. They are kept apart from the token, which a
-- batch may hold locked for long.
CREATE TABLE processord.placements (
    processor   int NOT NULL REFERENCES processord.processors ON DELETE CASCADE,
    segment     int NOT NULL,
    pin         text NOT NULL DEFAULT '',
    avoid       text NOT NULL DEFAULT '',
    avoid_until timestamptz NOT NULL DEFAULT '-infinity',
    PRIMARY KEY (processor, segment)
);

-- A dead letter belongs to whichever segment holds its hash, so splits and merges
-- leave this table alone. It changes only under that segment's token lock.
CREATE TABLE processord.dead_letters (
    processor   int NOT NULL REFERENCES processord.processors ON DELETE CASCADE,
    position    bigint NOT NULL,
    hash        bigint NOT NULL,
    stream_name text NOT NULL,
    event_id    text NOT NULL,
    -- Null for an event that is routed by its id.
    key         text,
    replay      boolean NOT NULL,
    -- Empty for an event that only waits behind an earlier one of its key.
    error       text NOT NULL,
    -- Counts only those that were the event's fault.
    attempts    int NOT NULL,
    retry       boolean NOT NULL DEFAULT false,
    parked_at   timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (processor, position)
);

-- Events below a replay mark that are no replay, because no handler has had them:
-- dead letters that a reset cleared, and the earlier events of an added stream.
CREATE TABLE processord.owed_events (
    processor int NOT NULL,
    position  bigint NOT NULL,
    PRIMARY KEY (processor, position)
);

-- A reset needs the processor's configuration. A node that lacks it asks the others.
CREATE TABLE processord.resets (
    id             bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    processor_name text NOT NULL,
    request        json NOT NULL,
    expires_at     timestamptz NOT NULL,
    answer         json
);

-- The fence that opens every batch. The token may have moved past other segments'
-- events since the node last committed, but not as far as the batch's first event.
CREATE FUNCTION processord.lock_token(
    of_processor int, of_segment int, of_session int, of_epoch bigint, at_least bigint, below bigint,
    in_stream int, at_position bigint, at_time timestamptz, timeout_ms text, handled_at_least bigint
) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM FROM processord.tokens
    WHERE processor = of_processor AND segment = of_segment AND session = of_session AND epoch = of_epoch
      AND position >= at_least AND position < below AND handled >= handled_at_least
    FOR UPDATE;
    IF NOT FOUND THEN
        RAISE 'the claim on segment % has changed', of_segment USING ERRCODE = 'PD001';
    END IF;
    PERFORM processord.assert_logged(in_stream, at_position, at_time), set_config('statement_timeout', timeout_ms, true);
END $$;

-- The retry of a dead letter moves no token, so only the letter itself can tell
-- whether a commit whose reply was lost has happened.
CREATE FUNCTION processord.assert_retrying(of_processor int, at_position bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM FROM processord.dead_letters WHERE processor = of_processor AND position = at_position AND retry;
    IF NOT FOUND THEN
        RAISE 'the dead letter at position % has been retried', at_position USING ERRCODE = 'PD001';
    END IF;
END $$;

-- ==== Aggregates ====

-- Counts the events that commands have added to an aggregate. A command holds the
-- row from before it publishes until it commits, so the log has them in that order.
CREATE TABLE processord.aggregates (
    stream  int NOT NULL REFERENCES processord.streams ON DELETE CASCADE,
    -- The aggregate's id itself may be too long for an index.
    id_hash uuid NOT NULL,
    version bigint NOT NULL,
    PRIMARY KEY (stream, id_hash)
) WITH (fillfactor = 70);

-- Published events have no digest, so what is read from feeds stays out of this index.
CREATE INDEX log_aggregate ON processord.log (stream, hashtextextended(aggregate, 0))
WHERE aggregate IS NOT NULL AND digest = 0;

-- A cursor WITH HOLD over this function is run by COMMIT, which therefore fails
-- for as long as the cursor is open.
CREATE FUNCTION processord.refuse_commit() RETURNS boolean
LANGUAGE plpgsql VOLATILE AS $$
BEGIN
    RAISE 'a handler must not commit the transaction that it was given; it has been rolled back'
        USING ERRCODE = 'invalid_transaction_termination';
END $$;

-- ==== Sagas ====

-- An instance belongs to whichever segment holds its hash, so splits and merges leave
-- these tables alone. They change only under that segment's token lock.
CREATE TABLE processord.saga_instances (
    instance  bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    processor int NOT NULL REFERENCES processord.processors ON DELETE CASCADE,
    id        text NOT NULL,
    hash      bigint NOT NULL,
    state     text NOT NULL,
    UNIQUE (processor, id)
);

CREATE TABLE processord.saga_associations (
    -- A hash of the saga's name, the key and the value.
    association uuid NOT NULL,
    instance    bigint NOT NULL REFERENCES processord.saga_instances ON DELETE CASCADE,
    PRIMARY KEY (association, instance)
);
CREATE INDEX saga_associations_instance ON processord.saga_associations (instance);

CREATE TABLE processord.saga_deadlines (
    instance    bigint NOT NULL REFERENCES processord.saga_instances ON DELETE CASCADE,
    name        text NOT NULL,
    processor   int NOT NULL,
    hash        bigint NOT NULL,
    due         timestamptz NOT NULL,
    -- What the deadline's handler publishes takes its ids and correlation from these.
    id          text NOT NULL,
    correlation text NOT NULL,
    PRIMARY KEY (instance, name)
);
CREATE INDEX saga_deadlines_due ON processord.saga_deadlines (processor, due);
