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
CREATE INDEX ON processord.cast_answers (stream, position);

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
