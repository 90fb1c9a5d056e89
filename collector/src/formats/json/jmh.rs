//! What JMH writes with `-rf json`.

use std::collections::BTreeMap;

use crevasse_model::{Parameter, TestResult};
use serde::Deserialize;
use serde_json::Value;

use super::syntax::Document;
use crate::formats::error::{Problem, Warnings};
use crate::formats::output::Report;
use crate::formats::results::{Results, qualified_test};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Benchmark {
    benchmark: String,
    mode: String,
    threads: Option<i64>,
    jdk_version: Option<String>,
    #[serde(default)]
    params: BTreeMap<String, String>,
    primary_metric: Score,
    #[serde(default)]
    secondary_metrics: BTreeMap<String, Score>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Score {
    /// `"NaN"` where there is none.
    score: Value,
    score_unit: String,
}

pub fn read(document: &Document, warnings: &mut Warnings) -> Result<Report, Problem> {
    let benchmarks: Vec<Benchmark> = document.parse()?;
    let mut report = Report::default();
    let mut results = Results::default();
    for benchmark in benchmarks {
        let pairs = || {
            benchmark
                .params
                .iter()
                .map(|(name, value)| (&**name, &**value))
        };
        let test = match benchmark.params.is_empty() {
            true => benchmark.benchmark.clone(),
            false => qualified_test(&benchmark.benchmark, pairs()),
        };
        // One benchmark may run in several modes, each with a unit of its own.
        let secondary = benchmark
            .secondary_metrics
            .iter()
            .map(|(name, score)| (name.trim_start_matches('·'), score));
        let scores = [("score", &benchmark.primary_metric)]
            .into_iter()
            .chain(secondary);
        let measurements = scores.filter_map(|(name, score)| {
            let metric = format!("{name} ({})", benchmark.mode);
            warnings.samples(&test, &metric, &score.score_unit, [score.score.as_f64()])
        });
        let measurements = measurements.collect();
        let mut result = TestResult::passed(test, measurements);
        result.parameters = pairs()
            .map(|(name, value)| (name.into(), Parameter::parse(value)))
            .collect();
        result.parameters.extend(
            benchmark
                .threads
                .map(|count| ("threads".into(), Parameter::Integer(count))),
        );
        results.add(result)?;
        report
            .environment
            .extend(benchmark.jdk_version.map(|version| ("jdk".into(), version)));
    }
    report.tests = results.into_vec();
    Ok(report)
}
