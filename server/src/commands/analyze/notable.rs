//! Which changes deserve a person's attention: the recent and large ones that still hold.

use std::collections::HashMap;

use chrono::{Days, NaiveDate};
use crevasse_model::{Change, Kind, Policy, Run, Series, unit};

use super::Project;

/// A confirmed change, with what decides its place in the table.
pub(super) struct Notable<'a> {
    pub series: &'a Series,
    pub change: &'a Change,
    /// The last run of the old level and the first of the new.
    pub runs: (&'a Run, &'a Run),
    pub is_recent: bool,
    /// It passes `min_change` and, if it is a timer's, `min_share`; and its interval leaves out 1.
    pub is_large: bool,
    /// The series has since gone more than half the way back.
    pub is_undone: bool,
    /// For a timer, the share of its test's time that it gained or lost; else its relative size.
    pub weight: f64,
}

impl<'a> Notable<'a> {
    /// Every confirmed change, in the order of the series.
    pub fn all(projects: &'a [Project], policy: &Policy, recent_days: u32) -> Vec<Self> {
        let newest = projects
            .iter()
            .flat_map(|project| &project.runs)
            .map(Run::date)
            .max();
        let start = newest.and_then(|date| date.checked_sub_days(Days::new(recent_days.into())));
        let mut all = Vec::new();
        for project in projects {
            let totals = totals(&project.series);
            for (series, analysis) in project.analysed() {
                let settings = policy.settings(&series.info);
                let latest = analysis
                    .segments
                    .last()
                    .map_or(0.0, |segment| segment.level);
                all.extend(analysis.changes.iter().map(|change| {
                    let key = |index: usize| series.points[index].run;
                    let run = |index| &project.runs[key(index) as usize];
                    let step = change.after - change.before;
                    let total = |index| {
                        totals
                            .get(&(key(index), series.info.test.as_str()))
                            .copied()
                    };
                    let total = total(change.index - 1)
                        .zip(total(change.index))
                        .map(|(a, b)| a.max(b));
                    let share = unit::seconds(&series.info.unit)
                        .zip(total.filter(|total| *total > 0.0))
                        .map(|(seconds, total)| step.abs() * seconds / total);
                    Self {
                        series,
                        change,
                        runs: (run(change.index - 1), run(change.index)),
                        is_recent: run(change.confirmed).date() >= start.unwrap_or(NaiveDate::MIN),
                        is_large: change.ratio.is_none_or(|ratio| {
                            settings.is_large(ratio)
                                && change.ci.is_none_or(|[low, high]| low > 1.0 || high < 1.0)
                                && share.is_none_or(|share| share >= settings.min_share)
                        }),
                        is_undone: (latest - change.before) / step < 0.5,
                        weight: share
                            .unwrap_or(step.abs() / change.before.abs().max(change.after.abs())),
                    }
                }));
            }
        }
        all
    }

    pub fn date(&self) -> NaiveDate {
        self.runs.1.date()
    }

    pub fn fails_gate(&self) -> bool {
        self.change.kind == Kind::Regression && self.is_recent && self.is_large && !self.is_undone
    }
}

/// The seconds of each test in each run: those of its longest timer.
fn totals(series: &[Series]) -> HashMap<(i64, &str), f64> {
    let mut totals = HashMap::new();
    for series in series {
        let Some(seconds) = unit::seconds(&series.info.unit) else {
            continue;
        };
        for point in &series.points {
            let total = totals
                .entry((point.run, series.info.test.as_str()))
                .or_insert(0.0);
            *total = f64::max(*total, point.value * seconds);
        }
    }
    totals
}
