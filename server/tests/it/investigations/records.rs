//! Records are stored once, outlast a backup, and go with their project.

use serde_json::{Value, json};

use super::{Lab, succeeded};
use crate::support::{Server, TestDb};

#[tokio::test(flavor = "multi_thread")]
async fn a_record_is_stored_once_is_checked_and_survives_a_backup() {
    let db = TestDb::sqlite();
    let mut lab = Lab::open(&db, "", "").await;
    lab.commit("Slow down", 13);
    lab.night().await;
    let printed: Value =
        serde_json::from_str(&lab.collect(&["investigate", "--format=json"])).unwrap();
    let record = &printed["items"][0];
    let stored = lab.list("investigations").await;
    assert_eq!(stored[0]["culprit"]["subject"], "Slow down");

    let post = async |changes: &[(&str, Value)]| {
        let mut record = record.clone();
        for (pointer, value) in changes {
            *record.pointer_mut(pointer).unwrap() = value.clone();
        }
        let request = lab
            .server
            .post("/api/v1/investigations")
            .bearer_auth(&lab.token);
        request.json(&record).send().await.unwrap().status()
    };
    assert_eq!(post(&[]).await, 200);
    assert_eq!(
        post(&[("/finished", json!(false)), ("/culprit", Value::Null)]).await,
        200
    );
    for fault in [
        ("/assignment/run", json!("unknown")),
        ("/assignment/levels/before", json!(0)),
        ("/verdict", json!("noise")),
        ("/culprit/subject", json!("two\nlines")),
        ("/experiments/0/samples/0/0", json!(-1)),
    ] {
        assert_eq!(post(std::slice::from_ref(&fault)).await, 422, "{fault:?}");
    }
    assert_eq!(lab.list("investigations").await, stored);
    assert_eq!(db.count("incidents").await, 1);

    let backup = lab.path("backup");
    succeeded(db.command().arg("backup").arg(&backup).output().unwrap());
    let other = TestDb::sqlite();
    succeeded(
        other
            .command()
            .arg("restore")
            .arg(&backup)
            .output()
            .unwrap(),
    );
    let restored = Server::start(&other, "").await;
    restored.store.rebuild(None).await.unwrap();
    assert_eq!(
        restored.json("/api/v1/investigations").await["items"],
        json!(stored)
    );
    assert_eq!(
        restored.json("/api/v1/incidents").await["items"],
        json!(lab.incidents().await)
    );

    succeeded(
        other
            .command()
            .args(["delete", "project", "ice", "--yes"])
            .output()
            .unwrap(),
    );
    for table in ["investigations", "commit_lists", "report_holds"] {
        assert_eq!(other.count(table).await, 0);
    }
}
