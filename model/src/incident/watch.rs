//! Following one series: how large its changes are, whether they matter, and what they undo.

use serde::{Deserialize, Serialize};

use super::Finding;
use super::catalog::Entry;
use crate::detect::{Cut, Tracker};
use crate::series::RunKey;
use crate::stats::{self, Summary};

/// A level of fewer points is a spike: no change is judged against it.
const SETTLED_POINTS: usize = 3;

/// A change is undone once its series has come this share of the way back.
const WAY_BACK: f64 = 2.0 / 3.0;

/// How many of a series' newest notable changes can still be undone.
const REMEMBERED_CHANGES: usize = 4;

/// What memory, counts and rates weigh against the same relative change in a test's total time.
const OTHER_WEIGHT: f64 = 0.5;

/// A run, and how many nights the monitor had seen before it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Stamp {
    pub run: RunKey,
    pub night: u32,
}

/// A series' newest point.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub entry: &'a Entry,
    pub stamp: Stamp,
    pub value: f64,
    /// The longest timer of its test tonight, in seconds.
    pub total: f64,
}

/// A finding with what grouping needs to know of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Member {
    pub finding: Finding,
    /// The first night on the new level.
    pub night: u32,
    /// The nights from one point of its series to the next: above one where suites take turns.
    pub cadence: u32,
    /// How much it matters, up to one: for a timer, the share of its test's time that moved.
    pub weight: f64,
}

/// A notable change that has not been undone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Standing {
    pub incident: u32,
    pub weight: f64,
    before: f64,
    after: f64,
}

/// What is remembered of one series.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Watch {
    tracker: Tracker<Stamp>,
    /// The last level before the current one that was no spike.
    settled: Option<f64>,
    standing: Vec<Standing>,
}

impl Watch {
    pub(super) fn new(entry: &Entry) -> Self {
        Self {
            tracker: Tracker::new(&entry.settings),
            settled: None,
            standing: Vec::new(),
        }
    }

    /// Takes in a point, adds the changes that it confirms, and gives the one now suspected.
    pub(super) fn read(
        &mut self,
        reading: Reading<'_>,
        confirmed: &mut Vec<Member>,
    ) -> Option<Finding> {
        let settings = &reading.entry.settings;
        self.tracker
            .push(reading.stamp, reading.value, settings, |cut| {
                self.settled = settled_level(&cut).or(self.settled);
                confirmed.push(reading.judge(&cut, self.settled));
            });
        let cut = self.tracker.suspected(settings)?;
        Some(reading.judge(&cut, self.settled).finding)
    }

    /// Takes out the earlier changes that `finding` undoes.
    pub(super) fn undo(&mut self, finding: &Finding) -> Vec<Standing> {
        let is_undone = |old: &mut Standing| {
            let opposed = (finding.after > finding.before) != (old.after > old.before);
            opposed && (finding.after - old.after) / (old.before - old.after) >= WAY_BACK
        };
        self.standing.extract_if(.., is_undone).collect()
    }

    /// Remembers a notable change. Gives the oldest one, if that has to make room.
    pub(super) fn remember(&mut self, member: &Member, incident: u32) -> Option<Standing> {
        let Finding { before, after, .. } = member.finding;
        self.standing.push(Standing {
            incident,
            weight: member.weight,
            before,
            after,
        });
        (self.standing.len() > REMEMBERED_CHANGES).then(|| self.standing.remove(0))
    }
}

impl Reading<'_> {
    fn judge(&self, cut: &Cut<'_, Stamp>, settled: Option<f64>) -> Member {
        let settings = &self.entry.settings;
        let [old, new] =
            [cut.before, cut.after].map(|logs| Summary::trimmed(logs, settings.trimming()));
        let [before, after] = [old, new].map(|side| side.map_or(0.0, |side| stats::exp(side.mean)));
        let ratio = old
            .zip(new)
            .map(|(old, new)| new.ratio_to(&old, settings.confidence));
        let notable = self.is_large(before, after)
            && settled_level(cut).or(settled).is_some_and(|settled| {
                self.lasts(settled, median_level(cut.after), after > before)
            });
        let gap = |next: Stamp| next.night - cut.first.night;
        Member {
            finding: Finding {
                series: self.entry.info.id,
                previous: cut.previous.run,
                run: cut.first.run,
                confirmed: self.stamp.run,
                kind: settings.better().judge(after > before),
                before,
                after,
                ratio: ratio.map(|ratio| ratio.value),
                ci: ratio.and_then(|ratio| ratio.ci),
                notable,
                incident: None,
            },
            night: cut.first.night,
            cadence: cut
                .second
                .map_or(1, gap)
                .min(cut.first.night - cut.previous.night),
            weight: self
                .share(before, after)
                .unwrap_or(OTHER_WEIGHT * (after - before).abs() / before.max(after))
                .min(1.0),
        }
    }

    /// Whether a move reaches the minimum size and, for a timer, the minimum share.
    fn is_large(&self, before: f64, after: f64) -> bool {
        let settings = &self.entry.settings;
        (before == 0.0 || after == 0.0 || settings.is_large(after / before))
            && self
                .share(before, after)
                .is_none_or(|share| share >= settings.min_share)
    }

    /// Whether the medians moved as the means did, and tonight's value is still nearer to the new
    /// one. Method `paper` can confirm a lone spike, which is no cause for an alert.
    fn lasts(&self, before: f64, after: f64, rose: bool) -> bool {
        (after > before) == rose
            && self.is_large(before, after)
            && (self.value > before.midpoint(after)) == rose
    }

    /// The share of its test's time that a timer gained or lost, of the time before it did.
    fn share(&self, before: f64, after: f64) -> Option<f64> {
        let seconds = self.entry.seconds?;
        let added = (after - before) * seconds;
        Some(
            added.abs()
                / (self.total - added)
                    .max(before * seconds)
                    .max(f64::MIN_POSITIVE),
        )
    }
}

/// The level before a change, unless it was too short to be one.
fn settled_level(cut: &Cut<'_, Stamp>) -> Option<f64> {
    (cut.before.is_empty() || cut.before.len() >= SETTLED_POINTS).then(|| median_level(cut.before))
}

fn median_level(logs: &[f64]) -> f64 {
    stats::median(logs).map_or(0.0, stats::exp)
}
