//! `crevasse import` and `crevasse export`.

use std::fs;
use std::process::Output;

use crevasse_model::{Failure, FailureKind, Parameter, Run, TestResult};

use crate::support::{TestDb, all_incidents, day, history, values_of};

on_both!(
    importing_twice_stores_once_and_announces_nothing,
    a_bad_file_and_a_refused_run_are_named_and_the_rest_loads,
    an_export_imports_again_without_loss,
);

fn crevasse(db: &TestDb, arguments: &[&str]) -> (Option<i32>, String, String) {
    let Output {
        status,
        stdout,
        stderr,
    } = db.command().args(arguments).output().unwrap();
    (
        status.code(),
        String::from_utf8_lossy(&stdout).into(),
        String::from_utf8_lossy(&stderr).into(),
    )
}

fn save(db: &TestDb, name: &str, runs: &[Run]) {
    fs::write(
        db.folder.path().join(name),
        serde_json::to_vec(runs).unwrap(),
    )
    .unwrap();
}

async fn importing_twice_stores_once_and_announces_nothing(db: TestDb) {
    save(&db, "runs.json", &history(&[(15, 1.0), (10, 2.0)]));
    let (code, first, _) = crevasse(&db, &["import", "runs.json", "--project", "ice"]);
    assert!(
        code == Some(0)
            && first.contains("Stored 25 runs")
            && first.contains("ice on node: 25 runs, 1 series"),
        "{first}"
    );
    let (code, second, _) = crevasse(&db, &["import", "runs.json", "--project", "ice"]);
    assert!(
        code == Some(0) && second.contains("Stored 0 runs") && second.contains("25 already there"),
        "{second}"
    );

    let store = db.store().await;
    assert_eq!(values_of(&store, "solve", "Total Time").await.len(), 25);
    let incidents = all_incidents(&store).await;
    assert!(
        incidents
            .iter()
            .any(|incident| incident.run.time == day(15) && incident.alerted.is_some())
    );
    assert!(incidents.iter().all(|incident| !incident.alert_due));
}

async fn a_bad_file_and_a_refused_run_are_named_and_the_rest_loads(db: TestDb) {
    let mut runs = history(&[(3, 1.0)]);
    save(&db, "first.json", &runs[..1]);
    assert_eq!(crevasse(&db, &["import", "first.json"]).0, Some(0));

    fs::create_dir(db.folder.path().join("more")).unwrap();
    runs[0].results[0].measurements[0].samples = vec![9.0];
    save(&db, "more/altered.json", &runs[..1]);
    save(&db, "more/good.json", &runs[1..]);
    fs::write(db.folder.path().join("more/broken.json"), "{\"machine\": ").unwrap();
    let (code, summary, errors) = crevasse(&db, &["import", "more"]);
    assert_eq!(code, Some(2));
    assert!(
        errors.contains("broken.json") && errors.contains("altered.json: run `night-0`"),
        "{errors}"
    );
    assert!(
        summary.contains("Stored 2 runs") && summary.contains("1 refused"),
        "{summary}"
    );
}

async fn an_export_imports_again_without_loss(db: TestDb) {
    let mut runs = history(&[(5, 1.0)]);
    runs[0].results.clear();
    runs[1].project = Some("=other".into());
    runs[2].branch = Some("topic".into());
    runs[3]
        .environment
        .insert("compiler".into(), "gcc \"12\"\n".into());
    runs[3].results[0]
        .parameters
        .insert("ranks".into(), Parameter::Integer(4));
    runs[3].results[0].measurements[0]
        .samples
        .extend([0.1 + 0.2, 1e-300]);
    let failure = Failure {
        kind: FailureKind::Crash,
        message: "signal 11".into(),
        log: "a,b\r\nc".into(),
    };
    runs[4].results.push(TestResult::failed("+gpu", failure));
    save(&db, "runs.json", &runs);
    assert_eq!(crevasse(&db, &["import", "runs.json"]).0, Some(0));
    let (_, original, _) = crevasse(&db, &["export", "--format", "json"]);
    assert_eq!(
        serde_json::from_str::<Vec<Run>>(&original).unwrap().len(),
        5
    );

    for name in ["all.csv", "all.json", "all.parquet"] {
        let file = db.folder.path().join(name).display().to_string();
        assert_eq!(crevasse(&db, &["export", "--output", &file]).0, Some(0));
        let copy = TestDb::sqlite();
        let (code, _, errors) = crevasse(&copy, &["import", &file]);
        assert_eq!(code, Some(0), "{errors}");
        assert_eq!(
            crevasse(&copy, &["export", "--format", "json"]).1,
            original,
            "{name}"
        );
        assert!(
            crevasse(&db, &["import", &file])
                .1
                .contains("5 already there"),
            "{name}"
        );
    }
    let (code, _, errors) = crevasse(&db, &["export", "--machine", "typo"]);
    assert!(
        code == Some(2) && errors.contains("no machine `typo`"),
        "{errors}"
    );
}

#[test]
fn with_no_set_up_the_runs_go_to_the_users_data_folder() {
    let db = TestDb::sqlite();
    save(&db, "runs.json", &history(&[(2, 1.0)]));
    let bare = |arguments: &[&str]| {
        db.command()
            .env_remove("DATABASE_URL")
            .args(arguments)
            .output()
            .unwrap()
    };
    assert!(String::from_utf8_lossy(&bare(&["export"]).stderr).contains("there is no database at"));
    assert!(bare(&["import", "runs.json"]).status.success());
    assert_eq!(
        String::from_utf8_lossy(&bare(&["export"]).stdout)
            .lines()
            .count(),
        3
    );
}

mod reference {
    use std::collections::BTreeSet;
    use std::path::PathBuf;

    use super::*;
    use crate::support::all_changes;

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs CREVASSE_REFERENCE_DATA and CREVASSE_TEST_POSTGRES"]
    async fn both_databases_hold_exactly_the_expected_changes() {
        let data = PathBuf::from(std::env::var_os("CREVASSE_REFERENCE_DATA").unwrap());
        for db in [TestDb::sqlite(), TestDb::postgres().await] {
            assert_eq!(
                crevasse(&db, &["import", data.join("ali").to_str().unwrap()]).0,
                Some(0)
            );
            let changes = all_changes(&db.store().await).await;
            for machine in ["blake", "waterman"] {
                let file =
                    csv::Reader::from_path(data.join(format!("expected/{machine}.changes.csv")));
                let expected: BTreeSet<(String, String, String)> =
                    file.unwrap().deserialize().map(Result::unwrap).collect();
                let found = changes
                    .iter()
                    .map(|change| (&change.series.info, change.run.date()));
                let found = found.filter(|(info, _)| info.machine == machine);
                let found: BTreeSet<_> = found
                    .map(|(info, day)| (info.test.clone(), info.metric.clone(), day.to_string()))
                    .collect();
                assert!(
                    found == expected,
                    "{machine}: {} found, {} expected",
                    found.len(),
                    expected.len()
                );
            }
        }
    }
}
