//! The incidents that can still grow or be undone.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::catalog::Catalog;
use super::watch::{Member, Stamp, Standing};
use super::{Incident, Origin, origin};

/// For how many of its series' points an incident takes in changes that were slow to be confirmed.
const GATHERING_POINTS: u32 = 50;

/// A change may be a night off for every so many nights that it took to confirm.
const FAINT_NIGHTS: u32 = 3;

/// An incident has recovered once this share of its notable changes' weight is undone.
const RECOVERED_SHARE: f64 = 2.0 / 3.0;

/// What a change under the alert minimums adds to importance, against a notable one.
const MINOR_WEIGHT: f64 = 0.1;

/// One machine's live incidents, by number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Ledger {
    cases: BTreeMap<u32, Case>,
    opened: u32,
    /// The incidents that tonight has altered so far.
    altered: BTreeSet<u32>,
}

/// An incident with its bookkeeping.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Case {
    incident: Incident,
    /// The night of its origin.
    night: u32,
    /// The last night on which a change may join.
    gathers_until: u32,
    /// Its changes; emptied after that night.
    members: Vec<Member>,
    /// Whether some change is notable and is not just the end of an earlier regression.
    newsworthy: bool,
    /// The weight of its notable changes, and of those since undone.
    weight: f64,
    undone: f64,
    /// How many of its notable changes their series still remember.
    standing: u32,
}

impl Ledger {
    /// Puts a change in the nearest incident of its kind and time, or else in a new one.
    pub(super) fn file(&mut self, member: &mut Member, newsworthy: bool, tonight: Stamp) -> u32 {
        // Noise places a change a point or two off, and more if it was so faint as to take long.
        let slack = (member.cadence + 1).max((tonight.night - member.night) / FAINT_NIGHTS);
        let distance = |case: &Case| case.night.abs_diff(member.night);
        let fits = |case: &&Case| {
            case.incident.kind == member.finding.kind
                && case.incident.recovered.is_none()
                && !case.members.is_empty()
                && distance(case) <= slack
        };
        let nearest = self
            .cases
            .values()
            .filter(fits)
            .min_by_key(|case| distance(case));
        let number = nearest.map_or(self.opened + 1, |case| case.incident.number);
        self.opened = self.opened.max(number);
        self.altered.insert(number);
        member.finding.incident = Some(number);

        let case = self
            .cases
            .entry(number)
            .or_insert_with(|| Case::new(number, member));
        let until = member
            .night
            .saturating_add(GATHERING_POINTS.saturating_mul(member.cadence));
        case.gathers_until = case.gathers_until.max(until);
        case.newsworthy |= newsworthy;
        if member.finding.notable {
            case.weight += member.weight;
            case.standing += 1;
        }
        case.members.push(member.clone());
        number
    }

    /// Notes that a series has gone back on a notable change.
    pub(super) fn undo(&mut self, change: Standing, run: Stamp) {
        self.forget(change);
        let Some(case) = self.cases.get_mut(&change.incident) else {
            return;
        };
        case.undone += change.weight;
        if case.incident.recovered.is_none() && case.undone >= RECOVERED_SHARE * case.weight {
            case.incident.recovered = Some(run.run);
            self.altered.insert(change.incident);
        }
    }

    /// Notes that a series no longer remembers a notable change.
    pub(super) fn forget(&mut self, change: Standing) {
        if let Some(case) = self.cases.get_mut(&change.incident) {
            case.standing -= 1;
        }
    }

    /// Ends a night: gives the incidents that it altered, and drops those that cannot alter again.
    pub(super) fn close_night(&mut self, catalog: &Catalog, tonight: Stamp) -> Vec<Incident> {
        let mut incidents = Vec::with_capacity(self.altered.len());
        for number in std::mem::take(&mut self.altered) {
            if let Some(case) = self.cases.get_mut(&number) {
                case.review(catalog, tonight);
                incidents.push(case.incident.clone());
            }
        }
        self.cases.retain(|_, case| {
            if tonight.night >= case.gathers_until {
                case.members = Vec::new();
            }
            case.incident.recovered.is_none() && (case.standing > 0 || !case.members.is_empty())
        });
        incidents
    }
}

impl Case {
    fn new(number: u32, first: &Member) -> Self {
        let finding = &first.finding;
        let incident = Incident {
            number,
            kind: finding.kind,
            previous: finding.previous,
            run: finding.run,
            confirmed: finding.confirmed,
            alerted: None,
            recovered: None,
            changes: 0,
            tests: 0,
            importance: 0.0,
            origin: Origin {
                finding: finding.clone(),
                explains: None,
            },
        };
        Self {
            incident,
            night: first.night,
            gathers_until: 0,
            members: Vec::new(),
            newsworthy: false,
            weight: 0.0,
            undone: 0.0,
            standing: 0,
        }
    }

    /// Brings the incident up to date with its members.
    fn review(&mut self, catalog: &Catalog, tonight: Stamp) {
        let incident = &mut self.incident;
        if self.newsworthy && incident.recovered.is_none() {
            incident.alerted.get_or_insert(tonight.run);
        }
        let Some((origin, night)) = origin::find(&self.members, catalog) else {
            return;
        };
        // Nested timers repeat the same seconds, so a test counts once, by its weightiest change.
        let mut tests: BTreeMap<&str, f64> = BTreeMap::new();
        for member in &self.members {
            if let Some(info) = catalog.info(member.finding.series) {
                let weight = tests.entry(&info.test).or_default();
                *weight = weight.max(
                    member.weight
                        * if member.finding.notable {
                            1.0
                        } else {
                            MINOR_WEIGHT
                        },
                );
            }
        }
        let series: BTreeSet<_> = self
            .members
            .iter()
            .map(|member| member.finding.series)
            .collect();
        self.night = night;
        incident.previous = origin.finding.previous;
        incident.run = origin.finding.run;
        incident.origin = origin;
        incident.changes = series.len() as u32;
        incident.tests = tests.len() as u32;
        incident.importance = 100.0 * tests.values().sum::<f64>();
    }
}
