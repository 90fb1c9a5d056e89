//! Checking runs, and sorting them into series.

use crevasse_model::series::histories;
use crevasse_model::tree::Tree;
use crevasse_model::{Direction, Measurement, Run, TestResult, unit};

use crate::support::{assert_near, night};

fn run(index: usize, unit: &str, value: f64) -> Run {
    let mut run = Run::new("cluster", night(index));
    run.results.push(TestResult::passed(
        "ice",
        vec![Measurement::new("Total Time:", unit, value)],
    ));
    run.normalize();
    run
}

#[test]
fn a_derived_id_is_stable_and_ignores_the_values() {
    let run = run(0, "s", 1.0);
    assert_eq!(run.id, "20240101-862f875a359b4558");
    assert_eq!(run.id, self::run(0, "s", 2.0).id);
    assert_eq!(run.results[0].measurements[0].metric, "Total Time");
}

#[test]
fn a_fault_names_its_field() {
    let fault = |spoil: fn(&mut Run)| {
        let mut run = run(0, "s", 1.0);
        assert_eq!(run.validate(), Ok(()));
        spoil(&mut run);
        run.validate().unwrap_err().to_string()
    };
    assert_eq!(
        fault(|run| run.machine.clear()),
        "machine: must not be empty"
    );
    assert_eq!(
        fault(|run| run.results.push(run.results[0].clone())),
        "results[1].test: \"ice\" appears twice"
    );
    assert_eq!(
        fault(|run| run.results[0].measurements[0].samples.push(f64::NAN)),
        "results[0].measurements[0].samples[1]: NaN is not a finite number"
    );
    assert_eq!(
        fault(|run| run.results[0].test = "x".repeat(1_001)),
        "results[0].test: has 1001 bytes; the limit is 1000"
    );
    assert_eq!(
        fault(|run| run
            .environment
            .extend([("cpu".to_owned(), "a\0".to_owned())])),
        "environment.cpu: must not hold a NUL character"
    );
    assert_eq!(
        fault(|run| run.time -= chrono::TimeDelta::days(36_500)),
        "time: the year 1924 is outside 1970 to 9999"
    );
}

#[test]
fn histories_are_in_time_order_without_failures_and_branches() {
    let mut runs: Vec<Run> = [3, 0, 2, 1, 4]
        .map(|index| run(index, "s", index as f64))
        .into();
    runs[2].results[0].passed = false;
    runs[4].branch = Some("feature".to_owned());
    let found = histories(&runs, None);
    let points: Vec<_> = found.series[0]
        .points
        .iter()
        .map(|point| (point.run, point.value))
        .collect();
    assert_eq!(points, [(1, 0.0), (3, 1.0), (0, 3.0)]);
    assert_eq!(
        found.warnings,
        ["left out 1 run on other branches than main or master"]
    );
}

#[test]
fn units_of_one_kind_are_converted_and_others_refused() {
    let found = histories(
        &[run(0, "s", 2.0), run(1, "ms", 2_000.0), run(2, "MiB", 2.0)],
        None,
    );
    assert_eq!(
        found.series[0]
            .points
            .iter()
            .map(|point| point.value)
            .collect::<Vec<_>>(),
        [2.0, 2.0]
    );
    assert_eq!(
        found.refused,
        [
            "cluster / ice / Total Time: the unit \"MiB\" cannot be converted to \"s\" (first on 2024-01-03)"
        ]
    );
}

#[test]
fn units_are_known_by_many_spellings() {
    let factors = [
        ("Seconds", "ms", 1e3),
        ("µs", "ns", 1e3),
        ("h", "min", 60.0),
        ("GiB", "MiB", 1024.0),
        ("kB", "bytes", 1e3),
        ("TFLOPS", "GFLOP/s", 1e3),
        ("bytes_per_second", "MB/s", 1e-6),
        ("ms/step", "s/step", 1e-3),
        ("kWh", "kJ", 3_600.0),
    ];
    for (from, to, factor) in factors {
        assert_near(unit::factor(from, to).unwrap() / factor, 1.0, 1e-12);
    }
    assert!(unit::factor("MB/s", "MB").is_err() && unit::factor("s/step", "s").is_err());
    for name in ["GFLOP/s", "items/s", "SYPD", "years/day", "ns/day", "kHz"] {
        assert_eq!(unit::direction(name), Some(Direction::Higher), "{name}");
    }
    for name in ["s", "ns/op", "MiB", "iterations", "J", "s/day", "days/ns"] {
        assert_eq!(unit::direction(name), Some(Direction::Lower), "{name}");
    }
    assert_eq!(unit::direction("widgets"), None);
}

#[test]
fn a_tree_nests_timers_and_survives_orphans_and_cycles() {
    let timer = |metric, unit, value, parent: &str| Measurement {
        parent: Some(parent.to_owned()).filter(|parent| !parent.is_empty()),
        ..Measurement::new(metric, unit, value)
    };
    let measurements = [
        timer("orphan", "s", 1.0, "gone"),
        timer("total", "s", 10.0, ""),
        timer("memory", "MiB", 900.0, ""),
        timer("loop", "s", 2.0, "loop"),
        timer("fill", "ms", 5_000.0, "total"),
    ];
    let tree = Tree::new(&measurements);
    let rows: Vec<_> = tree
        .nodes
        .iter()
        .map(|node| (&*node.measurement.metric, node.depth, node.share.unwrap()))
        .collect();
    assert_eq!(
        rows,
        [
            ("orphan", 0, 0.1),
            ("total", 0, 1.0),
            ("fill", 1, 0.5),
            ("loop", 0, 0.2)
        ]
    );
    assert_eq!(tree.total_seconds(), Some(10.0));
}
