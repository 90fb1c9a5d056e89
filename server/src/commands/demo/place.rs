//! The demo's own folder and database, apart from anything that the user keeps.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crevasse_model::display::shell_word;

use crate::config::Configuration;
use crate::failure::Failure;
use crate::store::Store;
use crate::{Location, output};

const PROJECT: &str = "demo";
/// Marks a folder as the demo's, and is locked while a demo runs.
const MARK: &str = ".crevasse-demo";
const DATABASE: &str = "demo.db";

pub(super) struct Place {
    pub folder: PathBuf,
    pub store: Store,
    pub project: String,
    pub location: Location,
    _lock: File,
}

impl Place {
    pub async fn prepare(folder: Option<&Path>, database: Option<&str>) -> Result<Self, Failure> {
        let folder = match folder {
            Some(folder) => std::path::absolute(folder)?,
            None => Location::data_folder()?.join("demo"),
        };
        let lock = set_up_folder(&folder).map_err(|error| {
            let message = format!("cannot use {}: {error}", folder.display());
            Failure::with_hints(
                message,
                ["give --dir an empty folder that you can write to"],
            )
        })?;
        let config = Configuration::read(&folder.join("crevasse.toml"))?;

        let mut location = Location::Sqlite(folder.join(DATABASE));
        if let Some(named) = database.filter(|named| !named.is_empty()) {
            let named = Location::parse(named)?;
            let store = Store::connect(&named, Configuration::default()).await?;
            let projects = store.projects().await?;
            store.close().await;
            // The demo's server would replace the stored settings with its own, and send no mail.
            match projects.iter().find(|project| !is_demo(&project.name)) {
                Some(other) => output::warn(format_args!(
                    "{named} holds the project `{}`, so the demo leaves it alone and uses SQLite",
                    other.name
                )),
                None => location = named,
            }
        }
        let store = Store::connect(&location, config).await?;
        store.adopt_settings().await?;
        let project = match store.projects().await?.len() {
            0 => PROJECT.to_owned(),
            earlier => format!("{PROJECT}-{}", earlier + 1),
        };
        Ok(Self {
            folder,
            store,
            project,
            location,
            _lock: lock,
        })
    }

    pub fn suite(&self) -> PathBuf {
        self.folder.join("suite.toml")
    }

    /// The command that serves the demo's data again.
    pub fn serve_command(&self) -> String {
        let quoted = |path: &Path| shell_word(&path.to_string_lossy());
        let database = match &self.location {
            Location::Sqlite(path) => quoted(path),
            postgres => postgres.to_string(),
        };
        format!(
            "crevasse serve --config {} --database {database}",
            quoted(&self.folder.join("crevasse.toml"))
        )
    }
}

fn is_demo(project: &str) -> bool {
    let numbered = |rest: &str| {
        rest.strip_prefix('-')
            .is_some_and(|n| n.parse::<u32>().is_ok())
    };
    project
        .strip_prefix(PROJECT)
        .is_some_and(|rest| rest.is_empty() || numbered(rest))
}

/// Locks the folder, clears what an earlier demo left and writes the two configuration files.
fn set_up_folder(folder: &Path) -> io::Result<File> {
    fs::create_dir_all(folder)?;
    if !folder.join(MARK).exists() && fs::read_dir(folder)?.next().is_some() {
        return Err(io::Error::other("it holds other files"));
    }
    let lock = File::create(folder.join(MARK))?;
    if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
        return Err(io::Error::other("another demo is running there"));
    }
    let unless_absent = |removed: io::Result<()>| match removed {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        other => other,
    };
    for suffix in ["", "-wal", "-shm"] {
        unless_absent(fs::remove_file(folder.join(format!("{DATABASE}{suffix}"))))?;
    }
    unless_absent(fs::remove_dir_all(folder.join(".crevasse")))?;
    unless_absent(fs::remove_dir_all(folder.join(super::repository::FOLDER)))?;
    fs::write(folder.join("suite.toml"), include_str!("suite.toml"))?;
    fs::write(folder.join("crevasse.toml"), include_str!("crevasse.toml"))?;
    Ok(lock)
}
