//! Tests that fail, vanish or appear, and runs that are empty or do not come.

use chrono::{TimeDelta, Utc};
use crevasse_dashboard::email::{TestCounts, TestState, Tone};
use crevasse_model::Run;

use super::{Service, tests};
use crate::support::TestDb;

on_both!(
    a_failure_is_news_once,
    a_run_is_held_against_its_own_suite,
    a_late_failure_is_old_news,
    a_lost_night_is_news_once,
    a_missed_run_is_news_once,
    a_habit_stands_in_for_an_expectation,
);

impl Service {
    async fn subjects_after(&self, hours: i64) -> Vec<String> {
        let then = Utc::now() + TimeDelta::hours(hours);
        self.notifier.report_missed(then).await.unwrap();
        self.subjects().await
    }
}

async fn a_failure_is_news_once(db: TestDb) {
    let service = Service::open(&db, "").await;
    let nights = [
        &["a", "b"][..],
        &["a", "!b"],
        &["a", "!b"],
        &["a", "b", "c"],
        &["b", "c"],
        &["b", "c"],
    ];
    let runs: Vec<Run> = (0..)
        .zip(nights)
        .map(|(n, names)| tests(n, names))
        .collect();
    let reports = service.nightly(&runs).await;
    assert_eq!(
        service.subjects().await,
        [
            "[ice] node: test b failed (2024-01-02)",
            "[ice] node: test a vanished (2024-01-05)"
        ]
    );
    assert!(
        reports[1].tests.items[0]
            .failure
            .as_ref()
            .unwrap()
            .contains("timed out")
    );
    assert_eq!(reports[2].verdict, "no news; 1 test still failing");
    let counts = TestCounts {
        passed: 3,
        fixed: 1,
        new: 1,
        ..TestCounts::default()
    };
    assert_eq!(reports[3].test_counts, counts);
}

#[tokio::test]
async fn a_flaky_test_is_news_only_when_it_stays_broken() {
    let db = TestDb::sqlite();
    let service = Service::open(&db, "").await;
    let night = |(n, sign)| tests(n, if sign == 'x' { &["!a"] } else { &["a"] });
    let runs: Vec<Run> = (0..).zip(".x.x.x.xx.xxxx".chars()).map(night).collect();
    let reports = service.nightly(&runs).await;
    let told = reports.iter().map(|report| {
        if report.tone == Tone::Problem {
            '!'
        } else {
            '.'
        }
    });
    assert_eq!(told.collect::<String>(), ".!.!........!.");
    assert_eq!(reports[5].verdict, "no news; 1 flaky test failed");
}

async fn a_run_is_held_against_its_own_suite(db: TestDb) {
    let service = Service::open(&db, "").await;
    let of = |suite: &str, run: Run| Run {
        suite: Some(suite.into()),
        ..run
    };
    let runs = [
        of("full", tests(0, &["a", "b"])),
        of("quick", tests(1, &["a"])),
        of("full", tests(2, &["a", "b"])),
        of("quick", tests(3, &["a"])),
        // Two jobs that name no suite and take turns.
        tests(4, &["x"]),
        tests(5, &["y"]),
        tests(6, &["x"]),
        of("full", tests(7, &["a"])),
    ];
    let reports = service.nightly(&runs).await;
    assert_eq!(reports[2].test_counts.new, 0);
    assert_eq!(
        service.subjects().await,
        ["[ice] node/full: test b vanished (2024-01-08)"]
    );
}

async fn a_late_failure_is_old_news(db: TestDb) {
    let service = Service::open(&db, "").await;
    let reports = service
        .nightly(&[tests(0, &["a"]), tests(2, &["a"]), tests(1, &["!a"])])
        .await;
    assert_eq!(reports[2].tests.items[0].state, TestState::Failed);
    assert_eq!(service.subjects().await, [""; 0]);
}

async fn a_lost_night_is_news_once(db: TestDb) {
    let service = Service::open(&db, "").await;
    let runs = [
        tests(0, &["a"]),
        tests(1, &[]),
        tests(2, &[]),
        tests(3, &["a"]),
    ];
    let reports = service.nightly(&runs).await;
    assert_eq!(reports[3].verdict, "no news; 1 test passed");
    assert_eq!(
        service.subjects().await,
        ["[ice] node: the run has no results (2024-01-02)"]
    );
}

async fn a_missed_run_is_news_once(db: TestDb) {
    let config = "[[expect]]\nevery = '1day'\n[[expect]]\nmachine = 'laptop'\nevery = 'never'";
    let service = Service::open(&db, config).await;
    let on = |machine: &str, n| Run {
        machine: machine.into(),
        ..tests(n, &["a"])
    };
    service.import(&[on("retired", 0)]).await;
    service.nightly(&[on("node", 1), on("laptop", 2)]).await;
    assert_eq!(service.subjects_after(29).await.len(), 0);
    assert!(
        service.subjects_after(31).await[0].starts_with("[ice] node: the expected run did not")
    );
    assert_eq!(service.subjects_after(500).await.len(), 1);
    service.nightly(&[on("node", 3)]).await;
    assert_eq!(service.subjects_after(31).await.len(), 2);
}

async fn a_habit_stands_in_for_an_expectation(db: TestDb) {
    let service = Service::open(&db, "").await;
    let weekdays = [0, 1, 2, 3, 4, 7, 8, 9].map(|n| tests(n, &["a"]));
    service.import(&weekdays[..7]).await;
    assert_eq!(service.subjects_after(500).await.len(), 0);
    service.nightly(&weekdays[7..]).await;
    assert_eq!(service.subjects_after(3 * 24 + 6).await.len(), 0);
    assert_eq!(service.subjects_after(4 * 24).await.len(), 1);
}
