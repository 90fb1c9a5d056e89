//! Following one machine night by night.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::{Deserialize, Serialize};

use super::catalog::{Catalog, Entry};
use super::disturbance::Disturbances;
use super::grouping::Grouping;
use super::series_state::{Member, Reading, SeriesState, Stamp};
use super::test_state::TestState;
use super::{Finding, Findings, Weighed, origin};
use crate::judge::{Judge, Totals};
use crate::run::{Parameter, Revision, Run, Time};
use crate::series::{Kind, RunKey, Series, SeriesId};

/// The values of one run: passed tests only, each in its series' unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Night {
    /// The run.
    pub run: RunKey,
    /// When it started.
    pub time: Time,
    /// In any order. Series that the catalog lacks are ignored.
    pub values: Vec<(SeriesId, f64)>,
}

impl Night {
    /// The nights of one machine's series, in time order.
    pub fn from_series<'a>(series: impl IntoIterator<Item = &'a Series>) -> Vec<Self> {
        let mut nights: BTreeMap<(Time, RunKey), Vec<(SeriesId, f64)>> = BTreeMap::new();
        for series in series {
            for point in &series.points {
                nights
                    .entry((point.time, point.run))
                    .or_default()
                    .push((series.info.id, point.value));
            }
        }
        nights
            .into_iter()
            .map(|((time, run), values)| Self { run, time, values })
            .collect()
    }
}

/// What else is known of a [`Night`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Circumstances {
    /// What was built.
    pub revisions: BTreeMap<String, Revision>,
    /// The parameters of each passed test that has any.
    pub parameters: HashMap<String, BTreeMap<String, Parameter>>,
    /// Whether nobody asks what was suspected that night, which takes most of the time to find.
    pub(super) is_long_past: bool,
}

impl Circumstances {
    /// Those that a run states.
    pub fn of(run: &Run) -> Self {
        let stated = run
            .results
            .iter()
            .filter(|result| result.passed && !result.parameters.is_empty());
        Self {
            revisions: run.revisions.clone(),
            parameters: stated
                .map(|result| (result.test.clone(), result.parameters.clone()))
                .collect(),
            is_long_past: false,
        }
    }
}

/// All that is remembered of one machine between nights.
///
/// It holds for one [`Policy`](crate::Policy): when that changes, replay the history.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Monitor {
    nights: u32,
    series: BTreeMap<SeriesId, SeriesState>,
    tests: BTreeMap<String, TestState>,
    grouping: Grouping,
    disturbances: Disturbances,
}

impl Monitor {
    /// Rises whenever the stored form or its meaning changes. Replay the history when it differs.
    pub const VERSION: u32 = 3;

    /// Takes in the next night, and adds what it shows to `findings`. Nights must come in time order.
    pub fn advance(
        &mut self,
        catalog: &Catalog,
        night: &Night,
        circumstances: &Circumstances,
        findings: &mut Findings,
    ) {
        if night.values.is_empty() {
            // Lost nights must not push apart changes that no measurement separates.
            return;
        }
        let stamp = Stamp {
            run: night.run,
            night: self.nights,
        };
        self.nights += 1;
        self.grouping
            .add_revisions(stamp.night, &circumstances.revisions);

        let known = |&(id, value): &(SeriesId, f64)| {
            Some((catalog.entry(id)?, value)).filter(|_| value.is_finite())
        };
        let mut values: Vec<(&Entry, f64)> = night.values.iter().filter_map(known).collect();
        values.sort_by_key(|(entry, _)| entry.info.id);
        let totals = self.read_tests(catalog, &values, circumstances, stamp);
        let mut members = Vec::new();
        let mut undone = Vec::new();
        let mut jumped = 0;
        for &(entry, value) in &values {
            let reading = Reading {
                entry,
                stamp,
                value,
                judge: Judge::new(
                    entry.measure,
                    entry.settings.minimums(),
                    value,
                    &totals[entry.test],
                ),
            };
            let state = self
                .series
                .entry(entry.info.id)
                .or_insert_with(|| SeriesState::new(entry));
            state.read(reading, &mut members);
            undone.extend(state.take_undone(reading));
            if !circumstances.is_long_past {
                let suspected = state.suspected(reading).map(weighed);
                jumped += usize::from(
                    suspected
                        .as_ref()
                        .is_some_and(|s| is_jump(&s.finding, reading)),
                );
                findings.suspected.insert(entry.info.id, suspected);
            }
        }

        for change in &undone {
            self.grouping.undo(change);
            findings
                .undone
                .insert((change.series, change.change.first.run));
        }
        let recovering: HashSet<SeriesId> = undone.iter().map(|change| change.series).collect();
        self.describe(&mut members, catalog);
        self.group(&mut members, &recovering, catalog, stamp);
        findings.confirmed.extend(members.into_iter().map(weighed));

        let incidents = self.grouping.close_night(catalog, stamp);
        findings
            .explained
            .extend(self.disturbances.explained_by(&incidents));
        let is_disturbed = self.disturbances.record(stamp, jumped, values.len());
        findings.disturbed.extend(is_disturbed.then_some(night.run));
        findings
            .incidents
            .extend(incidents.into_iter().map(|found| (found.0.number, found)));
    }

    /// Notes each test's total and parameters, and gives the totals by [`Entry::test`].
    fn read_tests(
        &mut self,
        catalog: &Catalog,
        values: &[(&Entry, f64)],
        circumstances: &Circumstances,
        stamp: Stamp,
    ) -> Vec<Totals> {
        let mut totals = vec![Totals::default(); catalog.tests().len()];
        for (position, (entry, value)) in values.iter().enumerate() {
            totals[entry.test].add(position, entry.measure, *value);
        }
        for (test, totals) in catalog.tests().iter().zip(&totals) {
            let total = totals.enclosing_time();
            let parameters = circumstances.parameters.get(test);
            if total.is_none() && parameters.is_none() {
                continue;
            }
            let state = self.tests.entry(test.clone()).or_default();
            if let Some(parameters) = parameters {
                state.add_parameters(stamp.night, parameters);
            }
            if let Some((position, _)) = total {
                let tonight = |id| {
                    values
                        .binary_search_by_key(&id, |(entry, _)| entry.info.id)
                        .ok()
                };
                let present = state
                    .total()
                    .and_then(tonight)
                    .map(|position| values[position]);
                state.add_total(stamp.night, present, values[position]);
            }
        }
        totals
    }

    /// Adds to tonight's changes what their tests' totals and parameters did.
    fn describe(&mut self, members: &mut [Member], catalog: &Catalog) {
        for member in members.iter() {
            let info = catalog.info(member.finding.series);
            if let Some(test) = info.and_then(|info| self.tests.get_mut(&info.test)) {
                test.add_change(member);
            }
        }
        for member in members {
            if let Some(entry) = catalog.entry(member.finding.series)
                && let Some(test) = self.tests.get(&entry.info.test)
            {
                member.total = test.total_change(member, &entry.settings);
                member.parameters = test.changed_parameters(member);
            }
        }
    }

    /// Puts each of tonight's changes in an incident.
    fn group(
        &mut self,
        members: &mut [Member],
        recovering: &HashSet<SeriesId>,
        catalog: &Catalog,
        stamp: Stamp,
    ) {
        // The most important go first and so fix an incident's night.
        members.sort_by(|a, b| origin::by_importance(b, a, catalog));
        for member in members {
            let Finding {
                series,
                kind,
                notable,
                ..
            } = member.finding;
            // The end of a regression is told as that incident's recovery, not as a second piece of news.
            let is_recovery = kind == Kind::Improvement && recovering.contains(&series);
            let number = self.grouping.add(member, notable && !is_recovery, stamp);
            let state = self.series.get_mut(&series).filter(|_| notable);
            if let Some(oldest) = state.and_then(|state| state.remember(member, number)) {
                self.grouping.forget(series, oldest);
            }
        }
    }
}

fn weighed(member: Member) -> Weighed {
    Weighed {
        finding: member.finding,
        weight: member.weight,
    }
}

/// Whether a series has just left its level for the worse, whatever that does to its test.
fn is_jump(suspected: &Finding, reading: Reading<'_>) -> bool {
    suspected.run == reading.stamp.run
        && suspected.kind == Kind::Regression
        && suspected
            .ratio
            .is_none_or(|ratio| reading.entry.settings.is_large(ratio))
}
