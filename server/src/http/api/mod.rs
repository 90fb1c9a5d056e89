//! The JSON API.

use axum::routing::get;
use axum::{Json, Router, extract::State};

use super::{App, Error};

pub(super) const UPLOAD_PATH: &str = "/api/v1/runs";

pub(super) fn router() -> Router<App> {
    Router::new().route("/healthz", get(health))
}

async fn health(State(app): State<App>) -> Result<Json<serde_json::Value>, Error> {
    app.store.ping().await?;
    Ok(Json(serde_json::json!({"status": "ok"})))
}
