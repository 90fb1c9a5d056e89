//! What can go wrong with a database, in words that say what to do.

use std::io;
use std::path::PathBuf;

use sqlx::migrate::MigrateError;

/// A failure of the database, as opposed to a refusal of what it was given.
#[derive(Debug, thiserror::Error)]
pub enum DbError {
    /// The address is of neither kind.
    #[error(
        "`{0}:` is not a database that Crevasse knows; give postgres://USER@HOST/NAME or the path of an SQLite file"
    )]
    Scheme(String),
    /// No database was named and there is nowhere to put the default one.
    #[error("this user has no data folder; name a database with --database or DATABASE_URL")]
    NoDataFolder,
    /// The SQLite file's folder cannot be used.
    #[error("cannot use {path}: {cause}")]
    File {
        /// The file or folder.
        path: PathBuf,
        /// The system's reason.
        cause: io::Error,
    },
    /// The first connection failed.
    #[error("cannot open the database {location}: {cause}")]
    Open {
        /// Where it is, with no password.
        location: String,
        /// The driver's reason.
        cause: Box<DbError>,
    },
    /// A later release has migrated the database.
    #[error(
        "its schema is version {found} or later and this crevasse knows only up to {known}; \
         upgrade crevasse (nothing was changed)"
    )]
    NewerSchema {
        /// The first version that is not known.
        found: i64,
        /// The newest known version.
        known: i64,
    },
    /// A migration failed.
    #[error("cannot update the schema: {0}")]
    Migrate(MigrateError),
    /// There is no room to write.
    #[error("the database's disk is full; nothing was stored, so free some space and try again")]
    DiskFull,
    /// The database is down, restarting or busy; the same request may succeed later.
    #[error("the database does not answer: {0}")]
    Unavailable(sqlx::Error),
    /// Anything else.
    #[error("{0}")]
    Other(sqlx::Error),
}

impl DbError {
    /// Whether trying again later can succeed with no change to the request.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::DiskFull | Self::Unavailable(_))
    }
}

impl From<sqlx::Error> for DbError {
    fn from(error: sqlx::Error) -> Self {
        let reported = match &error {
            sqlx::Error::Database(reported) => reported,
            sqlx::Error::Io(_) | sqlx::Error::PoolTimedOut | sqlx::Error::PoolClosed => {
                return Self::Unavailable(error);
            }
            _ => return Self::Other(error),
        };
        // Postgres gives five-character SQLSTATEs, SQLite its extended result codes.
        match reported.code().as_deref().unwrap_or_default() {
            // disk_full; SQLITE_FULL; SQLITE_IOERR_SHMSIZE, when the log's index cannot grow.
            "53100" | "13" | "4874" => Self::DiskFull,
            // Shutdown, start-up, too many connections, deadlock; SQLITE_BUSY and its variants.
            "57P01" | "57P02" | "57P03" | "53300" | "40P01" | "5" | "261" | "517" => {
                Self::Unavailable(error)
            }
            _ => Self::Other(error),
        }
    }
}

impl From<MigrateError> for DbError {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::VersionMissing(found) => Self::NewerSchema {
                found,
                known: crevasse_migrations::VERSION,
            },
            MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _) => error.into(),
            other => Self::Migrate(other),
        }
    }
}
