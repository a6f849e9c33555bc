-- Published events wait here until their stream's claim holder moves them into the
-- log. There is no foreign key, whose check would make publishers share a lock.
-- Every row dies young, so vacuum comes early and at full speed.
CREATE TABLE processord.outbox (
    number    bigint GENERATED ALWAYS AS IDENTITY,
    publisher xid8 NOT NULL DEFAULT pg_current_xact_id(),
    time      timestamptz NOT NULL DEFAULT clock_timestamp(),
    stream    int NOT NULL,
    id        text NOT NULL,
    type      text NOT NULL,
    aggregate text,
    payload   text,
    metadata  text,
    PRIMARY KEY (stream, number)
) WITH (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0,
    toast.autovacuum_vacuum_scale_factor = 0, toast.autovacuum_vacuum_threshold = 1000, toast.autovacuum_vacuum_cost_delay = 0
);
CREATE INDEX outbox_publisher ON processord.outbox (publisher);

-- Until when a stream's mover looks for new rows unasked. Commits that notify take
-- turns, so under load publishers must not.
CREATE TABLE processord.outbox_marks (
    stream      int PRIMARY KEY REFERENCES processord.streams ON DELETE CASCADE,
    name        text NOT NULL,
    awake_until timestamptz NOT NULL
) WITH (fillfactor = 20);

-- Returns the number of a stream that may be published to, and has its mover woken
-- when the transaction commits.
CREATE FUNCTION processord.open_outbox(stream_name text) RETURNS int
LANGUAGE plpgsql AS $$
DECLARE
    stream_id     int;
    stream_source text;
    awake         boolean;
BEGIN
    SELECT s.id, s.source, (SELECT m.awake_until > clock_timestamp() FROM processord.outbox_marks m WHERE m.stream = s.id)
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
    SELECT m.stream INTO stream_id FROM processord.outbox_marks m
    WHERE m.name = publish.stream AND m.awake_until > clock_timestamp();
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
-- numbers. If there is none, it writes and locks nothing.
--
-- Rows that have been moved stay in the index for as long as any old transaction is
-- open, so a scan from the start would get ever slower. Instead the caller hands back
-- what the last move returned: all rows up to the number "reached" that the snapshot
-- "seen" could see are gone. A row that is left below that number is therefore of a
-- transaction that the snapshot counts as unfinished, and is found by that.
--
-- The table's statistics say nothing of its size a moment later, so the plans are pinned.
CREATE FUNCTION processord.move_outbox(
    in_stream int, stream_name text, in_session int, in_epoch bigint, in_version bigint, next_version bigint,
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
    last_number bigint;
BEGIN
    SELECT r.requested INTO request
    FROM processord.stream_heads h JOIN processord.stream_reports r USING (stream)
    WHERE h.stream = in_stream AND h.session = in_session AND h.epoch = in_epoch AND h.version = in_version;
    IF NOT FOUND THEN
        RAISE 'the claim on the stream has moved on' USING ERRCODE = 'PD001';
    END IF;

    -- OFFSET 0 keeps the planner from walking the primary key for these.
    WITH late AS (
        (SELECT stream, number FROM processord.outbox WHERE publisher >= pg_snapshot_xmax(before) OFFSET 0)
        UNION ALL
        (SELECT stream, number FROM processord.outbox WHERE publisher = ANY (ARRAY(
            SELECT x FROM pg_snapshot_xip(before) x WHERE pg_visible_in_snapshot(x, pg_current_snapshot())
        )) OFFSET 0)
    ), next AS (
        SELECT ctid, number, publisher,
               octet_length(type) + coalesce(octet_length(aggregate), 0)
               + coalesce(octet_length(payload), 0) + coalesce(octet_length(metadata), 0) AS size
        FROM processord.outbox
        WHERE stream = in_stream AND number >= least(reached + 1, (SELECT min(number) FROM late WHERE stream = in_stream))
        ORDER BY number LIMIT max_rows
    )
    SELECT pg_current_snapshot()::text, array_agg(ctid), max(number), count(*), count(DISTINCT publisher),
           count(*) = max_rows OR coalesce(sum(size), 0) >= max_bytes
    INTO seen, batch, batch_end, moved, publishers, more
    FROM (SELECT *, sum(size) OVER (ORDER BY number) - size AS ahead FROM next) sized WHERE ahead < max_bytes;
    appended := 0;
    IF moved = 0 THEN
        RETURN;
    END IF;

    SELECT number INTO last_number FROM processord.stream_heads
    WHERE stream = in_stream AND session = in_session AND epoch = in_epoch AND version = in_version FOR UPDATE;
    IF NOT FOUND THEN
        RAISE 'the claim on the stream has moved on' USING ERRCODE = 'PD001';
    END IF;

    -- Rows are never updated, and the lock of the read keeps the table from being rewritten.
    WITH taken AS (
        DELETE FROM processord.outbox WHERE ctid = ANY (batch)
        RETURNING *, encode(substr(sha256(processord.identity_part(stream_name) || processord.identity_part(id)), 1, 16), 'hex')::uuid AS identity
    ), fresh AS (
        SELECT *, row_number() OVER (ORDER BY number) AS n
        FROM (SELECT DISTINCT ON (identity) * FROM taken ORDER BY identity, number) t
        WHERE (SELECT true FROM processord.log l WHERE l.identity = t.identity) IS NULL
    ), counter AS (
        UPDATE processord.log_head SET position = position + total.n
        FROM (SELECT count(*) AS n FROM fresh) total WHERE only_row
        RETURNING position, total.n, clock_timestamp() AS logged_at
    ), logged AS (
        INSERT INTO processord.log (position, number, logged_at, time, digest, stream, identity,
                                    id, type, aggregate, content_type, payload, metadata)
        SELECT c.position - c.n + f.n, last_number + f.n, c.logged_at, f.time, 0, in_stream, f.identity,
               f.id, f.type, f.aggregate, 'application/json', nullif(f.payload, 'null'), nullif(f.metadata, '{}')
        FROM fresh f, counter c
    )
    UPDATE processord.stream_heads h
    SET version = next_version, number = last_number + c.n, position = CASE c.n WHEN 0 THEN h.position ELSE c.position END
    FROM counter c WHERE h.stream = in_stream RETURNING c.n INTO appended;

    IF publishers >= busy_publishers THEN
        INSERT INTO processord.outbox_marks AS m VALUES (in_stream, stream_name, clock_timestamp() + stay_awake)
        ON CONFLICT (stream) DO UPDATE SET awake_until = excluded.awake_until
        WHERE m.awake_until NOT BETWEEN clock_timestamp() + stay_awake / 2 AND excluded.awake_until;
    END IF;
    IF appended > 0 THEN
        PERFORM pg_notify((parse_ident($name$processord.outbox$name$))[1], 'log ' || stream_name);
    END IF;
    reached := CASE WHEN more THEN batch_end ELSE greatest(reached, batch_end) END;
END $$;

REVOKE ALL ON FUNCTION processord.publish, processord.open_outbox, processord.check_event, processord.move_outbox FROM PUBLIC;
