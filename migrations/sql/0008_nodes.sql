-- None of the method's own changes: creep, an intermittent slowdown, or a step under node noise.
ALTER TABLE changes ADD COLUMN added BOOLEAN NOT NULL DEFAULT FALSE;

-- The nodes of all the tests of a run on the main branch. Derived, as points are.
CREATE TABLE run_hosts (
    run_id BIGINT NOT NULL,
    host TEXT NOT NULL,
    PRIMARY KEY (run_id, host)
);
CREATE INDEX run_hosts_by_host ON run_hosts (host);

-- What holds on a machine as of its newest analysed run.
CREATE TABLE conditions (
    machine_id BIGINT PRIMARY KEY REFERENCES machines,
    nodes TEXT NOT NULL,                -- JSON: each node's effect
    notices TEXT NOT NULL               -- JSON: slow nodes, broken budgets and noisy series
);

-- The notices that people have been given, so that each is given once.
CREATE TABLE notices (
    id {id},
    machine_id BIGINT NOT NULL REFERENCES machines,
    run_id BIGINT NOT NULL,             -- the run whose report gives it
    notice TEXT NOT NULL,               -- JSON
    absent BIGINT NOT NULL              -- for how many runs it has not held
);
CREATE INDEX notices_by_machine ON notices (machine_id);

-- The next analysis fills these from the runs.
INSERT INTO work (machine_id, depth) SELECT id, 3 FROM machines;
