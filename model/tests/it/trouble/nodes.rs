//! Learning which nodes are slow, and seeing through them.

use std::collections::BTreeMap;

use crevasse_model::incident::{Cause, Circumstances, Notice};
use crevasse_model::nodes::{self, NodeEffect};
use crevasse_model::{Method, Parameter, Policy};

use super::scoring::{alerts, allocations, on_hosts};
use super::shapes::{nights, only_alert};
use crate::support::{METHODS, Random, Replay, assert_near, series, timer};

/// One timer, whose level is a function of the night and its node.
fn replay(nodes: &[usize], method: Method, level: impl Fn(usize, usize) -> f64) -> Replay {
    let values = nights(nodes.len(), 1, |night| level(night, nodes[night]));
    let hosts = |run: i64| on_hosts(&format!("n{}", nodes[run as usize]));
    Replay::with(vec![series(&values)], &Policy::with_method(method), hosts)
}

fn slow(replay: &Replay) -> Vec<NodeEffect> {
    replay
        .monitor
        .nodes()
        .into_iter()
        .filter(|node| node.slow)
        .collect()
}

fn names(nodes: &[NodeEffect]) -> Vec<&str> {
    nodes.iter().map(|node| &*node.value).collect()
}

fn factor(applies: bool, factor: f64) -> f64 {
    if applies { factor } else { 1.0 }
}

#[test]
fn lists_of_hosts_are_read_in_every_schedulers_spelling() {
    assert_eq!(
        nodes::hosts("n[08-10,12],gpu3"),
        ["gpu3", "n08", "n09", "n10", "n12"]
    );
    assert_eq!(
        nodes::hosts("r[1-2]n[1-2]-ib"),
        ["r1n1-ib", "r1n2-ib", "r2n1-ib", "r2n2-ib"]
    );
    assert_eq!(
        nodes::hosts(" b.lab.org a;b, 10.0.0.1 "),
        ["10.0.0.1", "a", "b"]
    );
    assert_eq!(nodes::hosts("n[3-1] n[x] n[1"), ["n[1", "n[3-1]", "n[x]"]);
    assert_eq!(
        nodes::hosts("n[1-99999999999][1-999999]").len(),
        nodes::MAX_HOSTS
    );
    assert!(nodes::hosts("").is_empty());
}

#[test]
fn nights_in_a_row_on_a_node_that_was_always_slow_are_no_regression() {
    for method in METHODS {
        for stay in [4, 10] {
            let mut nodes: Vec<usize> = (0..100).map(|night| night % 7 % 5).collect();
            nodes[70..70 + stay].fill(3);
            let replay = replay(&nodes, method, |_, node| 10.0 * factor(node == 3, 1.15));
            assert!(replay.emails.is_empty(), "{method}, {stay}");
            let slow = slow(&replay);
            assert_eq!((names(&slow), slow[0].since), (vec!["n3"], None));
            assert_eq!(
                slow[0].runs as usize,
                nodes.iter().filter(|&&node| node == 3).count()
            );
            let [low, high] = slow[0].ci.unwrap();
            assert!(
                1.13 < low && low < 1.15 && 1.15 < high && high < 1.17,
                "{slow:?}"
            );
        }
    }
}

#[test]
fn a_change_that_a_node_explains_names_it() {
    for method in METHODS {
        let mut nodes: Vec<usize> = (0..120).map(|night| usize::from(night % 13 == 5)).collect();
        nodes[90..110].fill(1);
        let replay = replay(&nodes, method, |_, node| 10.0 * factor(node == 1, 1.15));
        let at = replay
            .incidents
            .iter()
            .position(|incident| incident.run == 90)
            .unwrap();
        assert_eq!(replay.incidents[at].alerted, None);
        assert_eq!(replay.details[at].cause, Some(Cause::Node));
        assert_eq!(replay.details[at].nodes, ["n1"]);
    }
}

#[test]
fn a_first_stay_on_a_new_node_alerts_and_is_put_down_to_it_later() {
    let is_new = |night: usize| (40..50).contains(&night) || (60..63).contains(&night);
    let nodes: Vec<usize> = (0..80)
        .map(|night| if is_new(night) { 9 } else { night % 3 })
        .collect();
    for method in METHODS {
        let replay = replay(&nodes, method, |_, node| 10.0 * factor(node == 9, 1.15));
        assert_eq!(
            (replay.emails.len(), alerts(&replay).len()),
            (1, 0),
            "{method}"
        );
    }
}

#[test]
fn a_step_under_node_noise_is_found_and_dated() {
    for method in METHODS {
        for seed in 0..10 {
            let nodes = allocations(&mut Random(seed), 120);
            let level = |night, node| 10.0 * factor(node == 0, 1.2) * factor(night >= 80, 1.05);
            let replay = replay(&nodes, method, level);
            let (incident, _) = only_alert(&replay);
            assert_eq!(incident.run, 80, "{method}, {seed}");
            assert_near(incident.origin.finding.ratio.unwrap(), 1.05, 0.01);
        }
    }
}

#[test]
fn a_node_that_turns_slow_is_dated_and_one_that_is_repaired_is_cleared() {
    let nodes: Vec<usize> = (0..200).map(|night| night / 2 % 5).collect();
    let level = |night, node| 10.0 * factor(node == 2 && (80..150).contains(&night), 1.3);
    let turned = replay(&nodes[..150], Method::Robust, level);
    let found = slow(&turned);
    assert_eq!((names(&found), found[0].since), (vec!["n2"], Some(84)));
    assert_near(found[0].ratio.unwrap(), 1.3, 0.01);
    let repaired = replay(&nodes, Method::Robust, level);
    assert!(slow(&repaired).is_empty() && repaired.emails.is_empty());
}

#[test]
fn half_of_the_nodes_can_be_slow_and_one_can_be_fast() {
    let mut random = Random(3);
    let nodes: Vec<usize> = (0..200).map(|_| random.below(6)).collect();
    let half = replay(&nodes, Method::Robust, |_, node| {
        10.0 * factor(node < 3, 1.2)
    });
    assert_eq!(names(&slow(&half)), ["n0", "n1", "n2"]);
    let fast = replay(&nodes, Method::Robust, |_, node| {
        10.0 * factor(node == 4, 0.8)
    });
    assert!(slow(&fast).is_empty());
    assert_near(fast.monitor.nodes()[4].ratio.unwrap(), 0.8, 0.01);
}

#[test]
fn a_kind_of_cpu_is_learnt_like_a_node() {
    let mut random = Random(4);
    let kinds: Vec<usize> = (0..90).map(|_| random.below(2)).collect();
    let values = nights(90, 2, |night| {
        10.0 * factor(kinds[night] == 1, 1.2) * factor(night >= 60, 1.1)
    });
    let facts = |run: i64| {
        let mut circumstances = Circumstances::default();
        let cpu = ["new", "old"][kinds[run as usize]];
        let facts = [
            ("cpu", cpu.to_owned()),
            ("job", run.to_string()),
            ("os", "Linux".to_owned()),
        ];
        circumstances.facts = facts.map(|(name, value)| (name.to_owned(), value)).into();
        circumstances
    };
    for method in METHODS {
        let replay = Replay::with(vec![series(&values)], &Policy::with_method(method), facts);
        let (incident, _) = only_alert(&replay);
        assert_eq!(incident.run, 60);
        assert_near(incident.origin.finding.ratio.unwrap(), 1.1, 0.01);
        let listed = replay.monitor.nodes();
        assert_eq!((names(&listed), listed[1].slow), (vec!["new", "old"], true));
    }
}

/// Two tests on four of sixteen nodes each. Nodes 6 and 7 are only ever given out together.
#[test]
fn a_job_is_as_slow_as_its_slowest_node_and_twins_are_named_together() {
    let mut random = Random(5);
    let mut allocation = |_| [(); 2].map(|()| [(); 2].map(|()| random.below(8)));
    let pairs: Vec<[[usize; 2]; 2]> = (0..150).map(&mut allocation).collect();
    let slowness = |pair: &usize| match pair {
        3 => 1.2,
        5 => 1.1,
        _ => 1.0,
    };
    let mut all = Vec::new();
    for (test, name) in ["a", "b"].into_iter().enumerate() {
        let job = |night: usize| pairs[night][test].iter().map(slowness).fold(1.0, f64::max);
        for (seed, metric) in [(1, "fill"), (2, "solve"), (3, "total")] {
            all.push(timer(
                name,
                metric,
                &nights(150, seed, |night| seed as f64 * job(night)),
            ));
        }
        let mut memory = timer(name, "memory", &nights(150, 4, |_| 100.0));
        memory.info.unit = "MiB".to_owned();
        all.push(memory);
    }
    let parameters = |run: i64| {
        let mut circumstances = on_hosts("login");
        for (name, [one, other]) in ["a", "b"].into_iter().zip(pairs[run as usize]) {
            let list = format!(
                "n[{}-{},{}-{}]",
                2 * one,
                2 * one + 1,
                2 * other,
                2 * other + 1
            );
            let hosts = BTreeMap::from([("hosts".to_owned(), Parameter::Text(list))]);
            circumstances.parameters.insert(name.to_owned(), hosts);
        }
        circumstances
    };
    let replay = Replay::with(all, &Policy::with_method(Method::Robust), parameters);
    assert!(replay.emails.is_empty());
    let slow = slow(&replay);
    assert_eq!(names(&slow), ["n10", "n11", "n6", "n7"]);
    assert_eq!(slow[2].together, ["n7"]);
    assert_near(slow[0].ratio.unwrap(), 1.1, 0.01);
    assert_near(slow[2].ratio.unwrap(), 1.2, 0.01);
    let notices = replay.monitor.notices(&replay.catalog, &[]);
    assert!(matches!(
        &notices[..],
        [Notice::SlowNode(_), Notice::SlowNode(_)]
    ));
}

#[test]
fn a_new_host_every_night_hides_nothing_and_fills_no_memory() {
    let bytes = [500, 1_000].map(|count| {
        let nodes: Vec<usize> = (0..count).collect();
        let replay = replay(&nodes, Method::Robust, |night, _| {
            10.0 * factor(night >= 80, 1.1)
        });
        assert_eq!(only_alert(&replay).0.run, 80);
        replay.state_bytes()
    });
    assert!(bytes[1] < bytes[0] * 11 / 10, "{bytes:?}");
}
