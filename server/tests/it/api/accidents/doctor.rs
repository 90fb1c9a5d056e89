//! `crevasse doctor` and `crevasse collect doctor`.

use std::fs;
use std::process::Command;

use crevasse::store::Role;
use serde_json::Value;

use super::exits;
use crate::support::{Server, TestDb, reserve_port};

on_both!(the_servers_doctor_names_each_fault_and_changes_nothing);

/// Each check that is not `ok`, as `STATUS NAME: MESSAGE`.
#[track_caller]
fn faults(code: i32, command: &mut Command) -> String {
    let json: Value = serde_json::from_str(&exits(code, command.arg("--format=json"))).unwrap();
    let checks = json["checks"].as_array().unwrap().iter();
    let line = |check: &Value| {
        let [status, name, message, _fix] =
            ["status", "name", "message", "fix"].map(|field| check[field].as_str().unwrap());
        format!("{status} {name}: {message}\n")
    };
    checks
        .filter(|check| check["status"] != "ok")
        .map(line)
        .collect()
}

#[track_caller]
fn has_all(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}

async fn the_servers_doctor_names_each_fault_and_changes_nothing(db: TestDb) {
    let (_reserved, closed) = reserve_port();
    let doctor = |code, config: &str| {
        fs::write(db.folder.path().join("crevasse.toml"), config).unwrap();
        faults(code, db.command().arg("doctor"))
    };
    has_all(&doctor(2, "lisen = 1"), &["problem configuration", "lisen"]);
    let config = format!("listen = '127.0.0.1:{closed}'");
    for _ in 0..2 {
        has_all(
            &doctor(0, &config),
            &["warning database", "warning mail", "warning server"],
        );
    }

    let server = Server::start(&db, "").await;
    server.token("ice", Role::Write).await;
    let config = format!(
        "url = '{}'\n[mail]\nfrom = 'c@example.org'\nto = 'a@example.org'\n",
        server.url
    );
    assert_eq!(doctor(0, &format!("{config}sendmail = 'true'")), "");
    db.execute("UPDATE tokens SET expires_at = 1").await;
    let broken = format!("{config}host = '127.0.0.1'\nport = {closed}\n[projects.icy]");
    has_all(
        &doctor(2, &broken),
        &["problem mail", "expired on", "[projects.icy]"],
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_collectors_doctor_names_each_fault() {
    let db = TestDb::sqlite();
    let server = Server::start(&db, "").await;
    let token = server.token("ice", Role::Write).await;
    let doctor = |code, suite: &str, token: &str| {
        let test = "test = [{ name = 't', command = 'touch ran' }]";
        fs::write(
            db.folder.path().join("suite.toml"),
            format!("{test}\n{suite}"),
        )
        .unwrap();
        let mut command = db.command();
        command
            .env("CREVASSE_TOKEN", token)
            .env("CREVASSE_URL", &server.url);
        let faults = faults(code, command.args(["collect", "doctor"]));
        // The temporary folder may be in memory.
        let lines = faults.lines().filter(|line| !line.contains("tmpfs"));
        lines.collect::<Vec<_>>().join("\n")
    };
    assert_eq!(doctor(0, "project = 'ice'", &token), "");
    has_all(
        &doctor(2, "nme = 1", "crv_wrong"),
        &["problem suite", "problem token"],
    );
    let suite = "project = 'air'\nmodules = ['absent/1']\nscheduler.kind = 'lsf'\n\
                 source = [{ name = 'code', url = 'nowhere' }]";
    let faults = [
        "problem token",
        "problem modules",
        "problem scheduler",
        "problem source",
    ];
    has_all(&doctor(2, suite, &token), &faults);
    assert!(
        ["ran", ".crevasse"]
            .iter()
            .all(|name| !db.folder.path().join(name).exists())
    );
}
