//! Paired comparisons, tracked or chosen on the spot.

use crevasse_dashboard::pages::{Choice, ComparePage, ComparisonPage, Tracked};
use crevasse_model::paired::{self, Paired};
use crevasse_model::{Series, SeriesId};

use super::Loader;
use crate::store::{MachineId, SeriesRecord, Store, StoreError, compute};

/// The most metrics listed beside a comparison.
const METRICS: usize = 30;

/// The histories of two series, and their paired comparison.
pub(crate) struct Compared {
    pub baseline: Series,
    pub contender: Series,
    pub paired: Result<Paired, paired::Error>,
    pub confidence: f64,
}

impl Compared {
    pub async fn load(
        store: &Store,
        baseline: &SeriesRecord,
        contender: &SeriesRecord,
    ) -> Result<Self, StoreError> {
        let settings = store.policy().await?.settings(&baseline.info);
        let baseline = store.history(baseline).await?;
        let contender = store.history(contender).await?;
        let compare = move || Self {
            paired: paired::compare(&baseline, &contender, &settings),
            baseline,
            contender,
            confidence: settings.confidence,
        };
        compute(compare).await
    }
}

impl Loader {
    /// The form, with these tests chosen; a test goes by any of its series.
    pub async fn compare(
        &self,
        baseline: Option<SeriesId>,
        contender: Option<SeriesId>,
    ) -> Result<ComparePage, StoreError> {
        let machines = self.machine_ids("");
        let mut tests = Vec::new();
        for (series, machine, test) in self.store.tests(&machines).await? {
            tests.push(Choice {
                series,
                machine: self.own(machine, "series", series)?.name.clone(),
                test,
            });
        }
        let mut chosen = [baseline, contender];
        for id in chosen.iter_mut().flatten() {
            let info = self.series_record(*id).await?.info;
            let choice = tests
                .iter()
                .find(|choice| choice.machine == info.machine && choice.test == info.test);
            *id = choice.map_or(*id, |choice| choice.series);
        }
        let [baseline, contender] = chosen;
        Ok(ComparePage {
            shell: self.shell.clone(),
            tracked: self.tracked(&machines, usize::MAX).await?,
            tests,
            baseline,
            contender,
        })
    }

    /// The two series to compare first for the tests of these series: their total time if they
    /// seem to have one. None if the tests share no metric.
    pub async fn first_pair(
        &self,
        baseline: SeriesId,
        contender: SeriesId,
    ) -> Result<Option<(SeriesId, SeriesId)>, StoreError> {
        let baseline = self.series_record(baseline).await?;
        let contender = self.series_record(contender).await?;
        let shared = self.store.shared_metrics(&baseline, &contender).await?;
        let total = shared
            .iter()
            .find(|(metric, ..)| metric.to_lowercase().contains("total time"));
        Ok(total.or(shared.first()).map(|(_, a, b)| (*a, *b)))
    }

    pub async fn comparison(
        &self,
        baseline: SeriesId,
        contender: SeriesId,
    ) -> Result<ComparisonPage, StoreError> {
        let baseline = self.series_record(baseline).await?;
        let contender = self.series_record(contender).await?;
        let mut metrics = self.store.shared_metrics(&baseline, &contender).await?;
        metrics.truncate(METRICS);
        let pair = Compared::load(&self.store, &baseline, &contender).await?;
        Ok(ComparisonPage {
            shell: self.shell.clone(),
            paired: pair.paired.map_err(|error| error.to_string()),
            baseline: pair.baseline,
            contender: pair.contender,
            confidence: pair.confidence,
            metrics,
        })
    }

    /// The first tracked comparisons whose baseline is on one of these machines.
    pub(super) async fn tracked(
        &self,
        machines: &[MachineId],
        most: usize,
    ) -> Result<Vec<Tracked>, StoreError> {
        let mut named = self.store.tracked(&self.project.name).await?;
        named.retain(|tracked| machines.contains(&tracked.baseline.machine_id));
        let mut rows = Vec::new();
        for tracked in named.into_iter().take(most) {
            let pair = Compared::load(&self.store, &tracked.baseline, &tracked.contender).await?;
            rows.push(Tracked {
                name: tracked.name,
                paired: pair.paired.ok(),
                baseline: pair.baseline.info,
                contender: pair.contender.info,
            });
        }
        Ok(rows)
    }
}
