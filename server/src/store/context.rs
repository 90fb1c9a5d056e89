//! What surrounds an incident, for the API, the pages and the reports alike.

use chrono::TimeDelta;
use crevasse_model::Kind;
use crevasse_model::context::{self, Difference, RevisionRange};
use crevasse_model::incident::elsewhere::{self, Elsewhere, Shift, Witness};
use sqlx::FromRow;

use super::{IncidentRecord, MachineId, RunRecord, Store, StoreError, time};
use crate::db::sql;

/// How many of an incident's changes, the largest, are looked for on other machines.
const SOUGHT: i64 = 100;
/// How far to each side of an incident other machines' runs count: enough for weekly ones.
const REACH: TimeDelta = TimeDelta::days(60);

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
    /// Whether the project's other machines saw it too.
    pub elsewhere: Elsewhere,
}

#[derive(FromRow)]
struct ShiftRow {
    machine_id: MachineId,
    test: String,
    metric: String,
    previous_at: i64,
    at: i64,
}

const SHIFTS: &str = "SELECT c.machine_id, s.test, s.metric, b.at AS previous_at, r.at
    FROM changes c JOIN series s ON s.id = c.series_id
    JOIN runs r ON r.id = c.run_id JOIN runs b ON b.id = c.previous_run_id";

impl ShiftRow {
    fn shift(&self, kind: Kind) -> Shift {
        Shift {
            test: self.test.clone(),
            metric: self.metric.clone(),
            kind,
            previous: time::local(self.previous_at, 0),
            time: time::local(self.at, 0),
        }
    }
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
            elsewhere: self.elsewhere(incident).await?,
            before,
            after,
        })
    }

    async fn elsewhere(&self, incident: &IncidentRecord) -> Result<Elsewhere, StoreError> {
        let mut others = self.machines(Some(&incident.project)).await?;
        others.retain(|machine| machine.id != incident.machine_id);
        if others.is_empty() {
            return Ok(Elsewhere::NotRun);
        }
        let machines: Vec<MachineId> = others.iter().map(|machine| machine.id).collect();
        let settings = self.policy().await?.settings(&incident.origin_series);
        // Small changes are common enough to coincide by chance, so they vouch for no large one.
        let notable = incident.alerted.map(|_| true);
        let from = (incident.run.time - REACH).timestamp_micros();
        let to = (incident.run.time + REACH).timestamp_micros();

        let mut conn = self.db.conn().await?;
        let ours: Vec<ShiftRow> = sql(SHIFTS)
            .push("JOIN incidents i ON i.machine_id = c.machine_id AND i.number = c.incident")
            .push("WHERE i.id = ?")
            .bind(incident.id)
            .and("c.notable = ?", notable)
            .push("ORDER BY abs(c.level_after - c.level_before) DESC, s.id LIMIT ?")
            .bind(SOUGHT)
            .all(&mut conn)
            .await?;
        let tests: Vec<&str> = ours.iter().map(|row| &*row.test).collect();
        let metrics: Vec<&str> = ours.iter().map(|row| &*row.metric).collect();
        let theirs: Vec<ShiftRow> = sql(SHIFTS)
            .push("WHERE s.machine_id IN ? AND s.test IN ? AND s.metric IN ? AND NOT c.suspected")
            .push("AND c.regression = ? AND r.at BETWEEN ? AND ?")
            .bind(&machines[..])
            .bind(&tests[..])
            .bind(&metrics[..])
            .bind(incident.kind == Kind::Regression)
            .bind(from)
            .bind(to)
            .and("c.notable = ?", notable)
            .all(&mut conn)
            .await?;
        let runs: Vec<(MachineId, i64)> = sql("SELECT r.machine_id, r.at FROM runs r
             WHERE r.machine_id IN ? AND r.at BETWEEN ? AND ? AND r.excluded_at IS NULL AND r.analysed
             AND EXISTS (SELECT 1 FROM results WHERE run_id = r.id AND passed AND test IN ?)")
        .bind(&machines[..])
        .bind(from)
        .bind(to)
        .bind(&tests[..])
        .all(&mut conn)
        .await?;

        let shift = |row: &ShiftRow| row.shift(incident.kind);
        let witnesses = others.into_iter().map(|machine| {
            let runs = runs.iter().filter(|(id, _)| *id == machine.id);
            let shifts = theirs.iter().filter(|row| row.machine_id == machine.id);
            Witness {
                runs: runs.map(|&(_, at)| time::local(at, 0)).collect(),
                shifts: shifts.map(shift).collect(),
                machine: machine.name,
            }
        });
        Ok(elsewhere::check(
            &ours.iter().map(shift).collect::<Vec<_>>(),
            &witnesses.collect::<Vec<_>>(),
            settings.points_to_confirm(),
        ))
    }
}
