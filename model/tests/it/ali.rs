//! The nightly results of Albany Land Ice as series, for the reference tests and the benchmark.

use std::error::Error;
use std::fs;
use std::path::Path;

use chrono::NaiveDate;
use crevasse_model::series::histories;
use crevasse_model::{Measurement, Run, Series, TestResult};
use serde_json::{Map, Value};

/// Reads a folder of `ctest-YYYYMMDD.json` files.
pub fn read(folder: &Path) -> Result<Vec<Series>, Box<dyn Error>> {
    let mut runs = Vec::new();
    for file in fs::read_dir(folder)? {
        let file = file?;
        let date =
            NaiveDate::parse_from_str(&file.file_name().to_string_lossy(), "ctest-%Y%m%d.json")?;
        let tests: Map<String, Value> = serde_json::from_slice(&fs::read(file.path())?)?;
        let mut run = Run::new(
            "ali",
            date.and_time(Default::default()).and_utc().fixed_offset(),
        );
        let passed = tests.iter().filter(|(_, test)| test["passed"] == true);
        run.results = passed
            .map(|(name, test)| TestResult::passed(name, measurements(test)))
            .collect();
        run.normalize();
        runs.push(run);
    }
    runs.sort_by_key(|run| run.time);
    Ok(histories(&runs, None).series)
}

fn measurements(test: &Value) -> Vec<Measurement> {
    let timers = test["timers"].as_object().into_iter().flatten();
    let timers = timers.map(|(name, value)| (name.as_str(), "s", value));
    let memory = ["max host memory", "max kokkos memory"].map(|name| (name, "MiB", &test[name]));
    timers
        .chain(memory)
        .filter_map(|(name, unit, value)| Some(Measurement::new(name, unit, value.as_f64()?)))
        .collect()
}
