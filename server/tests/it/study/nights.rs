//! Which nights count as repetitions, from files and from the database.

use crevasse::store::Arrival;
use crevasse_model::{Parameter, Run};
use serde_json::Value;

use super::{Files, assert_near, run, succeeded, timed};
use crate::support::{TestDb, noise};

on_both!(the_database_gives_what_files_give);

/// `plain` stays at 10 s, while `tuned` has so many nights at each level.
fn nights(levels: &[(u64, f64)]) -> Vec<Run> {
    let levels = levels
        .iter()
        .flat_map(|&(nights, level)| (0..nights).map(move |_| level));
    let night = |(n, level): (u64, f64)| {
        let wobble = 1.0 + 0.002 * (n % 2) as f64;
        run(
            "m",
            n,
            vec![
                timed("plain", &[], &[10.0 * noise(n)]),
                timed("tuned", &[], &[level * wobble; 3]),
            ],
        )
    };
    (0..).zip(levels).map(night).collect()
}

#[test]
fn only_the_nights_since_the_last_change_count_and_each_once() {
    let files = Files::new(&nights(&[(20, 8.0), (12, 5.0)]));
    let variant = &files.json("speedup --baseline plain")["rows"][0]["variant"];
    assert!(
        variant["from"] == "2024-01-21" && variant["samples"] == 12,
        "{variant}"
    );
    assert_near(&variant["level"], &[5.0 * 1.002f64.sqrt()]);
    let earlier = files.json("speedup --baseline plain --until 2024-01-20");
    assert_near(
        &earlier["rows"][0]["variant"]["level"],
        &[8.0 * 1.002f64.sqrt()],
    );
}

#[test]
fn nights_after_a_suspected_change_are_left_out_and_named() {
    let study = Files::new(&nights(&[(20, 8.0), (2, 5.0)])).json("speedup --baseline plain");
    assert_eq!(study["rows"][0]["variant"]["to"], "2024-01-20");
    assert!(study["notes"][0].as_str().unwrap().contains("tuned on m"));
}

#[test]
fn nights_on_different_nodes_are_one_case() {
    let mut runs = nights(&[(6, 8.0)]);
    for (run, n) in runs.iter_mut().zip(0..) {
        let hosts = Parameter::Text(format!("node{n}"));
        run.results[1].parameters.insert("hosts".into(), hosts);
    }
    let study = Files::new(&runs).json("speedup --baseline plain");
    assert_eq!(study["rows"][0]["variant"]["test"], "tuned");
    assert_eq!(study["rows"][0]["variant"]["runs"], 6);
}

#[test]
fn failed_tests_and_other_branches_never_count() {
    let mut runs = nights(&[(3, 8.0)]);
    runs[1].results[1].passed = false;
    runs[2].branch = Some("feature".into());
    let files = Files::new(&runs);
    let variant = |arguments| files.json(arguments)["rows"][0]["variant"].take();
    assert_eq!(variant("speedup --baseline plain")["to"], "2024-01-01");
    assert_eq!(
        variant("speedup --baseline plain --branch feature")["from"],
        "2024-01-03"
    );
}

async fn the_database_gives_what_files_give(db: TestDb) {
    let mut runs = nights(&[(10, 8.0), (70, 5.0)]);
    let store = db.store().await;
    store
        .add_runs("ice", runs.clone(), Arrival::History)
        .await
        .unwrap();
    let machines = crate::support::machine_ids(&store).await;
    let newest = store
        .run_keys(&machines, &Default::default())
        .await
        .unwrap()[0];
    store
        .exclude_run(newest, "tester", "a bad node")
        .await
        .unwrap();
    runs.pop();

    let files = Files::new(&runs);
    for arguments in [
        "speedup --baseline plain",
        "overhead --baseline tuned --until 2024-01-08",
    ] {
        let output = db
            .command()
            .arg("study")
            .args(arguments.split(' '))
            .arg("--format=json")
            .output();
        let stored: Value = serde_json::from_str(&succeeded(output.unwrap())).unwrap();
        assert_eq!(stored, files.json(arguments));
    }
}
