-- The pages of a long walk, a few to a row, numbered from the feed's head. They can
-- be downloaded again, so they stay out of the WAL; a walk that misses a row starts over.
CREATE UNLOGGED TABLE processord.spool (
    stream int NOT NULL REFERENCES processord.streams ON DELETE CASCADE,
    number int NOT NULL,
    pages  bytea NOT NULL,
    PRIMARY KEY (stream, number)
);

-- Compressing what is read once costs more than it saves.
ALTER TABLE processord.spool ALTER pages SET STORAGE EXTERNAL;
