//! How strongly a node's visits say that it differs from the other nodes.

use std::ops::Range;

use crate::stats;

/// The fewest visits that can show an effect, or show that it has begun or ended.
pub(super) const LEAST_VISITS: usize = 3;

/// What is expected of a slow node before any visit is seen, as counts of visits that show the
/// effect, show none, and show its opposite.
const PRIOR: [f64; 3] = [4.0, 1.0, 0.25];

/// One night on a node, next to a night elsewhere.
#[derive(Clone, Copy, Debug)]
pub(super) struct Visit {
    pub night: u32,
    /// How much slower than on ordinary nodes it ran, as a logarithm.
    pub slowness: f64,
    /// How much of that the other nodes of its job explain.
    pub explained: f64,
    /// Whether the job had no other node.
    pub alone: bool,
}

impl Visit {
    /// A job is as slow as its slowest node, so it says nothing of a node that is less slow.
    pub(super) fn can_show(&self, size: f64) -> bool {
        if size > 0.0 {
            self.explained < 0.75 * size
        } else {
            self.alone && self.explained == 0.0
        }
    }

    /// How far it must lie from what is explained already to count as showing an effect.
    pub(super) fn margin(&self, size: f64) -> f64 {
        (size - self.explained).abs() / 2.0
    }

    /// An index into [`PRIOR`].
    fn outcome(&self, size: f64) -> usize {
        let excess = (self.slowness - self.explained) * size.signum();
        if excess >= self.margin(size) {
            0
        } else if excess > -self.margin(size) {
            1
        } else {
            2
        }
    }

    pub(super) fn shows(&self, size: f64) -> bool {
        self.outcome(size) == 0
    }
}

/// The visits that measure a node by itself: those with no slow neighbour, if there are enough.
pub(super) fn slownesses(visits: &[Visit]) -> Vec<f64> {
    let is_clear = |visit: &&Visit| visit.explained <= 0.0;
    let has_enough = visits.iter().filter(is_clear).count() >= LEAST_VISITS;
    let counted = visits.iter().filter(|visit| !has_enough || is_clear(visit));
    counted.map(|visit| visit.slowness).collect()
}

pub(super) fn size(visits: &[Visit]) -> f64 {
    stats::median(&slownesses(visits)).unwrap_or_default()
}

/// The log of the odds that the visits come from a node with an effect of `size`, rather than from
/// noise that shifts as far in a given direction on a share `chance` of nights.
pub(super) fn weigh(visits: &[Visit], size: f64, chance: f64) -> f64 {
    let chance = chance.min(1.0 / 3.0);
    let by_noise = [chance, 1.0 - 2.0 * chance, chance];
    let mut counts = PRIOR;
    let mut evidence = 0.0;
    for visit in visits {
        let outcome = visit.outcome(size);
        let by_node = counts[outcome] / counts.iter().sum::<f64>();
        evidence += (by_node / by_noise[outcome]).ln();
        counts[outcome] += 1.0;
    }
    evidence
}

/// The stretch in which visits that show `size` most outnumber those that do not. It reaches to
/// either end unless enough visits lie beyond it.
pub(super) fn stretch_showing(visits: &[Visit], size: f64) -> Range<usize> {
    let mut best = 0..0;
    let mut best_lead = 0;
    let mut start = 0;
    let mut lead = 0;
    for (index, visit) in visits.iter().enumerate() {
        if lead <= 0 {
            start = index;
            lead = 0;
        }
        lead += if visit.shows(size) { 1 } else { -1 };
        if lead >= best_lead {
            best = start..index + 1;
            best_lead = lead;
        }
    }
    if best.start < LEAST_VISITS {
        best.start = 0;
    }
    if visits.len() - best.end < LEAST_VISITS {
        best.end = visits.len();
    }
    best
}
