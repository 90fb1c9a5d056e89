//! One step fitted to a window, and the evidence for it.
//!
//! Evidence is a natural log of odds: how much likelier a point is on one level than on the other.

use std::ops::RangeInclusive;

use super::noise::{self, Noise};
use super::reach;
use crate::policy::Settings;
use crate::stats::MAD_TO_SD;

/// The noise is taken to follow Student's t with this many degrees of freedom: heavy tails.
const FREEDOM: f64 = 3.0;

/// The most that one point says about where a step lies.
const PLACING_CAP: f64 = 2.0;

/// The most that one point says against a step.
const DISSENT_CAP: f64 = 6.0;

/// Against the scatter on the new level, the usual scale weighs as much as this many points.
const USUAL_WEIGHT: f64 = 10.0;

/// How often the position is moved and the levels measured again.
const REFITS: usize = 2;

/// The positions among `n` points where a step may be confirmed; none if there are too few.
pub(super) fn allowed(n: usize, settings: &Settings) -> Option<RangeInclusive<usize>> {
    let first = n.saturating_sub(reach(settings)).max(settings.min_points);
    Some(first..=n.checked_sub(settings.min_points)?).filter(|range| !range.is_empty())
}

/// Two levels that meet at a position.
pub(super) struct Step<'a> {
    x: &'a [f64],
    /// The first point on the new level.
    pub position: usize,
    /// The median before it.
    pub before: f64,
    after: f64,
    noise: Noise,
    /// Each point's evidence for the new level over the old.
    leanings: Vec<f64>,
}

impl<'a> Step<'a> {
    /// Step 2: settles the position, starting from a guess. None if it leaves a side too short.
    pub(super) fn fit(
        x: &'a [f64],
        guess: usize,
        past: &[f64],
        settings: &Settings,
    ) -> Option<Self> {
        let allowed = allowed(x.len(), settings)?;
        let mut step = Self::at(x, guess, past);
        for _ in 0..REFITS {
            let (best, _) = step.support(settings).max_by(|a, b| a.1.total_cmp(&b.1))?;
            if best == step.position {
                break;
            }
            if !allowed.contains(&best) {
                return None;
            }
            step = Self::at(x, best, past);
        }
        Some(step)
    }

    fn at(x: &'a [f64], position: usize, past: &[f64]) -> Self {
        let (old, new) = x.split_at(position);
        let (before, after) = (noise::median(old), noise::median(new));
        let noise = Noise::new(past, &[(old, before), (new, after)]);
        let leanings = x
            .iter()
            .map(|&x| leaning(x, before, after, noise.scale))
            .collect();
        Self {
            x,
            position,
            before,
            after,
            noise,
            leanings,
        }
    }

    /// Each position in reach, newest first, with the log of its odds of being the step's.
    fn support(&self, settings: &Settings) -> impl Iterator<Item = (usize, f64)> {
        (1..self.x.len())
            .rev()
            .take(reach(settings))
            .scan(0.0, |sum, v| {
                *sum += self.leanings[v].clamp(-PLACING_CAP, PLACING_CAP);
                Some((v, *sum))
            })
    }

    /// Steps 3 and 4: the evidence of the weaker side that it is not on the other's level.
    pub(super) fn evidence(&self) -> f64 {
        let new = &self.x[self.position..];
        let independence = self.noise.independence();
        // A point where noise often goes anyway says little, however far out that is.
        let cap = |shift: f64| -self.noise.visit_rate(shift, new.len()).ln();
        let weigh = |leaning: f64, cap: f64| (independence * leaning).clamp(-DISSENT_CAP, cap);
        let (new_cap, old_cap) = (cap(self.after - self.before), cap(self.before - self.after));

        let scale = self.new_scale();
        let for_new = new
            .iter()
            .map(|&x| weigh(leaning(x, self.before, self.after, scale), new_cap));
        let for_old = self.leanings[..self.position]
            .iter()
            .map(|leaning| weigh(-leaning, old_cap));
        for_new.sum::<f64>().min(for_old.sum())
    }

    /// The scale on the new level. A rough spell widens it, and so is not taken for a step.
    fn new_scale(&self) -> f64 {
        let sizes: Vec<f64> = self.x[self.position..]
            .iter()
            .map(|x| (x - self.after).abs())
            .collect();
        let (usual, count) = (self.noise.scale, sizes.len() as f64);
        let scatter = (MAD_TO_SD * noise::median(&sizes)).max(usual);
        ((USUAL_WEIGHT * usual * usual + count * scatter * scatter) / (USUAL_WEIGHT + count)).sqrt()
    }

    /// Whether the newest point is nearer to the new level: what is already over is not confirmed.
    pub(super) fn holds_tonight(&self) -> bool {
        self.leanings.last().is_some_and(|&leaning| leaning > 0.0)
    }

    /// Step 5: the median of the positions weighted by their odds, which errs less than the best.
    pub(super) fn likeliest_position(&self, discount: f64, settings: &Settings) -> usize {
        let best = self
            .support(settings)
            .map(|(_, support)| support)
            .fold(f64::MIN, f64::max);
        let odds = || {
            self.support(settings)
                .map(|(v, support)| (v, (discount * (support - best)).exp()))
        };
        let mut rest = odds().map(|(_, odds)| odds).sum::<f64>() / 2.0;
        let middle = odds().find(|(_, odds)| {
            rest -= odds;
            rest <= 0.0
        });
        let position = middle.map_or(self.position, |(v, _)| v);
        position.clamp(settings.min_points, self.x.len() - settings.min_points)
    }
}

fn leaning(x: f64, before: f64, after: f64, scale: f64) -> f64 {
    let misfit = |level: f64| FREEDOM * scale * scale + (x - level).powi(2);
    (FREEDOM + 1.0) / 2.0 * (misfit(before) / misfit(after)).ln()
}
