//! Repeated measurements of one thing, and which runs count as such.

use std::ops::Range;

use chrono::NaiveDate;
use serde::Serialize;

use crate::stats::{self, Estimate, Summary};
use crate::{Interval, Series, Settings, analyze};

/// The points of a series that measure one and the same level.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Steady {
    /// The points since the last confirmed change, up to a suspected one.
    pub range: Range<usize>,
    /// Whether newer points were left out, as a change is suspected there.
    pub suspected: bool,
}

/// Finds the newest points that can stand for repetitions of one measurement.
pub fn steady(series: &Series, settings: &Settings) -> Steady {
    let analysis = analyze(series, settings);
    let start = analysis.changes.last().map_or(0, |change| change.index);
    let suspected = analysis.suspected.map(|change| change.index);
    let end = suspected.filter(|&index| index > start);
    Steady {
        range: start..end.unwrap_or(series.points.len()),
        suspected: end.is_some(),
    }
}

/// Where values come from.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Source {
    /// The machine.
    pub machine: String,
    /// The test.
    pub test: String,
    /// The day of the first run that counts.
    pub from: NaiveDate,
    /// The day of the last one.
    pub to: NaiveDate,
    /// How many runs count.
    pub runs: usize,
}

/// The five numbers of a box plot.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Quartiles {
    /// The least value.
    pub min: f64,
    /// The lower quartile.
    pub q1: f64,
    /// The median.
    pub median: f64,
    /// The upper quartile.
    pub q3: f64,
    /// The greatest value.
    pub max: f64,
}

impl Quartiles {
    /// Interpolates between neighbours, as R and NumPy do by default.
    fn of(values: &[f64]) -> Option<Self> {
        let last = values.len().checked_sub(1)?;
        let sorted = stats::sorted(values);
        let [min, q1, median, q3, max] = [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| {
            let rank: f64 = share * last as f64;
            let below = sorted[rank as usize];
            let above = sorted[rank.ceil() as usize];
            below + rank.fract() * (above - below)
        });
        Some(Self {
            min,
            q1,
            median,
            q3,
            max,
        })
    }
}

/// Repeated values of one metric, trimmed and summarised.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Sample {
    /// Where they come from.
    #[serde(flatten)]
    pub source: Source,
    /// How many positive values there are.
    pub samples: usize,
    /// How many of them trimming leaves.
    pub kept: usize,
    /// The geometric mean of those.
    pub level: f64,
    /// Its interval; none with one value.
    pub ci: Option<Interval>,
    /// The spread of the kept values.
    pub quartiles: Quartiles,
    /// The values that trimming dropped.
    pub outliers: Vec<f64>,
    #[serde(skip)]
    summary: Summary,
}

impl Sample {
    /// Summarises the positive ones of `values`; none if there are none.
    pub fn new(source: Source, values: &[f64], settings: &Settings) -> Option<Self> {
        let mut kept = values.to_vec();
        kept.retain(|&value| stats::has_log(value));
        let logs = stats::logs(kept.iter().copied());
        let dropped = settings.trimming().outliers(&logs);
        let summary = Summary::without(&logs, &dropped)?;
        let outliers: Vec<f64> = dropped.iter().rev().map(|&at| kept.remove(at)).collect();
        let quartiles = Quartiles::of(&kept)?;
        let level = summary.level(settings.confidence);
        Some(Self {
            source,
            samples: logs.len(),
            kept: kept.len(),
            // A value can come back from its logarithm one bit off.
            level: level.value.clamp(quartiles.min, quartiles.max),
            ci: level.ci,
            quartiles,
            outliers: stats::sorted(&outliers),
            summary,
        })
    }

    /// This level over that of `other`. One value tells nothing of its own noise, so a side with
    /// one leaves the ratio without an interval.
    pub(super) fn over(&self, other: &Self, confidence: f64) -> Estimate {
        let mut ratio = self.summary.ratio_to(&other.summary, confidence);
        ratio.ci = ratio.ci.filter(|_| self.kept > 1 && other.kept > 1);
        ratio
    }

    /// The p-value of equal levels, where [`Self::over`] has an interval.
    pub(super) fn p_value(&self, other: &Self) -> Option<f64> {
        let p = self.summary.p_value_against(&other.summary);
        p.filter(|_| self.kept > 1 && other.kept > 1)
    }
}
