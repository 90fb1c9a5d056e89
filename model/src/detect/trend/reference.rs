//! The level that people last heard of, against which small steps and slopes add up.

use serde::{Deserialize, Serialize};

use super::slope::median;
use super::window::{Sample, Window};
use crate::detect::newest;
use crate::stats;

/// How many points make the reference level, and how many make the present one.
pub(super) const LEVEL_POINTS: usize = 20;

/// How many points of each of those may lie among the other's.
const OVERLAP: usize = 2;

/// How many of the newest points must still be away from the reference.
const HOLDING_POINTS: usize = 5;

/// A series has left its reference once it stays worse by this share of the least creep.
const LEAVING_SHARE: f64 = 0.1;

/// The first points since the last notable shift, kept however long ago that was.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Reference<K> {
    /// The position of the first.
    pub start: usize,
    pub samples: Vec<Sample<K>>,
    /// Their adjusted median, as last measured.
    level: Option<f64>,
    /// The running sum of how much worse the later points are, which is zero while they are not.
    excess: f64,
    /// The points on either side of where that sum last left zero, and the later one's position.
    pub left: Option<(K, K, usize)>,
}

impl<K: Copy> Reference<K> {
    pub(super) fn new() -> Self {
        Self {
            start: 0,
            samples: Vec::new(),
            level: None,
            excess: 0.0,
            left: None,
        }
    }

    pub(super) fn starting_at(index: usize, window: &Window<K>) -> Self {
        let samples = window.samples.iter().skip(index).take(LEVEL_POINTS);
        Self {
            start: window.position(index),
            samples: samples.copied().collect(),
            ..Self::new()
        }
    }

    pub(super) fn add(&mut self, sample: Sample<K>) {
        if self.samples.len() < LEVEL_POINTS {
            self.samples.push(sample);
        }
    }

    /// Takes in the newest of the points `y`. If the newest points lie apart from the reference, and
    /// at least `least` away, gives the reference's own. `adjust` is what made `y` of the samples.
    pub(super) fn compare(
        &mut self,
        window: &Window<K>,
        y: &[f64],
        least: f64,
        adjust: impl Fn(&Sample<K>) -> f64,
        is_adjusted: bool,
    ) -> Option<Vec<f64>> {
        if self.samples.len() < LEVEL_POINTS {
            return None;
        }
        let own = || self.samples.iter().map(&adjust).collect::<Vec<f64>>();
        let known = self.level.filter(|_| !is_adjusted);
        let level = known.unwrap_or_else(|| median(&own()));
        self.level = (!is_adjusted).then_some(level);

        let tonight = y.last()? - level;
        let middle = LEVEL_POINTS / 2;
        let [previous, first] = [middle - 1, middle].map(|index| self.samples[index].key);
        self.left = self.left.or(Some((previous, first, self.start + middle)));
        let step = tonight.clamp(-least, least) - LEAVING_SHARE * least;
        self.excess = (self.excess + step).max(0.0);
        if let ([.., previous, first], true) = (&window.samples[..], self.excess == 0.0) {
            self.left = Some((previous.key, first.key, window.end() - 1));
        }

        let has_points = window.end() >= self.start + 2 * LEVEL_POINTS;
        if !has_points || tonight.abs() < least / 2.0 {
            return None;
        }
        let side = tonight.signum();
        let ranked = |y: &[f64]| stats::sorted(&y.iter().map(|y| side * y).collect::<Vec<_>>());
        let present = newest(y, LEVEL_POINTS);
        let is_large = |y: &[f64]| side * (median(y) - level) >= least;
        if !is_large(present) || !is_large(newest(y, HOLDING_POINTS)) {
            return None;
        }
        let own = own();
        (ranked(present)[OVERLAP] > ranked(&own)[LEVEL_POINTS - 1 - OVERLAP]).then_some(own)
    }
}
