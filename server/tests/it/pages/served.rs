//! What the served pages say.

use std::collections::BTreeSet;

use chrono::TimeDelta;
use crevasse::store::{IncidentFilter, Page, RunFilter};
use crevasse_model::{Measurement, TestResult};

use super::{TRACKED, assert_says, awkward, links, nights, words};
use crate::support::{Server, TestDb, history, night, noise};

on_both!(
    the_pages_tell_the_story,
    every_link_leads_to_a_page,
    lists_are_searched_and_filtered
);

pub async fn project(db: &TestDb) -> Server {
    let server = Server::start(db, TRACKED).await;
    server.import("ice", nights()).await;
    server
}

async fn machine_ids(server: &Server) -> Vec<i64> {
    server
        .store
        .machines(None)
        .await
        .unwrap()
        .iter()
        .map(|machine| machine.id)
        .collect()
}

pub async fn series_path(server: &Server, test: &str, metric: &str) -> String {
    let machine = &server.store.machines(None).await.unwrap()[0];
    let series = server
        .store
        .find_series(machine, test, metric)
        .await
        .unwrap()
        .unwrap();
    format!("/projects/{}/series/{}", machine.project, series.info.id)
}

pub async fn run_path(server: &Server, id: &str) -> String {
    let filter = RunFilter {
        id: Some(id.into()),
        ..RunFilter::default()
    };
    format!(
        "/projects/ice/runs/{}",
        server
            .store
            .run_keys(&machine_ids(server).await, &filter)
            .await
            .unwrap()[0]
    )
}

pub async fn incident_path(server: &Server) -> String {
    let filter = IncidentFilter {
        alerted: Some(true),
        ..IncidentFilter::default()
    };
    let incidents = server
        .store
        .incidents(&machine_ids(server).await, &filter, Page::ALL)
        .await
        .unwrap()
        .items;
    assert_eq!(incidents.len(), 1);
    format!("/projects/ice/incidents/{}", incidents[0].id)
}

async fn the_pages_tell_the_story(db: TestDb) {
    let server = project(&db).await;
    assert_says(
        &server.text("/projects/ice").await,
        &[
            "1 regression to look at, 1 test failed",
            "Last ran 6 hours ago",
            "Failed: fragile",
            "+20.0% solve mostly from Assembly +40.0% · cpu",
            "Memoization",
            "2.182×",
        ],
    );
    assert_says(
        &server.text("/projects/ice?machine=gpu").await,
        &["Nothing needs you"],
    );
    assert_says(
        &server.text(&incident_path(&server).await).await,
        &[
            "solve +20.0%, mostly from Assembly +40.0%",
            "c000044 → c000045 commits",
            "gcc 13 → gcc 14",
            "Not seen on gpu",
        ],
    );
    assert_says(
        &server
            .text(&series_path(&server, "solve", "Assembly").await)
            .await,
        &[
            "59 runs",
            "+40.0%",
            "99% interval",
            "code c000044 → c000045",
            "Compare with gpu",
        ],
    );
    assert_says(
        &server
            .text(&series_path(&server, "fragile", "Assembly").await)
            .await,
        &["Test failed"],
    );
    assert_says(
        &server.text(&run_path(&server, "cpu-52").await).await,
        &["a lost night"],
    );
    let last = run_path(&server, "cpu-59").await;
    assert_says(
        &server.text(&format!("{last}?against=cpu-1")).await,
        &["crashed", "Segmentation fault", "58%", "+40.0%", "+20.0%"],
    );
}

async fn every_link_leads_to_a_page(db: TestDb) {
    let server = Server::start(&db, &format!("url = 'http://localhost/perf'\n{TRACKED}")).await;
    server.import("ice", nights()).await;
    // One page of each kind: those that differ only in their numbers and values are alike.
    let kind = |url: &str| {
        let pieces = url.split(['?', '&']).map(|piece| {
            piece
                .split('=')
                .next()
                .unwrap()
                .replace(char::is_numeric, "")
        });
        pieces.take(2).collect::<Vec<_>>()
    };
    let mut pending = vec!["/perf/projects/ice".to_owned()];
    let mut seen = BTreeSet::new();
    while let Some(url) = pending.pop() {
        if url.starts_with("https://example.org/ice/code/compare/") || !seen.insert(kind(&url)) {
            continue;
        }
        assert!(url.starts_with("/perf/"), "{url} leaves the prefix");
        let response = server.get(&url).send().await.unwrap();
        assert!(
            response.status().as_u16() < 400,
            "{url}: {}",
            response.status()
        );
        let body = response.text().await.unwrap();
        if body.starts_with("<!doctype html>") {
            assert!(
                !body.contains("<img src=x") && !body.contains("NaN") && !body.contains(" style="),
                "{url}"
            );
            pending.extend(links(&body));
        }
    }
    assert!(seen.len() > 25, "{seen:?}");
}

async fn lists_are_searched_and_filtered(db: TestDb) {
    let server = project(&db).await;
    for (path, heading) in [
        ("series", "24 series"),
        ("series?q=ASSEM+solve", "2 series"),
        ("series?machine=gpu&test=cached", "3 series"),
        ("series?q=%25", "Nothing matches"),
        ("series?q=a%00&machine=%00&test=%00", "Nothing matches"),
        ("series?page=9", "Nothing matches"),
        ("runs", "Page 1 of 3"),
        ("runs?q=c000007", "2 runs"),
        ("runs?show=lost", "1 run Every"),
        ("incidents?q=total&sort=importance", "1 incident Changes"),
        ("incidents?q=cached", "Nothing matches"),
        ("incidents?show=improvements", "Nothing matches"),
    ] {
        assert_says(
            &server.text(&format!("/projects/ice/{path}")).await,
            &[heading],
        );
    }
}

#[tokio::test]
async fn a_series_downloads_in_three_forms() {
    let db = TestDb::sqlite();
    let server = project(&db).await;
    let path = series_path(&server, &awkward(), &awkward()).await;
    let png = server
        .get(&format!("{path}/history.png"))
        .send()
        .await
        .unwrap();
    assert!(png.bytes().await.unwrap().starts_with(b"\x89PNG"));
    let svg = server
        .text(&format!("{path}/history.svg?scale=log&overlay=machines"))
        .await;
    assert!(svg.starts_with("<svg") && svg.contains("gpu") && !svg.contains("<img"));

    let table = server.text(&format!("{path}/history.csv")).await;
    let rows: Vec<_> = csv::Reader::from_reader(table.as_bytes())
        .into_records()
        .map(Result::unwrap)
        .collect();
    assert_eq!(rows.len(), 59);
    assert_eq!(rows[0][3], format!("'{}", awkward()));
    assert_eq!(rows[0][4].parse(), Ok(4.0));
    let zoomed = server
        .text(&format!("{path}/history.csv?from={}&to=", &rows[57][0]))
        .await;
    assert_eq!(
        csv::Reader::from_reader(zoomed.as_bytes())
            .into_records()
            .count(),
        2
    );
}

#[tokio::test]
async fn a_test_on_fewer_ranks_is_overlaid_from_another_machine() {
    let db = TestDb::sqlite();
    let server = Server::start(&db, "").await;
    let mut small = night(1, &[("solve_np8", "time", 9.0)]);
    small.machine = "workstation".into();
    server
        .import(
            "ice",
            vec![night(0, &[("solve_np384", "time", 1.0)]), small],
        )
        .await;
    let path = series_path(&server, "solve_np384", "time").await;
    let svg = server
        .text(&format!("{path}/history.svg?overlay=machines"))
        .await;
    assert_says(&svg, &["solve_np8 on workstation"]);
}

#[tokio::test]
async fn any_two_tests_are_compared() {
    let db = TestDb::sqlite();
    let server = project(&db).await;
    let number = |path: String| path.rsplit('/').next().unwrap().to_owned();
    let baseline = number(series_path(&server, "solve", "Assembly").await);
    let contender = number(series_path(&server, "cached", "Assembly").await);
    let chosen = format!("/projects/ice/compare?baseline={baseline}&contender={contender}");
    let response = server.get(&chosen).send().await.unwrap();
    let page = server
        .text(response.headers()["location"].to_str().unwrap())
        .await;
    // 10 s and later 12 s, against 5.5 s.
    assert_says(
        &page,
        &[
            "cached against solve",
            "Total Time. Baseline",
            "2.182×",
            "1.818×",
            "14 pairs",
            "The contender is better",
        ],
    );
}

#[tokio::test]
async fn old_late_and_missing_data_are_said_to_be_so() {
    let db = TestDb::sqlite();
    let server = Server::start(&db, "").await;
    assert_says(
        &server.text("/").await,
        &["No projects yet", "crevasse import"],
    );

    server.store.ensure_project("new").await.unwrap();
    assert_says(
        &server.text("/projects/new").await,
        &["No runs yet", "crevasse collect init"],
    );
    for list in ["incidents", "series", "runs", "compare", "rules"] {
        server.text(&format!("/projects/new/{list}")).await;
    }

    server.import("old", history(&[(20, 1.0), (10, 1.5)])).await;
    assert_says(
        &server.text("/projects/old").await,
        &[
            "These results are old",
            "30 Jan 2024",
            "1 regression to look at",
        ],
    );

    let mut late = nights();
    late.retain(|run| run.machine == "gpu");
    late.iter_mut()
        .for_each(|run| run.time -= TimeDelta::days(3));
    server.import("late", late).await;
    assert_says(
        &server.text("/projects/late").await,
        &["gpu has not run", "overdue"],
    );
}

#[tokio::test]
async fn zero_negative_and_extreme_values_are_plotted() {
    let db = TestDb::sqlite();
    let server = Server::start(&db, "").await;
    let runs = (0..30).map(|n| {
        let falling = if n < 20 { noise(n) } else { 0.0 };
        night(
            n,
            &[
                ("t", "falls", falling),
                ("t", "negative", -1.0),
                ("t", "extreme", [1e-300, 1e300][n as usize % 2]),
            ],
        )
    });
    server.import("ice", runs.collect()).await;
    for metric in ["falls", "negative", "extreme"] {
        let path = series_path(&server, "t", metric).await;
        for view in [
            "",
            "?scale=log",
            "?from=2030-01-01",
            "/history.svg?scale=log",
            "/history.png",
            "/history.png?from=2030-01-01",
        ] {
            let page = server.text(&format!("{path}{view}")).await;
            assert!(
                view.contains("png") || !page.contains("NaN") && !page.contains("inf"),
                "{metric}{view}"
            );
        }
    }
    assert_says(
        &server.text(&series_path(&server, "t", "falls").await).await,
        &["to zero", "left out of the statistics"],
    );
}

#[tokio::test]
async fn a_wrong_address_gets_a_page_that_says_why() {
    let db = TestDb::sqlite();
    let server = project(&db).await;
    server.import("other", history(&[(1, 1.0)])).await;
    let foreign = series_path(&server, "solve", "Assembly")
        .await
        .replace("ice", "other");
    for (path, status, message) in [
        ("/nowhere", 404, "no page at this address"),
        ("/projects/nobody", 404, "no project `nobody`"),
        ("/projects/ice?machine=tpu", 404, "no machine `tpu`"),
        ("/projects/ice/series/x", 400, "Cannot parse"),
        (&foreign, 404, "there is no series"),
        (
            "/projects/ice/series/1?from=soon",
            422,
            "`soon` is not a date",
        ),
        (
            "/projects/ice/runs/1?against=never",
            404,
            "no run with the number, id or date `never`",
        ),
        ("/projects/ice/runs?show=some", 422, "none of failed, lost"),
    ] {
        let response = server.get(path).send().await.unwrap();
        assert_eq!(response.status(), status, "{path}");
        assert_says(&response.text().await.unwrap(), &[message, "front page"]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn ten_thousand_timers_come_a_page_at_a_time() {
    let db = TestDb::sqlite();
    let server = Server::start(&db, "").await;
    let mut run = night(0, &[]);
    let timers =
        (0..10_000).map(|n| Measurement::new(format!("timer-{n}-"), "s", 1.0 + f64::from(n)));
    run.results
        .push(TestResult::passed("big", timers.collect()));
    server.import("ice", vec![run]).await;

    let path = run_path(&server, "night-0").await;
    let mut timers = 0;
    for page in 1..=11 {
        let html = server.text(&format!("{path}?page={page}")).await;
        assert!(html.len() < 400_000);
        timers += words(&html).matches("timer-").count();
    }
    assert_eq!(timers, 10_000);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_incident_of_two_thousand_changes_is_one_row_and_a_small_page() {
    let db = TestDb::sqlite();
    let server = Server::start(&db, "").await;
    let runs = (0..16).map(|n| {
        let mut run = night(n, &[]);
        let seconds = noise(n % 2) * if n < 10 { 1.0 } else { 1.3 };
        let timers = || {
            (0..10)
                .map(|timer| Measurement::new(format!("timer {timer}"), "s", seconds))
                .collect()
        };
        run.results = (0..200)
            .map(|test| TestResult::passed(format!("test {test}"), timers()))
            .collect();
        run
    });
    server.import("ice", runs.collect()).await;

    let overview = server.text("/projects/ice").await;
    assert_says(
        &overview,
        &[
            "1 regression to look at",
            "2,000 series in 200 tests",
            "All 200 tests",
        ],
    );
    let incident = server.text(&incident_path(&server).await).await;
    assert_says(&incident, &["Page 1 of 50"]);
    assert!(overview.len() < 100_000 && incident.len() < 100_000);
}
