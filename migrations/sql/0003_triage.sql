-- What people wrote. No analysis changes these tables.

CREATE TABLE triage (
    id {id},
    incident_id BIGINT NOT NULL REFERENCES incidents,
    status TEXT NOT NULL,
    note TEXT NOT NULL,
    link TEXT,
    author TEXT NOT NULL,
    at BIGINT NOT NULL
);
CREATE INDEX triage_by_incident ON triage (incident_id);

CREATE TABLE mutes (
    id {id},
    project_id BIGINT NOT NULL REFERENCES projects,
    machine TEXT NOT NULL,              -- globs
    test TEXT NOT NULL,
    metric TEXT NOT NULL,
    until TEXT NOT NULL,                -- the last muted day
    reason TEXT NOT NULL,
    author TEXT NOT NULL,
    at BIGINT NOT NULL
);

CREATE TABLE aliases (
    id {id},
    project_id BIGINT NOT NULL REFERENCES projects,
    kind TEXT NOT NULL,                 -- test or metric
    old_name TEXT NOT NULL,
    new_name TEXT NOT NULL,
    author TEXT NOT NULL,
    at BIGINT NOT NULL,
    UNIQUE (project_id, kind, old_name)
);

CREATE TABLE annotations (
    id {id},
    project_id BIGINT NOT NULL REFERENCES projects,
    machine TEXT,                       -- null: every machine
    day TEXT NOT NULL,
    note TEXT NOT NULL,
    author TEXT NOT NULL,
    at BIGINT NOT NULL
);
