//! A baseline against a variant.

use std::collections::HashMap;

use serde::Serialize;

use super::case::{self, Case};
use super::names::{self, Selector};
use super::{Context, MOST_ROWS, Sample, Sides, StudyError, family};
use crate::{Direction, Interval, Settings};

/// Up to this many pairs are compared timer by timer, and more by their totals.
const FEW_PAIRS: usize = 3;
/// How many of the longest timers that takes in.
const TIMERS: usize = 12;
/// Sides measured more days apart than this probably ran different code on a changed machine.
const DAYS_APART: i64 = 30;

/// The rows of a study of speedups or overhead factors.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Contrasts {
    /// What the baselines were chosen by.
    pub baseline: String,
    /// What the variants were chosen by.
    pub variant: String,
    /// The parameter that the rows are set against.
    pub over: Option<String>,
    /// One for each pair of tests and metric.
    pub rows: Vec<Contrast>,
}

/// One metric of a baseline and its variant.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Contrast {
    /// What tells this pair from others, apart from its machine and parameter.
    pub label: String,
    /// The variant's value of the parameter.
    pub at: Option<f64>,
    /// The metric.
    pub metric: String,
    /// The unit of both sides.
    pub unit: String,
    /// The baseline's values.
    pub baseline: Sample,
    /// The variant's values.
    pub variant: Sample,
    /// Above 1 if the variant is better: for a time, the baseline over the variant.
    pub speedup: f64,
    /// The interval of the speedup.
    pub speedup_ci: Option<Interval>,
    /// The inverse of the speedup.
    pub overhead: f64,
    /// The interval of the overhead factor.
    pub overhead_ci: Option<Interval>,
    /// The two-sided p-value of no difference.
    pub p: Option<f64>,
}

impl Contrast {
    /// Compares two samples by the pooled two-sample t test. The row has no label yet.
    pub fn new(metric: &str, unit: &str, sides: [Sample; 2], settings: &Settings) -> Self {
        let [baseline, variant] = sides;
        let (top, bottom) = match settings.better() {
            Direction::Lower => (&baseline, &variant),
            Direction::Higher => (&variant, &baseline),
        };
        let speedup = top.over(bottom, settings.confidence);
        let overhead = bottom.over(top, settings.confidence);
        Self {
            label: String::new(),
            at: None,
            metric: metric.to_owned(),
            unit: unit.to_owned(),
            speedup: speedup.value,
            speedup_ci: speedup.ci,
            overhead: overhead.value,
            overhead_ci: overhead.ci,
            p: baseline.p_value(&variant),
            baseline,
            variant,
        }
    }
}

struct Pair<'a> {
    baseline: &'a Case<'a>,
    variant: &'a Case<'a>,
    /// What tells it from the other pairs.
    name: String,
}

pub(super) fn study(
    cases: &[&Case],
    sides: &Sides,
    over: Option<&str>,
    context: &mut Context,
) -> Result<Contrasts, StudyError> {
    let mut pairs = pairs(cases, sides, context)?;
    let variants: Vec<&Case> = pairs.iter().map(|pair| pair.variant).collect();
    let at = |pair: &Pair| pair.variant.number(over?);
    let labels = if let Some(over) = over {
        case::check_parameter(&variants, over)?;
        for pair in pairs.extract_if(.., |pair| at(pair).is_none()) {
            context.note(format!("Left out, with no parameter {over}"), pair.variant);
        }
        let placed = pairs
            .iter()
            .map(|pair| (&*pair.name, at(pair).unwrap_or(0.0)));
        family::labels(&placed.collect::<Vec<_>>())
    } else {
        pairs.iter().map(|pair| names::label(&pair.name)).collect()
    };
    let asked = case::matching_metrics(&variants, &sides.metrics)?;
    let is_short = pairs.len() <= FEW_PAIRS && over.is_none();

    let mut rows = Vec::new();
    for (pair, label) in pairs.iter().zip(labels) {
        let metrics = match asked.is_empty() {
            true => pair.timers(is_short && !context.totals_only),
            false => asked.clone(),
        };
        for (rank, metric) in metrics.into_iter().enumerate() {
            if let Some(mut row) = pair.contrast(metric, context) {
                row.label.clone_from(&label);
                row.at = at(pair);
                rows.push((rank, row));
            }
            if rows.len() > MOST_ROWS {
                return Err(StudyError::TooLarge);
            }
        }
    }
    if rows.is_empty() {
        let [baseline, variant] = [pairs[0].baseline, pairs[0].variant];
        let mut shared = case::metrics(&[variant]);
        shared.retain(|name| baseline.newest.measurement(name).is_some());
        let problem = format!(
            "{baseline} and {variant} do not both have positive values of that metric, in units of one kind"
        );
        return Err(StudyError::choose(problem, "shared metrics", shared));
    }
    if over.is_some() {
        rows.sort_by(|a, b| a.1.at.unwrap_or(0.0).total_cmp(&b.1.at.unwrap_or(0.0)));
        rows.sort_by_cached_key(|(rank, row)| {
            let machine = row.variant.source.machine.clone();
            (machine, names::order(&row.label), *rank)
        });
    }
    let baseline = sides.baseline.as_deref().unwrap_or_default();
    let others = baseline
        .split_once('=')
        .map_or("the others".into(), |(name, _)| format!("each {name}"));
    let shown = |side: &str| side.strip_prefix("machine=").unwrap_or(side).to_owned();
    Ok(Contrasts {
        baseline: shown(baseline),
        variant: sides.variant.as_deref().map_or(others, shown),
        over: over.map(str::to_owned),
        rows: rows.into_iter().map(|(_, row)| row).collect(),
    })
}

/// Pairs each variant with its baseline. There is at least one pair.
fn pairs<'a>(
    cases: &[&'a Case<'a>],
    sides: &Sides,
    context: &mut Context,
) -> Result<Vec<Pair<'a>>, StudyError> {
    let missing = |side: &str| {
        let problem = format!("choose a {side} by a test's name, a word of it, or NAME=VALUE");
        StudyError::choose(problem, "tests", case::tests(cases))
    };
    let select = |side: Option<_>| side.map(|text| Selector::new(text, cases)).transpose();
    let first = select(sides.baseline.as_deref())?.ok_or_else(|| missing("baseline"))?;
    let second = select(sides.variant.as_deref())?;
    let is_variant = |case: &&Case| match (&second, &first) {
        (Some(second), _) => second.matches(case),
        (None, Selector::Parameter(name, _)) => {
            case.parameters.contains_key(*name) && !first.matches(case)
        }
        (None, _) => !first.matches(case),
    };
    // No variant is a baseline, so `solve` against `solve-tuned` works although both have the word.
    let (variants, mut baselines): (Vec<_>, Vec<_>) = cases.iter().copied().partition(is_variant);
    baselines.retain(|case| first.matches(case));
    if variants.is_empty() {
        return Err(missing("variant"));
    } else if baselines.is_empty() {
        return Err(missing("baseline that is no variant too,"));
    }

    let second = second.as_ref().unwrap_or(&first);
    let across_machines = matches!(first, Selector::Machine(_));
    let key = |case: &'a Case<'a>, selector: &Selector| {
        let machine = if across_machines { "" } else { case.machine };
        (machine, selector.rest(case))
    };
    let mut by_key: HashMap<_, Vec<&Case>> = HashMap::new();
    for &case in &baselines {
        by_key.entry(key(case, &first)).or_default().push(case);
    }
    // Variants that share a baseline have the same key, so only their own names tell them apart.
    let share_baselines = sides.variant.is_none() && !across_machines;
    let by_name = |&variant: &&'a Case<'a>| {
        let key = key(variant, second);
        let found = by_key.get(&key)?;
        let same_name = found.iter().find(|case| case.name == variant.name);
        Some(Pair {
            baseline: same_name.or(only(found))?,
            variant,
            name: if share_baselines {
                variant.name.clone()
            } else {
                key.1
            },
        })
    };
    // Where the names do not pair up, a machine's only baseline serves all its variants.
    let with_only_baseline = |&variant: &&'a Case<'a>| {
        let mut near = baselines.clone();
        near.retain(|case| case.machine == variant.machine);
        Some(Pair {
            baseline: only(&near).or(only(&baselines))?,
            variant,
            name: variant.name.clone(),
        })
    };
    let mut found: Vec<Option<Pair>> = variants.iter().map(by_name).collect();
    if found.iter().all(Option::is_none) {
        found = variants.iter().map(with_only_baseline).collect();
    }
    if sides.variant.is_some() && !across_machines {
        for (variant, _) in variants
            .iter()
            .zip(&found)
            .filter(|(_, pair)| pair.is_none())
        {
            context.note("Left out, with no baseline", variant);
        }
    }
    let pairs: Vec<Pair> = found.into_iter().flatten().collect();
    if pairs.is_empty() {
        let problem = "no baseline and variant pair up, as the rest of their names differs: choose one baseline";
        return Err(StudyError::choose(problem, "baselines", baselines));
    }
    Ok(pairs)
}

fn only<T>(items: &[T]) -> Option<&T> {
    items.first().filter(|_| items.len() == 1)
}

impl<'a> Pair<'a> {
    /// The baseline's total and, if `all`, the longest timers that both sides have.
    fn timers(&self, all: bool) -> Vec<&'a str> {
        let total = self.baseline.total();
        let mut timers = vec![total];
        if all {
            let is_shared = |name: &&str| self.variant.newest.measurement(name).is_some();
            let inner = self.baseline.longest_timers().into_iter();
            let shared = inner.filter(|name| *name != total).filter(is_shared);
            timers.extend(shared.take(TIMERS - 1));
        }
        timers
    }

    fn contrast(&self, metric: &str, context: &mut Context) -> Option<Contrast> {
        let measured = self.baseline.newest.measurement(metric);
        let unit = &measured.or(self.variant.newest.measurement(metric))?.unit;
        let (baseline, settings) = self.baseline.sample(metric, unit, context)?;
        let (variant, _) = self.variant.sample(metric, unit, context)?;
        let a = &baseline.source;
        let b = &variant.source;
        if (a.from.max(b.from) - a.to.min(b.to)).num_days() > DAYS_APART {
            let remark = format!(
                "The two sides were measured over {DAYS_APART} days apart, so more than the variant may differ"
            );
            context.note(remark, self.variant);
        }
        Some(Contrast::new(metric, unit, [baseline, variant], &settings))
    }
}
