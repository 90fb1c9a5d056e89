//! One run, sweep or bisection at a time in a work folder.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::Path;

use crate::disk;
use crate::error::{At, Error, Result};
use crate::process;

/// Held until dropped. The system releases it when the process dies, so it is never stale.
pub(crate) struct Lock {
    _file: File,
}

impl Lock {
    pub(crate) fn take(work_dir: &Path) -> Result<Self> {
        disk::create_folder(work_dir)?;
        let path = work_dir.join("lock");
        let mut file = File::options()
            .create(true)
            .append(true)
            .open(&path)
            .at("open", &path)?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::Error(cause)) => return Err(cause).at("lock", &path),
            Err(TryLockError::WouldBlock) => {
                let holder = fs::read_to_string(&path).unwrap_or_default();
                let folder = work_dir.display();
                return Err(Error::Busy(format!(
                    "another collector is at work in {folder} ({holder})"
                )));
            }
        }
        file.set_len(0)
            .and_then(|()| {
                write!(
                    file,
                    "process {} on {}",
                    std::process::id(),
                    process::host_name()
                )
            })
            .at("write", &path)?;
        // The work folder often lies in a checkout, which should stay clean. Only a folder that held
        // nothing before is known to be ours to hide.
        if disk::entries(work_dir)?.len() == 1 {
            let ignore = work_dir.join(".gitignore");
            fs::write(&ignore, "*\n").at("write", &ignore)?;
        }
        Ok(Self { _file: file })
    }
}
