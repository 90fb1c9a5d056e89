//! Judging one run of a branch against where the main branch stands.
//!
//! One run has no history to confirm it, so it must lie outside all that the main branch's own
//! noise could give in a run with this many series.

use std::collections::HashMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::analysis::{Analysis, analyze};
use crate::judge::{self, Judge, Measure, Minimums, Totals};
use crate::policy::Settings;
use crate::run::{Run, TestResult};
use crate::series::{Interval, Kind, Series};
use crate::stats::t_critical;
use crate::unit::{self, Direction};

/// A shorter history says too little about its noise.
pub const MIN_POINTS: usize = 5;

/// The share of the jumps between nights, largest first, that is no part of the noise.
const WILD_JUMPS: f64 = 0.03;

/// Where one series stands on the main branch, with all that is needed to judge a new value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Baseline {
    /// The test.
    pub test: String,
    /// The metric.
    pub metric: String,
    /// The unit of the levels.
    pub unit: String,
    /// Which way is better.
    pub better: Direction,
    /// The level since the last change.
    pub level: f64,
    /// How many points that level rests on.
    pub points: usize,
    /// The level of a change that is suspected but not yet confirmed.
    pub suspected: Option<f64>,
    /// The standard deviation of a run's logarithm; null if the history is too short.
    pub noise: Option<f64>,
    /// The degrees of freedom of the noise.
    pub freedom: usize,
    /// The least and the greatest ratio of a recent run to its own level.
    pub swing: [f64; 2],
    /// Whether the test failed when the main branch last ran it.
    pub failing: bool,
    /// Whether a mute covers the series, or nothing says which way is better for it.
    pub muted: bool,
    /// The setting `alpha` for this series.
    pub alpha: f64,
    /// The setting `confidence`.
    pub confidence: f64,
    /// The setting `min_change`.
    pub min_change: f64,
    /// The setting `min_share`.
    pub min_share: f64,
}

impl Baseline {
    /// Where a series stands; none if it has no points. It is not failing, and no mute is known.
    pub fn of(series: &Series, settings: &Settings) -> Option<Self> {
        let analysis = analyze(series, settings);
        let current = analysis.segments.last()?;
        let jumps = jumps(series, &analysis, settings);
        let mean_square = jumps.iter().map(|jump| jump * jump).sum::<f64>() / jumps.len() as f64;
        Some(Self {
            test: series.info.test.clone(),
            metric: series.info.metric.clone(),
            unit: series.info.unit.clone(),
            better: settings.better(),
            level: current.level,
            points: current.range.len(),
            suspected: analysis.suspected.as_ref().map(|change| change.after),
            // A jump holds the noise of two runs.
            noise: (series.points.len() >= MIN_POINTS).then(|| match jumps.is_empty() {
                true => 0.0,
                false => (mean_square / 2.0).sqrt(),
            }),
            freedom: jumps.len(),
            swing: swing(series, &analysis, settings),
            failing: false,
            muted: !judge::can_alert(&series.info.unit, settings.direction),
            alpha: settings.alpha,
            confidence: settings.confidence,
            min_change: settings.min_change,
            min_share: settings.min_share,
        })
    }

    /// The standard error of one new run's logarithm against the level.
    fn error(&self, noise: f64) -> f64 {
        noise * (1.0 + 1.0 / self.points.max(1) as f64).sqrt()
    }
}

/// Whether these points are a level rather than a spike, as far as is known.
fn lasts(range: &Range<usize>, series: &Series) -> bool {
    range.len() >= MIN_POINTS || range.end == series.points.len()
}

/// The sizes of the recent jumps from run to run, but for lasting changes and the wildest few.
fn jumps(series: &Series, analysis: &Analysis, settings: &Settings) -> Vec<f64> {
    let steps = analysis
        .segments
        .windows(2)
        .filter(|pair| lasts(&pair[0].range, series) && lasts(&pair[1].range, series));
    let mut steps: Vec<usize> = steps.map(|pair| pair[1].range.start).collect();
    steps.extend(analysis.suspected.as_ref().map(|change| change.index));
    let recent = series.points.len().saturating_sub(settings.history).max(1)..series.points.len();
    let pairs = recent
        .filter(|at| !steps.contains(at))
        .map(|at| (series.points[at - 1].value, series.points[at].value));
    let positive = pairs.filter(|&(before, after)| before > 0.0 && after > 0.0);
    let mut jumps: Vec<f64> = positive
        .map(|(before, after)| (after.ln() - before.ln()).abs())
        .collect();
    jumps.sort_by(f64::total_cmp);
    jumps.truncate(jumps.len() - (WILD_JUMPS * jumps.len() as f64) as usize);
    jumps
}

/// How far recent runs strayed by themselves. Cluster noise has tails that no t allows for.
fn swing(series: &Series, analysis: &Analysis, settings: &Settings) -> [f64; 2] {
    let end = analysis
        .suspected
        .as_ref()
        .map_or(series.points.len(), |change| change.index);
    let recent = series.points.len().saturating_sub(settings.history)..end;
    let mut level = None;
    let ratios = analysis.segments.iter().flat_map(|segment| {
        // Method `paper` can make a level of a spike.
        let level = match level {
            Some(earlier) if !lasts(&segment.range, series) => earlier,
            _ => *level.insert(segment.level),
        };
        let points = segment.range.clone().filter(|at| recent.contains(at));
        points.filter_map(move |at| ratio(series.points[at].value, level))
    });
    ratios.fold([1.0; 2], |[low, high], ratio| {
        [ratio.min(low), ratio.max(high)]
    })
}

/// What became of one series on the branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// Worse, beyond noise and the minimum size.
    Regression,
    /// Better, likewise.
    Improvement,
    /// Away from the level, but so is the main branch in its newest runs.
    AlsoOnMain,
    /// Changed, but muted.
    Muted,
    /// Within noise, or too small to matter.
    Unchanged,
    /// The main branch has too few runs of it, or has it in a unit of another kind.
    NoBaseline,
}

/// One series of the branch's run.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Judged {
    /// The test.
    pub test: String,
    /// The metric.
    pub metric: String,
    /// The unit of `level` and `value`.
    pub unit: String,
    /// The main branch's level.
    pub level: Option<f64>,
    /// The branch's median sample.
    pub value: f64,
    /// Value over level; none where either is zero.
    pub ratio: Option<f64>,
    /// The interval of the ratio, given the main branch's noise.
    pub ci: Option<Interval>,
    /// What to make of it.
    pub verdict: Verdict,
}

/// A test that failed on the branch.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Failed {
    /// The test.
    pub test: String,
    /// Why, in a line.
    pub reason: String,
    /// Whether it passes on the main branch, which makes the failure a regression.
    pub passes_on_main: bool,
}

/// The judgement of a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Check {
    /// Every series, by verdict and then the most important change first.
    pub series: Vec<Judged>,
    /// The tests that failed.
    pub failed: Vec<Failed>,
}

impl Check {
    /// Judges `run` against the baselines of its machine.
    pub fn of(run: &Run, baselines: &[Baseline]) -> Self {
        let mut by_test: HashMap<&str, HashMap<&str, &Baseline>> = HashMap::new();
        for baseline in baselines {
            by_test
                .entry(&baseline.test)
                .or_default()
                .insert(&baseline.metric, baseline);
        }
        let passed = || run.results.iter().filter(|result| result.passed);
        let family = passed().map(|result| result.measurements.len()).sum();
        let unknown = HashMap::new();
        let of_test = |result: &TestResult| by_test.get(&*result.test).unwrap_or(&unknown);

        let mut series: Vec<(Judged, f64)> = passed()
            .flat_map(|result| judge_test(result, of_test(result), family))
            .collect();
        series.sort_by(|(a, a_weight), (b, b_weight)| {
            a.verdict.cmp(&b.verdict).then(b_weight.total_cmp(a_weight))
        });
        let failed = run
            .results
            .iter()
            .filter(|result| !result.passed)
            .map(|result| Failed {
                test: result.test.clone(),
                reason: match &result.failure {
                    Some(failure) if failure.message.is_empty() => failure.kind.label().to_owned(),
                    Some(failure) => format!("{}: {}", failure.kind.label(), failure.message),
                    None => "failed".to_owned(),
                },
                passes_on_main: of_test(result).values().any(|baseline| !baseline.failing),
            });
        Self {
            series: series.into_iter().map(|(judged, _)| judged).collect(),
            failed: failed.collect(),
        }
    }

    /// The series with this verdict.
    pub fn with(&self, verdict: Verdict) -> impl Iterator<Item = &Judged> {
        self.series
            .iter()
            .filter(move |judged| judged.verdict == verdict)
    }

    /// Whether a series got worse, or a test fails that passes on the main branch.
    pub fn regressed(&self) -> bool {
        self.with(Verdict::Regression).next().is_some()
            || self.failed.iter().any(|test| test.passes_on_main)
    }
}

/// Each series of a test with its weight. `family` is the number of series in the whole run, for the Bonferroni correction.
fn judge_test(
    result: &TestResult,
    baselines: &HashMap<&str, &Baseline>,
    family: usize,
) -> Vec<(Judged, f64)> {
    let measure = |baseline: &Baseline| {
        let parent = result
            .measurement(&baseline.metric)
            .and_then(|own| own.parent.as_ref());
        Measure::of(&baseline.metric, &baseline.unit, parent.is_some())
    };
    let mut totals = Totals::default();
    for baseline in baselines.values() {
        totals.add(0, measure(baseline), baseline.level);
    }
    let judged = result.measurements.iter().filter_map(|measurement| {
        let mut judged = Judged {
            test: result.test.clone(),
            metric: measurement.metric.clone(),
            unit: measurement.unit.clone(),
            level: None,
            value: measurement.value()?,
            ratio: None,
            ci: None,
            verdict: Verdict::NoBaseline,
        };
        let mut weight = 0.0;
        if let Some(baseline) = baselines.get(&*measurement.metric)
            && let Some(noise) = baseline.noise
            && let Ok(factor) = unit::factor(&measurement.unit, &baseline.unit)
        {
            let value = judged.value * factor;
            let error = baseline.error(noise);
            let reach =
                |confidence| t_critical(confidence, baseline.freedom).map_or(0.0, |t| t * error);
            let minimums = Minimums {
                change: baseline.min_change,
                share: baseline.min_share,
            };
            let judge = Judge::new(measure(baseline), minimums, baseline.level, &totals);
            weight = judge.weight(baseline.level, value);
            judged.verdict = verdict(
                baseline,
                value,
                reach(1.0 - baseline.alpha / family as f64),
                &judge,
            );
            judged.ratio = ratio(value, baseline.level);
            let half = reach(baseline.confidence).exp();
            judged.ci = judged.ratio.map(|ratio| [ratio / half, ratio * half]);
            judged.unit = baseline.unit.clone();
            judged.level = Some(baseline.level);
            judged.value = value;
        }
        Some((judged, weight))
    });
    judged.collect()
}

fn ratio(value: f64, level: f64) -> Option<f64> {
    Some(value / level).filter(|ratio| value > 0.0 && level > 0.0 && ratio.is_normal())
}

/// `reach` is how far noise may move the logarithm.
fn verdict(baseline: &Baseline, value: f64, reach: f64, judge: &Judge) -> Verdict {
    let [least, most] = baseline.swing;
    let is_beyond_noise = |ratio: f64| ratio.ln().abs() > reach && !(least..=most).contains(&ratio);
    let differs = |level: f64| {
        judge.is_large(level, value) && ratio(value, level).is_none_or(is_beyond_noise)
    };
    let rose = value > baseline.level;
    let main_has_followed = |newer: f64| !differs(newer) || (value > newer) != rose;
    if !differs(baseline.level) {
        Verdict::Unchanged
    } else if baseline.suspected.is_some_and(main_has_followed) {
        Verdict::AlsoOnMain
    } else if baseline.muted {
        Verdict::Muted
    } else if baseline.better.judge(rose) == Kind::Regression {
        Verdict::Regression
    } else {
        Verdict::Improvement
    }
}
