-- Secrets are 256 random bits, so a plain SHA-256 of one cannot be searched.

CREATE TABLE tokens (
    id {id},
    project_id BIGINT NOT NULL REFERENCES projects,
    name TEXT NOT NULL,
    role TEXT NOT NULL,                 -- read, write or admin
    digest {bytes} NOT NULL UNIQUE,
    created_at BIGINT NOT NULL,
    revoked_at BIGINT
);

-- A browser's login. It may do what its token may, for as long as that is not revoked.
CREATE TABLE sessions (
    digest {bytes} PRIMARY KEY,
    token_id BIGINT NOT NULL REFERENCES tokens,
    expires_at BIGINT NOT NULL
);
