//! Backups, and the move from SQLite to Postgres.

use std::process::Output;

use crevasse::store::{Arrival, NewAnnotation, Status, Triage};

use crate::support::{TestDb, all_changes, all_incidents, day, history, values_of};

on_both!(
    an_sqlite_backup_restores_here,
    a_backup_from_here_restores_in_sqlite,
    a_damaged_backup_restores_nothing
);

fn run(db: &TestDb, command: &str, file: &std::path::Path) -> Output {
    db.command().arg(command).arg(file).output().unwrap()
}

async fn an_sqlite_backup_restores_here(db: TestDb) {
    moves_everything(&TestDb::sqlite(), &db).await;
}

async fn a_backup_from_here_restores_in_sqlite(db: TestDb) {
    moves_everything(&db, &TestDb::sqlite()).await;
}

async fn moves_everything(from: &TestDb, to: &TestDb) {
    let old = from.store_with("[detection]\nmethod = 'robust'").await;
    let mut runs = history(&[(30, 1.0), (15, 2.0), (10, 3.0)]);
    let later = runs.split_off(45);
    old.add_runs("p", runs, Arrival::History).await.unwrap();
    old.analyse().await.unwrap();
    let incident = all_incidents(&old).await[0].id;
    let link = Some("https://example.org/7".into());
    old.triage(
        incident,
        &Triage {
            status: Some(Status::Fixed),
            note: "né\n\"x\"".into(),
            link,
        },
        "kim",
    )
    .await
    .unwrap();
    let project = old.project("p").await.unwrap();
    let note = NewAnnotation {
        date: day(3).date_naive(),
        machine: None,
        note: "new MPI".into(),
    };
    old.add_annotation(&project, &note, "kim").await.unwrap();

    let file = from.folder.path().join("crevasse.backup");
    for output in [run(from, "backup", &file), run(to, "restore", &file)] {
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
    let new = crevasse::store::Store::connect(&to.location(), Default::default())
        .await
        .unwrap();
    assert_eq!(all_incidents(&new).await, all_incidents(&old).await);
    assert_eq!(
        new.triage_log(incident).await.unwrap(),
        old.triage_log(incident).await.unwrap()
    );
    assert_eq!(
        new.annotations(&project, None).await.unwrap(),
        old.annotations(&project, None).await.unwrap()
    );
    assert_eq!(
        new.document(1).await.unwrap(),
        old.document(1).await.unwrap()
    );

    // Both go on alike: ids continue, and the method came along.
    for store in [&old, &new] {
        store
            .add_runs("p", later.clone(), Arrival::Live)
            .await
            .unwrap();
        store.analyse().await.unwrap();
    }
    assert_eq!(all_changes(&new).await, all_changes(&old).await);
    assert_eq!(new.incident(incident).await.unwrap().status, Status::Fixed);

    let again = run(to, "restore", &file);
    assert_eq!(again.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&again.stderr).contains("restore into a new one"));
    assert_eq!(values_of(&new, "solve", "Total Time").await.len(), 55);
}

async fn a_damaged_backup_restores_nothing(db: TestDb) {
    let source = TestDb::sqlite();
    source
        .store()
        .await
        .add_runs("p", history(&[(20, 1.0)]), Arrival::History)
        .await
        .unwrap();
    let file = source.folder.path().join("b");
    assert!(run(&source, "backup", &file).status.success());
    let whole = std::fs::read(&file).unwrap();
    let text = zstd::decode_all(&whole[..]).unwrap();
    let compressed = |text: &[u8]| zstd::encode_all(text, 1).unwrap();
    let mut wrong_checksum = whole.clone();
    *wrong_checksum.last_mut().unwrap() ^= 1;

    for (bytes, why) in [
        (compressed(&text[..text.len() - 100]), "cut short"),
        (wrong_checksum, "backup"),
        (
            b"date,test,metric,value\n".to_vec(),
            "not a Crevasse backup",
        ),
        (
            compressed(b"{\"crevasse_backup\":1,\"schema\":9999}\n"),
            "upgrade",
        ),
    ] {
        std::fs::write(&file, bytes).unwrap();
        let output = run(&db, "restore", &file);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2) && message.contains(why),
            "{message}"
        );
        assert!(db.store().await.projects().await.unwrap().is_empty());
    }
}
