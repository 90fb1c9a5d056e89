CREATE TABLE projects (
    id {id},
    name TEXT NOT NULL UNIQUE
);

CREATE TABLE machines (
    id {id},
    project_id BIGINT NOT NULL REFERENCES projects,
    name TEXT NOT NULL,
    UNIQUE (project_id, name)
);

CREATE TABLE runs (
    id {id},
    project_id BIGINT NOT NULL REFERENCES projects,
    machine_id BIGINT NOT NULL REFERENCES machines,
    uid TEXT NOT NULL,                  -- the id that the sender gave
    digest {bytes} NOT NULL,            -- SHA-256 of the document's JSON
    at BIGINT NOT NULL,
    utc_offset BIGINT NOT NULL,         -- seconds east
    day TEXT NOT NULL,                  -- the run's own calendar day
    suite TEXT,
    branch TEXT,
    main BOOLEAN NOT NULL,              -- on the project's main branch
    revisions TEXT NOT NULL,            -- JSON
    environment TEXT NOT NULL,          -- JSON
    passed BIGINT NOT NULL,             -- tests
    failed BIGINT NOT NULL,
    points BIGINT NOT NULL,             -- measurements of passed tests
    received_at BIGINT NOT NULL,
    live BOOLEAN NOT NULL,              -- news rather than imported history
    report_due BOOLEAN NOT NULL,
    analysed BOOLEAN NOT NULL DEFAULT FALSE,
    disturbed BOOLEAN NOT NULL DEFAULT FALSE,
    excluded_at BIGINT,
    excluded_by TEXT,
    excluded_why TEXT,
    UNIQUE (project_id, uid)
);
CREATE INDEX runs_by_time ON runs (machine_id, at);
CREATE INDEX runs_to_analyse ON runs (machine_id) WHERE NOT analysed;
CREATE INDEX runs_to_report ON runs (machine_id) WHERE report_due;

-- The whole run as zstd-compressed JSON. Series, results and points are an index into these.
CREATE TABLE documents (
    run_id BIGINT PRIMARY KEY REFERENCES runs,
    body {bytes} NOT NULL
);

CREATE TABLE series (
    id {id},
    machine_id BIGINT NOT NULL REFERENCES machines,
    test TEXT NOT NULL,
    metric TEXT NOT NULL,
    unit TEXT NOT NULL,
    higher_is_better BOOLEAN,           -- null: follows from the unit
    parent TEXT,
    UNIQUE (machine_id, test, metric)
);

-- The bulk tables have no foreign keys: checking them would cost more than the insert.
CREATE TABLE results (
    run_id BIGINT NOT NULL,
    test TEXT NOT NULL,
    passed BOOLEAN NOT NULL,
    failure TEXT,                       -- in a few words
    PRIMARY KEY (run_id, test)
);

-- Keyed by run first, so a new night appends to the index however long the history is.
CREATE TABLE points (
    run_id BIGINT NOT NULL,
    series_id BIGINT NOT NULL,
    value DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (run_id, series_id)
);
-- Keeps a series' points together in blocks of 64 runs, so a history costs a page or two a block
-- rather than two a run, while a new night still writes to one block only.
CREATE INDEX points_by_series ON points ((run_id / 64), series_id, run_id, value);
