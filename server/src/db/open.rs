//! Finding a database, connecting to it and bringing its schema up to date.

use std::fmt;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;

use futures_util::future::BoxFuture;
use sqlx::error::BoxDynError;
use sqlx::migrate::{Migration, MigrationSource, MigrationType, Migrator};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions};
use sqlx::{ConnectOptions, Connection};

use super::{Db, DbError, Pending};

const CONNECTIONS: u32 = 10;
/// How long to wait for a free connection, or for Postgres to come back.
const ACQUIRE: Duration = Duration::from_secs(15);
/// How long after its last use a connection is taken to be alive without asking.
const TRUSTED: Duration = Duration::from_millis(100);
/// How long an SQLite writer waits for another, such as a long import.
const BUSY: Duration = Duration::from_secs(60);

/// Where a database is. Prints without its password.
#[derive(Clone)]
pub enum Location {
    /// A Postgres server.
    Postgres(Box<PgConnectOptions>),
    /// An SQLite file, made when missing.
    Sqlite(PathBuf),
}

impl Location {
    /// Reads a `postgres://` URL, an `sqlite:` URL or a plain path.
    pub fn parse(text: &str) -> Result<Self, DbError> {
        if let Some(rest) = text.strip_prefix("sqlite:") {
            let path = rest.strip_prefix("//").unwrap_or(rest);
            return Ok(Self::Sqlite(path.split('?').next().unwrap_or(path).into()));
        }
        match text.split_once("://") {
            Some(("postgres" | "postgresql", _)) => Ok(Self::Postgres(Box::new(text.parse()?))),
            Some((scheme, _)) => Err(DbError::Scheme(scheme.to_owned())),
            None => Ok(Self::Sqlite(text.into())),
        }
    }

    /// The folder for this user's Crevasse data.
    pub fn data_folder() -> Result<PathBuf, DbError> {
        Ok(dirs::data_dir()
            .ok_or(DbError::NoDataFolder)?
            .join("crevasse"))
    }

    /// The SQLite file used when no database is named.
    pub fn default_file() -> Result<Self, DbError> {
        Ok(Self::Sqlite(Self::data_folder()?.join("crevasse.db")))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(path) => path.display().fmt(f),
            Self::Postgres(options) => {
                let user = options.get_username();
                let host = options.get_host();
                let name = options.get_database().unwrap_or(user);
                write!(f, "postgres://{user}@{host}:{}/{name}", options.get_port())
            }
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Db {
    /// Connects, and migrates the schema up to `version`.
    pub fn open(location: &Location, version: i64) -> Pending<'_, Self> {
        Box::pin(async move {
            let opened = match location {
                Location::Postgres(options) => open_postgres(options, version).await,
                Location::Sqlite(path) => open_sqlite(path, version).await,
            };
            opened.map_err(|cause| DbError::Open {
                location: location.to_string(),
                cause: Box::new(cause),
            })
        })
    }
}

async fn open_postgres(options: &PgConnectOptions, version: i64) -> Result<Db, DbError> {
    let options = options
        .clone()
        .application_name("crevasse")
        .disable_statement_logging();
    // A pool would retry a refused connection in silence and then report only a time-out.
    let mut conn = tokio::time::timeout(ACQUIRE, options.connect())
        .await
        .map_err(|_| sqlx::Error::Io(std::io::ErrorKind::TimedOut.into()))??;
    let pool = PgPoolOptions::new()
        .max_connections(CONNECTIONS)
        .acquire_timeout(ACQUIRE)
        // sqlx would ping before every query, which is a third of a page's round trips.
        .test_before_acquire(false)
        .before_acquire(|conn, state| {
            Box::pin(async move { Ok(state.idle_for < TRUSTED || conn.ping().await.is_ok()) })
        })
        .connect_lazy_with(options);
    let db = Db::Postgres(pool);
    migrator(&db, version).await?.run_direct(&mut conn).await?;
    conn.close().await?;
    Ok(db)
}

async fn open_sqlite(path: &Path, version: i64) -> Result<Db, DbError> {
    let _only_opener = lock_beside(path).await?;
    let options = SqliteConnectOptions::new()
        .filename(path)
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .busy_timeout(BUSY)
        .row_buffer_size(4096)
        .disable_statement_logging();
    let pool = SqlitePoolOptions::new()
        .max_connections(CONNECTIONS)
        .acquire_timeout(BUSY)
        .test_before_acquire(false)
        .connect_with(options)
        .await?;
    let mut conn = pool.acquire().await?;
    let db = Db::Sqlite(pool);
    migrator(&db, version).await?.run_direct(&mut *conn).await?;
    Ok(db)
}

/// Keeps two processes from migrating one new file at once; sqlx does so only on Postgres.
async fn lock_beside(path: &Path) -> Result<File, DbError> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    let file = fs::create_dir_all(folder).and_then(|()| File::open(folder));
    let file = file.map_err(|cause| DbError::File {
        path: folder.to_owned(),
        cause,
    })?;
    // Some cluster file systems have no such locks; there SQLite's own must do.
    while let Err(fs::TryLockError::WouldBlock) = file.try_lock() {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    Ok(file)
}

#[derive(Debug)]
struct Embedded(Vec<Migration>);

impl MigrationSource<'static> for Embedded {
    fn resolve(self) -> BoxFuture<'static, Result<Vec<Migration>, BoxDynError>> {
        Box::pin(async { Ok(self.0) })
    }
}

async fn migrator(db: &Db, version: i64) -> Result<Migrator, DbError> {
    let steps = crevasse_migrations::MIGRATIONS
        .iter()
        .filter(|step| step.version <= version);
    let steps = steps.map(|step| {
        let text = db.schema_text(step.sql).into();
        Migration::new(
            step.version,
            step.name.into(),
            MigrationType::Simple,
            text,
            false,
        )
    });
    Ok(Migrator::new(Embedded(steps.collect())).await?)
}
