//! What Criterion prints. A long name stands on a line of its own.
//!
//! ```text
//! sort/1000               time:   [9.8120 µs 9.9204 µs 10.051 µs]
//! ```

use crevasse_model::{Measurement, TestResult, unit};

/// The middle estimate of a line, in nanoseconds as in Criterion's files.
pub fn parse(line: &str, previous: &str) -> Option<TestResult> {
    let (name, estimates) = line.strip_suffix("s]")?.rsplit_once("time:   [")?;
    let [_, _, value, unit, ..] = estimates.split(' ').collect::<Vec<_>>()[..] else {
        return None;
    };
    let nanoseconds = value.parse::<f64>().ok()? * unit::factor(unit, "ns").ok()?;
    let name = [name.trim(), previous.trim()]
        .into_iter()
        .find(|name| !name.is_empty())?;
    let time = Measurement::new("time", "ns", nanoseconds);
    nanoseconds
        .is_finite()
        .then(|| TestResult::passed(name, vec![time]))
}
