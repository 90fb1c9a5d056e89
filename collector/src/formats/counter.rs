//! Which way is better for a number that has a name but no unit.

use crevasse_model::{Direction, Measurement};

/// The unit of a number of which nothing is known. It alerts nobody until it has a direction.
pub const UNKNOWN: &str = "counter";

const RATES: &[&str] = &[
    "rate",
    "bandwidth",
    "bw",
    "throughput",
    "speed",
    "speedup",
    "fom",
    "efficiency",
    "gf",
    "tf",
    "iops",
    "qps",
    "fps",
    "sypd",
    "mlups",
    "glups",
    "gups",
    "mbps",
    "gbps",
    "hz",
];
const COSTS: &[&str] = &[
    "time",
    "runtime",
    "walltime",
    "latency",
    "duration",
    "elapsed",
    "seconds",
    "sec",
    "ms",
    "us",
    "ns",
    "memory",
    "mem",
    "rss",
    "allocs",
    "allocations",
    "cycles",
    "instructions",
    "iterations",
    "miss",
    "misses",
    "error",
    "errors",
];

/// The direction that the words of a name imply.
pub fn direction(name: &str) -> Option<Direction> {
    let mut spaced = String::new();
    let mut after_lowercase = false;
    for c in name.chars() {
        if c.is_uppercase() && after_lowercase {
            spaced.push(' ');
        }
        after_lowercase = c.is_lowercase();
        spaced.extend(c.to_lowercase());
    }
    let spaced = spaced.replace('/', " per ");
    let words: Vec<&str> = spaced
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !word.is_empty())
        .collect();
    let is_time =
        |word| ["s", "sec", "second", "ms", "us", "ns", "min", "hour", "day"].contains(&word);
    let is_per_time = words
        .windows(2)
        .any(|pair| pair[0] == "per" && is_time(pair[1]));
    let has = |list: &[&str]| words.iter().any(|word| list.contains(word));
    // Alone, `flops` is as often a count of operations.
    let is_flops = |word: &&str| ["mflops", "gflops", "tflops", "pflops"].contains(word);
    let is_bad = has(&["miss", "misses", "error", "errors", "faults"]);
    if is_per_time && !is_bad {
        Some(Direction::Higher)
    } else if has(COSTS) && !has(&["bandwidth", "bw", "throughput"]) {
        Some(Direction::Lower)
    } else if has(RATES) || words.iter().any(is_flops) || name.contains("FLOPS") {
        Some(Direction::Higher)
    } else {
        None
    }
}

/// A counter's measurement, with the direction that its name implies or else the unit [`UNKNOWN`].
pub fn measurement(name: &str, value: f64) -> Measurement {
    let direction = direction(name);
    let unit = if direction.is_some() { "" } else { UNKNOWN };
    Measurement {
        direction,
        ..Measurement::new(name, unit, value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_tell_the_direction() {
        use Direction::{Higher, Lower};
        for (name, expected) in [
            ("FOM: ops per second", Some(Higher)),
            ("GFLOPS", Some(Higher)),
            ("cellsPerSec", Some(Higher)),
            ("GB/s", Some(Higher)),
            ("memory bandwidth", Some(Higher)),
            ("Time normalized", Some(Lower)),
            ("ns/cell", Some(Lower)),
            ("cache_miss_rate", Some(Lower)),
            ("Count", None),
            ("MB", None),
        ] {
            assert_eq!(direction(name), expected, "{name}");
        }
    }
}
