//! What test and benchmark harnesses write.

use crevasse_collector::formats::{OutputFormat, read_output};
use crevasse_model::FailureKind;

use super::*;

#[test]
fn ctest_says_the_same_in_each_of_its_reports() {
    for name in ["ctest-test.xml", "ctest-junit.xml", "ctest-regex.log"] {
        let run = sample(name);
        assert_eq!(
            summary(&run)[1..],
            [
                "diverges failed",
                "unmatched failed",
                "hangs failed",
                "missing failed"
            ],
            "{name}"
        );
        let shelf = run.result("shelf").unwrap();
        assert_eq!(
            outline(shelf)[1],
            "Solve<double> = [10.0] s, in Total, 3 calls, 9..11"
        );
        assert!(shelf.passed && shelf.measurement("Test time").is_some());
        // CTest takes its tags out of the JUnit report.
        let rate = "cells per second = [512.5], higher".to_owned();
        assert_eq!(
            outline(shelf).contains(&rate),
            !name.contains("junit"),
            "{name}"
        );
        let failure = |test| run.result(test).unwrap().failure.clone().unwrap();
        assert!(failure("diverges").log.ends_with("no convergence"));
        assert_eq!(failure("unmatched").kind, FailureKind::Error);
        let in_suite = read_output(fixture_text(name).as_bytes(), &OutputFormat::Auto).unwrap();
        assert_eq!(in_suite.tests, run.results);
    }
    let run = sample("ctest-test.xml");
    assert_eq!(
        (&*run.machine, &*run.date().to_string()),
        ("alps", "2024-03-21")
    );
    assert_eq!(parameters(&run.results[0]), "hosts=node1");
}

#[test]
fn packed_output_and_damaged_xml() {
    use base64::Engine;
    let mut packer = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packer, b"Metric: solve = 2 s\n").unwrap();
    let packed = base64::engine::general_purpose::STANDARD.encode(packer.finish().unwrap());
    let xml = format!(
        r#"<Site><Testing><Test Status="passed"><Name>a</Name><Results><Measurement>
        <Value encoding="base64" compression="gzip">{packed}</Value></Measurement></Results></Test></Testing></Site>"#
    );
    assert_eq!(
        summary(&only_run(read("a", &xml, &[]))),
        ["a: solve = [2.0] s"]
    );
    assert_refused(
        read("a", xml.replace(&packed, "AAAA"), &[]),
        &["line 2", "damaged"],
    );
    assert_refused(read("a", xml.replace("</Site>", ""), &[]), &["cut short"]);
    assert_refused(read("a", "<testsuite>".repeat(200), &[]), &["nesting"]);
}

#[test]
fn junit_names_a_test_with_its_class() {
    let xml = r#"<testsuites><testsuite timestamp="2024-03-21T02:15:07">
        <testcase classname="ice.Mesh" name="refines" time="1,234.5"/>
        <testcase classname="ice.Mesh" name="later" time="0"><skipped/></testcase>
        <testcase name="b" time="1"><error><![CDATA[<boom>]]></error></testcase>
        </testsuite></testsuites>"#;
    assert_eq!(
        summary(&only_run(read("a", xml, &[]))),
        ["ice.Mesh.refines: Test time = [1234.5] s", "b failed"]
    );
}

#[test]
fn a_repeated_ctest_test_has_samples() {
    let once = |n| {
        format!(
            "    Start 1: a (run {n}/2)\n1: Metric: b = {n} s\n    Test #1: a ....   Passed    0.50 sec\n"
        )
    };
    assert_eq!(
        summary(&only_run(read("a", once(1) + &once(2), &[]))),
        ["a: b = [1.0, 2.0] s; Test time = [0.5, 0.5] s"]
    );
}

#[test]
fn each_ctest_test_has_its_own_nodes_and_benchmarks() {
    let test = |name, host| {
        format!(
            "1/2 Test: {name}\nOutput:\nTeuchos::GlobalMPISession::GlobalMPISession(): started processor \
             with name {host}.example.org and rank 0!\ntest sum ... bench: 5 ns/iter (+/- 1)\n<end of output>\nTest Passed.\n"
        )
    };
    let run = only_run(read("a", test("a", "n1") + &test("b", "n2"), &[]));
    assert_eq!(parameters(run.result("b").unwrap()), "hosts=n2");
    assert_eq!(run.environment["hosts"], "n1, n2");
    assert_eq!(summary(&run)[1], "a/sum: time = [5.0] ns");
}

#[test]
fn catch2_names_a_benchmark_with_its_case_and_section() {
    assert_eq!(
        summary(&sample("catch2.txt")),
        [
            "Sums/small: mean = [27.6852] ns",
            "Sums/a sum with a name that is far too long to fit into the first column of the table that Catch2 prints 2: mean = [3.1227] us",
            "Grids/coarse/small: mean = [1.78103] us",
            "Grids/fine/small: mean = [31.9906] us",
        ]
    );
    assert_eq!(
        summary(&sample("catch2.xml"))[1],
        "Grids/fine/small: mean = [31543.0] ns"
    );
}

#[test]
fn the_benchmarks_of_go_rust_and_java() {
    assert_eq!(
        summary(&sample("go.txt")),
        [
            "example.org/mesh.BenchmarkRefine/n=8-4: MB/s = [80.5, 77.5] MB/s; B/op = [64.0, 64.0] B/op; time = [1250.0, 1300.0] ns",
            "example.org/mesh.BenchmarkCoarsen-4 failed",
        ]
    );
    assert_eq!(
        summary(&sample("cargo-bench.txt")),
        [
            "sums::small: time = [1250.5] ns",
            "sums::large: time = [2500000.0] ns; throughput = [3200.0] MB/s",
        ]
    );
    assert_eq!(
        summary(&sample("jmh.json")),
        [
            "ice.Sums.pairwise[size=100]: score (avgt) = [12.5] us/op; gc.alloc.rate.norm (avgt) = [64.0] B/op",
        ]
    );
    assert_eq!(
        summary(&sample("jmh.txt")),
        [
            "Sums.pairwise[params=100]: score (avgt) = [12.5] us/op",
            "Sums.plain[params=N/A]: score (thrpt) = [80.0] ops/s",
        ]
    );
}

#[test]
fn gnu_time_gives_times_and_memory() {
    let run = sample("gnu-time.txt");
    assert_eq!(
        figures(&run.results[0])[2],
        "Elapsed (wall clock) time = [0.2] s"
    );
    assert_eq!(run.results[0].measurements[3].unit, "KiB");
}

#[test]
fn reframe_logs_are_histories() {
    let runs = sample_runs("reframe-3.log");
    assert_eq!(runs[0].machine, "alps:gpu");
    assert_eq!(
        summary(&runs[0]),
        ["Stream +gnu: copy = [1.5] GB/s; triad = [2.5] GB/s"]
    );
    assert_eq!(summary(&runs[1]), ["Stream +gnu: copy = [1.25] GB/s"]);
    assert_eq!(parameters(&runs[1].results[0]), "ranks=4");
    let runs = sample_runs("reframe-4.log");
    assert_eq!(
        (&*runs[1].machine, &*runs[1].date().to_string()),
        ("alps:gpu", "2024-03-22")
    );
    assert_eq!(summary(&runs[0]), ["Stream %n=2: copy = [1.5] GB/s"]);
    assert_eq!(summary(&runs[1]), ["Stream %n=2 failed"]);
}

#[test]
fn each_row_of_a_jube_table_is_a_test() {
    assert_eq!(
        summary(&sample("jube.txt")),
        [
            "shelf[nodes=1,steps=100,solver=cg]: runtime = [20.5] s; iterations = [40.0]",
            "shelf[nodes=1,steps=100,solver=gmres]: runtime = [25.5] s; iterations = [30.0]",
            "shelf[nodes=2,steps=100,solver=cg] failed",
        ]
    );
    let csv = "jube_benchmark_id,system,nodes,GF_Total,job_id\n7,alps,2,1.5,99\n";
    let run = only_run(read("a-20240321.dat", csv, &[]));
    assert_eq!(run.machine, "alps");
    assert_eq!(
        outline(run.result("a[nodes=2]").unwrap()),
        ["GF_Total = [1.5], higher"]
    );
}

#[test]
fn google_benchmark_counters_commits_and_containers() {
    let file = |host: &str, day| {
        format!(
            r#"{{"context": {{"date": "2024-03-0{day}", "host_name": "{host}", "GIT_COMMIT_HASH": "5d6e7f8"}},
            "benchmarks": [{{"name": "a", "real_time": 1, "GFLOPS": 2, "ops per second": 3, "size": 4}}]}}"#
        )
    };
    let loaded = read("a.json", file("0123456789ab", 1), &[]);
    assert_warned(&loaded, "--machine");
    let run = only_run(loaded);
    assert_eq!(run.revisions["code"].commit, "5d6e7f8");
    assert_eq!(
        outline(&run.results[0])[1..],
        [
            "GFLOPS = [2.0], higher",
            "ops per second = [3.0], higher",
            "size = [4.0] counter"
        ]
    );
    let pods: Vec<_> = (1..8)
        .map(|day| (format!("{day}.json"), file(&format!("pod-{day}"), day)))
        .collect();
    let pods: Vec<_> = pods
        .iter()
        .map(|(name, text)| (name.as_str(), text.as_bytes()))
        .collect();
    assert_warned(
        &read_folder(&pods, &[]),
        "each of the 7 runs names another machine",
    );
    assert_eq!(read_folder(&pods, &["--machine", "ci"]).warnings, []);
}

#[test]
fn hyperfine_knows_only_its_first_commands_memory() {
    let command =
        |name| format!(r#"{{"command": "{name}", "times": [1], "memory_usage_byte": [4096]}}"#);
    let json = format!(r#"{{"results": [{}, {}]}}"#, command("a"), command("b"));
    assert_eq!(
        summary(&only_run(read("a", json, &[]))),
        [
            "a: time = [1.0] s; memory = [4096.0] B",
            "b: time = [1.0] s"
        ]
    );
}
