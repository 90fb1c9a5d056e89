//! A series' newest notable shift, for as long as it may still go on.

use serde::{Deserialize, Serialize};

use super::Shift;
use super::reference::LEVEL_POINTS;
use super::slope::{self, median, roughness};
use crate::detect::newest;
use crate::incident::Shape;
use crate::policy::Settings;

/// For how many times `min_points` a step can still grow: what follows that closely is part of it.
const YOUNG: usize = 3;

/// The evidence for a separate step, after a step and within a creep.
const SHARP_EVIDENCE: [f64; 2] = [5.0, 8.0];

/// The present level is the median of the longest of these tails that agrees with the shortest.
const TAILS: [usize; 3] = [7, 14, 28];

/// How many of the newest points are searched for a step before growth is accepted.
const GROWTH_POINTS: usize = 24;

/// The least growth of a creep that is recorded, as a logarithm.
const LEAST_GROWTH: f64 = 0.001;

/// A creep stops growing, so that more is news again, once it has gone this much further than was told: 25%.
const NEWS_AGAIN: f64 = 0.223;

/// The fewest and the most runs without a slow one that end an intermittent slowdown.
const CALM_RUNS: (f64, f64) = (10.0, 30.0);

/// The two levels of an intermittent slowdown.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Modes {
    pub usual: f64,
    pub slow: f64,
    /// A run at or above this is slow.
    pub threshold: f64,
}

/// Numbers are positions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Episode<K> {
    /// As it now stands, without the points after.
    pub shift: Shift<K>,
    /// 1 for the worse, -1 for the better.
    pub side: f64,
    pub first: usize,
    /// Where the level before it began.
    pub floor: usize,
    /// Its newest change.
    pub last_cut: usize,
    /// Whether it began with a clear step.
    pub jumped: bool,
    pub modes: Option<Modes>,
    level: f64,
    grown_at: usize,
    told_level: f64,
    told_at: usize,
}

impl<K: Copy> Episode<K> {
    pub(super) fn new(
        shift: &Shift<K>,
        floor: usize,
        first: usize,
        tonight: usize,
        jumped: bool,
    ) -> Self {
        let level = slope::mean(&shift.after);
        Self {
            shift: Shift {
                before: newest(&shift.before, LEVEL_POINTS).to_vec(),
                after: Vec::new(),
                ..*shift
            },
            side: shift.size().signum(),
            first,
            floor,
            last_cut: first,
            jumped,
            modes: None,
            level,
            grown_at: tonight,
            told_level: level,
            told_at: tonight,
        }
    }

    pub(super) fn is_creep(&self) -> bool {
        self.shift.shape == Shape::Creep
    }

    pub(super) fn is_young(&self, position: usize, settings: &Settings) -> bool {
        position < self.first + YOUNG * settings.min_points
    }

    /// Whether a change at `index` of the points `y` since the last one merely carries this on.
    pub(super) fn is_continued_by(&self, y: &[f64], index: usize) -> bool {
        let needed = SHARP_EVIDENCE[usize::from(self.is_creep())];
        index < 2 || slope::sharpness(y, index) < needed
    }

    /// The present level of the points `y` since it began, without outliers, if they have moved on
    /// from its level with no step of their own.
    pub(super) fn growth(&self, y: &[f64], settings: &Settings) -> Option<Vec<f64>> {
        let beyond = |level: f64| self.side * (level - self.level);
        if beyond(*y.last()?) <= 0.0 {
            return None;
        }
        let scale = roughness(newest(y, 2 * TAILS[0]));
        let shortest = median(newest(y, TAILS[0]));
        let tails = TAILS.iter().map(|&count| newest(y, count));
        let tail = tails
            .take_while(|tail| (median(tail) - shortest).abs() <= scale / 2.0)
            .last()?;
        let least = match self.is_creep() {
            true => LEAST_GROWTH.max(scale / 2.0),
            false => settings.min_change.max(2.0 * scale),
        };
        let holds = newest(y, 2)
            .iter()
            .all(|&y| self.side * (shortest - y) <= 2.0 * scale);
        // A step closer than `min_points` to the first cannot be confirmed by itself.
        let start = y.len().saturating_sub(GROWTH_POINTS);
        let is_separate = |step: usize| start + step >= settings.min_points;
        let has_grown = beyond(median(tail)) >= least && holds;
        if !has_grown || slope::abrupt(&y[start..]).is_some_and(is_separate) {
            return None;
        }
        let level = median(tail);
        let mut points = tail.to_vec();
        points.retain(|y| (y - level).abs() <= settings.outlier_mads * scale);
        Some(points).filter(|points| 2 * points.len() > tail.len())
    }

    /// Whether it is a creep, and a move between two levels is on its way and hardly beyond it.
    pub(super) fn covers(&self, before: f64, after: f64, settings: &Settings) -> bool {
        let is_alike = self.is_creep() && self.side * (after - before) > 0.0;
        is_alike && self.side * (after - self.level) < settings.min_change
    }

    pub(super) fn grow(&mut self, level: f64, tonight: usize) {
        self.level = level;
        self.grown_at = tonight;
    }

    /// Whether it has gone so much further than was told that it grows no more, and what follows
    /// adds up to new news.
    pub(super) fn is_full(&self, settings: &Settings) -> bool {
        self.side * (self.level - self.told_level) >= NEWS_AGAIN
            && self.grown_at >= self.told_at + settings.history
    }

    /// Whether a step or a creep has come to rest.
    pub(super) fn has_ended(&self, tonight: usize, settings: &Settings) -> bool {
        let patience = match self.is_creep() && !self.is_full(settings) {
            true => (self.told_at - self.first).max(LEVEL_POINTS),
            false => settings.history,
        };
        tonight > self.grown_at + patience
    }
}

impl Modes {
    /// Whether a level is one of the two, or a mixture of them.
    pub(super) fn span(&self, level: f64) -> bool {
        let margin = (self.slow - self.usual) / 4.0;
        (self.usual - margin..=self.slow + 2.0 * margin).contains(&level)
    }

    /// A point as it would have been in a run that was not slow.
    pub(super) fn fold(&self, y: f64) -> f64 {
        match y >= self.threshold {
            true => y - (self.slow - self.usual),
            false => y,
        }
    }

    /// How many of the points `y` since it began are all slow or all not, if that is beyond chance.
    pub(super) fn final_streak(&self, y: &[f64], settings: &Settings) -> Option<usize> {
        let is_slow = |y: &f64| *y >= self.threshold;
        let tonight = is_slow(y.last()?);
        let streak = y.iter().rev().take_while(|y| is_slow(y) == tonight).count();
        let earlier = &y[..y.len() - streak];
        let alike = earlier.iter().filter(|y| is_slow(y) == tonight).count();
        let chance = (alike + 1) as f64 / (earlier.len() + 2) as f64;
        let needed = (settings.alpha / settings.history as f64).ln() / chance.ln();
        (streak as f64 >= needed.clamp(CALM_RUNS.0, CALM_RUNS.1)).then_some(streak)
    }
}
