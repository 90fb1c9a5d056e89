//! Every series and change, for programs and spreadsheets.

use chrono::NaiveDate;
use crevasse_dashboard::notice::{NodeView, NoticeView};
use crevasse_model::{Change, Interval, Kind, Series};
use serde::Serialize;

use super::Project;
use super::trouble::ListedIncident;
use crate::output::Table;

#[derive(Serialize)]
pub(super) struct Listing<'a> {
    series: Vec<ListedSeries<'a>>,
    incidents: Vec<ListedIncident<'a>>,
    nodes: Vec<NodeView>,
    notices: Vec<NoticeView>,
}

#[derive(Serialize)]
struct ListedSeries<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    project: Option<&'a str>,
    machine: &'a str,
    test: &'a str,
    metric: &'a str,
    unit: &'a str,
    points: usize,
    changes: Vec<ListedChange>,
    #[serde(skip_serializing_if = "Option::is_none")]
    suspected: Option<ListedChange>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    bimodal: bool,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    warnings: &'a [String],
}

#[derive(Serialize)]
struct ListedChange {
    date: NaiveDate,
    confirmed: NaiveDate,
    ratio: Option<f64>,
    ci: Option<Interval>,
    kind: Kind,
    before: f64,
    after: f64,
}

impl ListedChange {
    fn new(series: &Series, change: &Change) -> Self {
        let date = |index: usize| series.points[index].time.date_naive();
        let Change {
            ratio,
            ci,
            kind,
            before,
            after,
            ..
        } = *change;
        Self {
            date: date(change.index),
            confirmed: date(change.confirmed),
            ratio,
            ci,
            kind,
            before,
            after,
        }
    }
}

pub(super) fn json(projects: &[Project]) -> Listing<'_> {
    let series = projects.iter().flat_map(|project| {
        project.analysed().map(|(series, analysis)| ListedSeries {
            project: project.name.as_deref(),
            machine: &series.info.machine,
            test: &series.info.test,
            metric: &series.info.metric,
            unit: &series.info.unit,
            points: series.points.len(),
            changes: analysis
                .changes
                .iter()
                .map(|change| ListedChange::new(series, change))
                .collect(),
            suspected: analysis
                .suspected
                .as_ref()
                .map(|change| ListedChange::new(series, change)),
            bimodal: analysis.bimodal,
            warnings: &analysis.warnings,
        })
    });
    Listing {
        series: series.collect(),
        incidents: projects.iter().flat_map(Project::incidents).collect(),
        nodes: projects.iter().flat_map(Project::nodes).collect(),
        notices: projects.iter().flat_map(Project::notices).collect(),
    }
}

/// One row a change, and one for each series that has none.
pub(super) fn table(projects: &[Project]) -> Table {
    let mut table = Table::new([
        "machine",
        "test",
        "metric",
        "unit",
        "points",
        "date",
        "confirmed",
        "ratio",
        "ci_low",
        "ci_high",
        "kind",
        "before",
        "after",
        "project",
    ]);
    for series in json(projects).series {
        let none = series.changes.is_empty().then_some(None);
        for change in series.changes.iter().map(Some).chain(none) {
            let (low, high) = change
                .and_then(|change| change.ci)
                .map(|[low, high]| (low, high))
                .unzip();
            table.row([
                series.machine.into(),
                series.test.into(),
                series.metric.into(),
                series.unit.into(),
                series.points.into(),
                change.map(|change| change.date).into(),
                change.map(|change| change.confirmed).into(),
                change.and_then(|change| change.ratio).into(),
                low.into(),
                high.into(),
                change.map(|change| change.kind.as_str()).into(),
                change.map(|change| change.before).into(),
                change.map(|change| change.after).into(),
                series.project.into(),
            ]);
        }
    }
    table
}
