//! Comparing two tests night by night, which cancels what the machine did to both.

use std::collections::BTreeMap;
use std::ops::Range;

use chrono::NaiveDate;

use crate::detect;
use crate::judge;
use crate::policy::Settings;
use crate::run::Time;
use crate::series::{Interval, Point, RunKey, Series};
use crate::stats::{self, Estimate, Summary};
use crate::unit::{self, Direction, UnitMismatch};

/// Why two series cannot be compared.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// They measure different things.
    #[error(transparent)]
    Units(#[from] UnitMismatch),
    /// They never ran together.
    #[error(
        "{baseline:?} and {contender:?} have no date on which both passed with a positive value"
    )]
    NoPairs {
        /// The baseline's test.
        baseline: String,
        /// The contender's test.
        contender: String,
    },
}

/// A contender's speedup over a baseline, through time.
#[derive(Clone, Debug, PartialEq)]
pub struct Paired {
    /// Oldest first; never empty.
    pub pairs: Vec<Pair>,
    /// The stretches between changes of the speedup, oldest first; never empty.
    pub segments: Vec<Segment>,
    /// The index of the first pair of each segment but the first.
    pub changes: Vec<usize>,
}

/// Both tests' values on one date, in the baseline's unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pair {
    /// The baseline's run.
    pub run: RunKey,
    /// When that run started.
    pub time: Time,
    /// The baseline's value.
    pub baseline: f64,
    /// The contender's value.
    pub contender: f64,
    /// Above one when the contender is better: baseline over contender, or for a rate the inverse.
    pub speedup: f64,
}

/// A stretch of steady speedup.
#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    /// Its pairs.
    pub range: Range<usize>,
    /// The date of the first pair.
    pub from: NaiveDate,
    /// The date of the last pair.
    pub to: NaiveDate,
    /// How many pairs it has, before trimming.
    pub pairs: usize,
    /// The trimmed geometric mean of the pairs' speedups.
    pub speedup: f64,
    /// The one-sample t interval; none for one pair.
    pub ci: Option<Interval>,
    /// The p-value against no speedup; none for one pair.
    pub p: Option<f64>,
    /// The trimmed logarithms of the speedups: their count, mean, sd and standard error.
    pub difference: Summary,
    /// The same for the baseline's values in those pairs.
    pub baseline: Summary,
    /// The same for the contender's values in those pairs.
    pub contender: Summary,
}

impl Paired {
    /// The newest change of the speedup, after over before, if it is large and clear enough to alert.
    pub fn last_change(&self, settings: &Settings) -> Option<Estimate> {
        let [old, new] = self.segments.last_chunk()?;
        let ratio = new
            .difference
            .ratio_to(&old.difference, settings.confidence);
        (settings.is_large(ratio.value) && judge::is_clear(ratio.ci)).then_some(ratio)
    }
}

impl Segment {
    /// Whether the contender is worse by enough, and clearly enough, to fail a gate.
    pub fn is_regression(&self, settings: &Settings) -> bool {
        self.ci.and_then(judge::clearly_rose) == Some(false)
            && settings.is_large(1.0 / self.speedup)
    }
}

/// Pairs two series by date, finds the changes in their ratio, and measures it between them.
pub fn compare(
    baseline: &Series,
    contender: &Series,
    settings: &Settings,
) -> Result<Paired, Error> {
    let factor = unit::factor(&contender.info.unit, &baseline.info.unit)?;
    let sign = if settings.better() == Direction::Lower {
        1.0
    } else {
        -1.0
    };
    let difference = |baseline: f64, contender: f64| sign * (baseline.ln() - contender.ln());
    let pairs: Vec<Pair> = match_up(&baseline.points, &contender.points)
        .into_iter()
        .map(|(point, other)| (point, other * factor))
        .filter(|(point, other)| stats::has_log(point.value) && stats::has_log(*other))
        .map(|(Point { run, time, value }, contender)| Pair {
            run,
            time,
            baseline: value,
            contender,
            speedup: stats::exp(difference(value, contender)),
        })
        .collect();
    if pairs.is_empty() {
        let baseline = baseline.info.test.clone();
        let contender = contender.info.test.clone();
        return Err(Error::NoPairs {
            baseline,
            contender,
        });
    }

    let logs: Vec<f64> = pairs
        .iter()
        .map(|pair| difference(pair.baseline, pair.contender))
        .collect();
    let changes = detect::changes(&logs, settings);
    let starts = [0].into_iter().chain(changes.iter().copied());
    let ends = changes.iter().copied().chain([pairs.len()]);
    let segments = starts
        .zip(ends)
        .filter_map(|(start, end)| measure(&pairs, &logs, start..end, settings));
    Ok(Paired {
        segments: segments.collect(),
        pairs,
        changes,
    })
}

/// Gives baseline points the contender's value of the same date. Where a date has several, those
/// of one run go together, and the rest in order.
fn match_up(baseline: &[Point], contender: &[Point]) -> Vec<(Point, f64)> {
    let mut unused: BTreeMap<NaiveDate, Vec<&Point>> = BTreeMap::new();
    for point in contender {
        unused
            .entry(point.time.date_naive())
            .or_default()
            .push(point);
    }
    let mut partners = vec![None; baseline.len()];
    for same_run_only in [true, false] {
        for (point, partner) in baseline.iter().zip(&mut partners) {
            if partner.is_none()
                && let Some(day) = unused.get_mut(&point.time.date_naive())
                && let Some(index) = day
                    .iter()
                    .position(|other| !same_run_only || other.run == point.run)
            {
                *partner = Some(day.remove(index).value);
            }
        }
    }
    baseline
        .iter()
        .zip(partners)
        .filter_map(|(point, partner)| Some((*point, partner?)))
        .collect()
}

fn measure(
    pairs: &[Pair],
    logs: &[f64],
    range: Range<usize>,
    settings: &Settings,
) -> Option<Segment> {
    let pairs = &pairs[range.clone()];
    let logs = &logs[range.clone()];
    let dropped = settings.trimming().outliers(logs);
    let side =
        |value: fn(&Pair) -> f64| Summary::without(&stats::logs(pairs.iter().map(value)), &dropped);
    let difference = Summary::without(logs, &dropped)?;
    let speedup = difference.level(settings.confidence);
    Some(Segment {
        range,
        from: pairs.first()?.time.date_naive(),
        to: pairs.last()?.time.date_naive(),
        pairs: pairs.len(),
        speedup: speedup.value,
        ci: speedup.ci,
        p: difference.p_value(),
        difference,
        baseline: side(|pair| pair.baseline)?,
        contender: side(|pair| pair.contender)?,
    })
}
