-- A node is a member for as long as it has a row here. A session is one unbroken
-- membership: claims name it, so they all lapse when the row goes.
CREATE TABLE processord.nodes (
    id             text PRIMARY KEY,
    session        int NOT NULL UNIQUE,
    version        text NOT NULL,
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

CREATE TABLE processord.setups (
    digest bytea PRIMARY KEY,
    ran_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE processord.processors (
    id              int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name            text NOT NULL UNIQUE,
    -- What decides an event's segment. The tokens mean nothing under another.
    fingerprint     json NOT NULL,
    adopted_at      timestamptz NOT NULL DEFAULT now(),
    -- For each stream that it no longer reads, the position up to which it did.
    former_streams  json NOT NULL DEFAULT '{}',
    -- 'end' or 'time' until that has been turned into a position.
    start           text NOT NULL,
    start_time      timestamptz NOT NULL,
    paused          boolean NOT NULL DEFAULT false,
    -- Zero unless a scale is under way.
    target_segments int NOT NULL DEFAULT 0,
    -- The position to which the last reset rewound.
    replay_from     bigint NOT NULL DEFAULT 0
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
    processor int NOT NULL REFERENCES processord.processors ON DELETE CASCADE,
    position  bigint NOT NULL,
    hash      bigint NOT NULL,
    stream    text NOT NULL,
    event_id  text NOT NULL,
    -- Null for an event that is routed by its id.
    key       text,
    replay    boolean NOT NULL,
    -- Empty for an event that only waits behind an earlier one of its key.
    error     text NOT NULL,
    attempts  int NOT NULL,
    retry     boolean NOT NULL DEFAULT false,
    parked_at timestamptz NOT NULL DEFAULT now(),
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
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    processor  text NOT NULL,
    request    json NOT NULL,
    expires_at timestamptz NOT NULL,
    answer     json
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
