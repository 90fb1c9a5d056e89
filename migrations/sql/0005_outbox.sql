-- What was told, as it stood then. No analysis changes these tables.

CREATE TABLE reports (
    id {id},
    machine_id BIGINT NOT NULL REFERENCES machines,
    run_id BIGINT UNIQUE REFERENCES runs, -- null: about a run that did not come
    subject TEXT NOT NULL,
    verdict TEXT NOT NULL,
    tone TEXT NOT NULL,                 -- problem, news or quiet
    body {bytes} NOT NULL               -- zstd-compressed JSON, which holds its version
);

-- Events other than incidents that are told only once.
CREATE TABLE announcements (
    project_id BIGINT NOT NULL REFERENCES projects,
    event TEXT NOT NULL,
    PRIMARY KEY (project_id, event)
);

-- One report on its way to one recipient.
CREATE TABLE outbox (
    id {id},
    report_id BIGINT NOT NULL REFERENCES reports,
    message_id TEXT NOT NULL,           -- the same on every attempt
    channel TEXT NOT NULL,              -- mail or webhook
    recipient TEXT,                     -- an address, or a webhook's name and never its URL
    state TEXT NOT NULL,                -- queued, sent, failed or kept
    queued_at BIGINT NOT NULL,
    due_at BIGINT NOT NULL,             -- the next attempt, or when a sender's claim lapses
    attempts BIGINT NOT NULL DEFAULT 0,
    sent_at BIGINT,
    error TEXT
);
CREATE INDEX outbox_to_send ON outbox (due_at) WHERE state = 'queued';
