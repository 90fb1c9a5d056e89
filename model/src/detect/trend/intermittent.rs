//! Slowdowns that show in some runs and not in others.

use super::slope::{median, scale};
use crate::policy::Settings;

/// The fewest points before the first slow run.
pub(super) const LEAST_CALM: usize = 12;

/// The fewest slow runs, and the most that count of those in a row: a long spell may be a step.
const LEAST_SLOW: (usize, usize) = (7, 3);

/// The least share of slow runs since the first, and the fewest runs on the old level among them.
const LEAST_MIX: (f64, usize) = (0.25, 3);

/// The fewest points that can show it.
pub(super) const LEAST_POINTS: usize = LEAST_CALM + LEAST_SLOW.0 + LEAST_MIX.1;

/// The level and noise are measured without this many of the newest points.
const NEWEST: usize = 30;

/// How many noise scales above the level a slow run lies at least.
const SLOW_SCALES: f64 = 5.0;

/// The evidence that is needed beyond that of a step: spells of outliers are common.
const EXTRA_EVIDENCE: f64 = 1.0;

/// Runs that have begun to be slow now and then.
pub(super) struct Onset {
    /// The first slow run.
    pub first: usize,
    /// The old level.
    pub level: f64,
    /// A run at or above this is slow.
    pub threshold: f64,
}

/// Looks for an onset in points of one level that end with a slow run, at least `least` above it.
pub(super) fn find(y: &[f64], least: f64, settings: &Settings) -> Option<Onset> {
    let calm = y.get(..y.len().saturating_sub(NEWEST).max(LEAST_CALM))?;
    let level = median(calm);
    let tonight = y.last()? - level;
    if tonight < least {
        return None;
    }
    let far = least.max(SLOW_SCALES * scale(calm));
    let mut excesses: Vec<f64> = y[calm.len()..].iter().map(|y| y - level).collect();
    excesses.retain(|&excess| excess >= far);
    if excesses.len() < LEAST_SLOW.0 {
        return None;
    }
    let size = median(&excesses);
    let threshold = level + far.max(2.0 / 3.0 * size);
    let slow: Vec<bool> = y.iter().map(|&y| y >= threshold).collect();

    let reach = settings.history / 2;
    let firsts = y.len().saturating_sub(reach).max(LEAST_CALM)..y.len();
    let (first, evidence) = firsts
        .filter(|&first| slow[first])
        .map(|first| (first, evidence(&slow, first)))
        .max_by(|a, b| a.1.total_cmp(&b.1))?;
    let onset = Onset {
        first,
        level,
        threshold,
    };
    let needed = (reach as f64 / settings.alpha).ln() + EXTRA_EVIDENCE;
    (evidence >= needed && onset.alternates(&y[first..], size)).then_some(onset)
}

impl Onset {
    /// Whether the points since the first slow run keep changing between two levels `size` apart,
    /// and end on the slow one.
    fn alternates(&self, y: &[f64], size: f64) -> bool {
        let slow: Vec<bool> = y.iter().map(|&y| y >= self.threshold).collect();
        let slow_runs = count(&slow);
        let other_runs = y.len() - slow_runs;
        let spells = || slow.chunk_by(|a, b| a == b).filter(|spell| spell[0]);
        let counted: usize = spells().map(|spell| spell.len().min(LEAST_SLOW.1)).sum();
        // A rough spell throws points both ways.
        let fast_runs = y.iter().filter(|&y| self.level - y >= size / 2.0).count();
        let is_frequent =
            counted >= LEAST_SLOW.0 + fast_runs && slow_runs as f64 >= LEAST_MIX.0 * y.len() as f64;
        // Steps up and down make fewer than half of the spells that a random order would.
        let is_mixed = 2 * spells().count() * y.len() >= slow_runs * (other_runs + 1);
        let usual_runs = y
            .iter()
            .filter(|&y| (y - self.level).abs() < size / 4.0)
            .count();
        let has_two_levels = usual_runs >= LEAST_MIX.1 && 2 * usual_runs > other_runs;
        slow.last() == Some(&true) && is_frequent && is_mixed && has_two_levels
    }
}

fn count(slow: &[bool]) -> usize {
    slow.iter().filter(|&&slow| slow).count()
}

/// The log of the odds that slow runs are more frequent from `first` on, against one rate for all.
fn evidence(slow: &[bool], first: usize) -> f64 {
    let share = |slow: &[bool]| count(slow) as f64 / slow.len() as f64;
    let likelihood = |slow: &[bool]| {
        let term = |share: f64| if share > 0.0 { share * share.ln() } else { 0.0 };
        slow.len() as f64 * (term(share(slow)) + term(1.0 - share(slow)))
    };
    let (before, after) = slow.split_at(first);
    if share(after) <= share(before) {
        return 0.0;
    }
    likelihood(before) + likelihood(after) - likelihood(slow)
}
