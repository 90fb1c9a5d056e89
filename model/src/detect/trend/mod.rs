//! What a series does beyond single steps: nodes, slopes, creep and intermittent slowdowns.
//!
//! A method's own changes are never altered. A [`Trend`] says what part each plays, and adds the
//! shifts that the method cannot see. The rules are those of docs/method.md.

mod episode;
mod intermittent;
mod reference;
mod review;
mod scatter;
mod slope;
mod window;

use std::iter;

use serde::{Deserialize, Serialize};

use super::robust::Robust;
use super::{Cut, newest};
use crate::incident::Shape;
use crate::judge::Judge;
use crate::nodes::{JobId, Nodes};
use crate::policy::Settings;
use crate::stats::has_log;
use crate::unit::Direction;
use episode::Episode;
use reference::Reference;
use review::Review;
use window::{Sample, Window};

/// A series' newest point, and what it is judged with.
pub(crate) struct Tonight<'a, K> {
    pub key: K,
    pub value: f64,
    pub job: Option<JobId>,
    pub nodes: &'a Nodes,
    pub settings: &'a Settings,
    /// Whether it is a time or a rate, which a slow node is expected to affect.
    pub is_speed: bool,
    /// Weighs a move between two values, at far less cost than [`Self::weigh`].
    pub judge: Judge,
    /// What a shift would weigh; none if it would not be worth an alert.
    pub weigh: &'a dyn Fn(&Cut<'_, K>) -> Option<f64>,
}

/// A change that the method confirmed tonight.
pub(crate) struct Confirmed<K> {
    pub first: K,
    /// After over before; none for a move to or from zero.
    pub ratio: Option<f64>,
    /// How many points its old and its new level rest on.
    pub points: [usize; 2],
    pub notable: bool,
}

/// The part that one of the method's changes plays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// It stands by itself.
    Own,
    /// It belongs to the series' newest notable shift.
    Part,
    /// It says nothing of the level, as when a series flips or its nodes differ.
    Aside,
    /// The nodes explain it.
    Node,
}

/// A move from one level to another, as it would have been on ordinary nodes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shift<K> {
    previous: K,
    first: K,
    second: Option<K>,
    /// Logarithms on the old level.
    before: Vec<f64>,
    /// Logarithms on the new level; of an intermittent slowdown, the slow runs.
    after: Vec<f64>,
    pub shape: Shape,
    /// The runs that a creep took, or those since an intermittent slowdown began.
    pub runs: usize,
}

/// What a night adds to the method's own changes.
pub(crate) enum Event<K> {
    /// A shift that the method did not find, or not in this shape.
    Found(Shift<K>),
    /// The newest notable shift has another size or shape than was known.
    Revised(Shift<K>),
    /// An intermittent slowdown has had no slow run in the newest `points`, from `first` on.
    Calmed { first: K, points: usize },
    /// The notable shift that began at `first` proves to be the work of the nodes of these jobs.
    Explained { first: K, jobs: [Option<JobId>; 2] },
}

/// The role of each confirmed change, with the jobs on its two sides, and the night's events.
pub(crate) struct Outcome<K> {
    pub roles: Vec<(Role, [Option<JobId>; 2])>,
    pub events: Vec<Event<K>>,
}

/// Scatter that has grown while the level stayed.
pub(crate) struct Scatter<K> {
    pub first: K,
    /// The standard deviations of the logarithms.
    pub before: f64,
    pub after: f64,
}

/// A notable shift whose points are still in the window. Numbers are positions.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Told {
    first: usize,
    confirmed: usize,
    size: f64,
    is_methods_own: bool,
}

/// Method `robust` on the adjusted points, for as long as the series' own method cannot be trusted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct SecondOpinion {
    robust: Robust,
    /// The position at which its level starts.
    start: usize,
}

/// Follows one series, whose points the caller names by keys of type `K`. Its size is bounded.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Trend<K> {
    window: Window<K>,
    /// How many times the median timer's node effect the series shows.
    sensitivity: f64,
    told: Vec<Told>,
    reference: Reference<K>,
    episode: Option<Episode<K>>,
    second: Option<SecondOpinion>,
}

impl<K: Copy + PartialEq> Trend<K> {
    pub(crate) fn new() -> Self {
        Self {
            window: Window::new(),
            sensitivity: 0.0,
            told: Vec::new(),
            reference: Reference::new(),
            episode: None,
            second: None,
        }
    }

    /// The job of the newest point, and how much worse `value` is than that, as a logarithm.
    pub(crate) fn shift_to(&self, value: f64, settings: &Settings) -> Option<(JobId, f64)> {
        let last = self.window.samples.last().filter(|_| has_log(value))?;
        Some((last.job?, sign(settings) * value.ln() - last.log))
    }

    /// Takes in the next point, with the changes that the method confirmed on it.
    pub(crate) fn advance(
        &mut self,
        tonight: &Tonight<'_, K>,
        confirmed: &[Confirmed<K>],
    ) -> Outcome<K> {
        let crosses_zero = confirmed.iter().any(|change| change.ratio.is_none());
        if crosses_zero {
            *self = Self::new();
        }
        let has_point = has_log(tonight.value);
        if has_point {
            let sample = Sample {
                key: tonight.key,
                log: sign(tonight.settings) * tonight.value.ln(),
                job: tonight.job,
            };
            self.window.push(sample, tonight.settings.history);
            self.reference.add(sample);
        }
        if crosses_zero || !has_point {
            return Outcome {
                roles: vec![(Role::Own, [None; 2]); confirmed.len()],
                events: Vec::new(),
            };
        }
        Review::new(self, tonight).run(confirmed)
    }

    /// Adds up from the point that `is_first` on, since somebody has accepted the level there.
    pub(crate) fn accept(&mut self, is_first: impl Fn(K) -> bool) {
        let index = self
            .window
            .samples
            .iter()
            .rposition(|sample| is_first(sample.key));
        if let Some(index) =
            index.filter(|&index| self.window.position(index) > self.reference.start)
        {
            self.reference = Reference::starting_at(index, &self.window);
        }
    }

    /// Whether the method's own suspicions are set aside, in favour of [`Self::suspected`].
    pub(crate) fn overrules_method(&self) -> bool {
        self.second.is_some() || self.is_intermittent()
    }

    /// Whether a suspected change leads no further than the newest notable shift has been told to go.
    pub(crate) fn covers(&self, cut: &Cut<'_, K>, settings: &Settings) -> bool {
        let level = |logs: &[f64]| sign(settings) * slope::median(logs);
        let has_levels = !cut.before.is_empty() && !cut.after.is_empty();
        let episode = self.episode.as_ref().filter(|_| has_levels);
        episode.is_some_and(|episode| episode.covers(level(cut.before), level(cut.after), settings))
    }

    /// The step that the adjusted points suggest.
    pub(crate) fn suspected(&self, nodes: &Nodes, settings: &Settings) -> Option<Shift<K>> {
        let second = self.second.as_ref().filter(|_| !self.is_intermittent())?;
        let y = self.adjusted(nodes);
        let start = self.window.index(second.start);
        let first = start + second.robust.suspected(&y[start..], settings)?;
        let step = self.shift(first, &y[start..first], &y[first..])?;
        Some(step.signed(settings))
    }

    /// The newest `count` logarithms as they would have been on ordinary nodes.
    pub(crate) fn newest_logs(&self, count: usize, nodes: &Nodes, settings: &Settings) -> Vec<f64> {
        let samples = newest(&self.window.samples, count).iter();
        samples
            .map(|s| sign(settings) * s.adjusted(nodes, self.sensitivity))
            .collect()
    }

    /// The newest `count` positive values as they were measured, oldest first.
    pub(crate) fn newest_values(&self, count: usize, settings: &Settings) -> Vec<(K, f64)> {
        let samples = newest(&self.window.samples, count).iter();
        samples
            .map(|sample| (sample.key, (sign(settings) * sample.log).exp()))
            .collect()
    }

    /// Whether the series has become noisy and kept its level.
    pub(crate) fn scatter(&self, nodes: &Nodes, settings: &Settings) -> Option<Scatter<K>> {
        if self.is_intermittent() {
            return None;
        }
        let y = self.adjusted(nodes);
        let noise = scatter::present(&y).filter(|&noise| 2.0 * noise >= settings.min_change)?;
        // Method `paper` takes some of the new noise for changes, so the whole window comes first.
        let last = self.told.last().map(|told| self.window.index(told.first));
        let (start, growth) = iter::once(0)
            .chain(last)
            .find_map(|start| Some((start, scatter::find(&y[start..], noise)?)))?;
        (growth.after >= settings.min_change).then(|| Scatter {
            first: self.window.samples[start + growth.first].key,
            before: growth.before,
            after: growth.after,
        })
    }

    /// Whether steps are now sought in the points as they would have been on ordinary nodes.
    pub(crate) fn adjusts_for_nodes(&self) -> bool {
        self.second.is_some() && self.sensitivity > 0.0
    }

    pub(crate) fn is_intermittent(&self) -> bool {
        self.episode.as_ref().is_some_and(|e| e.modes.is_some())
    }

    fn adjusted(&self, nodes: &Nodes) -> Vec<f64> {
        let samples = self.window.samples.iter();
        samples
            .map(|s| s.adjusted(nodes, self.sensitivity))
            .collect()
    }

    fn index_of(&self, key: K) -> Option<usize> {
        self.window.samples.iter().rposition(|s| s.key == key)
    }

    /// A step at an index; none if no point comes before it.
    fn shift(&self, first: usize, before: &[f64], after: &[f64]) -> Option<Shift<K>> {
        let key = |index: usize| self.window.samples.get(index).map(|sample| sample.key);
        let has_sides = !before.is_empty() && !after.is_empty();
        Some(Shift {
            previous: key(first.checked_sub(1)?).filter(|_| has_sides)?,
            first: key(first)?,
            second: key(first + 1),
            before: before.to_vec(),
            after: after.to_vec(),
            shape: Shape::Step,
            runs: 0,
        })
    }
}

impl<K: Copy> Shift<K> {
    pub(crate) fn cut(&self) -> Cut<'_, K> {
        Cut {
            previous: self.previous,
            first: self.first,
            second: self.second,
            before: &self.before,
            after: &self.after,
        }
    }

    /// With true logarithms in place of those for which larger is worse.
    fn signed(&self, settings: &Settings) -> Self {
        let signed = |y: &[f64]| y.iter().map(|y| sign(settings) * y).collect();
        Self {
            before: signed(&self.before),
            after: signed(&self.after),
            ..*self
        }
    }

    fn size(&self) -> f64 {
        slope::median(&self.after) - slope::median(&self.before)
    }
}

/// What logarithms are multiplied by so that larger is worse.
fn sign(settings: &Settings) -> f64 {
    match settings.better() {
        Direction::Lower => 1.0,
        Direction::Higher => -1.0,
    }
}
