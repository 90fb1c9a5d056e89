//! Studies: choosing tests, gathering their samples and setting them against each other.
//!
//! The command and the dashboard both hand a [`Request`] to [`Data`], so they agree.

mod case;
mod error;
mod export;
mod family;
mod names;
mod offers;
mod proportions;
mod scaling;
mod speedup;

use std::collections::BTreeSet;

use chrono::NaiveDate;
use crevasse_dashboard::study::{Choices, Kind, Offer, Request, View};
use crevasse_model::study::{Findings, Study};
use crevasse_model::{Policy, Run, display, unit};

pub(crate) use error::StudyError;
pub(crate) use export::File;

use crate::config::{Configuration, NamedStudy};
use crate::store::{MachineId, Project, Store, StoreError};
use case::Case;
use names::Selector;

/// How many of a test's newest results are looked at.
const DEPTH: usize = 60;
/// The most rows in a study.
const MOST_ROWS: usize = 2_000;

/// The runs that studies are made from.
pub(crate) struct Data {
    /// Oldest first.
    runs: Vec<Run>,
    pub policy: Policy,
    /// The configuration's studies for the project.
    named: Vec<NamedStudy>,
}

impl Data {
    pub fn new(mut runs: Vec<Run>, config: &Configuration, project: Option<&str>) -> Self {
        runs.sort_by(|a, b| (a.time, &a.id).cmp(&(b.time, &b.id)));
        let mut named = config.studies.clone();
        named.retain(|study| study.project.is_none() || study.project.as_deref() == project);
        Self {
            runs,
            policy: config.detection.clone(),
            named,
        }
    }

    /// What studies need of a project, as it stood at the end of a day.
    pub async fn load(
        store: &Store,
        project: &Project,
        until: Option<NaiveDate>,
    ) -> Result<Self, StoreError> {
        let machines = store.machines(Some(&project.name)).await?;
        let machines: Vec<MachineId> = machines.iter().map(|machine| machine.id).collect();
        let runs = store
            .recent_results(project, &machines, until, DEPTH)
            .await?;
        Ok(Self {
            policy: store.policy().await?,
            ..Self::new(runs, store.configuration(), Some(&project.name))
        })
    }

    /// Makes a study.
    pub fn study(&self, request: &Request) -> Result<Study, StudyError> {
        let all = case::gather(&self.runs);
        let cases = choose(&all, request)?;
        let mut notes = Notes::default();
        let policy = &self.policy;
        let findings = match request.kind {
            Kind::Speedup => {
                Findings::Speedup(speedup::study(&cases, request, policy, &mut notes)?)
            }
            Kind::Overhead => {
                Findings::Overhead(speedup::study(&cases, request, policy, &mut notes)?)
            }
            Kind::Scaling => {
                Findings::Scaling(scaling::study(&cases, request, policy, &mut notes)?)
            }
            Kind::Proportions => {
                Findings::Proportions(proportions::study(&cases, request, policy, &mut notes)?)
            }
        };
        Ok(Study {
            findings,
            confidence: policy.confidence,
            notes: notes.sentences(),
        })
    }

    /// The studies of the configuration, then those that the tests' names and parameters suggest.
    pub fn offers(&self) -> Vec<Offer> {
        let named = self.named.iter().map(|named| Offer {
            title: named.name.clone(),
            detail: match self.study(&named.request) {
                Ok(study) => View::new(&study).title,
                Err(_) => "Cannot be made from the present data".to_owned(),
            },
            request: named.request.clone(),
        });
        named
            .chain(offers::suggest(&case::gather(&self.runs), &self.policy))
            .collect()
    }

    /// What the fields of a request can be set to.
    pub fn choices(&self, request: &Request) -> Choices {
        let all = case::gather(&self.runs);
        let everything: Vec<&Case> = all.iter().collect();
        let chosen = choose(&all, request).unwrap_or_else(|_| everything.clone());
        let owned = |names: Vec<&str>| {
            names
                .into_iter()
                .take(MOST_ROWS)
                .map(str::to_owned)
                .collect()
        };
        let mut metrics = case::metrics(&chosen);
        if matches!(request.kind, Kind::Scaling | Kind::Proportions) {
            let all = chosen.iter().flat_map(|case| &case.newest.measurements);
            let others = all.filter(|measurement| unit::factor(&measurement.unit, "s").is_err());
            let others: BTreeSet<&str> = others.map(|measurement| &*measurement.metric).collect();
            metrics.retain(|name| !others.contains(name));
        }
        Choices {
            machines: owned(distinct(all.iter().map(|case| case.machine))),
            tests: owned(case::tests(&everything)),
            metrics: owned(metrics),
            parameters: owned(case::numeric_parameters(&chosen)),
        }
    }
}

/// The cases that a request's `on` and `test` leave.
fn choose<'a>(all: &'a [Case<'a>], request: &Request) -> Result<Vec<&'a Case<'a>>, StudyError> {
    let mut cases: Vec<&Case> = all.iter().collect();
    if cases.is_empty() {
        return Err(StudyError::NoResults);
    }
    let on = request.all("on");
    let machines = distinct(all.iter().map(|case| case.machine));
    if let Some(unknown) = on.iter().find(|name| !machines.contains(name)) {
        return Err(StudyError::unknown("machine", unknown, machines));
    }
    cases.retain(|case| on.is_empty() || on.contains(&case.machine));
    let selectors = request
        .all("test")
        .into_iter()
        .map(|text| Selector::new(text, &cases));
    let selectors: Vec<Selector> = selectors.collect::<Result<_, _>>()?;
    cases.retain(|case| {
        selectors.is_empty() || selectors.iter().any(|selector| selector.matches(case))
    });
    Ok(cases)
}

/// Each name once, in order.
fn distinct<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    names
        .into_iter()
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect()
}

/// What a reader should know, each remark once with all that it applies to.
#[derive(Default)]
struct Notes(Vec<(String, Vec<String>)>);

impl Notes {
    /// How many subjects of a remark are named.
    const NAMED: usize = 3;

    fn add(&mut self, remark: impl Into<String>, subject: impl ToString) {
        let remark = remark.into();
        let subject = subject.to_string();
        match self.0.iter_mut().find(|(known, _)| *known == remark) {
            Some((_, subjects)) if subjects.contains(&subject) => {}
            Some((_, subjects)) => subjects.push(subject),
            None => self.0.push((remark, vec![subject])),
        }
    }

    fn sentences(self) -> Vec<String> {
        let sentence = |(remark, mut subjects): (String, Vec<String>)| {
            let more = subjects.len().saturating_sub(Self::NAMED);
            subjects.truncate(Self::NAMED);
            match (subjects.join("; "), more) {
                (named, 0) => format!("{remark}: {named}."),
                (named, _) => format!("{remark}: {named}; and {} more.", display::count(more)),
            }
        };
        self.0.into_iter().map(sentence).collect()
    }
}
