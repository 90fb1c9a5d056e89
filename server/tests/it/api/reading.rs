//! The routes that read.

use crevasse_model::Run;
use reqwest::Method;
use serde_json::{Value, json};

use super::{items, main_incident, refused, slowdown};
use crate::support::{Server, TestDb, history, night, noise};

on_both!(
    lists_come_in_pages,
    a_series_agrees_with_its_changes,
    an_incident_names_its_suspects,
    two_series_are_compared_night_by_night,
    every_failure_is_json,
);

fn on(machine: &str, mut runs: Vec<Run>) -> Vec<Run> {
    for run in &mut runs {
        run.machine = machine.into();
        run.id = format!("{machine}-{}", run.id);
    }
    runs
}

fn near(value: &Value, expected: f64) -> bool {
    (value.as_f64().unwrap() / expected - 1.0).abs() < 0.01
}

async fn lists_come_in_pages(db: TestDb) {
    let server = Server::start(&db, "").await;
    server.import("ice", slowdown()).await;
    server
        .import("a/b ü", on("gpu", history(&[(3, 1.0)])))
        .await;

    let mut ids = Vec::new();
    let mut offset = json!(0);
    while !offset.is_null() {
        let page = server
            .json(&format!("/api/v1/runs?project=ice&limit=7&offset={offset}"))
            .await;
        ids.extend(
            page["items"]
                .as_array()
                .unwrap()
                .iter()
                .map(|run| run["id"].clone()),
        );
        offset = page["next_offset"].clone();
    }
    let newest_first: Vec<_> = (0..30).rev().map(|n| format!("night-{n}")).collect();
    assert_eq!(ids, newest_first);

    for (path, length, more) in [
        ("projects?limit=1", 1, true),
        ("projects?limit=2", 2, false),
        ("machines?project=a%2Fb+%C3%BC", 1, false),
        ("projects/a%2Fb%20%C3%BC/mutes", 0, false),
        ("runs?machine=gpu", 3, false),
        ("runs?id=night-4", 1, false),
        (
            "runs?project=ice&since=2024-01-02&until=2024-01-05",
            4,
            false,
        ),
        ("runs?offset=4294967295", 0, false),
        ("series?search=total+SOLVE", 2, false),
        ("series?test=%00", 0, false),
        ("series/1/points?since=2024-01-21&limit=9", 9, true),
    ] {
        let page = server.json(&format!("/api/v1/{path}")).await;
        let found = (
            page["items"].as_array().unwrap().len(),
            page["next_offset"].is_number(),
        );
        assert_eq!(found, (length, more), "{path}");
    }
}

async fn a_series_agrees_with_its_changes(db: TestDb) {
    let server = Server::start(&db, "").await;
    server.import("ice", slowdown()).await;
    let series = server.json("/api/v1/series/1").await;
    assert_eq!(
        (&series["metric"], &series["points"]),
        (&json!("Total Time"), &json!(30))
    );
    assert_eq!(series["segments"][0]["to"], "2024-01-20");
    assert!(near(&series["segments"][1]["level"], 13.0));

    let analysed = &series["changes"][0];
    let listed = &items(&server, "/api/v1/changes").await[0];
    assert!(near(&analysed["ratio"], 1.3));
    for (field, value) in analysed.as_object().unwrap() {
        assert_eq!(&listed[field], value, "{field}");
    }
    assert!(
        items(&server, "/api/v1/changes?kind=improvement")
            .await
            .is_empty()
    );

    let point = &items(&server, "/api/v1/series/1/points").await[20];
    assert_eq!(point["time"], "2024-01-21T03:00:00+01:00");
    assert_eq!(
        (&point["run"], &point["value"]),
        (&listed["run"], &json!(13.0 * noise(20)))
    );
}

async fn an_incident_names_its_suspects(db: TestDb) {
    let config = "projects.ice.repositories.code = 'https://github.com/example/ice'";
    let server = Server::start(&db, config).await;
    let mut runs = slowdown();
    for (n, run) in runs.iter_mut().enumerate() {
        let compiler = if n < 20 { "gcc 12" } else { "gcc 13" };
        run.environment.insert("compiler".into(), compiler.into());
    }
    server.import("ice", runs).await;
    server.import("air", on("unrelated", slowdown())).await;
    let path = format!("/api/v1/incidents/{}", main_incident(&server, "node").await);

    let incident = server.json(&path).await;
    assert_eq!(
        [&incident["kind"], &incident["date"]],
        ["regression", "2024-01-21"]
    );
    assert_eq!(incident["origin"]["metric"], "Total Time");
    assert!(near(&incident["origin"]["ratio"], 1.3));
    let url = "https://github.com/example/ice/compare/c000019...c000020";
    let range = json!({"name": "code", "before": "c000019", "after": "c000020", "url": url});
    assert_eq!(incident["revisions"], json!([range]));
    let compiler = json!({"name": "compiler", "before": "gcc 12", "after": "gcc 13"});
    assert_eq!(incident["environment"], json!([compiler]));
    assert_eq!(incident["elsewhere"]["verdict"], "not_run");

    for (machine, runs, verdict) in [
        ("behind", history(&[(21, 5.0)]), "too_early"),
        ("steady", history(&[(30, 5.0)]), "not_seen"),
        ("twin", slowdown(), "seen"),
    ] {
        server.import("ice", on(machine, runs)).await;
        let expected = json!({"verdict": verdict, "machines": [machine]});
        assert_eq!(server.json(&path).await["elsewhere"], expected);
    }
}

async fn two_series_are_compared_night_by_night(db: TestDb) {
    let config = "comparison = [{name = 'GPU', baseline = 'cpu', contender = 'gpu', metric = 'T'}]";
    let server = Server::start(&db, config).await;
    let both = |n| {
        night(
            n,
            &[
                ("cpu", "T", 8.0 * noise(n)),
                ("gpu", "T", 2.0 * noise(n + 50)),
            ],
        )
    };
    server.import("ice", (0..8).map(both).collect()).await;
    server
        .import("ice", vec![night(9, &[("late", "T", 1.0)])])
        .await;

    let tracked = &items(&server, "/api/v1/projects/ice/comparisons").await[0];
    let baseline = &tracked["baseline"]["id"];
    let contender = &tracked["contender"]["id"];
    let path = format!("/api/v1/comparisons/{baseline}/{contender}");
    let segment = &server.json(&path).await["segments"][0];
    assert_eq!(
        (&segment["pairs"], &segment["to"]),
        (&json!(8), &json!("2024-01-08"))
    );
    assert!(near(&segment["speedup"], 4.0));
    assert_eq!(
        items(&server, &format!("{path}/pairs")).await[3]["baseline"],
        8.0 * noise(3)
    );
    refused(
        server.get("/api/v1/comparisons/1/3"),
        422,
        Some("contender"),
    )
    .await;
}

async fn every_failure_is_json(db: TestDb) {
    let server = Server::start(&db, "").await;
    for (path, status, field) in [
        ("nothing", 404, None),
        ("runs/7", 404, None),
        ("runs/seven", 400, Some("key")),
        ("series/99999999999999999999", 400, Some("id")),
        ("comparisons/1/x", 400, Some("contender")),
        ("projects/%FF/mutes", 400, Some("project")),
        ("runs?project=none", 404, Some("project")),
        ("runs?machine=none", 404, Some("machine")),
        ("runs?limit=0", 400, Some("limit")),
        ("runs?limit=1001", 400, Some("limit")),
        ("runs?limit=1&limit=2", 400, Some("limit")),
        ("runs?offset=-1", 400, Some("offset")),
        ("runs?since=yesterday", 400, Some("since")),
        ("runs?projet=ice", 400, Some("projet")),
        ("incidents?status=closed", 400, Some("status")),
    ] {
        refused(server.get(&format!("/api/v1/{path}")), status, field).await;
    }
    let delete = || server.request(Method::DELETE, "/api/v1/runs");
    refused(delete(), 405, None).await;
    assert_eq!(
        delete().send().await.unwrap().headers()["allow"],
        "GET,HEAD,POST"
    );
}
