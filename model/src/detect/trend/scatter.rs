//! A series that keeps its level but has become noisy.

use super::slope::{median, roughness, scale};
use crate::detect::newest;

/// The fewest points on each side.
const LEAST_POINTS: usize = 12;

/// How many times the old scatter the new must be.
const LEAST_GROWTH: f64 = 4.0;

/// Where scatter grew, and its scales as logarithms.
pub(super) struct Growth {
    pub first: usize,
    pub before: f64,
    pub after: f64,
}

/// How far the newest points move from night to night, which a step or slope adds little to, if
/// there are enough points to compare it with that of others.
pub(super) fn present(y: &[f64]) -> Option<f64> {
    (y.len() >= 2 * LEAST_POINTS).then(|| roughness(newest(y, LEAST_POINTS)))
}

/// Finds where the scatter grew to what it is `now`.
pub(super) fn find(y: &[f64], now: f64) -> Option<Growth> {
    let last_first = y.len().checked_sub(LEAST_POINTS)?;
    // The first rough point is where rough differences most outnumber smooth ones from then on.
    let mut lead = 0;
    let leads = (LEAST_POINTS..y.len()).rev().map(|index| {
        let is_rough = (y[index] - y[index - 1]).abs() >= now / LEAST_GROWTH;
        lead += if is_rough { 1 } else { -2 };
        (lead, index)
    });
    let (_, first) = leads.max()?;
    let (old, new) = y.split_at(first);
    let growth = Growth {
        first,
        before: scale(old),
        after: scale(new),
    };
    let keeps_level = (median(new) - median(old)).abs() <= growth.after;
    let has_grown = growth.after.min(2.0 * now) >= LEAST_GROWTH * growth.before;
    (first <= last_first && keeps_level && has_grown).then_some(growth)
}
