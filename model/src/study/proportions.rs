//! Timers as shares of a total.

use serde::Serialize;

use super::Source;

/// Parts may pass their total by this factor, as each can be the time of another rank.
const SLACK: f64 = 1.02;

/// The rows of a study of proportions.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Proportions {
    /// The timer that stands for the whole.
    pub total: String,
    /// The parameter that the rows are ordered by.
    pub over: Option<String>,
    /// Whether the parts are apart from each other. If not, shares must not be added up.
    pub stacked: bool,
    /// One for each machine and test. All have the same parts, in the same order.
    pub rows: Vec<Breakdown>,
}

/// Where the time of one test goes.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Breakdown {
    /// The runs that all its timers are averaged over.
    #[serde(flatten)]
    pub source: Source,
    /// What tells this test from others, apart from its machine and parameter.
    pub label: String,
    /// Its value of the parameter.
    pub at: Option<f64>,
    /// The total time.
    pub seconds: f64,
    /// The parts.
    pub parts: Vec<Part>,
    /// The share that no part covers; none if the parts may overlap.
    pub other: Option<f64>,
}

/// One timer's part of a total.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Part {
    /// The timer.
    pub metric: String,
    /// Its time, less that of the other parts inside it; none if the test has no such timer.
    pub seconds: Option<f64>,
    /// That time over the total.
    pub share: Option<f64>,
}

impl Breakdown {
    /// Divides a positive total. Each timer comes with its seconds, and with the index of the
    /// nearest of these timers that encloses it, from whose time its own is taken.
    pub fn new(source: Source, total: f64, timers: &[(&str, Option<f64>, Option<usize>)]) -> Self {
        let parts = timers
            .iter()
            .zip(0..)
            .map(|(&(metric, seconds, _), index)| {
                let inside = timers.iter().filter(|(.., parent)| *parent == Some(index));
                let inside: f64 = inside.filter_map(|(_, seconds, _)| *seconds).sum();
                let seconds = seconds.map(|seconds| (seconds - inside).max(0.0));
                Part {
                    metric: metric.to_owned(),
                    seconds,
                    share: seconds.map(|seconds| seconds / total),
                }
            });
        let mut breakdown = Self {
            source,
            label: String::new(),
            at: None,
            seconds: total,
            parts: parts.collect(),
            other: None,
        };
        let covered = breakdown.covered();
        breakdown.other = (covered <= SLACK).then(|| (1.0 - covered).max(0.0));
        breakdown
    }

    /// The sum of the shares.
    pub fn covered(&self) -> f64 {
        self.parts.iter().filter_map(|part| part.share).sum()
    }
}
