//! One series' recent points and its detector, with the handling of zero and negative values.

use serde::{Deserialize, Serialize};

use super::Detector;
use crate::policy::Settings;
use crate::series::RunKey;
use crate::stats::has_log;

/// A change, with the recent points on each side of it.
pub(crate) struct Cut<'a> {
    /// The last point on the old level.
    pub previous: RunKey,
    /// The first point on the new level.
    pub first: RunKey,
    /// Logarithms on the old level; empty for a move from zero.
    pub before: &'a [f64],
    /// Logarithms on the new level; empty for a move to zero.
    pub after: &'a [f64],
}

/// Follows one series. Its size is bounded by the settings, however many points it has seen.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tracker {
    /// Logarithms of the newest positive values since the last change.
    logs: Vec<f64>,
    /// The caller's name for each of them.
    keys: Vec<RunKey>,
    detector: Detector,
    /// Whether the series rests at or below zero.
    at_zero: bool,
    /// The last point on the side of zero where the series rests.
    resting: Option<RunKey>,
    /// The points since then, all on the other side.
    crossed: Vec<RunKey>,
}

impl Tracker {
    /// Takes in the next point, and hands over each change that it confirms, oldest first.
    pub(crate) fn push(
        &mut self,
        key: RunKey,
        value: f64,
        settings: &Settings,
        mut confirm: impl FnMut(Cut<'_>),
    ) {
        let positive = has_log(value);
        if positive {
            self.logs.push(value.ln());
            self.keys.push(key);
        }
        if positive == self.at_zero {
            self.cross(key, settings, &mut confirm);
        } else {
            self.resting = Some(key);
            self.crossed.clear();
            if self.at_zero {
                self.clear_level();
            }
        }
        if positive && !self.at_zero {
            while let Some(position) = self.detector.advance(&self.logs, settings) {
                confirm(self.cut(position));
                self.drop_oldest(position);
            }
            let excess = self
                .logs
                .len()
                .saturating_sub(settings.lookback + settings.confirmations);
            self.drop_oldest(excess);
            self.detector.forget(excess);
        }
    }

    /// The change that the newest points suggest but do not yet confirm.
    pub(crate) fn suspected(&self, settings: &Settings) -> Option<Cut<'_>> {
        if self.at_zero || !self.crossed.is_empty() {
            return self.crossing();
        }
        Some(self.cut(self.detector.suspected(&self.logs, settings)?))
    }

    /// Takes in a point on the other side of zero. A move across it has to last.
    fn cross(&mut self, key: RunKey, settings: &Settings, confirm: &mut impl FnMut(Cut<'_>)) {
        self.crossed.push(key);
        if self.crossed.len() < settings.confirmations {
            return;
        }
        if let Some(cut) = self.crossing() {
            confirm(cut);
        }
        self.at_zero = !self.at_zero;
        self.resting = Some(key);
        self.crossed.clear();
        if self.at_zero {
            self.clear_level();
        }
    }

    fn crossing(&self) -> Option<Cut<'_>> {
        let (logs, none) = (&self.logs[..], &[][..]);
        let (before, after) = if self.at_zero {
            (none, logs)
        } else {
            (logs, none)
        };
        Some(Cut {
            previous: self.resting?,
            first: *self.crossed.first()?,
            before,
            after,
        })
    }

    fn cut(&self, position: usize) -> Cut<'_> {
        let (before, after) = self.logs.split_at(position);
        Cut {
            previous: self.keys[position - 1],
            first: self.keys[position],
            before,
            after,
        }
    }

    fn drop_oldest(&mut self, count: usize) {
        self.logs.drain(..count);
        self.keys.drain(..count);
    }

    fn clear_level(&mut self) {
        self.drop_oldest(self.logs.len());
        self.detector = Detector::default();
    }
}
