//! Chooses timers that do not overlap, and averages them over the same runs.

use std::collections::HashMap;

use crevasse_dashboard::study::Request;
use crevasse_model::study::{Breakdown, Proportions};
use crevasse_model::tree::Tree;
use crevasse_model::{Measurement, Policy, TestResult, display, stats, unit};

use super::case::{self, Case, is_remainder};
use super::{MOST_ROWS, Notes, StudyError, family};

/// As many parts as a plot has colours for.
const PARTS: usize = 7;
/// How many timers are shown where they cannot be stacked, and the most that can be asked for.
const TIMERS: usize = 12;
const MOST_PARTS: usize = 40;
/// A part with more than this share says little, and gives way to the timers inside it.
const DOMINANT: f64 = 0.6;

pub(super) fn study<'a>(
    cases: &[&'a Case<'a>],
    request: &Request,
    policy: &Policy,
    notes: &mut Notes,
) -> Result<Proportions, StudyError> {
    let total = case::timer(cases, request.get("total"))?;
    let over = request
        .get("over")
        .map(|name| case::parameter(cases, name))
        .transpose()?;
    if cases.len() > MOST_ROWS {
        return Err(StudyError::TooLarge);
    }
    let timed: Vec<&Case> = cases
        .iter()
        .copied()
        .filter(|case| case.newest.measurement(total).is_some())
        .collect();
    let mut parts = case::matching_metrics(&timed, &request.all("part"))?;
    parts.retain(|part| *part != total);
    if parts.len() > MOST_PARTS {
        return Err(StudyError::Unfit(format!(
            "choose at most {MOST_PARTS} parts, not {}",
            parts.len()
        )));
    }
    for part in &parts {
        case::timer(&timed, Some(part))?;
    }
    let chosen = !parts.is_empty();
    if !chosen {
        parts = nested_parts(&timed, total);
    }
    let mut stacked = !parts.is_empty();
    if !stacked {
        parts = any_parts(&timed, total);
        let remark = "The shares are not stacked until you choose parts that do not overlap, as the runs do not say what lies inside the total";
        notes.add(remark, total);
    }
    if parts.is_empty() {
        let problem = format!("no other timer lies inside `{total}`: choose another total");
        return Err(StudyError::choose(problem, "metrics", case::metrics(cases)));
    }

    let mut rows = Vec::new();
    for case in cases {
        match breakdown(case, total, &parts, stacked, policy, notes) {
            Some(row) => rows.push(Breakdown {
                at: over.and_then(|name| case.number(name)),
                ..row
            }),
            None => notes.add(format!("Left out, with no positive value of {total}"), case),
        }
    }
    if rows.is_empty() {
        return Err(StudyError::Unfit(format!(
            "no test has a positive `{total}`"
        )));
    }
    if let Some(row) = rows.iter().find(|row| stacked && row.other.is_none()) {
        let sum = display::share(row.covered());
        let test = &row.source.test;
        let overlap = format!("the parts add up to {sum} of `{total}` in {test}");
        if chosen {
            return Err(StudyError::Unfit(format!(
                "{overlap}, so some overlap or lie outside it; choose fewer"
            )));
        }
        notes.add("The shares are not stacked, as the timers overlap", overlap);
        stacked = false;
    }
    if !stacked {
        rows.iter_mut().for_each(|row| row.other = None);
    }
    arrange(&mut rows, over.is_some());
    Ok(Proportions {
        total: total.to_owned(),
        over: over.map(str::to_owned),
        stacked,
        rows,
    })
}

/// Labels the rows and, if they have a parameter, orders each family by it.
fn arrange(rows: &mut [Breakdown], by_parameter: bool) {
    let placed: Vec<_> = rows
        .iter()
        .map(|row| (&*row.source.test, row.at.unwrap_or(0.0)))
        .collect();
    let labels = match by_parameter {
        true => family::labels(&placed),
        false => placed.iter().map(|(name, _)| (*name).to_owned()).collect(),
    };
    rows.iter_mut()
        .zip(labels)
        .for_each(|(row, label)| row.label = label);
    if by_parameter {
        rows.sort_by(|a, b| {
            let names = (&a.source.machine, &a.label).cmp(&(&b.source.machine, &b.label));
            names.then(a.at.unwrap_or(0.0).total_cmp(&b.at.unwrap_or(0.0)))
        });
    }
}

/// The largest timers inside the total, where the runs say how their timers nest.
fn nested_parts<'a>(cases: &[&'a Case<'a>], total: &str) -> Vec<&'a str> {
    let mut shares: Vec<(&str, f64)> = Vec::new();
    let mut places: HashMap<&str, usize> = HashMap::new();
    let trees: Vec<Tree> = cases.iter().map(|case| case.timers()).collect();
    let mut open = |parent: &str, shares: &mut Vec<(&'a str, f64)>| {
        let before = shares.len();
        for tree in &trees {
            let whole = tree
                .nodes
                .iter()
                .find(|node| node.measurement.metric == total);
            let whole = whole.map_or(0.0, |node| node.seconds);
            for node in tree
                .nodes
                .iter()
                .filter(|node| node.measurement.parent.as_deref() == Some(parent))
            {
                let name = node.measurement.metric.as_str();
                if whole > 0.0 && name != total && !is_remainder(name) {
                    let place = *places.entry(name).or_insert(shares.len());
                    shares.resize(shares.len().max(place + 1), (name, 0.0));
                    shares[place].1 += node.seconds / whole / trees.len() as f64;
                }
            }
        }
        shares.len() > before
    };
    open(total, &mut shares);
    let mut next = 0;
    let mut parts = Vec::new();
    while let Some(&(name, share)) = shares.get(next) {
        if share <= DOMINANT || !open(name, &mut shares) {
            parts.push((name, share));
        }
        next += 1;
    }
    parts.sort_by(|a, b| b.1.total_cmp(&a.1));
    parts
        .into_iter()
        .take(PARTS)
        .map(|(name, _)| name)
        .collect()
}

/// The longest timers that are no longer than the total, those that all cases have first.
fn any_parts<'a>(cases: &[&'a Case<'a>], total: &str) -> Vec<&'a str> {
    let Some(first) = cases.first() else {
        return Vec::new();
    };
    let mut parts = first.longest_timers();
    let longer = parts
        .iter()
        .position(|name| *name == total)
        .map_or(0, |place| place + 1);
    parts.drain(..longer);
    parts.sort_by_cached_key(|name| {
        cases
            .iter()
            .any(|case| case.newest.measurement(name).is_none())
    });
    parts.truncate(TIMERS);
    parts
}

/// Means are arithmetic, and over the runs in which every timer is steady, so that they add up.
fn breakdown(
    case: &Case,
    total: &str,
    parts: &[&str],
    apart: bool,
    policy: &Policy,
    notes: &mut Notes,
) -> Option<Breakdown> {
    let whole = case.stretch(total, "s", policy, notes)?;
    let starts = parts.iter().filter_map(|part| {
        Some(
            case.stretch(part, "s", policy, &mut Notes::default())?
                .runs
                .first()?
                .0,
        )
    });
    let since = starts.max().min(whole.runs.last().map(|run| run.0));
    let mut runs: Vec<_> = whole
        .runs
        .iter()
        .filter(|run| Some(run.0) >= since)
        .map(|run| (run.0, run.1))
        .collect();
    runs.retain(|(_, result)| seconds(result, total).is_some_and(|time| time > 0.0));
    let logs = stats::logs(runs.iter().filter_map(|(_, result)| seconds(result, total)));
    for outlier in whole.settings.trimming().outliers(&logs).into_iter().rev() {
        runs.remove(outlier);
    }

    let average = |metric| {
        mean(
            &runs
                .iter()
                .filter_map(|(_, result)| seconds(result, metric))
                .collect::<Vec<_>>(),
        )
    };
    let enclosing = |part: &str| {
        let parent = |timer: &&Measurement| case.newest.measurement(timer.parent.as_deref()?);
        let chain = std::iter::successors(case.newest.measurement(part), parent);
        // The bound ends a cycle of parents.
        let mut above = chain.skip(1).take(case.newest.measurements.len());
        above.find_map(|timer| {
            parts
                .iter()
                .position(|other| *other == timer.metric && *other != part)
        })
    };
    let timers = parts
        .iter()
        .map(|&part| (part, average(part), enclosing(part).filter(|_| apart)));
    let timers: Vec<_> = timers.collect();
    for outer in timers.iter().filter_map(|(.., outer)| *outer) {
        notes.add(
            "Shown without the other parts that lie inside them",
            parts[outer],
        );
    }
    let source = case.source(&runs.iter().map(|(time, _)| *time).collect::<Vec<_>>())?;
    Some(Breakdown::new(source, average(total)?, &timers))
}

fn seconds(result: &TestResult, metric: &str) -> Option<f64> {
    let timer = result.measurement(metric)?;
    Some(mean(&timer.samples)? * unit::factor(&timer.unit, "s").ok()?)
        .filter(|time| time.is_finite())
}

fn mean(values: &[f64]) -> Option<f64> {
    (!values.is_empty()).then(|| values.iter().map(|value| value / values.len() as f64).sum())
}
