//! Tying investigations to incidents.
//!
//! A verdict opens an incident before the detector would. That incident has a negative number until
//! the detector confirms the same change, and then takes over the detector's number and changes.
//! Only this module writes it, so its date, range and origin stay as they were told.

mod join;

use crevasse_model::incident::Details;
use crevasse_model::investigation::{self, Placed, Record};
use crevasse_model::{Kind, Origin, Point, RunKey, SeriesInfo};
use sqlx::FromRow;

use super::incidents::withdraw;
use super::timeline::Timeline;
use crate::db::{Conn, Lock, sql};
use crate::store::{
    InvestigationFilter, Machine, Settings, Store, StoreError, StoredDetails, StoredInvestigation,
    runs_of_record, series_of_machine, time, write_record,
};

#[derive(FromRow)]
struct IncidentState {
    id: i64,
    number: Option<i64>,
    previous_run_id: RunKey,
    run_id: RunKey,
    alerted_run_id: Option<RunKey>,
    recovered_run_id: Option<RunKey>,
    origin: String,
    origin_series: String,
    announced: bool,
}

/// One machine's investigations, inside a transaction that holds the machine's lock.
pub(super) struct Verdicts<'a> {
    machine: &'a Machine,
    timeline: &'a Timeline,
    investigations: Vec<StoredInvestigation>,
}

impl Store {
    /// Stores a collector's record, and opens the incident that its verdict calls for. Sending one
    /// again, or an older one, changes nothing. Gives its number.
    pub(crate) async fn add_investigation(
        &self,
        project: i64,
        record: &Record,
    ) -> Result<i64, StoreError> {
        record
            .validate()
            .map_err(|invalid| StoreError::invalid(invalid.field, invalid.cause))?;
        let mut tx = self.db.begin().await?;
        let (machine, runs) = runs_of_record(&mut tx, project, record).await?;
        Machine::lock(&mut tx, machine, Lock::Wait).await?;
        let id = write_record(&mut tx, machine, runs, record).await?;
        let machine = Machine::load(&mut tx, machine).await?;
        let timeline = Timeline::load(&mut tx, machine.id).await?;
        let verdicts = Verdicts::load(&mut tx, &machine, &timeline).await?;
        verdicts.settle(&mut tx).await?;
        tx.commit().await?;
        Ok(id)
    }
}

impl<'a> Verdicts<'a> {
    pub async fn load(
        tx: &mut Conn,
        machine: &'a Machine,
        timeline: &'a Timeline,
    ) -> Result<Self, StoreError> {
        let mut investigations = InvestigationFilter::default().load(tx, machine.id).await?;
        investigations.retain(|stored| !stored.placed.is_dismissal());
        investigations.reverse();
        Ok(Self {
            machine,
            timeline,
            investigations,
        })
    }

    async fn incidents(&self, tx: &mut Conn) -> Result<Vec<IncidentState>, StoreError> {
        let query = sql("SELECT * FROM incidents WHERE machine_id = ?").bind(self.machine.id);
        Ok(query.all(tx).await?)
    }

    /// How many runs lie between an investigation and the incident of this number, if it explains that.
    async fn distance(
        &self,
        tx: &mut Conn,
        placed: &Placed,
        number: i64,
        [previous, run]: [RunKey; 2],
        origin_test: &str,
    ) -> Result<Option<usize>, StoreError> {
        let span = self.timeline.time(previous).zip(self.timeline.time(run));
        let Some((span, distance)) = span.zip(self.timeline.distance(run, placed.first.0)) else {
            return Ok(None);
        };
        if !placed.is_near(span.into(), distance) {
            return Ok(None);
        }
        let assignment = &placed.record.assignment;
        let query = sql("SELECT c.level_before, c.level_after FROM changes c JOIN series s ON s.id = c.series_id
             WHERE c.machine_id = ? AND c.incident = ? AND s.test = ? AND s.metric = ?");
        let query = query
            .bind(self.machine.id)
            .bind(number)
            .bind(&assignment.test)
            .bind(&assignment.metric);
        let own_changes: Vec<(f64, f64)> = query.all(tx).await?;
        Ok(placed
            .explains(origin_test, span.into(), &own_changes)
            .then_some(distance))
    }

    fn ended(&self, details: &Details) -> StoredDetails {
        let mut stored = StoredDetails::default();
        stored.found.recovery = details.recovery;
        stored.over_since = details
            .recovery
            .and_then(|recovery| self.timeline.time(recovery.run));
        stored
    }

    /// Gives each investigation its incident, and follows those that only a verdict knows of.
    pub async fn settle(&self, tx: &mut Conn) -> Result<(), StoreError> {
        if self.investigations.is_empty() {
            return Ok(());
        }
        let mut rows = self.incidents(tx).await?;
        for stored in &self.investigations {
            let Placed {
                previous, first, ..
            } = stored.placed;
            let counts = self.timeline.counts(previous.0) && self.timeline.counts(first.0);
            let earlier = self.incident_of_same_culprit(stored, &rows);
            match rows.iter().find(|row| Some(row.id) == stored.incident) {
                Some(row) if stored.opened && !row.announced && earlier.is_some() => {
                    withdraw(tx, &[row.id]).await?;
                    tie(tx, stored, earlier, false).await?;
                }
                Some(row) if stored.opened && !counts => withdraw(tx, &[row.id]).await?,
                Some(row) if stored.opened && row.number.is_none_or(|number| number < 0) => {
                    set_number(tx, row.id, -stored.id).await?;
                    refresh_size(tx, stored, row).await?;
                    self.look_for_recovery(tx, &stored.placed.record, row)
                        .await?;
                }
                Some(_) => {}
                None => {
                    let known = self
                        .known_incident(tx, &stored.placed, &rows)
                        .await?
                        .or(earlier);
                    let opened = match known.is_none() && counts {
                        true => self.open(tx, stored).await?,
                        false => None,
                    };
                    if known.or(opened) != stored.incident {
                        tie(tx, stored, known.or(opened), opened.is_some()).await?;
                        rows = self.incidents(tx).await?;
                    }
                }
            }
        }
        Ok(())
    }

    /// The incident of an earlier investigation that named the same commit, as in another test.
    fn incident_of_same_culprit(
        &self,
        stored: &StoredInvestigation,
        rows: &[IncidentState],
    ) -> Option<i64> {
        let culprit = |stored: &StoredInvestigation| {
            Some(stored.placed.record.culprit.as_ref()?.commit.clone())
        };
        let own = culprit(stored)?;
        let is_earlier_twin = |other: &&StoredInvestigation| {
            other.id < stored.id && culprit(other).as_ref() == Some(&own)
        };
        let holds = |id: &i64| {
            rows.iter()
                .any(|row| row.id == *id && row.number.is_some() && row.recovered_run_id.is_none())
        };
        let twins = self.investigations.iter().filter(is_earlier_twin);
        twins.filter_map(|other| other.incident).find(holds)
    }

    /// The nearest incident that the detector alerted of and that the investigation explains.
    async fn known_incident(
        &self,
        tx: &mut Conn,
        placed: &Placed,
        rows: &[IncidentState],
    ) -> Result<Option<i64>, StoreError> {
        let mut matches = Vec::new();
        for row in rows.iter().filter(|row| row.alerted_run_id.is_some()) {
            let origin: Origin = read(&row.origin)?;
            let is_same_kind =
                (origin.finding.kind == Kind::Improvement) == placed.record.assignment.improvement;
            if let Some(number) = row.number.filter(|&number| number >= 0 && is_same_kind) {
                let series: SeriesInfo = read(&row.origin_series)?;
                let distance = self
                    .distance(
                        tx,
                        placed,
                        number,
                        [row.previous_run_id, row.run_id],
                        &series.test,
                    )
                    .await?;
                matches.extend(distance.map(|distance| (distance, row.id)));
            }
        }
        Ok(matches.into_iter().min().map(|(_, id)| id))
    }

    async fn open(
        &self,
        tx: &mut Conn,
        stored: &StoredInvestigation,
    ) -> Result<Option<i64>, StoreError> {
        if !stored.placed.opens_incident() {
            return Ok(None);
        }
        let assignment = &stored.placed.record.assignment;
        let all = series_of_machine(tx, self.machine.id, &self.machine.name).await?;
        let series = all
            .iter()
            .find(|info| info.test == assignment.test && info.metric == assignment.metric);
        let Some((series, incident)) =
            series.and_then(|series| Some((series, stored.placed.incident(series)?)))
        else {
            return Ok(None);
        };
        let unwritable = StoreError::encoding("an incident");
        let insert = sql("INSERT INTO incidents (machine_id, number, regression, previous_run_id, run_id,
                 confirmed_run_id, alerted_run_id, changes, tests, importance, origin, origin_series,
                 alert_due, recovery_due)
             VALUES (?, ?, TRUE, ?, ?, ?, ?, ?, ?, ?, ?, ?, TRUE, FALSE) RETURNING id")
        .bind(self.machine.id)
        .bind(-stored.id)
        .bind(incident.previous)
        .bind(incident.run)
        .bind(incident.confirmed)
        .bind(incident.alerted)
        .bind(incident.changes)
        .bind(incident.tests)
        .bind(incident.importance)
        .bind(serde_json::to_string(&incident.origin).map_err(&unwritable)?)
        .bind(serde_json::to_string(series).map_err(&unwritable)?);
        Ok(Some(insert.one::<(i64,)>(tx).await?.0))
    }

    async fn look_for_recovery(
        &self,
        tx: &mut Conn,
        record: &Record,
        row: &IncidentState,
    ) -> Result<(), StoreError> {
        let Some(began) = self
            .timeline
            .time(row.run_id)
            .filter(|_| row.recovered_run_id.is_none())
        else {
            return Ok(());
        };
        let origin: Origin = read(&row.origin)?;
        let series: SeriesInfo = read(&row.origin_series)?;
        // By name, since a rebuild may number the series anew.
        let query = sql("SELECT r.id, r.at, r.utc_offset, (SELECT value FROM points WHERE run_id = r.id
                 AND series_id = (SELECT id FROM series WHERE machine_id = r.machine_id AND test = ? AND metric = ?))
             FROM runs r WHERE r.machine_id = ? AND r.at > ? ORDER BY r.at, r.id");
        let query = query
            .bind(&series.test)
            .bind(&series.metric)
            .bind(self.machine.id);
        let values: Vec<(RunKey, i64, i64, Option<f64>)> =
            query.bind(began.timestamp_micros()).all(tx).await?;
        let point = |(run, at, offset, value): (_, _, _, Option<f64>)| {
            let time = time::local(at, offset);
            Some(Point {
                run,
                time,
                value: value?,
            })
            .filter(|_| self.timeline.counts(run))
        };
        let points: Vec<Point> = values.into_iter().filter_map(point).collect();
        let settings = Settings::load(tx).await?.detection.settings(&series);
        let mut details = Details::default();
        details.recovery = investigation::recovery(record, &origin.finding, &settings, &points);
        match points.last().filter(|_| details.recovery.is_some()) {
            Some(newest) => {
                set_recovered(tx, row.id, newest.run, &self.ended(&details), true).await
            }
            None => Ok(()),
        }
    }
}

fn read<T: serde::de::DeserializeOwned>(json: &str) -> Result<T, StoreError> {
    serde_json::from_str(json).map_err(StoreError::encoding("a stored incident"))
}

/// Until it is told, an incident takes the newest size: that of the culprit, once there is one.
async fn refresh_size(
    tx: &mut Conn,
    stored: &StoredInvestigation,
    row: &IncidentState,
) -> Result<(), StoreError> {
    let incident = stored.placed.incident(&read(&row.origin_series)?);
    if let Some(incident) = incident.filter(|_| !row.announced) {
        let origin =
            serde_json::to_string(&incident.origin).map_err(StoreError::encoding("an incident"))?;
        let update = sql("UPDATE incidents SET origin = ? WHERE id = ?");
        update.bind(origin).bind(row.id).run(tx).await?;
    }
    Ok(())
}

async fn tie(
    tx: &mut Conn,
    stored: &StoredInvestigation,
    incident: Option<i64>,
    opened: bool,
) -> Result<(), StoreError> {
    let update = sql("UPDATE investigations SET incident = ?, opened = ? WHERE id = ?");
    update
        .bind(incident)
        .bind(opened)
        .bind(stored.id)
        .run(tx)
        .await?;
    Ok(())
}

async fn set_number(tx: &mut Conn, incident: i64, number: i64) -> Result<(), StoreError> {
    let update = sql("UPDATE incidents SET number = ?, changes = 1, tests = 1 WHERE id = ?");
    update.bind(number).bind(incident).run(tx).await?;
    Ok(())
}

async fn set_recovered(
    tx: &mut Conn,
    incident: i64,
    run: RunKey,
    details: &StoredDetails,
    is_news: bool,
) -> Result<(), StoreError> {
    sql("UPDATE incidents SET recovered_run_id = ?, recovery_due = ?, details = ? WHERE id = ?")
        .bind(run)
        .bind(is_news)
        .bind(serde_json::to_string(details).map_err(StoreError::encoding("an incident"))?)
        .bind(incident)
        .run(tx)
        .await?;
    Ok(())
}
