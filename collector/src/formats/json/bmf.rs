//! Bencher Metric Format: `{"BENCHMARK": {"MEASURE": {"value": 1.5}}}`.

use std::collections::BTreeMap;

use crevasse_model::{Measurement, TestResult};
use serde::Deserialize;

use super::syntax::Document;
use crate::formats::counter;
use crate::formats::error::{Problem, Warnings};
use crate::formats::output::Report;

/// The format has no units; these are those of Bencher's own measures.
const UNITS: [(&str, &str); 4] = [
    ("latency", "ns"),
    ("throughput", "ops/s"),
    ("build-time", "s"),
    ("file-size", "B"),
];

#[derive(Deserialize)]
struct Metric {
    value: Option<f64>,
}

pub fn read(document: &Document, warnings: &mut Warnings) -> Result<Report, Problem> {
    let benchmarks: BTreeMap<String, BTreeMap<String, Metric>> = document.parse()?;
    let mut report = Report::default();
    for (test, measures) in benchmarks {
        let measure = |(name, metric): (String, Metric)| {
            let value = warnings.finite(metric.value, format_args!("{name:?} of {test:?}"))?;
            Some(
                match UNITS
                    .iter()
                    .find(|(known, _)| known.eq_ignore_ascii_case(&name))
                {
                    Some((_, unit)) => Measurement::new(name, *unit, value),
                    None => counter::measurement(&name, value),
                },
            )
        };
        let measurements = measures.into_iter().filter_map(measure).collect();
        report.tests.push(TestResult::passed(test, measurements));
    }
    Ok(report)
}
