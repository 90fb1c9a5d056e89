//! Text that codes print, as files and as the output of a suite's test.

use crevasse_collector::formats::{Output, OutputFormat, read_output};
use crevasse_model::FailureKind;

use super::*;

const TREE: [&str; 9] = [
    "Total Time = [20.0] s",
    "Glacier: Setup = [2.0] s",
    "Fill = [1.5] s",
    "Glacier: Setup / Remainder = [0.5] s",
    "Solve<double>(...) = [17.0] s",
    "Solve<double>(...) / Fill = [9.0] s",
    "Export = [1.25e-5] s",
    "Solve<double>(...) / Fill / Remainder = [8.99999] s",
    "Solve<double>(...) / Remainder = [8.0] s",
];

fn format(toml: &str) -> Result<OutputFormat, toml::de::Error> {
    let mut table: std::collections::BTreeMap<String, OutputFormat> =
        toml::from_str(&format!("format = {toml}"))?;
    Ok(table.remove("format").unwrap())
}

fn output(text: &str, toml: &str) -> Output {
    read_output(text.as_bytes(), &format(toml).unwrap()).unwrap()
}

fn printed(text: &str) -> Vec<String> {
    figures(&TestResult::passed("", output(text, "'auto'").measurements))
}

fn only_result(name: &str) -> TestResult {
    only_run(read("shelf-2024-03-21.log", fixture_text(name), &[]))
        .results
        .remove(0)
}

#[test]
fn a_stacked_timer_keeps_its_tree() {
    let run = only_run(read(
        "shelf-2024-03-21.log",
        fixture_text("stacked-timer.txt"),
        &[],
    ));
    let result = &run.results[0];
    assert_eq!(
        (&*result.test, &*run.date().to_string()),
        ("shelf", "2024-03-21")
    );
    assert_eq!(figures(result)[..9], TREE);
    assert_eq!(
        figures(result)[10..],
        [
            "max host memory = [300.25] MiB",
            "max kokkos memory = [512.5] MiB"
        ]
    );
    let export = result.measurement("Export").unwrap();
    assert_eq!(export.parent.as_deref(), Some("Solve<double>(...) / Fill"));
    assert_eq!(
        (export.calls, export.min, export.max),
        (Some(30), Some(1e-5), Some(2e-5))
    );
    assert_eq!(run.revisions["Trilinos"].commit, "1a2b3c4");
    assert_eq!(run.environment["Glacier cxx compiler"], "GNU 12.2.0");
    assert_eq!(run.environment["hosts"], "node1, node2");
}

#[test]
fn serial_aligned_and_repeated_trees() {
    let tree = "step: 5 [3]\nTotal       : 4       [1]\n|   Solve   : 3 - 75% [2] (0)\n|   Lost: -nan - -nan% [1]\n|   |   Inner: 1 - 9% [1]\n";
    assert_eq!(
        printed(tree),
        ["Total = [4.0] s", "Solve = [3.0] s", "Inner = [1.0] s"]
    );
    assert_eq!(
        output(tree, "'auto'").measurements[2].parent.as_deref(),
        Some("Total")
    );
    assert_eq!(printed(&tree.repeat(3))[1], "Solve = [3.0, 3.0, 3.0] s");
    assert_eq!(printed("Total: 4.5 [1]\n"), ["Total = [4.5] s"]);
}

#[test]
fn deeply_qualified_names_stay_short_and_distinct() {
    let line = |depth| format!("{}{}: 1 - 50% [1]\n", "|   ".repeat(depth), "é".repeat(150));
    let run = only_run(read("a", (0..20).map(line).collect::<String>(), &[]));
    assert_eq!(run.results[0].measurements.len(), 20);
}

#[test]
fn both_kinds_of_ctest_log_tell_how_each_test_ended() {
    use FailureKind::{Crash, Error, Timeout};
    for (name, hang, crash) in [
        ("LastTest.log", Error, Error),
        ("ctest-verbose.log", Timeout, Crash),
    ] {
        let run = only_run(read("log-20240101", fixture_text(name), &[]));
        let result = |test| run.result(test).unwrap();
        let failure = |test| result(test).failure.as_ref().map(|failure| failure.kind);
        assert_eq!(figures(result("solve_np4"))[..9], TREE, "{name}");
        assert_eq!(
            parameters(result("solve_np4")),
            "case=solve hosts=node1,node2 ranks=4"
        );
        assert_eq!(
            figures(result("by regex")),
            ["iterations = [12.0]", "Test time = [0.11] s"]
        );
        assert_eq!(
            [
                "solve_np4",
                "by regex",
                "diverges",
                "hangs",
                "crashes",
                "needs_setup",
                "missing"
            ]
            .map(failure),
            [
                None,
                None,
                Some(Error),
                Some(hang),
                Some(crash),
                Some(Error),
                Some(Error)
            ]
        );
        assert_eq!(figures(result("diverges"))[0], "iterations = [500.0]");
        assert!(
            result("diverges")
                .failure
                .as_ref()
                .unwrap()
                .log
                .ends_with("no convergence")
        );
        assert_eq!(run.revisions["Glacier"].commit, "5d6e7f8");
    }
}

#[test]
fn a_ctest_log_gets_the_year_nearest_to_its_name() {
    let log = fixture_text("LastTest.log");
    let run = only_run(read("LastTest_20240101-0100.log", &log, &[]));
    assert_eq!(run.time.to_rfc3339(), "2023-12-31T23:50:00-07:00");
    let joined = log.clone() + &log.replace("Dec 31", "Jan 01") + &log;
    assert_eq!(runs(read("LastTest_20240101.log", joined, &[])).len(), 2);
}

#[test]
fn a_ctest_log_may_be_empty_or_break_off() {
    let empty = "Start testing: May 10 05:31 MDT\n-----\nEnd testing: May 10 05:31 MDT\n";
    assert!(only_run(read("a_20240510", empty, &[])).results.is_empty());
    let log = fixture_text("LastTest.log");
    let loaded = read("a_20240101", &log[..log.find("|   Solve").unwrap()], &[]);
    assert_warned(&loaded, r#"breaks off in "solve_np4""#);
    let run = only_run(loaded);
    assert!(run.result("by regex").unwrap().passed && !run.result("solve_np4").unwrap().passed);
}

#[test]
fn a_time_monitor_table_gives_the_mean_over_ranks() {
    let result = only_result("time-monitor.txt");
    assert_eq!(
        figures(&result),
        ["Belos: Ortho (Norm) = [0.3] s", "Total Time = [20.0] s"]
    );
    let ortho = &result.measurements[0];
    assert_eq!(
        (ortho.calls, ortho.min, ortho.max),
        (Some(41), Some(0.25), Some(0.4))
    );
    assert_eq!(
        printed("Timer Name    Global time (num calls)\n---\nSolve    2.5 (3)\n"),
        ["Solve = [2.5] s"]
    );
    let both = printed(&(fixture_text("stacked-timer.txt") + &fixture_text("time-monitor.txt")));
    assert_eq!(
        (&*both[0], &*both[10]),
        (TREE[0], "Belos: Ortho (Norm) = [0.3] s")
    );
}

#[test]
fn kokkos_reports_each_memory_space() {
    let text = "KOKKOS HOST SPACE:\nMAX MEMORY ALLOCATED: 2048.0 kB\nKOKKOS CUDA SPACE:\nMAX MEMORY ALLOCATED: 1 GiB";
    assert_eq!(
        printed(text),
        [
            "max kokkos memory = [1024.0] MiB",
            "max kokkos memory (HOST) = [2.0] MiB",
            "max kokkos memory (CUDA) = [1024.0] MiB"
        ]
    );
}

#[test]
fn gptl_gives_the_slowest_rank() {
    let result = only_result("gptl.txt");
    assert_eq!(
        figures(&result),
        ["main_loop = [101.5] s", "remap (tracers) 2 = [21.0] s"]
    );
    assert_eq!(
        (result.measurements[1].calls, result.measurements[1].min),
        (Some(30), Some(19.0))
    );
    assert_eq!(parameters(&result), "ranks=8");
}

#[test]
fn a_banner_without_timers_is_a_failed_test() {
    let loaded = read("a", fixture_text("gptl.txt").lines().next().unwrap(), &[]);
    assert_warned(&loaded, "no timers");
    assert!(!only_run(loaded).results[0].passed);
}

#[test]
fn mpas_levels_make_a_tree() {
    let loaded = read("log.landice.0000.out", fixture_text("mpas.txt"), &[]);
    assert_warned(&loaded, "velocity solve");
    let run = only_run(loaded);
    assert_eq!(run.time.to_rfc3339(), "2024-03-21T02:15:07+00:00");
    let result = &run.results[0];
    assert_eq!(
        figures(result)[2..],
        [
            "halo updates = [0.5] s",
            "time integration = [44.0] s",
            "time integration / halo updates = [4.0] s"
        ]
    );
    assert_eq!(result.measurements[2].parent.as_deref(), Some("initialize"));
    assert_eq!(parameters(result), "ranks=16");
}

#[test]
fn tagged_lines_need_no_option() {
    let text = "\x1b[32mMetric: rate (n=2) = 1.5D2 GFLOP/s\x1b[0m\nParameter: steps = 10\nEnvironment: device = A=1\nResult: mean = 3\n";
    assert_eq!(printed(text), ["rate (n=2) = [150.0] GFLOP/s"]);
    let output = output(text, "'metrics'");
    assert_eq!(
        (
            &*output.parameters["steps"].to_string(),
            &*output.environment["device"]
        ),
        ("10", "A=1")
    );
}

#[test]
fn a_regular_expression_reads_any_other_code() {
    let text = "solve took 2 s\nsolve took 500 ms\nsetup took ? s\nmean 4 worst 6\n";
    let pattern = r"(?<metric>\w+) took (?<value>\S+) (?<unit>\w+)";
    let toml = format!(
        r"{{ regex = ['{pattern}', 'mean (?<mean>\d+) worst (?<worst>\d+)'], unit = 'us' }}"
    );
    let found = output(text, &toml);
    assert_eq!(found.warnings.len(), 1);
    assert_eq!(
        figures(&TestResult::passed("", found.measurements)),
        [
            "solve = [2.0, 0.5] s",
            "mean = [4.0] us",
            "worst = [6.0] us"
        ]
    );
    assert_eq!(
        figures(&only_run(read("a", text, &["--regex", pattern])).results[0]),
        ["solve = [2.0, 0.5] s"]
    );

    // A format travels to batch jobs as JSON.
    for toml in [&toml, "'auto'", "'none'", "'stacked-timer'"] {
        let format = format(toml).unwrap();
        assert_eq!(
            serde_json::from_str::<OutputFormat>(&serde_json::to_string(&format).unwrap()).unwrap(),
            format
        );
    }
}

#[test]
fn a_named_format_must_be_there_and_be_spelled_right() {
    assert_eq!(
        output("[rank 0] hello\n{\"time\": 3}\n", "'auto'"),
        Output::default()
    );
    assert_eq!(
        output(&fixture_text("gptl.txt"), "'none'"),
        Output::default()
    );
    let ctest = output(&fixture_text("ctest-verbose.log"), "'ctest'");
    assert!(
        ctest
            .tests
            .iter()
            .any(|test| test.measurement("Total Time").is_some())
    );
    let missing = read_output(
        fixture_text("mpas.txt").as_bytes(),
        &format("'gptl'").unwrap(),
    );
    assert!(missing.unwrap_err().to_string().contains("format gptl"));
    for (toml, cause) in [
        ("'gtpl'", "`gptl`"),
        ("{ regex = 'took (.*)' }", "named group"),
        ("{ regexp = 'a' }", "`regexp`"),
    ] {
        assert!(
            format(toml).unwrap_err().to_string().contains(cause),
            "{toml}"
        );
    }
}
