SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE SCHEMA processord;


CREATE FUNCTION processord.as_jsonb(document text) RETURNS jsonb
    LANGUAGE plpgsql IMMUTABLE STRICT
    AS $$
BEGIN
    RETURN document::jsonb;
EXCEPTION WHEN data_exception OR program_limit_exceeded THEN
    RETURN to_jsonb(document);
END $$;


CREATE FUNCTION processord.assert_logged(in_stream integer, at_position bigint, at_time timestamp with time zone) RETURNS boolean
    LANGUAGE plpgsql STABLE
    AS $$
BEGIN
    IF in_stream = 0 THEN
        RETURN true;
    END IF;
    PERFORM FROM "processord".log WHERE stream = in_stream AND position = at_position AND logged_at = at_time;
    IF FOUND THEN
        RETURN true;
    END IF;
    PERFORM FROM "processord".streams WHERE id = in_stream AND dropped_position >= at_position;
    IF FOUND THEN
        RETURN true;
    END IF;
    RAISE 'the log no longer holds the event that was read at position %', at_position USING ERRCODE = 'PD001';
END $$;


CREATE FUNCTION processord.assert_retrying(of_processor integer, at_position bigint) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    PERFORM FROM "processord".dead_letters WHERE processor = of_processor AND position = at_position AND retry;
    IF NOT FOUND THEN
        RAISE 'the dead letter at position % has been retried', at_position USING ERRCODE = 'PD001';
    END IF;
END $$;


CREATE FUNCTION processord.check_event(type text, aggregate text, payload text, metadata jsonb) RETURNS void
    LANGUAGE plpgsql
    AS $_$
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
END $_$;


CREATE FUNCTION processord.drop_cast_answers() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    DELETE FROM "processord".cast_answers WHERE stream = NEW.id AND position <= NEW.dropped_position;
    RETURN NULL;
END $$;


CREATE FUNCTION processord.identity_part(part text) RETURNS bytea
    LANGUAGE sql STABLE
    AS $$
    SELECT CASE WHEN octet_length(part) < 128 THEN set_byte('\x00', 0, octet_length(part))
                ELSE set_byte(set_byte('\x0000', 0, octet_length(part) & 127 | 128), 1, octet_length(part) >> 7)
           END || convert_to(part, 'UTF8')
$$;


CREATE FUNCTION processord.lock_token(of_processor integer, of_segment integer, of_session integer, of_epoch bigint, at_least bigint, below bigint, in_stream integer, at_position bigint, at_time timestamp with time zone, timeout_ms text, handled_at_least bigint) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    PERFORM FROM "processord".tokens
    WHERE processor = of_processor AND segment = of_segment AND session = of_session AND epoch = of_epoch
      AND position >= at_least AND position < below AND handled >= handled_at_least
    FOR UPDATE;
    IF NOT FOUND THEN
        RAISE 'the claim on segment % has changed', of_segment USING ERRCODE = 'PD001';
    END IF;
    PERFORM "processord".assert_logged(in_stream, at_position, at_time), set_config('statement_timeout', timeout_ms, true);
END $$;


CREATE FUNCTION processord.move_outbox(in_stream integer, stream_name text, in_session integer, in_epoch bigint, in_stamp bigint, next_stamp bigint, max_rows integer, max_bytes integer, busy_publishers integer, stay_awake interval, INOUT reached bigint, INOUT seen text, OUT request bigint, OUT moved integer, OUT appended integer, OUT publishers integer, OUT more boolean) RETURNS record
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    SET lock_timeout TO '1s'
    AS $_$
DECLARE
    before      pg_snapshot := seen::pg_snapshot;
    batch       tid[];
    batch_end   bigint;
    head_number bigint;
BEGIN
    SELECT r.requested INTO request
    FROM "processord".stream_heads h JOIN "processord".stream_reports r USING (stream)
    WHERE h.stream = in_stream AND h.session = in_session AND h.epoch = in_epoch AND h.stamp = in_stamp;
    IF NOT FOUND THEN
        RAISE 'the claim on the stream has moved on' USING ERRCODE = 'PD001';
    END IF;

    -- OFFSET 0 keeps the planner from walking the primary key for these.
    WITH late AS (
        (SELECT stream, arrival FROM "processord".outbox WHERE publisher >= pg_snapshot_xmax(before) OFFSET 0)
        UNION ALL
        (SELECT stream, arrival FROM "processord".outbox WHERE publisher = ANY (ARRAY(
            SELECT x FROM pg_snapshot_xip(before) x WHERE pg_visible_in_snapshot(x, pg_current_snapshot())
        )) OFFSET 0)
    ), next AS (
        SELECT ctid, arrival, publisher,
               octet_length(type) + coalesce(octet_length(aggregate), 0)
               + coalesce(octet_length(payload), 0) + coalesce(octet_length(metadata), 0) AS size
        FROM "processord".outbox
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

    SELECT last_number INTO head_number FROM "processord".stream_heads
    WHERE stream = in_stream AND session = in_session AND epoch = in_epoch AND stamp = in_stamp FOR UPDATE;
    IF NOT FOUND THEN
        RAISE 'the claim on the stream has moved on' USING ERRCODE = 'PD001';
    END IF;

    -- Rows are never updated, and the lock of the read keeps the table from being rewritten.
    WITH taken AS (
        DELETE FROM "processord".outbox WHERE ctid = ANY (batch)
        RETURNING *, encode(substr(sha256("processord".identity_part(stream_name) || "processord".identity_part(id)), 1, 16), 'hex')::uuid AS identity
    ), fresh AS (
        SELECT *, row_number() OVER (ORDER BY arrival) AS n
        FROM (SELECT DISTINCT ON (identity) * FROM taken ORDER BY identity, arrival) t
        WHERE (SELECT true FROM "processord".log l WHERE l.identity = t.identity) IS NULL
    ), counter AS (
        UPDATE "processord".log_head SET last_position = last_position + total.n
        FROM (SELECT count(*) AS n FROM fresh) total WHERE only_row
        RETURNING last_position, total.n, clock_timestamp() AS logged_at
    ), logged AS (
        INSERT INTO "processord".log (position, number, logged_at, time, digest, stream, identity,
                                    id, type, aggregate, content_type, payload, metadata)
        SELECT c.last_position - c.n + f.n, head_number + f.n, c.logged_at, f.time, 0, in_stream, f.identity,
               f.id, f.type, f.aggregate, 'application/json', nullif(f.payload, 'null'), nullif(f.metadata, '{}')
        FROM fresh f, counter c
    )
    UPDATE "processord".stream_heads h
    SET stamp = next_stamp, last_number = head_number + c.n,
        last_position = CASE c.n WHEN 0 THEN h.last_position ELSE c.last_position END
    FROM counter c WHERE h.stream = in_stream RETURNING c.n INTO appended;

    IF publishers >= busy_publishers THEN
        INSERT INTO "processord".outbox_movers AS m VALUES (in_stream, stream_name, clock_timestamp() + stay_awake)
        ON CONFLICT (stream) DO UPDATE SET awake_until = excluded.awake_until
        WHERE m.awake_until NOT BETWEEN clock_timestamp() + stay_awake / 2 AND excluded.awake_until;
    END IF;
    IF appended > 0 THEN
        PERFORM pg_notify((parse_ident($name$"processord".outbox$name$))[1], 'log ' || stream_name);
    END IF;
    reached := CASE WHEN more THEN batch_end ELSE greatest(reached, batch_end) END;
END $_$;


CREATE FUNCTION processord.open_outbox(stream_name text) RETURNS integer
    LANGUAGE plpgsql
    AS $_$
DECLARE
    stream_id     int;
    stream_source text;
    awake         boolean;
BEGIN
    SELECT s.id, s.source, (SELECT m.awake_until > clock_timestamp() FROM "processord".outbox_movers m WHERE m.stream = s.id)
    INTO stream_id, stream_source, awake
    FROM "processord".streams s WHERE s.name = stream_name;
    IF NOT FOUND THEN
        RAISE 'unknown stream %; add it under "streams" in the configuration, and start a node with that',
            coalesce(to_json(left(stream_name, 200))::text, 'NULL') USING ERRCODE = 'undefined_object';
    END IF;
    IF stream_source <> 'publish' THEN
        RAISE 'stream % is read from its % source, so nothing can be published to it; use a stream without a source',
            stream_name, stream_source USING ERRCODE = 'wrong_object_type';
    END IF;
    IF awake IS NOT TRUE THEN
        PERFORM pg_notify((parse_ident($name$"processord".outbox$name$))[1], 'poll ' || stream_name);
    END IF;
    RETURN stream_id;
END $_$;


CREATE FUNCTION processord.publish(stream text, type text, aggregate text, payload jsonb, metadata jsonb DEFAULT NULL::jsonb) RETURNS text
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
DECLARE
    stream_id     int;
    event_id      text := 'urn:uuid:' || gen_random_uuid()::text;
    payload_text  text := payload;
    metadata_text text := nullif(metadata, 'null');
BEGIN
    SELECT m.stream INTO stream_id FROM "processord".outbox_movers m
    WHERE m.stream_name = publish.stream AND m.awake_until > clock_timestamp();
    IF NOT FOUND THEN
        stream_id := "processord".open_outbox(stream);
    END IF;
    IF type IS NULL OR type = '' OR NOT metadata_text ^@ '{' OR octet_length(concat(type, aggregate, payload_text, metadata_text)) > 10000 THEN
        PERFORM "processord".check_event(type, aggregate, payload_text, metadata);
    END IF;
    INSERT INTO "processord".outbox (stream, id, type, aggregate, payload, metadata)
    VALUES (stream_id, event_id, type, aggregate, payload_text, metadata_text);
    RETURN event_id;
END $$;


CREATE FUNCTION processord.refuse_commit() RETURNS boolean
    LANGUAGE plpgsql
    AS $$
BEGIN
    RAISE 'a handler must not commit the transaction that it was given; it has been rolled back'
        USING ERRCODE = 'invalid_transaction_termination';
END $$;


SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE processord.aggregates (
    stream integer NOT NULL,
    id_hash uuid NOT NULL,
    version bigint NOT NULL
)
WITH (fillfactor='70');


CREATE TABLE processord.cast_answers (
    identity uuid NOT NULL,
    type text NOT NULL,
    stream integer NOT NULL,
    "position" bigint NOT NULL,
    content_type text NOT NULL,
    body bytea NOT NULL
);


CREATE TABLE processord.dead_letters (
    processor integer NOT NULL,
    "position" bigint NOT NULL,
    hash bigint NOT NULL,
    stream_name text NOT NULL,
    event_id text NOT NULL,
    key text,
    replay boolean NOT NULL,
    error text NOT NULL,
    attempts integer NOT NULL,
    retry boolean DEFAULT false NOT NULL,
    parked_at timestamp with time zone DEFAULT now() NOT NULL
);


CREATE TABLE processord.drains (
    node text NOT NULL
);


CREATE TABLE processord.log (
    "position" bigint NOT NULL,
    number bigint NOT NULL,
    logged_at timestamp with time zone NOT NULL,
    "time" timestamp with time zone NOT NULL,
    digest bigint NOT NULL,
    stream integer NOT NULL,
    identity uuid NOT NULL,
    id text NOT NULL,
    type text NOT NULL,
    aggregate text,
    content_type text NOT NULL,
    payload text,
    metadata text,
    body bytea,
    payload_error text
);


CREATE TABLE processord.streams (
    id integer NOT NULL,
    name text NOT NULL,
    source text NOT NULL,
    type_expr text NOT NULL,
    aggregate_expr text NOT NULL,
    dropped_number bigint DEFAULT 0 NOT NULL,
    dropped_position bigint DEFAULT 0 NOT NULL,
    dropped_identity bytea,
    dropped_time timestamp with time zone,
    CONSTRAINT streams_source_check CHECK ((source = ANY (ARRAY['atom'::text, 'amqp'::text, 'publish'::text])))
);


CREATE VIEW processord.events AS
 SELECT s.name AS stream,
    l."position",
    l.id,
    l.type,
    l.aggregate,
    l."time",
    l.content_type,
    processord.as_jsonb(COALESCE(l.payload, 'null'::text)) AS payload,
    processord.as_jsonb(COALESCE(l.metadata, '{}'::text)) AS metadata,
    l.logged_at
   FROM (processord.log l
     JOIN processord.streams s ON ((s.id = l.stream)));


CREATE TABLE processord.log_head (
    only_row boolean DEFAULT true NOT NULL,
    last_position bigint NOT NULL,
    CONSTRAINT log_head_only_row_check CHECK (only_row)
)
WITH (fillfactor='10');


CREATE TABLE processord.migrations (
    version integer NOT NULL,
    release text NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);


CREATE TABLE processord.nodes (
    id text NOT NULL,
    session integer NOT NULL,
    release text NOT NULL,
    started_at timestamp with time zone NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    locks boolean NOT NULL,
    leaving boolean DEFAULT false NOT NULL,
    max_segments integer NOT NULL,
    auto_rebalance boolean NOT NULL,
    offers json NOT NULL
)
WITH (fillfactor='20');


CREATE TABLE processord.outbox (
    arrival bigint NOT NULL,
    publisher xid8 DEFAULT pg_current_xact_id() NOT NULL,
    "time" timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    stream integer NOT NULL,
    id text NOT NULL,
    type text NOT NULL,
    aggregate text,
    payload text,
    metadata text
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='1000', autovacuum_vacuum_cost_delay='0', toast.autovacuum_vacuum_scale_factor='0', toast.autovacuum_vacuum_threshold='1000', toast.autovacuum_vacuum_cost_delay='0');


ALTER TABLE processord.outbox ALTER COLUMN arrival ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME processord.outbox_arrival_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


CREATE TABLE processord.outbox_movers (
    stream integer NOT NULL,
    stream_name text NOT NULL,
    awake_until timestamp with time zone NOT NULL
)
WITH (fillfactor='20');


CREATE TABLE processord.owed_events (
    processor integer NOT NULL,
    "position" bigint NOT NULL
);


CREATE TABLE processord.placements (
    processor integer NOT NULL,
    segment integer NOT NULL,
    pin text DEFAULT ''::text NOT NULL,
    avoid text DEFAULT ''::text NOT NULL,
    avoid_until timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL
);


CREATE TABLE processord.processors (
    id integer NOT NULL,
    name text NOT NULL,
    fingerprint json NOT NULL,
    adopted_at timestamp with time zone DEFAULT now() NOT NULL,
    former_streams json DEFAULT '{}'::json NOT NULL,
    start text NOT NULL,
    start_time timestamp with time zone NOT NULL,
    paused boolean DEFAULT false NOT NULL,
    target_segments integer DEFAULT 0 NOT NULL,
    replay_after bigint DEFAULT 0 NOT NULL
);


ALTER TABLE processord.processors ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME processord.processors_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


CREATE TABLE processord.rebalances (
    only_row boolean DEFAULT true NOT NULL,
    CONSTRAINT rebalances_only_row_check CHECK (only_row)
);


CREATE TABLE processord.resets (
    id bigint NOT NULL,
    processor_name text NOT NULL,
    request json NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    answer json
);


ALTER TABLE processord.resets ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME processord.resets_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


CREATE TABLE processord.saga_associations (
    association uuid NOT NULL,
    instance bigint NOT NULL
);


CREATE TABLE processord.saga_deadlines (
    instance bigint NOT NULL,
    name text NOT NULL,
    processor integer NOT NULL,
    hash bigint NOT NULL,
    due timestamp with time zone NOT NULL,
    id text NOT NULL,
    correlation text NOT NULL
);


CREATE TABLE processord.saga_instances (
    instance bigint NOT NULL,
    processor integer NOT NULL,
    id text NOT NULL,
    hash bigint NOT NULL,
    state text NOT NULL
);


ALTER TABLE processord.saga_instances ALTER COLUMN instance ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME processord.saga_instances_instance_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


CREATE TABLE processord.setups (
    digest bytea NOT NULL
);


CREATE UNLOGGED TABLE processord.spool (
    stream integer NOT NULL,
    depth integer NOT NULL,
    pages bytea NOT NULL
);
ALTER TABLE ONLY processord.spool ALTER COLUMN pages SET STORAGE EXTERNAL;


CREATE TABLE processord.stream_heads (
    stream integer NOT NULL,
    owner text DEFAULT ''::text NOT NULL,
    session integer DEFAULT 0 NOT NULL,
    epoch bigint DEFAULT 0 NOT NULL,
    state json,
    stamp bigint DEFAULT 0 NOT NULL,
    last_position bigint DEFAULT 0 NOT NULL,
    last_number bigint DEFAULT 0 NOT NULL,
    late bigint DEFAULT 0 NOT NULL
)
WITH (fillfactor='20');


CREATE TABLE processord.stream_reports (
    stream integer NOT NULL,
    requested bigint DEFAULT 1 NOT NULL,
    served bigint DEFAULT 0 NOT NULL,
    resync text DEFAULT ''::text NOT NULL,
    polled_at timestamp with time zone,
    error text DEFAULT ''::text NOT NULL,
    warning text DEFAULT ''::text NOT NULL,
    walk_pages bigint DEFAULT 0 NOT NULL,
    walk_reached timestamp with time zone
)
WITH (fillfactor='20');


ALTER TABLE processord.streams ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME processord.streams_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


CREATE TABLE processord.tokens (
    processor integer NOT NULL,
    segment integer NOT NULL,
    mask integer NOT NULL,
    owner text DEFAULT ''::text NOT NULL,
    session integer DEFAULT 0 NOT NULL,
    epoch bigint DEFAULT 0 NOT NULL,
    "position" bigint DEFAULT 0 NOT NULL,
    replay_until bigint DEFAULT 0 NOT NULL,
    stop_at bigint,
    merging boolean DEFAULT false NOT NULL,
    halted boolean DEFAULT false NOT NULL,
    handled bigint DEFAULT 0 NOT NULL,
    failed_position bigint DEFAULT 0 NOT NULL,
    failed_hash bigint DEFAULT 0 NOT NULL,
    failed_id text DEFAULT ''::text NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    error text DEFAULT ''::text NOT NULL
)
WITH (fillfactor='20');


CREATE TABLE public.ledger (
    arrival bigint NOT NULL,
    n integer,
    account text
);


CREATE SEQUENCE public.ledger_arrival_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;


ALTER SEQUENCE public.ledger_arrival_seq OWNED BY public.ledger.arrival;


CREATE TABLE public.once (
    n integer
);


CREATE TABLE public.poison (
    n integer
);


CREATE TABLE public.report (
    n integer,
    replay boolean
);


CREATE TABLE public.set_up_once (
);


ALTER TABLE ONLY public.ledger ALTER COLUMN arrival SET DEFAULT nextval('public.ledger_arrival_seq'::regclass);


INSERT INTO processord.aggregates (stream, id_hash, version) VALUES
	(1, 'd06744c2-d74c-535d-eb1d-97be6686e316', 2),
	(1, '2111f9ea-8bf3-f66a-0f64-4f238f891ed4', 3),
	(1, '7c088f8e-6988-15f8-4784-2c5ac6e61c0b', 3),
	(1, 'f9949f37-ebe4-3411-62a3-acbfa4276768', 3),
	(1, '66700925-bb5e-a69d-116a-dc2130d0e709', 3);


INSERT INTO processord.dead_letters (processor, "position", hash, stream_name, event_id, key, replay, error, attempts, retry, parked_at) VALUES
	(3, 5, 3153036326131392486, 'payments', 'urn:payment:5', 'acc-0', false, 'handler 1 (sql): division by zero', 1, false, '2026-12-23 06:50:19.948067+00'),
	(3, 9, 3153036326131392486, 'payments', 'urn:payment:9', 'acc-0', false, '', 0, false, '2026-12-23 06:50:19.950823+00');


INSERT INTO processord.log ("position", number, logged_at, "time", digest, stream, identity, id, type, aggregate, content_type, payload, metadata, body, payload_error) VALUES
	(1, 1, '2026-12-23 06:50:19.78612+00', '2026-01-01 00:00:01+00', -8784882810970973432, 3, '611b3159-67ab-e148-d1e8-ef8b9909a1e8', 'urn:payment:1', 'paid', NULL, 'application/json', '{"n":1,"account":"acc-0","seq":1,"amount":1}', '{"title":"paid","categories":["paid"],"author":"rig"}', NULL, NULL),
	(2, 2, '2026-12-23 06:50:19.78612+00', '2026-01-01 00:00:02+00', 7248155250090505051, 3, '6ca76dce-d9b9-a780-6937-51937bd1b97a', 'urn:payment:2', 'paid', NULL, 'application/json', '{"n":2,"account":"acc-1","seq":1,"amount":38}', '{"title":"paid","categories":["paid"],"author":"rig"}', NULL, NULL),
	(3, 3, '2026-12-23 06:50:19.78612+00', '2026-01-01 00:00:03+00', -6982793771866804026, 3, '839603a6-ce65-f584-6102-4bc11960ec5a', 'urn:payment:3', 'paid', NULL, 'application/json', '{"n":3,"account":"acc-2","seq":1,"amount":75}', '{"title":"paid","categories":["paid"],"author":"rig"}', NULL, NULL),
	(4, 4, '2026-12-23 06:50:19.78612+00', '2026-01-01 00:00:04+00', -5441225600054219453, 3, '52b086f4-0d57-32ad-f06b-2e3b81a77e49', 'urn:payment:4', 'paid', NULL, 'application/json', '{"n":4,"account":"acc-3","seq":1,"amount":112}', '{"title":"paid","categories":["paid"],"author":"rig"}', NULL, NULL),
	(5, 5, '2026-12-23 06:50:19.78612+00', '2026-01-01 00:00:05+00', -3660761122188024677, 3, '1b736f77-59ee-81ef-4b74-005b6a5fa183', 'urn:payment:5', 'paid', NULL, 'application/json', '{"n":5,"account":"acc-0","seq":2,"amount":149}', '{"title":"paid","categories":["paid"],"author":"rig"}', NULL, NULL),
	(6, 6, '2026-12-23 06:50:19.78612+00', '2026-01-01 00:00:06+00', -8654573112318861775, 3, '77e34451-05e0-de25-96e5-10190fde61c2', 'urn:payment:6', 'paid', NULL, 'application/json', '{"n":6,"account":"acc-1","seq":2,"amount":186}', '{"title":"paid","categories":["paid"],"author":"rig"}', NULL, NULL),
	(7, 7, '2026-12-23 06:50:19.78612+00', '2026-01-01 00:00:07+00', -3913123677802547740, 3, 'e454999b-4227-9350-0e82-1b4d980480d2', 'urn:payment:7', 'paid', NULL, 'application/json', '{"n":7,"account":"acc-2","seq":2,"amount":223}', '{"title":"paid","categories":["paid"],"author":"rig"}', NULL, NULL),
	(8, 8, '2026-12-23 06:50:19.78612+00', '2026-01-01 00:00:08+00', -4616501599047996460, 3, 'f63065a5-9335-f850-c114-fc89577e5f93', 'urn:payment:8', 'paid', NULL, 'application/json', '{"n":8,"account":"acc-3","seq":2,"amount":260}', '{"title":"paid","categories":["paid"],"author":"rig"}', NULL, NULL),
	(9, 9, '2026-12-23 06:50:19.78612+00', '2026-01-01 00:00:09+00', 7468233718468631267, 3, '93586eed-da3b-6108-c63a-8017109e2697', 'urn:payment:9', 'paid', NULL, 'application/json', '{"n":9,"account":"acc-0","seq":3,"amount":297}', '{"title":"paid","categories":["paid"],"author":"rig"}', NULL, NULL),
	(10, 10, '2026-12-23 06:50:19.78612+00', '2026-01-01 00:00:10+00', -6560281474586363091, 3, '2e77bc13-1317-9ea5-ea0e-a06a9af30b53', 'urn:payment:10', 'paid', NULL, 'application/json', '{"n":10,"account":"acc-1","seq":3,"amount":334}', '{"title":"paid","categories":["paid"],"author":"rig"}', NULL, NULL),
	(11, 11, '2026-12-23 06:50:19.78612+00', '2026-01-01 00:00:11+00', -3647451471863557081, 3, 'e109bdb8-f0ad-49cb-deeb-03e8c1e17978', 'urn:payment:11', 'paid', NULL, 'application/json', '{"n":11,"account":"acc-2","seq":3,"amount":371}', '{"title":"paid","categories":["paid"],"author":"rig"}', NULL, NULL),
	(12, 12, '2026-12-23 06:50:19.78612+00', '2026-01-01 00:00:12+00', -7724166256473586360, 3, '8060e9fb-224b-72d2-c740-cdf81a04da93', 'urn:payment:12', 'paid', NULL, 'application/json', '{"n":12,"account":"acc-3","seq":3,"amount":408}', '{"title":"paid","categories":["paid"],"author":"rig"}', NULL, NULL),
	(13, 1, '2026-12-23 06:50:19.806061+00', '2026-12-23 06:50:19.796107+00', 0, 1, '0db529c3-6f9e-0910-5f61-a95c04e83321', 'urn:uuid:8e76ed3d-c088-42a4-9784-975103861515', 'deposited', 'ann', 'application/json', '{"Cents":100}', NULL, NULL, NULL),
	(14, 1, '2026-12-23 06:50:19.813133+00', '2026-12-23 06:50:19.804708+00', 0, 4, '3a00a2fc-06c7-9550-db58-e5125542949c', 'urn:uuid:0a839632-04e7-42a4-8e8e-86be60427f23', 'shipped', NULL, 'application/json', '{"Order":"order-1","Parcel":"parcel-a","Within":3153600000000000000}', NULL, NULL, NULL),
	(15, 2, '2026-12-23 06:50:19.813133+00', '2026-12-23 06:50:19.804759+00', 0, 4, '2c314615-0c0c-be2c-0d95-1158924bb16d', 'urn:uuid:854afa56-cc13-4b73-a660-a071748c39c4', 'shipped', NULL, 'application/json', '{"Order":"order-2","Parcel":"parcel-b","Within":6307200000000000000}', NULL, NULL, NULL),
	(16, 2, '2026-12-23 06:50:19.824824+00', '2026-12-23 06:50:19.801624+00', 0, 1, 'ca0126ed-5191-5f29-7a1b-10fae6ad5a5b', 'urn:uuid:d9038730-055e-4338-aeda-2ee211ceb218', 'deposited', 'ann', 'application/json', '{"Cents":20}', NULL, NULL, NULL),
	(17, 1, '2026-12-23 06:50:19.862228+00', '2026-12-23 06:50:19.855623+00', 0, 2, '7658076b-88b5-c571-bf2d-cb961a0909b6', 'urn:uuid:c4bdaed5-4e11-888c-85e5-565aecf6c69e', 'unnamed', 'acc-2', 'application/json', '3', '{"correlation_id":"urn:payment:3","causation_id":"urn:payment:3"}', NULL, NULL),
	(18, 2, '2026-12-23 06:50:19.862228+00', '2026-12-23 06:50:19.855879+00', 0, 2, '73b76c4b-56ae-c4a6-06cb-1c9b1a50a656', 'urn:uuid:db3eb1de-b273-8c4d-9442-33e6485c3119', 'named', 'acc-2', 'application/json', '3', '{"correlation_id":"urn:payment:3","causation_id":"urn:payment:3"}', NULL, NULL),
	(19, 3, '2026-12-23 06:50:19.862228+00', '2026-12-23 06:50:19.856191+00', 0, 2, 'ce434f6e-1dbc-cd5c-ff13-be9c24d01a5e', 'urn:uuid:e05f7cde-f3d5-8a5f-a192-a74ed8e9d479', 'unnamed', 'acc-2', 'application/json', '7', '{"correlation_id":"urn:payment:7","causation_id":"urn:payment:7"}', NULL, NULL),
	(20, 4, '2026-12-23 06:50:19.862228+00', '2026-12-23 06:50:19.856344+00', 0, 2, '7e9d5971-8b30-f941-8956-db4dfa580a07', 'urn:uuid:f7a1900c-834b-8e70-8328-7e67182f1604', 'named', 'acc-2', 'application/json', '7', '{"correlation_id":"urn:payment:7","causation_id":"urn:payment:7"}', NULL, NULL),
	(21, 5, '2026-12-23 06:50:19.862228+00', '2026-12-23 06:50:19.856462+00', 0, 2, 'a1a2c0eb-dc10-34aa-e73c-39aa7b62f229', 'urn:uuid:1fcba1fa-8dca-8cc2-9023-1477e6be8c3f', 'unnamed', 'acc-2', 'application/json', '11', '{"correlation_id":"urn:payment:11","causation_id":"urn:payment:11"}', NULL, NULL),
	(22, 6, '2026-12-23 06:50:19.862228+00', '2026-12-23 06:50:19.856542+00', 0, 2, 'b32d85bf-885d-1fb6-5e92-33500b57ee97', 'urn:uuid:167dccba-f69d-8498-9889-2b01d2289734', 'named', 'acc-2', 'application/json', '11', '{"correlation_id":"urn:payment:11","causation_id":"urn:payment:11"}', NULL, NULL),
	(23, 7, '2026-12-23 06:50:19.871044+00', '2026-12-23 06:50:19.866465+00', 0, 2, '63924b38-1bcc-4340-ab4a-b5645b238443', 'urn:uuid:021db14d-d4df-8dee-bcaf-fd6ef67e0a1e', 'bonus', NULL, 'application/json', '2', '{"causation_id":"urn:payment:2","correlation_id":"urn:payment:2"}', NULL, NULL),
	(24, 3, '2026-12-23 06:50:19.875933+00', '2026-12-23 06:50:19.86506+00', 0, 1, '606eefcd-5c7b-0f3e-8d94-ba868254805b', 'urn:uuid:28a51238-aa92-8cfc-82b8-5ad40a405890', 'deposited', 'acc-1', 'application/json', '{"Cents":1}', '{"causation_id":"urn:payment:2","correlation_id":"urn:payment:2"}', NULL, NULL),
	(25, 8, '2026-12-23 06:50:19.882608+00', '2026-12-23 06:50:19.873968+00', 0, 2, '820b3224-d238-6a76-f992-61b0fd730df3', 'urn:uuid:ce232c00-04d0-8c40-bdef-20f2e6d72412', 'bonus', NULL, 'application/json', '1', '{"causation_id":"urn:payment:1","correlation_id":"urn:payment:1"}', NULL, NULL),
	(26, 9, '2026-12-23 06:50:19.882608+00', '2026-12-23 06:50:19.874919+00', 0, 2, '512f5603-3991-a6f6-9658-b1c2ee7ea82f', 'urn:uuid:539d24e5-b9fb-806c-abc0-babdb6843083', 'bonus', NULL, 'application/json', '3', '{"causation_id":"urn:payment:3","correlation_id":"urn:payment:3"}', NULL, NULL),
	(27, 4, '2026-12-23 06:50:19.889053+00', '2026-12-23 06:50:19.872115+00', 0, 1, 'dea99c2c-dc1f-ea2d-dc34-f3e52f87ba10', 'urn:uuid:01169742-bc07-8683-ae32-2f14fb2edbf8', 'deposited', 'acc-0', 'application/json', '{"Cents":1}', '{"causation_id":"urn:payment:1","correlation_id":"urn:payment:1"}', NULL, NULL),
	(28, 5, '2026-12-23 06:50:19.889053+00', '2026-12-23 06:50:19.874141+00', 0, 1, '627197d3-5313-ee9d-d004-dc4f86538ca8', 'urn:uuid:7f619071-e00d-8685-9de6-da6c5a16d9bb', 'deposited', 'acc-2', 'application/json', '{"Cents":1}', '{"causation_id":"urn:payment:3","correlation_id":"urn:payment:3"}', NULL, NULL),
	(29, 6, '2026-12-23 06:50:19.889053+00', '2026-12-23 06:50:19.881122+00', 0, 1, '5a89d5f6-199e-22c6-3130-00a2cf029ede', 'urn:uuid:aa3621a7-e5f4-8aab-9e05-c47b71b12062', 'deposited', 'acc-3', 'application/json', '{"Cents":1}', '{"causation_id":"urn:payment:4","correlation_id":"urn:payment:4"}', NULL, NULL),
	(30, 10, '2026-12-23 06:50:19.893019+00', '2026-12-23 06:50:19.883673+00', 0, 2, 'ba492be1-99cd-dc0d-124d-4dbcb6bb3ede', 'urn:uuid:eb8371a1-b1ac-8d12-85fe-a8d8f28a1dba', 'bonus', NULL, 'application/json', '4', '{"causation_id":"urn:payment:4","correlation_id":"urn:payment:4"}', NULL, NULL),
	(31, 11, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.907931+00', 0, 2, 'c15b45c0-0848-64e1-95b9-126eadb6ea51', 'urn:uuid:4a28680a-0b28-8518-8b71-7df8bc58ec0e', 'unnamed', 'acc-0', 'application/json', '1', '{"correlation_id":"urn:payment:1","causation_id":"urn:payment:1"}', NULL, NULL),
	(32, 12, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.908322+00', 0, 2, '1f6065f0-f873-2ff2-3bee-200968ac0a7f', 'urn:uuid:dab87ca7-9f52-8bc6-816c-27af4bf42fe2', 'named', 'acc-0', 'application/json', '1', '{"correlation_id":"urn:payment:1","causation_id":"urn:payment:1"}', NULL, NULL),
	(33, 13, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.908691+00', 0, 2, 'e1b309ae-e478-2ffc-001e-0a1828ca1a92', 'urn:uuid:9b3f37c7-516c-84eb-8ae3-61f80e2eafdf', 'unnamed', 'acc-1', 'application/json', '2', '{"correlation_id":"urn:payment:2","causation_id":"urn:payment:2"}', NULL, NULL),
	(34, 14, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.908999+00', 0, 2, '3f254bd3-628c-f895-dd65-e211ec117f4e', 'urn:uuid:49050979-8c23-88e6-8db4-656be2af25fd', 'named', 'acc-1', 'application/json', '2', '{"correlation_id":"urn:payment:2","causation_id":"urn:payment:2"}', NULL, NULL),
	(35, 15, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.909282+00', 0, 2, '968d7e9b-af4d-6da9-c4cf-9e309c2607b6', 'urn:uuid:311529cd-0faf-8c48-b257-bbbe7204355e', 'unnamed', 'acc-3', 'application/json', '4', '{"correlation_id":"urn:payment:4","causation_id":"urn:payment:4"}', NULL, NULL),
	(36, 16, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.909404+00', 0, 2, '97621fcc-1cc8-8be0-3114-6f14236d26e5', 'urn:uuid:84d703b8-1232-8ec7-a462-0e3f2a4a6225', 'named', 'acc-3', 'application/json', '4', '{"correlation_id":"urn:payment:4","causation_id":"urn:payment:4"}', NULL, NULL),
	(37, 17, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.910646+00', 0, 2, '656ee98e-f270-b88f-ef51-73c4bff7d09a', 'urn:uuid:c29d710f-f437-88cd-a0b6-9fcb3c3b5cd6', 'unnamed', 'acc-0', 'application/json', '5', '{"correlation_id":"urn:payment:5","causation_id":"urn:payment:5"}', NULL, NULL),
	(38, 18, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.910778+00', 0, 2, '2c6de085-6693-e52d-6114-fb4661c6560e', 'urn:uuid:7d5b7780-b3c7-807d-8021-6ad4079ee4a4', 'named', 'acc-0', 'application/json', '5', '{"correlation_id":"urn:payment:5","causation_id":"urn:payment:5"}', NULL, NULL),
	(39, 19, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.910922+00', 0, 2, '9f83763d-dfb4-9da1-b348-a2f06311bf4c', 'urn:uuid:6aa5b333-8383-89b7-bb45-05e107aa22ef', 'unnamed', 'acc-1', 'application/json', '6', '{"correlation_id":"urn:payment:6","causation_id":"urn:payment:6"}', NULL, NULL),
	(40, 20, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.911045+00', 0, 2, '04e8c43f-48cb-8f41-2a21-c280b8f3415b', 'urn:uuid:e279b063-acbf-82f6-bbcd-69a943fceefb', 'named', 'acc-1', 'application/json', '6', '{"correlation_id":"urn:payment:6","causation_id":"urn:payment:6"}', NULL, NULL),
	(41, 21, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.911191+00', 0, 2, 'a9f5e41c-cdf3-79fb-69da-17bb005a9474', 'urn:uuid:5455f41f-4254-8cf8-8ae2-3730f5ff113c', 'unnamed', 'acc-3', 'application/json', '8', '{"correlation_id":"urn:payment:8","causation_id":"urn:payment:8"}', NULL, NULL),
	(42, 22, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.911288+00', 0, 2, 'f8fd2f4b-55a7-8438-63d4-a913f031e9b2', 'urn:uuid:9a268eac-f8d8-892b-8967-b97b32db34a4', 'named', 'acc-3', 'application/json', '8', '{"correlation_id":"urn:payment:8","causation_id":"urn:payment:8"}', NULL, NULL),
	(43, 23, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.911415+00', 0, 2, 'f8dd38f0-8606-e916-91c0-f1789ae65c01', 'urn:uuid:906c7ab9-69ac-8500-8faa-07032e459126', 'unnamed', 'acc-0', 'application/json', '9', '{"correlation_id":"urn:payment:9","causation_id":"urn:payment:9"}', NULL, NULL),
	(44, 24, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.911509+00', 0, 2, '54fc5b0f-5c69-a863-4494-6a44932e233a', 'urn:uuid:56ca0fa1-b535-871c-9e30-84010cb8730b', 'named', 'acc-0', 'application/json', '9', '{"correlation_id":"urn:payment:9","causation_id":"urn:payment:9"}', NULL, NULL),
	(45, 25, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.911636+00', 0, 2, '4f2213d7-7f5a-8a43-c760-a0c7f4b58437', 'urn:uuid:62ab5fa9-7871-8add-a0f4-4d025b39e7fb', 'unnamed', 'acc-1', 'application/json', '10', '{"correlation_id":"urn:payment:10","causation_id":"urn:payment:10"}', NULL, NULL),
	(46, 26, '2026-12-23 06:50:19.927546+00', '2026-12-23 06:50:19.911729+00', 0, 2, 'ea16b0df-cd52-1c45-8bec-400af82b6e27', 'urn:uuid:5d7dfa10-bf85-8978-b84f-b5d65311bb21', 'named', 'acc-1', 'application/json', '10', '{"correlation_id":"urn:payment:10","causation_id":"urn:payment:10"}', NULL, NULL),
	(47, 7, '2026-12-23 06:50:19.938235+00', '2026-12-23 06:50:19.921178+00', 0, 1, '7ce67b25-4dd9-037c-20b8-403cd80d1e46', 'urn:uuid:fe5737a5-7a1c-8cef-90f5-2d29abcc069e', 'deposited', 'acc-0', 'application/json', '{"Cents":1}', '{"causation_id":"urn:payment:5","correlation_id":"urn:payment:5"}', NULL, NULL),
	(48, 8, '2026-12-23 06:50:19.938235+00', '2026-12-23 06:50:19.92145+00', 0, 1, '8424e67e-e591-38b9-c95c-59b3f3c83229', 'urn:uuid:0865ae10-7d1b-8c8a-af02-8524149666d1', 'deposited', 'acc-1', 'application/json', '{"Cents":1}', '{"causation_id":"urn:payment:6","correlation_id":"urn:payment:6"}', NULL, NULL),
	(49, 9, '2026-12-23 06:50:19.938235+00', '2026-12-23 06:50:19.926459+00', 0, 1, '6eb0f7a9-977e-46df-22a6-5dd02044b258', 'urn:uuid:c796d58c-ac1b-8f6a-8d1c-102851c9fc2e', 'deposited', 'acc-2', 'application/json', '{"Cents":1}', '{"causation_id":"urn:payment:7","correlation_id":"urn:payment:7"}', NULL, NULL),
	(50, 27, '2026-12-23 06:50:19.944188+00', '2026-12-23 06:50:19.922269+00', 0, 2, '3c231a90-36a1-0b00-a9f9-0fee3035f37a', 'urn:uuid:6e0179e2-350b-8c61-8c81-2502c66cd48a', 'bonus', NULL, 'application/json', '5', '{"causation_id":"urn:payment:5","correlation_id":"urn:payment:5"}', NULL, NULL),
	(51, 28, '2026-12-23 06:50:19.944188+00', '2026-12-23 06:50:19.92232+00', 0, 2, 'f3b58176-09dd-f074-7969-cde246cadcfc', 'urn:uuid:010fc924-4ab2-842c-9693-b12e3447f4a7', 'bonus', NULL, 'application/json', '6', '{"causation_id":"urn:payment:6","correlation_id":"urn:payment:6"}', NULL, NULL),
	(52, 29, '2026-12-23 06:50:19.944188+00', '2026-12-23 06:50:19.927518+00', 0, 2, '5e1eb7d5-68b7-bb72-e872-564c8023c66e', 'urn:uuid:0c464f72-e066-85a5-82c5-4574939fbe97', 'bonus', NULL, 'application/json', '7', '{"causation_id":"urn:payment:7","correlation_id":"urn:payment:7"}', NULL, NULL),
	(53, 30, '2026-12-23 06:50:19.944188+00', '2026-12-23 06:50:19.934486+00', 0, 2, '1891d8ca-4195-5bfc-46f1-88beeacab580', 'urn:uuid:3f6d5a5a-2ee4-8c0c-af74-530070c7ecda', 'unnamed', 'acc-3', 'application/json', '12', '{"correlation_id":"urn:payment:12","causation_id":"urn:payment:12"}', NULL, NULL),
	(54, 31, '2026-12-23 06:50:19.944188+00', '2026-12-23 06:50:19.934722+00', 0, 2, '9f50c7d1-7550-8b98-8cb8-ec2e1137779c', 'urn:uuid:129896c2-7991-84b3-b069-9d1d2537803a', 'named', 'acc-3', 'application/json', '12', '{"correlation_id":"urn:payment:12","causation_id":"urn:payment:12"}', NULL, NULL),
	(55, 32, '2026-12-23 06:50:19.944188+00', '2026-12-23 06:50:19.936544+00', 0, 2, '45b44f64-0ad8-2340-0db3-2f70cbc6fb7a', 'urn:uuid:2f76e3d9-6bb3-8f60-b093-74b3ff4cf6d5', 'bonus', NULL, 'application/json', '8', '{"causation_id":"urn:payment:8","correlation_id":"urn:payment:8"}', NULL, NULL),
	(56, 10, '2026-12-23 06:50:19.950144+00', '2026-12-23 06:50:19.935486+00', 0, 1, 'cb40d72d-01d1-a2f6-2280-c31e147ac120', 'urn:uuid:21aa3926-16cd-8f1a-8e1b-0568bd9f1b07', 'deposited', 'acc-3', 'application/json', '{"Cents":1}', '{"causation_id":"urn:payment:8","correlation_id":"urn:payment:8"}', NULL, NULL),
	(57, 11, '2026-12-23 06:50:19.950144+00', '2026-12-23 06:50:19.939986+00', 0, 1, 'ecfe2a8a-3261-285b-58b9-e7541d72ffca', 'urn:uuid:caf7fb53-740f-8acf-a1e9-08dad6dc8930', 'deposited', 'acc-0', 'application/json', '{"Cents":1}', '{"causation_id":"urn:payment:9","correlation_id":"urn:payment:9"}', NULL, NULL),
	(58, 12, '2026-12-23 06:50:19.950144+00', '2026-12-23 06:50:19.942061+00', 0, 1, 'a729496d-feff-64f2-ef40-b2cd61a18914', 'urn:uuid:274ffc08-17f4-8cb7-938a-d4a1c5ebaedb', 'deposited', 'acc-1', 'application/json', '{"Cents":1}', '{"causation_id":"urn:payment:10","correlation_id":"urn:payment:10"}', NULL, NULL),
	(59, 13, '2026-12-23 06:50:19.950144+00', '2026-12-23 06:50:19.945278+00', 0, 1, 'e9d3c61c-302f-958b-51b6-6a63fedfff03', 'urn:uuid:4a4013d0-6e79-86bc-bc09-99da540cb716', 'deposited', 'acc-2', 'application/json', '{"Cents":1}', '{"causation_id":"urn:payment:11","correlation_id":"urn:payment:11"}', NULL, NULL),
	(60, 33, '2026-12-23 06:50:19.952594+00', '2026-12-23 06:50:19.940905+00', 0, 2, 'fbd68a09-ee3e-0aab-e451-2346abb95fd0', 'urn:uuid:857d7749-a1d6-8de5-a42e-83cbc53c9e09', 'bonus', NULL, 'application/json', '9', '{"causation_id":"urn:payment:9","correlation_id":"urn:payment:9"}', NULL, NULL),
	(61, 34, '2026-12-23 06:50:19.952594+00', '2026-12-23 06:50:19.943121+00', 0, 2, '622473de-16a1-66a0-167d-d66c1eae7077', 'urn:uuid:28b8b7f4-8ccd-85a8-b230-472270ccac0f', 'bonus', NULL, 'application/json', '10', '{"causation_id":"urn:payment:10","correlation_id":"urn:payment:10"}', NULL, NULL),
	(62, 35, '2026-12-23 06:50:19.952594+00', '2026-12-23 06:50:19.946723+00', 0, 2, 'ba4ae59c-0200-eae2-72d0-7ca6925c1f9c', 'urn:uuid:3d3ee14a-64aa-81dd-a263-8d30283ad24d', 'bonus', NULL, 'application/json', '11', '{"causation_id":"urn:payment:11","correlation_id":"urn:payment:11"}', NULL, NULL),
	(63, 14, '2026-12-23 06:50:19.959694+00', '2026-12-23 06:50:19.949576+00', 0, 1, '579bdfa4-2571-0793-420c-1db6c899de7c', 'urn:uuid:f25469af-4ce4-899e-be42-a0e876457feb', 'deposited', 'acc-3', 'application/json', '{"Cents":1}', '{"causation_id":"urn:payment:12","correlation_id":"urn:payment:12"}', NULL, NULL),
	(64, 36, '2026-12-23 06:50:19.961738+00', '2026-12-23 06:50:19.949972+00', 0, 2, 'cb88ebc7-8d9e-0dd1-536a-844e9a4d1c32', 'urn:uuid:fa57516d-cd06-894c-8011-c7a56c829d52', 'bonus', NULL, 'application/json', '12', '{"causation_id":"urn:payment:12","correlation_id":"urn:payment:12"}', NULL, NULL);


INSERT INTO processord.log_head (only_row, last_position) VALUES
	(true, 64);


INSERT INTO processord.migrations (version, release, applied_at) VALUES
	(1, 'devel', '2026-12-23 06:50:19.601134+00');


INSERT INTO processord.outbox (arrival, publisher, "time", stream, id, type, aggregate, payload, metadata) OVERRIDING SYSTEM VALUE VALUES
	(53, '1377', '2026-12-23 06:50:20.107545+00', 2, 'urn:uuid:a88f873e-e552-42fb-b7fe-059ed285b28e', 'left', NULL, '"in the outbox"', NULL);


INSERT INTO processord.outbox_movers (stream, stream_name, awake_until) VALUES
	(1, 'accounts', '2026-12-23 06:50:19.989838+00'),
	(2, 'notices', '2026-12-23 06:50:20.077733+00');


INSERT INTO processord.processors (id, name, fingerprint, adopted_at, former_streams, start, start_time, paused, target_segments, replay_after) OVERRIDING SYSTEM VALUE VALUES
	(2, 'deliveries', '{"key":"saga","streams":{"shipping":""}}', '2026-12-23 06:50:19.734213+00', '{}', '', '0001-01-01 00:00:00+00', false, 0, 0),
	(3, 'ledger', '{"key":"per-aggregate","streams":{"payments":"aggregate .payload.account\n"}}', '2026-12-23 06:50:19.735535+00', '{}', '', '0001-01-01 00:00:00+00', false, 0, 0),
	(4, 'report', '{"key":"key .payload.account // \"none\"","streams":{"payments":""}}', '2026-12-23 06:50:19.736282+00', '{}', '', '0001-01-01 00:00:00+00', true, 0, 0),
	(1, 'bonus', '{"key":"function account","streams":{"payments":"aggregate .payload.account\n"}}', '2026-12-23 06:50:19.73222+00', '{}', '', '0001-01-01 00:00:00+00', true, 0, 0);


INSERT INTO processord.saga_associations (association, instance) VALUES
	('d571da41-9ad9-ebe4-e70a-450dc878402c', 1),
	('7ebff7f9-5f5c-0381-8cfb-6fd43aca9c48', 1),
	('ec7459d0-88bb-f242-54fa-77d75989ec63', 2),
	('e04fb99e-cca1-ff92-f17d-c25cc2a4e475', 2);


INSERT INTO processord.saga_deadlines (instance, name, processor, hash, due, id, correlation) VALUES
	(1, 'overdue', 2, 2636172696590138520, '2226-11-05 06:50:19.862888+00', 'urn:uuid:81947fa3-73f1-8b74-b276-71c4a47f143c', '{"causation_id":"urn:uuid:854afa56-cc13-4b73-a660-a071748c39c4","correlation_id":"urn:uuid:854afa56-cc13-4b73-a660-a071748c39c4"}'),
	(2, 'overdue', 2, -7289980353455438401, '2126-11-29 06:50:19.892254+00', 'urn:uuid:c8fcf1c9-6c5a-8eeb-89a3-67aa1db219da', '{"causation_id":"urn:uuid:0a839632-04e7-42a4-8e8e-86be60427f23","correlation_id":"urn:uuid:0a839632-04e7-42a4-8e8e-86be60427f23"}');


INSERT INTO processord.saga_instances (instance, processor, id, hash, state) OVERRIDING SYSTEM VALUE VALUES
	(1, 2, 'urn:uuid:d571da41-9ad9-8be4-a70a-450dc878402c', 2636172696590138520, '{"Parcels":["parcel-b"]}'),
	(2, 2, 'urn:uuid:ec7459d0-88bb-8242-94fa-77d75989ec63', -7289980353455438401, '{"Parcels":["parcel-a"]}');


INSERT INTO processord.setups (digest) VALUES
	('\x74ddd215f695271682a72bedc5fd409f2626bf8092075121b7588894e33a9963');


INSERT INTO processord.stream_heads (stream, owner, session, epoch, state, stamp, last_position, last_number, late) VALUES
	(3, '', 0, 2, '{"bookmark":{"id":"urn:payment:12","at":1767225612000000,"digest":-7724166256473586360,"home":8164583035393767150},"latest":1767225612000000,"older":"prev-archive","order":"newest-first","route":9557391997745885466}', 5694808103909994250, 12, 12, 0),
	(4, '', 0, 2, NULL, 7666383729777140904, 15, 2, 0),
	(1, '', 0, 2, NULL, 4284366362340118269, 63, 14, 0),
	(2, '', 0, 2, NULL, 8898554558792215644, 64, 36, 0);


INSERT INTO processord.stream_reports (stream, requested, served, resync, polled_at, error, warning, walk_pages, walk_reached) VALUES
	(1, 1, 1, '', '2026-12-23 06:50:19.764023+00', '', '', 0, NULL),
	(2, 1, 1, '', '2026-12-23 06:50:19.767742+00', '', '', 0, NULL),
	(3, 3, 3, '', '2026-12-23 06:50:19.968679+00', '', '', 0, NULL),
	(4, 2, 2, '', '2026-12-23 06:50:19.980327+00', '', '', 0, NULL);


INSERT INTO processord.streams (id, name, source, type_expr, aggregate_expr, dropped_number, dropped_position, dropped_identity, dropped_time) OVERRIDING SYSTEM VALUE VALUES
	(1, 'accounts', 'publish', '', '', 0, 0, NULL, NULL),
	(2, 'notices', 'publish', '', '', 0, 0, NULL, NULL),
	(3, 'payments', 'atom', '', '.payload.account', 0, 0, NULL, NULL),
	(4, 'shipping', 'publish', '', '', 0, 0, NULL, NULL);


INSERT INTO processord.tokens (processor, segment, mask, owner, session, epoch, "position", replay_until, stop_at, merging, halted, handled, failed_position, failed_hash, failed_id, attempts, error) VALUES
	(2, 2, 7, '', 0, 2, 15, 0, NULL, false, false, 0, 0, 0, '', 0, ''),
	(1, 0, 7, '', 0, 3, 0, 12, NULL, false, false, 3, 0, 0, '', 0, ''),
	(2, 1, 7, '', 0, 2, 15, 0, NULL, false, false, 0, 0, 0, '', 0, ''),
	(2, 3, 7, '', 0, 2, 15, 0, NULL, false, false, 0, 0, 0, '', 0, ''),
	(2, 0, 7, '', 0, 2, 15, 0, NULL, false, false, 1, 0, 0, '', 0, ''),
	(1, 1, 7, '', 0, 3, 0, 12, NULL, false, false, 3, 0, 0, '', 0, ''),
	(1, 2, 7, '', 0, 3, 0, 12, NULL, false, false, 3, 0, 0, '', 0, ''),
	(1, 3, 7, '', 0, 3, 0, 12, NULL, false, false, 0, 0, 0, '', 0, ''),
	(1, 4, 7, '', 0, 3, 0, 12, NULL, false, false, 0, 0, 0, '', 0, ''),
	(1, 5, 7, '', 0, 3, 0, 12, NULL, false, false, 0, 0, 0, '', 0, ''),
	(1, 6, 7, '', 0, 3, 0, 12, NULL, false, false, 3, 0, 0, '', 0, ''),
	(1, 7, 7, '', 0, 3, 0, 12, NULL, false, false, 0, 0, 0, '', 0, ''),
	(3, 1, 1, '', 0, 2, 12, 0, NULL, false, false, 3, 0, 0, '', 0, ''),
	(3, 0, 1, '', 0, 2, 12, 0, NULL, false, false, 7, 0, 0, '', 0, ''),
	(4, 0, 3, '', 0, 4, 0, 12, NULL, false, false, 9, 0, 0, '', 0, ''),
	(4, 1, 1, '', 0, 4, 0, 12, NULL, false, false, 3, 0, 0, '', 0, ''),
	(2, 5, 7, '', 0, 2, 15, 0, NULL, false, false, 0, 0, 0, '', 0, ''),
	(4, 2, 3, '', 0, 4, 0, 12, NULL, false, false, 0, 0, 0, '', 0, ''),
	(2, 6, 7, '', 0, 2, 15, 0, NULL, false, false, 0, 0, 0, '', 0, ''),
	(2, 4, 7, '', 0, 2, 15, 0, NULL, false, false, 0, 0, 0, '', 0, ''),
	(2, 7, 7, '', 0, 2, 15, 0, NULL, false, false, 1, 0, 0, '', 0, '');


INSERT INTO public.ledger (arrival, n, account) VALUES
	(1, 3, 'acc-2'),
	(2, 7, 'acc-2'),
	(3, 11, 'acc-2'),
	(7, 1, 'acc-0'),
	(8, 2, 'acc-1'),
	(9, 4, 'acc-3'),
	(10, 6, 'acc-1'),
	(11, 8, 'acc-3'),
	(12, 10, 'acc-1'),
	(13, 12, 'acc-3');


INSERT INTO public.once (n) VALUES
	(3),
	(7),
	(11),
	(1),
	(2),
	(4),
	(5),
	(6),
	(8),
	(9),
	(10),
	(12);


INSERT INTO public.poison (n) VALUES
	(5);


SELECT pg_catalog.setval('processord.outbox_arrival_seq', 53, true);


SELECT pg_catalog.setval('processord.processors_id_seq', 4, true);


SELECT pg_catalog.setval('processord.resets_id_seq', 1, false);


SELECT pg_catalog.setval('processord.saga_instances_instance_seq', 2, true);


SELECT pg_catalog.setval('processord.streams_id_seq', 4, true);


SELECT pg_catalog.setval('public.ledger_arrival_seq', 13, true);


ALTER TABLE ONLY processord.aggregates
    ADD CONSTRAINT aggregates_pkey PRIMARY KEY (stream, id_hash);


ALTER TABLE ONLY processord.cast_answers
    ADD CONSTRAINT cast_answers_pkey PRIMARY KEY (identity, type);


ALTER TABLE ONLY processord.dead_letters
    ADD CONSTRAINT dead_letters_pkey PRIMARY KEY (processor, "position");


ALTER TABLE ONLY processord.drains
    ADD CONSTRAINT drains_pkey PRIMARY KEY (node);


ALTER TABLE ONLY processord.log_head
    ADD CONSTRAINT log_head_pkey PRIMARY KEY (only_row);


ALTER TABLE ONLY processord.log
    ADD CONSTRAINT log_identity_key UNIQUE (identity);


ALTER TABLE ONLY processord.log
    ADD CONSTRAINT log_pkey PRIMARY KEY (stream, "position");


ALTER TABLE ONLY processord.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);


ALTER TABLE ONLY processord.nodes
    ADD CONSTRAINT nodes_pkey PRIMARY KEY (id);


ALTER TABLE ONLY processord.nodes
    ADD CONSTRAINT nodes_session_key UNIQUE (session);


ALTER TABLE ONLY processord.outbox_movers
    ADD CONSTRAINT outbox_movers_pkey PRIMARY KEY (stream);


ALTER TABLE ONLY processord.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (stream, arrival);


ALTER TABLE ONLY processord.owed_events
    ADD CONSTRAINT owed_events_pkey PRIMARY KEY (processor, "position");


ALTER TABLE ONLY processord.placements
    ADD CONSTRAINT placements_pkey PRIMARY KEY (processor, segment);


ALTER TABLE ONLY processord.processors
    ADD CONSTRAINT processors_name_key UNIQUE (name);


ALTER TABLE ONLY processord.processors
    ADD CONSTRAINT processors_pkey PRIMARY KEY (id);


ALTER TABLE ONLY processord.rebalances
    ADD CONSTRAINT rebalances_pkey PRIMARY KEY (only_row);


ALTER TABLE ONLY processord.resets
    ADD CONSTRAINT resets_pkey PRIMARY KEY (id);


ALTER TABLE ONLY processord.saga_associations
    ADD CONSTRAINT saga_associations_pkey PRIMARY KEY (association, instance);


ALTER TABLE ONLY processord.saga_deadlines
    ADD CONSTRAINT saga_deadlines_pkey PRIMARY KEY (instance, name);


ALTER TABLE ONLY processord.saga_instances
    ADD CONSTRAINT saga_instances_pkey PRIMARY KEY (instance);


ALTER TABLE ONLY processord.saga_instances
    ADD CONSTRAINT saga_instances_processor_id_key UNIQUE (processor, id);


ALTER TABLE ONLY processord.setups
    ADD CONSTRAINT setups_pkey PRIMARY KEY (digest);


ALTER TABLE ONLY processord.spool
    ADD CONSTRAINT spool_pkey PRIMARY KEY (stream, depth);


ALTER TABLE ONLY processord.stream_heads
    ADD CONSTRAINT stream_heads_pkey PRIMARY KEY (stream);


ALTER TABLE ONLY processord.stream_reports
    ADD CONSTRAINT stream_reports_pkey PRIMARY KEY (stream);


ALTER TABLE ONLY processord.streams
    ADD CONSTRAINT streams_name_key UNIQUE (name);


ALTER TABLE ONLY processord.streams
    ADD CONSTRAINT streams_pkey PRIMARY KEY (id);


ALTER TABLE ONLY processord.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (processor, segment);


CREATE INDEX cast_answers_position ON processord.cast_answers USING btree (stream, "position");


CREATE INDEX log_aggregate ON processord.log USING btree (stream, hashtextextended(aggregate, (0)::bigint)) WHERE ((aggregate IS NOT NULL) AND (digest = 0));


CREATE INDEX outbox_publisher ON processord.outbox USING btree (publisher);


CREATE INDEX saga_associations_instance ON processord.saga_associations USING btree (instance);


CREATE INDEX saga_deadlines_due ON processord.saga_deadlines USING btree (processor, due);


CREATE TRIGGER drop_cast_answers AFTER UPDATE OF dropped_position ON processord.streams FOR EACH ROW EXECUTE FUNCTION processord.drop_cast_answers();


ALTER TABLE ONLY processord.aggregates
    ADD CONSTRAINT aggregates_stream_fkey FOREIGN KEY (stream) REFERENCES processord.streams(id) ON DELETE CASCADE;


ALTER TABLE ONLY processord.cast_answers
    ADD CONSTRAINT cast_answers_stream_fkey FOREIGN KEY (stream) REFERENCES processord.streams(id) ON DELETE CASCADE;


ALTER TABLE ONLY processord.dead_letters
    ADD CONSTRAINT dead_letters_processor_fkey FOREIGN KEY (processor) REFERENCES processord.processors(id) ON DELETE CASCADE;


ALTER TABLE ONLY processord.outbox_movers
    ADD CONSTRAINT outbox_movers_stream_fkey FOREIGN KEY (stream) REFERENCES processord.streams(id) ON DELETE CASCADE;


ALTER TABLE ONLY processord.placements
    ADD CONSTRAINT placements_processor_fkey FOREIGN KEY (processor) REFERENCES processord.processors(id) ON DELETE CASCADE;


ALTER TABLE ONLY processord.saga_associations
    ADD CONSTRAINT saga_associations_instance_fkey FOREIGN KEY (instance) REFERENCES processord.saga_instances(instance) ON DELETE CASCADE;


ALTER TABLE ONLY processord.saga_deadlines
    ADD CONSTRAINT saga_deadlines_instance_fkey FOREIGN KEY (instance) REFERENCES processord.saga_instances(instance) ON DELETE CASCADE;


ALTER TABLE ONLY processord.saga_instances
    ADD CONSTRAINT saga_instances_processor_fkey FOREIGN KEY (processor) REFERENCES processord.processors(id) ON DELETE CASCADE;


ALTER TABLE ONLY processord.spool
    ADD CONSTRAINT spool_stream_fkey FOREIGN KEY (stream) REFERENCES processord.streams(id) ON DELETE CASCADE;


ALTER TABLE ONLY processord.stream_heads
    ADD CONSTRAINT stream_heads_stream_fkey FOREIGN KEY (stream) REFERENCES processord.streams(id) ON DELETE CASCADE;


ALTER TABLE ONLY processord.stream_reports
    ADD CONSTRAINT stream_reports_stream_fkey FOREIGN KEY (stream) REFERENCES processord.streams(id) ON DELETE CASCADE;


ALTER TABLE ONLY processord.tokens
    ADD CONSTRAINT tokens_processor_fkey FOREIGN KEY (processor) REFERENCES processord.processors(id) ON DELETE CASCADE;


REVOKE ALL ON FUNCTION processord.check_event(type text, aggregate text, payload text, metadata jsonb) FROM PUBLIC;


REVOKE ALL ON FUNCTION processord.move_outbox(in_stream integer, stream_name text, in_session integer, in_epoch bigint, in_stamp bigint, next_stamp bigint, max_rows integer, max_bytes integer, busy_publishers integer, stay_awake interval, INOUT reached bigint, INOUT seen text, OUT request bigint, OUT moved integer, OUT appended integer, OUT publishers integer, OUT more boolean) FROM PUBLIC;


REVOKE ALL ON FUNCTION processord.open_outbox(stream_name text) FROM PUBLIC;


REVOKE ALL ON FUNCTION processord.publish(stream text, type text, aggregate text, payload jsonb, metadata jsonb) FROM PUBLIC;


