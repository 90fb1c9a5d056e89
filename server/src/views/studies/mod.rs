//! Loads the runs that studies are made from. The command and the dashboard both use it.

mod files;

use chrono::NaiveDate;
use crevasse_dashboard::study::{Choices, ListedStudy, Request, View};
use crevasse_model::study::{Cases, DEPTH};
use crevasse_model::{Policy, Run};

pub(crate) use files::File;

use crate::config::{Configuration, NamedStudy};
use crate::store::{Project, Store, StoreError};

/// The most values that a field of the form suggests.
const MOST_CHOICES: usize = 2_000;

/// The runs that studies are made from.
pub(crate) struct Data {
    runs: Vec<Run>,
    pub policy: Policy,
    /// The configuration's studies for the project.
    named: Vec<NamedStudy>,
}

impl Data {
    pub fn new(runs: Vec<Run>, config: &Configuration, project: Option<&str>) -> Self {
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
        let machines = store.machine_ids(&project.name).await?;
        let runs = store
            .recent_results(project, &machines, until, DEPTH)
            .await?;
        Ok(Self {
            policy: store.policy().await?,
            ..Self::new(runs, store.configuration(), Some(&project.name))
        })
    }

    pub fn cases(&self) -> Cases<'_> {
        Cases::new(&self.runs, &self.policy)
    }

    /// The studies of the configuration, then those that the tests' names and parameters suggest.
    pub fn list(&self) -> Vec<ListedStudy> {
        let cases = self.cases();
        let named = self.named.iter().map(|named| ListedStudy {
            title: named.name.clone(),
            detail: match cases.study(&(&named.request).into()) {
                Ok(study) => View::new(&study).title,
                Err(_) => "Cannot be made from the present data".to_owned(),
            },
            request: named.request.clone(),
        });
        let mut suggested: Vec<_> = cases.suggest().iter().map(ListedStudy::from).collect();
        suggested.sort_by_key(|study| study.request.kind as u8);
        named.chain(suggested).collect()
    }
}

/// What the fields of a request can be set to.
pub(crate) fn choices(cases: &Cases, request: &Request) -> Choices {
    let request = request.into();
    let owned = |names: Vec<&str>| {
        let shown = names.into_iter().take(MOST_CHOICES);
        shown.map(str::to_owned).collect()
    };
    Choices {
        machines: owned(cases.machines()),
        tests: owned(cases.tests()),
        metrics: owned(cases.metrics(&request)),
        parameters: owned(cases.parameters(&request)),
    }
}
