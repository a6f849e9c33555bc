-- An instance belongs to whichever segment holds its hash, so splits and merges leave
-- these tables alone. They change only under that segment's token lock.
CREATE TABLE processord.saga_instances (
    number    bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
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
