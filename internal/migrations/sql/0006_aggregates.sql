-- Counts the events that commands have added to an aggregate. A command holds the
-- row from before it publishes until it commits, so the log has them in that order.
CREATE TABLE processord.aggregates (
    stream  int NOT NULL REFERENCES processord.streams ON DELETE CASCADE,
    -- A hash of the aggregate's id, which may be too long for an index.
    id      uuid NOT NULL,
    version bigint NOT NULL,
    PRIMARY KEY (stream, id)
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
