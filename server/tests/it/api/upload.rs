//! `POST /api/v1/runs`

use crevasse::store::Role;
use crevasse_model::{Measurement, TestResult};
use futures_util::future::join_all;
use serde_json::json;

use super::{ask, await_items, gzip, items, refused, slowdown};
use crate::support::{Server, TestDb, night};

on_both!(
    a_run_is_stored_once,
    uploads_are_analysed_unasked,
    the_project_is_the_tokens,
    a_bad_run_is_refused_by_its_field,
    eight_first_uploads_at_once_all_succeed,
    a_run_of_ten_thousand_timers_fits,
);

const RUNS: &str = "/api/v1/runs";

async fn a_run_is_stored_once(db: TestDb) {
    let server = Server::start(&db, "").await;
    let token = server.token("ice", Role::Write).await;
    let post = || server.post(RUNS).bearer_auth(&token);
    let mut run = night(0, &[("solve", "Total Time", 0.1 + 0.2)]);

    let url = format!("{}/projects/ice/runs/1", server.url);
    let receipt = |created| json!({"id": "night-0", "key": 1, "created": created, "url": url});
    assert_eq!(ask(post().json(&run)).await, (201, receipt(true)));
    let text = format!("\u{feff}{}", serde_json::to_string_pretty(&run).unwrap());
    let again = post().header("content-encoding", "GZIP");
    assert_eq!(
        ask(again.body(gzip(text.as_bytes()))).await,
        (200, receipt(false))
    );
    let other = night(0, &[("solve", "Total Time", 2.0)]);
    refused(post().json(&other), 409, Some("id")).await;

    assert_eq!(items(&server, RUNS).await.len(), 1);
    run.project = Some("ice".into());
    assert_eq!(server.json("/api/v1/runs/1/document").await, json!(run));
}

async fn uploads_are_analysed_unasked(db: TestDb) {
    let server = Server::start(&db, "").await;
    let token = server.token("ice", Role::Write).await;
    for (n, run) in slowdown().iter().enumerate() {
        let post = server.post(&format!("{RUNS}?history={}", n < 29));
        assert_eq!(ask(post.bearer_auth(&token).json(run)).await.0, 201);
    }
    let changes = await_items(&server, "/api/v1/changes?notable=true", 1).await;
    assert_eq!(changes[0]["date"], "2024-01-21");
    let runs = items(&server, "/api/v1/runs?limit=2").await;
    assert_eq!([&runs[0]["live"], &runs[1]["live"]], [true, false]);
}

async fn the_project_is_the_tokens(db: TestDb) {
    let server = Server::start(&db, "").await;
    let token = server.token("ice", Role::Write).await;
    let post = |query: &str| server.post(&format!("{RUNS}{query}")).bearer_auth(&token);
    let mut run = night(0, &[]);
    refused(post("?project=air").json(&run), 403, Some("project")).await;
    run.project = Some("air".into());
    refused(post("").json(&run), 403, Some("project")).await;
    assert!(items(&server, RUNS).await.is_empty());

    run.project = Some("ice".into());
    assert_eq!(ask(post("?project=ice").json(&run)).await.0, 201);
    assert_eq!(items(&server, "/api/v1/projects").await.len(), 1);
}

async fn a_bad_run_is_refused_by_its_field(db: TestDb) {
    let server = Server::start(&db, "").await;
    let token = server.token("ice", Role::Write).await;
    let post = || server.post(RUNS).bearer_auth(&token);
    let good = r#"{"machine": "node", "time": "2024-01-01T00:00:00Z", "results": [
        {"test": "solve", "measurements": [{"metric": "Total", "samples": [1.5]}]}]}"#;
    let inner = |name| format!("results[0].measurements[0].{name}");
    for (from, to, status, field) in [
        (r#""machine": "node","#, "", 422, "machine".to_owned()),
        ("machine", "machin", 422, "machin".to_owned()),
        ("node", r"no\u0000de", 422, "machine".to_owned()),
        ("T00:00:00Z", "", 422, "time".to_owned()),
        ("Total", " ", 422, inner("metric")),
        (r#", "samples": [1.5]"#, "", 422, inner("samples")),
        ("1.5", r#""fast""#, 422, inner("samples[0]")),
        ("1.5", "NaN", 400, inner("samples[0]")),
    ] {
        refused(post().body(good.replace(from, to)), status, Some(&field)).await;
    }
    let utf16 = format!("\u{feff}{good}");
    for (body, cause) in [
        (Vec::new(), "empty"),
        (format!("[{good}]").into(), "one JSON object"),
        (good.repeat(2).into(), "trailing"),
        (
            utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            "UTF-16",
        ),
    ] {
        let message = refused(post().body(body), 400, None).await;
        assert!(message.contains(cause), "{message}");
    }
    let encoded = |name| post().header("content-encoding", name);
    let cut = gzip(good.as_bytes())[..40].to_vec();
    refused(encoded("gzip").body(cut), 400, Some("Content-Encoding")).await;
    refused(encoded("br").body(good), 415, Some("Content-Encoding")).await;

    assert!(items(&server, "/api/v1/machines").await.is_empty());
    assert_eq!(ask(post().body(good)).await.0, 201);
}

async fn eight_first_uploads_at_once_all_succeed(db: TestDb) {
    let server = Server::start(&db, "").await;
    let tokens = join_all((0..8).map(|_| server.token("ice", Role::Write))).await;
    let runs = &slowdown()[..8];
    // Each twice, as when a reply is lost.
    let uploads = tokens.iter().zip(runs).cycle().take(16);
    let answers = join_all(uploads.map(|(token, run)| server.upload(token, run))).await;
    let mut statuses: Vec<u16> = answers.iter().map(|a| a.status().as_u16()).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [[200; 8], [201; 8]].concat());
    assert_eq!(items(&server, "/api/v1/series").await.len(), 1);
    assert_eq!(items(&server, "/api/v1/series/1/points").await.len(), 8);
}

async fn a_run_of_ten_thousand_timers_fits(db: TestDb) {
    let server = Server::start(&db, "").await;
    let token = server.token("ice", Role::Write).await;
    let timers = (0..10_000).map(|n| Measurement::new(format!("timer {n}"), "s", 1.0));
    let mut run = night(0, &[]);
    run.results
        .push(TestResult::passed("solve", timers.collect()));
    assert_eq!(server.upload(&token, &run).await.status(), 201);
    let last = items(&server, "/api/v1/series?offset=9999").await;
    assert_eq!((last.len(), &last[0]["metric"]), (1, &json!("timer 9999")));
}
