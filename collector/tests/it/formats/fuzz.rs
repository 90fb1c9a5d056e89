//! Damaged copies of the fixtures must give runs or errors, never a panic or an invalid run.

use crevasse_collector::formats::Problem;

use super::*;

const TABLES: [&str; 2] = [
    "date;test;metric;value;unit;passed\n01/02/2024 3:15 PM;a;b;1.234,5;s;true\nMar 13, 2024;\"a\";b;2 ms;;no\n",
    "date,time,a (s),nodes,commit\n20240301,02:15,1.5,4,ab\n1710979200,,NaN,2,cd\n",
];
const RUN: &str = r#"[{"time": "2024-03-01T00:00:00Z", "results": [{"test": "a",
    "measurements": [{"metric": "b", "samples": [1, null]}]}]}]"#;
#[rustfmt::skip]
const SPLINTERS: &[&str] = &[
    "\n", "\r", "\"", ",", ";", ":", "{", "}", "[", "]", "(", ")", "|   ", " ", "-", "%", "é", "氷", "\0",
    "\x1b[", "NaN", "null", "1e308", "-1e999", "0", "99999999999999999999", "\\", "*",
];

fn mutate(random: &mut fastrand::Rng, seed: &[u8]) -> Vec<u8> {
    let mut bytes = seed.to_vec();
    for _ in 0..random.usize(1..6) {
        let start = random.usize(0..=bytes.len());
        let span = start..bytes.len().min(start + random.usize(0..12));
        let replacement = match random.u8(0..20) {
            0 => {
                bytes.truncate(start);
                continue;
            }
            1 | 2 => vec![random.u8(..)],
            3..=6 => seed
                .iter()
                .skip(random.usize(0..seed.len()))
                .take(80)
                .copied()
                .collect(),
            7..=9 => Vec::new(),
            _ => SPLINTERS[random.usize(0..SPLINTERS.len())].into(),
        };
        bytes.splice(span, replacement);
    }
    bytes
}

/// Set CREVASSE_FUZZ_ROUNDS for a longer search.
#[test]
fn damaged_files() {
    let rounds = std::env::var("CREVASSE_FUZZ_ROUNDS").map_or(1, |text| text.parse().unwrap());
    let mut paths: Vec<_> = fs::read_dir(fixture(""))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    let mut seeds: Vec<String> = paths.iter().flat_map(fs::read_to_string).collect();
    seeds.extend(TABLES.into_iter().chain([RUN]).map(String::from));
    let mut readable = 0;
    for round in 0..rounds {
        let mut random = fastrand::Rng::with_seed(round);
        let damaged = seeds
            .iter()
            .cycle()
            .take(40 * seeds.len())
            .map(|seed| mutate(&mut random, seed.as_bytes()));
        let damaged: Vec<_> = damaged
            .enumerate()
            .map(|(n, bytes)| (n.to_string(), bytes))
            .collect();
        let files: Vec<_> = damaged
            .iter()
            .map(|(name, bytes)| (name.as_str(), &bytes[..]))
            .collect();
        let loaded = read_folder(&files, &[]);
        for error in &loaded.errors {
            let number: usize = error
                .path
                .file_name()
                .unwrap()
                .to_string_lossy()
                .parse()
                .unwrap();
            assert!(
                !matches!(error.problem, Problem::Crashed),
                "{:?}",
                String::from_utf8_lossy(files[number].1)
            );
        }
        assert!(loaded.runs.iter().all(|run| run.validate().is_ok()));
        readable += loaded.runs.len();
    }
    assert!(
        readable > seeds.len(),
        "the damage leaves too little to test the readers' depths"
    );
}
