//! Slowdowns that are no single step.

use crevasse_model::incident::{Details, Shape};
use crevasse_model::{Incident, Kind, Method, Policy};

use super::scoring::{self, NIGHTS, alerts};
use crate::support::{
    METHODS, Random, Replay, analysis, assert_near, new_commit, positions, series, timer,
};

/// So many nights of a level that is a function of the night, with 0.3% of noise.
pub fn nights(count: usize, seed: u64, mut level: impl FnMut(usize) -> f64) -> Vec<f64> {
    let mut random = Random(seed);
    (0..count)
        .map(|night| level(night) * (0.003 * random.normal()).exp())
        .collect()
}

fn replay(values: &[f64], method: Method) -> Replay {
    Replay::with(
        vec![series(values)],
        &Policy::with_method(method),
        new_commit,
    )
}

#[track_caller]
pub fn only_alert(replay: &Replay) -> (&Incident, &Details) {
    let alerts = alerts(replay);
    assert_eq!(alerts.len(), 1, "{alerts:#?}");
    (alerts[0], &replay.details[alerts[0].number as usize - 1])
}

fn ratio(incident: &Incident) -> f64 {
    incident.origin.finding.ratio.unwrap()
}

#[test]
fn scores_on_trouble_over_normal_noise() {
    let trials = scoring::trials(20, |random| {
        (0..NIGHTS).map(|_| 0.015 * random.normal()).collect()
    });
    let shares = scoring::score("Normal noise", &trials, Method::Robust);
    assert!(shares.values().all(|&share| share >= 0.85), "{shares:?}");
}

#[test]
fn creep_alerts_once_and_keeps_its_total_and_rate_up_to_date() {
    for method in METHODS {
        for (count, rate) in [(200, 1.001_f64), (600, 1.0002)] {
            let replay = replay(
                &nights(count, 1, |night| 10.0 * rate.powi(night as i32)),
                method,
            );
            let (incident, details) = only_alert(&replay);
            assert_eq!(details.shape, Shape::Creep, "{method}");
            assert!(
                rate.powi(incident.alerted.unwrap() as i32) < 1.08,
                "{method}"
            );
            assert_near(ratio(incident), rate.powi(count as i32), 0.025);
            let found = details.course.unwrap().rate(ratio(incident));
            assert_near((found - 1.0) / (rate - 1.0), 1.0, 0.2);
        }
    }
}

#[test]
fn creep_that_has_gone_much_further_than_was_told_is_told_again() {
    let values = nights(300, 2, |night| 10.0 * 1.0015_f64.powi(night as i32));
    for method in METHODS {
        let replay = replay(&values, method);
        let shape = |alert: &Incident| replay.details[alert.number as usize - 1].shape;
        let shapes: Vec<Shape> = alerts(&replay).into_iter().map(shape).collect();
        assert_eq!(shapes, [Shape::Creep; 2], "{method}");
    }
}

#[test]
fn steps_too_small_to_alert_add_up() {
    let values = nights(200, 3, |night| 10.0 * 1.012_f64.powi(night as i32 / 25));
    for method in METHODS {
        assert_eq!(
            only_alert(&replay(&values, method)).1.shape,
            Shape::Creep,
            "{method}"
        );
    }
}

#[test]
fn a_rate_that_sinks_is_creep_too_and_it_recovers() {
    let level = |night: usize| {
        if night < 100 {
            50.0 - 0.05 * night as f64
        } else {
            50.0
        }
    };
    let mut rate = series(&nights(130, 4, level));
    rate.info.unit = "GFLOP/s".to_owned();
    let replay = Replay::of(vec![rate], Method::Robust);
    let (incident, details) = only_alert(&replay);
    assert_near(ratio(incident), 0.905, 0.01);
    assert_eq!(
        (details.shape, details.recovery.unwrap().run),
        (Shape::Creep, 100)
    );
}

#[test]
fn timers_that_creep_together_are_one_incident() {
    let creeping = |index: usize| {
        let rate = 1.0006 + 0.0001 * index as f64;
        let values = nights(150, index as u64, |night| 10.0 * rate.powi(night as i32));
        timer(&format!("test {index}"), "total", &values)
    };
    let replay = Replay::with(
        (0..8).map(creeping).collect(),
        &Policy::with_method(Method::Robust),
        new_commit,
    );
    assert_eq!(only_alert(&replay).0.tests, 8);
}

#[test]
fn a_ramp_is_one_incident_that_ends_at_its_full_size() {
    for method in METHODS {
        for seed in 0..10 {
            let values = nights(60, seed, |night| {
                10.0 + 0.2 * night.saturating_sub(29).min(10) as f64
            });
            let replay = replay(&values, method);
            let (incident, details) = only_alert(&replay);
            assert_eq!(details.shape, Shape::Creep, "{method}, {seed}");
            assert!(
                (ratio(incident) - 1.2).abs() < 0.008,
                "{method}, {seed}: {incident:?}"
            );
            let mut suspected = replay.nights[55..]
                .iter()
                .flat_map(|night| night.suspected.values().flatten());
            assert!(
                suspected.all(|change| !change.finding.notable),
                "{method}, {seed}"
            );
            assert!((28..=32).contains(&incident.run), "{method}: {incident:?}");
        }
    }
}

#[test]
fn a_step_during_or_before_a_creep_is_an_incident_of_its_own() {
    let creep = |night: usize| 1.001_f64.powi(night.saturating_sub(40) as i32);
    for at in [30, 130] {
        let values = nights(160, 5, |night| {
            creep(night) * if night < at { 10.0 } else { 11.0 }
        });
        let replay = replay(&values, Method::Robust);
        let is_step =
            |alert: &&&Incident| replay.details[alert.number as usize - 1].shape == Shape::Step;
        let alerts = alerts(&replay);
        let steps: Vec<_> = alerts
            .iter()
            .filter(is_step)
            .map(|alert| alert.run)
            .collect();
        assert_eq!(steps, [at as i64], "{alerts:#?}");
        assert!(alerts.len() >= 2);
    }
}

#[test]
fn slow_runs_now_and_then_alert_once_and_recover_when_they_stop() {
    let is_slow =
        |night: usize| (50..110).contains(&night) && [0, 2, 3, 6].contains(&((night - 50) % 8));
    let values = nights(150, 6, |night| if is_slow(night) { 13.0 } else { 10.0 });
    for method in METHODS {
        let replay = replay(&values, method);
        let (incident, details) = only_alert(&replay);
        assert_eq!(
            (incident.run, details.shape),
            (50, Shape::Intermittent),
            "{method}"
        );
        assert_near(ratio(incident), 1.3, 0.01);
        let course = details.course.unwrap();
        let slow = (50..=course.as_of as usize)
            .filter(|&night| is_slow(night))
            .count();
        assert_eq!(
            (i64::from(course.runs), course.slow_runs),
            (course.as_of - 49, Some(slow as u32))
        );
        assert_eq!(details.recovery.unwrap().run, 110, "{method}");
    }
}

#[test]
fn a_wild_slowdown_is_dated_at_its_first_slow_run() {
    for seed in 0..20 {
        let mut random = Random(100 + seed);
        let level = |night| match night {
            ..50 => 10.0,
            50 => 15.0,
            _ => 15.0 + 55.0 * random.uniform(),
        };
        let replay = replay(&nights(100, seed, level), Method::Robust);
        let (incident, _) = only_alert(&replay);
        assert_eq!((incident.run, incident.alerted), (50, Some(55)), "{seed}");
    }
}

#[test]
fn two_close_steps_are_never_dated_between_them_and_none_goes_untold() {
    for gap in 2..9 {
        for seed in 0..10 {
            let values = Random(seed).noisy(&[(60, 10.0), (gap, 12.5), (40, 16.0)]);
            let found = positions(&analysis(&series(&values), Method::Robust));
            assert!(found == [60] || found == [60, 60 + gap], "{gap}: {found:?}");
            let replay = replay(&values, Method::Robust);
            let total: f64 = alerts(&replay).into_iter().map(ratio).product();
            assert!(
                (total - 1.6).abs() < 0.05,
                "{gap}, {seed}: {:?}",
                replay.incidents
            );
        }
    }
}

#[test]
fn a_series_that_always_flips_is_no_stream_of_regressions_but_can_still_step() {
    for method in METHODS {
        let mut random = Random(7);
        let level = |night| [10.0, 12.0][random.below(2)] * if night < 300 { 1.0 } else { 1.5 };
        let replay = replay(&nights(340, 8, level), method);
        let late = alerts(&replay).into_iter().filter(|alert| alert.run > 30);
        assert_eq!(
            late.map(|alert| alert.run).collect::<Vec<_>>(),
            [300],
            "{method}"
        );
    }
}

#[test]
fn a_wave_of_a_few_percent_alerts_nobody() {
    for period in [4.0, 7.0] {
        let wave =
            |night: usize| 10.0 + 0.3 * (night as f64 * std::f64::consts::TAU / period).sin();
        let replay = replay(&nights(200, 9, wave), Method::Robust);
        assert!(
            replay
                .incidents
                .iter()
                .all(|i| i.kind == Kind::Improvement || i.alerted.is_none())
        );
    }
}

#[test]
fn flips_too_small_to_alert_do_not_slow_down_paper() {
    let level =
        |night: usize| (1.0 + 1e-4 * (night % 2) as f64) * if night < 45 { 10.0 } else { 12.0 };
    let values: Vec<f64> = (0..60).map(level).collect();
    assert_eq!(replay(&values, Method::Paper).emails, [47]);
}

#[test]
fn a_ramp_or_creep_in_one_timer_gives_the_change_of_its_test_too() {
    for (runs, rate) in [(10, 0.1), (100, 0.01)] {
        let fill = nights(170, 1, |night| {
            5.0 + rate * night.saturating_sub(40).min(runs) as f64
        });
        let total: Vec<f64> = fill.iter().map(|fill| fill + 5.0).collect();
        let all = vec![
            timer("solve", "Total", &total),
            timer("solve", "Fill", &fill),
        ];
        let replay = Replay::with(all, &Policy::with_method(Method::Robust), new_commit);
        let (incident, details) = only_alert(&replay);
        assert_eq!(replay.origin(incident).metric, "Fill");
        assert_near(ratio(incident), 1.2, 0.01);
        assert_near(details.total.unwrap().after, 11.0, 0.05);
        assert!(incident.origin.explains.unwrap() > 0.9);
    }
}

#[test]
fn runs_that_are_slow_more_and_more_often_are_no_creep() {
    let slow = [33, 40, 46, 49, 50, 52];
    let values = nights(70, 1, |night| {
        if night >= 53 || slow.contains(&night) {
            11.3
        } else {
            10.0
        }
    });
    for method in METHODS {
        let replay = replay(&values, method);
        assert!(!replay.emails.is_empty(), "{method}");
        assert!(
            replay
                .details
                .iter()
                .all(|details| details.shape != Shape::Creep),
            "{method}"
        );
    }
}

#[test]
fn an_intermittent_slowdown_gives_its_tests_change_and_its_end_is_no_improvement() {
    let level = |night: usize| match night {
        50..90 if night.is_multiple_of(2) => 6.0,
        ..90 => 3.0,
        _ => 4.3,
    };
    let fill = nights(130, 2, level);
    let total: Vec<f64> = fill.iter().map(|fill| fill + 97.0).collect();
    let all = vec![
        timer("solve", "Total", &total),
        timer("solve", "Fill", &fill),
    ];
    let replay = Replay::with(all, &Policy::with_method(Method::Robust), new_commit);
    let alerted = replay.alerted();
    assert!(
        alerted
            .iter()
            .all(|incident| incident.kind == Kind::Regression),
        "{alerted:#?}"
    );
    let details = &replay.details[alerted[0].number as usize - 1];
    assert_eq!(
        (details.shape, details.recovery),
        (Shape::Intermittent, None)
    );
    assert_near(details.total.unwrap().after, 103.0, 0.05);
}
