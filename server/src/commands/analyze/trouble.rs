//! What the service would say beside single changes: incidents, nodes and notices.

use chrono::NaiveDate;
use crevasse_dashboard::course::CourseView;
use crevasse_dashboard::notice::{NodeView, NoticeView};
use crevasse_model::incident::{Cause, Details, Shape};
use crevasse_model::{Incident, Interval, Kind, RunKey};
use serde::Serialize;

use super::Project;

/// An incident whose origin passes the filters.
#[derive(Serialize)]
pub(super) struct ListedIncident<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    project: Option<&'a str>,
    machine: &'a str,
    kind: Kind,
    date: NaiveDate,
    confirmed: NaiveDate,
    recovered: Option<NaiveDate>,
    notable: bool,
    cause: Option<Cause>,
    shape: Shape,
    course: Option<CourseView>,
    nodes: &'a [String],
    changes: u32,
    tests: u32,
    origin: Origin<'a>,
}

#[derive(Serialize)]
struct Origin<'a> {
    test: &'a str,
    metric: &'a str,
    unit: &'a str,
    before: f64,
    after: f64,
    ratio: Option<f64>,
    ci: Option<Interval>,
}

impl Project {
    fn date(&self, run: RunKey) -> NaiveDate {
        self.runs[run as usize].date()
    }

    pub(super) fn incidents(&self) -> Vec<ListedIncident<'_>> {
        let series = self.series_by_id();
        let mut listed = Vec::new();
        for (incident, details) in self
            .findings
            .values()
            .flat_map(|found| found.incidents.values())
        {
            let Incident { origin, .. } = incident;
            let Details {
                cause,
                shape,
                course,
                recovery,
                ..
            } = *details;
            let finding = &origin.finding;
            listed.extend(series.get(&finding.series).map(|info| ListedIncident {
                project: self.name.as_deref(),
                machine: &info.machine,
                kind: incident.kind,
                date: self.date(incident.run),
                confirmed: self.date(incident.confirmed),
                recovered: recovery.map(|recovery| self.date(recovery.run)),
                notable: incident.alerted.is_some(),
                cause,
                shape,
                course: course.map(|course| CourseView::new(course, finding.ratio)),
                nodes: &details.nodes,
                changes: incident.changes,
                tests: incident.tests,
                origin: Origin {
                    test: &info.test,
                    metric: &info.metric,
                    unit: &info.unit,
                    before: finding.before,
                    after: finding.after,
                    ratio: finding.ratio,
                    ci: finding.ci,
                },
            }));
        }
        listed
    }

    pub(super) fn nodes(&self) -> Vec<NodeView> {
        let mut views = Vec::new();
        for (machine, found) in &self.findings {
            views.extend(found.nodes.iter().map(|effect| {
                let mut view = NodeView::new(machine, effect, |run| Some(self.date(run)));
                view.project.clone_from(&self.name);
                view
            }));
        }
        NodeView::sort(&mut views);
        views
    }

    /// Those of nodes, and of the series that pass the filters; the most urgent first.
    pub(super) fn notices(&self) -> Vec<NoticeView> {
        let series = self.series_by_id();
        let mut views = Vec::new();
        for (machine, found) in &self.findings {
            views.extend(found.notices.iter().filter_map(|notice| {
                NoticeView::new(
                    machine,
                    notice,
                    |id| series.get(&id).copied(),
                    |run| Some(self.date(run)),
                )
            }));
        }
        views.sort_by_key(|view| view.kind);
        views
    }
}
