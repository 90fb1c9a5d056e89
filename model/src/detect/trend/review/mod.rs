//! One night of a [`Trend`]: its steps first, then what they may have missed.

mod blame;
mod flips;
mod growth;
mod steps;

use super::episode::Episode;
use super::reference::Reference;
use super::window::Sample;
use super::{Confirmed, Event, Outcome, Shift, Told, Tonight, Trend, sign};
use crate::detect::bimodal;
use crate::policy::Method;

/// Creep and intermittent slowdowns must reach this many times `min_change` and `min_share`.
const LEAST_SIZE: f64 = 2.5;

/// The nodes explain a shift when they make at least this share of it.
const NODES_SHARE: f64 = 2.0 / 3.0;

/// The fewest points that a level is measured from.
const LEAST_LEVEL: usize = 3;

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
        let flips = settings.method == Method::Paper
            && may_flip
            && bimodal::flips_by(&self.y, settings.min_change.ln_1p());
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

    /// Whether a move between two levels comes near that. Most timers are too short to, and need no fit.
    fn may_be_weighty(&self, before: f64, after: f64) -> bool {
        let Tonight {
            judge, settings, ..
        } = self.tonight;
        let [before, after] = [before, after].map(|y| (sign(settings) * y).exp());
        judge.weight(before, after) >= LEAST_SIZE * settings.min_share / 2.0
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
}
