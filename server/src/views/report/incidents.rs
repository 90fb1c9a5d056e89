//! The incidents and suspected changes of a report.

use std::collections::HashSet;

use chrono::Days;
use crevasse_dashboard::email::{
    ChangeSummary, Excerpt, IncidentSummary, Reading, Shortlist, Tone,
};
use crevasse_model::{Finding, Kind, RunKey, SeriesInfo, Time, display};

use super::{Composer, MOST_LISTED, PLOT_POINTS};
use crate::store::{
    ChangeFilter, ChangeOrder, ChangeRecord, IncidentFilter, IncidentOrder, IncidentRecord, Page,
    Status, StoreError,
};

/// For how long a regression is listed as still open.
const OPEN_DAYS: Days = Days::new(30);
/// How many of an incident's other tests are named.
const OTHER_TESTS: usize = 3;
/// How many recovered or suspected entries get a plot.
const MINOR_PLOTS: usize = 2;

impl Composer<'_> {
    /// Adds the incidents that this report is to announce, as new or as recovered.
    pub(super) async fn incidents(&mut self) -> Result<(), StoreError> {
        let (alerts, recoveries) = self.due().await?;
        let mut quiet = 0;
        for incident in alerts {
            let handled = self.run.live && incident.status != Status::Open;
            let told = !handled && !self.is_muted(&incident).await?;
            self.draft.settled.alerts.push((incident.id, told));
            if told {
                self.announce(&incident).await?;
            } else {
                quiet += 1;
            }
        }
        if quiet > 0 {
            let count = display::plural(quiet, "new incident");
            self.note(format!("Left out as muted or already triaged: {count}."));
        }
        for incident in recoveries {
            self.draft.settled.recoveries.push(incident.id);
            if incident.status != Status::FalseAlarm && !self.is_muted(&incident).await? {
                self.announce_recovery(&incident).await?;
            }
        }
        Ok(())
    }

    /// Adds the changes that this run leaves suspected.
    pub(super) async fn suspected(&mut self) -> Result<(), StoreError> {
        let mut changes = self.changes(None).await?;
        changes.retain(|change| change.confirmed.key == self.run.key && change.finding.notable);
        // Those for the worse first; the sort is stable.
        changes.sort_by_key(|change| change.finding.kind);
        for change in changes
            .iter()
            .filter(|c| c.finding.kind == Kind::Regression)
        {
            *self
                .warned
                .entry(change.series.info.test.clone())
                .or_default() += 1;
        }
        let leading = first_of_each_test(&changes);
        let mut list = Shortlist::of(
            leading.iter().map(|&change| brief(change)).collect(),
            MOST_LISTED,
        );
        let plots = if self.run.disturbed { 0 } else { MINOR_PLOTS };
        for (summary, change) in list.items.iter_mut().zip(leading).take(plots) {
            summary.excerpt = self.excerpt(&change.finding, self.run.time).await?;
        }
        self.draft.report.suspected = list;
        Ok(())
    }

    /// Adds the recent regressions that earlier reports told, so that none is forgotten.
    pub(super) async fn still_open(&mut self) -> Result<(), StoreError> {
        let filter = IncidentFilter {
            kind: Some(Kind::Regression),
            recovered: Some(false),
            since: self.day().checked_sub_days(OPEN_DAYS),
            until: Some(self.day()),
            order: IncidentOrder::Importance,
            ..IncidentFilter::default()
        };
        let found = self
            .store
            .incidents(&[self.machine.id], &filter, Page::ALL)
            .await?;
        let mut open = Vec::new();
        for incident in found.items {
            if self.run.live
                && incident.announced
                && incident.confirmed.time < self.run.time
                && matches!(incident.status, Status::Open | Status::Acknowledged)
                && !self.draft.settled.recoveries.contains(&incident.id)
                && !self.is_muted(&incident).await?
            {
                open.push(mention(&incident));
            }
        }
        self.draft.report.still_open = Shortlist::of(open, MOST_LISTED);
        Ok(())
    }

    /// The incidents to tell as new and as recovered, the most important first.
    async fn due(&self) -> Result<(Vec<IncidentRecord>, Vec<IncidentRecord>), StoreError> {
        let mut alerts = Vec::new();
        let mut recoveries = Vec::new();
        if !self.run.live {
            for id in self.store.incidents_of_run(self.run).await? {
                let incident = self.store.incident(id).await?;
                if incident.alerted == Some(self.run.key) {
                    alerts.push(incident);
                } else if incident.alerted.is_some() && incident.kind == Kind::Regression {
                    recoveries.push(incident);
                }
            }
            alerts.sort_by(|a, b| b.importance.total_cmp(&a.importance));
            return Ok((alerts, recoveries));
        }
        let filter = IncidentFilter {
            due_only: true,
            order: IncidentOrder::Importance,
            ..IncidentFilter::default()
        };
        let due = self
            .store
            .incidents(&[self.machine.id], &filter, Page::ALL)
            .await?;
        // What a waiting run confirmed is for that run's report. What a late run brings to light
        // may rest on a night that has had its report, and is then told here.
        let waiting = self.store.unreported(self.machine.id).await?;
        let ours = |run: RunKey| run == self.run.key || !waiting.contains(&run);
        for incident in due.items {
            if incident.alert_due && incident.alerted.is_some_and(ours) {
                alerts.push(incident.clone());
            }
            if incident.recovery_due && incident.recovered.is_some_and(|run| ours(run.key)) {
                recoveries.push(incident);
            }
        }
        Ok((alerts, recoveries))
    }

    async fn announce(&mut self, incident: &IncidentRecord) -> Result<(), StoreError> {
        let alerted = self
            .store
            .run(incident.alerted.unwrap_or(self.run.key))
            .await?;
        let horizon = alerted.time.max(self.run.time);
        let mut changes = self.changes(Some(incident.id)).await?;
        changes.retain(|change| change.confirmed.time <= horizon);
        let notable = changes.iter().filter(|change| change.finding.notable);
        let tests = notable.map(|change| &change.series.info.test);
        let tone = match incident.kind {
            Kind::Regression => {
                for test in tests.clone() {
                    *self.regressed.entry(test.clone()).or_default() += 1;
                }
                Tone::Problem
            }
            Kind::Improvement => Tone::News,
        };
        self.concerns(tone, tests);

        let in_full = self.list(incident.kind).items.len() < MOST_LISTED;
        if in_full {
            let summary = self.describe(incident, &changes, horizon).await?;
            self.list(incident.kind).items.push(summary);
        }
        self.list(incident.kind).total += 1;
        Ok(())
    }

    async fn announce_recovery(&mut self, incident: &IncidentRecord) -> Result<(), StoreError> {
        let changes = self.changes(Some(incident.id)).await?;
        let notable = changes.iter().filter(|change| change.finding.notable);
        self.concerns(Tone::News, notable.map(|change| &change.series.info.test));
        let mut summary = mention(incident);
        let listed = self.draft.report.recovered.items.len();
        if let Some(recovered) = incident.recovered.filter(|_| listed < MINOR_PLOTS) {
            summary.origin.excerpt = self
                .excerpt(&incident.origin.finding, recovered.time)
                .await?;
        }
        let list = &mut self.draft.report.recovered;
        list.items.extend((listed < MOST_LISTED).then_some(summary));
        list.total += 1;
        Ok(())
    }

    /// An incident in full, from those of its changes that the report may know of.
    async fn describe(
        &self,
        incident: &IncidentRecord,
        changes: &[ChangeRecord],
        horizon: Time,
    ) -> Result<IncidentSummary, StoreError> {
        let mut summary = mention(incident);
        let mut finding = &incident.origin.finding;
        let is_origin = |change: &ChangeRecord| {
            (change.finding.series, change.finding.run) == (finding.series, finding.run)
        };
        // The origin may be muted, or confirmed only by a night that is still to be reported.
        if let Some(largest) = changes.first().filter(|_| !changes.iter().any(is_origin)) {
            finding = &largest.finding;
            summary.origin = brief(largest);
            summary.explains = None;
        }
        summary.origin.excerpt = self.excerpt(finding, horizon).await?;
        let leading = first_of_each_test(changes);
        let series: HashSet<_> = changes.iter().map(|change| change.finding.series).collect();
        (summary.changes, summary.tests) = (series.len(), leading.len());
        summary.others = leading
            .into_iter()
            .filter(|change| {
                change.finding.notable && change.series.info.test != summary.origin.test
            })
            .take(OTHER_TESTS)
            .map(brief)
            .collect();
        let context = self.store.incident_context(incident).await?;
        summary.revisions = context.revisions;
        summary.environment = context.environment;
        summary.elsewhere = Some(context.elsewhere);
        Ok(summary)
    }

    /// The changes of an incident, or with none the suspected ones: the largest first, none muted.
    async fn changes(&self, incident: Option<i64>) -> Result<Vec<ChangeRecord>, StoreError> {
        let filter = ChangeFilter {
            suspected: incident.is_none(),
            notable_only: incident.is_none(),
            incident,
            order: ChangeOrder::Largest,
            ..ChangeFilter::default()
        };
        let mut changes = self
            .store
            .changes(&[self.machine.id], &filter, Page::ALL)
            .await?
            .items;
        changes.retain(|change| {
            !self
                .mutes
                .iter()
                .any(|mute| mute.covers(&change.series.info, self.day()))
        });
        Ok(changes)
    }

    /// The points of a finding's series from well before it up to `until`, unless it is long past.
    async fn excerpt(&self, finding: &Finding, until: Time) -> Result<Option<Excerpt>, StoreError> {
        let until = until.timestamp_micros();
        let most = 4 * PLOT_POINTS as u32;
        let points = self
            .store
            .points_until(self.machine.id, finding.series, until, most)
            .await?;
        let index = |key: RunKey| points.iter().position(|(run, _)| run.key == key);
        Ok(index(finding.run).map(|first| {
            let start = first
                .saturating_sub(PLOT_POINTS / 3)
                .min(points.len().saturating_sub(PLOT_POINTS));
            let shown = points[start..].iter();
            Excerpt {
                first: first - start,
                confirmed: index(finding.confirmed)
                    .unwrap_or(points.len() - 1)
                    .max(first)
                    - start,
                points: shown
                    .map(|&(run, value)| Reading {
                        time: run.time,
                        value,
                    })
                    .collect(),
            }
        }))
    }

    async fn is_muted(&self, incident: &IncidentRecord) -> Result<bool, StoreError> {
        self.store.is_muted(incident, &self.mutes, self.day()).await
    }

    fn list(&mut self, kind: Kind) -> &mut Shortlist<IncidentSummary> {
        match kind {
            Kind::Regression => &mut self.draft.report.regressions,
            Kind::Improvement => &mut self.draft.report.improvements,
        }
    }

    /// Records news of these tests; with none known, news for everybody.
    fn concerns<'a>(&mut self, tone: Tone, tests: impl Iterator<Item = &'a String>) {
        let tests: HashSet<_> = tests.collect();
        let news = &mut self.draft.news;
        news.extend(tests.is_empty().then_some((tone, None)));
        news.extend(tests.into_iter().map(|test| (tone, Some(test.clone()))));
    }
}

fn first_of_each_test(changes: &[ChangeRecord]) -> Vec<&ChangeRecord> {
    let mut seen = HashSet::new();
    changes
        .iter()
        .filter(|change| seen.insert(&change.series.info.test))
        .collect()
}

/// An incident without its circumstances.
fn mention(incident: &IncidentRecord) -> IncidentSummary {
    IncidentSummary {
        id: incident.id,
        status: (incident.status != Status::Open).then(|| incident.status.as_str().to_owned()),
        origin: summary(
            &incident.origin_series,
            &incident.origin.finding,
            incident.run.time,
        ),
        explains: incident.origin.explains,
        changes: incident.changes as usize,
        tests: incident.tests as usize,
        others: Vec::new(),
        revisions: Vec::new(),
        environment: Vec::new(),
        elsewhere: None,
    }
}

fn brief(change: &ChangeRecord) -> ChangeSummary {
    summary(&change.series.info, &change.finding, change.run.time)
}

fn summary(series: &SeriesInfo, finding: &Finding, time: Time) -> ChangeSummary {
    ChangeSummary {
        series: series.id,
        test: series.test.clone(),
        metric: series.metric.clone(),
        unit: series.unit.clone(),
        kind: finding.kind,
        date: time.date_naive(),
        before: finding.before,
        after: finding.after,
        ratio: finding.ratio,
        ci: finding.ci,
        excerpt: None,
    }
}
