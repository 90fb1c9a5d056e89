//! What only programs written against an earlier release use.

use crate::incident::{Catalog, Circumstances, Finding, Findings, Incident, Monitor, Night};
use crate::series::RunKey;

/// What one night showed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Observation {
    /// The changes that it confirmed.
    pub confirmed: Vec<Finding>,
    /// The changes now suspected in the series that it measured.
    pub suspected: Vec<Finding>,
    /// Whether unusually many series jumped for the worse at once.
    pub disturbed: bool,
    /// Earlier runs that were called disturbed, and now prove to be the start of an incident.
    pub explained: Vec<RunKey>,
    /// The incidents that it opened or altered, as they now stand.
    pub incidents: Vec<Incident>,
}

impl Monitor {
    /// [`Monitor::advance`] for a night of which only the values are known.
    pub fn observe(&mut self, catalog: &Catalog, night: &Night) -> Observation {
        let mut found = Findings::default();
        self.advance(catalog, night, &Circumstances::default(), &mut found);
        let suspected = night
            .values
            .iter()
            .filter_map(|(series, _)| found.suspected.remove(series)?);
        Observation {
            suspected: suspected.map(|change| change.finding).collect(),
            confirmed: found
                .confirmed
                .into_iter()
                .map(|change| change.finding)
                .collect(),
            disturbed: !found.disturbed.is_empty(),
            explained: found.explained,
            incidents: found
                .incidents
                .into_values()
                .map(|(incident, _)| incident)
                .collect(),
        }
    }
}
