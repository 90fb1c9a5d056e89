//! What is known of an incident beyond its dates and origin.

use serde::{Deserialize, Serialize};

use super::{Cause, Shape};
use crate::context::Difference;
use crate::series::{Interval, RunKey, SeriesId};

/// Stored as JSON beside each [`Incident`](super::Incident), so a new field needs a default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Details {
    /// What caused it, where that is known.
    pub cause: Option<Cause>,
    /// How it came about.
    pub shape: Shape,
    /// The run that ends its commit range, if that is not its first: no one run starts a creep.
    pub last_suspect: Option<RunKey>,
    /// What the total time of the origin's test did. None if that is the origin, or is not known.
    pub total: Option<TotalChange>,
    /// The parameters of the origin's test that changed with it.
    pub parameters: Vec<Difference>,
    /// Set once its origin is undone. It is over when no test is left.
    pub recovery: Option<Recovery>,
    /// How a creep or an intermittent slowdown has gone so far.
    pub course: Option<Course>,
    /// The nodes, or kinds of node, that explain it.
    pub nodes: Vec<String>,
    /// Whether its levels are those of ordinary nodes, with the effects of others taken out.
    pub is_adjusted: bool,
}

/// The runs that a creep or an intermittent slowdown spans.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Course {
    /// How many runs a creep took, or how many there were from the first slow one on.
    pub runs: u32,
    /// How many of those were slow, if it is intermittent.
    pub slow_runs: Option<u32>,
    /// The newest run that these figures, and the origin's size, rest on.
    pub as_of: RunKey,
}

impl Course {
    /// The ratio from one run to the next of a creep that has come to `ratio` in all.
    pub fn rate(&self, ratio: f64) -> f64 {
        ratio.powf(1.0 / f64::from(self.runs.max(1)))
    }
}

/// A test's total time before and after a change in one of its timers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TotalChange {
    /// The timer that is the total.
    pub series: SeriesId,
    /// Its level before, in its own unit.
    pub before: f64,
    /// Its level after.
    pub after: f64,
    /// The interval of after over before.
    pub ci: Interval,
}

/// The return of an incident's origin to its old level.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Recovery {
    /// The first run in which the origin was back.
    pub run: RunKey,
    /// The level that the origin came back to.
    pub level: f64,
    /// How many tests have not come back, and keep the incident open.
    pub tests_left: u32,
}
