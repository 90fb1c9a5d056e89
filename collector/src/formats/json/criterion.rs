//! The folders that Criterion keeps under `target/criterion`, one a benchmark.

use std::fs::File;
use std::path::{Path, PathBuf};

use crevasse_model::TestResult;
use serde::Deserialize;

use super::syntax::document;
use crate::formats::error::Problem;
use crate::formats::file::Reading;
use crate::formats::output::Report;
use crate::formats::source::Source;

/// `sample.json`: how many iterations each batch had, and the nanoseconds that it took.
#[derive(Deserialize)]
struct Batches {
    iters: Vec<f64>,
    times: Vec<f64>,
}

/// `benchmark.json`. The folder's own name has lost characters that a path cannot hold.
#[derive(Deserialize)]
struct Benchmark {
    full_id: String,
    directory_name: String,
}

/// The latest samples, if `folder` is a benchmark's. Its other files are older or derived.
pub fn samples_in(folder: &Path) -> Option<PathBuf> {
    let samples = folder.join("new/sample.json");
    (samples.is_file() && folder.join("new/benchmark.json").is_file()).then_some(samples)
}

pub fn read(source: Source, reading: &mut Reading) -> Result<(), Problem> {
    let Batches { iters, times } = document(source)?.parse()?;
    let path = reading.origin.path();
    let described = File::open(path.with_file_name("benchmark.json"))
        .map_err(Problem::from)
        .and_then(|file| document(file)?.parse::<Benchmark>());
    let Benchmark {
        full_id,
        directory_name,
    } = described.map_err(|problem| {
        Problem::Unusable(format!(
            "benchmark.json beside it names the benchmark: {problem}"
        ))
    })?;
    let values = times
        .iter()
        .zip(iters)
        .map(|(time, iterations)| Some(time / iterations));
    let time = reading.warnings.samples(&full_id, "time", "ns", values);
    // The folder that the user would call the file's is the one above all benchmarks.
    let root = path.ancestors().nth(2 + directory_name.split('/').count());
    reading.report(Report {
        machine: root
            .and_then(Path::file_name)
            .map(|name| name.to_string_lossy().into_owned()),
        tests: vec![TestResult::passed(full_id, time.into_iter().collect())],
        ..Report::default()
    })
}
