//! Nodes, notices and budgets.

use axum::extract::State;
use crevasse_dashboard::notice::{NodeView, NoticeView};
use crevasse_model::budget::Budget;
use utoipa_axum::routes;

use super::Routes;
use super::extract::{Path, Query};
use super::lists::{List, Listed, Paging, Scope};
use crate::store::Role;
use crate::views::nodes;
use crate::web::http::{App, Viewer};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_nodes))
        .routes(routes!(list_notices))
        .routes(routes!(list_budgets))
}

/// List nodes and kinds of node with their effects, the slow ones first.
#[utoipa::path(get, path = "/api/v1/nodes", tag = "runs", params(Scope, Paging),
    responses((status = OK, description = "A page", body = List<NodeView>)))]
async fn list_nodes(
    State(app): State<App>,
    viewer: Viewer,
    Query(scope): Query<Scope>,
    Query(paging): Query<Paging>,
) -> Listed<NodeView> {
    let machines = scope.machines(&app, &viewer).await?;
    paging.cut(nodes::nodes(&app.store, &machines).await?)
}

/// List the broken budgets, slow nodes and noisy series that hold now.
#[utoipa::path(get, path = "/api/v1/notices", tag = "series", params(Scope, Paging),
    responses((status = OK, description = "A page", body = List<NoticeView>)))]
async fn list_notices(
    State(app): State<App>,
    viewer: Viewer,
    Query(scope): Query<Scope>,
    Query(paging): Query<Paging>,
) -> Listed<NoticeView> {
    let machines = scope.machines(&app, &viewer).await?;
    paging.cut(nodes::notices(&app.store, &machines, |_| true).await?)
}

/// List the budgets that apply on a machine, in the order of the configuration.
#[utoipa::path(get, path = "/api/v1/machines/{id}/budgets", tag = "series", params(("id" = i64, Path), Paging),
    responses((status = OK, description = "A page", body = List<Budget>)))]
async fn list_budgets(
    State(app): State<App>,
    viewer: Viewer,
    Path(id): Path<i64>,
    Query(paging): Query<Paging>,
) -> Listed<Budget> {
    let machine = app.store.machine(id).await?;
    viewer.require(Role::Read, &machine.project)?;
    let budgets = app.store.budgets().await?.into_iter();
    paging.cut(budgets.filter(|budget| budget.applies_on(&machine.name)))
}
