//! Runs made up for tests.

use chrono::{DateTime, Days};
use crevasse_model::{Measurement, Parameter, Revision, Run, TestResult, Time};

/// 03:00 on the `n`th day after 2024-01-01.
pub fn day(n: u64) -> Time {
    DateTime::parse_from_rfc3339("2024-01-01T03:00:00+01:00").unwrap() + Days::new(n)
}

/// A factor within 0.5% of 1 that depends only on its argument.
pub fn noise(n: u64) -> f64 {
    let mixed = (n + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ (mixed >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    0.995 + 0.01 * (mixed >> 40) as f64 / (1 << 24) as f64
}

/// Night `n` on the machine `node`, with these tests, metrics and seconds.
pub fn night(n: u64, values: &[(&str, &str, f64)]) -> Run {
    let mut run = Run::new("node", day(n));
    run.id = format!("night-{n}");
    let commit = format!("c{n:06}");
    run.revisions.insert(
        "code".into(),
        Revision {
            commit,
            repository: None,
        },
    );
    for &(test, metric, value) in values {
        let measurement = Measurement::new(metric, "s", value);
        match run.results.iter_mut().find(|result| result.test == test) {
            Some(result) => result.measurements.push(measurement),
            None => run
                .results
                .push(TestResult::passed(test, vec![measurement])),
        }
    }
    run
}

/// Nights of the timer `Total Time` of the test `solve`: so many at each level, with noise.
pub fn history(levels: &[(u64, f64)]) -> Vec<Run> {
    let levels = levels.iter();
    let levels: Vec<f64> = levels
        .flat_map(|&(nights, level)| (0..nights).map(move |_| level))
        .collect();
    nights_of(levels.len() as u64, |n| levels[n as usize])
}

/// So many nights of that timer, at a level that is a function of the night.
pub fn nights_of(count: u64, level: impl Fn(u64) -> f64) -> Vec<Run> {
    let nth = |n| night(n, &[("solve", "Total Time", level(n) * noise(n))]);
    (0..count).map(nth).collect()
}

/// The same on the nodes `n0`, `n1` and so on, at a level that is a function of the night and its node.
pub fn on_nodes(
    count: u64,
    node: impl Fn(u64) -> u64,
    level: impl Fn(u64, u64) -> f64,
) -> Vec<Run> {
    let mut runs = nights_of(count, |n| level(n, node(n)));
    for (n, run) in (0..).zip(&mut runs) {
        let hosts = Parameter::Text(format!("n{}", node(n)));
        run.results[0].parameters.insert("hosts".into(), hosts);
    }
    runs
}
