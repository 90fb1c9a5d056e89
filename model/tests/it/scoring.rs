//! Laying steps of known place and size over noise, and scoring a method on them.

use std::fmt;

use crevasse_model::{Method, stats};

use crate::support::{Random, analysis, series};

pub const NIGHTS: usize = 150;

/// Values, and the first night of each true step.
pub type Trial = (Vec<f64>, Vec<usize>);

/// Makes 300 trials from logarithms of noise and their sigma. A third are left quiet; the rest get
/// one to three steps of 2, 3, 5 or 10 sigmas, at least 15 nights from each other and the ends.
pub fn trials(mut noise: impl FnMut(&mut Random) -> (Vec<f64>, f64)) -> Vec<Trial> {
    let mut random = Random(2024);
    let trial = |index: usize| {
        let (mut logs, sigma) = noise(&mut random);
        let count = if index.is_multiple_of(3) {
            0
        } else {
            1 + random.below(3)
        };
        let mut steps: Vec<usize> = Vec::new();
        while steps.len() < count {
            let at = 15 + random.below(NIGHTS - 30);
            if steps.iter().all(|step| step.abs_diff(at) >= 15) {
                let size = [2.0, 3.0, 5.0, 10.0][random.below(4)] * [-1.0, 1.0][random.below(2)];
                logs[at..].iter_mut().for_each(|x| *x += size * sigma);
                steps.push(at);
            }
        }
        (logs.into_iter().map(f64::exp).collect(), steps)
    };
    (0..300).map(trial).collect()
}

/// The scaled median absolute deviation.
pub fn sigma(logs: &[f64]) -> f64 {
    let centre = stats::median(logs).unwrap();
    1.4826 * stats::median(&logs.iter().map(|x| (x - centre).abs()).collect::<Vec<_>>()).unwrap()
}

pub struct Score {
    pub f1: f64,
    /// Changes in 1,000 nights of the trials without steps.
    pub false_rate: f64,
    /// The median of the nights from a step to its confirmation.
    pub delay: f64,
}

/// A change is a hit when it is within two nights of a step that no other change has matched.
pub fn score(trials: &[Trial], method: Method) -> Score {
    let mut delays = Vec::new();
    let mut steps_in_all = 0;
    let mut changes_in_all = 0;
    let mut quiet_changes = 0;
    let mut quiet_nights = 0;
    for (values, steps) in trials {
        let changes = analysis(&series(values), method).changes;
        steps_in_all += steps.len();
        changes_in_all += changes.len();
        if steps.is_empty() {
            quiet_changes += changes.len();
            quiet_nights += values.len();
        }
        for &step in steps {
            let near = changes
                .iter()
                .filter(|change| change.index.abs_diff(step) <= 2);
            let hit = near.min_by_key(|change| change.index.abs_diff(step));
            delays.extend(hit.map(|change| change.confirmed as f64 - step as f64));
        }
    }
    Score {
        f1: 2.0 * delays.len() as f64 / (steps_in_all + changes_in_all) as f64,
        false_rate: 1000.0 * quiet_changes as f64 / quiet_nights as f64,
        delay: stats::median(&delays).unwrap(),
    }
}

/// Prints both methods' scores, and gives that of `robust`.
pub fn report(name: &str, trials: &[Trial]) -> Score {
    let paper = score(trials, Method::Paper);
    let robust = score(trials, Method::Robust);
    println!("{name}: paper {paper}; robust {robust}");
    robust
}

impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "F1 {:.3}, false {:.2}, delay {}",
            self.f1, self.false_rate, self.delay
        )
    }
}
