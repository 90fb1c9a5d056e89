//! Parks the results of unfinished runs on disk, so that a table of any size and in any order is
//! read in flat memory.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use crevasse_model::TestResult;

/// Where some results of one run lie.
pub struct Fragment {
    start: u64,
    length: usize,
}

/// A temporary file without a name, made on first use.
#[derive(Default)]
pub struct Spill(Option<File>);

impl Spill {
    pub fn put(&mut self, results: &[TestResult]) -> io::Result<Fragment> {
        let bytes = serde_json::to_vec(results)?;
        self.with_file(|file| {
            let start = file.seek(SeekFrom::End(0))?;
            file.write_all(&bytes)?;
            Ok(Fragment {
                start,
                length: bytes.len(),
            })
        })
    }

    pub fn get(&mut self, fragment: &Fragment) -> io::Result<Vec<TestResult>> {
        let mut bytes = vec![0; fragment.length];
        self.with_file(|file| {
            file.seek(SeekFrom::Start(fragment.start))?;
            file.read_exact(&mut bytes)
        })?;
        Ok(serde_json::from_slice(&bytes)?)
    }

    fn with_file<T>(&mut self, act: impl FnOnce(&mut File) -> io::Result<T>) -> io::Result<T> {
        let file = self.0.take().map_or_else(tempfile::tempfile, Ok);
        file.and_then(|file| act(self.0.insert(file)))
            .map_err(|error| {
                let folder = std::env::temp_dir();
                let advice = "a large table is sorted there; set TMPDIR to a folder with room";
                io::Error::new(
                    error.kind(),
                    format!("{}: {error} ({advice})", folder.display()),
                )
            })
    }
}
