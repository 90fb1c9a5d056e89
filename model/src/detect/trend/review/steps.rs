//! The part that each confirmed step plays.

use super::{LEAST_LEVEL, NODES_SHARE, Review};
use crate::detect::newest;
use crate::detect::robust::Robust;
use crate::detect::trend::slope::{self, Ramp, median};
use crate::detect::trend::{Confirmed, Event, Role, SecondOpinion, Shift, Told, sign};
use crate::incident::Shape;
use crate::nodes::JobId;

impl<K: Copy + PartialEq> Review<'_, K> {
    pub(super) fn role(&mut self, change: &Confirmed<K>) -> (Role, [Option<JobId>; 2]) {
        let Some((first, ratio)) = self.trend.index_of(change.first).zip(change.ratio) else {
            return (Role::Own, [None; 2]);
        };
        let size = sign(self.tonight.settings) * ratio.ln();
        let [before, after] = change.points;
        let start = first.saturating_sub(before);
        let end = (first + after).min(self.y.len());
        if self.trend.second.is_some() {
            let samples = &self.trend.window.samples;
            let sides = [&samples[start..first], &samples[first..end]];
            let [old, new] = sides.map(|side| self.mean_offset(side));
            return match (new - old) / size >= NODES_SHARE {
                true => (Role::Node, sides.map(|side| self.typical_job(side))),
                false => (Role::Aside, [None; 2]),
            };
        }
        let step = self
            .trend
            .shift(first, &self.y[start..first], &self.y[first..end]);
        let role = step.map_or(Role::Own, |step| {
            self.take_step(&step, first, size, change.notable)
        });
        (role, [None; 2])
    }

    /// Looks for a step in the adjusted points with method `robust`.
    pub(super) fn ask_second_opinion(&mut self) {
        let since = self.trend.told.last().map_or(0, |told| told.first);
        let second = self.trend.second.get_or_insert_with(|| SecondOpinion {
            robust: Robust::default(),
            start: since,
        });
        let start = self.trend.window.index(second.start);
        let Some(found) = second
            .robust
            .advance(&self.y[start..], self.tonight.settings)
        else {
            return;
        };
        let first = start + found;
        second.start = self.trend.window.position(first);
        let Some(step) = self
            .trend
            .shift(first, &self.y[start..first], &self.y[first..])
        else {
            return;
        };
        if self.take_step(&step, first, step.size(), self.is_notable(&step)) == Role::Own {
            self.events
                .push(Event::Found(step.signed(self.tonight.settings)));
        }
    }

    /// Decides whether a step stands by itself, carries on an earlier shift, or starts a creep.
    fn take_step(&mut self, step: &Shift<K>, first: usize, size: f64, notable: bool) -> Role {
        let settings = self.tonight.settings;
        let position = self.trend.window.position(first);
        let level = median(&step.after);
        if let Some(episode) = &mut self.trend.episode {
            if episode.modes.is_some_and(|modes| modes.span(level)) {
                return if size > 0.0 { Role::Part } else { Role::Aside };
            }
            let from = self.trend.window.index(episode.last_cut).min(first);
            let can_go_on = !episode.jumped || episode.is_young(position, settings);
            let is_alike = episode.modes.is_none() && episode.side == size.signum();
            if is_alike && can_go_on && episode.is_continued_by(&self.y[from..], first - from) {
                episode.last_cut = episode.last_cut.max(position);
                return Role::Part;
            }
        }
        if !notable {
            return Role::Own;
        }
        // The method may come late to what was told without it.
        let is_told = |told: &Told| !told.is_methods_own && position <= told.first + 1;
        if self.trend.told.last().is_some_and(is_told) {
            return Role::Aside;
        }
        let start = self
            .trend
            .window
            .index(self.trend.reference.start)
            .min(first);
        let y = &self.y[start..];
        let jumped = slope::jumps(y, first - start, size);
        let slope = if jumped { None } else { slope::gradual(y) };
        let creep = slope.and_then(|slope| self.creep(start, slope));
        let is_same = |creep: &Shift<K>| creep.size() * size > 0.0 && self.is_notable(creep);
        if let Some((creep, began)) = creep.filter(|(creep, _)| is_same(creep)) {
            self.announce(&creep, began, self.y.len() - creep.after.len());
            if let Some(episode) = &mut self.trend.episode {
                episode.last_cut = position.max(began);
            }
            return Role::Part;
        }
        self.begin(step, position, first, jumped, self.trend.second.is_none());
        Role::Own
    }

    /// The creep that a slope in the points from `start` on is part of, and its first position.
    pub(super) fn creep(&self, start: usize, slope: Ramp) -> Option<(Shift<K>, usize)> {
        let first = start + slope.first;
        let nights = slope.end + 1 - slope.first;
        let arrived = self.y.len() - (start + slope.end);
        let after = newest(&self.y[first..], arrived.max(LEAST_LEVEL).max(nights / 5));
        let before = self.y.get(start..first.max(start + LEAST_LEVEL))?;
        let mut creep = Shift {
            shape: Shape::Creep,
            runs: nights,
            ..self.trend.shift(first, before, after)?
        };
        let mut began = self.trend.window.position(first);
        let reference = &self.trend.reference;
        if let Some((previous, left, position)) = reference.left
            && !self.trend.window.holds(position)
            && creep.size() > 0.0
        {
            creep.previous = previous;
            creep.first = left;
            creep.second = None;
            creep.before = reference.samples.iter().map(|s| self.adjusted(s)).collect();
            creep.runs += began - position;
            began = position;
        }
        Some((creep, began))
    }
}
