//! The statistics of a bisection. Rivals are measured in turns, so their samples pair up.

use crevasse_model::Settings;
use crevasse_model::stats::{self, Estimate};

/// Repetitions before the first look at the data. Each later look has twice as many.
pub(crate) const FIRST_LOOK: u32 = 5;

pub(super) struct Judge {
    /// How many repetitions to add before each look.
    pub rounds: Vec<u32>,
    /// The least relative difference that counts as one.
    min_change: f64,
    /// For one look: stopping at the first clear look would otherwise multiply the errors.
    strict: Settings,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Side {
    Good,
    Bad,
}

/// The level of `after` over that of `before`, from their ratios turn by turn.
pub(super) fn ratio(before: &[f64], after: &[f64], settings: &Settings) -> Option<Estimate> {
    let ratios: Vec<f64> = before
        .iter()
        .zip(after)
        .map(|(before, after)| after / before)
        .collect();
    stats::level(&ratios, settings)
}

impl Judge {
    pub(super) fn new(max_repetitions: u32, min_change: f64) -> Self {
        let mut rounds = Vec::new();
        let mut total = 0;
        while total < max_repetitions {
            let more = total.max(FIRST_LOOK).min(max_repetitions - total);
            rounds.push(more);
            total += more;
        }
        let mut strict = Settings::default();
        strict.confidence = 1.0 - (1.0 - strict.confidence) / rounds.len() as f64;
        Self {
            rounds,
            min_change,
            strict,
        }
    }

    /// Whether `after` differs from `before` by the least change or more; none while that is unclear.
    pub(super) fn differs(&self, before: &[f64], after: &[f64]) -> Option<bool> {
        let estimate = ratio(before, after, &self.strict)?;
        let [low, high] = estimate.ci?;
        let small = |ratio: f64| (ratio - 1.0).abs() < self.min_change;
        if small(low) && small(high) {
            return Some(false);
        }
        ((low > 1.0 || high < 1.0) && !small(estimate.value)).then_some(true)
    }

    /// The end to which the candidate is clearly nearer, given whether the values rose between them.
    pub(super) fn side(&self, [good, bad, candidate]: [&[f64]; 3], rose: bool) -> Option<Side> {
        let halfway: Vec<f64> = good
            .iter()
            .zip(bad)
            .map(|(good, bad)| (good * bad).sqrt())
            .collect();
        let [low, high] = ratio(&halfway, candidate, &self.strict)?.ci?;
        (low > 1.0 || high < 1.0).then_some(if (low > 1.0) == rose {
            Side::Bad
        } else {
            Side::Good
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Samples around `level`, with up to `noise` of relative noise, on a machine that slows down.
    fn noisy(rng: &mut fastrand::Rng, level: f64, noise: f64) -> Vec<f64> {
        let sample = |turn| {
            level * (1.0 + 0.05 * f64::from(turn)) * (1.0 + noise * (rng.f64() + rng.f64() - 1.0))
        };
        (0..40).map(sample).collect()
    }

    #[test]
    fn looks_double_up_to_the_limit() {
        assert_eq!(Judge::new(40, 0.01).rounds, [5, 5, 10, 20]);
        assert_eq!(Judge::new(12, 0.01).rounds, [5, 5, 2]);
    }

    #[test]
    fn repeated_looks_seldom_see_a_change_in_noise_and_find_a_real_one() {
        let judge = Judge::new(40, 0.001);
        let mut rng = fastrand::Rng::with_seed(1);
        let mut false_changes = 0;
        let mut right_sides = 0;
        for _ in 0..500 {
            let [good, same, bad] = [1.0, 1.0, 1.1].map(|level| noisy(&mut rng, level, 0.08));
            let looks = || [5, 10, 20, 40].into_iter();
            false_changes += i32::from(
                looks().find_map(|n| judge.differs(&good[..n], &same[..n])) == Some(true),
            );
            let side = looks().find_map(|n| judge.side([&good[..n], &bad[..n], &same[..n]], true));
            assert_ne!(side, Some(Side::Bad));
            right_sides += i32::from(side == Some(Side::Good));
        }
        assert!(false_changes <= 12, "{false_changes}");
        assert!(right_sides >= 490, "{right_sides}");
    }
}
