//! What the monitor needs to know of a machine's series.

use std::collections::HashMap;
use std::iter;

use crate::judge::Measure;
use crate::policy::{Policy, Settings};
use crate::series::{SeriesId, SeriesInfo};
use crate::unit::Direction;

/// Chains of parents are followed this far, which also ends a cycle.
const MAX_DEPTH: usize = 200;

/// One machine's series with their settings. Build a new one when series are added.
#[derive(Clone, Debug, Default)]
pub struct Catalog {
    /// Ascending. Apart from the entries, so that a search stays in the cache.
    ids: Vec<SeriesId>,
    /// In the order of `ids`.
    entries: Vec<Entry>,
    /// The names of the tests, by [`Entry::test`].
    tests: Vec<String>,
}

/// One series in a [`Catalog`].
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub info: SeriesInfo,
    pub settings: Settings,
    pub measure: Measure,
    /// False for a counter of which nothing says which way is better.
    pub can_alert: bool,
    /// Its test, counted from zero. Another catalog may count differently.
    pub test: usize,
    /// The index of the enclosing timer.
    parent: Option<usize>,
}

impl Entry {
    /// Whether it is a time, a rate or of unknown kind, rather than memory or a count.
    pub(super) fn is_speed(&self) -> bool {
        matches!(self.measure, Measure::Time(..))
            || self.settings.direction != Some(Direction::Lower)
    }
}

impl Catalog {
    /// The order of `series` does not matter.
    pub fn new(mut series: Vec<SeriesInfo>, policy: &Policy) -> Self {
        series.sort_unstable_by_key(|info| info.id);
        let by_name: HashMap<(&str, &str), usize> = series
            .iter()
            .map(|info| (&*info.test, &*info.metric))
            .zip(0..)
            .collect();
        let mut tests = HashMap::new();
        let mut links = Vec::with_capacity(series.len());
        for info in &series {
            let next = tests.len();
            let parent = info
                .parent
                .as_deref()
                .and_then(|parent| by_name.get(&(&*info.test, parent)));
            links.push((*tests.entry(&*info.test).or_insert(next), parent.copied()));
        }
        let mut names = vec![String::new(); tests.len()];
        for (name, number) in tests {
            name.clone_into(&mut names[number]);
        }
        let entry = |(info, (test, parent)): (SeriesInfo, (usize, Option<usize>))| {
            let settings = policy.settings(&info);
            Entry {
                measure: Measure::of(&info.metric, &info.unit, parent.is_some()),
                can_alert: crate::judge::can_alert(&info.unit, settings.direction),
                info,
                settings,
                test,
                parent,
            }
        };
        Self {
            ids: series.iter().map(|info| info.id).collect(),
            entries: series.into_iter().zip(links).map(entry).collect(),
            tests: names,
        }
    }

    /// The series with this id.
    pub fn info(&self, id: SeriesId) -> Option<&SeriesInfo> {
        self.entry(id).map(|entry| &entry.info)
    }

    pub(super) fn entry(&self, id: SeriesId) -> Option<&Entry> {
        self.entries.get(self.ids.binary_search(&id).ok()?)
    }

    pub(super) fn tests(&self) -> &[String] {
        &self.tests
    }

    /// The timers that enclose `entry`, innermost first.
    pub(super) fn ancestors(&self, entry: &Entry) -> impl Iterator<Item = &Entry> {
        let parent = |entry: &Entry| self.entries.get(entry.parent?);
        iter::successors(parent(entry), move |entry| parent(entry)).take(MAX_DEPTH)
    }
}
