//! Finding changes one point at a time.
//!
//! Whole histories and single nights go through the same [`Tracker`], so they cannot disagree.

mod paper;
mod tracker;

use serde::{Deserialize, Serialize};

use crate::policy::Settings;
pub(crate) use tracker::{Cut, Tracker};

/// The state of a method. It sees only logarithms, and counts positions in the slice it is given.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Detector(paper::Paper);

impl Detector {
    /// Takes in the points of `level` that are new. `level` holds the points since the last
    /// change. Stops at the first position that is confirmed: the caller drops the points before
    /// it and calls again.
    pub(crate) fn advance(&mut self, level: &[f64], settings: &Settings) -> Option<usize> {
        self.0.advance(level, settings)
    }

    /// The position that is most likely to be confirmed next.
    pub(crate) fn suspected(&self, level: &[f64], settings: &Settings) -> Option<usize> {
        paper::suspected(level, settings)
    }

    /// Notes that the oldest `count` points, which no window reaches any more, were dropped.
    pub(crate) fn forget(&mut self, count: usize) {
        self.0.forget(count);
    }
}

/// The positions of the changes in a series of logarithms.
pub(crate) fn changes(logs: &[f64], settings: &Settings) -> Vec<usize> {
    let mut detector = Detector::default();
    let mut positions = Vec::new();
    let mut start = 0;
    for end in 1..=logs.len() {
        while let Some(position) = detector.advance(&logs[start..end], settings) {
            start += position;
            positions.push(start);
        }
    }
    positions
}
