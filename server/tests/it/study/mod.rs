//! `crevasse study` and the pages of studies.

mod nights;
mod pages;
mod proportions;
mod reference;
mod scaling;
mod speedup;

use std::process::Output;

use crevasse_model::{Measurement, Parameter, Run, TestResult};
use serde_json::Value;

use crate::support::{TestDb, day};

/// Runs in a folder, and the command to study them with.
struct Files(TestDb);

impl Files {
    fn new(runs: &[Run]) -> Self {
        let db = TestDb::sqlite();
        let json = serde_json::to_vec(runs).unwrap();
        std::fs::write(db.folder.path().join("runs.json"), json).unwrap();
        Self(db)
    }

    /// The arguments are split at spaces.
    fn run(&self, arguments: &str) -> Output {
        let mut command = self.0.command();
        command
            .arg("study")
            .args(arguments.split(' '))
            .arg("runs.json")
            .output()
            .unwrap()
    }

    fn text(&self, arguments: &str) -> String {
        succeeded(self.run(arguments))
    }

    fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{arguments} --format json"))).unwrap()
    }

    fn error(&self, arguments: &str) -> String {
        let output = self.run(arguments);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
        String::from_utf8(output.stderr).unwrap()
    }
}

fn succeeded(output: Output) -> String {
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

fn run(machine: &str, n: u64, results: Vec<TestResult>) -> Run {
    Run {
        id: format!("{machine}-{n}"),
        results,
        ..Run::new(machine, day(n))
    }
}

/// A test with these samples of its timer `Total`.
fn timed(test: &str, parameters: &[(&str, i64)], samples: &[f64]) -> TestResult {
    let total = Measurement {
        samples: samples.to_vec(),
        ..Measurement::new("Total", "s", 0.0)
    };
    let parameters = parameters
        .iter()
        .map(|&(name, value)| (name.to_owned(), Parameter::Integer(value)));
    TestResult {
        parameters: parameters.collect(),
        ..TestResult::passed(test, vec![total])
    }
}

/// One field of each object in a list.
fn column(rows: &Value, pointer: &str) -> Value {
    let rows = rows.as_array().unwrap().iter();
    rows.map(|row| row.pointer(pointer).unwrap().clone())
        .collect()
}

/// Checks a number, or a list of them, to five digits.
#[track_caller]
fn assert_near(found: &Value, expected: &[f64]) {
    let numbers = found
        .as_array()
        .map_or(std::slice::from_ref(found), Vec::as_slice);
    let near = |(a, b): (&Value, &f64)| {
        a.as_f64()
            .is_some_and(|a| (a - b).abs() <= 1e-5 * b.abs() + 1e-12)
    };
    assert!(
        numbers.len() == expected.len() && numbers.iter().zip(expected).all(near),
        "{found} is not {expected:?}"
    );
}
