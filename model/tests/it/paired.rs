//! Comparing two tests night by night.

use crevasse_model::paired::{self, Error};
use crevasse_model::{Direction, Settings};

use crate::support::{Random, assert_near, levels, series};

#[test]
fn pairing_cancels_what_the_machine_does_to_both() {
    let mut random = Random(1);
    let load: Vec<f64> = (0..50).map(|_| 1.0 + random.uniform()).collect();
    let mut loaded = |stretches| -> Vec<f64> {
        random
            .noisy(stretches)
            .iter()
            .zip(&load)
            .map(|(x, load)| x * load)
            .collect()
    };
    let baseline = series(&loaded(&[(50, 10.0)]));
    let mut contender = series(&loaded(&[(30, 10.0), (20, 5.0)]));
    contender.points.remove(3);

    let compared = paired::compare(&baseline, &contender, &Settings::default()).unwrap();
    let [level, faster] = &compared.segments[..] else {
        panic!("{compared:?}")
    };
    assert_eq!(
        (level.pairs, faster.pairs, &*faster.from.to_string()),
        (29, 20, "2024-01-31")
    );
    assert_near(faster.speedup, 2.0, 0.01);
    assert!(level.p.unwrap() > 0.01 && faster.p.unwrap() < 1e-9);
}

#[test]
fn units_are_converted_and_a_higher_rate_is_a_speedup() {
    let mut baseline = series(&[500.0; 5]);
    let mut contender = series(&[1.5; 5]);
    (baseline.info.unit, contender.info.unit) = ("MB/s".to_owned(), "GB/s".to_owned());
    let settings = Settings {
        direction: Some(Direction::Higher),
        ..Settings::default()
    };
    assert_near(
        paired::compare(&baseline, &contender, &settings)
            .unwrap()
            .segments[0]
            .speedup,
        3.0,
        1e-12,
    );
    assert!(matches!(
        paired::compare(&baseline, &series(&[1.0]), &settings),
        Err(Error::Units(_))
    ));
}

#[test]
fn several_runs_a_day_pair_within_their_runs() {
    let mut baseline = series(&[2.0, 4.0, 6.0]);
    let mut contender = series(&[1.0, 2.0, 3.0]);
    let day = baseline.points[0].time;
    baseline
        .points
        .iter_mut()
        .chain(&mut contender.points)
        .for_each(|point| point.time = day);
    contender.points.remove(0);
    let pairs = paired::compare(&baseline, &contender, &Settings::default())
        .unwrap()
        .pairs;
    assert_eq!(
        pairs
            .iter()
            .map(|pair| (pair.baseline, pair.contender))
            .collect::<Vec<_>>(),
        [(4.0, 2.0), (6.0, 3.0)]
    );
}

#[test]
fn tests_that_never_ran_together_are_an_error() {
    let baseline = series(&levels(&[(3, 1.0)]));
    let contender = series(&levels(&[(3, 0.0), (3, 1.0)]));
    assert!(matches!(
        paired::compare(&baseline, &contender, &Settings::default()),
        Err(Error::NoPairs { .. })
    ));
}
