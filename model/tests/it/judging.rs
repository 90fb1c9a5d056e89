//! What matters, what is undone, and that an incident says only what is true.

use crevasse_model::incident::{Cause, Circumstances};
use crevasse_model::{Kind, Method, Parameter, Policy, Series};

use crate::support::{METHODS, Random, Replay, assert_near, levels, new_commit, series, timer};

/// A series of the test `ice` with a little noise.
fn noisy(metric: &str, unit: &str, stretches: &[(usize, f64)]) -> Series {
    let seed = metric.bytes().map(u64::from).sum();
    let mut series = timer("ice", metric, &Random(seed).noisy(stretches));
    series.info.unit = unit.to_owned();
    series
}

fn step(metric: &str, unit: &str, before: f64, after: f64) -> Series {
    noisy(metric, unit, &[(30, before), (10, after)])
}

fn with_commits(series: Vec<Series>, method: Method) -> Replay {
    Replay::with(series, &Policy::with_method(method), new_commit)
}

#[test]
fn cpu_time_does_not_hide_the_wall_time() {
    for method in METHODS {
        let all = vec![
            step("Wall time", "s", 10.0, 12.0),
            step("CPU time", "s", 1_000.0, 1_000.0),
        ];
        let replay = Replay::of(all, method);
        assert_eq!(replay.emails.len(), 1, "{method}");
        assert_near(replay.alerted()[0].importance, 20.0, 1.0);
    }
}

#[test]
fn cpu_time_is_the_origin_only_if_nothing_else_changed() {
    let cpu = || step("CPU time", "s", 100.0, 300.0);
    for (wall, origin) in [(11.0, "Wall time"), (10.0, "CPU time")] {
        let replay = Replay::of(
            vec![cpu(), step("Wall time", "s", 10.0, wall)],
            Method::Robust,
        );
        assert_eq!(replay.origin(replay.alerted()[0]).metric, origin);
    }
}

#[test]
fn a_small_part_of_the_time_or_memory_alerts_nobody() {
    for method in METHODS {
        let all = vec![
            step("Total", "s", 100.0, 100.0),
            step("IO", "s", 0.0, 1e-6),
            step("Peak", "GiB", 27.0, 27.0),
            step("Buffer", "MiB", 1.3, 2.8),
            step("Widgets", "counter", 5.0, 50.0),
        ];
        let replay = Replay::of(all, method);
        assert!(
            replay
                .incidents
                .iter()
                .any(|incident| incident.changes >= 3)
        );
        assert!(replay.alerted().is_empty(), "{method}");
    }
}

#[test]
fn memory_must_move_by_twice_the_share_that_time_must() {
    for (after, alerts) in [(2.8, 0), (4.0, 1)] {
        let all = vec![
            step("Peak", "MiB", 100.0, 100.0),
            step("Buffer", "MiB", 1.3, after),
        ];
        assert_eq!(Replay::of(all, Method::Robust).emails.len(), alerts);
    }
}

#[test]
fn changes_rank_by_what_they_do_to_their_test() {
    let all = vec![
        step("Buffer", "MiB", 1.3, 2.8),
        step("Peak", "B", 27e9, 29e9),
        step("Total", "s", 100.0, 200.0),
    ];
    let replay = Replay::of(all, Method::Robust);
    let mut changes: Vec<_> = replay
        .nights
        .iter()
        .flat_map(|night| &night.confirmed)
        .collect();
    changes.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    let order: Vec<_> = changes.iter().map(|change| change.finding.series).collect();
    assert_eq!(order, [2, 1, 0]);
    assert_eq!(replay.origin(replay.alerted()[0]).metric, "Total");
}

#[test]
fn an_odd_first_night_alerts_nobody() {
    let values = [7.0, 10.03, 9.98, 10.01, 9.97, 10.02, 10.0, 9.99];
    let replay = Replay::of(vec![series(&values)], Method::Paper);
    assert_eq!((replay.incidents.len(), replay.emails.len()), (1, 0));
}

#[test]
fn a_regression_is_over_only_when_little_is_left_of_it() {
    for method in METHODS {
        for (worst, last, is_over) in [
            (150.0, 121.0, false),
            (1_000.0, 200.0, false),
            (150.0, 103.0, true),
            (105.0, 101.5, true),
        ] {
            let values = levels(&[(30, 100.0), (20, worst), (20, last)]);
            let replay = Replay::of(vec![series(&values)], method);
            let recovery = replay.details[0].recovery;
            assert_eq!(
                recovery.map(|r| r.run),
                is_over.then_some(50),
                "{method}: {worst}, {last}"
            );
            assert_eq!(replay.incidents[0].recovered.is_some(), is_over);
        }
    }
}

#[test]
fn a_spike_and_two_nights_of_noise_alert_nobody() {
    let all = vec![noisy(
        "Total",
        "s",
        &[(30, 10.0), (1, 12.1), (1, 10.3), (1, 10.35), (20, 10.0)],
    )];
    assert_eq!(Replay::of(all, Method::Paper).emails, [0; 0]);
}

#[test]
fn one_fast_night_is_no_recovery() {
    for method in METHODS {
        let all = vec![noisy(
            "Total",
            "s",
            &[(30, 10.0), (15, 12.0), (1, 10.0), (20, 12.0)],
        )];
        let replay = Replay::of(all, method);
        assert_eq!(replay.emails.len(), 1);
        assert_eq!(replay.alerted()[0].recovered, None, "{method}");
    }
}

#[test]
fn a_test_that_stays_slow_keeps_the_incident_open() {
    let test = |name, last| {
        timer(
            name,
            "Total",
            &levels(&[(30, 10.0), (20, 12.0), (20, last)]),
        )
    };
    let all = vec![
        test("a", 10.0),
        test("b", 10.0),
        test("c", 10.0),
        test("d", 12.0),
    ];
    let replay = Replay::of(all, Method::Robust);
    let recovery = replay.details[0].recovery.unwrap();
    assert_eq!(
        (
            replay.incidents[0].recovered,
            recovery.run,
            recovery.tests_left
        ),
        (None, 50, 1)
    );
}

#[test]
fn a_recovery_is_dated_by_the_origin_that_is_plotted() {
    let all = vec![
        timer("a", "Total", &levels(&[(30, 10.0), (20, 13.0), (40, 10.0)])),
        timer("b", "Total", &levels(&[(30, 10.0), (40, 12.0), (20, 10.0)])),
    ];
    let replay = Replay::of(all, Method::Robust);
    assert_eq!(
        (
            replay.details[0].recovery.unwrap().run,
            replay.incidents[0].recovered
        ),
        (50, Some(75))
    );
}

#[test]
fn a_change_after_a_spike_is_sized_against_the_level() {
    let all = vec![noisy("Total", "s", &[(40, 10.0), (1, 5.0), (20, 12.0)])];
    let replay = Replay::of(all, Method::Paper);
    assert_near(replay.alerted()[0].origin.finding.ratio.unwrap(), 1.2, 0.02);
}

#[test]
fn a_later_step_with_other_commits_is_another_incident() {
    for method in METHODS {
        let all = vec![
            timer(
                "first",
                "Solve",
                &Random(1).noisy(&[(30, 10.0), (20, 14.0)]),
            ),
            timer(
                "second",
                "Setup",
                &Random(2).noisy(&[(31, 10.0), (19, 15.0)]),
            ),
        ];
        let replay = with_commits(all, method);
        let told = replay
            .alerted()
            .into_iter()
            .map(|incident| (incident.run, &*replay.origin(incident).metric));
        assert_eq!(
            told.collect::<Vec<_>>(),
            [(30, "Solve"), (31, "Setup")],
            "{method}"
        );
    }
}

#[test]
fn what_was_told_stays_and_a_far_larger_change_is_told_too() {
    // With no revisions the two are in one range. The second is confirmed a night later.
    for (after, incidents) in [(12.0, 1), (17.6, 2)] {
        let all = vec![
            timer("first", "Total", &levels(&[(30, 10.0), (20, 11.0)])),
            timer("second", "Total", &levels(&[(31, 10.0), (19, after)])),
        ];
        let replay = Replay::of(all, Method::Robust);
        let first = replay.alerted()[0];
        assert_eq!(
            (first.previous, first.run, &*replay.origin(first).test),
            (29, 30, "first")
        );
        assert_eq!(replay.emails.len(), incidents);
    }
}

#[test]
fn the_share_is_of_the_measured_total() {
    // The total is too noisy to be confirmed with the timer.
    let explains = |total_after: f64| {
        let mut random = Random(5);
        let total = levels(&[(30, 100.0), (6, total_after)]).into_iter();
        let total: Vec<f64> = total.map(|x| x + 3.0 * random.normal()).collect();
        let mut all = vec![
            timer("ice", "Total", &total),
            noisy("Solve", "s", &[(30, 20.0), (6, 33.0)]),
        ];
        all.push(noisy("Fill", "s", &[(36, 50.0)]));
        let policy: Policy = serde_json::from_str(
            r#"{"method": "robust", "rule": [{"metric": "Total:", "min_points": 20}]}"#,
        )
        .unwrap();
        let replay = Replay::new(all, &policy);
        let total = replay.details[0].total.unwrap();
        assert_near(total.after - total.before, total_after - 100.0, 4.0);
        replay.alerted()[0].origin.explains
    };
    assert_near(explains(133.0).unwrap(), 13.0 / 33.0, 0.05);
    assert_eq!(explains(100.0), None);
    assert_eq!(explains(80.0), None);
}

#[test]
fn a_total_explains_nothing_of_itself() {
    let all = vec![
        step("Total", "s", 100.0, 120.0),
        step("Fill", "s", 50.0, 50.0),
    ];
    let replay = Replay::of(all, Method::Robust);
    assert_eq!(
        (replay.incidents[0].origin.explains, replay.details[0].total),
        (None, None)
    );
}

#[test]
fn new_parameters_are_the_cause_in_their_own_test_alone() {
    let circumstances = |run: i64| {
        let mut circumstances = Circumstances::default();
        for (test, elements) in [
            ("finer", if run < 30 { 1_000 } else { 2_000 }),
            ("same", 1_000),
        ] {
            let parameters = [("elements", elements), ("seed", run), ("hosts", run / 30)];
            let parameters =
                parameters.map(|(name, value)| (name.to_owned(), Parameter::Integer(value)));
            circumstances
                .parameters
                .insert(test.to_owned(), parameters.into());
        }
        circumstances
    };
    for method in METHODS {
        let test = |name, after| timer(name, "Total", &levels(&[(30, 10.0), (10, after)]));
        let all = vec![test("finer", 20.0), test("same", 12.0)];
        let replay = Replay::with(all, &Policy::with_method(method), circumstances);
        let [finer, same] = &replay.details[..] else {
            panic!("{:?}", replay.details)
        };
        assert_eq!((finer.cause, same.cause), (Some(Cause::Parameters), None));
        let [elements] = &finer.parameters[..] else {
            panic!("{finer:?}")
        };
        assert_eq!(
            (&*elements.name, elements.after.as_deref()),
            ("elements", Some("2000"))
        );
        assert!(
            replay
                .incidents
                .iter()
                .all(|incident| incident.kind == Kind::Regression && incident.alerted.is_some())
        );
    }
}
