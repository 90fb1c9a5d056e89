//! `crevasse compare`

use super::*;
use crate::support::night;

const COMPARE: &str = "compare runs.json --metric Total_Time";

/// The machine's speed wanders, which pairing cancels; the speedup goes from 2 to 2.5.
fn nights() -> Vec<Run> {
    let night = |n| {
        let load = 1.0 + (n % 7) as f64 / 10.0;
        let jitter = 1.0 + (n % 2) as f64 / 100.0;
        let memo = if n < 20 { 5.0 } else { 4.0 };
        night(
            n,
            &[
                ("plain", "Total Time", 10.0 * load * jitter),
                ("memo", "Total Time", memo * load),
            ],
        )
    };
    (0..40).map(night).collect()
}

#[test]
fn segments_come_oldest_first() {
    let folder = Folder::with(&nights());
    let run = |format| {
        folder.run(&format!(
            "{COMPARE} --baseline plain --contender memo --format {format}"
        ))
    };
    insta::assert_snapshot!("table", run("table").ok());
    let listing = run("json").json();
    let [_, last] = &listing["segments"].as_array().unwrap()[..] else {
        panic!("{listing}")
    };
    assert!(
        last["from"] == "2024-01-21" && last["to"] == "2024-02-09" && last["pairs"] == 20,
        "{last}"
    );
    let [low, speedup, high, p] =
        [&last["ci"][0], &last["speedup"], &last["ci"][1], &last["p"]].map(|x| x.as_f64().unwrap());
    assert!(
        (speedup - 2.5 * 1.01_f64.sqrt()).abs() < 1e-9
            && low < speedup
            && speedup < high
            && p < 1e-9,
        "{last}"
    );
    assert!(run("csv").ok().starts_with(
        "from,to,pairs,speedup,ci_low,ci_high,p,baseline,contender\n2024-01-01,2024-01-20,20,2.00"
    ));
}

#[test]
fn the_gate_closes_when_the_contender_is_worse() {
    let folder = Folder::with(&nights());
    let code = |tests| {
        folder
            .run(&format!("{COMPARE} --fail-on-regression {tests}"))
            .code
    };
    assert_eq!(code("--baseline plain --contender memo"), Some(0));
    assert_eq!(code("--baseline memo --contender plain"), Some(1));
}

#[test]
fn a_wrong_name_gets_the_nearest_ones() {
    let folder = Folder::with(&nights());
    let printed = folder.run(&format!("{COMPARE} --baseline plainn --contender memo"));
    printed.assert_fails(r#"no passed test "plainn"; there are "plain", "memo""#);
    let printed = folder.run("compare runs.json --metric Total --baseline plain --contender memo");
    printed.assert_fails(r#""plain" has no metric "Total"; there are "Total Time""#);
}

#[test]
fn machines_are_chosen_or_compared() {
    let on_gpu = |run: Run| Run {
        id: String::new(),
        machine: "gpu".into(),
        ..run
    };
    let folder = Folder::with(&[nights(), nights().into_iter().map(on_gpu).collect()].concat());
    let run = |flags| folder.run(&format!("{COMPARE} --format json --baseline plain {flags}"));
    run("--contender memo").assert_fails("--baseline-machine");
    assert_eq!(
        run("--contender memo --baseline-machine gpu").json()["contender"]["machine"],
        "gpu"
    );
    assert_eq!(
        run("--contender plain --contender-machine gpu").json()["segments"][0]["speedup"],
        1.0
    );
}
