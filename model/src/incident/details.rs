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
    /// What the total time of the origin's test did. None if that is the origin, or is not known.
    pub total: Option<TotalChange>,
    /// The parameters of the origin's test that changed with it.
    pub parameters: Vec<Difference>,
    /// How it ended, if it has.
    pub recovery: Option<Recovery>,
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

/// The end of an incident.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Recovery {
    /// The first run in which it was over. [`Incident::recovered`](super::Incident) confirmed that.
    pub run: RunKey,
    /// The level that the origin came back to.
    pub level: f64,
}
