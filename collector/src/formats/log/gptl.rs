//! GPTL's summary over ranks, as HOMME, E3SM and CESM print it:
//!
//! ```text
//! name     processes  threads    count  walltotal  wallmax (proc thrd)  wallmin (proc thrd)
//! "solve"          4        4  1.2e+01    4.0e+01   10.100 (   3    0)    9.900 (   1    0)
//! ```

use crevasse_model::Measurement;

use super::{number, split_last_words};

/// The columns after the name, which differ between versions.
pub struct Table {
    columns: usize,
    max: usize,
    min: Option<usize>,
    count: Option<usize>,
    processes: Option<usize>,
}

/// The ranks in `***** GLOBAL STATISTICS (   240 MPI TASKS) *****`.
pub fn ranks(line: &str) -> Option<i64> {
    let rest = line.strip_prefix("***** GLOBAL STATISTICS (")?;
    rest.split_whitespace().next()?.parse().ok()
}

/// Brackets touch their numbers or not, depending on the numbers' width.
fn without_brackets(text: &str) -> String {
    text.replace(['(', ')'], " ")
}

impl Table {
    pub fn from_header(line: &str) -> Option<Self> {
        let titles = without_brackets(line.strip_prefix("name ")?);
        let titles: Vec<&str> = titles.split_whitespace().collect();
        let find = |names: &[&str]| titles.iter().position(|title| names.contains(title));
        Some(Self {
            columns: titles.len(),
            max: find(&["wallmax"])?,
            min: find(&["wallmin"]),
            count: find(&["count", "ncalls"]),
            processes: find(&["processes", "nranks"]),
        })
    }

    /// The slowest rank's time is the value, since the others wait for it.
    pub fn row(&self, line: &str) -> Option<Measurement> {
        // Keeps out whatever numbers the code prints after the table.
        memchr::memchr(b'(', line.as_bytes())?;
        let spaced = without_brackets(line);
        let (_, words) = split_last_words(&spaced, self.columns)?;
        // Brackets in the name itself must stay, so it is cut from the line as it was.
        let start = words[0].as_ptr().addr() - spaced.as_ptr().addr();
        let name = line[..start].trim();
        let name = name
            .strip_prefix('"')
            .and_then(|name| name.strip_suffix('"'))
            .unwrap_or(name);
        let get = |column: Option<usize>| number(words[column?]).filter(|x| x.is_finite());
        let seconds = number(words[self.max])?;
        let processes = get(self.processes);
        // A timer that no rank ever stopped, such as the one around the printing itself.
        if name.is_empty() || processes == Some(0.0) {
            return None;
        }
        Some(Measurement {
            calls: get(self.count).map(|count| (count / processes.unwrap_or(1.0)).round() as u64),
            min: get(self.min),
            max: get(Some(self.max)),
            ..Measurement::new(name, "s", seconds)
        })
    }
}
