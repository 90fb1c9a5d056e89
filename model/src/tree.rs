//! The timers of one test, nested.

use std::collections::HashMap;

use crate::judge::{Measure, Totals};
use crate::run::Measurement;
use crate::unit;

/// A test's timers. Memory, counts and rates are no part of it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tree<'a> {
    /// Every timer once, each followed by those inside it. Siblings keep the run's order.
    pub nodes: Vec<Node<'a>>,
    /// The index of the timer that stands for the whole test. A sum over threads never does.
    pub total: Option<usize>,
}

/// One timer in its place.
#[derive(Clone, Debug, PartialEq)]
pub struct Node<'a> {
    /// The timer.
    pub measurement: &'a Measurement,
    /// How many timers enclose it.
    pub depth: usize,
    /// The index of the enclosing timer.
    pub parent: Option<usize>,
    /// Its median sample, in seconds.
    pub seconds: f64,
    /// Its share of the total, where that is positive.
    pub share: Option<f64>,
}

impl<'a> Tree<'a> {
    /// Nests timers by their `parent`. One whose parent is missing, or in a cycle, is outermost.
    pub fn new(measurements: &'a [Measurement]) -> Self {
        let timers: Vec<(&Measurement, f64)> = measurements
            .iter()
            .filter_map(|timer| Some((timer, timer.value()? * unit::seconds(&timer.unit)?)))
            .collect();
        let by_name: HashMap<&str, usize> = timers
            .iter()
            .map(|(timer, _)| &*timer.metric)
            .zip(0..)
            .collect();
        let mut children = vec![Vec::new(); timers.len()];
        let mut roots = Vec::new();
        for (index, (timer, _)) in timers.iter().enumerate() {
            match timer
                .parent
                .as_deref()
                .and_then(|parent| by_name.get(parent))
            {
                Some(&parent) => children[parent].push(index),
                None => roots.push(index),
            }
        }

        let mut nodes = Vec::with_capacity(timers.len());
        let mut placed = vec![false; timers.len()];
        // Whatever the roots do not reach hangs from a cycle.
        for root in roots.into_iter().chain(0..timers.len()) {
            let mut pending = vec![(root, 0, None)];
            while let Some((index, depth, parent)) = pending.pop() {
                if !std::mem::replace(&mut placed[index], true) {
                    let inside = children[index].iter().rev();
                    pending.extend(inside.map(|&child| (child, depth + 1, Some(nodes.len()))));
                    let (measurement, seconds) = timers[index];
                    nodes.push(Node {
                        measurement,
                        depth,
                        parent,
                        seconds,
                        share: None,
                    });
                }
            }
        }

        let mut tree = Self { nodes, total: None };
        tree.total = tree.total_among(|_| true);
        if let Some(whole) = tree.total_seconds().filter(|&seconds| seconds > 0.0) {
            tree.nodes
                .iter_mut()
                .for_each(|node| node.share = Some(node.seconds / whole));
        }
        tree
    }

    /// The index of the total among the timers whose names are `chosen`.
    pub(crate) fn total_among(&self, chosen: impl Fn(&str) -> bool) -> Option<usize> {
        let mut totals = Totals::default();
        for (index, node) in self.nodes.iter().enumerate() {
            let metric = &node.measurement.metric;
            if chosen(metric) {
                totals.add(
                    index,
                    Measure::of(metric, "s", node.depth > 0),
                    node.seconds,
                );
            }
        }
        totals.time().map(|(index, _)| index)
    }

    /// The time of the whole test.
    pub fn total_seconds(&self) -> Option<f64> {
        Some(self.nodes.get(self.total?)?.seconds)
    }
}
