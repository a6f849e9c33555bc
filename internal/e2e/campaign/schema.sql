-- No table that a handler writes has a unique key: a repeat must show, not fail.

-- Every committed handling and every reset. A reset has no key, and its position is
-- the first to be handled again. Rows of one key, and resets, are in the order of serial.
CREATE TABLE journal (serial bigserial, processor text, position bigint, key text, replay boolean);

-- What the handlers that sit out replays have seen.
CREATE TABLE once (serial bigserial, processor text, position bigint);

-- The projection: each key's digest after each event. It depends on their order.
CREATE TABLE folds (serial bigserial, processor text, key text, position bigint, digest bigint);
CREATE INDEX ON folds (processor, key, serial);

CREATE TABLE poisoned (stream text, number int);

-- How many events have been published. It moves in their transaction.
CREATE TABLE publisher AS SELECT 0 AS count;

CREATE FUNCTION project(name text, in_stream text, with_number int, at bigint, of_key text, amount bigint, is_replay boolean)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM poisoned WHERE stream = in_stream AND number = with_number) THEN
        RAISE 'poison';
    END IF;
    INSERT INTO journal (processor, position, key, replay) VALUES (name, at, of_key, is_replay);
    INSERT INTO folds (processor, key, position, digest) VALUES (name, of_key, at, (amount + 31 * coalesce(
        (SELECT digest FROM folds WHERE processor = name AND key = of_key ORDER BY serial DESC LIMIT 1), 0)) % 1000000007);
END $$;

CREATE FUNCTION rewind(name text, at bigint) RETURNS void LANGUAGE sql AS $$
    INSERT INTO journal (processor, position) VALUES (name, at);
    DELETE FROM folds WHERE processor = name AND position >= at;
$$;

-- Handlings that committed without moving a token past them. The journal alone
-- would show those only if a fault struck before the next commit.
CREATE TABLE uncovered (processor text, position bigint);

CREATE FUNCTION check_token() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM processord.tokens WHERE xmin = pg_current_xact_id()::xid AND position >= NEW.position) THEN
        INSERT INTO uncovered VALUES (NEW.processor, NEW.position);
    END IF;
    RETURN NULL;
END $$;

CREATE CONSTRAINT TRIGGER check_token AFTER INSERT ON journal DEFERRABLE INITIALLY DEFERRED
FOR EACH ROW WHEN (NEW.key IS NOT NULL) EXECUTE FUNCTION check_token();
