//! Projects and their machines.

use axum::extract::State;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::Routes;
use super::extract::Query;
use super::lists::{List, Listed, Paging};
use crate::store::{Machine, Project, Role};
use crate::web::http::{App, Viewer};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_projects))
        .routes(routes!(list_machines))
}

/// List the projects that the caller may read, by name.
#[utoipa::path(get, path = "/api/v1/projects", tag = "projects", params(Paging),
    responses((status = OK, description = "A page", body = List<Project>)))]
async fn list_projects(
    State(app): State<App>,
    viewer: Viewer,
    Query(paging): Query<Paging>,
) -> Listed<Project> {
    let projects = app.store.projects().await?.into_iter();
    paging.cut(projects.filter(|project| viewer.can(Role::Read, &project.name)))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Filter {
    /// Only this project; left out, every project that the caller may read.
    project: Option<String>,
}

/// List machines, by project and name.
#[utoipa::path(get, path = "/api/v1/machines", tag = "projects", params(Filter, Paging),
    responses((status = OK, description = "A page", body = List<Machine>)))]
async fn list_machines(
    State(app): State<App>,
    viewer: Viewer,
    Query(filter): Query<Filter>,
    Query(paging): Query<Paging>,
) -> Listed<Machine> {
    paging.cut(
        viewer
            .machines(&app.store, filter.project.as_deref())
            .await?,
    )
}
