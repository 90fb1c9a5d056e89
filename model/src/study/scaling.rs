//! Weak and strong scaling, and throughput.

use serde::Serialize;

use super::case::{self, Case};
use super::family::{self, Family};
use super::{Context, MOST_ROWS, Sample, StudyError, names};
use crate::{Interval, stats};

/// Climate models count years of 365 days.
const DAYS_IN_A_YEAR: f64 = 365.0;
/// The usual names of resources, the coarsest first.
pub(super) const RESOURCES: [&str; 11] = [
    "nodes", "nnodes", "nnode", "gpus", "ranks", "nranks", "np", "procs", "tasks", "cores",
    "threads",
];
/// The usual names of the size of a problem, and of its number of steps.
pub(super) const SIZES: [&str; 5] = ["unknowns", "dofs", "elements", "cells", "particles"];
const STEPS: [&str; 3] = ["steps", "nsteps", "nmax"];

type Line<'a> = Family<(f64, &'a Case<'a>)>;

/// The curves of a scaling study.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Scaling {
    /// The parameter that counts the resources, such as nodes.
    pub over: String,
    /// The timer.
    pub metric: String,
    /// The factors of the work, if it is known.
    pub work: Vec<String>,
    /// One for each machine and family of tests.
    pub curves: Vec<Curve>,
}

/// One problem on ever more resources.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Curve {
    /// The machine.
    pub machine: String,
    /// What the names of its tests have in common.
    pub label: String,
    /// The resources at which the efficiency is 1.
    pub reference: f64,
    /// From the fewest resources up.
    pub points: Vec<ScalingPoint>,
}

/// How large one run of a scaling study is. All are positive.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Size {
    /// Its nodes, ranks or threads.
    pub at: f64,
    /// Its work; where unknown, it is taken to be the same at every size.
    pub work: Option<f64>,
    /// The time that it simulates.
    pub simulated_seconds: Option<f64>,
}

/// The figures at one size.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ScalingPoint {
    /// The size.
    #[serde(flatten)]
    pub size: Size,
    /// The time, in seconds.
    pub time: Sample,
    /// The time at an efficiency of 1.
    pub ideal: f64,
    /// Work per second, over that of the reference.
    pub speedup: f64,
    /// Its interval; none at the reference itself.
    pub speedup_ci: Option<Interval>,
    /// (t_1 / N_1) / (t_n / N_n) / n, on n times the resources of the reference.
    pub efficiency: f64,
    /// Its interval; none at the reference itself.
    pub efficiency_ci: Option<Interval>,
    /// Work per resource per second.
    pub throughput: Option<f64>,
    /// Simulated years per wall-clock day.
    pub sypd: Option<f64>,
}

impl ScalingPoint {
    /// Measures a time in seconds against that of the reference.
    pub fn new(point: &(Size, Sample), reference: &(Size, Sample), confidence: f64) -> Self {
        let ((size, time), (first_size, first_time)) = (point, reference);
        let n = size.at / first_size.at;
        let works = size.work.zip(first_size.work);
        let more_work = works.map_or(1.0, |(work, first)| work / first);
        let faster = first_time.over(time, confidence);
        let ci = faster.ci.filter(|_| size.at != first_size.at);
        let scaled = |factor: f64| ci.map(|ends| ends.map(|end| end * factor));
        Self {
            size: *size,
            time: time.clone(),
            ideal: first_time.level * more_work / n,
            speedup: faster.value * more_work,
            speedup_ci: scaled(more_work),
            efficiency: faster.value * more_work / n,
            efficiency_ci: scaled(more_work / n),
            throughput: size.work.map(|work| work / size.at / time.level),
            sypd: (size.simulated_seconds).map(|seconds| seconds / time.level / DAYS_IN_A_YEAR),
        }
    }
}

pub(super) fn study<'a>(
    cases: &[&'a Case<'a>],
    over: Option<&str>,
    metric: Option<&str>,
    work: &[String],
    simulated: &[String],
    reference: Option<&str>,
    context: &mut Context,
) -> Result<Scaling, StudyError> {
    let scales = |name: &&str| !lines(cases, name).is_empty();
    let no_line = |problem: String| {
        let choices = case::numeric_parameters(cases).into_iter().filter(scales);
        StudyError::choose(problem, "parameters that vary between like tests", choices)
    };
    let over = over.or_else(|| RESOURCES.into_iter().find(scales));
    let over = over.ok_or_else(|| no_line("choose the parameter to scale over".into()))?;
    let lines = lines(cases, over);
    let members = lines.iter().flat_map(|line| &line.members);
    let members: Vec<&Case> = members.map(|&(_, case)| case).collect();
    if members.is_empty() {
        let problem = format!("no test was run at two values of `{over}`");
        return Err(no_line(problem));
    } else if members.len() > MOST_ROWS {
        return Err(StudyError::TooLarge);
    }

    let metric = case::timer(&members, metric)?;
    let work = factors(work, &[&SIZES, &STEPS], &members)?;
    let mut simulated = factors(simulated, &[], &members)?;
    if simulated.is_empty() {
        simulated.push("simulated_seconds");
    }

    let mut measured = Vec::new();
    for line in &lines {
        let mut points: Vec<(Size, Sample)> = Vec::new();
        for &(at, case) in &line.members {
            let size = Size {
                at,
                work: product(&work, case),
                simulated_seconds: product(&simulated, case),
            };
            if size.work.is_none() && !work.is_empty() {
                let remark = format!("Left out, with no positive {}", work.join(" × "));
                context.note(remark, case);
            } else if let Some((time, _)) = case.sample(metric, "s", context) {
                points.push((size, time));
            }
        }
        if work.is_empty() {
            for name in also_varying(line, over) {
                context.note("If the work grows with the size, name it, or the efficiency is wrong. These vary too", name);
            }
        }
        measured.push(points);
    }
    let sizes: Vec<f64> = measured.iter().flatten().map(|(size, _)| size.at).collect();
    let reference = reference
        .map(|text| find_size(text, over, &sizes))
        .transpose()?;
    let is_reference = |(size, _): &&(Size, Sample)| reference.is_none_or(|at| at == size.at);
    let confidence = context.policy.confidence;
    let mut curves = Vec::new();
    for (line, points) in lines.iter().zip(measured) {
        let machine = line.members[0].1.machine.to_owned();
        let label = names::label(&line.pattern);
        if let Some(first) = points.iter().find(is_reference) {
            let scaled = |point| ScalingPoint::new(point, first, confidence);
            curves.push(Curve {
                machine,
                label,
                reference: first.0.at,
                points: points.iter().map(scaled).collect(),
            });
        } else if !points.is_empty() {
            let remark = "Left out, with no run at the reference size";
            context.note(remark, format!("{label} on {machine}"));
        }
    }
    if curves.is_empty() {
        let problem = format!("no test has a positive `{metric}` and positive work");
        return Err(StudyError::Unfit(problem));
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

/// The parameters, other than resources, that change along a line.
pub(super) fn also_varying<'a>(line: &Line<'a>, over: &str) -> Vec<&'a str> {
    let cases: Vec<&Case> = line.members.iter().map(|&(_, case)| case).collect();
    let varies = |name: &str| {
        let first = cases[0].number(name);
        cases.iter().any(|case| case.number(name) != first)
    };
    let mut names = case::numeric_parameters(&cases);
    names.retain(|name| *name != over && !RESOURCES.contains(name) && varies(name));
    names
}

/// Checks that each factor is a positive number or a parameter. If none is asked for, each list of
/// `usual` names gives the first that all cases have.
fn factors<'t>(
    asked: &'t [String],
    usual: &[&[&'t str]],
    cases: &[&Case],
) -> Result<Vec<&'t str>, StudyError> {
    if asked.is_empty() {
        let is_shared = |name: &&str| cases.iter().all(|case| case.number(name).is_some());
        let first_shared = |names: &&[&'t str]| names.iter().copied().find(is_shared);
        return Ok(usual.iter().filter_map(first_shared).collect());
    }
    for factor in asked {
        if !factor.parse().is_ok_and(stats::has_log) {
            case::check_parameter(cases, factor)?;
        }
    }
    Ok(asked.iter().map(String::as_str).collect())
}

fn product(factors: &[&str], case: &Case) -> Option<f64> {
    let values = factors
        .iter()
        .map(|factor| case.number(factor).or_else(|| factor.parse().ok()));
    let product: f64 = values.product::<Option<f64>>()?;
    (!factors.is_empty() && stats::has_log(product)).then_some(product)
}

/// The one of `sizes` that `text` names.
fn find_size(text: &str, over: &str, sizes: &[f64]) -> Result<f64, StudyError> {
    let asked = text.trim().parse().ok();
    asked.filter(|at| sizes.contains(at)).ok_or_else(|| {
        let sizes: Vec<String> = sizes.iter().map(f64::to_string).collect();
        let sizes = names::sorted(sizes.iter().map(String::as_str));
        let problem = format!("no test has {over}={text}");
        StudyError::choose(problem, &format!("values of {over}"), sizes)
    })
}
