//! Known answers from published timings.

use std::path::PathBuf;

use serde_json::Value;

use super::{assert_near, succeeded};
use crate::support::TestDb;

fn study(folder: &str, arguments: &[&str]) -> Value {
    let data = PathBuf::from(std::env::var_os("CREVASSE_REFERENCE_DATA").unwrap());
    let db = TestDb::sqlite();
    let output = db
        .command()
        .arg("study")
        .args(arguments)
        .arg("--format=json")
        .arg(data.join(folder))
        .output();
    serde_json::from_str(&succeeded(output.unwrap())).unwrap()
}

fn at(rows: &Value, nodes: f64) -> &Value {
    rows.as_array()
        .unwrap()
        .iter()
        .find(|row| row["at"] == nodes)
        .unwrap()
}

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn hommexx_keeps_nine_tenths_of_its_efficiency_from_100_to_3600_nodes() {
    let study = study(
        "gptl",
        &[
            "scaling",
            "--test=xx",
            "--metric=prim_main_loop",
            "--reference=100",
        ],
    );
    let points = &study["curves"][0]["points"];
    assert_near(&at(points, 100.0)["time"]["level"], &[372.492]);
    assert_near(&at(points, 3600.0)["time"]["level"], &[414.222]);
    assert_near(&at(points, 3600.0)["efficiency"], &[0.899_257]);
    assert!(at(points, 3600.0)["efficiency_ci"].is_null());
}

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn hommexx_beats_homme_on_3600_nodes() {
    let study = study(
        "gptl",
        &[
            "speedup",
            "--baseline=homme",
            "--variant=xx",
            "--metric=prim_main_loop",
            "--over=nnode",
        ],
    );
    let row = at(&study["rows"], 3600.0);
    assert_near(&row["baseline"]["level"], &[437.341]);
    assert_near(&row["speedup"], &[1.055_813]);
}

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn memoization_agrees_with_the_paired_comparison() {
    let sides = [
        "speedup",
        "--test=green-1-7km_fea",
        "--baseline=1ws",
        "--variant=mem",
        "--metric=Albany: Total Fill Time",
    ];
    let speedup = study("ali/blake", &sides)["rows"][0]["speedup"]
        .as_f64()
        .unwrap();
    assert!((speedup / 2.1713 - 1.0).abs() < 0.005, "{speedup}");
}
