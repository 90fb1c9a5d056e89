//! Says how a file was read, for whoever wonders where a timer went.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;

use crevasse_model::display::plural;

use super::error::{Problem, quote};
use super::file::{Input, ParquetReader, Reading};
use super::options::ReadArgs;
use super::printed::may_hold_a_time;
use super::stream::Event;
use super::walk::Listing;

/// The most lines that were passed over to be spelled out.
const SHOWN: usize = 20;

/// Which formats read which lines of one file.
#[derive(Debug, Default)]
pub(super) struct Trace {
    formats: Vec<Use>,
    passed_over: Vec<(u64, String)>,
    not_shown: usize,
}

#[derive(Debug)]
struct Use {
    format: String,
    /// 0 where the whole file is in that format.
    first_line: u64,
    lines: usize,
}

impl Trace {
    pub fn read_as(&mut self, format: &str, line: u64) {
        match self.formats.iter_mut().find(|known| known.format == format) {
            Some(known) => known.lines += 1,
            None => self.formats.push(Use {
                format: format.to_owned(),
                first_line: line,
                lines: 1,
            }),
        }
    }

    pub fn passed_over(&mut self, number: u64, line: &str) {
        if !may_hold_a_time(line) {
            return;
        }
        // One of a kind is enough: a time step's line comes thousands of times.
        let letters = |text: &str| text.replace(|c: char| !c.is_alphabetic(), "");
        let quoted = quote(line.trim());
        let is_like = |(_, shown): &(u64, String)| letters(shown) == letters(&quoted);
        if self.passed_over.len() < SHOWN && !self.passed_over.iter().any(is_like) {
            self.passed_over.push((number, quoted));
        } else {
            self.not_shown += 1;
        }
    }

    pub fn has(&self, format: &str) -> bool {
        self.formats.iter().any(|known| known.format == format)
    }
}

/// How one file was read. It prints as a few lines for people.
#[derive(Debug, Default)]
pub struct Explanation {
    path: PathBuf,
    trace: Trace,
    runs: usize,
    tests: usize,
    failed: usize,
    metrics: usize,
    first_failure: Option<String>,
    warnings: Vec<String>,
    problem: Option<Problem>,
}

/// Reads files and folders, one file at a time, and says of each how it was read.
pub fn explain(
    paths: &[PathBuf],
    args: &ReadArgs,
    parquet: Option<ParquetReader>,
) -> impl Iterator<Item = Explanation> + use<> {
    let listing = Listing::of(paths);
    let input = Input::new(args, parquet);
    let unlisted = listing.errors.into_iter().map(|error| Explanation {
        path: error.path,
        problem: Some(error.problem),
        ..Explanation::default()
    });
    let files = listing.files.into_iter();
    unlisted.chain(files.map(move |path| Explanation::of(&path, &input)))
}

impl Explanation {
    fn of(path: &Path, input: &Input) -> Self {
        let mut explanation = Self::default();
        let mut trace = Some(Trace::default());
        let mut count = |event| {
            explanation.count(event);
            Ok(())
        };
        let outcome = Reading::file(path, input, &AtomicU64::new(0), &mut trace, &mut count);
        Self {
            path: path.to_owned(),
            trace: trace.unwrap_or_default(),
            problem: outcome.err(),
            ..explanation
        }
    }

    fn count(&mut self, event: Event) {
        match event {
            Event::Run(run) => {
                self.runs += 1;
                self.tests += run.results.len();
                for result in run.results {
                    self.failed += usize::from(!result.passed);
                    self.metrics += result.measurements.len();
                    let cause = result.failure.map(|failure| {
                        format!("{}: {}", quote(&result.test), quote(&failure.message))
                    });
                    self.first_failure = self.first_failure.take().or(cause);
                }
            }
            Event::Warning(warning) => self.warnings.push(warning.message),
            Event::Error(error) => self.problem = Some(error.problem),
        }
    }

    /// Whether the file could not be read to its end.
    pub fn is_refused(&self) -> bool {
        self.problem.is_some()
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        for known in &self.trace.formats {
            write!(f, "\n  format: {}", known.format)?;
            if known.first_line > 0 {
                write!(
                    f,
                    " ({} from line {})",
                    plural(known.lines, "line"),
                    known.first_line
                )?;
            }
        }
        if self.runs > 0 {
            let runs = plural(self.runs, "run");
            let tests = plural(self.tests, "test result");
            let metrics = plural(self.metrics, "measurement");
            write!(f, "\n  read: {runs}, {tests}, {metrics}")?;
        }
        if self.failed > 0 {
            write!(f, "\n  failed: {}", plural(self.failed, "test"))?;
        }
        if let Some(failure) = &self.first_failure {
            write!(f, ", first {failure}")?;
        }
        for (number, line) in &self.trace.passed_over {
            write!(f, "\n  passed over: line {number}: {line}")?;
        }
        if self.trace.not_shown > 0 {
            let more = plural(self.trace.not_shown, "more line");
            write!(f, "\n  passed over: {more} that may hold a time")?;
        }
        for warning in &self.warnings {
            write!(f, "\n  warning: {warning}")?;
        }
        match &self.problem {
            Some(problem) => write!(f, "\n  error: {problem}"),
            None => Ok(()),
        }
    }
}
