//! Shifts that go on after they were told, and small ones that add up.

use super::{LEAST_LEVEL, Review};
use crate::detect::newest;
use crate::detect::trend::episode::Episode;
use crate::detect::trend::reference::{LEVEL_POINTS, Reference};
use crate::detect::trend::slope::{self, Fitter, median};
use crate::detect::trend::window::Sample;
use crate::detect::trend::{Event, Shift, Trend};
use crate::incident::Shape;

/// What has added up is called a step if one step makes this share of it.
const STEP_SHARE: f64 = 0.75;

impl<K: Copy + PartialEq> Review<'_, K> {
    /// Lets the newest notable shift grow or end.
    pub(super) fn follow_episode(&mut self) {
        let settings = self.tonight.settings;
        let now = self.trend.window.end() - 1;
        let Some(episode) = &self.trend.episode else {
            return;
        };
        let first = self.trend.window.index(episode.first);
        if let Some(modes) = episode.modes {
            return self.follow_intermittent(modes, first);
        }
        if episode.has_ended(now, settings) {
            self.trend.episode = None;
            return;
        }
        let went_on = episode.last_cut > episode.first && !episode.jumped;
        let can_grow = episode.is_creep() || went_on || episode.is_young(now, settings);
        if can_grow
            && !episode.is_full(settings)
            && let Some(tail) = episode.growth(&self.y[first..], settings)
        {
            self.grow(&tail);
        }
    }

    /// Makes some of the newest points the level that the episode has reached.
    fn grow(&mut self, after: &[f64]) {
        let window = &self.trend.window;
        let Some(episode) = &mut self.trend.episode else {
            return;
        };
        episode.grow(slope::mean(after), window.end() - 1);
        let first = window.index(episode.first);
        let start = first
            .saturating_sub(LEVEL_POINTS)
            .max(window.index(episode.floor));
        let size = median(after) - median(&episode.shift.before);
        episode.jumped &= slope::jumps(&self.y[start..], first - start, size);
        let slope = slope::gradual(&self.y[start..]).filter(|_| !episode.jumped);
        if let Some(slope) = slope.filter(|_| !episode.is_creep()) {
            episode.shift.shape = Shape::Creep;
            // The slope may have begun before the step that it was first taken for.
            if (LEAST_LEVEL..=first - start).contains(&slope.first) {
                episode.shift.before = self.y[start..start + slope.first].to_vec();
            }
        }
        if episode.is_creep() {
            let middle = self.y.len() - after.len().div_ceil(2);
            let end = slope.map_or(middle, |slope| middle.min(start + slope.end));
            episode.shift.runs = (window.position(end) + 1)
                .saturating_sub(episode.first)
                .max(1);
        }
        let shift = Shift {
            after: after.to_vec(),
            ..episode.shift.clone()
        };
        self.events
            .push(Event::Revised(shift.signed(self.tonight.settings)));
        self.trend.reference = Reference::starting_at(self.y.len() - after.len(), window);
    }

    /// Compares the newest points with the reference level.
    pub(super) fn add_up(&mut self) {
        let least = self.least_size();
        let modes = self
            .trend
            .episode
            .as_ref()
            .and_then(|episode| episode.modes);
        let fold = |y: f64| modes.map_or(y, |modes| modes.fold(y));
        if modes.is_some() {
            self.y.iter_mut().for_each(|y| *y = fold(*y));
        }
        let Trend {
            reference,
            window,
            sensitivity,
            ..
        } = &mut *self.trend;
        let adjust = |sample: &Sample<K>| fold(sample.adjusted(self.tonight.nodes, *sensitivity));
        let is_adjusted = *sensitivity > 0.0 || modes.is_some();
        let Some(before) = reference.compare(window, &self.y, least, adjust, is_adjusted) else {
            return;
        };
        let start = window.index(reference.start);
        let old = median(&before);
        let size = median(newest(&self.y, LEVEL_POINTS)) - old;
        let is_its_creep = |episode: &Episode<K>| {
            episode.is_creep()
                && episode.side == size.signum()
                && !episode.is_full(self.tonight.settings)
        };
        let goes_on = self.trend.episode.as_ref().is_some_and(is_its_creep);
        if !goes_on && !self.may_be_weighty(old, old + size) {
            return;
        }
        let y = &self.y[start..];
        let is_most =
            |&step: &usize| (median(&y[step..]) - median(&y[..step])) / size >= STEP_SHARE;
        let fitter = Fitter::new(y);
        let best_slope = fitter.best_slope();
        let step = match best_slope.is_some_and(|slope| slope::flips(y, slope)) {
            true => fitter.best_step().map(|step| step.first),
            false => slope::abrupt(y).filter(is_most),
        };
        let found = if let Some(step) = step {
            let first = start + step;
            let step = self.trend.shift(first, &y[..step], &y[step..]);
            step.map(|step| (step, self.trend.window.position(first)))
        } else {
            if goes_on {
                let present = newest(y, LEVEL_POINTS / 2).to_vec();
                return self.grow(&present);
            }
            best_slope.and_then(|slope| self.creep(start, slope))
        };
        let is_news = |shift: &Shift<K>| shift.size() * size > 0.0 && self.is_weighty(shift);
        if let Some((shift, began)) = found.filter(|(shift, _)| is_news(shift)) {
            self.announce(&shift, began, self.y.len() - shift.after.len());
        }
    }
}
