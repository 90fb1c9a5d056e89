//! Gathering changes into incidents, for as long as those can still grow or be undone.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::catalog::Catalog;
use super::series_state::{Member, Source, Stamp, Standing, Undone};
use super::{Cause, Details, Finding, Incident, Origin, Recovery, Shape, origin};
use crate::judge;
use crate::run::Revision;
use crate::series::{RunKey, SeriesId};

/// For how many of its series' points an incident takes in changes that were slow to be confirmed.
const GATHERING_POINTS: u32 = 50;

/// A change may be a night off for every so many nights that it took to confirm.
const FAINT_NIGHTS: u32 = 3;

/// How many nights apart changes of different shapes may start, and still be one incident.
const OTHER_SHAPE_NIGHTS: u32 = 3;

/// For how many nights after its start an incident that has recovered can prove to be the nodes' work.
const DOUBTED_NIGHTS: u32 = 90;

/// How many of the newest nights with new revisions are kept.
const KEPT_REVISIONS: usize = 256;

/// One machine's live incidents, by number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Grouping {
    groups: BTreeMap<u32, Group>,
    opened: u32,
    /// The incidents that tonight has altered so far.
    altered: BTreeSet<u32>,
    /// The newest commit of each source.
    commits: BTreeMap<String, String>,
    /// The newest nights on which one of those moved.
    nights_with_commits: Vec<u32>,
}

/// An incident with its bookkeeping.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Group {
    incident: Incident,
    details: Details,
    /// The nights of its origin: see [`Member::nights`].
    nights: [u32; 2],
    /// The last night on which a change may join.
    gathers_until: u32,
    /// The newest night on which one of its creeps was found or grew.
    crept_until: Option<u32>,
    /// Its changes; emptied after that night.
    members: Vec<Member>,
    /// Whether some change is notable and is not just the end of an earlier regression.
    newsworthy: bool,
    notable: Vec<Notable>,
    /// The weight of its weightiest change on the night that it alerted.
    told_weight: Option<f64>,
}

/// A notable change of an incident, and what became of it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Notable {
    series: SeriesId,
    run: RunKey,
    weight: f64,
    outcome: Outcome,
    is_by_nodes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Outcome {
    Standing,
    /// Since that run, at that level.
    Undone(Stamp, f64),
    /// Its series has changed too often since to tell.
    Forgotten,
}

impl Grouping {
    /// Notes the revisions that were built tonight.
    pub(super) fn add_revisions(&mut self, night: u32, revisions: &BTreeMap<String, Revision>) {
        let mut moved = false;
        for (source, Revision { commit, .. }) in revisions {
            let before = self.commits.insert(source.clone(), commit.clone());
            moved |= before.is_some_and(|before| before != *commit);
        }
        let nights = &mut self.nights_with_commits;
        nights.extend(moved.then_some(night));
        nights.drain(..nights.len().saturating_sub(KEPT_REVISIONS));
    }

    /// Puts a change in the nearest incident that it can belong to, or else in a new one.
    pub(super) fn add(&mut self, member: &mut Member, newsworthy: bool, tonight: Stamp) -> u32 {
        let fitting = self
            .groups
            .values()
            .filter(|group| self.fits(member, group, tonight));
        let nearest = fitting.min_by_key(|group| group.distance(member));
        let number = nearest.map_or(self.opened + 1, |group| group.incident.number);
        self.opened = self.opened.max(number);
        self.altered.insert(number);
        member.finding.incident = Some(number);

        let group = self
            .groups
            .entry(number)
            .or_insert_with(|| Group::new(number, member));
        let until = member
            .night()
            .saturating_add(GATHERING_POINTS.saturating_mul(member.cadence));
        group.gathers_until = group.gathers_until.max(until);
        group.note_creep(member, tonight);
        group.newsworthy |= newsworthy;
        if member.finding.notable {
            if group.notable.is_empty() {
                group.nights = member.nights;
            }
            group.notable.push(Notable {
                series: member.finding.series,
                run: member.finding.run,
                weight: member.weight,
                outcome: Outcome::Standing,
                is_by_nodes: false,
            });
        }
        group.members.push(member.clone());
        number
    }

    fn fits(&self, member: &Member, group: &Group, tonight: Stamp) -> bool {
        let Some(first) = group.members.first() else {
            return false;
        };
        // Noise places a change a point or two off, and more if it was so faint as to take long.
        let slack = (member.cadence + 1).max((tonight.night - member.night()) / FAINT_NIGHTS);
        let is_alike = group.incident.kind == member.finding.kind
            && first.parameters.is_empty() == member.parameters.is_empty()
            && (first.is_by_nodes() || group.details.cause == Some(Cause::Node))
                == member.is_by_nodes();
        if !is_alike || group.incident.recovered.is_some() {
            return false;
        }
        // Where a creep began is never sure, so creeps that overlap in time are one.
        let creeps_alike = member.shape == Shape::Creep
            && group
                .crept_until
                .is_some_and(|night| member.night() <= night)
            && group
                .notable
                .iter()
                .all(|change| change.series != member.finding.series);
        let slack = match member.shape {
            _ if creeps_alike => u32::MAX,
            shape if shape == Shape::Step || shape == group.details.shape => slack,
            _ => OTHER_SHAPE_NIGHTS * member.cadence,
        };
        if group.distance(member) > slack {
            return false;
        }
        if !member.finding.notable || group.notable.is_empty() {
            return true;
        }
        let would_go_untold = group
            .told_weight
            .is_some_and(|told| judge::is_own_news(member.weight, told));
        !would_go_untold && (member.shape != Shape::Step || self.may_share_commits(member, group))
    }

    /// Whether the commits that an incident names can be the cause of this change too.
    fn may_share_commits(&self, member: &Member, group: &Group) -> bool {
        let [earliest, latest] = member.possible_nights;
        let [from, to] = group.nights;
        let between = from.min(member.nights[0])..=to.max(member.night());
        let is_same_time = earliest <= to && from <= latest;
        is_same_time
            || !self
                .nights_with_commits
                .iter()
                .any(|night| between.contains(night))
    }

    /// Notes that a series has gone back on a notable change.
    pub(super) fn undo(&mut self, undone: &Undone) {
        self.settle(
            undone.series,
            undone.change,
            Outcome::Undone(undone.since, undone.level),
        );
    }

    /// Gives a notable change the size and shape that it has `now`. Its dates stay.
    pub(super) fn revise(&mut self, change: &Standing, now: &Member, tonight: Stamp) {
        let Some(group) = self.groups.get_mut(&change.incident) else {
            return;
        };
        if group.incident.recovered.is_none() {
            group.revise(change.first.run, now);
            group.note_creep(now, tonight);
            self.altered.insert(change.incident);
        }
    }

    /// Notes that `nodes` explain the notable change of a series that began with `run`.
    pub(super) fn blame_nodes(&mut self, series: SeriesId, run: RunKey, nodes: Vec<String>) {
        let is_it = |notable: &&mut Notable| (notable.series, notable.run) == (series, run);
        for (&number, group) in &mut self.groups {
            if let Some(notable) = group.notable.iter_mut().find(is_it) {
                notable.is_by_nodes = true;
                if group.is_by_nodes() {
                    group.details.cause = Some(Cause::Node);
                    group.details.nodes = nodes;
                    self.altered.insert(number);
                }
                return;
            }
        }
    }

    /// Notes that a series no longer remembers a notable change.
    pub(super) fn forget(&mut self, series: SeriesId, change: Standing) {
        self.settle(series, change, Outcome::Forgotten);
    }

    fn settle(&mut self, series: SeriesId, change: Standing, outcome: Outcome) {
        let Some(group) = self.groups.get_mut(&change.incident) else {
            return;
        };
        let is_it =
            |notable: &&mut Notable| (notable.series, notable.run) == (series, change.first.run);
        if let Some(notable) = group.notable.iter_mut().find(is_it) {
            notable.outcome = outcome;
            self.altered.insert(change.incident);
        }
    }

    /// Ends a night: gives the incidents that it altered, and drops those that cannot alter again.
    pub(super) fn close_night(
        &mut self,
        catalog: &Catalog,
        tonight: Stamp,
    ) -> Vec<(Incident, Details)> {
        let mut incidents = Vec::with_capacity(self.altered.len());
        for number in std::mem::take(&mut self.altered) {
            if let Some(group) = self.groups.get_mut(&number) {
                group.review(catalog, tonight);
                incidents.push((group.incident.clone(), group.details.clone()));
            }
        }
        self.groups.retain(|_, group| {
            if tonight.night >= group.gathers_until {
                group.members = Vec::new();
            }
            let stands = group
                .notable
                .iter()
                .any(|change| change.outcome == Outcome::Standing);
            if group.incident.recovered.is_some() {
                group.members = Vec::new();
                return tonight.night < group.nights[1] + DOUBTED_NIGHTS;
            }
            stands || !group.members.is_empty()
        });
        incidents
    }
}

impl Group {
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
            details: Details::default(),
            nights: first.nights,
            gathers_until: 0,
            crept_until: None,
            members: Vec::new(),
            newsworthy: false,
            notable: Vec::new(),
            told_weight: None,
        }
    }

    fn distance(&self, member: &Member) -> u32 {
        self.nights[1].abs_diff(member.night())
    }

    fn heaviest(&self) -> f64 {
        self.notable
            .iter()
            .map(|change| change.weight)
            .fold(0.0, f64::max)
    }

    /// Keeps the incident open to the creeps of other series while one of its own goes on.
    fn note_creep(&mut self, member: &Member, tonight: Stamp) {
        if member.shape == Shape::Creep {
            self.crept_until = Some(tonight.night);
            self.gathers_until = self.gathers_until.max(tonight.night + GATHERING_POINTS);
        }
    }

    /// Whether the nodes explain its origin, and every change that would keep it open.
    fn is_by_nodes(&self) -> bool {
        let origin = &self.incident.origin.finding;
        let heaviest = self.heaviest();
        self.notable.iter().all(|change| {
            let is_origin = (change.series, change.run) == (origin.series, origin.run);
            change.is_by_nodes || !(is_origin || judge::keeps_open(change.weight, heaviest))
        })
    }

    fn revise(&mut self, run: RunKey, now: &Member) {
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
        // The test's total was measured over the same runs as the origin, which no longer holds.
        if is_origin
            || self
                .details
                .total
                .is_some_and(|total| total.series == series)
        {
            origin.explains = None;
            self.details.total = None;
        }
    }

    /// Brings the incident up to date. What people were told of its dates and origin stays.
    fn review(&mut self, catalog: &Catalog, tonight: Stamp) {
        if self.incident.recovered.is_some() {
            return;
        }
        if !self.members.is_empty() {
            self.count(catalog);
        }
        if self.incident.alerted.is_none() {
            self.find_origin(catalog);
        }
        self.details.recovery = self.recovery(catalog);
        if self.details.recovery.is_some() {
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
        self.details.parameters = member.parameters.clone();
        self.details.cause = (!member.parameters.is_empty()).then_some(Cause::Parameters);
        self.details.shape = member.shape;
        self.details.course = member.course;
        self.details.is_adjusted = member.is_under_nodes && member.source == Source::Trend;
        if let Source::Nodes(nodes) = &member.source {
            self.details.cause = Some(Cause::Node);
            self.details.nodes.clone_from(nodes);
        }
    }

    /// How it ended, if its origin is undone and so is every test that it mattered to.
    fn recovery(&self, catalog: &Catalog) -> Option<Recovery> {
        let origin = &self.incident.origin.finding;
        let is_origin =
            |change: &&Notable| (change.series, change.run) == (origin.series, origin.run);
        let Outcome::Undone(mut since, level) = self.notable.iter().find(is_origin)?.outcome else {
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
        for change in weightiest
            .values()
            .filter(|change| judge::keeps_open(change.weight, heaviest))
        {
            match change.outcome {
                Outcome::Undone(stamp, _) if stamp.night > since.night => since = stamp,
                Outcome::Undone(..) | Outcome::Forgotten => {}
                Outcome::Standing => return None,
            }
        }
        Some(Recovery {
            run: since.run,
            level,
        })
    }
}
