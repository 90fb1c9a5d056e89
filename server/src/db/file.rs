//! SQLite's files on disk.

use std::fs::{DirBuilder, File};
use std::io::{self, Read};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

const MAGIC: &[u8; 16] = b"SQLite format 3\0";

/// Makes an empty file that only its owner can read, unless there is one. SQLite gives the files
/// that it keeps beside it the same permissions.
pub(super) fn create_private(path: &Path) -> io::Result<()> {
    let mut options = File::options();
    match options.write(true).create_new(true).mode(0o600).open(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        other => other.map(drop),
    }
}

pub(super) fn create_private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// Refuses a path for output if it is an SQLite database, or one of the files beside one.
///
/// Call it before a database is opened: closing a file drops this process's locks on it.
pub(crate) fn refuse_to_overwrite(path: &Path) -> io::Result<()> {
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let name = target.to_string_lossy();
    let companions = ["-wal", "-shm", "-journal"].into_iter();
    let mut databases = companions.filter_map(|suffix| name.strip_suffix(suffix));
    if is_database(&target) || databases.any(|database| is_database(Path::new(database))) {
        return Err(io::Error::other(format!(
            "{} belongs to a database, which writing there would destroy; name another file",
            path.display()
        )));
    }
    Ok(())
}

fn is_database(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    // Opening a pipe would wait for a writer.
    let read = || File::open(path)?.read_exact(&mut start);
    path.is_file().then(read).is_some_and(|read| read.is_ok()) && start == *MAGIC
}
