//! The list of incidents, and the page of one.

use crevasse_dashboard::pages::{
    ChangeRow, Decision, Filter, IncidentList, IncidentPage, IncidentRow, Trend,
};
use crevasse_model::Series;

use super::{Loader, Paging, Views, runs};
use crate::store::{
    ChangeFilter, ChangeOrder, ChangeRecord, IncidentOrder, IncidentRecord, IncidentSearch,
    IncidentView, Mute, Status, StoreError, Stretch,
};

const LIST_ROWS: u32 = 25;
const CHANGE_ROWS: u32 = 40;
const SMALL_PLOTS: usize = 3;
/// How many runs before and after a change its sparkline shows, and its plot.
const TREND_RUNS: u32 = 20;
const PLOT_RUNS: u32 = 40;

const VIEWS: Views<IncidentView> = Views(&[
    ("", "All that matter", IncidentView::Notable),
    ("open", "Open regressions", IncidentView::Open),
    ("regressions", "All regressions", IncidentView::Regressions),
    ("improvements", "Improvements", IncidentView::Improvements),
    ("recovered", "Recovered", IncidentView::Recovered),
    (
        "acknowledged",
        "Acknowledged",
        IncidentView::Triaged(Status::Acknowledged),
    ),
    (
        "expected",
        "Expected",
        IncidentView::Triaged(Status::Expected),
    ),
    (
        "false_alarm",
        "False alarms",
        IncidentView::Triaged(Status::FalseAlarm),
    ),
    ("fixed", "Fixed", IncidentView::Triaged(Status::Fixed)),
    ("all", "Minor ones too", IncidentView::Everything),
]);

impl Loader {
    pub async fn incidents(&self, filter: Filter, page: u32) -> Result<IncidentList, StoreError> {
        let paging = self.list_paging(page, LIST_ROWS);
        let order = if filter.sort == "importance" {
            IncidentOrder::Importance
        } else {
            IncidentOrder::Newest
        };
        let search = IncidentSearch {
            view: VIEWS.parse(&filter.show)?,
            words: &filter.q,
            since: None,
            before: None,
            order,
        };
        let found = self
            .store
            .search_incidents(&self.machine_ids(&filter.machine), search, paging.page())
            .await?;
        let mut rows = self
            .incident_rows(&found.ids, &self.active_mutes().await?)
            .await?;
        self.add_trends(rows.iter_mut().map(|row| &mut row.origin).collect())
            .await?;
        Ok(IncidentList {
            shell: self.shell.clone(),
            filter,
            machines: self.machine_names(),
            views: VIEWS.menu(),
            rows: paging.listing(rows, found.total),
        })
    }

    /// The incident, if it is this project's.
    pub async fn incident_record(&self, id: i64) -> Result<IncidentRecord, StoreError> {
        let record = self.store.incident(id).await?;
        self.own(record.machine_id, "incident", id)?;
        Ok(record)
    }

    pub async fn incident(&self, id: i64, page: u32) -> Result<IncidentPage, StoreError> {
        let record = self.incident_record(id).await?;
        let row = self
            .incident_row(&record, &self.active_mutes().await?)
            .await?;
        let context = self.store.incident_context(&record).await?;

        let paging = Paging {
            number: page,
            size: CHANGE_ROWS,
        };
        let filter = ChangeFilter {
            incident: Some(id),
            order: ChangeOrder::Largest,
            ..ChangeFilter::default()
        };
        let changes = self
            .store
            .changes(&[record.machine_id], &filter, paging.page())
            .await?;
        let changes: Vec<_> = changes.items.into_iter().map(change_row).collect();
        let others = changes
            .iter()
            .filter(|change| change.series.id != row.origin.series.id);
        let plotted: Vec<&ChangeRow> = [&row.origin]
            .into_iter()
            .chain(others.take(SMALL_PLOTS))
            .collect();
        let wanted: Vec<_> = plotted.iter().map(|change| self.stretch(change)).collect();
        let stretches = self.store.stretches(&wanted, PLOT_RUNS, PLOT_RUNS).await?;
        let mut excerpts = plotted.into_iter().zip(stretches).map(|(change, points)| {
            (
                Series {
                    info: change.series.clone(),
                    points,
                },
                change.finding.clone(),
            )
        });
        let origin = excerpts
            .next()
            .map(|(series, _)| series)
            .filter(|series| !series.points.is_empty());
        let excerpts = excerpts.collect();

        let days = context.before.time.date_naive()..=context.after.time.date_naive();
        let notes = self
            .store
            .annotations(&self.project, Some(&record.machine))
            .await?;
        let decisions = self
            .store
            .triage_log(id)
            .await?
            .into_iter()
            .rev()
            .map(|entry| Decision {
                status: entry.status.to_string(),
                note: entry.note,
                link: entry.link,
                author: entry.author,
                time: entry.at.fixed_offset(),
            });
        Ok(IncidentPage {
            shell: self.shell.clone(),
            withdrawn: record.withdrawn,
            confirmed: record.confirmed.time,
            recovered: record.recovered.map(|run| run.time),
            revisions: context.revisions,
            environment: context.environment,
            annotations: notes
                .into_iter()
                .filter(|note| days.contains(&note.date))
                .map(|note| note.note)
                .collect(),
            elsewhere: context.elsewhere,
            origin,
            excerpts,
            changes: paging.listing(
                changes,
                if record.withdrawn {
                    0
                } else {
                    record.changes as usize
                },
            ),
            confidence: self
                .store
                .policy()
                .await?
                .settings(&record.origin_series)
                .confidence,
            decisions: decisions.collect(),
            statuses: Status::ALL
                .map(|status| (status.as_str(), status.to_string(), status == record.status))
                .into(),
            before: runs::summary(context.before),
            after: runs::summary(context.after),
            row,
        })
    }

    pub(super) async fn active_mutes(&self) -> Result<Vec<Mute>, StoreError> {
        let mut mutes = self.store.mutes(&self.project).await?;
        mutes.retain(|mute| mute.until >= self.today());
        Ok(mutes)
    }

    /// These incidents, as yet without their trends.
    pub(super) async fn incident_rows(
        &self,
        ids: &[i64],
        mutes: &[Mute],
    ) -> Result<Vec<IncidentRow>, StoreError> {
        let mut rows = Vec::new();
        if !ids.is_empty() {
            for record in self.store.incidents_by_id(ids).await? {
                rows.push(self.incident_row(&record, mutes).await?);
            }
        }
        Ok(rows)
    }

    async fn incident_row(
        &self,
        record: &IncidentRecord,
        mutes: &[Mute],
    ) -> Result<IncidentRow, StoreError> {
        // The store is asked only about the few incidents whose origin is muted.
        let muted = mutes
            .iter()
            .any(|mute| mute.covers(&record.origin_series, self.today()))
            && self.store.is_muted(record, mutes, self.today()).await?;
        Ok(IncidentRow {
            id: record.id,
            origin: ChangeRow {
                series: record.origin_series.clone(),
                finding: record.origin.finding.clone(),
                time: record.run.time,
                trend: Trend::default(),
            },
            explains: record.origin.explains,
            changes: record.changes as usize,
            tests: record.tests as usize,
            alerted: record.alerted.is_some(),
            recovered: record.recovered.is_some(),
            status: (record.status != Status::Open).then(|| record.status.to_string()),
            muted,
        })
    }

    pub(super) async fn add_trends(&self, rows: Vec<&mut ChangeRow>) -> Result<(), StoreError> {
        let wanted: Vec<_> = rows.iter().map(|row| self.stretch(row)).collect();
        for (row, points) in rows.into_iter().zip(
            self.store
                .stretches(&wanted, TREND_RUNS, TREND_RUNS)
                .await?,
        ) {
            row.trend = Trend::new(&points, Some(&row.finding));
        }
        Ok(())
    }

    fn stretch(&self, change: &ChangeRow) -> Stretch {
        let machine = self
            .machine_ids(&change.series.machine)
            .pop()
            .unwrap_or_default();
        Stretch {
            series: change.series.id,
            machine,
            around: Some(change.time),
        }
    }
}

pub(super) fn change_row(record: ChangeRecord) -> ChangeRow {
    ChangeRow {
        series: record.series.info,
        finding: record.finding,
        time: record.run.time,
        trend: Trend::default(),
    }
}
