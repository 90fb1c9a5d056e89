//! Method `paper` over a whole series: windows vote, and m votes in a row confirm a change.
//!
//! Any m windows in a row include one of every m-th window. So only those are searched in full,
//! and the windows between are asked about just the positions that got a vote there. The changes
//! are the same as if every window were searched.

mod bound;
mod window;

use serde::{Deserialize, Serialize};

use crate::policy::Settings;
use window::Window;

/// The votes that may yet confirm a change.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Paper {
    /// How many windows have passed since the last full search.
    unsearched: usize,
    streaks: Vec<Streak>,
}

/// A position that the newest windows all voted for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Streak {
    /// The position, as the number of points from it on. That stays true as old points are dropped.
    age: usize,
    votes: usize,
    sum_of_t: f64,
}

impl Paper {
    /// Takes in the newest point of `level` and gives the positions that it confirms.
    pub(super) fn advance(&mut self, level: &[f64], settings: &Settings) -> Vec<usize> {
        let mut confirmed = Vec::new();
        let mut start = 0;
        let mut end = level.len();
        while end <= level.len() {
            if let Some(age) = self.step(&level[start..end], settings) {
                // All votes are forgotten, and the window grows again from the change.
                *self = Self::default();
                start = end - age;
                end = start;
                confirmed.push(start);
            }
            end += 1;
        }
        confirmed
    }

    /// Counts the votes of the window that ends with `level`. Gives the age of a confirmed change.
    fn step(&mut self, level: &[f64], settings: &Settings) -> Option<usize> {
        let window = Window::ending(level, settings);
        self.streaks.retain_mut(|streak| {
            streak.age += 1;
            window.vote(streak.age).map(|t| streak.add(t)).is_some()
        });
        self.unsearched += 1;
        if self.unsearched >= settings.confirmations {
            self.unsearched = 0;
            let known = |age| self.streaks.iter().any(|streak| streak.age == age);
            for (age, t) in window.votes(|age| !known(age)) {
                self.streaks
                    .push(Streak::traced_back(age, t, level, settings));
            }
        }
        let full = self
            .streaks
            .iter()
            .filter(|streak| streak.votes >= settings.confirmations);
        strongest(full.map(|streak| (streak.age, streak.sum_of_t)))
    }
}

impl Streak {
    /// The streak that ends with a vote of the newest window, found by asking the ones before it.
    fn traced_back(age: usize, t: f64, level: &[f64], settings: &Settings) -> Self {
        let mut streak = Self {
            age,
            votes: 1,
            sum_of_t: t,
        };
        let vote =
            |back: usize| Window::ending(&level[..level.len() - back], settings).vote(age - back);
        (1..settings.confirmations.min(age))
            .map_while(vote)
            .for_each(|t| streak.add(t));
        streak
    }

    fn add(&mut self, t: f64) {
        self.votes += 1;
        self.sum_of_t += t;
    }
}

/// The position that the newest window votes for most strongly.
pub(super) fn suspected(level: &[f64], settings: &Settings) -> Option<usize> {
    let votes = Window::ending(level, settings).votes(|_| true);
    Some(level.len() - strongest(votes.into_iter())?)
}

/// The age with the largest |t|; on a tie the earliest position, which is the greatest age.
fn strongest(votes: impl Iterator<Item = (usize, f64)>) -> Option<usize> {
    votes
        .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()).then(a.0.cmp(&b.0)))
        .map(|(age, _)| age)
}
