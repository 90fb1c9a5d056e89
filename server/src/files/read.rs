//! Reads files for a command, telling the user about progress, warnings and bad files on the way.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crevasse_collector::formats::{Event, Explanation, ReadArgs, Stream, Warning};
use crevasse_model::{Run, display};

use super::parquet;
use super::progress::Meter;
use crate::failure::Exit;
use crate::output;

/// The most warnings that are spelled out.
const WARNINGS: usize = 20;

/// The runs of some files, one at a time and in the order of the files.
pub(crate) struct Runs {
    events: Stream,
    meter: Meter,
    /// Each warning that was printed, and the further files that gave the same.
    printed: BTreeMap<String, usize>,
    unprinted: usize,
    errors: usize,
}

/// Starts reading files in flat memory.
pub(crate) fn stream(paths: &[PathBuf], args: &ReadArgs) -> Runs {
    let events = Stream::with_args(paths, args, Some(parquet::read));
    let meter = Meter::reading(events.progress());
    Runs {
        events,
        meter,
        printed: BTreeMap::new(),
        unprinted: 0,
        errors: 0,
    }
}

/// Reads all the runs, oldest first. The exit code is [`Exit::Trouble`] if a file was bad.
pub(crate) fn load(paths: &[PathBuf], args: &ReadArgs) -> (Vec<Run>, Exit) {
    let mut stream = stream(paths, args);
    let mut runs: Vec<Run> = stream.by_ref().collect();
    runs.sort_by(|a, b| (a.time, &a.id).cmp(&(b.time, &b.id)));
    (runs, stream.finish())
}

/// Says of each file how it is read.
pub(crate) fn explain(paths: &[PathBuf], args: &ReadArgs) -> impl Iterator<Item = Explanation> {
    crevasse_collector::formats::explain(paths, args, Some(parquet::read))
}

impl Runs {
    /// The file that the latest run came from.
    pub fn path(&self) -> Option<&Path> {
        self.events.path()
    }

    /// Sums up the warnings that were held back. Gives [`Exit::Trouble`] if a file was bad.
    pub fn finish(self) -> Exit {
        drop(self.meter);
        for (message, &files) in self.printed.iter().filter(|(_, files)| **files > 0) {
            output::warn(format_args!(
                "{}: {message}",
                display::plural(files, "other file")
            ));
        }
        if self.unprinted > 0 {
            output::warn(format_args!(
                "{} not shown",
                display::plural(self.unprinted, "more warning")
            ));
        }
        if self.errors > 0 {
            Exit::Trouble
        } else {
            Exit::Done
        }
    }

    fn warn(&mut self, warning: Warning) {
        if let Some(repeats) = self.printed.get_mut(&warning.message) {
            *repeats += 1;
        } else if self.printed.len() < WARNINGS {
            self.meter.suspend(|| output::warn(&warning));
            self.printed.insert(warning.message, 0);
        } else {
            self.unprinted += 1;
        }
    }
}

impl Iterator for Runs {
    type Item = Run;

    fn next(&mut self) -> Option<Run> {
        loop {
            match self.events.next()? {
                Event::Run(run) => return Some(run),
                Event::Warning(warning) => self.warn(warning),
                Event::Error(error) => {
                    self.errors += 1;
                    self.meter.suspend(|| output::error(error));
                }
            }
        }
    }
}
