//! Changes, in the words of `crevasse analyze`.

use axum::extract::State;
use chrono::NaiveDate;
use crevasse_model::{Kind, Point};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Routes;
use super::extract::Query;
use super::lists::{Days, List, Listed, Paging, Scope};
use crate::store::{ChangeFilter, ChangeOrder, ChangeRecord};
use crate::web::http::{App, Viewer};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(list_changes))
}

/// A move of a series from one level to another.
#[derive(Serialize, ToSchema)]
pub(super) struct Change {
    /// The day of the first point on the new level.
    date: NaiveDate,
    /// The day of the newest point seen when it was confirmed, or last suspected.
    confirmed: NaiveDate,
    /// After over before; null for a move to or from zero.
    ratio: Option<f64>,
    /// The confidence interval of the ratio, low then high; null where undefined.
    ci: Option<[f64; 2]>,
    kind: Kind,
    /// The key of the last run on the old level.
    previous_run: i64,
    /// The key of the first run on the new level.
    run: i64,
}

impl Change {
    pub fn in_series(change: &crevasse_model::Change, points: &[Point]) -> Self {
        Self {
            date: points[change.index].time.date_naive(),
            confirmed: points[change.confirmed].time.date_naive(),
            ratio: change.ratio,
            ci: change.ci,
            kind: change.kind,
            previous_run: points[change.index.saturating_sub(1)].run,
            run: points[change.index].run,
        }
    }
}

/// A change and the series that it is in.
#[derive(Serialize, ToSchema)]
struct SeriesChange {
    /// The id of the series.
    series: i64,
    project: String,
    machine: String,
    test: String,
    metric: String,
    unit: String,
    #[serde(flatten)]
    change: Change,
    /// Whether it reached the minimum size and share for an alert.
    notable: bool,
    /// The id of its incident; null while it is only suspected.
    incident: Option<i64>,
}

impl From<ChangeRecord> for SeriesChange {
    fn from(record: ChangeRecord) -> Self {
        let info = record.series.info;
        let finding = record.finding;
        Self {
            series: info.id,
            project: record.series.project,
            machine: info.machine,
            test: info.test,
            metric: info.metric,
            unit: info.unit,
            change: Change {
                date: record.run.date(),
                confirmed: record.confirmed.date(),
                ratio: finding.ratio,
                ci: finding.ci,
                kind: finding.kind,
                previous_run: finding.previous,
                run: finding.run,
            },
            notable: finding.notable,
            incident: record.incident,
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Filter {
    /// Only the series with this id.
    series: Option<i64>,
    /// Only this test.
    test: Option<String>,
    /// Only this metric.
    metric: Option<String>,
    /// Only those of the incident with this id.
    incident: Option<i64>,
    /// Only those that were regressions, or improvements, when they were confirmed.
    kind: Option<Kind>,
    /// Only those large enough for an alert.
    #[serde(default)]
    notable: bool,
    /// Those suspected now, instead of the confirmed ones.
    #[serde(default)]
    suspected: bool,
    /// What comes first.
    #[serde(default)]
    order: Order,
}

/// What comes first in a list.
#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Order {
    #[default]
    Newest,
    Largest,
}

/// List changes, each sized on its two whole segments as they stand today.
#[utoipa::path(get, path = "/api/v1/changes", tag = "series", params(Scope, Filter, Days, Paging),
    responses((status = OK, description = "A page", body = List<SeriesChange>)))]
async fn list_changes(
    State(app): State<App>,
    viewer: Viewer,
    Query(scope): Query<Scope>,
    Query(filter): Query<Filter>,
    Query(Days { since, until }): Query<Days>,
    Query(paging): Query<Paging>,
) -> Listed<SeriesChange> {
    let machines = scope.machines(&app, &viewer).await?;
    let filter = ChangeFilter {
        suspected: filter.suspected,
        series: filter.series,
        test: filter.test,
        metric: filter.metric,
        incident: filter.incident,
        kind: filter.kind,
        notable_only: filter.notable,
        since,
        until,
        order: match filter.order {
            Order::Newest => ChangeOrder::Newest,
            Order::Largest => ChangeOrder::Largest,
        },
    };
    let mut changes = app.store.changes(&machines, &filter, paging.page()).await?;
    app.store.resize(&mut changes.items).await?;
    Ok(List::of(changes))
}
