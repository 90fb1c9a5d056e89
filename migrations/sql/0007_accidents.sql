ALTER TABLE tokens ADD COLUMN expires_at BIGINT;

-- A retired machine keeps its history, but nobody expects runs of it.
ALTER TABLE machines ADD COLUMN retired_at BIGINT;

-- So that retention need not read the run again.
ALTER TABLE runs ADD COLUMN logs_removed BOOLEAN NOT NULL DEFAULT FALSE;

-- Excluded only because it is dated in the future, and only until then.
ALTER TABLE runs ADD COLUMN future BOOLEAN NOT NULL DEFAULT FALSE;
CREATE INDEX runs_of_the_future ON runs (at) WHERE future;

UPDATE runs SET future = TRUE, excluded_at = received_at, excluded_by = 'Crevasse',
    excluded_why = 'it is dated in the future, as by a wrong clock; it counts once its time has come'
WHERE at > received_at + 86400000000 AND excluded_at IS NULL;
INSERT INTO work (machine_id, depth) SELECT DISTINCT machine_id, 2 FROM runs WHERE future;

-- The metrics that a run gave in a unit of another kind than before. Derived, as points are.
CREATE TABLE unit_changes (
    run_id BIGINT NOT NULL,
    test TEXT NOT NULL,
    metric TEXT NOT NULL,
    old_unit TEXT NOT NULL,
    new_unit TEXT NOT NULL
);
CREATE INDEX unit_changes_by_run ON unit_changes (run_id);
