//! Following one machine night by night.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::catalog::{Catalog, Entry};
use super::ledger::Ledger;
use super::watch::{Member, Reading, Stamp, Watch};
use super::weather::Weather;
use super::{Finding, Incident};
use crate::run::Time;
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

/// What one night showed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Observation {
    /// The changes that it confirmed.
    pub confirmed: Vec<Finding>,
    /// The changes now suspected in the series that it measured.
    pub suspected: Vec<Finding>,
    /// Whether unusually many series jumped for the worse at once.
    pub disturbed: bool,
    /// Earlier runs that were called disturbed, and now prove to be the start of an incident.
    pub explained: Vec<RunKey>,
    /// The incidents that it opened or altered, as they now stand.
    pub incidents: Vec<Incident>,
}

/// All that is remembered of one machine between nights.
///
/// It holds for one [`Policy`](crate::Policy): when that changes, replay the history.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Monitor {
    nights: u32,
    watches: BTreeMap<SeriesId, Watch>,
    ledger: Ledger,
    weather: Weather,
}

impl Monitor {
    /// Rises whenever the stored form or its meaning changes. Replay the history when it differs.
    pub const VERSION: u32 = 2;

    /// Takes in the next night. Nights must come in time order.
    pub fn observe(&mut self, catalog: &Catalog, night: &Night) -> Observation {
        if night.values.is_empty() {
            // Lost nights must not push apart changes that no measurement separates.
            return Observation::default();
        }
        let stamp = Stamp {
            run: night.run,
            night: self.nights,
        };
        self.nights += 1;

        let readings = readings(catalog, night, stamp);
        let mut members = Vec::new();
        let mut suspected = Vec::new();
        let mut jumped = 0;
        for &reading in &readings {
            let Entry { info, settings, .. } = reading.entry;
            let watch = self
                .watches
                .entry(info.id)
                .or_insert_with(|| Watch::new(reading.entry));
            if let Some(finding) = watch.read(reading, &mut members) {
                let is_jump = finding.run == night.run
                    && finding.kind == Kind::Regression
                    && finding.ratio.is_none_or(|ratio| settings.is_large(ratio));
                jumped += usize::from(is_jump);
                suspected.push(finding);
            }
        }

        let confirmed = self.file(members, catalog, stamp);
        let incidents = self.ledger.close_night(catalog, stamp);
        Observation {
            confirmed,
            suspected,
            explained: self.weather.explained_by(&incidents),
            disturbed: self.weather.record(stamp, jumped, readings.len()),
            incidents,
        }
    }

    /// Settles what tonight's changes undo, and puts each in an incident.
    fn file(&mut self, mut members: Vec<Member>, catalog: &Catalog, stamp: Stamp) -> Vec<Finding> {
        // The weightiest go first and so fix an incident's night. Names break ties, so that
        // incident numbers do not depend on how series are numbered.
        let name = |member: &Member| {
            catalog
                .info(member.finding.series)
                .map(|info| (&info.test, &info.metric))
        };
        members.sort_by(|a, b| {
            b.weight
                .total_cmp(&a.weight)
                .then_with(|| name(a).cmp(&name(b)))
        });
        for member in &mut members {
            let Some(watch) = self.watches.get_mut(&member.finding.series) else {
                continue;
            };
            let undone = watch.undo(&member.finding);
            undone
                .iter()
                .for_each(|&change| self.ledger.undo(change, stamp));
            // The end of a regression is told as that incident's recovery, not as a second piece of news.
            let is_recovery = member.finding.kind == Kind::Improvement && !undone.is_empty();
            let newsworthy = member.finding.notable && !is_recovery;
            let number = self.ledger.file(member, newsworthy, stamp);
            if member.finding.notable
                && let Some(oldest) = watch.remember(member, number)
            {
                self.ledger.forget(oldest);
            }
        }
        members.into_iter().map(|member| member.finding).collect()
    }
}

/// The night's finite values in known series, each with its test's total time.
fn readings<'a>(catalog: &'a Catalog, night: &Night, stamp: Stamp) -> Vec<Reading<'a>> {
    let mut totals = vec![0.0_f64; catalog.test_count()];
    let mut readings = Vec::with_capacity(night.values.len());
    for &(id, value) in &night.values {
        if let Some(entry) = catalog.entry(id).filter(|_| value.is_finite()) {
            totals[entry.test] = totals[entry.test].max(value * entry.seconds.unwrap_or(0.0));
            readings.push(Reading {
                entry,
                stamp,
                value,
                total: 0.0,
            });
        }
    }
    readings
        .iter_mut()
        .for_each(|reading| reading.total = totals[reading.entry.test]);
    readings
}
