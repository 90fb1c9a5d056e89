//! One slow night that the detectors pass over.
//!
//! They must be wary, since what they find is mailed. A suspicion costs only a few executions to
//! dismiss, so the total time of each test is also held against a lower bar.

use std::collections::BTreeMap;

use super::Levels;
use super::suspect::{MOST_HISTORY, median, scatter};
use crate::judge::{Measure, Totals};
use crate::policy::Settings;
use crate::series::{Point, SeriesInfo};
use crate::stats;
use crate::unit::Direction;

/// A total jumps if it rises by this share, and by this many scatters.
const LEAST_JUMP: f64 = 0.06;
const JUMP_SCATTERS: f64 = 1.5;
/// The points that give the level, and the newest of them that must still be on it.
pub(super) const LEVEL_POINTS: usize = 15;
const SETTLED_POINTS: usize = 3;
const LEAST_POINTS: usize = 10;
/// A level is familiar if it is hardly above this share of the earlier points.
const FAMILIAR_QUANTILE: f64 = 0.9;
const FAMILIAR_MARGIN: f64 = 1.25;

/// Of one run's series with their values, the total time of each test.
pub fn total_timers(values: &[(SeriesInfo, f64)]) -> Vec<&SeriesInfo> {
    let mut tests: BTreeMap<&str, Totals> = BTreeMap::new();
    for (index, (series, value)) in values.iter().enumerate() {
        let measure = Measure::of(&series.metric, &series.unit, series.parent.is_some());
        tests
            .entry(&series.test)
            .or_default()
            .add(index, measure, *value);
    }
    let totals = tests.values().filter_map(Totals::time);
    totals.map(|(index, _)| &values[index].0).collect()
}

/// The levels of a jump in the newest of these positive points, if there is one.
pub(super) fn levels(points: &[Point], settings: &Settings) -> Option<Levels> {
    let (newest, earlier) = points.split_last()?;
    let last = |count: usize| &earlier[earlier.len().saturating_sub(count)..];
    let mut levels = Levels::new(
        median(last(LEVEL_POINTS))?,
        newest.value,
        scatter(last(MOST_HISTORY))?,
    );
    let ratio = levels.after / levels.before;
    let is_worse = settings.better() == Direction::Lower && ratio >= 1.0 + LEAST_JUMP;
    let is_far = levels.size() >= JUMP_SCATTERS * levels.scatter && settings.is_large(ratio);
    let was_settled = !levels.is_changed(median(last(SETTLED_POINTS))?);

    let distances = last(MOST_HISTORY)
        .iter()
        .map(|point| (point.value / levels.before).ln());
    levels.familiar = FAMILIAR_MARGIN * stats::quantile(distances, FAMILIAR_QUANTILE)?;
    (earlier.len() >= LEAST_POINTS && is_worse && is_far && was_settled).then_some(levels)
}
