//! `crevasse report`

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Output;

use crevasse::store::Arrival;

use super::{TRACKED, assert_says, links, nights};
use crate::support::{TestDb, history};

fn report(db: &TestDb, arguments: &[&str]) -> Output {
    db.command()
        .args(["report", "--out", "site"])
        .args(arguments)
        .output()
        .unwrap()
}

fn read(site: &Path, name: &str) -> String {
    fs::read_to_string(site.join(name)).unwrap()
}

/// The folder of a report on [`nights`], made from files.
pub fn from_files(db: &TestDb) -> PathBuf {
    let folder = db.folder.path();
    fs::create_dir(folder.join("runs")).unwrap();
    for run in nights() {
        fs::write(
            folder.join(format!("runs/{}.json", run.id)),
            serde_json::to_vec(&run).unwrap(),
        )
        .unwrap();
    }
    fs::write(folder.join("crevasse.toml"), TRACKED).unwrap();
    let output = report(db, &["runs", "--project", "ice"]);
    assert!(output.status.success(), "{output:?}");
    folder.join("site")
}

#[test]
fn files_become_a_site_whose_links_all_hold() {
    let db = TestDb::sqlite();
    let site = from_files(&db);
    assert!(!db.folder.path().join("crevasse.db").exists());
    assert_says(
        &read(&site, "index.html"),
        &[
            "1 regression to look at, 1 test failed",
            "2.182×",
            "Report made",
        ],
    );
    let mut pages = 0;
    for entry in fs::read_dir(&site).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        if name.ends_with(".html") {
            let html = read(&site, &name);
            assert!(!html.contains("<form"), "{name} needs a server");
            for link in links(&html)
                .iter()
                .filter(|link| !link.starts_with("https://example.org/"))
            {
                assert!(
                    !link.contains('/') && site.join(link).is_file(),
                    "{name} links to {link}"
                );
            }
            pages += 1;
        }
    }
    assert!(pages > 120 + 24);
}

#[tokio::test]
async fn a_later_report_replaces_only_the_earlier_one() {
    let db = TestDb::sqlite();
    let site = db.folder.path().join("site");
    let store = db.store().await;
    let fails_with = |arguments: &[&str], message: &str| {
        let output = report(&db, arguments);
        assert_eq!(output.status.code(), Some(2));
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(message),
            "{output:?}"
        );
    };
    fails_with(&[], "holds no project");
    store
        .add_runs("long", history(&[(3, 1.0)]), Arrival::History)
        .await
        .unwrap();
    store
        .add_runs("short", history(&[(1, 1.0)]), Arrival::History)
        .await
        .unwrap();
    fails_with(&[], "--project: long, short");

    fs::create_dir_all(&site).unwrap();
    fs::write(site.join("index.html"), "mine").unwrap();
    fails_with(
        &["--project", "long"],
        "index.html is not from an earlier report",
    );
    fs::rename(site.join("index.html"), site.join("about.html")).unwrap();

    assert!(report(&db, &["--project", "long"]).status.success());
    assert!(site.join("runs-2.html").exists());
    assert!(report(&db, &["--project", "short"]).status.success());
    assert!(!site.join("runs-2.html").exists() && site.join("runs-4.html").exists());
    assert_eq!(read(&site, "about.html"), "mine");
}

#[test]
fn a_bad_file_is_named_and_the_rest_is_reported() {
    let db = TestDb::sqlite();
    let folder = db.folder.path();
    fs::write(
        folder.join("good.csv"),
        "date,test,metric,value\n2024-01-01,solve,time,1.5\n",
    )
    .unwrap();
    fs::write(folder.join("bad.json"), "{\"machine\": ").unwrap();
    let output = report(&db, &["good.csv", "bad.json"]);
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("bad.json"));
    assert_says(&read(&folder.join("site"), "series.html"), &["1 series"]);
}
