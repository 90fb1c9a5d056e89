//! The one view of an incident that the API, the command line, the pages and the mail show.

use crevasse_dashboard::course::CourseView;
use crevasse_dashboard::email::ChangeSummary;
use crevasse_dashboard::incident::{IncidentView, PartlyRecovered, Recovered};
use crevasse_dashboard::investigation::InvestigationView;
use crevasse_model::Direction;
use crevasse_model::incident::Cause;

use super::investigation;
use crate::store::{RunRecord, Status, Store, StoreError, StoredIncident};

/// An incident as a list shows it. Whether it is muted is for the caller to say.
pub(crate) fn brief(
    StoredIncident {
        record,
        details,
        investigation,
    }: &StoredIncident,
) -> IncidentView {
    let origin = ChangeSummary::of(
        &record.origin_series,
        &record.origin.finding,
        record.run.date(),
    );
    let total = details.found.total.zip(details.total_series.as_ref());
    let total = total.map(|(total, series)| ChangeSummary {
        series: series.id,
        metric: series.metric.clone(),
        unit: series.unit.clone(),
        kind: Direction::Lower.judge(total.after > total.before),
        before: total.before,
        after: total.after,
        ratio: Some(total.after / total.before),
        ci: Some(total.ci),
        ..origin.clone()
    });
    let mut view = IncidentView::new(record.id, origin);
    view.machine.clone_from(&record.machine);
    view.status = (record.status != Status::Open).then(|| record.status.as_str().to_owned());
    view.minor = record.alerted.is_none();
    view.withdrawn = record.withdrawn;
    view.confirmed = Some(record.confirmed.date());
    view.recovery = record.recovered.map(|confirming| {
        let mut recovery = Recovered::default();
        recovery.date = details.over_since.unwrap_or(confirming.time).date_naive();
        recovery.confirmed = confirming.date();
        recovery.level = details.found.recovery.map(|recovery| recovery.level);
        recovery
    });
    let origin_back = details.found.recovery.zip(details.over_since);
    view.partial_recovery =
        origin_back
            .filter(|_| record.recovered.is_none())
            .map(|(recovery, since)| {
                let mut partial = PartlyRecovered::default();
                partial.date = since.date_naive();
                partial.tests_left = recovery.tests_left;
                partial
            });
    let found = investigation.as_ref();
    view.investigation =
        found.map(|(id, run, found)| InvestigationView::new(*id, *run, Some(record.id), found));
    let verdict = view
        .investigation
        .as_ref()
        .and_then(InvestigationView::cause);
    // Old and new code run on the same nodes with the same parameters, so only a difference
    // between them outweighs what the history says of those.
    view.cause = verdict
        .filter(|&cause| cause == Cause::Code)
        .or(details.found.cause)
        .or(verdict);
    view.shape = details.found.shape;
    let course = details.found.course;
    view.course = course.map(|course| CourseView::new(course, view.origin.ratio));
    view.nodes.clone_from(&details.found.nodes);
    view.adjusted = details.found.is_adjusted;
    view.explains = record.origin.explains.filter(|_| total.is_some());
    view.total = total;
    view.changes = record.changes as usize;
    view.tests = record.tests as usize;
    view.parameters.clone_from(&details.found.parameters);
    view
}

/// An incident with its suspects, the last run before it and the first that shows it.
pub(crate) async fn full(
    store: &Store,
    stored: &StoredIncident,
) -> Result<(IncidentView, [RunRecord; 2]), StoreError> {
    let mut view = brief(stored);
    let last = stored
        .details
        .found
        .last_suspect
        .unwrap_or(stored.record.run.key);
    let mut context = store.context_until(&stored.record, last).await?;
    if view.cause == Some(Cause::Node) {
        context.revisions.clear();
    }
    if let Some((id, ..)) = stored.investigation {
        let found = investigation::stored(store, id).await?;
        view.investigation = Some(investigation::full(store, &found).await?);
    }
    view.commits = store
        .commits_in(stored.record.machine_id, &context.revisions)
        .await?;
    view.revisions = context.revisions;
    view.environment = context.environment;
    view.elsewhere = Some(context.elsewhere);
    Ok((view, [context.before, context.after]))
}
