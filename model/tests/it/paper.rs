//! Method `paper` against a plain transcription of docs/method.md, and its statistics.

use crevasse_model::stats::{self, Summary};
use crevasse_model::{Kind, Method, Settings, analyze};
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::support::{Random, analysis, assert_near, positions, series};

/// The mean and population variance of a trimmed side.
fn side(x: &[f64], settings: &Settings) -> (f64, f64) {
    let median = |values: &[f64]| stats::median(values).unwrap();
    let centre = median(x);
    let distance = |x: f64| (x - centre).abs();
    let scale = 1.4826 * median(&x.iter().map(|&x| distance(x)).collect::<Vec<_>>()) + 1e-8;
    let mut kept = x.to_vec();
    kept.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
    for _ in 0..(x.len() as f64 * settings.max_trimmed + 1e-9) as usize {
        kept.pop_if(|x| distance(*x) / scale >= settings.outlier_mads);
    }
    let mean = kept.iter().sum::<f64>() / kept.len() as f64;
    (
        mean,
        kept.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / kept.len() as f64,
    )
}

fn votes(x: &[f64], critical: &[f64], settings: &Settings) -> Vec<(usize, f64)> {
    if x.len() <= 2 {
        return Vec::new();
    }
    let jump = |v: usize| (x[v] - x[v - 1]).abs();
    let mut candidates: Vec<usize> = (1..x.len()).collect();
    candidates.sort_by(|&a, &b| jump(a).total_cmp(&jump(b)));
    let t = |v: usize| {
        let ((mean_left, var_left), (mean_right, var_right)) =
            (side(&x[..v], settings), side(&x[v..], settings));
        let a = v as f64;
        let b = (x.len() - v) as f64;
        let n = x.len() as f64;
        let sigma = (((a - 1.0) * var_left + (b - 1.0) * var_right) / (n - 2.0)).sqrt() + 1e-8;
        (v, (a * b / n).sqrt() * (mean_right - mean_left) / sigma)
    };
    let largest = candidates.into_iter().rev().take(settings.candidates);
    largest
        .map(t)
        .filter(|(_, t)| t.abs() >= critical[x.len() - 3])
        .collect()
}

/// Searches every window in full.
fn plain_changes(x: &[f64], settings: &Settings) -> Vec<usize> {
    let tail = settings.alpha / (2 * settings.candidates) as f64;
    let quantile = |freedom| {
        -StudentsT::new(0.0, 1.0, freedom as f64)
            .unwrap()
            .inverse_cdf(tail)
    };
    let critical: Vec<f64> = (1..settings.lookback).map(quantile).collect();
    let mut changes = Vec::new();
    let mut ballots = Vec::<Vec<(usize, f64)>>::new();
    let mut start = 0;
    let mut end = 1;
    while end <= x.len() {
        let from = end.saturating_sub(settings.lookback).max(start);
        ballots.push(
            votes(&x[from..end], &critical, settings)
                .into_iter()
                .map(|(v, t)| (from + v, t))
                .collect(),
        );
        let sum = |v: usize| {
            let last = &ballots[ballots.len().checked_sub(settings.confirmations)?..];
            last.iter()
                .map(|ballot| Some(ballot.iter().find(|vote| vote.0 == v)?.1))
                .sum::<Option<f64>>()
        };
        let unanimous = (from..end).rev().filter_map(|v| Some((v, sum(v)?.abs())));
        if let Some((v, _)) = unanimous.max_by(|a, b| a.1.total_cmp(&b.1)) {
            changes.push(v);
            ballots.clear();
            (start, end) = (v, v);
        }
        end += 1;
    }
    changes
}

#[test]
fn the_shortcuts_change_no_result_under_any_settings() {
    let mut random = Random(1);
    let mut compared = 0;
    for case in 0..120 {
        let varied = Settings {
            alpha: [0.001, 0.05, 0.3][random.below(3)],
            candidates: 1 + random.below(12),
            confirmations: 1 + random.below(5),
            lookback: 3 + random.below(40),
            outlier_mads: [2.0, 3.0][random.below(2)],
            max_trimmed: [0.0, 0.1, 0.25][random.below(3)],
            ..Settings::default()
        };
        let settings = if case % 2 == 0 {
            Settings::default()
        } else {
            varied
        };
        let noise = [1e-7, 0.01, 0.3][case % 3];
        let mut level = 1.0;
        let value = |_| {
            level += if random.below(20) == 0 {
                4.0 * noise * random.normal()
            } else {
                0.0
            };
            let spike = if random.below(12) == 0 {
                random.normal()
            } else {
                0.0
            };
            (level + spike + noise * random.normal()).exp()
        };
        let values: Vec<f64> = (0..100).map(value).collect();
        let expected = plain_changes(&stats::logs(values.iter().copied()), &settings);
        assert_eq!(
            positions(&analyze(&series(&values), &settings)),
            expected,
            "{settings:?}"
        );
        compared += expected.len();
    }
    assert!(compared > 200, "only {compared} changes");
}

#[test]
fn a_step_is_suspected_for_two_nights_and_confirmed_on_the_third() {
    let values = Random(2).noisy(&[(20, 10.0), (3, 12.0)]);
    for nights in [21, 22] {
        let early = analysis(&series(&values[..nights]), Method::Paper);
        assert_eq!(
            (early.changes.len(), early.suspected.unwrap().index),
            (0, 20)
        );
    }
    let found = analysis(&series(&values), Method::Paper);
    let [change] = &found.changes[..] else {
        panic!("{found:?}")
    };
    assert_eq!(
        (change.index, change.confirmed, change.kind),
        (20, 22, Kind::Regression)
    );
    let [low, high] = change.ci.unwrap();
    assert!(low < 1.2 && 1.2 < high && high - low < 0.02);
    assert_eq!(found.suspected, None);
}

#[test]
fn trimming_drops_at_most_a_tenth_and_only_far_points() {
    let outliers = |sample: &[f64]| Settings::default().trimming().outliers(sample);
    let mut sample: Vec<f64> = (0..20).map(f64::from).collect();
    assert!(outliers(&sample).is_empty());
    (sample[3], sample[7], sample[11]) = (500.0, -900.0, 200.0);
    assert_eq!(outliers(&sample), [3, 7]);
    assert_eq!(outliers(&sample[..19]), [7]);
    assert!(outliers(&sample[..9]).is_empty());
}

#[test]
fn intervals_follow_the_t_table() {
    for (freedom, expected) in [
        (1, 63.6567),
        (2, 9.9248),
        (10, 3.1693),
        (120, 2.6174),
        (100_000, 2.5759),
    ] {
        assert_near(stats::t_critical(0.99, freedom).unwrap(), expected, 1e-4);
    }
    // Means 2 and 5 with variances of 1: the error of the difference is the root of 2/3.
    let before = Summary::of(&[1.0, 2.0, 3.0]).unwrap();
    let after = Summary::of(&[4.0, 5.0, 6.0]).unwrap();
    let ratio = after.ratio_to(&before, 0.95);
    assert_near(ratio.value.ln(), 3.0, 1e-12);
    assert_near(
        ratio.ci.unwrap()[1].ln(),
        3.0 + 2.776_445 * (2.0_f64 / 3.0).sqrt(),
        1e-6,
    );
    assert_near(after.p_value_against(&before).unwrap(), 0.021_312, 1e-6);
    assert_near(before.p_value().unwrap(), 0.074_180, 1e-6);
}

#[test]
fn single_points_have_a_ratio_but_no_interval() {
    let ratio = stats::ratio(&[2.0], &[3.0], &Settings::default()).unwrap();
    assert_near(ratio.value, 1.5, 1e-12);
    assert_eq!(ratio.ci, None);
    assert_eq!(stats::ratio(&[0.0], &[3.0], &Settings::default()), None);
}
