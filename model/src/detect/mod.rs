//! Finding changes one point at a time.
//!
//! Whole histories and single nights go through the same [`Tracker`], so they cannot disagree.

mod bimodal;
mod paper;
mod robust;
mod tracker;
pub(crate) mod trend;

use serde::{Deserialize, Serialize};

use crate::policy::{Method, Settings};
pub(crate) use bimodal::is_bimodal;
use paper::Paper;
use robust::Robust;
pub(crate) use tracker::{Cut, Tracker};

/// The state of a method. It is shown a *level*, the logarithms of the points since the last
/// change, and answers with positions in that slice.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Detector {
    Paper(Paper),
    Robust(Robust),
}

impl Detector {
    fn new(settings: &Settings) -> Self {
        match settings.method {
            Method::Paper => Self::Paper(Paper::default()),
            Method::Robust => Self::Robust(Robust::default()),
        }
    }

    /// Takes in the newest point of `level`. Gives the positions that it confirms, ascending;
    /// the next level starts at the last of them.
    fn advance(&mut self, level: &[f64], settings: &Settings) -> Vec<usize> {
        match self {
            Self::Paper(paper) => paper.advance(level, settings),
            Self::Robust(robust) => robust.advance(level, settings).into_iter().collect(),
        }
    }

    /// The position that is most likely to be confirmed next.
    fn suspected(&self, level: &[f64], settings: &Settings) -> Option<usize> {
        match self {
            Self::Paper(_) => paper::suspected(level, settings),
            Self::Robust(robust) => robust.suspected(level, settings),
        }
    }

    /// How many of a level's newest points the method still needs, and among how many of them
    /// it can still place a change.
    fn memory(&self, settings: &Settings) -> (usize, usize) {
        match self {
            Self::Paper(_) => (
                settings.lookback + settings.confirmations,
                settings.lookback,
            ),
            Self::Robust(_) => (settings.history, robust::reach(settings)),
        }
    }
}

/// The positions of the changes in a series of logarithms.
pub(crate) fn changes(logs: &[f64], settings: &Settings) -> Vec<usize> {
    let mut detector = Detector::new(settings);
    let mut positions = Vec::new();
    for end in 1..=logs.len() {
        let start = positions.last().copied().unwrap_or(0);
        let confirmed = detector.advance(&logs[start..end], settings);
        positions.extend(confirmed.into_iter().map(|position| start + position));
    }
    positions
}

/// The last `count` items, or all if there are fewer.
fn newest<T>(items: &[T], count: usize) -> &[T] {
    &items[items.len().saturating_sub(count)..]
}

/// Drops all but the last `count` items.
fn keep_newest<T>(items: &mut Vec<T>, count: usize) {
    items.drain(..items.len().saturating_sub(count));
}
