//! `crevasse backup` and `crevasse restore`

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use crevasse_model::display::plural;
use tempfile::NamedTempFile;

use super::{Exit, Outcome, StoreOptions};
use crate::backup::{self, BackupError};
use crate::store::Store;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The backup file, or - for a pipe
    file: PathBuf,
    #[command(flatten)]
    store: StoreOptions,
}

impl Args {
    fn is_pipe(&self) -> bool {
        self.file == Path::new("-")
    }

    fn explain(&self, error: BackupError) -> String {
        match error {
            BackupError::Db(_) | BackupError::NotEmpty(_) => error.to_string(),
            _ => format!("{}: {error}", self.file.display()),
        }
    }
}

pub(super) async fn backup(args: Args) -> Outcome {
    crate::db::refuse_to_overwrite(&args.file)?;
    let store = args.store.open_existing().await?;
    let written = match args.is_pipe() {
        true => backup::backup(&store, io::stdout()).await,
        false => replace_file(&store, &args.file).await,
    };
    store.close().await;
    let rows = written.map_err(|error| args.explain(error))?;
    eprintln!("Backed up {}.", plural(rows as usize, "row"));
    Ok(Exit::Done)
}

/// Leaves an older backup in place until the new one is whole. Only its owner can read it.
async fn replace_file(store: &Store, path: &Path) -> Result<u64, BackupError> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    let file = NamedTempFile::new_in(folder.unwrap_or(Path::new(".")))?;
    let rows = backup::backup(store, file.as_file()).await?;
    file.as_file().sync_all()?;
    file.persist(path).map_err(|error| error.error)?;
    Ok(rows)
}

pub(super) async fn restore(args: Args) -> Outcome {
    let location = args.store.location(&args.store.config()?)?;
    let restored = match args.is_pipe() {
        true => backup::restore(&location, io::stdin()).await,
        false => {
            let file = File::open(&args.file).map_err(|error| args.explain(error.into()))?;
            backup::restore(&location, file).await
        }
    };
    let rows = restored.map_err(|error| args.explain(error))?;
    eprintln!("Restored {} into {location}.", plural(rows as usize, "row"));
    Ok(Exit::Done)
}
