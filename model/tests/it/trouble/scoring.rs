//! Laying known kinds of trouble over noise, and scoring the alerts.

use std::collections::BTreeMap;

use crevasse_model::incident::{Cause, Circumstances};
use crevasse_model::{Incident, Kind, Method, Policy};

use crate::support::{Random, Replay, series};

pub const NIGHTS: usize = 120;

pub const KINDS: [&str; 9] = [
    "quiet",
    "weekly",
    "step",
    "ramp",
    "wild",
    "slow-node",
    "step-and-slow-node",
    "intermittent",
    "creep",
];

/// One series on a machine of its own.
pub struct Trial {
    pub kind: String,
    pub values: Vec<f64>,
    pub hosts: Vec<String>,
    /// The first night of the trouble, and the last on which an alert is in time.
    pub nights: Option<[usize; 2]>,
    /// Whether the alert must be dated within two nights.
    pub dated: bool,
}

pub fn on_hosts(hosts: &str) -> Circumstances {
    let mut circumstances = Circumstances::default();
    circumstances
        .facts
        .insert("hosts".to_owned(), hosts.to_owned());
    circumstances
}

/// One of five nodes a night; a job stays on its node six times in ten, and else draws again.
pub fn allocations(random: &mut Random, nights: usize) -> Vec<usize> {
    let mut node = random.below(5);
    let next = |_| {
        if random.uniform() > 0.6 {
            node = random.below(5);
        }
        node
    };
    (0..nights).map(next).collect()
}

impl Trial {
    /// Lays trouble of a `kind` over the logarithms of some noise.
    pub fn over(mut logs: Vec<f64>, kind: &str, random: &mut Random) -> Self {
        let step = (6.0 * crate::scoring::sigma(&logs)).max(0.06);
        let nodes = allocations(random, NIGHTS);
        let onset = if kind == "creep" {
            20
        } else {
            60 + random.below(25)
        };
        for (night, log) in logs.iter_mut().enumerate() {
            let since = (night + 1).saturating_sub(onset) as f64;
            let begun = since.min(1.0);
            let node = if nodes[night] == 0 { 0.15 } else { 0.0 };
            *log += match kind {
                "weekly" => 0.02 * (night as f64 * std::f64::consts::TAU / 7.0).sin(),
                "step" => begun * step,
                "ramp" => 0.02 * since.min(10.0),
                "wild" => begun * (0.4 + 1.6 * random.uniform()),
                "slow-node" => node,
                "step-and-slow-node" => node + begun * step,
                "intermittent" if night == onset || random.below(2) == 0 => begun * 0.3,
                "creep" => 0.0015 * since,
                _ => 0.0,
            };
        }
        let (time, dated) = match kind {
            "step" => (Some(12), true),
            "ramp" => (Some(18), false),
            "wild" => (Some(8), true),
            "step-and-slow-node" => (Some(15), true),
            "intermittent" => (Some(25), false),
            "creep" => (Some(80), false),
            _ => (None, false),
        };
        Self {
            kind: kind.to_owned(),
            values: logs.into_iter().map(|log| 100.0 * log.exp()).collect(),
            hosts: nodes.iter().map(|node| format!("n{node}")).collect(),
            nights: time.map(|time| [onset, onset + time]),
            dated,
        }
    }

    pub fn replay(&self, method: Method) -> Replay {
        let hosts = |run: i64| on_hosts(&self.hosts[run as usize]);
        Replay::with(
            vec![series(&self.values)],
            &Policy::with_method(method),
            hosts,
        )
    }

    /// Calm is right with no alert, and trouble with one in time; creep may have two.
    fn is_told_rightly(&self, alerts: &[&Incident]) -> bool {
        let Some([onset, deadline]) = self.nights else {
            return alerts.is_empty();
        };
        let most = if self.kind == "creep" { 2 } else { 1 };
        let first = alerts.iter().min_by_key(|alert| alert.confirmed);
        first.is_some_and(|first| {
            let is_in_time = (onset..=deadline).contains(&(first.confirmed as usize));
            let is_dated = !self.dated || (first.run as usize).abs_diff(onset) <= 2;
            alerts.len() <= most && is_in_time && is_dated
        })
    }
}

/// The regressions that alerted and are not put down to nodes.
pub fn alerts(replay: &Replay) -> Vec<&Incident> {
    let all = replay.incidents.iter().zip(&replay.details);
    all.filter(|(incident, details)| {
        incident.kind == Kind::Regression
            && incident.alerted.is_some()
            && details.cause != Some(Cause::Node)
    })
    .map(|(incident, _)| incident)
    .collect()
}

/// So many trials of each kind.
pub fn trials(each: usize, mut noise: impl FnMut(&mut Random) -> Vec<f64>) -> Vec<Trial> {
    let mut random = Random(13);
    let kinds = KINDS.iter().cycle().take(each * KINDS.len());
    kinds
        .map(|kind| Trial::over(noise(&mut random), kind, &mut random))
        .collect()
}

/// Prints and gives the share of each kind that is told rightly, and their `mean`.
pub fn score<'a>(
    name: &str,
    trials: impl IntoIterator<Item = &'a Trial>,
    method: Method,
) -> BTreeMap<&'static str, f64> {
    let mut results: BTreeMap<&str, Vec<bool>> = BTreeMap::new();
    let mut slow_nodes = [[0; 2]; 2];
    for trial in trials {
        let replay = trial.replay(method);
        let is_right = trial.is_told_rightly(&alerts(&replay));
        results.entry(&trial.kind).or_default().push(is_right);
        let slow = replay
            .monitor
            .nodes()
            .iter()
            .filter(|node| node.slow)
            .count();
        let has_one = usize::from(trial.kind.ends_with("slow-node"));
        slow_nodes[has_one][usize::from(slow == has_one)] += 1;
    }
    let share =
        |right: &[bool]| right.iter().filter(|&&right| right).count() as f64 / right.len() as f64;
    let mut shares: BTreeMap<_, _> = KINDS.map(|kind| (kind, share(&results[kind]))).into();
    shares.insert("mean", shares.values().sum::<f64>() / KINDS.len() as f64);
    let cells = KINDS
        .iter()
        .chain(&["mean"])
        .map(|kind| format!("{kind} {:.2}", shares[kind]));
    let [[false_nodes, calm], [missed, named]] = slow_nodes;
    println!(
        "{name}, {method}: {}; the slow node alone is named in {named} of {}, and one wrongly in {false_nodes} of {}",
        cells.collect::<Vec<_>>().join(", "),
        missed + named,
        false_nodes + calm,
    );
    shares
}
