//! Runs with secrets, wrong dates, other units or ever new names.

use chrono::{Days, Utc};
use crevasse::store::{Arrival, Role};
use serde_json::json;

use super::super::{ask, items, refused, slowdown};
use super::{crevasse, dump, failing};
use crate::support::{Server, TestDb, night, values_of};

on_both!(
    the_server_masks_what_it_recognises,
    a_run_of_the_future_counts_once_its_time_has_come,
    a_unit_of_another_kind_starts_a_series_anew,
    a_series_is_found_among_many_dead_ones,
    a_token_expires,
);

async fn the_server_masks_what_it_recognises(db: TestDb) {
    let server = Server::start(&db, "").await;
    let token = server.token("ice", Role::Write).await;
    let mut run = failing(
        0,
        "t",
        &format!("+ echo {token}\nPGPASSWORD=hunter22\nno mesh"),
    );
    let code = run.revisions.get_mut("code").unwrap();
    code.repository = Some("https://example.org/a.git?private_token=hunter22".into());
    assert_eq!(server.upload(&token, &run).await.status(), 201);
    assert_eq!(server.upload(&token, &run).await.status(), 200);
    let stored = dump(&server.store).await;
    assert!(!stored.contains("hunter22") && !stored.contains(&token));
    assert!(stored.contains("no mesh"));
}

async fn a_run_of_the_future_counts_once_its_time_has_come(db: TestDb) {
    let server = Server::start(&db, "").await;
    server.import("ice", slowdown()).await;
    let verdicts = async || {
        let overview = server.text("/projects/ice").await;
        let headline = overview
            .split_once("<h1")
            .unwrap()
            .1
            .split_once("</h1>")
            .unwrap()
            .0;
        let baselines = server.json("/api/v1/machines/1/baselines").await;
        (
            headline.to_owned(),
            baselines,
            items(&server, "/api/v1/incidents").await,
        )
    };
    let before = verdicts().await;
    let mut wrong = night(40, &[("solve", "Total Time", 99.0)]);
    wrong.time = "2099-01-01T03:00:00Z".parse().unwrap();
    server.import("ice", vec![wrong]).await;
    assert_eq!(verdicts().await, before);
    assert!(!server.text("/projects/ice").await.contains("2099"));
    assert!(!server.text("/metrics").await.contains("} -"));
    assert!(
        server
            .text("/projects/ice/runs/31")
            .await
            .contains("dated in the future")
    );
    assert!(crevasse(&db, 2, "exclude 31 --undo").contains("dated in the future"));
    assert_eq!(
        values_of(&server.store, "solve", "Total Time").await.len(),
        30
    );

    let now = Utc::now().timestamp_micros();
    db.execute(&format!("UPDATE runs SET at = {now} WHERE id = 31"))
        .await;
    let admitted = async || {
        let values = values_of(&server.store, "solve", "Total Time").await;
        values.get(30).copied()
    };
    assert_eq!(crate::support::eventually("its time", admitted).await, 99.0);
}

async fn a_unit_of_another_kind_starts_a_series_anew(db: TestDb) {
    let store = db.store().await;
    let add = async |n, value, unit: &str| {
        let mut run = night(n, &[("t", "m", value), ("t", "other", 1.0)]);
        run.results[0].measurements[0].unit = unit.into();
        store.add_run("p", run, Arrival::Live).await.unwrap();
        store.analyse().await.unwrap();
    };
    add(1, 2.0, "s").await;
    add(2, 2500.0, "ms").await;
    add(3, 7.0, "MiB").await;
    add(0, 1500.0, "ms").await;
    assert_eq!(values_of(&store, "t", "m").await, [7.0]);
    assert_eq!(
        values_of(&store, "t", "m (measured in s)").await,
        [1.5, 2.0, 2.5]
    );
    assert_eq!(values_of(&store, "t", "other").await.len(), 4);

    add(4, 3.0, "s").await;
    for _ in 0..2 {
        assert_eq!(values_of(&store, "t", "m").await, [1.5, 2.0, 2.5, 3.0]);
        assert_eq!(values_of(&store, "t", "m (measured in MiB)").await, [7.0]);
        assert_eq!(store.series(1).await.unwrap().info.metric, "m");
        assert_eq!(db.count("unit_changes").await, 2);
        store.rebuild(None).await.unwrap();
    }
}

async fn a_series_is_found_among_many_dead_ones(db: TestDb) {
    let store = db.store().await;
    for n in 0..8 {
        let names: Vec<String> = (0..200)
            .map(|k| format!("timer {k} of night {n}"))
            .collect();
        let mut values: Vec<_> = names.iter().map(|name| ("t", &**name, 1.0)).collect();
        values.push(("t", "Total Time", n as f64));
        store
            .add_run("p", night(n, &values), Arrival::Live)
            .await
            .unwrap();
    }
    assert_eq!(values_of(&store, "t", "Total Time").await.len(), 8);
    assert_eq!(values_of(&store, "t", "timer 199 of night 7").await, [1.0]);
    assert_eq!(db.count("series").await, 1601);
}

async fn a_token_expires(db: TestDb) {
    let server = Server::start(&db, "require_token = true").await;
    crevasse(&db, 2, "token create --project ice --expires 2020-01-01");
    let made = crevasse(
        &db,
        0,
        "token create --project ice --role admin --expires 90days",
    );
    let admin = made.lines().next().unwrap();
    let day = (Utc::now() + Days::new(90)).date_naive().to_string();
    assert!(crevasse(&db, 0, "token list").contains(&day[..4]));
    let own = || server.get("/api/v1/token").bearer_auth(admin);
    let create = server
        .post("/api/v1/projects/ice/tokens")
        .bearer_auth(admin);
    let (_, child) = ask(create.json(&json!({"name": "child", "role": "write"}))).await;
    assert!(child["expires"].is_string());
    assert_eq!(child["expires"], ask(own()).await.1["expires"]);

    let cookie = server.log_in(admin).await;
    let as_browser = || server.get("/api/v1/runs").header("cookie", &cookie);
    assert_eq!(ask(as_browser()).await.0, 200);
    db.execute("UPDATE tokens SET expires_at = 1").await;
    assert!(
        refused(own(), 401, None)
            .await
            .contains("expired on 1970-01-01")
    );
    refused(as_browser(), 401, None).await;
}
