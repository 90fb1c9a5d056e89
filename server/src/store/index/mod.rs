//! Turning runs into series, points and test outcomes.

mod rebuild;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use chrono::Utc;
use crevasse_model::{
    Direction, Measurement, Run, RunKey, SeriesId, SeriesInfo, TestResult, nodes, unit,
};

use super::aliases::Renames;
use super::series::{series_named, series_of_machine};
use super::units::{UnitChange, name_with_unit};
use super::{MachineId, StoreError};
use crate::db::{Conn, Rows, Value, sql};
pub(crate) use rebuild::reindex;

/// The positions of one test's series, by metric.
type Metrics = HashMap<String, usize>;

/// One machine's series, growing as runs are added. Needs the project's lock.
pub(super) struct Index {
    machine: MachineId,
    /// Those from `stored` on are not in the database yet and have no id.
    series: Vec<SeriesInfo>,
    stored: usize,
    /// Positions in `series`, by test and metric.
    positions: HashMap<String, Metrics>,
    /// Stored series whose parent or direction has changed.
    altered: BTreeSet<usize>,
    /// Stored series whose name has changed.
    renamed: BTreeSet<usize>,
    reoriented: bool,
    /// The time of the newest run so far, whose units the metrics have.
    newest: i64,
}

/// What one run adds to the index.
pub(super) struct Indexed<'a> {
    results: BTreeMap<&'a str, &'a TestResult>,
    /// Positions in [`Index::series`] with their values, in that order.
    points: Vec<(usize, f64)>,
    unit_changes: Vec<UnitChange>,
    hosts: BTreeSet<String>,
}

impl Index {
    /// As much as adding these runs needs, so that series that ended long ago cost nothing.
    pub async fn load_for(
        tx: &mut Conn,
        machine: MachineId,
        runs: &[&Run],
        renames: &Renames,
    ) -> Result<Self, StoreError> {
        let mut wanted = HashSet::new();
        for result in runs.iter().flat_map(|run| &run.results) {
            let test = renames.test(&result.test);
            let measurements = result.measurements.iter();
            wanted.extend(measurements.map(|m| (test, renames.metric(&m.metric), &*m.unit)));
        }
        let names: Vec<_> = wanted
            .iter()
            .map(|&(test, metric, _)| (test, metric))
            .collect();
        let mut index = Self::new(machine, series_named(tx, machine, &names).await?);
        let changes_kind = |&(test, metric, unit): &(&str, &str, &str)| {
            let position = index
                .positions
                .get(test)
                .and_then(|metrics| metrics.get(metric));
            position.is_some_and(|&position| !index.fits(position, unit))
        };
        // The series of its earlier units have other names.
        if runs.len() > 1 || wanted.iter().any(changes_kind) {
            index = Self::new(machine, series_of_machine(tx, machine, "").await?);
        }
        let newest = sql(
            "SELECT at FROM runs WHERE machine_id = ? AND main AND NOT future
             ORDER BY at DESC LIMIT 1",
        );
        let newest = newest.bind(machine).optional(tx).await?;
        index.newest = newest.map_or(i64::MIN, |(at,)| at);
        Ok(index)
    }

    fn new(machine: MachineId, series: Vec<SeriesInfo>) -> Self {
        let mut positions: HashMap<String, Metrics> = HashMap::new();
        for (position, info) in series.iter().enumerate() {
            positions
                .entry(info.test.clone())
                .or_default()
                .insert(info.metric.clone(), position);
        }
        Self {
            machine,
            stored: series.len(),
            series,
            positions,
            altered: BTreeSet::new(),
            renamed: BTreeSet::new(),
            reoriented: false,
            newest: i64::MIN,
        }
    }

    fn fits(&self, position: usize, unit: &str) -> bool {
        unit::factor(unit, &self.series[position].unit).is_ok()
    }

    pub fn add<'a>(&mut self, run: &'a Run, renames: &'a Renames) -> Indexed<'a> {
        let at = run.time.timestamp_micros();
        let is_newest = at >= self.newest && !run.is_in_future(Utc::now());
        if is_newest {
            self.newest = at;
        }
        // Where a run has both the old and the new name of an alias, the new one counts.
        let mut results = BTreeMap::new();
        for result in &run.results {
            let test = renames.test(&result.test);
            if test == result.test || !results.contains_key(test) {
                results.insert(test, result);
            }
        }
        let mut points = Vec::new();
        let mut unit_changes = Vec::new();
        for (test, result) in results.iter().filter(|(_, result)| result.passed) {
            let mut metrics = self.positions.remove(*test).unwrap_or_default();
            for measurement in &result.measurements {
                let metric = renames.metric(&measurement.metric);
                if metric != measurement.metric && result.measurement(metric).is_some() {
                    continue;
                }
                let mut position = self.find_or_open(&mut metrics, test, metric, &measurement.unit);
                if !self.fits(position, &measurement.unit) {
                    let usual = position;
                    position = self.of_other_kind(&mut metrics, test, metric, &measurement.unit);
                    if is_newest {
                        unit_changes.extend(self.hand_over_name(&mut metrics, usual, position));
                    }
                }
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
        Indexed {
            results,
            points,
            unit_changes,
            hosts: nodes::of_run(run),
        }
    }

    /// The series of a metric in a unit that its usual one cannot take.
    fn of_other_kind(
        &mut self,
        metrics: &mut Metrics,
        test: &str,
        metric: &str,
        unit: &str,
    ) -> usize {
        // Most often the unit is spelled as it was before.
        let name = name_with_unit(metric, unit);
        let is_earlier = |position: &usize| {
            let info = &self.series[*position];
            info.metric.starts_with(metric)
                && info.metric == name_with_unit(metric, &info.unit)
                && self.fits(*position, unit)
        };
        let earlier = metrics.get(&name).copied();
        let earlier = earlier.or_else(|| metrics.values().copied().filter(is_earlier).min());
        earlier.unwrap_or_else(|| self.find_or_open(metrics, test, &name, unit))
    }

    /// Gives the metric's name to the series at `new`, and names the one at `old` after its unit.
    fn hand_over_name(
        &mut self,
        metrics: &mut Metrics,
        old: usize,
        new: usize,
    ) -> Option<UnitChange> {
        let change = UnitChange {
            test: self.series[old].test.clone(),
            metric: self.series[old].metric.clone(),
            old_unit: self.series[old].unit.clone(),
            new_unit: self.series[new].unit.clone(),
        };
        if metrics.contains_key(&change.old_name()) {
            return None;
        }
        metrics.remove(&self.series[new].metric);
        for (position, name) in [(old, change.old_name()), (new, change.metric.clone())] {
            metrics.insert(name.clone(), position);
            self.series[position].metric = name;
            self.renamed
                .extend((position < self.stored).then_some(position));
        }
        Some(change)
    }

    fn find_or_open(
        &mut self,
        metrics: &mut Metrics,
        test: &str,
        metric: &str,
        unit: &str,
    ) -> usize {
        if let Some(&position) = metrics.get(metric) {
            return position;
        }
        metrics.insert(metric.to_owned(), self.series.len());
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

    /// Writes the new series and these runs. Says whether a stored series changed its name or direction.
    pub async fn write(
        &mut self,
        tx: &mut Conn,
        runs: &[(RunKey, &Indexed<'_>)],
    ) -> Result<bool, StoreError> {
        self.write_series(tx).await?;
        let mut results = Rows::new("results", "run_id, test, passed, failure, parameters");
        let mut points = Rows::new("points", "run_id, series_id, value");
        let mut unit_changes =
            Rows::new("unit_changes", "run_id, test, metric, old_unit, new_unit");
        let mut hosts = Rows::new("run_hosts", "run_id, host");
        for &(key, indexed) in runs {
            for host in &indexed.hosts {
                hosts.push([key.into(), host.into()]);
            }
            for change in &indexed.unit_changes {
                let texts = [
                    &change.test,
                    &change.metric,
                    &change.old_unit,
                    &change.new_unit,
                ];
                unit_changes.push([key.into()].into_iter().chain(texts.map(Value::from)));
            }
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
        unit_changes.insert(tx).await?;
        hosts.insert(tx).await?;
        Ok(self.reoriented)
    }

    async fn write_series(&mut self, tx: &mut Conn) -> Result<(), StoreError> {
        let higher =
            |info: &SeriesInfo| Value::from(info.direction.map(|d| d == Direction::Higher));
        // In two steps, since two series may exchange their names.
        let renamed = std::mem::take(&mut self.renamed);
        for is_final in [false, true] {
            for &position in &renamed {
                let info = &self.series[position];
                let name = match is_final {
                    true => info.metric.clone(),
                    // No stored name ends with a colon.
                    false => format!("{}:", info.id),
                };
                let update = sql("UPDATE series SET metric = ? WHERE id = ?");
                update.bind(name).bind(info.id).run(tx).await?;
            }
        }
        self.reoriented |= !renamed.is_empty();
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
        let newest = sql("SELECT coalesce(max(id), 0) FROM series");
        let (newest,): (SeriesId,) = newest.one(tx).await?;
        rows.insert(tx).await?;
        // Ids are handed out in the order of insertion, and nobody else adds to this machine.
        let query = sql("SELECT id FROM series WHERE machine_id = ? AND id > ? ORDER BY id");
        let ids: Vec<SeriesId> = query.bind(self.machine).bind(newest).column(tx).await?;
        for (info, id) in self.series[self.stored..].iter_mut().zip(ids) {
            info.id = id;
        }
        self.stored = self.series.len();
        Ok(())
    }
}
