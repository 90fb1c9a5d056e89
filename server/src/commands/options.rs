//! The options that say which configuration and database a command uses.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use super::Failure;
use crate::config::{ConfigError, Configuration};
use crate::store::Store;
use crate::{DbError, Location};

/// The stores that this process has opened, to be closed however its command ends.
static OPENED: Mutex<Vec<Store>> = Mutex::new(Vec::new());

/// Closes every store, which leaves an SQLite file whole by itself.
pub(super) async fn close_stores() {
    let opened = std::mem::take(&mut *OPENED.lock().unwrap_or_else(PoisonError::into_inner));
    for store in opened {
        store.close().await;
    }
}

#[derive(clap::Args, Clone, Debug, Default)]
pub(crate) struct ConfigOption {
    /// The configuration [default: crevasse.toml here or in ~/.config/crevasse]
    #[arg(long, value_name = "FILE", env = "CREVASSE_CONFIG")]
    pub config: Option<PathBuf>,
}

impl ConfigOption {
    pub fn load(&self) -> Result<Configuration, ConfigError> {
        Configuration::find(self.config.as_deref())
    }
}

#[derive(clap::Args, Clone, Default)]
pub(crate) struct StoreOptions {
    /// A postgres:// URL or an SQLite file [default: crevasse.db in your data folder]
    #[arg(
        long,
        value_name = "URL",
        env = "DATABASE_URL",
        hide_env_values = true,
        global = true
    )]
    pub database: Option<String>,
    /// The configuration [default: crevasse.toml here or in ~/.config/crevasse]
    #[arg(long, value_name = "FILE", env = "CREVASSE_CONFIG", global = true)]
    pub config: Option<PathBuf>,
}

impl StoreOptions {
    pub fn config(&self) -> Result<Configuration, ConfigError> {
        Configuration::find(self.config.as_deref())
    }

    pub fn location(&self, config: &Configuration) -> Result<Location, DbError> {
        if let Some(named) = self.database.as_deref().filter(|named| !named.is_empty()) {
            return Location::parse(named);
        }
        match config
            .database
            .as_deref()
            .map(Location::parse)
            .transpose()?
        {
            Some(Location::Sqlite(path)) => Ok(Location::Sqlite(config.resolve(&path))),
            Some(location) => Ok(location),
            None => Location::default_file(),
        }
    }

    /// Opens the store, leaving its detection settings as they are.
    pub async fn open(&self) -> Result<Store, Failure> {
        let config = self.config()?;
        let store = Store::connect(&self.location(&config)?, config).await?;
        let mut opened = OPENED.lock().unwrap_or_else(PoisonError::into_inner);
        opened.push(store.clone());
        Ok(store)
    }

    /// Opens the store to read it: a mistyped path is an error, not a new and empty database.
    pub async fn open_existing(&self) -> Result<Store, Failure> {
        match self.location(&self.config()?)? {
            Location::Sqlite(path) if !path.exists() => Err(Failure::with_hints(
                format!("there is no database at {}", path.display()),
                ["name one with --database, or fill this one with `crevasse import`"],
            )),
            _ => self.open().await,
        }
    }

    /// Opens the store for analysis: a configuration file, if there is one, replaces the stored settings.
    pub async fn open_configured(&self) -> Result<Store, Failure> {
        let store = self.open().await?;
        if store.configuration().source.is_some() {
            store.adopt_settings().await?;
        }
        Ok(store)
    }
}
