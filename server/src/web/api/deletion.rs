//! Deleting runs, logs, machines and projects, and retiring machines.

use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Routes;
use super::extract::{Json, Path, Query};
use crate::store::{Deletion, Role, Target};
use crate::web::http::{App, Error, Viewer};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(delete_run))
        .routes(routes!(delete_logs))
        .routes(routes!(delete_machine))
        .routes(routes!(delete_project))
        .routes(routes!(get_retirement, retire_machine, bring_back_machine))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Preview {
    /// Only say what would go.
    #[serde(default)]
    dry_run: bool,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Confirmation {
    /// The name of what is to be deleted, unless this is a dry run.
    confirm: Option<String>,
}

type Deleted = Result<Json<Deletion>, Error>;

async fn delete(
    app: &App,
    viewer: &Viewer,
    target: Target,
    preview: Preview,
    confirm: Option<String>,
) -> Deleted {
    let by = viewer.author(Role::Admin, target.project())?;
    Ok(Json(match preview.dry_run {
        true => app.store.preview_deletion(&target).await?,
        false => app.delete(target, &confirm.unwrap_or_default(), by).await?,
    }))
}

/// Delete a run for good, with its report and messages. Needs the role admin.
#[utoipa::path(delete, path = "/api/v1/runs/{key}", tag = "runs", params(("key" = i64, Path), Preview),
    responses((status = OK, description = "What went, or would go", body = Deletion)))]
async fn delete_run(
    State(app): State<App>,
    viewer: Viewer,
    Path(key): Path<i64>,
    Query(preview): Query<Preview>,
) -> Deleted {
    let target = Target::Run(Box::new(app.store.run(key).await?));
    delete(&app, &viewer, target, preview, None).await
}

/// Delete a machine for good, with its whole history. Needs the role admin.
#[utoipa::path(delete, path = "/api/v1/machines/{id}", tag = "projects",
    params(("id" = i64, Path), Preview, Confirmation),
    responses((status = OK, description = "What went, or would go", body = Deletion)))]
async fn delete_machine(
    State(app): State<App>,
    viewer: Viewer,
    Path(id): Path<i64>,
    Query(preview): Query<Preview>,
    Query(Confirmation { confirm }): Query<Confirmation>,
) -> Deleted {
    let target = Target::Machine(app.store.machine(id).await?);
    delete(&app, &viewer, target, preview, confirm).await
}

/// Delete a project for good, with its machines, rules and tokens. Needs the role admin.
#[utoipa::path(delete, path = "/api/v1/projects/{project}", tag = "projects",
    params(("project" = String, Path), Preview, Confirmation),
    responses((status = OK, description = "What went, or would go", body = Deletion)))]
async fn delete_project(
    State(app): State<App>,
    viewer: Viewer,
    Path(project): Path<String>,
    Query(preview): Query<Preview>,
    Query(Confirmation { confirm }): Query<Confirmation>,
) -> Deleted {
    let target = Target::Project(viewer.project(Role::Admin, &project).await?);
    delete(&app, &viewer, target, preview, confirm).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct OneTest {
    /// Only this test's log.
    test: Option<String>,
}

/// Logs that are gone.
#[derive(Serialize, ToSchema)]
struct RemovedLogs {
    /// How many.
    removed: usize,
}

/// Remove the logs of a run's failures for good. The failures stay. Needs the role admin.
#[utoipa::path(delete, path = "/api/v1/runs/{key}/logs", tag = "runs", params(("key" = i64, Path), OneTest),
    responses((status = OK, description = "Removed", body = RemovedLogs)))]
async fn delete_logs(
    State(app): State<App>,
    viewer: Viewer,
    Path(key): Path<i64>,
    Query(OneTest { test }): Query<OneTest>,
) -> Result<Json<RemovedLogs>, Error> {
    let by = viewer.author(Role::Admin, &app.store.run(key).await?.project)?;
    let removed = app.delete_logs(key, test.as_deref(), by).await?;
    Ok(Json(RemovedLogs { removed }))
}

/// Whether a machine is retired.
#[derive(Serialize, ToSchema)]
struct Retirement {
    /// If so, it is off the overview and no run of it is expected.
    retired: bool,
}

type Retired = Result<Json<Retirement>, Error>;

/// Tell whether a machine is retired.
#[utoipa::path(get, path = "/api/v1/machines/{id}/retirement", tag = "projects", params(("id" = i64, Path)),
    responses((status = OK, description = "Its state", body = Retirement)))]
async fn get_retirement(State(app): State<App>, viewer: Viewer, Path(id): Path<i64>) -> Retired {
    viewer.require(Role::Read, &app.store.machine(id).await?.project)?;
    let retired = app.store.retired_machines().await?.contains(&id);
    Ok(Json(Retirement { retired }))
}

/// Retire a machine. Its history stays, and its next upload brings it back.
#[utoipa::path(put, path = "/api/v1/machines/{id}/retirement", tag = "projects", params(("id" = i64, Path)),
    responses((status = OK, description = "Retired", body = Retirement)))]
async fn retire_machine(State(app): State<App>, viewer: Viewer, Path(id): Path<i64>) -> Retired {
    set_retired(&app, &viewer, id, true).await
}

/// Bring a retired machine back.
#[utoipa::path(delete, path = "/api/v1/machines/{id}/retirement", tag = "projects", params(("id" = i64, Path)),
    responses((status = OK, description = "Brought back", body = Retirement)))]
async fn bring_back_machine(
    State(app): State<App>,
    viewer: Viewer,
    Path(id): Path<i64>,
) -> Retired {
    set_retired(&app, &viewer, id, false).await
}

async fn set_retired(app: &App, viewer: &Viewer, id: i64, retired: bool) -> Retired {
    viewer.require(Role::Write, &app.store.machine(id).await?.project)?;
    app.store.retire(id, retired).await?;
    Ok(Json(Retirement { retired }))
}
