-- What decides the outcome of an analysis, so that every process on the database agrees on it.
CREATE TABLE settings (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL                 -- JSON
);

-- Analysis that is owed, written in the same transaction as its cause.
CREATE TABLE work (
    id {id},
    machine_id BIGINT NOT NULL REFERENCES machines,
    depth BIGINT NOT NULL               -- 1 new runs, 2 replay the history, 3 also index it anew
);

-- Where detection stands on a machine. A cache: without it the history is replayed.
CREATE TABLE monitors (
    machine_id BIGINT PRIMARY KEY REFERENCES machines,
    version BIGINT NOT NULL,
    state {bytes} NOT NULL
);

-- Sizes are as they were on the night of confirmation.
CREATE TABLE changes (
    machine_id BIGINT NOT NULL,
    series_id BIGINT NOT NULL,
    previous_run_id BIGINT NOT NULL,
    run_id BIGINT NOT NULL,
    confirmed_run_id BIGINT NOT NULL,
    suspected BOOLEAN NOT NULL,
    regression BOOLEAN NOT NULL,
    level_before DOUBLE PRECISION NOT NULL,
    level_after DOUBLE PRECISION NOT NULL,
    ratio DOUBLE PRECISION,
    ci_low DOUBLE PRECISION,
    ci_high DOUBLE PRECISION,
    notable BOOLEAN NOT NULL,
    incident BIGINT                     -- incidents.number on the same machine
);
CREATE INDEX changes_by_series ON changes (series_id);
CREATE INDEX changes_by_run ON changes (run_id);
-- Suspected changes are those with no incident.
CREATE INDEX changes_by_incident ON changes (machine_id, incident);

CREATE TABLE incidents (
    id {id},
    machine_id BIGINT NOT NULL REFERENCES machines,
    number BIGINT,                      -- null: a replay no longer finds it, but people know of it
    regression BOOLEAN NOT NULL,
    previous_run_id BIGINT NOT NULL,
    run_id BIGINT NOT NULL,
    confirmed_run_id BIGINT NOT NULL,
    alerted_run_id BIGINT,
    recovered_run_id BIGINT,
    changes BIGINT NOT NULL,
    tests BIGINT NOT NULL,
    importance DOUBLE PRECISION NOT NULL,
    origin TEXT NOT NULL,               -- JSON
    origin_series TEXT NOT NULL,        -- JSON; a copy, since an alias can remove the series
    alert_due BOOLEAN NOT NULL,         -- the next report must announce it
    recovery_due BOOLEAN NOT NULL,      -- the next report must say that it recovered
    announced BOOLEAN NOT NULL DEFAULT FALSE,
    status TEXT NOT NULL DEFAULT 'open'
);
CREATE INDEX incidents_by_number ON incidents (machine_id, number);
