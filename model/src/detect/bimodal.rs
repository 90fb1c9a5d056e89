//! Telling a series that flips between two levels from one that is merely noisy.

use crate::stats::{TINY, sorted};

/// The least share of the points on each level.
const LEAST_SHARE: f64 = 0.15;

/// Fewer moves between the levels could be a few changes, or a few outliers.
const LEAST_FLIPS: usize = 8;

/// Whether the logarithms, in time order, keep moving between two tight groups.
pub(crate) fn is_bimodal(logs: &[f64]) -> bool {
    flips_by(logs, TINY)
}

/// Whether they do so, and the groups are more than `least_distance` apart.
pub(super) fn flips_by(logs: &[f64], least_distance: f64) -> bool {
    let sorted = sorted(logs);
    let least = ((LEAST_SHARE * logs.len() as f64).ceil() as usize).max(LEAST_FLIPS / 2);
    let gap = |split: usize| sorted[split] - sorted[split - 1];
    let splits = least..=logs.len().saturating_sub(least);
    let Some(split) = splits.max_by(|&a, &b| gap(a).total_cmp(&gap(b))) else {
        return false;
    };

    let (low, high) = sorted.split_at(split);
    let middle = |group: &[f64]| group[group.len() / 2];
    let distance = middle(high) - middle(low);
    // Three quarters of a group lie within a quarter of the distance from its middle.
    let is_tight = |group: &[f64]| {
        let near = group
            .iter()
            .filter(|&x| (x - middle(group)).abs() <= distance / 4.0)
            .count();
        4 * near >= 3 * group.len()
    };
    let flips = logs
        .windows(2)
        .filter(|pair| (pair[0] < high[0]) != (pair[1] < high[0]))
        .count();
    let has_two_levels = distance > least_distance && is_tight(low) && is_tight(high);
    has_two_levels && flips >= LEAST_FLIPS
}
