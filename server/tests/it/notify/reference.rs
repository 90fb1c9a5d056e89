//! Two years of real nights, taken one at a time as if they were uploaded.

use std::path::PathBuf;

use crevasse_collector::formats::{ReadOptions, read_paths};
use crevasse_dashboard::Links;
use crevasse_dashboard::email::{Report, ReportKind, Tone};

use super::{Desk, URL};
use crate::support::TestDb;

/// Prints what is sent, and gives the number of emails that announce a regression.
async fn replay_blake(method: &str) -> usize {
    let folder = PathBuf::from(std::env::var_os("CREVASSE_REFERENCE_DATA").unwrap());
    let mut runs = read_paths(&[folder.join("ali/blake")], &ReadOptions::default()).runs;
    runs.sort_by_key(|run| run.time);
    let db = TestDb::sqlite();
    let desk = Desk::open(&db, &format!("[detection]\nmethod = '{method}'")).await;
    let mut sent = desk.nightly(&runs).await;
    sent.retain(|report| report.tone != Tone::Quiet);
    assert_eq!(sent.len(), desk.messages().await.len());

    let count = |has: fn(&Report) -> bool| sent.iter().filter(|report| has(report)).count();
    let regressions = count(|report| report.regressions.total > 0);
    println!(
        "{method}: {} nights, {} emails: {regressions} with a regression, {} a recovery, \
         {} an improvement, {} a failed or vanished test, {} an empty run",
        runs.len(),
        sent.len(),
        count(|report| report.recovered.total > 0),
        count(|report| report.improvements.total > 0),
        count(|report| report.test_counts.failed + report.test_counts.vanished > 0),
        count(|report| report.kind == ReportKind::EmptyRun),
    );
    let mut ids: Vec<_> = sent
        .iter()
        .flat_map(|report| &report.regressions.items)
        .map(|i| i.id)
        .collect();
    ids.sort_unstable();
    assert!(
        ids.windows(2).all(|pair| pair[0] != pair[1]),
        "an incident was announced twice"
    );
    let fullest = sent
        .iter()
        .max_by_key(|report| report.regressions.total + report.improvements.total);
    assert!(
        fullest
            .unwrap()
            .letter(&Links::server(URL, "ice"))
            .unwrap()
            .html
            .len()
            < 100_000
    );
    regressions
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
async fn robust_sends_at_most_45_regression_emails_on_blake() {
    assert!((1..=45).contains(&replay_blake("robust").await));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
async fn paper_sends_fewer_regression_emails_than_it_has_nights_with_a_slowdown() {
    assert!((1..293).contains(&replay_blake("paper").await));
}
