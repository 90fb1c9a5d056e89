//! The newest results of every test, whole.

use std::collections::{BTreeMap, HashSet};

use chrono::NaiveDate;
use crevasse_model::{Run, RunKey};
use futures_util::{StreamExt, stream};

use super::{MachineId, Project, Store, StoreError};
use crate::db::sql;

/// How many runs are fetched and decoded at once.
const AT_ONCE: usize = 3;

impl Store {
    /// The runs that hold each test's newest `depth` passed results up to a day, with those
    /// results alone and under their newest names. Excluded runs and other branches are left out.
    pub(crate) async fn recent_results(
        &self,
        project: &Project,
        machines: &[MachineId],
        until: Option<NaiveDate>,
        depth: usize,
    ) -> Result<Vec<Run>, StoreError> {
        let query = sql(
            "SELECT run_id, test FROM (SELECT t.run_id, t.test, row_number() OVER
                 (PARTITION BY r.machine_id, t.test ORDER BY r.at DESC, r.id DESC) AS age
             FROM runs r JOIN results t ON t.run_id = r.id
             WHERE r.machine_id IN ? AND t.passed AND r.excluded_at IS NULL",
        )
        .bind(machines)
        .and("r.day <= ?", until.map(|day| day.to_string()))
        .push(") AS ranked WHERE age <= ?")
        .bind(depth as i64);
        let rows: Vec<(RunKey, String)> = query.all(&mut self.db.conn().await?).await?;
        let mut wanted: BTreeMap<RunKey, HashSet<String>> = BTreeMap::new();
        for (key, test) in rows {
            wanted.entry(key).or_default().insert(test);
        }

        let renames = self.renames(project).await?;
        let fetch = |(key, tests)| {
            let store = self.clone();
            async move { (store.document(key).await, tests) }
        };
        let mut documents = stream::iter(wanted).map(fetch).buffered(AT_ONCE);
        let mut runs = Vec::new();
        while let Some((run, tests)) = documents.next().await {
            let mut run = run?;
            run.results.retain_mut(|result| {
                result.test = renames.test(&result.test).to_owned();
                tests.contains(&result.test)
            });
            for measurement in run
                .results
                .iter_mut()
                .flat_map(|result| &mut result.measurements)
            {
                for name in measurement
                    .parent
                    .iter_mut()
                    .chain([&mut measurement.metric])
                {
                    if renames.metric(name) != name.as_str() {
                        *name = renames.metric(name).to_owned();
                    }
                }
            }
            runs.push(run);
        }
        Ok(runs)
    }
}
