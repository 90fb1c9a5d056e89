//! Scores on other people's noise, and Blake's real allocations.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::process::Command;

use chrono::NaiveDate;
use crevasse_model::incident::{Cause, Circumstances, Shape};
use crevasse_model::{Method, Parameter, Policy};
use serde_json::Value;

use super::scoring::{self, NIGHTS, Trial};
use crate::reference::{data, machine, residuals};
use crate::support::{Replay, night};

/// The cells of each row after the header.
fn rows(path: &str) -> Vec<Vec<String>> {
    let output = Command::new("gzip")
        .arg("-dc")
        .arg(data(path))
        .output()
        .unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    let cells = |row: &str| row.split(',').map(str::to_owned).collect();
    text.lines().skip(1).map(cells).collect()
}

fn known_trouble() -> Vec<Trial> {
    let truth = fs::read(data("trouble/trouble.truth.json")).unwrap();
    let truth: Value = serde_json::from_slice(&truth).unwrap();
    let index = |date: &Value| {
        let date: NaiveDate = date.as_str()?.parse().unwrap();
        Some((date - night(0).date_naive()).num_days() as usize)
    };
    let rows = rows("trouble/trouble.csv.gz");
    let trial = |rows: &[Vec<String>]| {
        let answer = &truth[&rows[0][1]];
        Trial {
            kind: answer["kind"].as_str().unwrap().to_owned(),
            values: rows.iter().map(|row| row[5].parse().unwrap()).collect(),
            hosts: rows.iter().map(|row| row[2].clone()).collect(),
            nights: index(&answer["onset"])
                .zip(index(&answer["deadline"]))
                .map(Into::into),
            dated: answer["dated"] == true,
        }
    };
    rows.chunk_by(|a, b| a[1] == b[1]).map(trial).collect()
}

/// The constants were chosen on the even series.
#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn scores_on_known_trouble() {
    let trials = known_trouble();
    scoring::score("Even series", trials.iter().step_by(2), Method::Robust);
    let odd = scoring::score(
        "Odd series",
        trials.iter().skip(1).step_by(2),
        Method::Robust,
    );
    scoring::score(
        "Odd series",
        trials.iter().skip(1).step_by(2),
        Method::Paper,
    );
    assert!(odd["mean"] >= 0.93, "{odd:?}");
}

/// The noise is drawn from the residuals in blocks of ten nights.
#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn scores_on_trouble_over_real_noise() {
    for name in ["blake", "waterman"] {
        let all = machine(name);
        let timers = all.iter().filter(|series| series.info.unit == "s");
        let is_usable = |pool: &Vec<f64>| pool.len() >= 60 && crate::scoring::sigma(pool) <= 0.03;
        let pools: Vec<Vec<f64>> = timers.map(residuals).filter(is_usable).collect();
        let trials = scoring::trials(100, |random| {
            let pool = &pools[random.below(pools.len())];
            let blocks =
                (0..NIGHTS / 10).flat_map(|_| &pool[random.below(pool.len() - 10)..][..10]);
            blocks.copied().collect()
        });
        let shares = scoring::score(&format!("Noise of {name}"), &trials, Method::Robust);
        assert!(shares["mean"] >= 0.9, "{shares:?}");
    }
}

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn blakes_real_allocations_show_no_slow_node() {
    let all = machine("blake");
    let points = all.iter().flat_map(|series| &series.points);
    let dates: HashMap<i64, String> = points
        .map(|p| (p.run, p.time.date_naive().to_string()))
        .collect();
    let mut by_date: HashMap<String, Circumstances> = HashMap::new();
    for row in rows("ali-hosts/blake.csv.gz") {
        let hosts = BTreeMap::from([("hosts".to_owned(), Parameter::Text(row[2].clone()))]);
        let night = by_date.entry(row[0].clone()).or_default();
        night.parameters.insert(row[1].clone(), hosts);
    }
    let allocations = |run: i64| {
        let mut circumstances = crate::support::new_commit(run);
        if let Some(night) = by_date.get(&dates[&run]) {
            circumstances.parameters = night.parameters.clone();
        }
        circumstances
    };
    let method = Method::Robust;
    let replay = Replay::with(all, &Policy::with_method(method), allocations);
    let count = |shape: Shape| {
        let all = replay.incidents.iter().zip(&replay.details);
        all.filter(|(i, details)| i.alerted.is_some() && details.shape == shape)
            .count()
    };
    let by_nodes = replay
        .details
        .iter()
        .filter(|d| d.cause == Some(Cause::Node));
    println!(
        "Blake, {method}, with hosts: {} regression emails; {} creeps, {} intermittent, {} by nodes",
        replay.emails.len(),
        count(Shape::Creep),
        count(Shape::Intermittent),
        by_nodes.count(),
    );
    assert!(replay.emails.len() <= 45);
    let nodes = replay.monitor.nodes();
    assert!(nodes.len() > 50 && nodes.iter().any(|node| !node.together.is_empty()));
    assert!(nodes.iter().all(|node| !node.slow), "{nodes:?}");
}
