//! The output of benchmark tools.

use crevasse_collector::formats::{OutputFormat, read_output};
use serde_json::{Value, json};

use super::*;

fn document(name: &str) -> Value {
    serde_json::from_str(&fixture_text(name)).unwrap()
}

fn tests(run: &Run) -> Vec<&str> {
    run.results
        .iter()
        .map(|result| result.test.as_str())
        .collect()
}

#[test]
fn google_benchmark_aggregates_and_skips_are_no_samples_and_an_error_fails() {
    let mut file = document("google-benchmark.json");
    // Version 1.8 added rows like this one.
    let skipped =
        json!({"name": "NoGpu", "run_type": "iteration", "skipped": true, "real_time": 0.0});
    file["benchmarks"].as_array_mut().unwrap().push(skipped);
    let run = only_run(read("a", file.to_string(), &[]));
    assert_eq!(
        tests(&run),
        ["Sum/64/repeats:2", "Sum/512/repeats:2", "Broken"]
    );
    assert_eq!(
        (&*run.machine, &*run.time.to_rfc3339()),
        ("node7", "2024-03-21T02:15:07-06:00")
    );
    let units: Vec<_> = run.results[0]
        .measurements
        .iter()
        .map(|m| (&*m.metric, &*m.unit))
        .collect();
    assert_eq!(
        units,
        [
            ("real_time", "us"),
            ("cpu_time", "us"),
            ("bytes_per_second", "B/s"),
            ("cells", "counter")
        ]
    );
    let times = [0, 1].map(|row| file["benchmarks"][row]["real_time"].as_f64().unwrap());
    assert_eq!(run.results[0].measurements[0].samples, times);
    let broken = &run.results[2];
    assert!(!broken.passed && broken.measurements.is_empty());
    assert_eq!(broken.failure.as_ref().unwrap().message, "no mesh");

    file["benchmarks"]
        .as_array_mut()
        .unwrap()
        .retain(|row| row["run_type"] == "aggregate");
    assert_refused(read("a", file.to_string(), &[]), &["only aggregates"]);
}

#[test]
fn hyperfine_gives_each_execution() {
    let run = only_run(read(
        "a-2024-03-21.json",
        fixture_text("hyperfine-scan.json"),
        &[],
    ));
    assert_eq!(tests(&run), ["sleep 0.01", "sleep 0.02"]);
    assert_eq!(
        json!(run.results[1].measurements[0].samples),
        document("hyperfine-scan.json")["results"][1]["times"]
    );
    assert_eq!(parameters(&run.results[1]), "delay=0.02");
    let run = only_run(read("a", fixture_text("hyperfine-failure.json"), &[]));
    assert!(run.results[0].passed);
    assert_eq!(
        run.results[1].failure.as_ref().unwrap().message,
        "exit code 1"
    );
}

#[test]
fn pytest_benchmark_gives_each_round_or_else_the_median() {
    let mut file = document("pytest-benchmark.json");
    let samples = |file: &Value| {
        json!(only_run(read("a", file.to_string(), &[])).results[0].measurements[0].samples)
    };
    assert_eq!(samples(&file), file["benchmarks"][0]["stats"]["data"]);
    file["benchmarks"][0]["stats"]
        .as_object_mut()
        .unwrap()
        .remove("data");
    assert_eq!(
        samples(&file),
        json!([file["benchmarks"][0]["stats"]["median"]])
    );

    let run = only_run(read("a", fixture_text("pytest-benchmark.json"), &[]));
    assert_eq!(
        tests(&run),
        ["test_sums.py::test_sum[64]", "test_sums.py::test_sum[512]"]
    );
    assert_eq!(
        (&*run.machine, &*run.date().to_string()),
        ("node7", "2024-03-21")
    );
    assert_eq!(parameters(&run.results[1]), "cells=512");
    assert!(run.revisions.is_empty());
}

#[test]
fn criterion_folders_and_printed_lines_name_the_same_series() {
    let runs = runs(read_paths(&[fixture("criterion")], &options(&[])));
    let mut stored: Vec<&TestResult> = runs.iter().flat_map(|run| &run.results).collect();
    stored.sort_by_key(|result| &result.test);
    let printed = only_run(read("a", fixture_text("criterion.txt"), &[]));
    assert_eq!(
        tests(&printed),
        [
            "a sum with a name too long for one line",
            "sum/f64<cells>/64"
        ]
    );
    assert_eq!(stored.len(), 2);
    for (stored, printed) in stored.iter().zip(&printed.results) {
        let batches = &stored.measurements[0];
        let estimate = &printed.measurements[0];
        assert_eq!(
            (&stored.test, &batches.metric, &batches.unit),
            (&printed.test, &estimate.metric, &estimate.unit)
        );
        assert_eq!(batches.samples.len(), 10);
        let estimate = estimate.samples[0];
        assert!(
            batches.samples.iter().any(|&x| x < estimate)
                && batches.samples.iter().any(|&x| x > estimate)
        );
    }
    assert!(runs.iter().all(|run| run.machine == "criterion"));
}

#[test]
fn json_is_found_among_other_output() {
    let text = format!(
        "Loading gcc/12\n{}\nJob ended\n",
        fixture_text("google-benchmark.json")
    );
    assert_eq!(
        read_output(text.as_bytes(), &OutputFormat::Auto)
            .unwrap()
            .tests
            .len(),
        3
    );
}
