//! One test on one machine with one set of parameters, and the samples that it gives.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};
use std::fmt;

use crevasse_model::study::{Sample, Source, steady};
use crevasse_model::tree::Tree;
use crevasse_model::{
    Measurement, Parameter, Point, Policy, Run, Series, SeriesInfo, Settings, TestResult, Time,
    unit,
};

use super::{DEPTH, Notes, StudyError, distinct, names};

/// From this many runs on, each counts once, by its median. Repetitions within a run share its
/// luck, so they are samples of their own only where there is little else.
const RUNS_ENOUGH: usize = 5;
/// The collector measures these around a command. They are no part of the code's own timers.
const OUTSIDE: [&str; 2] = ["Wall time", "CPU time"];

type Parameters = BTreeMap<String, Parameter>;

pub(super) struct Case<'a> {
    pub machine: &'a str,
    /// The test's name, with the parameters that tell it from other cases of the same test.
    pub name: String,
    pub parameters: Cow<'a, Parameters>,
    /// The newest of `results`.
    pub newest: &'a TestResult,
    /// Oldest first.
    results: Vec<(Time, &'a TestResult)>,
}

/// The newest runs of a case in which a metric is at one level, oldest first.
pub(super) struct Stretch<'a> {
    /// Each with the factor that turns its values into the unit asked for.
    pub runs: Vec<(Time, &'a TestResult, &'a Measurement, f64)>,
    pub settings: Settings,
}

/// Sorts the passed results of runs, which are in time order, into cases.
pub(super) fn gather(runs: &[Run]) -> Vec<Case<'_>> {
    let mut tests: BTreeMap<(&str, &str), Vec<(Time, &TestResult)>> = BTreeMap::new();
    for run in runs {
        let usable = run
            .results
            .iter()
            .filter(|result| result.passed && !result.measurements.is_empty());
        for result in usable {
            tests
                .entry((&run.machine, &result.test))
                .or_default()
                .push((run.time, result));
        }
    }
    let mut cases = Vec::new();
    for ((machine, test), results) in tests {
        let mut own: Vec<Case> = Vec::new();
        for &(time, result) in &results[results.len().saturating_sub(DEPTH)..] {
            match own
                .iter_mut()
                .find(|case| case.newest.parameters == result.parameters)
            {
                Some(case) => {
                    case.results.push((time, result));
                    case.newest = result;
                }
                None => own.push(Case {
                    machine,
                    name: test.to_owned(),
                    parameters: match result.parameters.is_empty() {
                        true => Cow::Owned(names::parameters_in(test)),
                        false => Cow::Borrowed(&result.parameters),
                    },
                    newest: result,
                    results: vec![(time, result)],
                }),
            }
        }
        tell_apart(&mut own);
        cases.append(&mut own);
    }
    cases.sort_by_cached_key(|case| (case.machine, names::order(&case.name)));
    cases
}

/// Adds to the names of one test's cases the parameters in which they differ.
fn tell_apart(cases: &mut [Case]) {
    let all: Vec<&Parameters> = cases.iter().map(|case| &case.newest.parameters).collect();
    for case in cases {
        let own = case.newest.parameters.iter();
        let differing =
            own.filter(|(name, value)| all.iter().any(|other| other.get(*name) != Some(*value)));
        let differing: Vec<String> = differing
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        if !differing.is_empty() {
            case.name += &format!("[{}]", differing.join(","));
        }
    }
}

impl<'a> Case<'a> {
    pub fn number(&self, parameter: &str) -> Option<f64> {
        self.parameters.get(parameter)?.as_f64()
    }

    /// The code's own timers, or the collector's if it has none.
    pub fn timers(&self) -> Tree<'a> {
        let mut tree = Tree::new(&self.newest.measurements);
        let outermost = (0..tree.nodes.len())
            .rev()
            .filter(|&index| tree.nodes[index].depth == 0);
        let rank = |&index: &usize| {
            let node = &tree.nodes[index];
            let outside = OUTSIDE
                .iter()
                .position(|name| *name == node.measurement.metric);
            (
                outside.map_or(OUTSIDE.len(), |place| OUTSIDE.len() - 1 - place),
                node.seconds,
            )
        };
        let total = outermost.max_by(|a, b| {
            let a = rank(a);
            let b = rank(b);
            a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))
        });
        tree.total = total;
        tree
    }

    /// The code's own timers but for remainders, the longest first.
    pub fn longest_timers(&self) -> Vec<&'a str> {
        let mut nodes = self.timers().nodes;
        nodes.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
        let names = nodes
            .into_iter()
            .map(|node| node.measurement.metric.as_str());
        names
            .filter(|name| !OUTSIDE.contains(name) && !is_remainder(name))
            .collect()
    }

    /// The timer that stands for the whole test; with no timers, its first metric.
    pub fn total(&self) -> &'a str {
        let tree = self.timers();
        let total = tree.total.map(|index| tree.nodes[index].measurement);
        total
            .or(self.newest.measurements.first())
            .map_or("", |total| &total.metric)
    }

    /// None if the newest run lacks the metric, or has it in a unit of another kind.
    pub fn stretch(
        &self,
        metric: &str,
        unit: &str,
        policy: &Policy,
        notes: &mut Notes,
    ) -> Option<Stretch<'a>> {
        let newest = self.newest.measurement(metric)?;
        unit::factor(&newest.unit, unit).ok()?;
        let mut runs = Vec::new();
        let mut points = Vec::new();
        for &(time, result) in &self.results {
            if let Some(measurement) = result.measurement(metric)
                && let Ok(factor) = unit::factor(&measurement.unit, unit)
                && let Some(value) = measurement.value()
            {
                points.push(Point {
                    run: 0,
                    time,
                    value: value * factor,
                });
                runs.push((time, result, measurement, factor));
            }
        }
        let info = SeriesInfo {
            id: 0,
            machine: self.machine.to_owned(),
            test: self.newest.test.clone(),
            metric: metric.to_owned(),
            unit: unit.to_owned(),
            direction: newest.direction,
            parent: newest.parent.clone(),
        };
        let settings = policy.settings(&info);
        let steady = steady(&Series { info, points }, &settings);
        if steady.suspected {
            let remark =
                "The newest runs are left out where a change is suspected but not yet confirmed";
            notes.add(remark, self);
        }
        let runs = runs.drain(steady.range).collect();
        Some(Stretch { runs, settings })
    }

    /// The current values of a metric. Where there are none, the notes say so.
    pub fn sample(
        &self,
        metric: &str,
        unit: &str,
        policy: &Policy,
        notes: &mut Notes,
    ) -> Option<(Sample, Settings)> {
        let sample =
            self.stretch(metric, unit, policy, notes)
                .and_then(|Stretch { runs, settings }| {
                    let mut values = Vec::new();
                    for &(.., measurement, factor) in &runs {
                        if runs.len() < RUNS_ENOUGH {
                            values.extend(measurement.samples.iter().map(|value| value * factor));
                        } else {
                            values.extend(measurement.value().map(|value| value * factor));
                        }
                    }
                    let source = self.source(&runs.iter().map(|run| run.0).collect::<Vec<_>>())?;
                    Some((Sample::new(source, &values, &settings)?, settings))
                });
        if sample.is_none() {
            let unit = if unit.is_empty() {
                String::new()
            } else {
                format!(" in {unit}")
            };
            notes.add(
                format!("Left out, with no positive value of {metric}{unit}"),
                self,
            );
        }
        sample
    }

    /// Names the runs at these times, which are in order.
    pub fn source(&self, times: &[Time]) -> Option<Source> {
        Some(Source {
            machine: self.machine.to_owned(),
            test: self.name.clone(),
            from: times.first()?.date_naive(),
            to: times.last()?.date_naive(),
            runs: times.len(),
        })
    }
}

impl fmt::Display for Case<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.name, self.machine)
    }
}

/// Whether a timer is only what its siblings leave of their parent.
pub(super) fn is_remainder(metric: &str) -> bool {
    metric.rsplit(" / ").next() == Some("Remainder")
}

pub(super) fn tests<'a>(cases: &[&'a Case]) -> Vec<&'a str> {
    let mut tests = distinct(cases.iter().map(|case| case.name.as_str()));
    tests.sort_by_cached_key(|name| names::order(name));
    tests
}

/// The metrics of these cases, in the order that they are reported.
pub(super) fn metrics<'a>(cases: &[&'a Case]) -> Vec<&'a str> {
    let mut seen = HashSet::new();
    let all = cases.iter().flat_map(|case| &case.newest.measurements);
    all.map(|measurement| measurement.metric.as_str())
        .filter(|name| seen.insert(*name))
        .collect()
}

pub(super) fn numeric_parameters<'a>(cases: &[&'a Case]) -> Vec<&'a str> {
    let all = cases.iter().flat_map(|case| case.parameters.iter());
    distinct(
        all.filter(|(_, value)| value.as_f64().is_some())
            .map(|(name, _)| name.as_str()),
    )
}

/// Checks that some case has a number of this name.
pub(super) fn parameter<'n>(cases: &[&Case], name: &'n str) -> Result<&'n str, StudyError> {
    match cases.iter().any(|case| case.number(name).is_some()) {
        true => Ok(name),
        false => Err(StudyError::unknown(
            "numeric parameter",
            name,
            numeric_parameters(cases),
        )),
    }
}

/// The metrics that each pattern names or matches, once each.
pub(super) fn matching_metrics<'a>(
    cases: &[&'a Case],
    patterns: &[&str],
) -> Result<Vec<&'a str>, StudyError> {
    let all = metrics(cases);
    let mut found = Vec::new();
    for pattern in patterns
        .iter()
        .map(|pattern| crevasse_model::metric_name(pattern))
    {
        let glob = crevasse_model::Glob::new(pattern);
        let before = found.len();
        match all.iter().find(|name| **name == pattern) {
            Some(name) => found.push(*name),
            None => found.extend(all.iter().filter(|name| glob.matches(name))),
        }
        if found.len() == before {
            return Err(StudyError::unknown("metric", pattern, all));
        }
    }
    let mut seen = HashSet::new();
    found.retain(|name| seen.insert(*name));
    Ok(found)
}

/// The one timer that `asked` names; by default the total of most of the cases.
pub(super) fn timer<'a>(cases: &[&'a Case], asked: Option<&str>) -> Result<&'a str, StudyError> {
    let name = match asked {
        Some(asked) => match matching_metrics(cases, &[asked])?[..] {
            [only] => only,
            ref several => {
                return Err(StudyError::choose(
                    format!("`{asked}` must name one timer"),
                    "matches",
                    several,
                ));
            }
        },
        None => {
            let mut votes: BTreeMap<&str, usize> = BTreeMap::new();
            cases
                .iter()
                .for_each(|case| *votes.entry(case.total()).or_default() += 1);
            let most = votes.into_iter().max_by_key(|&(_, votes)| votes);
            most.ok_or(StudyError::NoResults)?.0
        }
    };
    let mut found = cases
        .iter()
        .filter_map(|case| case.newest.measurement(name));
    if found.any(|measurement| unit::factor(&measurement.unit, "s").is_ok()) {
        return Ok(name);
    }
    let timers = distinct(cases.iter().flat_map(|case| case.longest_timers()));
    Err(StudyError::choose(
        format!("`{name}` is not a time"),
        "timers",
        timers,
    ))
}
