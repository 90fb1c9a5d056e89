//! One night of a [`Trend`]: its steps first, then what they may have missed.

use super::episode::{Episode, Modes};
use super::reference::{LEVEL_POINTS, Reference};
use super::slope::{self, Fitter, Ramp, median};
use super::window::Sample;
use super::{Confirmed, Event, Outcome, Role, SecondOpinion, Shift, Told, Tonight, Trend};
use super::{intermittent, sign};
use crate::detect::robust::Robust;
use crate::detect::{is_bimodal, newest};
use crate::incident::Shape;
use crate::nodes::JobId;
use crate::policy::Method;

/// Creep and intermittent slowdowns must reach this many times `min_change` and `min_share`.
const LEAST_SIZE: f64 = 2.5;

/// The nodes explain a shift when they make at least this share of it.
const NODES_SHARE: f64 = 2.0 / 3.0;

/// The fewest points that a level is measured from.
const LEAST_LEVEL: usize = 3;

/// What has added up is called a step if one step makes this share of it.
const STEP_SHARE: f64 = 0.75;

/// Numbers are indices into the window, unless they are called positions.
pub(super) struct Review<'a, K> {
    trend: &'a mut Trend<K>,
    tonight: &'a Tonight<'a, K>,
    /// The window's adjusted points; larger is worse.
    y: Vec<f64>,
    nodes_matter: bool,
    events: Vec<Event<K>>,
}

impl<'a, K: Copy + PartialEq> Review<'a, K> {
    pub(super) fn new(trend: &'a mut Trend<K>, tonight: &'a Tonight<'a, K>) -> Self {
        let adjusted = trend.window.adjust(tonight.nodes, tonight.is_speed);
        trend.sensitivity = adjusted.sensitivity;
        let window = &trend.window;
        trend.told.retain(|told| window.holds(told.first));
        Self {
            nodes_matter: adjusted.spread > 0.0
                && adjusted.spread >= tonight.settings.min_change / 2.0,
            y: adjusted.y,
            trend,
            tonight,
            events: Vec::new(),
        }
    }

    pub(super) fn run(mut self, confirmed: &[Confirmed<K>]) -> Outcome<K> {
        if self.nodes_matter {
            self.blame_nodes();
        }
        let settings = self.tonight.settings;
        let may_flip = !confirmed.is_empty() || self.trend.second.is_some();
        let flips = settings.method == Method::Paper && may_flip && is_bimodal(&self.y);
        let needs_second_opinion = self.nodes_matter || flips;
        if !needs_second_opinion {
            self.trend.second = None;
        }
        let told = self.trend.told.last().copied();
        if !self.trend.is_intermittent() {
            self.find_intermittent();
        }
        if needs_second_opinion {
            self.ask_second_opinion();
        }
        let roles = confirmed.iter().map(|change| self.role(change)).collect();
        if self.trend.told.last().copied() == told {
            self.follow_episode();
            self.add_up();
        }
        Outcome {
            roles,
            events: self.events,
        }
    }

    fn role(&mut self, change: &Confirmed<K>) -> (Role, [Option<JobId>; 2]) {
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
    fn ask_second_opinion(&mut self) {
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
    fn creep(&self, start: usize, slope: Ramp) -> Option<(Shift<K>, usize)> {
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

    fn find_intermittent(&mut self) {
        let least = self.least_size();
        let lowest = newest(&self.y, LEVEL_POINTS)
            .iter()
            .copied()
            .fold(f64::MAX, f64::min);
        if self.y.last().is_none_or(|tonight| tonight - lowest < least) {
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

    /// Lets the newest notable shift grow or end.
    fn follow_episode(&mut self) {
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
        if can_grow && let Some(tail) = episode.growth(&self.y[first..], settings) {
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

    fn follow_intermittent(&mut self, modes: Modes, first: usize) {
        let Some(streak) = modes.final_streak(&self.y[first..], self.tonight.settings) else {
            return;
        };
        let end = self.y.len() - streak;
        let mut slow = self.y[first..end].to_vec();
        slow.retain(|&y| y >= modes.threshold);
        let is_calm = self.y[end] < modes.threshold;
        self.trend.episode = None;
        self.trend.reference = Reference::starting_at(end, &self.trend.window);
        if let Some(back) = self
            .trend
            .shift(end, &slow, &self.y[end..])
            .filter(|_| is_calm)
        {
            self.announce(&back, self.trend.window.position(end), end);
        } else {
            // Every run is slow now. The method will find that step, which was told already.
            self.remember(
                self.trend.window.position(end),
                modes.slow - modes.usual,
                false,
            );
        }
    }

    /// Compares the newest points with the reference level.
    fn add_up(&mut self) {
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
        let size = median(newest(&self.y, LEVEL_POINTS)) - median(&before);
        let y = &self.y[start..];
        let is_most =
            |&step: &usize| (median(&y[step..]) - median(&y[..step])) / size >= STEP_SHARE;
        let found = if let Some(step) = slope::abrupt(y).filter(is_most) {
            let first = start + step;
            let step = self.trend.shift(first, &y[..step], &y[step..]);
            step.map(|step| (step, self.trend.window.position(first)))
        } else {
            let goes_on =
                |episode: &Episode<K>| episode.is_creep() && episode.side == size.signum();
            if self.trend.episode.as_ref().is_some_and(goes_on) {
                let present = newest(y, LEVEL_POINTS / 2).to_vec();
                return self.grow(&present);
            }
            Fitter::new(y)
                .best_slope()
                .and_then(|slope| self.creep(start, slope))
        };
        let is_news = |shift: &Shift<K>| shift.size() * size > 0.0 && self.is_weighty(shift);
        if let Some((shift, began)) = found.filter(|(shift, _)| is_news(shift)) {
            self.announce(&shift, began, self.y.len() - shift.after.len());
        }
    }

    /// Takes back the notable shifts that the nodes, as they are now known, explain.
    fn blame_nodes(&mut self) {
        let window = &self.trend.window;
        let mut start = 0;
        let explained = self.trend.told.iter().enumerate().find_map(|(nth, told)| {
            let first = window.index(told.first);
            let from = std::mem::replace(&mut start, first).min(first.checked_sub(1)?);
            let before = newest(&window.samples[from..first], LEVEL_POINTS);
            let level = |samples: &[Sample<K>], of: &dyn Fn(&Sample<K>) -> f64| {
                median(&samples.iter().map(of).collect::<Vec<f64>>())
            };
            let old = level(before, &|sample| sample.log);
            let mut moved = window
                .samples
                .get(first..=window.index(told.confirmed))?
                .to_vec();
            moved.retain(|sample| (sample.log - old) / told.size >= 0.5);
            let adjusted = |sample: &Sample<K>| self.adjusted(sample);
            let by_nodes = self.mean_offset(&moved) - self.mean_offset(before);
            let left = (level(&moved, &adjusted) - level(before, &adjusted)) * told.size.signum();
            let noise = 2.0 * slope::roughness(&self.y);
            let is_explained = by_nodes / told.size >= 0.5
                && left <= (1.0 - NODES_SHARE) * told.size.abs()
                && left < noise.max(self.tonight.settings.min_change);
            let jobs = [before, &moved].map(|side| self.typical_job(side));
            (is_explained && !moved.is_empty()).then_some((nth, first, jobs))
        });
        let Some((nth, first, jobs)) = explained else {
            return;
        };
        let told = self.trend.told.remove(nth);
        self.events.push(Event::Explained {
            first: self.trend.window.samples[first].key,
            jobs,
        });
        if nth == self.trend.told.len() {
            let since = self.trend.told.last().map_or(0, |told| told.first);
            self.trend.reference =
                Reference::starting_at(self.trend.window.index(since), &self.trend.window);
            self.trend.second = None;
        }
        self.trend
            .episode
            .take_if(|episode| episode.first == told.first);
    }

    /// Reports a notable shift that is not the method's own. Its new level starts at `level`.
    fn announce(&mut self, shift: &Shift<K>, position: usize, level: usize) {
        self.events
            .push(Event::Found(shift.signed(self.tonight.settings)));
        self.begin(shift, position, level, false, false);
        if let Some(second) = &mut self.trend.second {
            second.start = second.start.max(position);
        }
    }

    fn begin(
        &mut self,
        shift: &Shift<K>,
        position: usize,
        level: usize,
        jumped: bool,
        is_methods_own: bool,
    ) {
        let now = self.trend.window.end() - 1;
        let floor = self.trend.reference.start.min(position - 1);
        self.trend.episode = Some(Episode::new(shift, floor, position, now, jumped));
        self.trend.reference = Reference::starting_at(level, &self.trend.window);
        self.remember(position, shift.size(), is_methods_own);
    }

    fn remember(&mut self, first: usize, size: f64, is_methods_own: bool) {
        self.trend.told.push(Told {
            first,
            confirmed: self.trend.window.end() - 1,
            size,
            is_methods_own,
        });
    }

    fn is_notable(&self, shift: &Shift<K>) -> bool {
        self.weight(shift).is_some()
    }

    /// Whether a shift that no step began weighs enough for an alert.
    fn is_weighty(&self, shift: &Shift<K>) -> bool {
        let least = LEAST_SIZE * self.tonight.settings.min_share;
        self.weight(shift).is_some_and(|weight| weight >= least)
    }

    fn weight(&self, shift: &Shift<K>) -> Option<f64> {
        (self.tonight.weigh)(&shift.signed(self.tonight.settings).cut())
    }

    fn least_size(&self) -> f64 {
        (LEAST_SIZE * self.tonight.settings.min_change).ln_1p()
    }

    fn adjusted(&self, sample: &Sample<K>) -> f64 {
        sample.adjusted(self.tonight.nodes, self.trend.sensitivity)
    }

    fn mean_offset(&self, samples: &[Sample<K>]) -> f64 {
        let offsets = samples.iter().map(|s| s.log - self.adjusted(s));
        offsets.sum::<f64>() / samples.len().max(1) as f64
    }

    /// The job whose nodes have the median effect.
    fn typical_job(&self, samples: &[Sample<K>]) -> Option<JobId> {
        let mut samples = samples.to_vec();
        let offset = |sample: &Sample<K>| sample.offset(self.tonight.nodes);
        samples.sort_by(|a, b| offset(a).total_cmp(&offset(b)));
        samples.get(samples.len() / 2)?.job
    }
}
