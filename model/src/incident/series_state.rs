//! Following one series: how large its changes are, whether they matter, and when they are undone.

use serde::{Deserialize, Serialize};

use super::catalog::Entry;
use super::shifts::Changes;
use super::{Course, Finding, Shape, TotalChange};
use crate::context::Difference;
use crate::detect::trend::Trend;
use crate::detect::{Cut, Tracker};
use crate::judge::{self, Judge};
use crate::nodes::{JobId, Nodes};
use crate::policy::Method;
use crate::series::{RunKey, SeriesId};
use crate::stats::{self, Summary};

/// A level of fewer points is a spike: no change is judged against it, and it undoes none.
const SETTLED_POINTS: usize = 3;

/// How many of the old level's standard deviations make a point far from it.
const FAR_SDS: f64 = 4.0;

/// The most points of a series that may be forgotten once it has ended.
const BRIEF_POINTS: usize = 5;

/// For how many points a new level is held against the earlier changes, as it becomes surer.
const SETTLING_POINTS: u8 = 20;

/// How many of a series' newest notable changes can still be undone.
const REMEMBERED_CHANGES: usize = 8;

/// A change may have begun at another point if the log of the odds against that is under this.
const PLAUSIBLE_START: f64 = 4.6;

/// A step of so many standard deviations is plain to see...
const PLAIN_STEP_SDS: f64 = 10.0;

/// ...and a point that has made less than this share of it is plainly on the old level.
const PLAINLY_OLD: f64 = 0.15;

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
    pub judge: Judge,
    /// The job that measured it, if anything is known of its nodes.
    pub job: Option<JobId>,
    pub nodes: &'a Nodes,
}

/// Where a change comes from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Source {
    /// The method found it.
    Method,
    /// The method found it, and it carries on its series' newest notable change.
    Sequel,
    /// The method found it, and these nodes explain it.
    Nodes(Vec<String>),
    /// It is none of the method's changes.
    Trend,
}

/// A finding with what grouping needs to know of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Member {
    pub finding: Finding,
    /// The night after its last point on the old level, and that of its first on the new.
    pub nights: [u32; 2],
    /// The first and the last night on which its noise allows it to have come about.
    pub possible_nights: [u32; 2],
    /// The nights from one point of its series to the next: above one where suites take turns.
    pub cadence: u32,
    /// How many points its old and its new level rest on.
    pub points: [usize; 2],
    /// See [`Judge::weight`].
    pub weight: f64,
    /// What its test's total did over the same nights.
    pub total: Option<TotalChange>,
    /// The parameters of its test that changed with it.
    pub parameters: Vec<Difference>,
    pub source: Source,
    pub shape: Shape,
    pub course: Option<Course>,
    /// Whether the effects of nodes were being taken out of its series.
    pub is_under_nodes: bool,
}

impl Member {
    /// The first point on the new level.
    pub(super) fn first(&self) -> Stamp {
        Stamp {
            run: self.finding.run,
            night: self.night(),
        }
    }

    pub(super) fn is_by_nodes(&self) -> bool {
        matches!(self.source, Source::Nodes(_))
    }

    /// The first night on the new level.
    pub(super) fn night(&self) -> u32 {
        self.nights[1]
    }
}

/// A notable change that has not been undone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Standing {
    pub incident: u32,
    /// The first run on its new level.
    pub first: Stamp,
    before: f64,
    pub after: f64,
    /// Whether the nodes have proved to explain it.
    is_by_nodes: bool,
}

/// A notable change that its series has gone back on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Undone {
    pub series: SeriesId,
    pub change: Standing,
    /// The first run on the level that undoes it.
    pub since: Stamp,
    pub level: f64,
}

/// A level that was no spike.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Settled {
    median: f64,
    /// The count, mean and variance of its trimmed logarithms; none at zero.
    summary: Option<(usize, f64, f64)>,
}

/// What is remembered of one series.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct SeriesState {
    tracker: Tracker<Stamp>,
    pub trend: Trend<Stamp>,
    /// The newest night with a point.
    pub last_night: u32,
    /// What doubling its newest value would weigh: for a timer, its share of its test's time.
    pub share: f64,
    /// The last level before the present one that was no spike.
    settled: Option<Settled>,
    /// The first run on the present level, if a change began it.
    level_start: Option<Stamp>,
    /// How many of the newest points measure that level.
    level_points: usize,
    /// For how many more points that level is held against the standing changes.
    settling: u8,
    standing: Vec<Standing>,
}

impl SeriesState {
    pub(super) fn new(entry: &Entry) -> Self {
        Self {
            tracker: Tracker::new(&entry.settings),
            trend: Trend::new(),
            last_night: 0,
            share: 0.0,
            settled: None,
            level_start: None,
            level_points: 0,
            settling: 0,
            standing: Vec::new(),
        }
    }

    /// Takes in a point, and adds what it shows to `changes`.
    pub(super) fn read(&mut self, reading: Reading<'_>, changes: &mut Changes) {
        let settings = &reading.entry.settings;
        let mut own = Vec::new();
        self.tracker
            .push(reading.stamp, reading.value, settings, |cut| {
                self.settled = reading.settled(&cut).or(self.settled);
                own.push(reading.member(&cut, self.settled));
            });
        self.last_night = reading.stamp.night;
        self.share = reading.judge.weight(reading.value, 2.0 * reading.value);
        self.level_points += usize::from(stats::has_log(reading.value));
        self.follow(reading, own, changes);
        changes.undone.extend(self.take_undone(reading));
    }

    /// Whether it has had only a few points, and no change.
    pub(super) fn is_brief(&self) -> bool {
        self.level_start.is_none() && self.level_points <= BRIEF_POINTS
    }

    /// Notes a new level, which the newest `points` measure.
    pub(super) fn start_level(&mut self, first: Stamp, points: usize) {
        self.level_start = Some(first);
        self.level_points = points;
        self.settling = SETTLING_POINTS;
    }

    /// The change that the newest points suggest.
    pub(super) fn suspected(&self, reading: Reading<'_>) -> Option<Member> {
        let settings = &reading.entry.settings;
        if self.trend.overrules_method() && stats::has_log(reading.value) {
            return Some(reading.member_of(&self.trend.suspected(reading.nodes, settings)?));
        }
        let cut = self.tracker.suspected(settings)?;
        Some(reading.member(&cut, reading.settled(&cut).or(self.settled)))
    }

    /// The newest notable change that stands.
    pub(super) fn newest_standing(&mut self) -> Option<&mut Standing> {
        self.standing.last_mut()
    }

    /// Notes that the nodes explain the notable change that began at `first`.
    pub(super) fn blame_nodes(&mut self, first: Stamp) {
        for change in &mut self.standing {
            change.is_by_nodes |= change.first == first;
        }
    }

    /// Takes out the earlier changes by nodes that a move to other nodes undoes.
    pub(super) fn take_undone_by_nodes(
        &mut self,
        moved: &Member,
        reading: Reading<'_>,
    ) -> Vec<Undone> {
        let level = moved.finding.after;
        let is_undone = |change: &mut Standing| {
            change.is_by_nodes && reading.judge.is_undone(change.before, change.after, level)
        };
        let undone = self
            .standing
            .extract_if(.., is_undone)
            .map(|change| Undone {
                series: moved.finding.series,
                change,
                since: moved.first(),
                level,
            });
        undone.collect()
    }

    /// Takes out the earlier changes that the present level undoes.
    fn take_undone(&mut self, reading: Reading<'_>) -> Vec<Undone> {
        if self.settling == 0 || self.trend.is_intermittent() {
            return Vec::new();
        }
        let points = if self.tracker.at_zero() {
            0
        } else {
            self.level_points
        };
        let level = &self
            .trend
            .newest_logs(points, reading.nodes, &reading.entry.settings)[..];
        let is_spike = (1..SETTLED_POINTS).contains(&level.len());
        let Some(start) = self.level_start.filter(|_| !is_spike) else {
            return Vec::new();
        };
        self.settling -= 1;
        let is_earlier = |change: &Standing| change.first.night < start.night;
        if !self.standing.iter().any(is_earlier) {
            return Vec::new();
        }
        let now = median_level(level);
        let is_undone = |change: &mut Standing| {
            is_earlier(change)
                && is_nearer(reading.value, change.before, change.after)
                && reading.judge.is_undone(change.before, change.after, now)
        };
        let undone = self
            .standing
            .extract_if(.., is_undone)
            .map(|change| Undone {
                series: reading.entry.info.id,
                change,
                since: start,
                level: now,
            });
        undone.collect()
    }

    /// Remembers a notable change. Gives the oldest one, if that has to be forgotten for it.
    pub(super) fn remember(&mut self, member: &Member, incident: u32) -> Option<Standing> {
        self.standing.push(Standing {
            incident,
            first: member.first(),
            before: member.finding.before,
            after: member.finding.after,
            is_by_nodes: false,
        });
        (self.standing.len() > REMEMBERED_CHANGES).then(|| self.standing.remove(0))
    }
}

impl Reading<'_> {
    /// The level before a change, unless it was too short to be one.
    pub(super) fn settled(&self, cut: &Cut<'_, Stamp>) -> Option<Settled> {
        let is_level = cut.before.is_empty() || cut.before.len() >= SETTLED_POINTS;
        is_level.then(|| Settled {
            median: median_level(cut.before),
            summary: self
                .summary(cut.before)
                .map(|s| (s.count, s.mean, s.variance)),
        })
    }

    fn summary(&self, logs: &[f64]) -> Option<Summary> {
        Summary::trimmed(logs, self.entry.settings.trimming())
    }

    pub(super) fn member(&self, cut: &Cut<'_, Stamp>, settled: Option<Settled>) -> Member {
        let settings = &self.entry.settings;
        let new = self.summary(cut.after);
        let old = old_level(self.summary(cut.before), settled, new);
        let [before, after] = [old, new].map(|side| side.map_or(0.0, |side| stats::exp(side.mean)));
        let ratio = old
            .zip(new)
            .map(|(old, new)| new.ratio_to(&old, settings.confidence));
        let ci = ratio.and_then(|ratio| ratio.ci);

        let lasts = |settled: Settled| self.lasts(settled, cut.after, after > before);
        let notable = self.entry.can_alert
            && self.judge.is_large(before, after)
            && judge::is_clear(ci)
            && settled.is_some_and(lasts)
            && !old.is_some_and(|old| self.is_dated_early(cut, &old));

        let first = cut.first.night;
        let gap_before = first - cut.previous.night;
        let cadence = cut
            .second
            .map_or(1, |second| second.night - first)
            .min(gap_before);
        let [earlier, later] = old
            .zip(new)
            .map_or([0, 0], |(old, new)| doubt(cut, &old, &new));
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
                ci,
                notable,
                incident: None,
            },
            nights: [cut.previous.night + 1, first],
            possible_nights: [
                (cut.previous.night + 1).saturating_sub(earlier * cadence),
                first + later * cadence,
            ],
            cadence,
            points: [cut.before.len(), cut.after.len()],
            weight: self.judge.weight(before, after),
            total: None,
            parameters: Vec::new(),
            source: Source::Method,
            shape: Shape::Step,
            course: None,
            is_under_nodes: false,
        }
    }

    /// Whether the new level starts with a point that is plainly on the old one. Method `paper` does
    /// that when a little noise comes just before a large step, and then finds the step itself too.
    fn is_dated_early(&self, cut: &Cut<'_, Stamp>, old: &Summary) -> bool {
        let Some((first, newest)) = cut.after.first().zip(cut.after.last()) else {
            return false;
        };
        let step = (newest - old.mean).abs();
        self.entry.settings.method == Method::Paper
            && old.count >= SETTLED_POINTS
            && step > PLAIN_STEP_SDS * old.sd()
            && (first - old.mean).abs() < PLAINLY_OLD * step
    }

    /// Whether the medians moved as the means did, and tonight's value is still nearer to the new
    /// one. Method `paper` can confirm a lone spike, which is no cause for an alert. A new level may
    /// scatter so wildly that nearness means nothing: then all its points must be far from the old.
    fn lasts(&self, settled: Settled, after: &[f64], rose: bool) -> bool {
        let before = settled.median;
        let level = median_level(after);
        let is_all_far = settled.summary.is_some_and(|(_, mean, variance)| {
            let side = if rose { 1.0 } else { -1.0 };
            let is_far = |&x: &f64| {
                side * (x - mean) >= FAR_SDS * variance.sqrt()
                    && self.judge.is_large(before, stats::exp(x))
            };
            after.len() >= SETTLED_POINTS && after.iter().all(is_far)
        });
        (level > before) == rose
            && self.judge.is_large(before, level)
            && (is_nearer(self.value, level, before) || is_all_far)
    }
}

/// The level that a change is sized against: its own old one, unless that is a spike away from
/// the new one, which would make the change look larger than it is.
fn old_level(
    own: Option<Summary>,
    settled: Option<Settled>,
    new: Option<Summary>,
) -> Option<Summary> {
    let settled = settled.and_then(|settled| settled.summary);
    match (own, settled, new) {
        (Some(own), Some((count, mean, variance)), Some(new))
            if (mean - own.mean) * (new.mean - mean) > 0.0 =>
        {
            Some(Summary {
                count,
                mean,
                variance,
            })
        }
        _ => own,
    }
}

/// By how many points a change may have begun earlier, and later: as long as the points next to it
/// could belong to the other level. The noise is taken to follow Student's t with three degrees of freedom.
fn doubt(cut: &Cut<'_, Stamp>, old: &Summary, new: &Summary) -> [u32; 2] {
    let squares = |side: &Summary| side.variance * (side.count - 1) as f64;
    let variance = (squares(old) + squares(new)) / (old.count + new.count - 2).max(1) as f64;
    let misfit = |x: f64, level: f64| 3.0 * variance + (x - level).powi(2) + f64::MIN_POSITIVE;
    let reach = |points: &mut dyn Iterator<Item = &f64>, own: f64, other: f64| {
        let odds = points.scan(0.0, |sum, &x| {
            *sum += 2.0 * (misfit(x, other) / misfit(x, own)).ln();
            Some(*sum)
        });
        odds.take_while(|&against| against < PLAUSIBLE_START)
            .count() as u32
    };
    [
        reach(&mut cut.before.iter().rev(), old.mean, new.mean),
        reach(&mut cut.after.iter(), new.mean, old.mean),
    ]
}

/// Whether a value is on the side of `level` of the midpoint between that and `other`.
fn is_nearer(value: f64, level: f64, other: f64) -> bool {
    (value > level.midpoint(other)) == (level > other)
}

fn median_level(logs: &[f64]) -> f64 {
    stats::median(logs).map_or(0.0, stats::exp)
}
