//! The server as a service: its description, health, metrics, log and end.

use std::fs;

use crevasse::store::Role;
use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::limits::{answer, upload_head};
use super::{refused, status};
use crate::support::{Process, Server, TestDb, eventually, night};

on_both!(
    metrics_name_only_what_the_caller_may_read,
    without_its_database_the_server_asks_for_patience,
    a_stopping_server_finishes_the_upload_in_progress,
);

/// The API is a promise: a change to it must be a change to this snapshot, made on purpose.
#[tokio::test]
async fn the_openapi_document_describes_every_api_route() {
    let db = TestDb::sqlite();
    let server = Server::start(&db, "require_token = true").await;
    let mut document = server.json("/api/v1/openapi.json").await;
    for route in crevasse::http::route_paths(server.store.clone()) {
        let described = document["paths"].get(&route).is_some();
        assert!(described || !route.starts_with("/api/v1"), "{route}");
    }
    for reference in document.to_string().split(r##""$ref":"#"##).skip(1) {
        let target = reference.split('"').next().unwrap();
        assert!(document.pointer(target).is_some(), "{target}");
    }
    document["info"]["version"].take();
    // A line for each operation and schema, so that a difference names the one that changed.
    let mut lines = Vec::new();
    for (path, item) in document["paths"].take().as_object().unwrap() {
        let operations = item.as_object().unwrap().iter();
        lines.extend(operations.map(|(method, operation)| format!("{method} {path} {operation}")));
    }
    let schemas = document["components"]["schemas"].take();
    let schemas = schemas.as_object().unwrap().iter();
    lines.extend(schemas.map(|(name, schema)| format!("schema {name} {schema}")));
    insta::assert_snapshot!("openapi", format!("{document}\n{}", lines.join("\n")));
}

async fn metrics_name_only_what_the_caller_may_read(db: TestDb) {
    let server = Server::start(&db, "require_token = true").await;
    let token = server.token("ice", Role::Write).await;
    let mut run = night(0, &[]);
    server.import("hushhush", vec![run.clone()]).await;
    run.machine = "a \"b\"\n\\".into();
    for _ in 0..3 {
        server.upload(&token, &run).await;
    }
    assert_eq!(
        status(server.get("/api/v1/projects/hushhush/mutes")).await,
        401
    );

    let text = eventually("the upload's report in the outbox", async || {
        let response = server.get("/metrics").bearer_auth(&token).send().await;
        let text = response.unwrap().text().await.unwrap();
        text.contains(r#"crevasse_outbox_messages{state="kept"} 1"#)
            .then_some(text)
    })
    .await;
    let value = |name: &str| -> f64 {
        let line = text.lines().find_map(|line| line.strip_prefix(name));
        line.expect(&text).trim().parse().unwrap()
    };
    assert_eq!(value(r#"crevasse_uploads_total{outcome="stored"}"#), 1.0);
    assert_eq!(value(r#"crevasse_uploads_total{outcome="repeated"}"#), 2.0);
    let requests = r#"crevasse_http_requests_total{method="GET",route="/api/v1/projects/{project}/mutes",status="401"}"#;
    assert_eq!(value(requests), 1.0);
    assert!(value("crevasse_analysis_owed_machines") <= 1.0);
    let age = value(r#"crevasse_last_run_age_seconds{project="ice",machine="a \"b\"\n\\"}"#);
    let expected = chrono::Utc::now().signed_duration_since(run.time);
    assert!((age - expected.as_seconds_f64()).abs() < 600.0);
    assert!(!text.contains("hushhush"), "{text}");
}

async fn without_its_database_the_server_asks_for_patience(db: TestDb) {
    let server = Server::start(&db, "").await;
    let token = server.token("ice", Role::Write).await;
    assert_eq!(server.json("/healthz").await["status"], "ok");
    server.store.close().await;

    refused(server.get("/healthz"), 503, None).await;
    refused(server.get("/api/v1/runs"), 503, None).await;
    let response = server.upload(&token, &night(0, &[])).await;
    assert_eq!(response.status(), 503);
    assert_eq!(response.headers()["retry-after"], "5");
}

async fn a_stopping_server_finishes_the_upload_in_progress(db: TestDb) {
    let store = db.store().await;
    let (_, token) = store
        .create_token("ice", "tester", Role::Write)
        .await
        .unwrap();
    let mut server = Process::start(&db, "");
    let run = serde_json::to_string(&night(0, &[])).unwrap();
    let extra = format!("content-length: {}\r\nexpect: 100-continue", run.len());
    let mut upload = upload_head(&server, &token, &extra).await;
    upload
        .read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()])
        .await
        .unwrap();
    let _idle = TcpStream::connect(server.address()).await.unwrap();

    server.terminate();
    eventually("the signal", async || server.log().find("finishing")).await;
    upload.write_all(run.as_bytes()).await.unwrap();
    assert!(answer(upload).await.starts_with("HTTP/1.1 201"));
    assert_eq!(server.wait().await.code(), Some(0));
    assert_eq!(store.run(1).await.unwrap().id, "night-0");
}

#[tokio::test]
async fn no_secret_reaches_the_log_or_the_database() {
    let db = TestDb::sqlite();
    let created = db
        .store()
        .await
        .create_token("ice", "tester", Role::Write)
        .await;
    let token = created.unwrap().1;
    let mut secrets = vec![token.clone()];
    for format in ["text", "json"] {
        let arguments = [
            "serve",
            "--listen=127.0.0.1:0",
            "--log-level=trace",
            "--log-format",
            format,
        ];
        let mut server = Process::spawn(&db, db.command().args(arguments));
        let mut run = night(0, &[]);
        run.id = "one\nforged line".into();
        server.upload(&token, &run).await;
        secrets.push(server.log_in(&token).await);
        status(server.get(&format!("/api/v1/runs?token={token}"))).await;
        status(server.get(&format!("/api/v1/runs/{token}"))).await;
        server.terminate();
        server.wait().await;

        let log = server.log();
        assert!(
            log.contains("/api/v1/runs") && !log.contains("\nforged"),
            "{log}"
        );
        if format == "json" {
            let lines: Vec<Value> = log
                .lines()
                .map(|line| serde_json::from_str(line).unwrap())
                .collect();
            assert!(
                lines
                    .iter()
                    .any(|line| line["path"] == "/login" && line["status"] == 303)
            );
        }
    }
    // The folder holds both logs and the database.
    for file in fs::read_dir(db.folder.path()).unwrap() {
        let bytes = fs::read(file.unwrap().path()).unwrap_or_default();
        let text = String::from_utf8_lossy(&bytes);
        assert!(
            secrets
                .iter()
                .all(|secret| !text.contains(&secret[secret.len() - 32..]))
        );
    }
}

#[tokio::test]
async fn a_server_that_cannot_start_says_why() {
    let db = TestDb::sqlite();
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = taken.local_addr().unwrap().to_string();
    for (config, cause) in [
        ("", "choose another port"),
        ("require_tokens = true", "require_tokens"),
    ] {
        fs::write(db.folder.path().join("crevasse.toml"), config).unwrap();
        let output = db
            .command()
            .args(["serve", "--listen", &taken])
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(cause),
            "{output:?}"
        );
    }
}
