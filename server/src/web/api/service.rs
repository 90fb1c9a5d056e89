//! What the server says of itself.

use std::time::Duration;

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa::openapi::OpenApi;
use utoipa_axum::routes;

use super::extract::Json;
use super::{Routes, document};
use crate::web::http::{App, Error, Viewer};

/// Load balancers want an answer sooner than the pool gives up.
const HEALTH_WAIT: Duration = Duration::from_secs(3);

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_health))
        .routes(routes!(get_metrics))
        .routes(routes!(get_openapi))
}

/// A server that works.
#[derive(Serialize, ToSchema)]
struct Health {
    /// Always `ok`.
    status: &'static str,
    /// The release of Crevasse.
    version: &'static str,
}

/// Tell whether the server and its database answer. Needs no token.
#[utoipa::path(get, path = "/healthz", tag = "service", responses((status = OK, description = "Both do", body = Health)))]
async fn get_health(State(app): State<App>) -> Result<Json<Health>, Error> {
    let ping = tokio::time::timeout(HEALTH_WAIT, app.store.ping()).await;
    let answered = ping.is_ok_and(|answer| answer.is_ok());
    let health = answered.then_some(Json(Health {
        status: "ok",
        version: env!("CARGO_PKG_VERSION"),
    }));
    health.ok_or_else(|| Error::unavailable("the database does not answer"))
}

/// Get metrics for Prometheus. They name only the machines that the caller may read.
#[utoipa::path(get, path = "/metrics", tag = "service", responses(
    (status = OK, description = "The metrics", body = String, content_type = "application/openmetrics-text"),
))]
async fn get_metrics(State(app): State<App>, viewer: Viewer) -> Result<impl IntoResponse, Error> {
    viewer.require_known()?;
    let machines = viewer.machines(&app.store, None).await?;
    let text = app.metrics.text(&app.store, &machines).await?;
    let kind = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    Ok(([(header::CONTENT_TYPE, kind)], text))
}

/// Get this document. Needs no token.
#[utoipa::path(get, path = "/api/v1/openapi.json", tag = "service", responses((status = OK, description = "The document", body = Object)))]
async fn get_openapi(State(app): State<App>) -> Json<OpenApi> {
    Json(document::for_prefix(app.prefix()))
}
