//! What people are told of nodes, creep, intermittent slowdowns and budgets.

use crevasse::store::{NewMute, Status, Triage};
use crevasse_dashboard::Links;
use crevasse_dashboard::email::{NightlyReport, Tone};
use crevasse_model::Run;
use crevasse_model::incident::Shape;

use super::{Service, URL};
use crate::support::{TestDb, all_incidents, day, history, nights_of, on_nodes};

on_both!(
    small_steps_add_up_from_the_level_that_somebody_accepted,
    a_node_that_turns_slow_is_told_once_and_blames_no_commit,
    a_broken_budget_is_told_once_until_it_has_been_kept,
);

const ROBUST: &str = "[detection]\nmethod = 'robust'\n";

fn text(report: &NightlyReport) -> String {
    report.letter(&Links::server(URL, "ice")).unwrap().text
}

fn problems(reports: &[NightlyReport]) -> Vec<&NightlyReport> {
    reports
        .iter()
        .filter(|report| report.tone == Tone::Problem)
        .collect()
}

async fn a_node_that_turns_slow_is_told_once_and_blames_no_commit(db: TestDb) {
    let service = Service::open(&db, ROBUST).await;
    let node = |night: u64| if night >= 84 { 2 } else { night / 2 % 4 };
    let runs = on_nodes(
        94,
        node,
        |night, node| if night >= 50 && node == 2 { 12.0 } else { 10.0 },
    );
    service.import(&runs[..50]).await;
    let reports = service.nightly(&runs[50..]).await;
    let [report] = problems(&reports)[..] else {
        panic!("{:?}", service.subjects().await);
    };
    assert_eq!(report.verdict, "Node n2 has turned slow");
    let text = text(report);
    assert!(
        text.contains("since 22 Feb 2024") && text.contains("--exclude=n2"),
        "{text}"
    );

    service.store.rebuild(None).await.unwrap();
    service
        .nightly(&on_nodes(95, node, |_, _| 12.0)[94..])
        .await;
    assert_eq!(service.messages().await.len(), 1);
}

async fn a_broken_budget_is_told_once_until_it_has_been_kept(db: TestDb) {
    let budget = "[[budget]]\nmetric = 'Total Time:'\nmax = '10500 ms'";
    let service = Service::open(&db, &format!("{ROBUST}{budget}")).await;
    let runs = history(&[
        (3, 10.0),
        (2, 11.0),
        (3, 10.0),
        (1, 11.0),
        (11, 10.0),
        (1, 11.0),
    ]);
    let reports = service.nightly(&runs).await;
    let told = problems(&reports);
    let dates: Vec<_> = told.iter().map(|report| report.date).collect();
    assert_eq!(dates, [3, 20].map(|night| day(night).date_naive()));
    assert_eq!(told[0].verdict, "Total Time in solve broke its budget");
    assert!(
        text(told[0]).contains("on 4 Jan 2024, and must be at most 10.5 s"),
        "{}",
        text(told[0])
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_budget_that_history_breaks_is_told_with_the_next_upload_unless_muted() {
    for is_muted in [false, true] {
        let db = TestDb::sqlite();
        let service = Service::open(&db, "[[budget]]\nmax = 9").await;
        let runs = history(&[(7, 10.0)]);
        service.import(&runs[..5]).await;
        assert!(service.messages().await.is_empty());
        if is_muted {
            let mute: NewMute =
                serde_json::from_str(r#"{"metric": "Total*", "until": "2999-01-01"}"#).unwrap();
            let project = service.store.project("ice").await.unwrap();
            service
                .store
                .add_mute(&project, &mute, "tester")
                .await
                .unwrap();
        }
        service.nightly(&runs[5..]).await;
        assert_eq!(service.messages().await.len(), usize::from(!is_muted));
    }
}

/// Imports the first forty nights, uploads the rest, and gives the one report with a problem.
async fn only_problem(runs: &[Run]) -> NightlyReport {
    let db = TestDb::sqlite();
    let service = Service::open(&db, ROBUST).await;
    service.import(&runs[..40]).await;
    let reports = service.nightly(&runs[40..]).await;
    let [report] = problems(&reports)[..] else {
        panic!("{:?}", service.subjects().await);
    };
    report.clone()
}

#[tokio::test(flavor = "multi_thread")]
async fn creep_is_told_once_with_its_total_its_rate_and_all_its_commits() {
    let runs = nights_of(120, |night| 10.0 * 1.001_f64.powi(night as i32));
    let report = only_problem(&runs).await;
    let incident = &report.regressions.items[0];
    assert_eq!(incident.shape, Shape::Creep);
    assert!((incident.course.unwrap().rate.unwrap() - 1.001).abs() < 0.0002);
    assert!(report.verdict.contains("(creep of +0.") && text(&report).contains("It built up over"));
    let newest = &report.run.as_ref().unwrap().revisions["code"].commit;
    assert_eq!(incident.revisions[0].after.as_ref(), Some(newest));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_intermittent_slowdown_is_told_once_with_the_commits_of_its_first_slow_run() {
    let runs = nights_of(75, |night| {
        if night >= 44 && night % 2 == 0 {
            13.0
        } else {
            10.0
        }
    });
    let report = only_problem(&runs).await;
    assert!(
        report.verdict.ends_with("(intermittent, 7 of 13 runs)"),
        "{}",
        report.verdict
    );
    let range = &report.regressions.items[0].revisions[0];
    assert_eq!(range.after.as_deref(), Some("c000044"));
}

#[tokio::test(flavor = "multi_thread")]
async fn growing_scatter_is_one_note_and_no_email() {
    let db = TestDb::sqlite();
    let service = Service::open(&db, ROBUST).await;
    let runs = nights_of(50, |night| {
        if night < 30 {
            10.0
        } else {
            [10.0, 10.7, 9.4, 10.3, 9.6][night as usize % 5]
        }
    });
    service.import(&runs[..30]).await;
    let reports = service.nightly(&runs[30..]).await;
    assert_eq!(
        reports
            .iter()
            .map(|report| report.noisy.total)
            .sum::<usize>(),
        1
    );
    assert!(service.messages().await.is_empty());
}

async fn small_steps_add_up_from_the_level_that_somebody_accepted(db: TestDb) {
    let service = Service::open(&db, ROBUST).await;
    let runs = history(&[(30, 10.0), (30, 10.15), (30, 10.3), (30, 10.45), (30, 10.6)]);
    service.import(&runs[..110]).await;
    let newest = all_incidents(&service.store).await.remove(0);
    assert_eq!((newest.run.time, newest.alerted), (day(90), None));
    let alerts_as = async |status| {
        let triage = Triage {
            status: Some(status),
            note: String::new(),
            link: None,
        };
        service
            .store
            .triage(newest.id, &triage, "somebody")
            .await
            .unwrap();
        service.import(&runs[110..]).await;
        all_incidents(&service.store)
            .await
            .iter()
            .filter(|incident| incident.alerted.is_some())
            .count()
    };
    assert_eq!(alerts_as(Status::Expected).await, 0);
    assert_eq!(alerts_as(Status::Open).await, 1);
}
