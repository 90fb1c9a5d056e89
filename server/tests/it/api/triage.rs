//! Triage over the API.

use crevasse::store::Role;
use reqwest::Method;
use serde_json::json;

use super::{ask, await_items, items, main_incident, refused, slowdown, status};
use crate::support::{Server, TestDb, history, night};

on_both!(
    a_judgement_records_who_and_when,
    an_excluded_run_leaves_the_history_until_put_back,
    an_alias_joins_two_histories_until_removed,
    mutes_and_annotations_come_and_go,
);

async fn a_judgement_records_who_and_when(db: TestDb) {
    let server = Server::start(&db, "").await;
    server.import("ice", slowdown()).await;
    let token = server.token("ice", Role::Write).await;
    let path = format!("/api/v1/incidents/{}", main_incident(&server, "node").await);
    let post = |body| {
        server
            .post(&format!("{path}/triage"))
            .bearer_auth(&token)
            .json(&body)
    };

    let start = chrono::Utc::now().timestamp();
    let (status, first) = ask(post(
        json!({"status": "false_alarm", "link": "https://example.org/1"}),
    ))
    .await;
    assert_eq!((status, &first["author"]), (201, &json!("tester")));
    let at = chrono::DateTime::parse_from_rfc3339(first["at"].as_str().unwrap());
    assert!(at.unwrap().timestamp() >= start);
    let (_, second) = ask(post(json!({"note": "<b>hot node</b>"}))).await;
    assert_eq!(second["status"], "false_alarm");
    refused(post(json!({"status": "closed"})), 422, Some("status")).await;
    refused(
        post(json!({"link": "javascript:alert(1)"})),
        422,
        Some("link"),
    )
    .await;
    refused(
        post(json!({"author": "somebody else"})),
        422,
        Some("author"),
    )
    .await;

    assert_eq!(server.json(&path).await["triage"], json!([first, second]));
    assert_eq!(
        items(&server, "/api/v1/incidents?status=false_alarm")
            .await
            .len(),
        1
    );
}

async fn an_excluded_run_leaves_the_history_until_put_back(db: TestDb) {
    let server = Server::start(&db, "").await;
    server.import("ice", slowdown()).await;
    let token = server.token("ice", Role::Write).await;
    let exclusion = |method| {
        server
            .request(method, "/api/v1/runs/21/exclusion")
            .bearer_auth(&token)
    };
    let on_the_day = "/api/v1/changes?since=2024-01-21&until=2024-01-21";

    let (_, run) = ask(exclusion(Method::PUT).json(&json!({"reason": "hot node"}))).await;
    assert_eq!(
        [&run["excluded"]["author"], &run["excluded"]["reason"]],
        ["tester", "hot node"]
    );
    assert_eq!(server.json("/api/v1/series/1").await["points"], 29);
    await_items(&server, on_the_day, 0).await;

    assert!(ask(exclusion(Method::DELETE)).await.1["excluded"].is_null());
    await_items(&server, on_the_day, 1).await;
}

async fn an_alias_joins_two_histories_until_removed(db: TestDb) {
    let server = Server::start(&db, "").await;
    let mut runs = history(&[(4, 1.0)]);
    runs.push(night(4, &[("renamed", "Total Time", 1.0)]));
    server.import("ice", runs).await;
    let token = server.token("ice", Role::Write).await;
    let aliases = "/api/v1/projects/ice/aliases";
    let post = |from| {
        let body = json!({"kind": "test", "from": from, "to": "renamed"});
        server.post(aliases).bearer_auth(&token).json(&body)
    };

    refused(post("unheard of"), 422, Some("from")).await;
    let (_, alias) = ask(post("solve")).await;
    let joined = await_items(&server, "/api/v1/series", 1).await;
    assert_eq!(
        server
            .json(&format!("/api/v1/series/{}", joined[0]["id"]))
            .await["points"],
        5
    );

    let delete = server.request(Method::DELETE, &format!("{aliases}/{}", alias["id"]));
    assert_eq!(status(delete.bearer_auth(&token)).await, 204);
    await_items(&server, "/api/v1/series", 2).await;
}

async fn mutes_and_annotations_come_and_go(db: TestDb) {
    let server = Server::start(&db, "").await;
    let token = server.token("ice", Role::Write).await;
    for (list, body, required) in [
        (
            "mutes",
            json!({"test": "gpu-*", "until": "2030-01-01"}),
            "until",
        ),
        (
            "annotations",
            json!({"date": "2024-01-05", "note": "new switch"}),
            "date",
        ),
    ] {
        let path = format!("/api/v1/projects/ice/{list}");
        let post = || server.post(&path).bearer_auth(&token);
        refused(post().body("{}"), 422, Some(required)).await;
        let (created, added) = ask(post().json(&body)).await;
        assert_eq!((created, &added[required]), (201, &body[required]));
        assert_eq!(added["author"], "tester");
        assert_eq!(json!(items(&server, &path).await), json!([added]));

        let delete = || server.request(Method::DELETE, &format!("{path}/{}", added["id"]));
        assert_eq!(status(delete().bearer_auth(&token)).await, 204);
        refused(delete().bearer_auth(&token), 404, None).await;
    }
}
