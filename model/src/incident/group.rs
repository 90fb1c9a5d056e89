//! One incident with its changes: its size, its origin, and whether it has alerted or recovered.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::catalog::Catalog;
use super::series_state::{Member, Source, Stamp};
use super::{Cause, Details, Finding, Incident, Origin, Recovery, Shape, origin};
use crate::judge;
use crate::series::{RunKey, SeriesId};

/// For how many of its series' points an incident takes in changes that were slow to be confirmed.
pub(super) const GATHERING_POINTS: u32 = 50;

/// An incident with its bookkeeping.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Group {
    pub incident: Incident,
    pub details: Details,
    /// The nights of its origin: see [`Member::nights`].
    pub nights: [u32; 2],
    /// The last night on which a change may join.
    pub gathers_until: u32,
    /// The newest night on which one of its creeps was found or grew.
    pub crept_until: Option<u32>,
    /// Its changes; emptied after that night.
    pub members: Vec<Member>,
    /// Whether some change is notable and is not just the end of an earlier regression.
    pub newsworthy: bool,
    pub notable: Vec<Notable>,
    /// The weight of its weightiest change on the night that it alerted.
    pub told_weight: Option<f64>,
    /// Whether its origin's size is not that of the runs over which the test's total was measured.
    is_resized: bool,
}

/// A notable change of an incident, and what became of it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Notable {
    pub series: SeriesId,
    pub run: RunKey,
    pub weight: f64,
    pub outcome: Outcome,
    pub is_by_nodes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Outcome {
    Standing,
    /// Since that run, at that level.
    Undone(Stamp, f64),
    /// Its series has changed too often since to tell.
    Forgotten,
}

impl Group {
    pub(super) fn new(number: u32, first: &Member) -> Self {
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
            details: Details::default(),
            nights: first.nights,
            gathers_until: 0,
            crept_until: None,
            members: Vec::new(),
            newsworthy: false,
            notable: Vec::new(),
            told_weight: None,
            is_resized: false,
        }
    }

    pub(super) fn distance(&self, member: &Member) -> u32 {
        self.nights[1].abs_diff(member.night())
    }

    fn heaviest(&self) -> f64 {
        self.notable
            .iter()
            .map(|change| change.weight)
            .fold(0.0, f64::max)
    }

    /// Keeps the incident open to the creeps of other series while one of its own goes on.
    pub(super) fn note_creep(&mut self, member: &Member, tonight: Stamp) {
        if member.shape == Shape::Creep {
            self.crept_until = Some(tonight.night);
            self.gathers_until = self.gathers_until.max(tonight.night + GATHERING_POINTS);
        }
    }

    /// Whether the nodes explain its origin, and every change that would keep it open.
    pub(super) fn is_by_nodes(&self) -> bool {
        let origin = &self.incident.origin.finding;
        let heaviest = self.heaviest();
        self.notable.iter().all(|change| {
            let is_origin = (change.series, change.run) == (origin.series, origin.run);
            change.is_by_nodes || !(is_origin || judge::keeps_open(change.weight, heaviest))
        })
    }

    pub(super) fn revise(&mut self, run: RunKey, now: &Member) {
        let series = now.finding.series;
        let resize = |finding: &mut Finding| {
            finding.before = now.finding.before;
            finding.after = now.finding.after;
            finding.ratio = now.finding.ratio;
            finding.ci = now.finding.ci;
        };
        for change in &mut self.notable {
            if (change.series, change.run) == (series, run) {
                change.weight = now.weight;
            }
        }
        for member in &mut self.members {
            if (member.finding.series, member.finding.run) == (series, run) {
                resize(&mut member.finding);
                member.weight = now.weight;
                member.shape = now.shape;
                member.course = now.course;
                member.total = None;
            }
        }
        let origin = &mut self.incident.origin;
        let is_origin = (origin.finding.series, origin.finding.run) == (series, run);
        if is_origin {
            resize(&mut origin.finding);
            self.details.shape = now.shape;
            self.details.course = now.course;
        }
        let is_total = self
            .details
            .total
            .is_some_and(|total| total.series == series);
        self.is_resized |= is_origin || is_total;
    }

    /// Brings the incident up to date. What people were told of its dates and origin stays.
    pub(super) fn review(&mut self, catalog: &Catalog, tonight: Stamp) {
        if self.incident.recovered.is_some() {
            return;
        }
        if !self.members.is_empty() {
            self.count(catalog);
        }
        if self.incident.alerted.is_none() {
            self.find_origin(catalog);
        }
        if self.is_resized && !self.members.is_empty() {
            let origin = &mut self.incident.origin;
            (self.details.total, origin.explains) =
                origin::own_total(&origin.finding, &self.members, catalog).unwrap_or_default();
        }
        self.details.recovery = self.recovery(catalog);
        if self
            .details
            .recovery
            .is_some_and(|recovery| recovery.tests_left == 0)
        {
            self.incident.recovered = Some(tonight.run);
        } else if self.newsworthy && self.incident.alerted.is_none() {
            self.incident.alerted = Some(tonight.run);
            self.told_weight = Some(self.heaviest());
        }
    }

    fn count(&mut self, catalog: &Catalog) {
        // Nested timers repeat the same seconds, so a test counts once, by its weightiest change.
        let mut tests: BTreeMap<&str, f64> = BTreeMap::new();
        let mut series = BTreeSet::new();
        for Member {
            finding, weight, ..
        } in &self.members
        {
            if let Some(info) = catalog.info(finding.series) {
                let most = tests.entry(&info.test).or_default();
                *most = most.max(judge::importance(*weight, finding.notable));
                series.insert(finding.series);
            }
        }
        self.incident.changes = series.len() as u32;
        self.incident.tests = tests.len() as u32;
        self.incident.importance = tests.values().sum();
    }

    fn find_origin(&mut self, catalog: &Catalog) {
        let Some((member, origin, total)) = origin::find(&self.members, catalog) else {
            return;
        };
        self.nights = member.nights;
        self.incident.previous = origin.finding.previous;
        self.incident.run = origin.finding.run;
        self.incident.confirmed = origin.finding.confirmed;
        self.incident.origin = origin;
        self.details.total = total;
        self.is_resized |= member.source == Source::Trend && member.total.is_none();
        self.details.parameters = member.parameters.clone();
        self.details.cause = (!member.parameters.is_empty()).then_some(Cause::Parameters);
        self.details.shape = member.shape;
        self.details.course = member.course;
        self.details.last_suspect =
            (member.shape == Shape::Creep).then_some(member.finding.confirmed);
        self.details.is_adjusted = member.is_under_nodes && member.source == Source::Trend;
        if let Source::Nodes(nodes) = &member.source {
            self.details.cause = Some(Cause::Node);
            self.details.nodes.clone_from(nodes);
        }
    }

    /// When its origin came back, if it has, and how many tests that it mattered to have not.
    fn recovery(&self, catalog: &Catalog) -> Option<Recovery> {
        let origin = &self.incident.origin.finding;
        let is_origin =
            |change: &&Notable| (change.series, change.run) == (origin.series, origin.run);
        let Outcome::Undone(since, level) = self.notable.iter().find(is_origin)?.outcome else {
            return None;
        };
        let mut weightiest: BTreeMap<usize, &Notable> = BTreeMap::new();
        for change in &self.notable {
            if let Some(entry) = catalog.entry(change.series) {
                let of_test = weightiest.entry(entry.test).or_insert(change);
                if change.weight > of_test.weight {
                    *of_test = change;
                }
            }
        }
        let heaviest = self.heaviest();
        let left = weightiest.values().filter(|change| {
            change.outcome == Outcome::Standing && judge::keeps_open(change.weight, heaviest)
        });
        Some(Recovery {
            run: since.run,
            level,
            tests_left: left.count() as u32,
        })
    }
}
