//! The table of `Teuchos::TimeMonitor::summarize`:
//!
//! ```text
//! Timer Name    MinOverProcs    MeanOverProcs    MaxOverProcs    MeanOverCallCounts
//! ---------------------------------------------------------------------------------
//! Solve         9.9 (3)         10 (3)           10.1 (3)        3.333 (3)
//! =================================================================================
//! ```

use crevasse_model::Measurement;

use super::{number, split_last_words};

/// The columns of one table, each holding `SECONDS (CALLS)`.
pub struct Table {
    columns: usize,
    value: usize,
    min: Option<usize>,
    max: Option<usize>,
}

impl Table {
    pub fn from_header(line: &str) -> Option<Self> {
        let titles = line.strip_prefix("Timer Name")?.split("  ").map(str::trim);
        let titles: Vec<&str> = titles.filter(|title| !title.is_empty()).collect();
        let find = |start: &str| titles.iter().position(|title| title.starts_with(start));
        Some(Self {
            columns: titles.len(),
            // The mean is what StackedTimer prints, so either report continues the other's series.
            value: find("MeanOverProcs")
                .or(find("Global time"))
                .or(find("Local time"))?,
            min: find("MinOverProcs"),
            max: find("MaxOverProcs"),
        })
    }

    pub fn ends_at(line: &str) -> bool {
        line.starts_with("=====")
    }

    /// Whether a line ends like a row, in `SECONDS (CALLS)`.
    pub fn looks_like_row(line: &str) -> bool {
        split_last_words(line, 2)
            .is_some_and(|(_, words)| number(words[0]).is_some() && words[1].starts_with('('))
    }

    pub fn row(&self, line: &str) -> Option<Measurement> {
        let (name, words) = split_last_words(line, 2 * self.columns)?;
        let seconds = |column: usize| number(words[2 * column]);
        let calls = words[2 * self.value + 1]
            .strip_prefix('(')?
            .strip_suffix(')')?;
        Some(Measurement {
            // A mean over ranks need not be whole.
            calls: Some(number(calls)?.round() as u64),
            min: self.min.and_then(seconds).filter(|x| x.is_finite()),
            max: self.max.and_then(seconds).filter(|x| x.is_finite()),
            ..Measurement::new(name, "s", seconds(self.value)?)
        })
    }
}
