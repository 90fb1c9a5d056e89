//! One series' recent points and its detector, with the handling of zero and negative values.

use serde::{Deserialize, Serialize};

use super::{Detector, keep_newest};
use crate::policy::Settings;
use crate::stats::has_log;

/// A change, with the recent points on each side of it.
pub(crate) struct Cut<'a, K> {
    /// The last point on the old level.
    pub previous: K,
    /// The first point on the new level.
    pub first: K,
    /// The point after that, if there is one yet.
    pub second: Option<K>,
    /// Logarithms on the old level; empty for a move from zero.
    pub before: &'a [f64],
    /// Logarithms on the new level; empty for a move to zero.
    pub after: &'a [f64],
}

/// Follows one series, whose points the caller names by keys of type `K`. Its size is bounded by
/// the settings, however many points it has seen.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tracker<K> {
    /// Logarithms of the newest positive values since the last change.
    logs: Vec<f64>,
    /// The keys of the newest of those: as far back as a change can still be placed.
    keys: Vec<K>,
    detector: Detector,
    /// Whether the series rests at or below zero.
    at_zero: bool,
    /// The last point on the side of zero where the series rests.
    resting: Option<K>,
    /// The points since then, all on the other side.
    crossed: Vec<K>,
}

impl<K: Copy> Tracker<K> {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            logs: Vec::new(),
            keys: Vec::new(),
            detector: Detector::new(settings),
            at_zero: false,
            resting: None,
            crossed: Vec::new(),
        }
    }

    /// Takes in the next point, and hands over each change that it confirms, oldest first.
    pub(crate) fn push(
        &mut self,
        key: K,
        value: f64,
        settings: &Settings,
        mut confirm: impl FnMut(Cut<'_, K>),
    ) {
        let positive = has_log(value);
        if positive {
            self.logs.push(value.ln());
            self.keys.push(key);
        }
        if positive == self.at_zero {
            self.crossed.push(key);
            if self.crossed.len() < settings.confirmations {
                return;
            }
            self.crossing().into_iter().for_each(&mut confirm);
            self.at_zero = !self.at_zero;
        }
        self.resting = Some(key);
        self.crossed.clear();
        if self.at_zero {
            *self = Self {
                at_zero: true,
                resting: self.resting,
                ..Self::new(settings)
            };
        } else {
            self.detect(settings, confirm);
        }
    }

    /// Whether the series now rests at or below zero.
    pub(crate) fn at_zero(&self) -> bool {
        self.at_zero
    }

    /// The change that the newest points suggest but do not yet confirm.
    pub(crate) fn suspected(&self, settings: &Settings) -> Option<Cut<'_, K>> {
        if self.at_zero || !self.crossed.is_empty() {
            return self.crossing();
        }
        self.cut(
            0,
            self.detector.suspected(&self.logs, settings)?,
            self.logs.len(),
        )
    }

    fn detect(&mut self, settings: &Settings, mut confirm: impl FnMut(Cut<'_, K>)) {
        let positions = self.detector.advance(&self.logs, settings);
        let mut start = 0;
        for (nth, &position) in positions.iter().enumerate() {
            let end = positions.get(nth + 1).copied().unwrap_or(self.logs.len());
            self.cut(start, position, end)
                .into_iter()
                .for_each(&mut confirm);
            start = position;
        }
        let (needed, reach) = self.detector.memory(settings);
        let kept = needed.min(self.logs.len() - start);
        keep_newest(&mut self.logs, kept);
        keep_newest(&mut self.keys, kept.min(reach + 1));
    }

    /// The move across zero that the newest points have begun.
    fn crossing(&self) -> Option<Cut<'_, K>> {
        let logs = &self.logs[..];
        let none = &[][..];
        let (before, after) = if self.at_zero {
            (none, logs)
        } else {
            (logs, none)
        };
        let first = *self.crossed.first()?;
        let second = self.crossed.get(1).copied();
        Some(Cut {
            previous: self.resting?,
            first,
            second,
            before,
            after,
        })
    }

    fn cut(&self, start: usize, position: usize, end: usize) -> Option<Cut<'_, K>> {
        let key = |position: usize| {
            self.keys
                .get((position + self.keys.len()).checked_sub(self.logs.len())?)
                .copied()
        };
        Some(Cut {
            previous: key(position - 1)?,
            first: key(position)?,
            second: key(position + 1),
            before: &self.logs[start..position],
            after: &self.logs[position..end],
        })
    }
}
