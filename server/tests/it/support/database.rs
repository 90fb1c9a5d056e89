//! An empty database of either kind for each test.

use std::path::Path;
use std::process::Command;

use crevasse::Location;
use crevasse::config::Configuration;
use crevasse::store::Store;
use sqlx::{Connection, Executor, PgConnection, SqliteConnection};
use tempfile::TempDir;

pub struct TestDb {
    /// What `--database` takes.
    pub url: String,
    /// A scratch folder, which is also the home of [`TestDb::command`].
    pub folder: TempDir,
}

impl TestDb {
    pub fn sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        let url = format!("sqlite://{}", folder.path().join("crevasse.db").display());
        Self { url, folder }
    }

    /// A new schema on the throwaway server, which is far quicker to make than a new database.
    pub async fn postgres() -> Self {
        let server =
            std::env::var("CREVASSE_TEST_POSTGRES").expect("ci/test sets CREVASSE_TEST_POSTGRES");
        let schema = format!("test_{:x}", getrandom::u64().unwrap());
        let mut conn = PgConnection::connect(&server).await.unwrap();
        conn.execute(&*format!("CREATE SCHEMA {schema}"))
            .await
            .unwrap();
        Self {
            url: format!("{server}?options=-c%20search_path%3D{schema}"),
            folder: TempDir::new().unwrap(),
        }
    }

    pub fn location(&self) -> Location {
        Location::parse(&self.url).unwrap()
    }

    pub async fn store(&self) -> Store {
        self.store_with("").await
    }

    /// The store with this text as its configuration, which comes into force.
    pub async fn store_with(&self, config: &str) -> Store {
        let config = Configuration::parse(config, Path::new("crevasse.toml")).unwrap();
        let store = Store::connect(&self.location(), config).await.unwrap();
        store.adopt_settings().await.unwrap();
        store
    }

    /// Runs SQL behind the store's back.
    pub async fn execute(&self, statement: &str) {
        if self.url.starts_with("sqlite:") {
            SqliteConnection::connect(&self.url)
                .await
                .unwrap()
                .execute(statement)
                .await
                .unwrap();
        } else {
            PgConnection::connect(&self.url)
                .await
                .unwrap()
                .execute(statement)
                .await
                .unwrap();
        }
    }

    /// Counts the rows of a table, which a `WHERE` may follow.
    pub async fn count(&self, rows: &str) -> i64 {
        let query = format!("SELECT count(*) FROM {rows}");
        if self.url.starts_with("sqlite:") {
            let mut conn = SqliteConnection::connect(&self.url).await.unwrap();
            sqlx::query_scalar(&query)
                .fetch_one(&mut conn)
                .await
                .unwrap()
        } else {
            let mut conn = PgConnection::connect(&self.url).await.unwrap();
            sqlx::query_scalar(&query)
                .fetch_one(&mut conn)
                .await
                .unwrap()
        }
    }

    /// The `crevasse` binary on this database, away from the user's own files and settings.
    pub fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_crevasse"));
        command
            .env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap_or_default());
        command
            .env("HOME", self.folder.path())
            .env("DATABASE_URL", &self.url);
        command.current_dir(self.folder.path());
        command
    }
}
