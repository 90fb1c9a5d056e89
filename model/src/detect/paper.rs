//! Method `paper`.

use serde::{Deserialize, Serialize};

use crate::policy::Settings;
use crate::stats::{Summary, TINY, student};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Paper {
    end: usize,
    streaks: Vec<(usize, usize, f64)>,
}

impl Paper {
    pub(super) fn advance(&mut self, level: &[f64], settings: &Settings) -> Option<usize> {
        while self.end < level.len() {
            self.end += 1;
            let extend = |(position, t): (usize, f64)| {
                let old = self.streaks.iter().find(|streak| streak.0 == position);
                old.map_or((position, 1, t), |old| (position, old.1 + 1, old.2 + t))
            };
            self.streaks = votes(&level[..self.end], settings)
                .into_iter()
                .map(extend)
                .collect();
            let full = self
                .streaks
                .iter()
                .filter(|streak| streak.1 >= settings.confirmations);
            if let Some(position) = strongest(full.map(|streak| (streak.0, streak.2))) {
                *self = Self::default();
                return Some(position);
            }
        }
        None
    }

    pub(super) fn forget(&mut self, count: usize) {
        self.end -= count;
        self.streaks.iter_mut().for_each(|streak| streak.0 -= count);
    }
}

pub(super) fn suspected(level: &[f64], settings: &Settings) -> Option<usize> {
    strongest(votes(level, settings).into_iter())
}

fn strongest(votes: impl Iterator<Item = (usize, f64)>) -> Option<usize> {
    votes
        .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()).then(b.0.cmp(&a.0)))
        .map(|vote| vote.0)
}

fn votes(level: &[f64], settings: &Settings) -> Vec<(usize, f64)> {
    let start = level.len().saturating_sub(settings.lookback);
    let x = &level[start..];
    let n = x.len();
    if n <= 2 {
        return Vec::new();
    }
    let jump = |v: usize| (x[v] - x[v - 1]).abs();
    let mut candidates: Vec<usize> = (1..n).collect();
    candidates.sort_by(|&a, &b| jump(b).total_cmp(&jump(a)).then(b.cmp(&a)));
    candidates.truncate(settings.candidates);
    let critical =
        student::upper_quantile(settings.alpha / (2 * settings.candidates) as f64, n - 2);
    let vote = |v: usize| {
        let left = Summary::trimmed(&x[..v], settings.trimming())?;
        let right = Summary::trimmed(&x[v..], settings.trimming())?;
        let variance = |side: Summary| side.variance * (1.0 - 1.0 / side.count as f64);
        let (a, b, n) = (v as f64, (n - v) as f64, n as f64);
        let pooled = ((a - 1.0) * variance(left) + (b - 1.0) * variance(right)) / (n - 2.0);
        let t = (a * b / n).sqrt() * (right.mean - left.mean) / (pooled.sqrt() + TINY);
        (t.abs() >= critical).then_some((start + v, t))
    };
    candidates.into_iter().filter_map(vote).collect()
}
