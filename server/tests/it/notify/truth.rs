//! What the mail, the API and the pages say of an incident is true, and the same.

use crevasse::store::{NewMute, Page};
use crevasse_dashboard::Links;
use crevasse_dashboard::email::{NightlyReport, Tone};
use crevasse_model::incident::elsewhere::Elsewhere;
use crevasse_model::{Measurement, Parameter, Run};

use super::{Service, URL, tests};
use crate::support::{Server, TestDb, history, night, noise};

on_both!(
    an_incident_is_told_by_its_test_then_its_origin_and_ends_on_the_right_night,
    time_goes_before_memory_in_every_list,
    a_test_is_found_on_another_machine,
    a_missing_metric_is_news_once,
);

fn text(report: &NightlyReport) -> String {
    report.letter(&Links::server(URL, "ice")).unwrap().text
}

/// Nights on which `Geometry` goes from 0.05 s to 10 s of a test of 10 s, and back on night 30.
fn memoization() -> Vec<Run> {
    let run = |n| {
        let geometry = if (20..30).contains(&n) { 10.0 } else { 0.05 } * noise(n + 50);
        night(
            n,
            &[
                ("solve", "Total", 10.0 * noise(n) + geometry),
                ("solve", "Geometry", geometry),
            ],
        )
    };
    (0..36).map(run).collect()
}

async fn an_incident_is_told_by_its_test_then_its_origin_and_ends_on_the_right_night(db: TestDb) {
    let service = Service::open(&db, "").await;
    let reports = service.nightly(&memoization()).await;
    let incident = &reports[22].regressions.items[0];
    let headline = incident.headline();
    assert!(
        headline.starts_with("solve +99") && headline.contains("%, mostly from Geometry "),
        "{headline}"
    );
    assert_eq!(reports[22].verdict, format!("regression, {headline}"));
    assert!(reports[23].still_open.items[0].is_open());
    let recovery = text(&reports[32]);
    assert!(
        recovery.contains("It began on 21 Jan 2024; Geometry was back on 31 Jan 2024"),
        "{recovery}"
    );

    let server = Server::start(&db, "").await;
    let json = server
        .json(&format!("/api/v1/incidents/{}", incident.id))
        .await;
    assert_eq!(json["headline"], *headline);
    assert_eq!(
        [&json["recovered"], &json["recovery_confirmed"]],
        ["2024-01-31", "2024-02-02"]
    );
    assert_eq!(
        (&json["open"], &json["shape"]),
        (&false.into(), &"step".into())
    );
    let page = server
        .text(&format!("/projects/ice/incidents/{}", incident.id))
        .await;
    assert!(
        page.contains(&headline) && page.contains("Recovered</dt><dd>31 Jan 2024"),
        "{page}"
    );
}

async fn time_goes_before_memory_in_every_list(db: TestDb) {
    let run = |n| {
        let [time, memory] = if n < 20 {
            [100.0, 1e9]
        } else {
            [200.0, 1.03e9]
        };
        let mut run = night(n, &[("solve", "Total", time * noise(n))]);
        run.results[0]
            .measurements
            .insert(0, Measurement::new("Memory", "B", memory));
        run
    };
    let service = Service::open(&db, "").await;
    let reports = service.nightly(&(0..23).map(run).collect::<Vec<_>>()).await;
    assert_eq!(reports[20].suspected.items[0].metric, "Total");
    assert_eq!(reports[22].regressions.items[0].origin.metric, "Total");
    let server = Server::start(&db, "").await;
    let changes = server.json("/api/v1/changes?order=largest").await;
    assert_eq!(
        [
            &changes["items"][0]["metric"],
            &changes["items"][1]["metric"]
        ],
        ["Total", "Memory"]
    );
    let filtered = server.json("/api/v1/changes?metric=Total:").await;
    assert_eq!(filtered["items"].as_array().unwrap().len(), 1);
}

async fn a_test_is_found_on_another_machine(db: TestDb) {
    let on = |machine: &str, test: &str, after: f64| {
        let mut runs = history(&[(20, 10.0), (5, after)]);
        for run in &mut runs {
            run.id += machine;
            run.machine = machine.to_owned();
            run.results[0].test = test.to_owned();
        }
        runs
    };
    let service = Service::open(&db, "").await;
    service.import(&on("cpu", "solve_np384", 12.0)).await;
    service.import(&on("gpu", "solve_np8", 12.0)).await;
    service.import(&on("arm", "solve-on-arm", 13.0)).await;
    let answers = async |service: &Service| {
        let mut answers = Vec::new();
        for machine in service.store.machines(None).await.unwrap() {
            let incidents = service
                .store
                .incidents(&[machine.id], &Default::default(), Page::ALL)
                .await;
            let context = service
                .store
                .incident_context(&incidents.unwrap().items[0])
                .await;
            answers.push((machine.name, context.unwrap().elsewhere));
        }
        answers.sort_by(|a, b| a.0.cmp(&b.0));
        answers
            .into_iter()
            .map(|(_, answer)| answer)
            .collect::<Vec<_>>()
    };
    let seen = |machine: &str| Elsewhere::Seen(vec![machine.to_owned()]);
    assert_eq!(
        answers(&service).await,
        [Elsewhere::NotRun, seen("gpu"), seen("cpu")]
    );
    assert!(Elsewhere::NotRun.sentence().contains("a test of this name"));
    let stated = Service::open(&db, "same_tests = [['solve-on-arm', 'solve_np8']]").await;
    assert_eq!(answers(&stated).await[0], seen("gpu"));
}

async fn a_missing_metric_is_news_once(db: TestDb) {
    let run = |n| {
        let name = format!("step {n}");
        let mut timers = vec![("solve", "Total", 10.0), ("solve", &*name, 1.0)];
        timers.extend((n < 4).then_some(("solve", "Fill", 7.0)));
        night(n, &timers)
    };
    let service = Service::open(&db, "").await;
    service.import(&[run(0), run(1)]).await;
    let reports = service.nightly(&(2..7).map(run).collect::<Vec<_>>()).await;
    assert_eq!(
        service.subjects().await,
        ["[ice] node: solve no longer reports Fill (2024-01-05)"]
    );
    assert!(
        reports[0].notes[0].starts_with("1 metric appeared in the run before and not in this one")
    );
}

#[tokio::test]
async fn an_incident_whose_origin_alone_is_back_says_so() {
    let run = |n| {
        let first = if (20..30).contains(&n) { 15.0 } else { 10.0 };
        let second = if n < 20 { 10.0 } else { 12.0 };
        night(
            n,
            &[
                ("a", "Total", first * noise(n)),
                ("b", "Total", second * noise(n + 70)),
            ],
        )
    };
    let db = TestDb::sqlite();
    let runs: Vec<Run> = (0..34).map(run).collect();
    let report = Service::open(&db, "")
        .await
        .nightly(&runs)
        .await
        .pop()
        .unwrap();
    let sentence = "Total was back on 31 Jan 2024, but 1 test has not been seen to come back";
    assert!(text(&report).contains(sentence), "{}", text(&report));
    let server = Server::start(&db, "").await;
    let id = report.still_open.items[0].id;
    assert!(
        server
            .text(&format!("/projects/ice/incidents/{id}"))
            .await
            .contains(sentence)
    );
}

#[tokio::test]
async fn new_parameters_are_named_as_the_cause() {
    let mut runs = history(&[(10, 10.0), (5, 20.0)]);
    for (n, run) in runs.iter_mut().enumerate() {
        let elements = Parameter::Integer(if n < 10 { 1_000 } else { 2_000 });
        run.results[0]
            .parameters
            .insert("elements".into(), elements);
    }
    let db = TestDb::sqlite();
    let report = &Service::open(&db, "").await.nightly(&runs).await[12];
    assert!(
        report.verdict.ends_with("with new parameters"),
        "{}",
        report.verdict
    );
    assert!(text(report).contains("elements: 1000 → 2000"));
    let server = Server::start(&db, "").await;
    let incident = &server.json("/api/v1/incidents").await["items"][0];
    assert_eq!(incident["cause"], "parameters");
    let page = server
        .text(&format!("/projects/ice/incidents/{}", incident["id"]))
        .await;
    assert!(page.contains("given other parameters") && page.contains("1000 → 2000"));
}

#[tokio::test]
async fn a_night_on_which_all_tests_fail_is_told_once_and_so_is_its_end() {
    // `c` is flaky before, and `a` fails by itself soon after.
    let nights = [
        "abc", "abC", "abc", "abC", "abc", "ABC", "ABC", "ABC", "abc", "ABC", "abc", "Abc",
    ];
    let run = |(n, letters): (u64, &str)| {
        let name = |c: char| {
            if c.is_uppercase() {
                format!("!{}", c.to_lowercase())
            } else {
                c.to_string()
            }
        };
        let names: Vec<String> = letters.chars().map(name).collect();
        tests(n, &names.iter().map(String::as_str).collect::<Vec<_>>())
    };
    let db = TestDb::sqlite();
    let runs: Vec<Run> = (0..).zip(nights).map(run).collect();
    let reports = Service::open(&db, "").await.nightly(&runs).await;
    let told = reports[5..]
        .iter()
        .map(|report| (report.tone != Tone::Quiet).then_some(&*report.verdict));
    let failed = Some("all 3 tests failed");
    let mended = Some("all 3 tests pass again");
    assert_eq!(
        told.collect::<Vec<_>>(),
        [
            failed,
            None,
            None,
            mended,
            failed,
            mended,
            Some("test a failed")
        ]
    );
}

#[tokio::test]
async fn a_mute_may_end_in_a_colon_and_suspicions_get_no_plots_beside_a_regression() {
    let run = |n| {
        let level = |from, factor| if n >= from { factor } else { 1.0 } * 10.0 * noise(n);
        night(
            n,
            &[
                ("clean", "Total", level(20, 1.76)),
                ("echo", "Total", level(22, 1.2)),
                ("muted", "Fill", level(20, 9.0)),
            ],
        )
    };
    let db = TestDb::sqlite();
    let service = Service::open(&db, "").await;
    service.import(&[run(0)]).await;
    let mute: NewMute =
        serde_json::from_str(r#"{"metric": "Fill:", "until": "2030-01-01"}"#).unwrap();
    let project = service.store.project("ice").await.unwrap();
    service
        .store
        .add_mute(&project, &mute, "somebody")
        .await
        .unwrap();
    let report = service
        .nightly(&(1..23).map(run).collect::<Vec<_>>())
        .await
        .pop()
        .unwrap();
    let origin = &report.regressions.items[0].origin;
    assert_eq!((&*origin.test, origin.excerpt.is_some()), ("clean", true));
    assert_eq!(
        (
            &*report.suspected.items[0].test,
            &report.suspected.items[0].excerpt
        ),
        ("echo", &None)
    );
}
