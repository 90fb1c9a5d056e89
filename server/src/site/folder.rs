//! The folder of a static report, which may hold other files too, such as `.git` or `CNAME`.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// Lists, a name to a line, the files that a later report may replace or remove.
const MANIFEST: &str = ".crevasse-report";
const MANIFEST_HEADER: &str = "crevasse report 1\n";

/// Why a report cannot be written.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FolderError {
    #[error("cannot write {path}: {cause}")]
    Write { path: PathBuf, cause: io::Error },
    #[error(
        "{0} is not from an earlier report, and is left as it is; move it away or choose another folder"
    )]
    Foreign(PathBuf),
}

pub(crate) struct Folder {
    path: PathBuf,
    /// The files of the earlier report.
    earlier: BTreeSet<String>,
    /// The manifest, which grows with each file so that an interrupted report can be replaced,
    /// and the names written so far.
    written: Mutex<(File, BTreeSet<String>)>,
}

fn failed(path: &Path) -> impl Fn(io::Error) -> FolderError {
    move |cause| FolderError::Write {
        path: path.to_owned(),
        cause,
    }
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self, FolderError> {
        fs::create_dir_all(path).map_err(failed(path))?;
        let manifest = path.join(MANIFEST);
        let listed = match fs::read_to_string(&manifest) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                fs::write(&manifest, MANIFEST_HEADER).map(|()| MANIFEST_HEADER.to_owned())
            }
            listed => listed,
        };
        let listed = listed.map_err(failed(&manifest))?;
        let names = listed
            .strip_prefix(MANIFEST_HEADER)
            .ok_or_else(|| FolderError::Foreign(manifest.clone()))?;
        let in_folder = |name: &&str| {
            Path::new(name)
                .file_name()
                .is_some_and(|last| last == *name)
        };
        let log = File::options()
            .append(true)
            .open(&manifest)
            .map_err(failed(&manifest))?;
        Ok(Self {
            path: path.to_owned(),
            earlier: names.lines().filter(in_folder).map(str::to_owned).collect(),
            written: Mutex::new((log, BTreeSet::new())),
        })
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> Result<(), FolderError> {
        let path = self.path.join(name);
        {
            let (log, names) = &mut *self.written.lock().unwrap_or_else(PoisonError::into_inner);
            if !self.earlier.contains(name) && !names.contains(name) {
                if path.symlink_metadata().is_ok() {
                    return Err(FolderError::Foreign(path));
                }
                log.write_all(format!("{name}\n").as_bytes())
                    .map_err(failed(&path))?;
            }
            names.insert(name.to_owned());
        }
        fs::write(&path, content).map_err(failed(&path))
    }

    /// Removes what only the earlier report had, and counts the files of this one.
    pub fn finish(&self) -> Result<usize, FolderError> {
        let (_, names) = &*self.written.lock().unwrap_or_else(PoisonError::into_inner);
        for stale in self
            .earlier
            .difference(names)
            .map(|name| self.path.join(name))
        {
            match fs::remove_file(&stale) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(failed(&stale)(error));
                }
                _ => {}
            }
        }
        let manifest = self.path.join(MANIFEST);
        let listed = names
            .iter()
            .fold(MANIFEST_HEADER.to_owned(), |text, name| text + name + "\n");
        fs::write(&manifest, listed).map_err(failed(&manifest))?;
        Ok(names.len())
    }
}
