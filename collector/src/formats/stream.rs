//! Reads many files at once and hands over their runs one at a time, in the order of the files.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::{io, thread, vec};

use crevasse_model::Run;

use super::error::{Problem, ReadError, Warning};
use super::file::{Input, ParquetReader, Reading};
use super::options::{ReadArgs, ReadOptions};
use super::walk::Listing;

/// A login node has hundreds of cores, and other users.
const MAX_THREADS: usize = 8;
/// With the next, this bounds how many runs wait in memory.
const FILES_AHEAD: usize = 16;
const RUNS_AHEAD: usize = 2;
/// Fewer machines with one run each may well be a comparison.
const MANY_MACHINES: usize = 6;

/// Everything that some files held.
#[derive(Debug, Default)]
pub struct Loaded {
    /// Normalized and valid, each once, oldest first.
    pub runs: Vec<Run>,
    /// What was skipped or assumed.
    pub warnings: Vec<Warning>,
    /// The files that could not be read to their end.
    pub errors: Vec<ReadError>,
}

/// One thing that reading came upon.
#[derive(Debug)]
pub enum Event {
    /// A normalized, valid run that has not come before.
    Run(Run),
    /// Something was skipped or assumed.
    Warning(Warning),
    /// The rest of a file is lost; the other files follow.
    Error(ReadError),
}

/// Reads files and folders into memory. One bad file does not stop the rest.
pub fn read_paths(paths: &[PathBuf], options: &ReadOptions) -> Loaded {
    Stream::open(paths, options).collect()
}

impl FromIterator<Event> for Loaded {
    fn from_iter<I: IntoIterator<Item = Event>>(events: I) -> Self {
        let mut loaded = Self::default();
        for event in events {
            match event {
                Event::Run(run) => loaded.runs.push(run),
                Event::Warning(warning) => loaded.warnings.push(warning),
                Event::Error(error) => loaded.errors.push(error),
            }
        }
        loaded
            .runs
            .sort_by(|a, b| (a.time, &a.id).cmp(&(b.time, &b.id)));
        loaded
    }
}

/// How far a [`Stream`] has come, in bytes on disk. It can be watched from another thread.
#[derive(Clone, Debug)]
pub struct Progress {
    done: Arc<AtomicU64>,
    total: u64,
}

impl Progress {
    /// The bytes read so far.
    pub fn done(&self) -> u64 {
        self.done.load(Ordering::Relaxed)
    }

    /// The size of all the files.
    pub fn total(&self) -> u64 {
        self.total
    }
}

/// The runs of files and folders, read a little ahead on other threads. Dropping it stops them.
#[derive(Debug)]
pub struct Stream {
    unlisted: vec::IntoIter<ReadError>,
    files: Receiver<OpenFile>,
    current: Option<OpenFile>,
    /// For each project and id, a fingerprint of the results and the file that they came from.
    seen: HashMap<(Option<String>, String), (u64, PathBuf)>,
    /// The machines of the runs, until one comes twice.
    machines: Option<HashSet<String>>,
    progress: Progress,
}

type OpenFile = (PathBuf, Receiver<Event>);

impl Stream {
    /// Starts reading.
    pub fn open(paths: &[PathBuf], options: &ReadOptions) -> Self {
        Self::with_args(paths, &options.clone().into(), None)
    }

    /// Starts reading, and hands Parquet files to `parquet`.
    pub fn with_parquet(paths: &[PathBuf], options: &ReadOptions, parquet: ParquetReader) -> Self {
        Self::with_args(paths, &options.clone().into(), Some(parquet))
    }

    /// Starts reading with the user's recipes too.
    pub fn with_args(paths: &[PathBuf], args: &ReadArgs, parquet: Option<ParquetReader>) -> Self {
        let listing = Listing::of(paths);
        let progress = Progress {
            done: Arc::default(),
            total: listing.bytes,
        };
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let threads = cores.min(MAX_THREADS).min(listing.files.len());
        let (opened, files) = sync_channel(FILES_AHEAD);
        let work = Arc::new(Work {
            queue: Mutex::new(listing.files.into_iter()),
            opened,
            input: Input::new(args, parquet),
            done: Arc::clone(&progress.done),
        });
        for _ in 0..threads {
            let work = Arc::clone(&work);
            thread::spawn(move || {
                while let Some((path, events)) = work.claim() {
                    work.read(&path, &events);
                }
            });
        }
        let unlisted = listing.errors.into_iter();
        Self {
            unlisted,
            files,
            current: None,
            seen: HashMap::new(),
            machines: Some(HashSet::new()),
            progress,
        }
    }

    /// The file that the latest run came from.
    pub fn path(&self) -> Option<&Path> {
        self.current.as_ref().map(|(path, _)| path.as_path())
    }

    /// Pods and cloud instances have a new name every night, which leaves no history to analyse.
    fn machine_hint(&mut self) -> Option<Warning> {
        let count = self.machines.take()?.len();
        let path = self.path()?.parent()?.to_owned();
        (count >= MANY_MACHINES).then(|| Warning {
            path,
            message: format!(
                "each of the {count} runs names another machine; if they are one, give --machine"
            ),
        })
    }

    /// A view of how far reading has come.
    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }
}

impl Iterator for Stream {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        if let Some(error) = self.unlisted.next() {
            return Some(Event::Error(error));
        }
        loop {
            let received = self
                .current
                .as_ref()
                .and_then(|(path, events)| Some((path, events.recv().ok()?)));
            let (path, run) = match received {
                Some((path, Event::Run(run))) => (path.clone(), run),
                Some((_, other)) => return Some(other),
                None => {
                    let Ok(next) = self.files.recv() else {
                        return self.machine_hint().map(Event::Warning);
                    };
                    self.current = Some(next);
                    continue;
                }
            };
            match self.seen.entry((run.project.clone(), run.id.clone())) {
                Entry::Vacant(entry) => {
                    entry.insert((fingerprint(&run), path));
                    self.machines
                        .take_if(|known| !known.insert(run.machine.clone()));
                    return Some(Event::Run(run));
                }
                Entry::Occupied(entry) if entry.get().0 == fingerprint(&run) => {}
                Entry::Occupied(entry) => {
                    let problem = Problem::Conflict {
                        id: run.id,
                        first: entry.get().1.clone(),
                    };
                    return Some(Event::Error(ReadError { path, problem }));
                }
            }
        }
    }
}

/// Tells a copy of a run from another run that has its id.
fn fingerprint(run: &Run) -> u64 {
    let mut hasher = DefaultHasher::new();
    run.machine.hash(&mut hasher);
    for result in &run.results {
        (&result.test, result.passed).hash(&mut hasher);
        let samples = result
            .measurements
            .iter()
            .flat_map(|measurement| &measurement.samples);
        samples.for_each(|sample| hasher.write_u64(sample.to_bits()));
    }
    hasher.finish()
}

/// What the reading threads share.
struct Work {
    queue: Mutex<vec::IntoIter<PathBuf>>,
    opened: SyncSender<OpenFile>,
    input: Input,
    done: Arc<AtomicU64>,
}

impl Work {
    /// Takes the next file. Announcing it under the lock keeps the files in order.
    fn claim(&self) -> Option<(PathBuf, SyncSender<Event>)> {
        let mut queue = self.queue.lock().ok()?;
        let path = queue.next()?;
        let (sender, receiver) = sync_channel(RUNS_AHEAD);
        self.opened.send((path.clone(), receiver)).ok()?;
        Some((path, sender))
    }

    fn read(&self, path: &Path, events: &SyncSender<Event>) {
        let mut send = |event| {
            events
                .send(event)
                .map_err(|_| Problem::Io(io::ErrorKind::BrokenPipe.into()))
        };
        let read = || Reading::file(path, &self.input, &self.done, &mut None, &mut send);
        // A thread that died in silence would pass for a file without runs.
        let outcome = catch_unwind(AssertUnwindSafe(read)).unwrap_or(Err(Problem::Crashed));
        if let Err(problem) = outcome {
            // This fails only if nobody is listening any more.
            let _ = send(Event::Error(ReadError {
                path: path.to_owned(),
                problem,
            }));
        }
    }
}
