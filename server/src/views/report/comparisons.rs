//! The tracked comparisons of a report.

use crevasse_dashboard::email::{
    ChangeSummary, ComparisonSummary, Excerpt, Reading, Shortlist, Tone,
};
use crevasse_model::paired::{self, Paired};
use crevasse_model::{Direction, Kind, Policy, RunKey, Series, Settings};

use super::{Composer, MOST_LISTED, PLOT_POINTS};
use crate::store::{SeriesRecord, StoreError, Tracked, compute};

impl Composer<'_> {
    /// Adds the comparisons to which this run gave a point.
    pub(super) async fn comparisons(&mut self, policy: &Policy) -> Result<(), StoreError> {
        let mut summaries = Vec::new();
        for tracked in self.store.tracked(&self.machine.project).await? {
            if [&tracked.baseline, &tracked.contender]
                .iter()
                .any(|side| side.machine_id == self.machine.id)
            {
                let settings = policy.settings(&tracked.baseline.info);
                summaries.extend(self.comparison(&tracked, settings).await?);
            }
        }
        summaries.sort_by_key(|summary| summary.change.is_none());
        self.draft.report.comparisons = Shortlist::of(summaries, 5 * MOST_LISTED);
        Ok(())
    }

    async fn comparison(
        &mut self,
        tracked: &Tracked,
        settings: Settings,
    ) -> Result<Option<ComparisonSummary>, StoreError> {
        let sides = [
            self.so_far(&tracked.baseline).await?,
            self.so_far(&tracked.contender).await?,
        ];
        let run = self.run.key;
        let Some((with, known)) = compute(move || compare(sides, run, &settings)).await? else {
            return Ok(None);
        };
        let Some(now) = with.segments.last() else {
            return Ok(None);
        };

        let baseline = &tracked.baseline.info;
        let contender = &tracked.contender.info;
        let mut change = last_change(tracked, &with, &settings).filter(|_| !known);
        if let Some(kind) = change.as_ref().map(|change| change.kind) {
            // Either of two machines may complete the pair that confirms it.
            let event = format!(
                "speedup of series {} over {} from {}",
                contender.id, baseline.id, now.from
            );
            let muted = self.mutes.iter().any(|mute| {
                mute.covers(baseline, self.day()) || mute.covers(contender, self.day())
            });
            let told = self.run.live
                && self
                    .store
                    .is_announced(self.machine.project_id, &event)
                    .await?;
            if muted || told || self.draft.settled.events.contains(&event) {
                change = None;
            } else {
                let tone = if kind == Kind::Regression {
                    Tone::Problem
                } else {
                    Tone::News
                };
                self.draft
                    .news
                    .extend([baseline, contender].map(|side| (tone, Some(side.test.clone()))));
                self.draft.settled.events.push(event);
            }
        }
        let [against, of] =
            [baseline, contender].map(|side| match baseline.machine == contender.machine {
                true => side.test.clone(),
                false => format!("{} on {}", side.test, side.machine),
            });
        Ok(Some(ComparisonSummary {
            name: tracked.name.clone(),
            baseline: baseline.id,
            contender: contender.id,
            about: format!("{} of {of} against {against}", baseline.metric),
            speedup: now.speedup,
            ci: now.ci,
            since: now.from,
            pairs: now.pairs,
            change,
        }))
    }

    /// A history up to this run; on another machine, up to the end of its day, as pairs go by date.
    async fn so_far(&self, series: &SeriesRecord) -> Result<Series, StoreError> {
        let mut history = self.store.history(series).await?;
        history
            .points
            .retain(|point| match series.machine_id == self.machine.id {
                true => point.time <= self.run.time,
                false => point.time.date_naive() <= self.day(),
            });
        Ok(history)
    }
}

/// The comparison of two histories if `run` took part in it, and whether its newest speedup was
/// known before that run.
fn compare(mut sides: [Series; 2], run: RunKey, settings: &Settings) -> Option<(Paired, bool)> {
    sides
        .iter()
        .flat_map(|side| &side.points)
        .find(|point| point.run == run)?;
    let with = paired::compare(&sides[0], &sides[1], settings).ok()?;
    let from = with.segments.last()?.from;
    for side in &mut sides {
        side.points.retain(|point| point.run != run);
    }
    let without = paired::compare(&sides[0], &sides[1], settings);
    let known = without.is_ok_and(|without| without.segments.iter().any(|old| old.from == from));
    Some((with, known))
}

/// The newest change of a speedup, if it is large enough for an alert.
fn last_change(tracked: &Tracked, paired: &Paired, settings: &Settings) -> Option<ChangeSummary> {
    let [old, new] = paired.segments.last_chunk()?;
    let ratio = paired.last_change(settings)?;
    let start = paired.pairs.len().saturating_sub(PLOT_POINTS);
    let points = paired.pairs[start..].iter().map(|pair| Reading {
        time: pair.time,
        value: pair.speedup,
    });
    Some(ChangeSummary {
        series: tracked.contender.info.id,
        test: tracked.name.clone(),
        metric: "Speedup".into(),
        unit: String::new(),
        kind: Direction::Higher.judge(new.speedup > old.speedup),
        date: new.from,
        before: old.speedup,
        after: new.speedup,
        ratio: Some(ratio.value),
        ci: ratio.ci,
        excerpt: new.range.start.checked_sub(start).map(|first| Excerpt {
            first,
            confirmed: points.len() - 1,
            points: points.collect(),
        }),
    })
}
