//! Deleting, replacing, retiring and pruning.

use chrono::{Days, Utc};
use crevasse::notify::Notifier;
use crevasse::store::{Arrival, Role, Store};
use crevasse_migrations::{VERSION, tables};
use reqwest::Method;
use serde_json::json;

use super::super::access::csrf;
use super::super::{ask, await_items, items, refused, slowdown, status};
use super::{crevasse, dump, failing};
use crate::support::{Server, TestDb, all_incidents, eventually, night, values_of};

on_both!(
    nothing_of_a_deleted_project_or_machine_is_left,
    a_deleted_run_is_gone_and_its_incident_stays_if_others_show_it,
    a_replaced_run_keeps_its_number,
    a_removed_log_stays_away,
    only_what_is_asked_is_pruned,
);

async fn row_counts(db: &TestDb) -> Vec<(&'static str, i64)> {
    let mut counts = Vec::new();
    // The settings are the server's own.
    for table in tables(VERSION)
        .iter()
        .filter(|table| table.name != "settings")
    {
        counts.push((table.name, db.count(table.name).await));
    }
    counts
}

/// Gives a machine a history with an incident, triage, a note, reports and messages.
async fn fill(db: &TestDb, store: &Store, project: &str, machine: &str) {
    let mut runs = slowdown();
    runs.push(failing(30, "broken", "a log"));
    runs[30].results[0].measurements[0].unit = "MiB".into();
    for run in &mut runs {
        run.id += machine;
        run.machine = machine.into();
    }
    store.add_runs(project, runs, Arrival::Live).await.unwrap();
    store.analyse().await.unwrap();
    let notifier = Notifier::new(store.clone(), "http://localhost").unwrap();
    notifier.report_due().await.unwrap();
    let incidents = all_incidents(store).await;
    let incident = incidents.iter().map(|incident| incident.id).max().unwrap();
    crevasse(db, 0, &format!("triage {incident} --note seen"));
    let note = format!("annotate add 2024-01-02 upgraded --project {project} --machine {machine}");
    crevasse(db, 0, &note);
}

/// Gives the newest machine an investigation of its 21st run, and each of its runs a hold.
async fn add_investigation(db: &TestDb) {
    let machine = "machine_id = (SELECT max(id) FROM machines)";
    db.execute(&format!(
        "INSERT INTO investigations (machine_id, uid, run_id, previous_run, first_run, finished,
             conclusiveness, updated_at, received_at, record)
         SELECT machine_id, 'asked', id + 1, id - 1, id, TRUE, 0, 0, 0, uid FROM runs
         WHERE {machine} AND uid LIKE 'night-20%';
         INSERT INTO report_holds SELECT project_id, uid, 0 FROM runs WHERE {machine}"
    ))
    .await;
}

async fn nothing_of_a_deleted_project_or_machine_is_left(db: TestDb) {
    let store = db.store().await;
    fill(&db, &store, "ice", "node").await;
    let before = row_counts(&db).await;

    fill(&db, &store, "ice", "doomed").await;
    add_investigation(&db).await;
    let asked = crevasse(&db, 2, "delete machine doomed");
    assert!(
        asked.contains("31 runs") && asked.contains("--yes"),
        "{asked}"
    );
    assert_ne!(row_counts(&db).await, before);
    crevasse(&db, 0, "delete machine doomed --yes");
    assert_eq!(row_counts(&db).await, before);

    fill(&db, &store, "doomed", "node").await;
    crevasse(
        &db,
        0,
        "mute add --test gpu --until 2030-01-01 --project doomed",
    );
    crevasse(&db, 0, "alias add test solve doomed --project doomed");
    let server = Server::start(&db, "").await;
    let admin = server.token("doomed", Role::Admin).await;
    server.log_in(&admin).await;
    let notifier = Notifier::new(store.clone(), "http://localhost").unwrap();
    let much_later = Utc::now() + Days::new(9);
    crevasse(&db, 2, "retire node");
    crevasse(&db, 0, "retire node --project ice");
    notifier.report_missed(much_later).await.unwrap();
    assert_eq!(
        db.count("announcements").await,
        1,
        "only of the machine that is not retired"
    );

    add_investigation(&db).await;
    db.execute(
        "INSERT INTO commit_lists SELECT max(id), 'code', 'b', 'a', 'doomed' FROM projects;
         INSERT INTO run_hosts SELECT max(id), 'doomed' FROM runs;
         INSERT INTO notices (machine_id, run_id, notice, absent)
             SELECT max(machine_id), max(id), 'doomed', 0 FROM runs;
         INSERT INTO conditions SELECT max(id), '[]', '[]' FROM machines WHERE TRUE ON CONFLICT DO NOTHING",
    )
    .await;
    let own = row_counts(&db).await.into_iter().zip(&before);
    let untested: Vec<_> = own
        .filter(|(now, before)| now == *before)
        .map(|(now, _)| now.0)
        .collect();
    // Pending work is done at once.
    assert_eq!(untested, ["work"], "give the project a row in each table");

    let delete = |query: &str| {
        let path = format!("/api/v1/projects/doomed{query}");
        server.request(Method::DELETE, &path).bearer_auth(&admin)
    };
    refused(delete(""), 422, Some("confirm")).await;
    let (_, preview) = ask(delete("?dry_run=true")).await;
    let said = ["deleted", "runs", "rules", "tokens"].map(|field| &preview[field]);
    assert_eq!(json!(said), json!([false, 31, 3, 1]));
    assert_eq!(ask(delete("?confirm=doomed")).await.1["deleted"], true);
    assert_eq!(row_counts(&db).await, before);
    assert!(!dump(&store).await.contains("doomed"));
    if let Some(path) = db.url.strip_prefix("sqlite://") {
        // By another process, since closing the file here would drop SQLite's locks.
        let mut grep = std::process::Command::new("grep");
        let found = grep
            .args(["-l", "doomed", path, &format!("{path}-wal")])
            .output();
        assert_eq!(String::from_utf8_lossy(&found.unwrap().stdout), "");
    }
    fill(&db, &store, "doomed", "node").await;
}

async fn a_deleted_run_is_gone_and_its_incident_stays_if_others_show_it(db: TestDb) {
    let store = db.store().await;
    let mut runs = slowdown();
    let own = night(20, &[("own", "own", 1.0)]);
    runs[20].results.extend(own.results);
    runs[20]
        .environment
        .insert("login".into(), "password".into());
    let first_slow = runs[20].clone();
    store.add_runs("ice", runs, Arrival::Live).await.unwrap();
    store.analyse().await.unwrap();
    let notifier = Notifier::new(store.clone(), "http://localhost").unwrap();
    notifier.report_due().await.unwrap();
    let incident = all_incidents(&store).await[0].id;
    crevasse(&db, 0, &format!("triage {incident} --status acknowledged"));

    add_investigation(&db).await;
    let preview = crevasse(&db, 0, "delete run night-20 --dry-run");
    assert!(preview.contains("1 investigation\n  1 report"), "{preview}");
    crevasse(&db, 0, "delete run 21 --yes");
    crevasse(&db, 2, "delete run 21 --yes");
    assert_eq!(values_of(&store, "solve", "Total Time").await.len(), 29);
    assert_eq!(all_incidents(&store).await[0].id, incident);
    assert_eq!(db.count("triage").await, 1);
    let left = dump(&store).await;
    for own in ["night-20", "c000020", "password"] {
        assert!(!left.contains(own), "{own}");
    }
    assert!(store.stored_report(23).await.unwrap().is_some());
    assert_eq!(db.count("series").await, 1);
    let again = store.add_run("ice", first_slow, Arrival::History).await;
    assert!(again.unwrap().created);
}

async fn a_replaced_run_keeps_its_number(db: TestDb) {
    let server = Server::start(&db, "").await;
    let writer = server.token("ice", Role::Write).await;
    let admin = server.token("ice", Role::Admin).await;
    server
        .upload(&writer, &failing(0, "wrong", "hunter2"))
        .await;
    await_items(&server, "/api/v1/messages", 1).await;

    let mut right = night(0, &[("solve", "Total Time", 7.0)]);
    assert_eq!(server.upload(&admin, &right).await.status(), 409);
    let replace = |token: &str| server.post("/api/v1/runs?replace=true").bearer_auth(token);
    refused(replace(&writer).json(&right), 403, None).await;
    let (code, receipt) = ask(replace(&admin).json(&right)).await;
    assert_eq!((code, &receipt["key"]), (201, &json!(1)));
    assert_eq!(status(replace(&admin).json(&right)).await, 200);
    eventually("the new report", async || {
        server.store.stored_report(1).await.unwrap()
    })
    .await;
    assert_eq!(values_of(&server.store, "solve", "Total Time").await, [7.0]);
    let left = dump(&server.store).await;
    assert!(
        !left.contains("hunter2") && !left.contains("wrong"),
        "{left}"
    );

    let file = db.folder.path().join("run.json");
    for (machine, command) in [("other", "import"), ("third", "collect submit")] {
        right.machine = machine.into();
        std::fs::write(&file, serde_json::to_vec(&right).unwrap()).unwrap();
        let mut replace = db.command();
        replace
            .args(command.split(' '))
            .args(["run.json", "--replace", "--project=ice"]);
        replace
            .env("CREVASSE_URL", &server.url)
            .env("CREVASSE_TOKEN", &admin);
        super::exits(0, &mut replace);
        let runs = items(&server, "/api/v1/runs").await;
        assert_eq!((runs.len(), &runs[0]["machine"]), (1, &json!(machine)));
    }
}

async fn a_removed_log_stays_away(db: TestDb) {
    let server = Server::start(&db, "").await;
    let admin = server.token("ice", Role::Admin).await;
    let mut run = failing(0, "a", "hunter2");
    run.results
        .push(failing(0, "b", "harmless").results.remove(1));
    server.upload(&admin, &run).await;

    let remove = |token: &str| {
        let request = server.request(Method::DELETE, "/api/v1/runs/1/logs?test=a");
        request.bearer_auth(token)
    };
    refused(remove(&server.token("ice", Role::Write).await), 403, None).await;
    assert_eq!(ask(remove(&admin)).await.1["removed"], 1);
    assert_eq!(server.upload(&admin, &run).await.status(), 200);
    let exported = server.store.document(1).await.unwrap();
    assert_eq!(server.upload(&admin, &exported).await.status(), 200);
    let left = dump(&server.store).await;
    assert!(!left.contains("hunter2") && left.contains("harmless"));
    assert!(crevasse(&db, 0, "delete log 1 --yes").contains("Removed 1 log"));
    assert!(!dump(&server.store).await.contains("harmless"));
}

async fn only_what_is_asked_is_pruned(db: TestDb) {
    let store = db.store().await;
    let mut runs =
        ["old log", "new log", "old branch", "new branch"].map(|log| failing(0, "t", log));
    for (n, run) in runs.iter_mut().enumerate() {
        run.id = n.to_string();
        run.branch = (n >= 2).then(|| "topic".into());
        let age = Days::new(if n % 2 == 0 { 40 } else { 20 });
        run.time = (Utc::now() - age).fixed_offset();
    }
    store
        .add_runs("ice", runs.to_vec(), Arrival::History)
        .await
        .unwrap();
    assert!(crevasse(&db, 2, "prune --yes").contains("no retention"));
    assert!(crevasse(&db, 2, "prune --branch-runs 3m --yes").contains("less than a day"));
    crevasse(&db, 2, "prune --branch-runs 30days");
    assert_eq!(db.count("runs").await, 4);
    crevasse(&db, 0, "prune --branch-runs 30days --yes");
    let left = dump(&store).await;
    assert!(!left.contains("old branch") && left.contains("old log"));

    let _server = Server::start(&db, "retention.failure_logs = '30days'").await;
    let pruned = async || Some(dump(&store).await).filter(|left| !left.contains("old log"));
    let left = eventually("the old log to go", pruned).await;
    assert!(left.contains("new log") && left.contains("new branch"));
    assert_eq!(db.count("runs").await, 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_dashboard_says_what_will_go_and_only_an_admin_deletes() {
    let db = TestDb::sqlite();
    let server = Server::start(&db, "").await;
    server
        .import("ice", vec![failing(0, "<b>", "hunter2"), night(1, &[])])
        .await;
    let mut logins = Vec::new();
    for role in [Role::Write, Role::Admin] {
        let cookie = server.log_in(&server.token("ice", role).await).await;
        logins.push((csrf(&server, &cookie).await, cookie));
    }
    let [writer, admin] = &logins[..] else {
        panic!()
    };
    let page = async |path: &str| {
        let request = server
            .get(&format!("/projects/ice/{path}"))
            .header("cookie", &admin.1);
        request.send().await.unwrap().text().await.unwrap()
    };
    let send =
        async |(csrf, cookie): &(String, String), path: &str, action: &str, confirm: &str| {
            let request = server
                .post(&format!("/projects/ice/{path}"))
                .header("cookie", cookie);
            status(request.form(&[("csrf", &**csrf), ("action", action), ("confirm", confirm)]))
                .await
        };
    assert!(page("runs/1").await.contains("/runs/1/delete"));
    assert!(page("machines/1/delete").await.contains("<li>2 runs</li>"));
    assert!(!page("runs/1/delete").await.contains("<b>"));

    assert_eq!(send(writer, "runs/1/delete", "logs", "").await, 403);
    assert_eq!(send(writer, "runs/1/delete", "delete", "").await, 403);
    assert_eq!(send(admin, "runs/1/delete", "logs", "").await, 303);
    assert!(!page("runs/1").await.contains("hunter2"));
    assert_eq!(send(admin, "runs/1/delete", "delete", "").await, 303);
    assert_eq!(db.count("runs").await, 1);

    let retired = async || server.json("/api/v1/machines/1/retirement").await["retired"] == true;
    assert_eq!(send(writer, "machines/1/delete", "retire", "").await, 303);
    assert!(retired().await);
    let upload = server.store.add_run("ice", night(2, &[]), Arrival::Live);
    upload.await.unwrap();
    assert!(!retired().await);

    assert_eq!(
        send(admin, "machines/1/delete", "delete", "other").await,
        422
    );
    assert_eq!(
        send(admin, "machines/1/delete", "delete", "node").await,
        303
    );
    assert_eq!(send(admin, "delete", "delete", "ice").await, 303);
    assert_eq!(db.count("projects").await, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unsent_alert_outlives_the_run_that_raised_it() {
    let db = TestDb::sqlite();
    let config = "mail = { sendmail = 'false', from = 'c@example.org', to = 'a@example.org' }";
    let store = db.store_with(config).await;
    let notifier = Notifier::new(store.clone(), "http://localhost").unwrap();
    let report = async |runs: &[crevasse_model::Run]| {
        store
            .add_runs("ice", runs.to_vec(), Arrival::Live)
            .await
            .unwrap();
        store.analyse().await.unwrap();
        notifier.report_due().await.unwrap();
    };
    let alerts = "reports WHERE verdict LIKE 'regression%'";
    let runs = slowdown();
    report(&runs[..29]).await;
    let raised = all_incidents(&store).await[0].alerted.unwrap();
    crevasse(&db, 0, &format!("delete run {raised} --yes"));
    assert_eq!(db.count(alerts).await, 0);
    report(&runs[29..]).await;
    assert_eq!(db.count(alerts).await, 1);
}
