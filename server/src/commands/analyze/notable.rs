//! Each change beside what the service would make of it.

use std::collections::{BTreeMap, HashMap};

use chrono::{Days, NaiveDate};
use crevasse_dashboard::course::CourseView;
use crevasse_model::incident::{Cause, Details, Findings, Shape, Weighed};
use crevasse_model::{
    Analysis, Change, Finding, Incident, Kind, Method, Policy, Run, RunKey, Series, SeriesId,
};

use super::Project;

/// A change, with what decides its place in the table.
pub(super) struct Notable<'a> {
    pub series: &'a Series,
    pub change: Change,
    /// The last run of the old level and the first of the new.
    pub runs: (&'a Run, &'a Run),
    /// The runs that it spans, unless it is a step.
    pub course: Option<CourseView>,
    pub is_by_nodes: bool,
    pub is_recent: bool,
    /// Whether it is large and clear enough to alert.
    pub is_large: bool,
    pub is_undone: bool,
    pub weight: f64,
    /// Whether it is a regression that keeps a recent incident open.
    pub fails_gate: bool,
}

impl<'a> Notable<'a> {
    /// Every confirmed change and every notable one that was added, in the order of the series.
    pub fn all(projects: &'a [Project], recent_days: u32) -> Vec<Self> {
        let runs = projects.iter().flat_map(|project| &project.runs);
        let newest = runs.map(Run::date).max();
        let start = newest.and_then(|date| date.checked_sub_days(Days::new(recent_days.into())));
        let mut all = Vec::new();
        for project in projects {
            let confirmed = by_series(&project.findings, |found| &found.confirmed);
            let added = by_series(&project.findings, |found| &found.added);
            for (series, analysis) in project.analysed() {
                let mut changes: BTreeMap<usize, (Change, Option<&Weighed>)> = BTreeMap::new();
                let own = confirmed.get(&series.info.id).into_iter().flatten();
                let own: HashMap<RunKey, &Weighed> =
                    own.map(|&own| (own.finding.run, own)).collect();
                for change in &analysis.changes {
                    let judged = own.get(&series.points[change.index].run).copied();
                    changes.insert(change.index, (change.clone(), judged));
                }
                let added = added.get(&series.info.id).into_iter().flatten();
                for &judged in added.filter(|judged| judged.finding.notable) {
                    let change = change_of(series, &judged.finding);
                    changes.extend(change.map(|change| (change.index, (change, Some(judged)))));
                }
                let judge = |(change, judged)| Self::new(project, series, change, judged, start);
                all.extend(changes.into_values().map(judge));
            }
        }
        all
    }

    /// What was confirmed, or last grew, from the day `start` on is recent.
    fn new(
        project: &'a Project,
        series: &'a Series,
        mut change: Change,
        judged: Option<&Weighed>,
        start: Option<NaiveDate>,
    ) -> Self {
        let run = |key: RunKey| &project.runs[key as usize];
        let is_recent = |key: RunKey| start.is_none_or(|start| run(key).date() >= start);
        let key = |index: usize| series.points[index].run;
        let name = (series.info.id, key(change.index));
        let found = project.findings.get(&series.info.machine);
        let incident = judged.and_then(|judged| found?.incidents.get(&judged.finding.incident?));
        let is_large = judged.is_some_and(|judged| judged.finding.notable);
        let grown = found
            .and_then(|found| found.revised.get(&name))
            .filter(|_| is_large);
        if let Some(Weighed { finding, .. }) = grown {
            change.before = finding.before;
            change.after = finding.after;
            change.ratio = finding.ratio;
            change.ci = finding.ci;
        }
        let now = grown.or(judged);
        let course = now.and_then(|now| now.course);
        let has_grown_lately = course.is_some_and(|course| is_recent(course.as_of));
        let is_by_nodes = incident.is_some_and(|(_, details)| details.cause == Some(Cause::Node));
        let is_open = |(incident, _): &(Incident, Details)| {
            let holds = incident.alerted.is_some() && incident.recovered.is_none() && !is_by_nodes;
            let is_recent = is_recent(incident.confirmed) || has_grown_lately;
            holds && incident.kind == Kind::Regression && is_recent
        };
        let is_undone = found.is_some_and(|found| found.undone.contains(&name));
        Self {
            series,
            runs: (run(key(change.index - 1)), run(key(change.index))),
            course: course.map(|course| CourseView::new(course, change.ratio)),
            is_by_nodes,
            is_recent: is_recent(key(change.confirmed)) || has_grown_lately,
            is_large,
            is_undone,
            weight: now.map_or(0.0, |now| now.weight),
            fails_gate: is_large && !is_undone && incident.is_some_and(is_open),
            change,
        }
    }

    pub fn date(&self) -> NaiveDate {
        self.runs.1.date()
    }

    /// Whether the commits between its two runs are suspects.
    pub fn blames_commits(&self) -> bool {
        !self.is_by_nodes && self.course.is_none_or(|course| course.rate.is_none())
    }
}

/// With method `robust`, puts the steps that were found with the nodes' effects taken out in
/// place of those in the measured values. The changes of `paper` stay as published.
pub(super) fn allow_for_nodes(
    series: &[Series],
    analyses: &mut [Analysis],
    findings: &BTreeMap<String, Findings>,
    policy: &Policy,
) {
    let confirmed = by_series(findings, |found| &found.confirmed);
    let added = by_series(findings, |found| &found.added);
    for (series, analysis) in series.iter().zip(analyses) {
        let [measured, adjusted] = [&confirmed, &added].map(|all| {
            let own = all.get(&series.info.id).into_iter().flatten();
            let steps = own.filter(|found| found.is_under_nodes && found.shape == Shape::Step);
            steps
                .filter_map(|found| change_of(series, &found.finding))
                .collect::<Vec<_>>()
        });
        let is_affected = !measured.is_empty() || !adjusted.is_empty();
        if is_affected && policy.settings(&series.info).method == Method::Robust {
            let changes = &mut analysis.changes;
            changes.retain(|change| measured.iter().all(|other| other.index != change.index));
            changes.extend(adjusted);
            changes.sort_by_key(|change| change.index);
        }
    }
}

fn by_series<'a>(
    findings: &'a BTreeMap<String, Findings>,
    list: impl Fn(&'a Findings) -> &'a Vec<Weighed>,
) -> HashMap<SeriesId, Vec<&'a Weighed>> {
    let mut by_series: HashMap<SeriesId, Vec<&Weighed>> = HashMap::new();
    for found in findings.values().flat_map(list) {
        by_series
            .entry(found.finding.series)
            .or_default()
            .push(found);
    }
    by_series
}

fn change_of(series: &Series, finding: &Finding) -> Option<Change> {
    let index = |run: RunKey| series.points.iter().position(|point| point.run == run);
    Some(Change {
        index: index(finding.run)?,
        confirmed: index(finding.confirmed)?,
        before: finding.before,
        after: finding.after,
        ratio: finding.ratio,
        ci: finding.ci,
        kind: finding.kind,
    })
}
