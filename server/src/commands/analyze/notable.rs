//! Each change beside what the service would make of it.

use std::collections::{BTreeMap, HashMap};

use chrono::{Days, NaiveDate};
use crevasse_model::incident::Findings;
use crevasse_model::{Change, Incident, Kind, Run, RunKey, Series};

use super::Project;

/// A confirmed change, with what decides its place in the table.
pub(super) struct Notable<'a> {
    pub series: &'a Series,
    pub change: &'a Change,
    /// The last run of the old level and the first of the new.
    pub runs: (&'a Run, &'a Run),
    pub is_recent: bool,
    /// Whether it is large and clear enough to alert.
    pub is_large: bool,
    pub is_undone: bool,
    pub weight: f64,
    /// Whether it is a regression that keeps a recent incident open.
    pub fails_gate: bool,
}

impl<'a> Notable<'a> {
    /// Every confirmed change, in the order of the series. `findings` are by project and machine.
    pub fn all(projects: &'a [Project], findings: &[Machines], recent_days: u32) -> Vec<Self> {
        let newest = projects
            .iter()
            .flat_map(|project| &project.runs)
            .map(Run::date)
            .max();
        let start = newest.and_then(|date| date.checked_sub_days(Days::new(recent_days.into())));
        let mut all = Vec::new();
        for (project, machines) in projects.iter().zip(findings) {
            let run = |key: RunKey| &project.runs[key as usize];
            let is_recent = |key: RunKey| start.is_none_or(|start| run(key).date() >= start);
            let is_open = |incident: &Incident| {
                let holds = incident.alerted.is_some() && incident.recovered.is_none();
                holds && incident.kind == Kind::Regression && is_recent(incident.confirmed)
            };
            let confirmed = machines.values().flat_map(|found| &found.confirmed);
            let judged: HashMap<_, _> = confirmed
                .map(|c| ((c.finding.series, c.finding.run), c))
                .collect();
            for (series, analysis) in project.analysed() {
                let key = |index: usize| series.points[index].run;
                let found = machines.get(&*series.info.machine);
                for change in &analysis.changes {
                    let name = (series.info.id, key(change.index));
                    let judged = judged.get(&name);
                    let is_large = judged.is_some_and(|judged| judged.finding.notable);
                    let is_undone = found.is_some_and(|found| found.undone.contains(&name));
                    let incident =
                        judged.and_then(|judged| found?.incidents.get(&judged.finding.incident?));
                    all.push(Self {
                        series,
                        change,
                        runs: (run(key(change.index - 1)), run(key(change.index))),
                        is_recent: is_recent(key(change.confirmed)),
                        is_large,
                        is_undone,
                        weight: judged.map_or(0.0, |judged| judged.weight),
                        fails_gate: is_large
                            && !is_undone
                            && incident.is_some_and(|(incident, _)| is_open(incident)),
                    });
                }
            }
        }
        all
    }

    pub fn date(&self) -> NaiveDate {
        self.runs.1.date()
    }
}

/// What was found on each machine of a project.
pub(super) type Machines<'a> = BTreeMap<&'a str, Findings>;
