//! A series' recent points, with the effects of their nodes taken out.

use serde::{Deserialize, Serialize};

use super::slope::median;
use crate::detect::keep_newest;
use crate::nodes::{JobId, Nodes};

/// How many moves' worth of belief there is that a series feels its nodes as the median timer does.
const PRIOR_MOVES: usize = 2;

/// The most that a series is taken to feel its nodes, against the median timer.
const MAX_SENSITIVITY: f64 = 20.0;

/// One point. Its logarithm is negated where higher is better, so that larger is always worse.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Sample<K> {
    pub key: K,
    pub log: f64,
    pub job: Option<JobId>,
}

/// The newest points of a series. A *position* counts from the series' first point, and an *index*
/// from the window's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Window<K> {
    pub samples: Vec<Sample<K>>,
    /// The position of the oldest sample.
    start: usize,
}

/// The points of a window as they would have been on ordinary nodes.
pub(super) struct Adjusted {
    pub y: Vec<f64>,
    /// How many times the median timer's effect the series shows.
    pub sensitivity: f64,
    /// How far apart the nodes put the points.
    pub spread: f64,
}

impl<K: Copy> Window<K> {
    pub(super) fn new() -> Self {
        Self {
            samples: Vec::new(),
            start: 0,
        }
    }

    pub(super) fn push(&mut self, sample: Sample<K>, size: usize) {
        let end = self.end() + 1;
        self.samples.push(sample);
        keep_newest(&mut self.samples, size);
        self.start = end - self.samples.len();
    }

    /// The position after the newest point.
    pub(super) fn end(&self) -> usize {
        self.start + self.samples.len()
    }

    /// The index of a position, or zero if it has left the window.
    pub(super) fn index(&self, position: usize) -> usize {
        position.saturating_sub(self.start)
    }

    pub(super) fn position(&self, index: usize) -> usize {
        self.start + index
    }

    /// Whether the point at `position` and the one before it are still here.
    pub(super) fn holds(&self, position: usize) -> bool {
        position > self.start
    }

    /// `is_speed` says whether the series is expected to feel its nodes, until its own moves tell.
    pub(super) fn adjust(&self, nodes: &Nodes, is_speed: bool) -> Adjusted {
        let mut adjusted = Adjusted {
            y: self.samples.iter().map(|sample| sample.log).collect(),
            sensitivity: 0.0,
            spread: 0.0,
        };
        if !nodes.differ() {
            return adjusted;
        }
        let offsets: Vec<f64> = self.samples.iter().map(|s| s.offset(nodes)).collect();
        let highest = offsets.iter().copied().fold(f64::MIN, f64::max);
        let lowest = offsets.iter().copied().fold(f64::MAX, f64::min);
        let moves = || {
            let pairs = offsets.windows(2).zip(adjusted.y.windows(2));
            pairs.map(|(offset, y)| (offset[1] - offset[0], y[1] - y[0]))
        };
        let largest = moves().fold(0.0, |most, (expected, _)| expected.abs().max(most));
        let mut ratios = vec![f64::from(u8::from(is_speed)); PRIOR_MOVES];
        ratios.extend(
            moves()
                .filter(|(expected, _)| expected.abs() > largest / 2.0)
                .map(|(expected, shift)| shift / expected),
        );
        adjusted.sensitivity = median(&ratios).clamp(0.0, MAX_SENSITIVITY);
        adjusted.spread = adjusted.sensitivity * (highest - lowest);
        for (y, offset) in adjusted.y.iter_mut().zip(offsets) {
            *y -= adjusted.sensitivity * offset;
        }
        adjusted
    }
}

impl<K> Sample<K> {
    pub(super) fn offset(&self, nodes: &Nodes) -> f64 {
        let offset = self.job.and_then(|job| nodes.offset(job));
        offset.unwrap_or_default()
    }

    pub(super) fn adjusted(&self, nodes: &Nodes, sensitivity: f64) -> f64 {
        if sensitivity == 0.0 {
            return self.log;
        }
        self.log - sensitivity * self.offset(nodes)
    }
}
