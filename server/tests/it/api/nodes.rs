//! Nodes and budgets in the API, the pages and the commands.

use crevasse::store::Role;
use crevasse_model::Run;
use serde_json::Value;

use super::items;
use crate::pages::{assert_says, words};
use crate::support::{Server, TestDb, history, on_nodes};

on_both!(nodes_are_listed_and_their_runs_found_and_excluded);

/// `n1` is always a fifth slower, and has the last ten nights. `n10` has a name that starts alike.
fn nights() -> Vec<Run> {
    let node = |night: u64| {
        if night >= 60 {
            1
        } else {
            [0, 1, 10, 0, 10][night as usize % 5]
        }
    };
    on_nodes(70, node, |_, node| if node == 1 { 12.0 } else { 10.0 })
}

/// The exit code and all that was printed.
fn crevasse(db: &TestDb, line: &str) -> (Option<i32>, String) {
    let output = db.command().args(line.split(' ')).output().unwrap();
    let text = [output.stdout, output.stderr].concat();
    (output.status.code(), String::from_utf8(text).unwrap())
}

async fn nodes_are_listed_and_their_runs_found_and_excluded(db: TestDb) {
    let server = Server::start(&db, "").await;
    server.import("ice", nights()).await;
    let nodes = items(&server, "/api/v1/nodes?machine=node").await;
    let brief = |node: &Value| format!("{} {} {}", node["host"], node["runs"], node["slow"]);
    let briefs: Vec<String> = nodes.iter().map(brief).collect();
    assert_eq!(
        briefs,
        [r#""n1" 22 true"#, r#""n0" 24 false"#, r#""n10" 24 false"#]
    );
    assert!((nodes[0]["ratio"].as_f64().unwrap() - 1.2).abs() < 0.01);
    let (_, listed) = crevasse(&db, "nodes --format json");
    assert_eq!(
        serde_json::from_str::<Value>(&listed).unwrap()["nodes"],
        Value::from(nodes)
    );
    assert!(crevasse(&db, "nodes").1.contains("--exclude=n1 (Slurm)"));
    assert_eq!(
        items(&server, "/api/v1/notices").await[0]["title"],
        "Node n1 is slow"
    );

    let incidents = items(&server, "/api/v1/incidents?kind=regression").await;
    let incident = &incidents[0];
    assert_eq!(
        (&incident["cause"], &incident["open"]),
        (&"node".into(), &false.into())
    );
    assert_eq!(incident["nodes"][0], "n1");
    let page = server
        .text(&format!("/projects/ice/incidents/{}", incident["id"]))
        .await;
    assert_says(
        &page,
        &["explained by the nodes", "(n1). No commit is to blame"],
    );
    assert!(!words(&page).contains("c0000"));

    assert_says(
        &server.text("/projects/ice/nodes").await,
        &["Node n1 is slow", "--exclude=n1"],
    );
    assert_says(
        &server.text("/projects/ice").await,
        &["Node n1 is slow on node"],
    );
    let series = &incident["origin"]["series"];
    let by_node = server
        .text(&format!("/projects/ice/series/{series}/nodes"))
        .await;
    assert_says(&by_node, &["n1 slow", "12.0 s", "n10"]);
    assert_says(&server.text("/projects/ice/runs?q=n1").await, &["22 runs"]);
    assert_eq!(items(&server, "/api/v1/runs?host=n1").await.len(), 22);

    let (code, text) = crevasse(&db, "exclude --host n7");
    assert!(
        code == Some(2) && text.contains("no such run had the node `n7`"),
        "{text}"
    );
    let (_, text) = crevasse(&db, "exclude --host n1 --since 2024-03-01");
    assert_eq!(text.lines().count(), 10, "{text}");
    assert_eq!(items(&server, "/api/v1/nodes").await[0]["runs"], 12);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_broken_budget_fails_the_check_against_a_database_or_a_server() {
    let db = TestDb::sqlite();
    let server = Server::start(&db, "[[budget]]\ntest = 'solve'\nmax = '9 s'").await;
    let mut runs = history(&[(21, 10.0)]);
    let mut branch = runs.pop().unwrap();
    branch.branch = Some("topic".into());
    server.import("ice", runs).await;
    std::fs::write(
        db.folder.path().join("run.json"),
        serde_json::to_vec(&branch).unwrap(),
    )
    .unwrap();

    let (code, text) = crevasse(&db, "check run.json");
    assert!(
        code == Some(1) && text.contains("node: 1 broken budget") && text.contains("at most 9 s"),
        "{text}"
    );
    let mut remote = db.command();
    remote
        .env_remove("DATABASE_URL")
        .env("CREVASSE_TOKEN", server.token("ice", Role::Read).await);
    remote.args(["check", "run.json", "--url", &server.url]);
    let output = tokio::task::spawn_blocking(move || remote.output())
        .await
        .unwrap()
        .unwrap();
    assert_eq!(
        (
            output.status.code(),
            String::from_utf8(output.stdout).unwrap()
        ),
        (code, text)
    );

    std::fs::write(
        db.folder.path().join("own.toml"),
        "[[budget]]\nmax = '1 min'",
    )
    .unwrap();
    assert_eq!(crevasse(&db, "check run.json --config own.toml").0, Some(0));
}
