//! What surrounds an incident, for the API, the pages and the reports alike.

use crevasse_model::context::{self, Difference, RevisionRange};

use super::{IncidentRecord, RunRecord, Store, StoreError};

/// The suspects of an incident.
#[derive(Clone, Debug, PartialEq)]
pub struct IncidentContext {
    /// The last run before it.
    pub before: RunRecord,
    /// The first run that shows it.
    pub after: RunRecord,
    /// The range of every source between the two, moved or not.
    pub revisions: Vec<RevisionRange>,
    /// The environment facts that differ between the two.
    pub environment: Vec<Difference>,
}

impl Store {
    /// Gathers what may explain an incident.
    pub async fn incident_context(
        &self,
        incident: &IncidentRecord,
    ) -> Result<IncidentContext, StoreError> {
        let before = self.run(incident.previous).await?;
        let after = self.run(incident.run.key).await?;
        Ok(IncidentContext {
            revisions: context::revision_ranges(&before.revisions, &after.revisions),
            environment: context::environment_differences(&before.environment, &after.environment),
            before,
            after,
        })
    }
}
