//! The changes, levels and outliers of a whole series.

use std::ops::Range;

use rayon::prelude::*;

use crate::detect::Tracker;
use crate::display;
use crate::policy::{Policy, Settings};
use crate::series::{Interval, Kind, Point, RunKey, Series};
use crate::stats::{self, Summary};

/// What is known of one series. Indices are into its points.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Analysis {
    /// The stretches between changes, oldest first. Together they hold every point.
    pub segments: Vec<Segment>,
    /// The confirmed changes: `changes[i]` lies between `segments[i]` and `segments[i + 1]`.
    pub changes: Vec<Change>,
    /// The likeliest change in the last segment that is not yet confirmed.
    pub suspected: Option<Change>,
    /// The points that trimming left out of their segment's level, ascending.
    pub outliers: Vec<usize>,
    /// Whether the newest points flip between two levels (method `robust`).
    pub bimodal: bool,
    /// What was left out or assumed, for people. The caller names the series.
    pub warnings: Vec<String>,
}

/// The points between two changes.
#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    /// Its points.
    pub range: Range<usize>,
    /// Their trimmed geometric mean; their median where the series rests at or below zero.
    pub level: f64,
    /// The interval of the level.
    pub ci: Option<Interval>,
    /// Two standard deviations to each side of the level.
    pub band: Option<Interval>,
    /// The trimmed logarithms behind these figures; none at or below zero.
    pub summary: Option<Summary>,
}

/// A move from one level to another.
#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    /// The first point of the new level.
    pub index: usize,
    /// The newest point seen when it was confirmed, or suspected.
    pub confirmed: usize,
    /// The old level.
    pub before: f64,
    /// The new level.
    pub after: f64,
    /// After over before; none for a move to or from zero.
    pub ratio: Option<f64>,
    /// The interval of the ratio, where defined.
    pub ci: Option<Interval>,
    /// For the worse or the better.
    pub kind: Kind,
}

/// Finds the changes of a series and measures the levels between them.
pub fn analyze(series: &Series, settings: &Settings) -> Analysis {
    let points = &series.points[..];
    let mut analysis = Analysis::default();
    let Some(newest) = points.len().checked_sub(1) else {
        return analysis;
    };
    let mut tracker = Tracker::default();
    let mut cuts = Vec::new();
    for (index, point) in points.iter().enumerate() {
        let key = index as RunKey;
        tracker.push(key, point.value, settings, |cut| {
            cuts.push((cut.first as usize, index))
        });
    }

    let mut start = 0;
    for end in cuts.iter().map(|cut| cut.0).chain([points.len()]) {
        analysis.segments.push(Segment::measure(
            points,
            start..end,
            settings,
            &mut analysis.outliers,
        ));
        start = end;
    }
    let sides = analysis.segments.windows(2).zip(&cuts);
    analysis.changes = sides
        .map(|(pair, cut)| Change::between(&pair[0], &pair[1], cut.1, settings))
        .collect();
    analysis.suspected = tracker.suspected(settings).map(|cut| {
        let (start, index) = (cuts.last().map_or(0, |cut| cut.0), cut.first as usize);
        let measure = |range| Segment::measure(points, range, settings, &mut Vec::new());
        Change::between(
            &measure(start..index),
            &measure(index..points.len()),
            newest,
            settings,
        )
    });
    analysis.warnings = warnings(series, settings);
    analysis
}

/// Analyses each series under its own settings, on all the threads of the current rayon pool.
pub fn analyze_all(series: &[Series], policy: &Policy) -> Vec<Analysis> {
    series
        .par_iter()
        .map(|series| analyze(series, &policy.settings(&series.info)))
        .collect()
}

impl Segment {
    fn measure(
        points: &[Point],
        range: Range<usize>,
        settings: &Settings,
        outliers: &mut Vec<usize>,
    ) -> Self {
        let values = || points[range.clone()].iter().map(|point| point.value);
        let logs = stats::logs(values());
        let rests_at_zero = 2 * logs.len() < range.len();
        let dropped = if rests_at_zero {
            Vec::new()
        } else {
            settings.trimming().outliers(&logs)
        };
        let Some(summary) = Summary::without(&logs, &dropped).filter(|_| !rests_at_zero) else {
            let mut finite: Vec<f64> = values().filter(|value| value.is_finite()).collect();
            let level = stats::median(&mut finite).unwrap_or_default();
            return Self {
                range,
                level,
                ci: None,
                band: None,
                summary: None,
            };
        };
        let positive = range
            .clone()
            .filter(|&index| stats::has_log(points[index].value));
        let mut dropped = dropped.iter().peekable();
        outliers.extend(
            positive
                .enumerate()
                .filter_map(|(nth, index)| dropped.next_if_eq(&&nth).map(|_| index)),
        );
        let level = summary.level(settings.confidence);
        Self {
            range,
            level: level.value,
            ci: level.ci,
            band: summary.band(),
            summary: Some(summary),
        }
    }
}

impl Change {
    fn between(before: &Segment, after: &Segment, confirmed: usize, settings: &Settings) -> Self {
        let sides = before.summary.zip(after.summary);
        let ratio = sides.map(|(before, after)| after.ratio_to(&before, settings.confidence));
        Self {
            index: after.range.start,
            confirmed,
            before: before.level,
            after: after.level,
            ratio: ratio.map(|ratio| ratio.value),
            ci: ratio.and_then(|ratio| ratio.ci),
            kind: settings.better().judge(after.level > before.level),
        }
    }
}

fn warnings(series: &Series, settings: &Settings) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut left_out = series
        .points
        .iter()
        .filter(|point| !stats::has_log(point.value));
    if let Some(first) = left_out.next() {
        warnings.push(format!(
            "{} left out of the statistics (first: {} on {})",
            display::plural(1 + left_out.count(), "zero or negative value"),
            display::value(first.value, &series.info.unit),
            first.time.date_naive(),
        ));
    }
    let unit = &series.info.unit;
    if settings.direction.is_none() && !unit.is_empty() {
        warnings.push(format!(
            "the unit {unit:?} is unknown, so lower is assumed to be better; set `direction` to say otherwise"
        ));
    }
    warnings
}
