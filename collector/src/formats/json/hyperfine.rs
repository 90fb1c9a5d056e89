//! What hyperfine writes with `--export-json`.

use std::collections::BTreeMap;

use crevasse_model::{Failure, FailureKind, Measurement, Parameter, TestResult};
use serde::Deserialize;

use super::syntax::Document;
use crate::formats::error::{Problem, Warnings};
use crate::formats::output::Report;
use crate::formats::results::{Results, qualified_test};

#[derive(Deserialize)]
struct File {
    results: Vec<Command>,
}

#[derive(Deserialize)]
struct Command {
    command: String,
    times: Vec<Option<f64>>,
    /// Means over the executions.
    user: Option<f64>,
    system: Option<f64>,
    #[serde(default)]
    memory_usage_byte: Vec<Option<f64>>,
    /// None where a signal ended the command.
    #[serde(default)]
    exit_codes: Vec<Option<i64>>,
    #[serde(default)]
    parameters: BTreeMap<String, String>,
}

pub fn read(document: &Document, warnings: &mut Warnings) -> Result<Report, Problem> {
    let File { results: commands } = document.parse()?;
    let mut uses: BTreeMap<&str, usize> = BTreeMap::new();
    for command in &commands {
        *uses.entry(&command.command).or_default() += 1;
    }
    let mut results = Results::default();
    for (position, command) in commands.iter().enumerate() {
        // It is the peak over all commands so far, so only the first one's is its own.
        let memory = if position == 0 {
            command.memory_usage_byte.clone()
        } else {
            Vec::new()
        };
        let parameters = command
            .parameters
            .iter()
            .map(|(name, value)| (&**name, &**value));
        // One --command-name may cover a whole parameter scan.
        let test = match uses[&*command.command] > 1 && !command.parameters.is_empty() {
            true => qualified_test(&command.command, parameters.clone()),
            false => command.command.clone(),
        };
        let metrics = [
            ("time", "s", command.times.clone()),
            (
                "user time",
                "s",
                command.user.map(Some).into_iter().collect(),
            ),
            (
                "system time",
                "s",
                command.system.map(Some).into_iter().collect(),
            ),
            ("memory", "B", memory),
        ];
        let measurements = metrics
            .into_iter()
            .filter_map(|(metric, unit, values)| warnings.samples(&test, metric, unit, values));
        let measurements: Vec<Measurement> = measurements.collect();
        let mut result = TestResult::passed(test, measurements);
        result.parameters = parameters
            .map(|(name, v)| (name.into(), Parameter::parse(v)))
            .collect();
        if let Some(code) = command.exit_codes.iter().find(|code| **code != Some(0)) {
            let (kind, message) = match code {
                Some(code) => (FailureKind::Error, format!("exit code {code}")),
                None => (FailureKind::Crash, "ended by a signal".into()),
            };
            result.passed = false;
            result.failure = Some(Failure {
                kind,
                message,
                log: String::new(),
            });
        }
        results.add(result)?;
    }
    Ok(Report {
        tests: results.into_vec(),
        ..Report::default()
    })
}
