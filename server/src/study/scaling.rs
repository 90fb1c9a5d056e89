//! Lines tests up by their nodes, ranks or threads.

use crevasse_dashboard::study::Request;
use crevasse_model::Policy;
use crevasse_model::study::{Curve, Sample, Scaling, ScalingPoint, Size};

use super::case::{self, Case};
use super::family::{self, Family};
use super::{MOST_ROWS, Notes, StudyError, distinct, names};

/// The usual names of resources, the coarsest first.
pub(super) const RESOURCES: [&str; 11] = [
    "nodes", "nnodes", "nnode", "gpus", "ranks", "nranks", "np", "procs", "tasks", "cores",
    "threads",
];
/// The usual names of the size of a problem, and of its number of steps.
pub(super) const SIZES: [&str; 5] = ["unknowns", "dofs", "elements", "cells", "particles"];
const STEPS: [&str; 3] = ["steps", "nsteps", "nmax"];

type Line<'a> = Family<(f64, &'a Case<'a>)>;

pub(super) fn study<'a>(
    cases: &[&'a Case<'a>],
    request: &Request,
    policy: &Policy,
    notes: &mut Notes,
) -> Result<Scaling, StudyError> {
    let scales = |name: &&str| !lines(cases, name).is_empty();
    let choices = || case::numeric_parameters(cases).into_iter().filter(scales);
    let no_line = |problem: String| {
        StudyError::choose(
            problem,
            "parameters that vary between like tests",
            choices(),
        )
    };
    let over = request
        .get("over")
        .or_else(|| RESOURCES.into_iter().find(scales));
    let over = over.ok_or_else(|| no_line("choose the parameter to scale over".into()))?;
    let lines = lines(cases, over);
    let members = lines.iter().flat_map(|line| &line.members);
    let members: Vec<&Case> = members.map(|&(_, case)| case).collect();
    if members.is_empty() {
        return Err(no_line(format!(
            "no test was run at two values of `{over}`"
        )));
    } else if members.len() > MOST_ROWS {
        return Err(StudyError::TooLarge);
    }

    let metric = case::timer(&members, request.get("metric"))?;
    let shared = |name: &&str| members.iter().all(|case| case.number(name).is_some());
    let work = match request.get("work") {
        Some(product) => factors(product, &members)?,
        None => [&SIZES[..], &STEPS]
            .iter()
            .filter_map(|names| names.iter().copied().find(shared))
            .collect(),
    };
    let simulated = match request.get("simulated") {
        Some(product) => factors(product, &members)?,
        None => vec!["simulated_seconds"],
    };

    let mut curves = Vec::new();
    for line in &lines {
        let mut points: Vec<(Size, Sample)> = Vec::new();
        for &(at, case) in &line.members {
            let size = Size {
                at,
                work: product(&work, case),
                simulated_seconds: product(&simulated, case),
            };
            if size.work.is_none() && !work.is_empty() {
                notes.add(
                    format!("Left out, with no positive {}", work.join(" × ")),
                    case,
                );
            } else {
                points.extend(
                    case.sample(metric, "s", policy, notes)
                        .map(|(time, _)| (size, time)),
                );
            }
        }
        if work.is_empty() {
            for name in also_varying(line, over) {
                notes.add("If the work grows with the size, name it, or the efficiency is wrong. These vary too", name);
            }
        }
        curves.push((line, points));
    }
    let reference = request
        .get("reference")
        .map(|text| reference(text, over, &curves))
        .transpose()?;
    let curves = curves.into_iter().filter_map(|(line, points)| {
        let machine = line.members[0].1.machine.to_owned();
        let label = names::label(&line.pattern);
        let first = points
            .iter()
            .find(|(size, _)| reference.is_none_or(|at| at == size.at));
        if first.is_none() && !points.is_empty() {
            notes.add(
                "Left out, with no run at the reference size",
                format!("{label} on {machine}"),
            );
        }
        let first = first?;
        let points = points
            .iter()
            .map(|point| ScalingPoint::new(point, first, policy.confidence));
        Some(Curve {
            machine,
            label,
            reference: first.0.at,
            points: points.collect(),
        })
    });
    let curves: Vec<Curve> = curves.collect();
    if curves.is_empty() {
        return Err(StudyError::Unfit(format!(
            "no test has a positive `{metric}` and positive work"
        )));
    }
    Ok(Scaling {
        over: over.to_owned(),
        metric: metric.to_owned(),
        work: work.into_iter().map(str::to_owned).collect(),
        curves,
    })
}

/// The families of two or more tests over a parameter.
fn lines<'a>(cases: &[&'a Case<'a>], over: &str) -> Vec<Line<'a>> {
    let (lines, singles): (Vec<_>, Vec<_>) = family::over(cases, over)
        .into_iter()
        .partition(|line| line.members.len() > 1);
    if !lines.is_empty() {
        return lines;
    }
    // Names such as `small` and `large` say nothing, but if no two sizes are equal there is no doubt.
    let singles: Vec<(f64, &Case)> = singles.into_iter().flat_map(|line| line.members).collect();
    let machines = singles.chunk_by(|a, b| a.1.machine == b.1.machine);
    let line = |members: &[(f64, &'a Case<'a>)]| {
        let mut members = members.to_vec();
        members.sort_by(|a, b| a.0.total_cmp(&b.0));
        let is_line = members.len() > 1 && members.windows(2).all(|pair| pair[0].0 < pair[1].0);
        is_line.then(|| Family {
            pattern: String::new(),
            members,
        })
    };
    machines.filter_map(line).collect()
}

/// The parameters but resources that change along a line.
pub(super) fn also_varying<'a>(line: &Line<'a>, over: &str) -> Vec<&'a str> {
    let cases: Vec<&Case> = line.members.iter().map(|&(_, case)| case).collect();
    let varies = |name: &str| {
        cases
            .windows(2)
            .any(|pair| pair[0].number(name) != pair[1].number(name))
    };
    let mut names = case::numeric_parameters(&cases);
    names.retain(|name| *name != over && !RESOURCES.contains(name) && varies(name));
    names
}

/// The parameters and numbers of a product such as `elements,steps` or `86400*nmax`.
fn factors<'t>(product: &'t str, cases: &[&Case]) -> Result<Vec<&'t str>, StudyError> {
    let factor = |text: &'t str| match text.parse::<f64>() {
        Ok(number) if number > 0.0 && number.is_finite() => Ok(text),
        _ => case::parameter(cases, text),
    };
    product
        .split([',', '*'])
        .map(str::trim)
        .map(factor)
        .collect()
}

fn product(factors: &[&str], case: &Case) -> Option<f64> {
    let values = factors
        .iter()
        .map(|factor| case.number(factor).or_else(|| factor.parse().ok()));
    let product: f64 = values.product::<Option<f64>>()?;
    (!factors.is_empty() && product > 0.0 && product.is_finite()).then_some(product)
}

/// The size that `text` names, if some curve has it.
fn reference(
    text: &str,
    over: &str,
    curves: &[(&Line, Vec<(Size, Sample)>)],
) -> Result<f64, StudyError> {
    let sizes = || {
        curves
            .iter()
            .flat_map(|(_, points)| points)
            .map(|(size, _)| size.at)
    };
    sizes()
        .find(|&at| text.trim().parse() == Ok(at))
        .ok_or_else(|| {
            let sizes: Vec<String> = sizes().map(|at| at.to_string()).collect();
            let mut sizes = distinct(sizes.iter().map(String::as_str));
            sizes.sort_by_cached_key(|size| names::order(size));
            StudyError::choose(
                format!("no test has {over}={text}"),
                &format!("values of {over}"),
                sizes,
            )
        })
}
