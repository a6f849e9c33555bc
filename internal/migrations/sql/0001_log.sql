CREATE TABLE processord.migrations (
    version    int PRIMARY KEY,
    release    text NOT NULL,
    applied_at timestamptz NOT NULL DEFAULT now()
);

-- The one position counter. Its row stays locked until the appending transaction
-- ends, so whoever can see a position can see all before it.
CREATE TABLE processord.log_head (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    position bigint NOT NULL
) WITH (fillfactor = 10);
INSERT INTO processord.log_head (position) VALUES (0);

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
    stream   int PRIMARY KEY REFERENCES processord.streams ON DELETE CASCADE,
    owner    text NOT NULL DEFAULT '',
    session  int NOT NULL DEFAULT 0,
    epoch    bigint NOT NULL DEFAULT 0,
    -- The source's bookmark. version is drawn anew with each write, so a writer
    -- notices a commit that was lost, and one of whose success it never heard.
    state    json,
    version  bigint NOT NULL DEFAULT 0,
    position bigint NOT NULL DEFAULT 0,
    number   bigint NOT NULL DEFAULT 0,
    late     bigint NOT NULL DEFAULT 0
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

CREATE VIEW processord.events AS
SELECT s.name AS stream, l.position, l.id, l.type, l.aggregate, l.time, l.content_type,
       processord.as_jsonb(coalesce(l.payload, 'null')) AS payload,
       processord.as_jsonb(coalesce(l.metadata, '{}')) AS metadata,
       l.logged_at
FROM processord.log l JOIN processord.streams s ON s.id = l.stream;
