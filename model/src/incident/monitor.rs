//! Following one machine night by night.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::catalog::{Catalog, Entry};
use super::{Finding, Incident, Origin};
use crate::detect::{Cut, Tracker};
use crate::run::Time;
use crate::series::{RunKey, Series, SeriesId};
use crate::stats::{self, Summary};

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
    /// Whether many series left their level at once.
    pub disturbed: bool,
    /// The incidents that it opened or altered, as they now stand.
    pub incidents: Vec<Incident>,
}

/// All that is remembered of one machine between nights.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Monitor {
    trackers: BTreeMap<SeriesId, Tracker>,
    opened: u32,
}

impl Monitor {
    /// Rises whenever the stored form or its meaning changes. Replay the history when it differs.
    pub const VERSION: u32 = 1;

    /// Takes in the next night. Nights must come in time order.
    pub fn observe(&mut self, catalog: &Catalog, night: &Night) -> Observation {
        let mut seen = Observation::default();
        let values = || {
            night
                .values
                .iter()
                .filter_map(|&(id, value)| Some((catalog.entry(id)?, value)))
        };
        let mut totals: HashMap<&str, f64> = HashMap::new();
        for (entry, value) in values() {
            let total = totals.entry(&entry.info.test).or_default();
            *total = total.max(value * entry.seconds.unwrap_or_default());
        }
        for (entry, value) in values() {
            let size = |cut: Cut<'_>| finding(entry, &cut, night.run, totals[&*entry.info.test]);
            let tracker = self.trackers.entry(entry.info.id).or_default();
            tracker.push(night.run, value, &entry.settings, |cut| {
                seen.confirmed.push(size(cut))
            });
            seen.suspected
                .extend(tracker.suspected(&entry.settings).map(size));
        }
        let fresh = seen
            .suspected
            .iter()
            .filter(|found| found.run == night.run)
            .count();
        seen.disturbed = fresh >= 10 && 4 * fresh >= night.values.len();

        let mut groups: BTreeMap<_, Vec<&mut Finding>> = BTreeMap::new();
        for found in &mut seen.confirmed {
            groups
                .entry((found.run, found.kind))
                .or_default()
                .push(found);
        }
        for mut group in groups.into_values() {
            self.opened += 1;
            group
                .iter_mut()
                .for_each(|found| found.incident = Some(self.opened));
            let weight = |found: &Finding| (found.after - found.before).abs();
            let Some(origin) = group.iter().max_by(|a, b| weight(a).total_cmp(&weight(b))) else {
                continue;
            };
            let tests: BTreeSet<_> = group
                .iter()
                .filter_map(|found| Some(&catalog.info(found.series)?.test))
                .collect();
            seen.incidents.push(Incident {
                number: self.opened,
                kind: origin.kind,
                previous: origin.previous,
                run: origin.run,
                confirmed: night.run,
                alerted: group.iter().any(|found| found.notable).then_some(night.run),
                recovered: None,
                changes: group.len() as u32,
                tests: tests.len() as u32,
                importance: origin.ratio.map_or(1.0, |ratio| ratio.ln().abs()),
                origin: Origin {
                    finding: Finding::clone(origin),
                    explains: None,
                },
            });
        }
        seen
    }
}

fn finding(entry: &Entry, cut: &Cut<'_>, confirmed: RunKey, total: f64) -> Finding {
    let settings = &entry.settings;
    let sides = [cut.before, cut.after].map(|logs| Summary::trimmed(logs, settings.trimming()));
    let [before, after] = sides.map(|side| side.map_or(0.0, |side| stats::exp(side.mean)));
    let ratio = sides[0]
        .zip(sides[1])
        .map(|(old, new)| new.ratio_to(&old, settings.confidence));
    let weighty = |size: f64| (after - before).abs() * size >= settings.min_share * total;
    Finding {
        series: entry.info.id,
        previous: cut.previous,
        run: cut.first,
        confirmed,
        kind: settings.better().judge(after > before),
        before,
        after,
        ratio: ratio.map(|ratio| ratio.value),
        ci: ratio.and_then(|ratio| ratio.ci),
        notable: ratio.is_none_or(|ratio| settings.is_large(ratio.value))
            && entry.seconds.is_none_or(weighty),
        incident: None,
    }
}
