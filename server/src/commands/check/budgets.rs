//! The budgets that a run breaks.

use crevasse_model::budget::{self, Budget, Limit};
use crevasse_model::{Run, SeriesInfo};
use serde::Serialize;

/// A measurement on the wrong side of its limit.
#[derive(Serialize)]
pub(super) struct Broken {
    pub test: String,
    pub metric: String,
    pub unit: String,
    pub value: f64,
    pub limit: Limit,
}

/// Judges the median samples of the passed tests. Also counts those that have a budget.
pub(super) fn broken(run: &Run, budgets: &[Budget]) -> (Vec<Broken>, usize) {
    let mut broken = Vec::new();
    let mut judged = 0;
    for result in run
        .results
        .iter()
        .filter(|result| result.passed && !budgets.is_empty())
    {
        for measurement in &result.measurements {
            let Some(value) = measurement.value() else {
                continue;
            };
            let series = SeriesInfo {
                id: 0,
                machine: run.machine.clone(),
                test: result.test.clone(),
                metric: measurement.metric.clone(),
                unit: measurement.unit.clone(),
                direction: None,
                parent: None,
            };
            let limits = budget::limits(budgets, &series);
            judged += usize::from(!limits.is_empty());
            let limit = limits.into_iter().find(|limit| limit.is_broken_by(value));
            broken.extend(limit.map(|limit| Broken {
                test: series.test,
                metric: series.metric,
                unit: series.unit,
                value,
                limit,
            }));
        }
    }
    (broken, judged)
}
