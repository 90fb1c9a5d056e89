//! What is worth saying about a machine besides its incidents.

use serde::{Deserialize, Serialize};

use super::catalog::Entry;
use super::series_state::SeriesState;
use crate::budget::{self, Budget, Limit};
use crate::nodes::{NodeEffect, Nodes};
use crate::series::{RunKey, SeriesId};

/// A budget counts as broken until so many runs in a row have kept it, so that a series that
/// hovers around its limit is not news every other night.
const BUDGET_RUNS: usize = 10;

/// Evidence comes and goes, so other notices are remembered for this many runs after they held.
const ABSENT_RUNS: u32 = 30;

/// A condition that holds now.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Notice {
    /// A node or a kind of node is slow. Those that cannot be told apart make one notice.
    SlowNode(NodeEffect),
    /// A series has broken its budget in one of its last runs.
    OverBudget(Breach),
    /// A series keeps its level but scatters much more than it did.
    Noisy(Noisy),
}

/// The newest value of a series that broke a limit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Breach {
    /// The series.
    pub series: SeriesId,
    /// In the series' unit.
    pub limit: Limit,
    /// The run that measured the value.
    pub run: RunKey,
    /// The value.
    pub value: f64,
    /// Whether that is the series' newest run.
    pub is_newest: bool,
}

/// Scatter that has grown.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Noisy {
    /// The series.
    pub series: SeriesId,
    /// The first noisy run.
    pub run: RunKey,
    /// The standard deviation before, as a share of the level.
    pub before: f64,
    /// The standard deviation since.
    pub after: f64,
}

impl Notice {
    /// The series that it is about, if any.
    pub fn series(&self) -> Option<SeriesId> {
        match self {
            Self::SlowNode(_) => None,
            Self::OverBudget(Breach { series, .. }) | Self::Noisy(Noisy { series, .. }) => {
                Some(*series)
            }
        }
    }

    /// The run that it names, if any.
    pub fn run(&self) -> Option<RunKey> {
        match self {
            Self::SlowNode(node) => node.since,
            Self::OverBudget(Breach { run, .. }) | Self::Noisy(Noisy { run, .. }) => Some(*run),
        }
    }

    /// Names for what it is about. A notice that shares one with an earlier notice is no news.
    pub fn subjects(&self) -> Vec<String> {
        match self {
            Self::SlowNode(node) => {
                let values = node.together.iter().chain([&node.value]);
                values
                    .map(|value| format!("slow {} {value}", node.fact))
                    .collect()
            }
            Self::OverBudget(Breach { series, limit, .. }) => {
                vec![format!("budget {series} {} {}", limit.is_max, limit.value)]
            }
            Self::Noisy(noisy) => vec![format!("noisy {}", noisy.series)],
        }
    }

    /// For how many runs it must have been absent to be news again.
    pub fn runs_to_forget(&self) -> u32 {
        match self {
            // It has held for `BUDGET_RUNS` already.
            Self::OverBudget(_) => 1,
            _ => ABSENT_RUNS,
        }
    }
}

pub(super) fn of_nodes(nodes: &[NodeEffect]) -> impl Iterator<Item = Notice> {
    let leads =
        |node: &&NodeEffect| node.slow && node.together.iter().all(|other| *other > node.value);
    nodes.iter().filter(leads).cloned().map(Notice::SlowNode)
}

pub(super) fn of_series(
    state: &SeriesState,
    entry: &Entry,
    nodes: &Nodes,
    budgets: &[Budget],
) -> Vec<Notice> {
    let series = entry.info.id;
    let breach = |limit: Limit| {
        let newest = state.trend.newest_values(BUDGET_RUNS, &entry.settings);
        let index = newest
            .iter()
            .rposition(|&(_, value)| limit.is_broken_by(value))?;
        let (stamp, value) = newest[index];
        Some(Notice::OverBudget(Breach {
            series,
            limit,
            run: stamp.run,
            value,
            is_newest: index + 1 == newest.len(),
        }))
    };
    let limits = budget::limits(budgets, &entry.info);
    let mut notices: Vec<Notice> = limits.into_iter().filter_map(breach).collect();

    let scatter = state.trend.scatter(nodes, &entry.settings);
    let matters = scatter.filter(|scatter| scatter.after * state.share >= entry.settings.min_share);
    notices.extend(matters.map(|scatter| {
        Notice::Noisy(Noisy {
            series,
            run: scatter.first.run,
            before: scatter.before,
            after: scatter.after,
        })
    }));
    notices
}
