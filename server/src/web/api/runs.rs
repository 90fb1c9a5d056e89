//! Reading runs, and excluding bad ones.

use axum::extract::State;
use crevasse_model::Run;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Routes;
use super::extract::{Json, Path, Query};
use super::lists::{Days, List, Listed, Paging, Scope};
use crate::store::{Role, RunFilter, RunRecord};
use crate::web::http::{App, Error, Viewer};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_runs))
        .routes(routes!(get_run))
        .routes(routes!(get_run_document))
        .routes(routes!(exclude_run, include_run))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Filter {
    /// Only the run with this id of its own.
    id: Option<String>,
    /// Only this branch.
    branch: Option<String>,
    /// Only the runs of the main branch in which some test had this node.
    host: Option<String>,
}

/// List runs, newest first.
#[utoipa::path(get, path = "/api/v1/runs", tag = "runs", params(Scope, Filter, Days, Paging),
    responses((status = OK, description = "A page", body = List<RunRecord>)))]
async fn list_runs(
    State(app): State<App>,
    viewer: Viewer,
    Query(scope): Query<Scope>,
    Query(Filter { id, branch, host }): Query<Filter>,
    Query(Days { since, until }): Query<Days>,
    Query(paging): Query<Paging>,
) -> Listed<RunRecord> {
    let machines = scope.machines(&app, &viewer).await?;
    let filter = RunFilter {
        id,
        branch,
        since,
        until,
        ..RunFilter::default()
    };
    Ok(List::of(
        app.store
            .runs_on(host.as_deref(), &machines, &filter, paging.page())
            .await?,
    ))
}

/// Get a run without its results.
#[utoipa::path(get, path = "/api/v1/runs/{key}", tag = "runs", params(("key" = i64, Path)),
    responses((status = OK, description = "The run", body = RunRecord)))]
async fn get_run(
    State(app): State<App>,
    viewer: Viewer,
    Path(key): Path<i64>,
) -> Result<Json<RunRecord>, Error> {
    let run = app.store.run(key).await?;
    viewer.require(Role::Read, &run.project)?;
    Ok(Json(run))
}

/// Get a whole run, in the form in which runs are uploaded.
#[utoipa::path(get, path = "/api/v1/runs/{key}/document", tag = "runs", params(("key" = i64, Path)),
    responses((status = OK, description = "The run", body = Run)))]
async fn get_run_document(
    State(app): State<App>,
    viewer: Viewer,
    Path(key): Path<i64>,
) -> Result<Json<Run>, Error> {
    viewer.require(Role::Read, &app.store.run(key).await?.project)?;
    Ok(Json(app.store.document(key).await?))
}

/// Why a run is to be left out.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewExclusion {
    /// What was wrong with it.
    #[serde(default)]
    reason: String,
}

/// Take a run out of the histories. Its machine is analysed anew.
#[utoipa::path(put, path = "/api/v1/runs/{key}/exclusion", tag = "triage", params(("key" = i64, Path)),
    request_body = NewExclusion, responses((status = OK, description = "The run", body = RunRecord)))]
async fn exclude_run(
    State(app): State<App>,
    viewer: Viewer,
    Path(key): Path<i64>,
    Json(new): Json<NewExclusion>,
) -> Result<Json<RunRecord>, Error> {
    let author = viewer.author(Role::Write, &app.store.run(key).await?.project)?;
    app.store.exclude_run(key, author, &new.reason).await?;
    app.analyse_soon();
    Ok(Json(app.store.run(key).await?))
}

/// Put an excluded run back.
#[utoipa::path(delete, path = "/api/v1/runs/{key}/exclusion", tag = "triage", params(("key" = i64, Path)),
    responses((status = OK, description = "The run", body = RunRecord)))]
async fn include_run(
    State(app): State<App>,
    viewer: Viewer,
    Path(key): Path<i64>,
) -> Result<Json<RunRecord>, Error> {
    viewer.require(Role::Write, &app.store.run(key).await?.project)?;
    app.store.include_run(key).await?;
    app.analyse_soon();
    Ok(Json(app.store.run(key).await?))
}
