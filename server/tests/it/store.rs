//! Storing and reading runs.

use crevasse::store::{Arrival, Page, RunFilter, SeriesFilter, Store, StoreError};
use crevasse_model::{Failure, FailureKind, Run, TestResult};

use crate::support::{TestDb, day, history, machine_ids, night, values_of};

on_both!(
    a_run_comes_back_whole,
    a_repeat_is_stored_once_and_other_content_conflicts,
    a_refused_run_stops_no_other,
    eight_first_uploads_at_once_all_succeed,
    failed_tests_and_other_branches_enter_no_history,
    awkward_names_stay_text,
    pages_cover_a_list_once,
    a_newer_schema_is_refused_and_left_alone,
);

async fn add(store: &Store, run: Run) -> Result<bool, StoreError> {
    store
        .add_run("p", run, Arrival::Live)
        .await
        .map(|stored| stored.created)
}

async fn a_run_comes_back_whole(db: TestDb) {
    let store = db.store().await;
    let mut run = night(0, &[("solve", "Total", 0.1 + 0.2), ("solve", "Fill", -0.0)]);
    run.environment.insert("compiler".into(), "gcc 12".into());
    let failure = Failure {
        kind: FailureKind::Timeout,
        message: "after 5 s".into(),
        log: "a\nb".into(),
    };
    run.results.push(TestResult::failed("slow", failure));
    let key = store
        .add_run("p", run.clone(), Arrival::Live)
        .await
        .unwrap()
        .key;

    run.project = Some("p".into());
    assert_eq!(store.document(key).await.unwrap(), run);
    let record = store.run(key).await.unwrap();
    assert_eq!((record.passed, record.failed), (1, 1));
    assert_eq!(record.time.to_rfc3339(), "2024-01-01T03:00:00+01:00");
    assert_eq!(record.environment, run.environment);
    let outcomes = store.outcomes(&[key]).await.unwrap();
    let slow = outcomes
        .iter()
        .find(|outcome| outcome.test == "slow")
        .unwrap();
    assert_eq!(
        (slow.passed, slow.failure.as_deref()),
        (false, Some("timed out"))
    );
}

async fn a_repeat_is_stored_once_and_other_content_conflicts(db: TestDb) {
    let store = db.store().await;
    let run = night(0, &[("t", "m", 1.0)]);
    let twice = store
        .add_runs("p", vec![run.clone(), run.clone()], Arrival::Live)
        .await
        .unwrap();
    let twice: Vec<_> = twice.into_iter().map(Result::unwrap).collect();
    assert_eq!(
        (twice[0].created, twice[1].created, twice[0].key),
        (true, false, twice[1].key)
    );
    assert!(!add(&store, run.clone()).await.unwrap());
    let other = add(&store, night(0, &[("t", "m", 2.0)])).await;
    assert!(matches!(other, Err(StoreError::Conflict(id)) if id == "night-0"));
    assert_eq!(values_of(&store, "t", "m").await, [1.0]);
    assert!(
        store
            .add_run("another project", run, Arrival::Live)
            .await
            .unwrap()
            .created
    );
}

async fn a_refused_run_stops_no_other(db: TestDb) {
    let store = db.store().await;
    let runs = vec![
        night(0, &[("t", "m", 1.0)]),
        night(1, &[("t", "", 2.0)]),
        night(2, &[("t", "m", 3.0)]),
    ];
    let outcomes = store.add_runs("p", runs, Arrival::History).await.unwrap();
    let refusal = outcomes[1].as_ref().unwrap_err().to_string();
    assert!(
        refusal.starts_with("results[0].measurements[0].metric"),
        "{refusal}"
    );
    assert_eq!(outcomes[2].as_ref().unwrap().id, "night-2");
    assert_eq!(values_of(&store, "t", "m").await, [1.0, 3.0]);
}

async fn eight_first_uploads_at_once_all_succeed(db: TestDb) {
    // Eight stores, as eight servers would have, racing for the schema too.
    let uploads = (0..8).map(|n| {
        let db = &db;
        async move {
            add(&db.store().await, night(n, &[("t", "m", n as f64)]))
                .await
                .unwrap()
        }
    });
    assert_eq!(futures_util::future::join_all(uploads).await, [true; 8]);
    assert_eq!(
        values_of(&db.store().await, "t", "m").await,
        [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]
    );
}

async fn failed_tests_and_other_branches_enter_no_history(db: TestDb) {
    let store = db.store().await;
    let mut runs: Vec<Run> = (0..4).map(|n| night(n, &[("t", "m", n as f64)])).collect();
    runs[1].results[0].passed = false;
    runs[2].branch = Some("develop".into());
    runs[3].branch = Some("master".into());
    store.add_runs("p", runs, Arrival::History).await.unwrap();
    assert_eq!(values_of(&store, "t", "m").await, [0.0, 3.0]);

    let store = db.store_with("[projects.p]\nmain_branch = 'develop'").await;
    store.analyse().await.unwrap();
    assert_eq!(values_of(&store, "t", "m").await, [0.0, 2.0]);
}

async fn awkward_names_stay_text(db: TestDb) {
    let store = db.store().await;
    let long = "氷".repeat(300);
    let names = [
        "a/b:<c>&\"d\"",
        "'; DROP TABLE runs; --",
        "two\nlines\t\\N",
        "=1+1 IN ? $1",
        "100%_",
        &long,
    ];
    let values: Vec<_> = names.iter().map(|&name| (name, name, 1.0)).collect();
    let mut run = night(0, &values);
    run.id = names[1].into();
    add(&store, run.clone()).await.unwrap();
    assert!(!add(&store, run).await.unwrap());
    for name in names {
        assert_eq!(values_of(&store, name, name).await, [1.0], "{name}");
    }
    assert!(store.ensure_project("..").await.is_err());
    let machines = machine_ids(&store).await;
    for (words, found) in [("%_", 1), ("table drop", 1), ("\0", 0)] {
        let filter = SeriesFilter {
            search: Some(words.into()),
            ..SeriesFilter::default()
        };
        assert_eq!(
            store
                .list_series(&machines, &filter, Page::ALL)
                .await
                .unwrap()
                .items
                .len(),
            found,
            "{words}"
        );
    }
}

async fn pages_cover_a_list_once(db: TestDb) {
    let store = db.store().await;
    store
        .add_runs("p", history(&[(10, 1.0)]), Arrival::History)
        .await
        .unwrap();
    let machines = machine_ids(&store).await;
    let filter = RunFilter {
        since: Some(day(1).date_naive()),
        ..RunFilter::default()
    };
    let mut ids = Vec::new();
    let mut pages = 0;
    let mut next = Some(Page::first(3));
    while let Some(page) = next {
        let paged = store.runs(&machines, &filter, page).await.unwrap();
        ids.extend(paged.items.into_iter().map(|run| run.id));
        (pages, next) = (pages + 1, paged.next);
    }
    assert_eq!(
        ids,
        (1..10)
            .rev()
            .map(|n| format!("night-{n}"))
            .collect::<Vec<_>>()
    );
    assert_eq!(pages, 3);
}

async fn a_newer_schema_is_refused_and_left_alone(db: TestDb) {
    add(&db.store().await, night(0, &[("t", "m", 1.0)]))
        .await
        .unwrap();
    db.execute(
        "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
         SELECT 9999, 'from the future', success, checksum, 0 FROM _sqlx_migrations WHERE version = 1",
    )
    .await;
    let output = db.command().arg("rebuild").output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2));
    assert!(
        message.contains("9999") && message.contains("upgrade crevasse"),
        "{message}"
    );
    db.execute("DELETE FROM _sqlx_migrations WHERE version = 9999")
        .await;
    assert_eq!(values_of(&db.store().await, "t", "m").await, [1.0]);
}

#[test]
fn an_unreachable_postgres_is_named_without_its_password() {
    let free = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let url = format!("postgres://me:hunter2@{free}/perf");
    let output = TestDb::sqlite()
        .command()
        .args(["rebuild", "--database", &url])
        .output()
        .unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2));
    assert!(
        message.contains(&format!("postgres://me@{free}/perf")) && !message.contains("hunter2"),
        "{message}"
    );
}
