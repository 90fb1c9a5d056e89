//! Data that a release stored opens whole. Add to these fixtures and checksums; never alter them.

use std::path::{Path, PathBuf};

use crevasse::store::{Page, Role, Status, Store};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::support::{Server, TestDb, all_incidents, machine_ids};

on_both!(a_backup_restores, exports_import, a_spool_is_delivered);

const MIGRATIONS: [&str; 5] = [
    "836f9949c0970aa4",
    "4ceda7b5b7b06bf5",
    "780babf461b3902c",
    "fec41c6805016121",
    "59b8967fb3d89407",
];

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures/released/0.1")
        .join(name)
}

fn succeed(db: &TestDb, command: &str, file: &Path) {
    let output = db.command().arg(command).arg(file).output().unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
}

fn assert_holds_the_runs(db: &TestDb) {
    let exported = db
        .command()
        .args(["export", "--format", "json"])
        .output()
        .unwrap()
        .stdout;
    let runs = |bytes: &[u8]| serde_json::from_slice::<Value>(bytes).unwrap();
    assert_eq!(
        runs(&exported),
        runs(&std::fs::read(fixture("runs.json")).unwrap())
    );
}

#[test]
fn released_migrations_are_unchanged() {
    for (migration, released) in crevasse_migrations::MIGRATIONS.iter().zip(MIGRATIONS) {
        assert_eq!(
            hex::encode(&Sha256::digest(migration.sql)[..8]),
            released,
            "{}",
            migration.name
        );
    }
}

async fn a_backup_restores(db: TestDb) {
    succeed(&db, "restore", &fixture("database.backup"));
    assert_holds_the_runs(&db);
    let store = Store::connect(&db.location(), Default::default())
        .await
        .unwrap();
    store.rebuild(None).await.unwrap();
    let incident = all_incidents(&store).await.pop().unwrap();
    assert_eq!(incident.status, Status::Expected);
    assert_eq!(
        store.triage_log(incident.id).await.unwrap()[0].note,
        "finer mesh"
    );
    let messages = store
        .messages(&machine_ids(&store).await, None, Page::ALL)
        .await
        .unwrap()
        .items;
    assert!(!messages.is_empty());
    for message in messages {
        store.message_report(message.id).await.unwrap();
    }
}

async fn exports_import(db: TestDb) {
    // Any difference between them would be a conflict.
    for name in ["runs.parquet", "runs.csv", "runs.json"] {
        succeed(&db, "import", &fixture(name));
        assert_holds_the_runs(&db);
    }
}

async fn a_spool_is_delivered(db: TestDb) {
    let spool = db.folder.path().join("spool");
    std::fs::create_dir(&spool).unwrap();
    for entry in std::fs::read_dir(fixture("spool"))
        .unwrap()
        .map(Result::unwrap)
    {
        std::fs::copy(entry.path(), spool.join(entry.file_name())).unwrap();
    }
    let server = Server::start(&db, "").await;
    let mut flush = db.command();
    flush.args(["collect", "flush", "--spool", "spool", "--url", &server.url]);
    let output = flush
        .env("CREVASSE_TOKEN", server.token("ice", Role::Write).await)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    assert_eq!(
        server.json("/api/v1/runs").await["items"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
}
