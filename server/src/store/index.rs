//! Turning runs into series, points and test outcomes.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crevasse_model::run::on_main_branch;
use crevasse_model::{Direction, Measurement, Run, RunKey, SeriesId, SeriesInfo, TestResult, unit};

use super::aliases::Renames;
use super::ingest::read_document;
use super::machines::lock_project;
use super::series::series_of_machine;
use super::{Machine, MachineId, Settings, StoreError};
use crate::db::{Conn, Rows, Value, sql};

/// One machine's series, growing as runs are added. Needs the project's lock.
pub(super) struct Index {
    machine: MachineId,
    /// Those from `stored` on are not in the database yet and have no id.
    series: Vec<SeriesInfo>,
    stored: usize,
    /// Positions in `series`, by test and metric.
    positions: HashMap<String, HashMap<String, usize>>,
    /// Stored series whose parent or direction has changed.
    altered: BTreeSet<usize>,
    reoriented: bool,
}

/// What one run adds to the index.
pub(super) struct Indexed<'a> {
    results: BTreeMap<&'a str, &'a TestResult>,
    /// Positions in [`Index::series`] with their values, in that order.
    points: Vec<(usize, f64)>,
}

impl Index {
    pub async fn load(tx: &mut Conn, machine: MachineId) -> Result<Self, StoreError> {
        let series = series_of_machine(tx, machine, "").await?;
        let mut positions: HashMap<String, HashMap<String, usize>> = HashMap::new();
        for (position, info) in series.iter().enumerate() {
            positions
                .entry(info.test.clone())
                .or_default()
                .insert(info.metric.clone(), position);
        }
        Ok(Self {
            machine,
            stored: series.len(),
            series,
            positions,
            altered: BTreeSet::new(),
            reoriented: false,
        })
    }

    /// Adds a run, unless one of its units cannot be converted to that of its series.
    pub fn add_or_refuse<'a>(
        &mut self,
        run: &'a Run,
        renames: &'a Renames,
    ) -> Result<Indexed<'a>, StoreError> {
        for (r, result) in run
            .results
            .iter()
            .enumerate()
            .filter(|(_, result)| result.passed)
        {
            let Some(metrics) = self.positions.get(renames.test(&result.test)) else {
                continue;
            };
            for (m, measurement) in result.measurements.iter().enumerate() {
                let Some(&position) = metrics.get(renames.metric(&measurement.metric)) else {
                    continue;
                };
                if let Err(mismatch) = unit::factor(&measurement.unit, &self.series[position].unit)
                {
                    let cause = format!(
                        "`{}` of test `{}` cannot continue its history: {mismatch}",
                        measurement.metric, result.test
                    );
                    return Err(StoreError::invalid(
                        format!("results[{r}].measurements[{m}].unit"),
                        cause,
                    ));
                }
            }
        }
        Ok(self.add(run, renames))
    }

    /// Adds a run, leaving out any measurement whose unit cannot be converted.
    fn add<'a>(&mut self, run: &'a Run, renames: &'a Renames) -> Indexed<'a> {
        // Where a run has both the old and the new name of an alias, the new one counts.
        let mut results = BTreeMap::new();
        for result in &run.results {
            let test = renames.test(&result.test);
            if test == result.test || !results.contains_key(test) {
                results.insert(test, result);
            }
        }
        let mut points = Vec::new();
        for (test, result) in results.iter().filter(|(_, result)| result.passed) {
            let mut metrics = self.positions.remove(*test).unwrap_or_default();
            for measurement in &result.measurements {
                let metric = renames.metric(&measurement.metric);
                if metric != measurement.metric && result.measurement(metric).is_some() {
                    continue;
                }
                let position = metrics.get(metric).copied().unwrap_or_else(|| {
                    metrics.insert(metric.to_owned(), self.series.len());
                    self.open_series(test, metric, &measurement.unit)
                });
                let factor = unit::factor(&measurement.unit, &self.series[position].unit);
                let value = measurement
                    .value()
                    .zip(factor.ok())
                    .map(|(value, factor)| value * factor);
                if let Some(value) = value.filter(|value| value.is_finite()) {
                    points.push((position, value));
                    self.learn(position, measurement, renames);
                }
            }
            self.positions.insert((*test).to_owned(), metrics);
        }
        points.sort_by_key(|(position, _)| *position);
        points.dedup_by_key(|(position, _)| *position);
        Indexed { results, points }
    }

    fn open_series(&mut self, test: &str, metric: &str, unit: &str) -> usize {
        self.series.push(SeriesInfo {
            id: 0,
            machine: String::new(),
            test: test.to_owned(),
            metric: metric.to_owned(),
            unit: unit.to_owned(),
            direction: None,
            parent: None,
        });
        self.series.len() - 1
    }

    /// Takes over a parent or direction that the measurement states.
    fn learn(&mut self, position: usize, measurement: &Measurement, renames: &Renames) {
        let info = &mut self.series[position];
        let parent = measurement
            .parent
            .as_deref()
            .map(|parent| renames.metric(parent));
        let moved = parent.is_some() && parent != info.parent.as_deref();
        let turned = measurement.direction.is_some() && measurement.direction != info.direction;
        if moved {
            info.parent = parent.map(str::to_owned);
        }
        if turned {
            info.direction = measurement.direction;
        }
        if (moved || turned) && position < self.stored {
            self.altered.insert(position);
            self.reoriented |= turned;
        }
    }

    /// Writes the new series and these runs. Says whether a stored series changed its direction.
    pub async fn write(
        &mut self,
        tx: &mut Conn,
        runs: &[(RunKey, &Indexed<'_>)],
    ) -> Result<bool, StoreError> {
        self.write_series(tx).await?;
        let mut results = Rows::new("results", "run_id, test, passed, failure, parameters");
        let mut points = Rows::new("points", "run_id, series_id, value");
        for &(key, indexed) in runs {
            for (&test, result) in &indexed.results {
                let failure = result.failure.as_ref().map(|failure| failure.kind.label());
                let parameters = (!result.parameters.is_empty())
                    .then(|| serde_json::to_string(&result.parameters))
                    .transpose()
                    .map_err(StoreError::encoding("a test's parameters"))?;
                results.push([
                    key.into(),
                    test.into(),
                    result.passed.into(),
                    failure.into(),
                    parameters.into(),
                ]);
            }
            for &(position, value) in &indexed.points {
                points.push([key.into(), self.series[position].id.into(), value.into()]);
            }
        }
        results.insert(tx).await?;
        points.insert(tx).await?;
        Ok(self.reoriented)
    }

    async fn write_series(&mut self, tx: &mut Conn) -> Result<(), StoreError> {
        let higher =
            |info: &SeriesInfo| Value::from(info.direction.map(|d| d == Direction::Higher));
        for position in std::mem::take(&mut self.altered) {
            let info = &self.series[position];
            let update = sql("UPDATE series SET parent = ?, higher_is_better = ? WHERE id = ?");
            update
                .bind(info.parent.as_ref())
                .bind(higher(info))
                .bind(info.id)
                .run(tx)
                .await?;
        }
        if self.stored == self.series.len() {
            return Ok(());
        }
        let mut rows = Rows::new(
            "series",
            "machine_id, test, metric, unit, higher_is_better, parent",
        );
        for info in &self.series[self.stored..] {
            let test = (&info.test).into();
            let metric = (&info.metric).into();
            let unit = (&info.unit).into();
            rows.push([
                self.machine.into(),
                test,
                metric,
                unit,
                higher(info),
                info.parent.as_ref().into(),
            ]);
        }
        rows.insert(tx).await?;
        // Ids are handed out in the order of insertion, and nobody else adds to this machine.
        let newest = self.series[..self.stored].last().map_or(0, |info| info.id);
        let query = sql("SELECT id FROM series WHERE machine_id = ? AND id > ? ORDER BY id");
        let ids: Vec<SeriesId> = query.bind(self.machine).bind(newest).column(tx).await?;
        for (info, id) in self.series[self.stored..].iter_mut().zip(ids) {
            info.id = id;
        }
        self.stored = self.series.len();
        Ok(())
    }
}

/// Makes a machine's series, points and outcomes anew from its runs, as after a new alias.
///
/// A series that still has points keeps its number, and so its links.
pub(crate) async fn reindex(
    tx: &mut Conn,
    machine: &Machine,
    settings: &Settings,
) -> Result<(), StoreError> {
    lock_project(tx, &machine.project).await?;
    let renames = Renames::load(tx, machine.project_id).await?;
    let mut index = Index::load(tx, machine.id).await?;
    let mut used = BTreeSet::new();
    let keys = sql("SELECT id FROM runs WHERE machine_id = ? ORDER BY at, id").bind(machine.id);
    for key in keys.column::<RunKey>(tx).await? {
        sql("DELETE FROM points WHERE run_id = ?")
            .bind(key)
            .run(tx)
            .await?;
        sql("DELETE FROM results WHERE run_id = ?")
            .bind(key)
            .run(tx)
            .await?;
        let document = sql("SELECT body FROM documents WHERE run_id = ?").bind(key);
        let run = read_document(&document.one::<(Vec<u8>,)>(tx).await?.0)?;
        let main = on_main_branch(
            run.branch.as_deref(),
            settings.main_branch(&machine.project),
        );
        sql("UPDATE runs SET main = ? WHERE id = ?")
            .bind(main)
            .bind(key)
            .run(tx)
            .await?;
        if main {
            let indexed = index.add(&run, &renames);
            used.extend(indexed.points.iter().map(|(position, _)| *position));
            index.write(tx, &[(key, &indexed)]).await?;
        }
    }
    let series = index.series.iter().enumerate();
    let unused: Vec<SeriesId> = series
        .filter(|(at, _)| !used.contains(at))
        .map(|(_, info)| info.id)
        .collect();
    sql("DELETE FROM series WHERE id IN ?")
        .bind(&unused[..])
        .run(tx)
        .await?;
    Ok(())
}
