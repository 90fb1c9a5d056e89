//! Joining what the detector confirms to the incident that a verdict opened before it.

use std::collections::BTreeMap;

use crevasse_model::incident::Details;
use crevasse_model::investigation::Placed;
use crevasse_model::{Incident, Kind, Origin, SeriesInfo};

use super::{IncidentState, Verdicts, read, set_number, set_recovered, withdraw};
use crate::db::{Conn, sql};
use crate::store::StoreError;

impl Verdicts<'_> {
    /// Takes those incidents out of `found` that a verdict has opened already, and joins them to that.
    pub async fn join(
        &self,
        tx: &mut Conn,
        series: &[SeriesInfo],
        found: &mut BTreeMap<u32, (Incident, Details)>,
        replay: bool,
    ) -> Result<(), StoreError> {
        if !self.investigations.iter().any(|stored| stored.opened) {
            return Ok(());
        }
        let rows = self.incidents(tx).await?;
        let mut candidates = Vec::new();
        for stored in self.investigations.iter().filter(|stored| stored.opened) {
            let Some(row) = rows.iter().find(|row| Some(row.id) == stored.incident) else {
                continue;
            };
            if replay {
                set_number(tx, row.id, -stored.id).await?;
            } else if let Some(number) = row.number.and_then(|number| u32::try_from(number).ok()) {
                candidates.push((0, number, row));
                continue;
            }
            for (incident, _) in found.values() {
                let twin = rows
                    .iter()
                    .find(|other| !replay && other.number == Some(incident.number.into()));
                let is_told_apart = twin.is_some_and(|twin| twin.alerted_run_id.is_some());
                if !is_told_apart
                    && let Some(distance) = self
                        .confirms(tx, incident, series, &stored.placed, row)
                        .await?
                {
                    candidates.push((distance, incident.number, row));
                }
            }
        }
        candidates.sort_by_key(|&(distance, number, row)| (distance, number, row.id));
        let mut joined = Vec::new();
        for (_, number, row) in candidates {
            if !joined.contains(&row.id)
                && let Some((incident, details)) = found.remove(&number)
            {
                joined.push(row.id);
                let is_twin = |other: &&IncidentState| {
                    !replay && other.id != row.id && other.number == Some(number.into())
                };
                withdraw(
                    tx,
                    &Vec::from_iter(rows.iter().filter(is_twin).map(|twin| twin.id)),
                )
                .await?;
                self.take_over(tx, row, &incident, &details).await?;
            }
        }
        Ok(())
    }

    /// How many runs apart the two are, if the detector's incident is the one that a verdict opened.
    async fn confirms(
        &self,
        tx: &mut Conn,
        incident: &Incident,
        series: &[SeriesInfo],
        placed: &Placed,
        opened: &IncidentState,
    ) -> Result<Option<usize>, StoreError> {
        let time = |run| self.timeline.time(run);
        let came_after_recovery = opened
            .recovered_run_id
            .is_some_and(|run| time(incident.confirmed) > time(run));
        let origin = series
            .iter()
            .find(|info| info.id == incident.origin.finding.series);
        let may_be_same = incident.kind == Kind::Regression
            && (!came_after_recovery || incident.recovered.is_some());
        match origin.filter(|_| may_be_same) {
            Some(origin) => {
                let runs = [incident.previous, incident.run];
                self.distance(tx, placed, incident.number.into(), runs, &origin.test)
                    .await
            }
            None => Ok(None),
        }
    }

    async fn take_over(
        &self,
        tx: &mut Conn,
        row: &IncidentState,
        incident: &Incident,
        details: &Details,
    ) -> Result<(), StoreError> {
        sql("UPDATE incidents SET number = ?, changes = ?, tests = ?, importance = ? WHERE id = ?")
            .bind(incident.number)
            .bind(incident.changes)
            .bind(incident.tests)
            .bind(incident.importance)
            .bind(row.id)
            .run(tx)
            .await?;
        let Some(run) = incident
            .recovered
            .filter(|_| row.recovered_run_id.is_none())
        else {
            return Ok(());
        };
        // The detector's level is that of its own origin.
        let origin: Origin = read(&row.origin)?;
        let mut stored = self.ended(details);
        stored
            .found
            .recovery
            .take_if(|_| origin.finding.series != incident.origin.finding.series);
        set_recovered(tx, row.id, run, &stored, self.timeline.is_news(run)).await
    }
}
