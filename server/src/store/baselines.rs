//! Where each series stands on the main branch, for judging another branch.

use std::collections::HashMap;

use chrono::Utc;
use crevasse_model::check::Baseline;
use crevasse_model::{Point, RunKey, Series, SeriesId};

use super::{Machine, Page, Paged, RunRef, SeriesFilter, Store, StoreError, compute};
use crate::db::sql;

/// The newest runs of a machine that baselines are taken from.
const RUNS: i64 = 200;
/// The series whose points are held at once.
const SERIES_AT_ONCE: usize = 250;

impl Store {
    /// The baselines of a machine's series. A series with no recent point has none, so a page can
    /// be short and still have a next.
    pub async fn baselines(
        &self,
        machine: &Machine,
        page: Page,
    ) -> Result<Paged<Baseline>, StoreError> {
        let recent = sql(
            "SELECT id, at, utc_offset FROM runs WHERE machine_id = ? AND main
             AND excluded_at IS NULL ORDER BY at DESC, id DESC LIMIT ?",
        );
        let recent = recent
            .bind(machine.id)
            .bind(RUNS)
            .all(&mut self.db.conn().await?)
            .await?;
        let runs: Vec<RunRef> = recent
            .into_iter()
            .rev()
            .map(|(key, at, offset)| RunRef::new(key, at, offset))
            .collect();
        let keys: Vec<RunKey> = runs.iter().map(|run| run.key).collect();
        let policy = self.policy().await?;
        let mutes = self.mutes(&self.project(&machine.project).await?).await?;
        let today = Utc::now().date_naive();

        let listed = self
            .list_series(&[machine.id], &SeriesFilter::default(), page)
            .await?;
        let mut items = Vec::new();
        for records in listed.items.chunks(SERIES_AT_ONCE) {
            let ids: Vec<SeriesId> = records.iter().map(|record| record.info.id).collect();
            let values = self.values(&keys, &ids).await?.into_iter();
            let values: HashMap<_, _> = values
                .map(|(run, series, value)| ((run, series), value))
                .collect();
            let mut tests: Vec<&str> = records.iter().map(|record| &*record.info.test).collect();
            tests.dedup();
            let failing = self.failing_tests(&keys, &tests).await?;

            let series = records.iter().map(|record| {
                let point = |run: &RunRef| {
                    let value = *values.get(&(run.key, record.info.id))?;
                    Some(Point {
                        run: run.key,
                        time: run.time,
                        value,
                    })
                };
                let series = Series {
                    info: record.info.clone(),
                    points: runs.iter().filter_map(point).collect(),
                };
                (series, policy.settings(&record.info))
            });
            let series: Vec<_> = series.collect();
            let baselines = move || {
                series
                    .iter()
                    .filter_map(|(series, settings)| Baseline::of(series, settings))
                    .collect()
            };
            for mut baseline in compute::<Vec<Baseline>>(baselines).await? {
                let test = &baseline.test;
                let metric = &baseline.metric;
                baseline.muted = mutes
                    .iter()
                    .any(|mute| mute.covers_names(&machine.name, test, metric, today));
                baseline.failing = failing.contains(test);
                items.push(baseline);
            }
        }
        Ok(Paged {
            items,
            next: listed.next,
        })
    }

    /// Those of these tests that failed the last time that one of these runs had them.
    async fn failing_tests(
        &self,
        runs: &[RunKey],
        tests: &[&str],
    ) -> Result<Vec<String>, StoreError> {
        let query = sql(
            "SELECT t.test, t.passed FROM results t JOIN runs r ON r.id = t.run_id
             WHERE t.run_id IN ? AND t.test IN ? ORDER BY r.at, r.id",
        );
        let outcomes: Vec<(String, bool)> = query
            .bind(runs)
            .bind(tests)
            .all(&mut self.db.conn().await?)
            .await?;
        let last: HashMap<String, bool> = outcomes.into_iter().collect();
        Ok(last
            .into_iter()
            .filter(|(_, passed)| !passed)
            .map(|(test, _)| test)
            .collect())
    }
}
