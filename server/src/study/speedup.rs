//! Pairs each variant with its baseline.

use std::collections::HashMap;

use crevasse_dashboard::study::Request;
use crevasse_model::Policy;
use crevasse_model::study::{Contrast, Contrasts};

use super::case::{self, Case};
use super::names::{self, Selector};
use super::{MOST_ROWS, Notes, StudyError, family};

/// Up to this many pairs are compared timer by timer, and more by their totals.
const FEW_PAIRS: usize = 3;
/// How many of the longest timers that takes in.
const TIMERS: usize = 12;
/// Sides measured more days apart than this have met different versions of code and machine.
const DAYS_APART: i64 = 30;

pub(super) struct Pair<'a> {
    pub baseline: &'a Case<'a>,
    pub variant: &'a Case<'a>,
    /// What tells it from the other pairs.
    name: String,
}

pub(super) fn study<'a>(
    cases: &[&'a Case<'a>],
    request: &Request,
    policy: &Policy,
    notes: &mut Notes,
) -> Result<Contrasts, StudyError> {
    let mut pairs = pairs(cases, request, notes)?;
    let variants: Vec<&Case> = pairs.iter().map(|pair| pair.variant).collect();
    let over = request
        .get("over")
        .map(|name| case::parameter(&variants, name))
        .transpose()?;
    let at = |pair: &Pair| pair.variant.number(over?);
    if let Some(over) = over {
        for pair in pairs.extract_if(.., |pair| at(pair).is_none()) {
            notes.add(format!("Left out, with no parameter {over}"), pair.variant);
        }
    }
    let labels = match over {
        Some(_) => family::labels(
            &pairs
                .iter()
                .map(|pair| (&*pair.name, at(pair).unwrap_or(0.0)))
                .collect::<Vec<_>>(),
        ),
        None => pairs.iter().map(|pair| names::label(&pair.name)).collect(),
    };
    let asked = case::matching_metrics(&variants, &request.all("metric"))?;
    let by_timer = pairs.len() <= FEW_PAIRS && over.is_none();

    let mut rows = Vec::new();
    for (pair, label) in pairs.iter().zip(labels) {
        let metrics = if asked.is_empty() {
            pair.timers(by_timer)
        } else {
            asked.clone()
        };
        for (rank, metric) in metrics.into_iter().enumerate() {
            let row = pair.contrast(metric, policy, notes);
            rows.extend(row.map(|row| {
                (
                    rank,
                    Contrast {
                        label: label.clone(),
                        at: at(pair),
                        ..row
                    },
                )
            }));
            if rows.len() > MOST_ROWS {
                return Err(StudyError::TooLarge);
            }
        }
    }
    if rows.is_empty() {
        let [baseline, variant] = [pairs[0].baseline, pairs[0].variant];
        let shared = case::metrics(&[variant])
            .into_iter()
            .filter(|name| baseline.newest.measurement(name).is_some());
        let problem = format!(
            "{baseline} and {variant} do not both have positive values of that metric, in units of one kind"
        );
        return Err(StudyError::choose(problem, "shared metrics", shared));
    }
    if over.is_some() {
        let curve = |(rank, row): &(usize, Contrast)| {
            (
                row.variant.source.machine.clone(),
                names::order(&row.label),
                *rank,
            )
        };
        rows.sort_by(|a, b| a.1.at.unwrap_or(0.0).total_cmp(&b.1.at.unwrap_or(0.0)));
        rows.sort_by_cached_key(curve);
    }
    let baseline = request.get("baseline").unwrap_or_default();
    let others = baseline
        .split_once('=')
        .map_or("the others".into(), |(name, _)| format!("each {name}"));
    let shown = |side: &str| side.strip_prefix("machine=").unwrap_or(side).to_owned();
    Ok(Contrasts {
        baseline: shown(baseline),
        variant: request.get("variant").map_or(others, shown),
        over: over.map(str::to_owned),
        rows: rows.into_iter().map(|(_, row)| row).collect(),
    })
}

/// The pairs that a request's `baseline` and `variant` make: at least one.
pub(super) fn pairs<'a>(
    cases: &[&'a Case<'a>],
    request: &Request,
    notes: &mut Notes,
) -> Result<Vec<Pair<'a>>, StudyError> {
    let missing = |side: &str| {
        let problem = format!("choose a {side} by a test's name, a word of it, or NAME=VALUE");
        StudyError::choose(problem, "tests", case::tests(cases))
    };
    let first = Selector::new(
        request.get("baseline").ok_or_else(|| missing("baseline"))?,
        cases,
    )?;
    let second = request
        .get("variant")
        .map(|text| Selector::new(text, cases))
        .transpose()?;
    let is_variant = |case: &Case| match (&second, &first) {
        (Some(second), _) => second.matches(case),
        (None, Selector::Parameter(name, _)) => {
            case.parameters.contains_key(*name) && !first.matches(case)
        }
        (None, _) => !first.matches(case),
    };
    let variants: Vec<&Case> = cases
        .iter()
        .copied()
        .filter(|case| is_variant(case))
        .collect();
    // So `solve` against `solve-tuned` works, although the word is in both names.
    let baselines: Vec<&Case> = cases
        .iter()
        .copied()
        .filter(|case| first.matches(case) && !is_variant(case))
        .collect();
    if variants.is_empty() {
        return Err(missing("variant"));
    } else if baselines.is_empty() {
        return Err(missing("baseline that is no variant too,"));
    }

    let second = second.as_ref().unwrap_or(&first);
    let across = matches!(first, Selector::Machine(_));
    let key = |case: &'a Case<'a>, selector: &Selector| {
        (if across { "" } else { case.machine }, selector.rest(case))
    };
    let mut by_key: HashMap<_, Vec<&Case>> = HashMap::new();
    for &case in &baselines {
        by_key.entry(key(case, &first)).or_default().push(case);
    }
    let namesake = |variant: &'a Case<'a>| {
        let key = key(variant, second);
        let found = by_key.get(&key)?;
        let baseline = *found
            .iter()
            .find(|case| case.name == variant.name)
            .or(only(found))?;
        // Several variants can share a baseline, and then differ in just what was chosen by.
        let several = request.get("variant").is_none() && !across;
        let name = if several { variant.name.clone() } else { key.1 };
        Some(Pair {
            baseline,
            variant,
            name,
        })
    };
    // Where the names do not pair up, a machine's only baseline serves all its variants.
    let sole = |variant: &'a Case<'a>| {
        let near: Vec<&Case> = baselines
            .iter()
            .copied()
            .filter(|case| case.machine == variant.machine)
            .collect();
        let baseline = *only(&near).or(only(&baselines))?;
        Some(Pair {
            baseline,
            variant,
            name: variant.name.clone(),
        })
    };
    let mut found: Vec<Option<Pair>> = variants.iter().map(|&variant| namesake(variant)).collect();
    if found.iter().all(Option::is_none) {
        found = variants.iter().map(|&variant| sole(variant)).collect();
    }
    if request.get("variant").is_some() && !across {
        let alone = variants
            .iter()
            .zip(&found)
            .filter(|(_, pair)| pair.is_none());
        alone.for_each(|(variant, _)| notes.add("Left out, with no baseline", variant));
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
            let inner = self
                .baseline
                .longest_timers()
                .into_iter()
                .filter(|name| *name != total);
            let shared = inner.filter(|name| self.variant.newest.measurement(name).is_some());
            timers.extend(shared.take(TIMERS - 1));
        }
        timers
    }

    pub fn contrast(&self, metric: &str, policy: &Policy, notes: &mut Notes) -> Option<Contrast> {
        let sides = [self.baseline, self.variant];
        let unit = &sides
            .iter()
            .find_map(|case| case.newest.measurement(metric))?
            .unit;
        let (baseline, settings) = self.baseline.sample(metric, unit, policy, notes)?;
        let (variant, _) = self.variant.sample(metric, unit, policy, notes)?;
        let a = &baseline.source;
        let b = &variant.source;
        if (a.from.max(b.from) - a.to.min(b.to)).num_days() > DAYS_APART {
            let remark = format!(
                "The two sides were measured over {DAYS_APART} days apart, so more than the variant may differ"
            );
            notes.add(remark, self.variant);
        }
        Some(Contrast::new(metric, unit, [baseline, variant], &settings))
    }
}
