//! The start and the end of an intermittent slowdown.

use super::Review;
use crate::detect::newest;
use crate::detect::trend::episode::{Episode, Modes};
use crate::detect::trend::reference::{LEVEL_POINTS, Reference};
use crate::detect::trend::slope::median;
use crate::detect::trend::{Event, Shift, intermittent};
use crate::incident::Shape;

impl<K: Copy + PartialEq> Review<'_, K> {
    pub(super) fn find_intermittent(&mut self) {
        let least = self.least_size();
        let lowest = newest(&self.y, LEVEL_POINTS)
            .iter()
            .copied()
            .fold(f64::MAX, f64::min);
        let may_be_slow =
            |&tonight: &f64| tonight - lowest >= least && self.may_be_weighty(lowest, tonight);
        if !self.y.last().is_some_and(may_be_slow) {
            return;
        }
        // Its first slow runs may have been taken for steps, so it is sought behind short levels.
        let mut starts = vec![0];
        starts.extend(
            self.trend
                .told
                .iter()
                .map(|told| self.trend.window.index(told.first)),
        );
        starts.push(self.y.len());
        let levels = starts
            .windows(2)
            .rev()
            .filter(|level| level[1] >= level[0] + intermittent::LEAST_CALM);
        let found = levels.take(2).find_map(|level| {
            let y = Some(&self.y[level[0]..]).filter(|y| y.len() >= intermittent::LEAST_POINTS)?;
            let onset = intermittent::find(y, least, self.tonight.settings)?;
            (level[0] + onset.first <= level[1] + 1).then_some((level[0], onset))
        });
        let Some((start, onset)) = found else {
            return;
        };
        let first = start + onset.first;
        let side = |y: &[f64], slow: bool| -> Vec<f64> {
            let y = y.iter().copied();
            y.filter(|&y| (y >= onset.threshold) == slow).collect()
        };
        let slow = side(&self.y[first..], true);
        let Some(step) = self
            .trend
            .shift(first, &side(&self.y[start..first], false), &slow)
        else {
            return;
        };
        let shift = Shift {
            shape: Shape::Intermittent,
            runs: self.y.len() - first,
            ..step
        };
        if !self.is_weighty(&shift) {
            return;
        }
        let position = self.trend.window.position(first);
        let is_its_start =
            |episode: &Episode<K>| episode.side > 0.0 && episode.first + 1 >= position;
        if self.trend.episode.as_ref().is_some_and(is_its_start) {
            self.events
                .push(Event::Revised(shift.signed(self.tonight.settings)));
            self.trend.reference = Reference::starting_at(first, &self.trend.window);
        } else {
            self.announce(&shift, position, first);
        }
        if let Some(episode) = &mut self.trend.episode {
            episode.modes = Some(Modes {
                usual: onset.level,
                slow: median(&slow),
                threshold: onset.threshold,
            });
        }
    }

    pub(super) fn follow_intermittent(&mut self, modes: Modes, first: usize) {
        let Some(streak) = modes.final_streak(&self.y[first..], self.tonight.settings) else {
            return;
        };
        let end = self.y.len() - streak;
        self.trend.episode = None;
        self.trend.reference = Reference::starting_at(end, &self.trend.window);
        // Every run is slow now, or none is. That is the incident's recovery or no news at all,
        // also when the method comes to find it as a step.
        let is_calm = self.y[end] < modes.threshold;
        let size = modes.slow - modes.usual;
        let position = self.trend.window.position(end);
        self.remember(position, if is_calm { -size } else { size }, false);
        if is_calm {
            self.events.push(Event::Calmed {
                first: self.trend.window.samples[end].key,
                points: streak,
            });
        }
    }
}
