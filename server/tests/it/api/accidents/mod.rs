//! Ordinary accidents, and what people need afterwards.

mod database;
mod deletion;
mod doctor;
mod runs;
mod servers;

use std::process::Command;

use crevasse::store::Store;
use crevasse_model::{Failure, FailureKind, Run, TestResult};

use crate::support::{TestDb, night};

/// Checks the exit code, and gives all that was printed.
#[track_caller]
fn exits(code: i32, command: &mut Command) -> String {
    let output = command.output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{printed}");
    printed
}

/// Runs `crevasse` with these words.
#[track_caller]
fn crevasse(db: &TestDb, code: i32, words: &str) -> String {
    exits(code, db.command().args(words.split(' ')))
}

/// Night `n`, on which a test failed with this log.
fn failing(n: u64, test: &str, log: &str) -> Run {
    let mut run = night(n, &[("solve", "Total Time", 10.0)]);
    let failure = Failure {
        kind: FailureKind::Error,
        message: "exit code 1".into(),
        log: log.into(),
    };
    run.results.push(TestResult::failed(test, failure));
    run
}

/// Every row of every table as text, with compressed cells unpacked.
async fn dump(store: &Store) -> String {
    let mut backup = Vec::new();
    crevasse::backup::backup(store, &mut backup).await.unwrap();
    let mut text = String::from_utf8(zstd::decode_all(&backup[..]).unwrap()).unwrap();
    for cell in text.clone().split("{\"hex\":\"").skip(1) {
        let bytes = hex::decode(cell.split('"').next().unwrap()).unwrap();
        text += &String::from_utf8_lossy(&zstd::decode_all(&bytes[..]).unwrap_or_default());
    }
    text
}
