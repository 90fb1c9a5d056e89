//! `crevasse analyze`

use std::process::Stdio;

use serde_json::json;

use super::*;
use crate::support::{history, night};

/// Ninety nights without noise, so that every change is one that was put there.
fn nights() -> Vec<Run> {
    let night = |n| {
        let solve = if n < 75 { 10.5 } else { 12.6 };
        let values = [
            ("shelf", "Total", solve + 5.2),
            ("shelf", "Solve", solve),
            ("shelf", "Export", if n < 70 { 0.0011 } else { 0.0022 }),
            ("=stream|<b>", "Total", if n < 20 { 8.4 } else { 4.2 }),
            (
                "dome",
                "Total",
                if (65..80).contains(&n) { 3.3 } else { 2.2 },
            ),
            ("dome", "Setup", 0.5),
        ];
        night(n, &values)
    };
    (0..90).map(night).collect()
}

#[test]
fn each_format() {
    let folder = Folder::with(&nights());
    for (name, flags) in [
        ("table", "table"),
        ("markdown", "markdown"),
        ("all", "table --all --test shelf"),
    ] {
        insta::assert_snapshot!(
            name,
            folder
                .run(&format!("analyze runs.json --format {flags}"))
                .ok()
        );
    }
    let csv = folder.run("analyze runs.json --format csv").ok();
    let rows: Vec<&str> = csv.lines().collect();
    assert_eq!(rows.len(), 8);
    assert_eq!(
        rows[0],
        "machine,test,metric,unit,points,date,confirmed,ratio,ci_low,ci_high,kind,before,after,project"
    );
    assert!(
        rows[1].starts_with("node,'=stream|<b>,Total,s,90,2024-01-21,2024-01-23,0."),
        "{csv}"
    );
    assert_eq!(rows[2], "node,dome,Setup,s,90,,,,,,,,,");
}

#[test]
fn json_has_the_fixed_fields() {
    let listing = Folder::with(&nights())
        .run("analyze runs.json --format json --metric Solve:")
        .json();
    let [series] = &listing["series"].as_array().unwrap()[..] else {
        panic!("{listing}")
    };
    let fields =
        |object: &Value, keys: &[&str]| json!(Vec::from_iter(keys.iter().map(|key| &object[key])));
    assert_eq!(
        fields(series, &["machine", "test", "metric", "unit", "points"]),
        json!(["node", "shelf", "Solve", "s", 90])
    );
    let change = &series["changes"][0];
    assert_eq!(
        fields(change, &["date", "confirmed", "kind"]),
        json!(["2024-03-16", "2024-03-18", "regression"])
    );
    for figure in [&change["ratio"], &change["ci"][0], &change["ci"][1]] {
        assert!((figure.as_f64().unwrap() - 1.2).abs() < 1e-6, "{change}");
    }
}

#[test]
fn the_gate_closes_on_a_recent_large_regression_that_holds() {
    let folder = Folder::with(&nights());
    for (flags, code) in [
        ("--test shelf", 1),
        ("--test shelf --format json", 1),
        ("--test shelf --recent 5", 0),
        ("--test shelf --min-change 0.5", 0),
        ("--metric Export", 0),
        ("--metric Export --min-share 0", 1),
        ("--test dome", 0),
        ("--test shelf absent.json", 2),
    ] {
        let printed = folder.run(&format!("analyze runs.json --fail-on-regression {flags}"));
        assert_eq!(printed.code, Some(code), "{flags}: {}", printed.err);
    }
}

#[test]
fn flags_overrule_the_configuration() {
    let folder = Folder::with(&nights());
    folder.save(
        "crevasse.toml",
        "[[detection.rule]]\ntest = 'shelf'\nconfirmations = 5\ndirection = 'higher'",
    );
    let change = |flags| {
        let listing = folder
            .run(&format!(
                "analyze runs.json --metric Solve --format json{flags}"
            ))
            .json();
        listing["series"][0]["changes"][0].clone()
    };
    assert_eq!(
        (&change("")["confirmed"], &change("")["kind"]),
        (&json!("2024-03-20"), &json!("improvement"))
    );
    assert_eq!(change(" --confirmations 2")["confirmed"], "2024-03-17");
    folder
        .run("analyze runs.json --alpha 7")
        .assert_fails("--alpha must be from");
    folder
        .run("analyze runs.json --test glacier")
        .assert_fails("no series matches");
}

#[test]
fn a_bad_file_is_named_and_the_rest_is_analysed() {
    let folder = Folder::with(&nights());
    folder.save("broken.json", "{\"machine\": ");
    let printed = folder.run("analyze . --format json");
    printed.assert_fails("error: ./broken.json: line 1");
    assert_eq!(
        serde_json::from_str::<Value>(&printed.out).unwrap()["series"][5]["points"],
        90
    );
}

#[test]
fn zeros_rates_and_units() {
    let mut table = "date,test,metric,value,unit\n".to_owned();
    for run in history(&[(30, 1.0)]) {
        let late = run.date().to_string().as_str() > "2024-01-15";
        for (metric, early_cells, late_cells) in [
            ("gone", "2,s", "0,s"),
            ("rate", "8,GFLOP/s", "4,GFLOP/s"),
            ("same", "1.5,s", "1500,ms"),
        ] {
            table += &format!(
                "{},a,{metric},{}\n",
                run.date(),
                if late { late_cells } else { early_cells }
            );
        }
    }
    let folder = Folder::with(&[]);
    folder.save("a.csv", &table);
    let printed = folder.run("analyze a.csv");
    assert!(
        printed.out.contains("to zero") && printed.err.contains("a / gone: 15 zero"),
        "{}",
        printed.err
    );
    let series = &folder.run("analyze a.csv --format json").json()["series"];
    assert_eq!(series[0]["changes"][0]["ci"], Value::Null);
    assert_eq!(series[1]["changes"][0]["kind"], "regression");
    assert_eq!(series[2]["changes"], json!([]));
    folder.save("a.csv", table + "2024-02-01,a,same,1,MiB\n");
    folder.run("analyze a.csv").assert_fails("MiB");
}

#[test]
fn projects_are_not_mixed() {
    let in_project = |name: &'static str| {
        nights().into_iter().map(move |run| Run {
            project: Some(name.into()),
            ..run
        })
    };
    let runs: Vec<Run> = in_project("ice").chain(in_project("air")).collect();
    let folder = Folder::with(&runs);
    let listing = folder
        .run("analyze runs.json --format json --metric Solve")
        .json();
    assert_eq!(
        (
            &listing["series"][1]["project"],
            &listing["series"][1]["points"]
        ),
        (&json!("ice"), &json!(90))
    );
    let compare = "compare runs.json --baseline shelf --contender dome --metric Total";
    folder.run(compare).assert_fails("--project");
    let segments = &folder
        .run(&format!("{compare} --project ice --format json"))
        .json()["segments"];
    assert_eq!(segments[0]["pairs"], 65);
}

#[test]
fn a_closed_pipe_is_no_error_and_leaves_the_gate_closed() {
    let folder = Folder::with(&nights());
    for (line, code) in [
        ("analyze runs.json --format csv", 0),
        ("analyze runs.json --format json --fail-on-regression", 1),
        ("convert runs.json", 0),
        ("convert runs.json --format json", 0),
        ("convert runs.json --format parquet", 0),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let printed = Printed::of(folder.command(line).stdout(Stdio::from(writer)));
        assert_eq!(printed.code, Some(code), "{line}: {}", printed.err);
    }
}

#[test]
fn negative_remainders_give_one_warning() {
    let folder = Folder::with(&[]);
    let part = |n| {
        format!(
            "|   Part {n}: 1 - 1% [1]\n|   |   Inner {n}: 2 - 200% [1]\n|   |   Remainder: -1\n"
        )
    };
    let parts: String = (0..30).map(part).collect();
    folder.save("a-20240321.log", format!("Total: 100.5 [1]\n{parts}"));
    let printed = folder.run("analyze a-20240321.log");
    assert_eq!(printed.err.matches("warning").count(), 1, "{}", printed.err);
    assert!(
        printed.err.contains("30 Remainder timers"),
        "{}",
        printed.err
    );
}
