//! The metrics that passed tests no longer report.

use std::collections::{BTreeMap, HashSet};

use crevasse_dashboard::email::{MissingMetric, Shortlist, Tone};
use crevasse_model::{RunKey, display};

use super::outcomes::Passed;
use super::{Composer, MOST_LISTED};
use crate::store::StoreError;

impl Composer<'_> {
    /// Holds each passed test against the last two runs in which it passed. `runs` are this one and
    /// those before it, newest first.
    pub(super) async fn missing(
        &mut self,
        runs: &[(RunKey, &Passed<'_>)],
    ) -> Result<(), StoreError> {
        let Some(((_, now), before)) = runs.split_first() else {
            return Ok(());
        };
        let mut by_runs: BTreeMap<[RunKey; 3], Vec<&str>> = BTreeMap::new();
        for (&test, _) in now.iter().filter(|(_, passed)| **passed) {
            let mut passes = before
                .iter()
                .filter(|(_, run)| run.get(test) == Some(&true))
                .map(|(key, _)| *key);
            if let Some(last) = passes.next() {
                let runs = [passes.next().unwrap_or(last), last, self.run.key];
                by_runs.entry(runs).or_default().push(test);
            }
        }

        // These go on in a new series, and have a note of their own.
        let in_new_units = self.store.unit_changes(self.run.key).await?.into_iter();
        let in_new_units: HashSet<_> = in_new_units
            .map(|change| (change.old_name(), change.test))
            .collect();
        let mut missing = Vec::new();
        let mut short_lived = 0;
        for (runs, tests) in by_runs {
            for (series, test, metric, was_steady) in self.store.series_lost(&tests, runs).await? {
                if in_new_units.contains(&(metric.clone(), test.clone())) {
                    continue;
                }
                let is_muted = self
                    .mutes
                    .iter()
                    .any(|mute| mute.covers_names(&self.machine.name, &test, &metric, self.day()));
                if was_steady && !is_muted {
                    let mut lost = MissingMetric::default();
                    lost.series = series;
                    lost.test = test;
                    lost.metric = metric;
                    missing.push(lost);
                }
                short_lived += usize::from(!was_steady);
            }
        }
        if short_lived > 0 {
            self.note(format!(
                "{} appeared in the run before and not in this one. A metric whose name changes from \
                 run to run has no history, so no slowdown in it can be found.",
                display::plural(short_lived, "metric")
            ));
        }
        let news = missing
            .iter()
            .map(|lost| (Tone::Problem, Some(lost.test.clone())));
        self.draft.news.extend(news);
        self.draft.report.missing = Shortlist::of(missing, MOST_LISTED);
        Ok(())
    }
}
