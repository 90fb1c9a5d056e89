-- What collectors found out. No analysis changes a record; it only ties one to its incident.
CREATE TABLE investigations (
    id {id},
    machine_id BIGINT NOT NULL REFERENCES machines,
    uid TEXT NOT NULL,                  -- the id of its assignment
    run_id BIGINT NOT NULL,             -- the run after which it was asked for
    previous_run BIGINT NOT NULL,       -- the run whose code is the old code
    first_run BIGINT NOT NULL,          -- the first run on the new level
    incident BIGINT,                    -- incidents.id
    opened BOOLEAN NOT NULL DEFAULT FALSE, -- its verdict opened that incident
    finished BOOLEAN NOT NULL,
    conclusiveness BIGINT NOT NULL,     -- 0 nothing, 1 noise, 2 code or machine, 3 a culprit
    updated_at BIGINT NOT NULL,         -- by the collector's clock
    received_at BIGINT NOT NULL,
    record TEXT NOT NULL,               -- JSON
    UNIQUE (machine_id, uid)
);
CREATE INDEX investigations_by_incident ON investigations (incident);

-- The commits that a source gained from one run to the next.
CREATE TABLE commit_lists (
    project_id BIGINT NOT NULL REFERENCES projects,
    source TEXT NOT NULL,
    after_commit TEXT NOT NULL,
    before_commit TEXT NOT NULL,
    list TEXT NOT NULL,                 -- JSON
    PRIMARY KEY (project_id, source, after_commit, before_commit)
);

-- Reports that wait for a collector's verdicts. A hold comes before its run does.
CREATE TABLE report_holds (
    project_id BIGINT NOT NULL REFERENCES projects,
    run_uid TEXT NOT NULL,
    held_until BIGINT NOT NULL,
    PRIMARY KEY (project_id, run_uid)
);
