//! `crevasse check` against a database, a server and files.

use std::process::Command;

use crevasse::store::{Arrival, Role};
use crevasse_model::Run;

use crate::support::{Server, TestDb, history, night, values_of};

on_both!(
    a_slow_branch_is_stopped_and_the_history_stays_as_it_was,
    a_server_gives_the_same_verdicts
);

fn branch(seconds: f64) -> Run {
    let mut run = night(
        50,
        &[
            ("solve", "Total Time", seconds),
            ("new | <b>", "Total Time", 1.0),
        ],
    );
    run.branch = Some("topic/@everyone".into());
    run
}

/// The exit code and all that was printed.
fn check(db: &TestDb, command: &mut Command, run: &Run) -> (Option<i32>, String) {
    std::fs::write(
        db.folder.path().join("run.json"),
        serde_json::to_vec(run).unwrap(),
    )
    .unwrap();
    let output = command.output().unwrap();
    (
        output.status.code(),
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into(),
    )
}

async fn a_slow_branch_is_stopped_and_the_history_stays_as_it_was(db: TestDb) {
    let store = db.store().await;
    store
        .add_runs("p", history(&[(20, 5.0), (20, 10.0)]), Arrival::History)
        .await
        .unwrap();
    let of_file = |run: &Run| check(&db, db.command().args(["check", "run.json"]), run);

    let (code, text) = of_file(&branch(13.0));
    assert_eq!(code, Some(1), "{text}");
    assert!(
        text.starts_with("### Performance on node: 1 regression\n") && text.contains("+30"),
        "{text}"
    );
    assert!(
        text.contains(r"topic/\@everyone") && text.contains("too little history for 1 more"),
        "{text}"
    );
    let (code, text) = of_file(&branch(10.02));
    assert!(code == Some(0) && text.contains("no regression"), "{text}");
    let (code, text) = of_file(&branch(5.0));
    assert!(code == Some(0) && text.contains("**Better**"), "{text}");

    let mut broken = branch(10.0);
    broken.results[0].passed = false;
    let (code, text) = of_file(&broken);
    assert!(
        code == Some(1) && text.contains("1 newly failing test"),
        "{text}"
    );
    let (code, text) = of_file(&night(50, &[("unknown", "m", 1.0)]));
    assert!(
        code == Some(2) && text.contains("could be compared"),
        "{text}"
    );
    let (code, text) = of_file(&Run {
        machine: "typo".into(),
        ..branch(10.0)
    });
    assert!(
        code == Some(2) && text.contains("--machine: node"),
        "{text}"
    );

    store
        .add_run("p", branch(13.0), Arrival::Live)
        .await
        .unwrap();
    let stored = check(
        &db,
        db.command().args(["check", "--branch", "topic/@everyone"]),
        &broken,
    );
    assert_eq!(stored, of_file(&branch(13.0)));
    assert_eq!(values_of(&store, "solve", "Total Time").await.len(), 40);
}

async fn a_server_gives_the_same_verdicts(db: TestDb) {
    let server = Server::start(&db, "").await;
    let mut runs = history(&[(30, 10.0)]);
    std::fs::write(
        db.folder.path().join("main.json"),
        serde_json::to_vec(&runs).unwrap(),
    )
    .unwrap();
    runs.push(branch(13.0));
    server.import("p", runs).await;
    let token = server.token("p", Role::Read).await;
    let ask = |arguments: &[&str]| {
        let mut command = db.command();
        command
            .env_remove("DATABASE_URL")
            .env("CREVASSE_TOKEN", &token);
        check(
            &db,
            command.args(["check", "--format", "json"]).args(arguments),
            &branch(13.0),
        )
    };
    let direct = ask(&["run.json", "--database", &db.url]);
    assert_eq!(direct.0, Some(1), "{}", direct.1);
    assert_eq!(ask(&["run.json", "--url", &server.url]), direct);
    assert_eq!(
        ask(&["--branch", "topic/@everyone", "--url", &server.url]),
        direct
    );
    assert_eq!(ask(&["run.json", "--history", "main.json"]), direct);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_missing_timer_and_another_cpu_are_named() {
    let on = |cpu: &str, mut run: Run| {
        run.environment.insert("cpu".into(), cpu.into());
        run.environment.insert("host".into(), run.id.clone());
        run
    };
    let main = |n| {
        let mut timers = vec![("solve", "Total Time", 10.0), ("solve", "Fill", 7.0)];
        timers.extend((n < 5).then_some(("solve", "Long gone", 1.0)));
        on("fast-chip", night(n, &timers))
    };
    let db = TestDb::sqlite();
    let server = Server::start(&db, "").await;
    server.import("p", (0..8).map(main).collect()).await;
    let token = server.token("p", Role::Read).await;
    let mut remote = db.command();
    remote
        .env_remove("DATABASE_URL")
        .env("CREVASSE_URL", &server.url)
        .env("CREVASSE_TOKEN", token);
    for mut command in [db.command(), remote] {
        command.args(["check", "run.json"]);
        let (code, text) = tokio::task::block_in_place(|| {
            check(&db, &mut command, &on("slow-chip", branch(10.0)))
        });
        assert_eq!(code, Some(0), "{text}");
        assert!(
            text.contains("The cpu differs: slow-chip here, fast-chip on the main branch"),
            "{text}"
        );
        assert!(
            text.contains("**Missing") && text.contains("Fill"),
            "{text}"
        );
        assert!(
            !text.contains("Long gone") && !text.contains("host"),
            "{text}"
        );
    }
}
