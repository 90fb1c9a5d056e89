//! Tokens, so that a project's admin needs no shell on the server.

use axum::extract::State;
use axum::http::StatusCode;
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Routes;
use super::extract::{Json, Path, Query};
use super::lists::{List, Listed, Paging};
use crate::store::{Role, Token, TokenRecord};
use crate::web::http::{App, Error, Viewer};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_own_token))
        .routes(routes!(list_tokens, create_token))
        .routes(routes!(revoke_token))
}

/// Get the name, project, role and expiry of the caller's own token.
#[utoipa::path(get, path = "/api/v1/token", tag = "tokens",
    responses((status = OK, description = "The token", body = TokenRecord)))]
async fn get_own_token(State(app): State<App>, viewer: Viewer) -> Result<Json<TokenRecord>, Error> {
    let token = viewer.token(Role::Read)?.clone();
    let expires = app.store.expiry(&token).await?;
    Ok(Json(TokenRecord { token, expires }))
}

/// List a project's tokens, revoked ones too, oldest first. Needs the role admin.
#[utoipa::path(get, path = "/api/v1/projects/{project}/tokens", tag = "tokens",
    params(("project" = String, Path), Paging),
    responses((status = OK, description = "A page", body = List<TokenRecord>)))]
async fn list_tokens(
    State(app): State<App>,
    viewer: Viewer,
    Path(project): Path<String>,
    Query(paging): Query<Paging>,
) -> Listed<TokenRecord> {
    viewer.require(Role::Admin, &project)?;
    paging.cut(app.store.token_records(Some(&project)).await?)
}

/// A token to make.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewToken {
    /// Whose it is: the author of whatever is written with it.
    name: String,
    role: Role,
    /// When it stops working. It never outlives the token that makes it.
    expires: Option<DateTime<Utc>>,
}

/// A token that was just made.
#[derive(Serialize, ToSchema)]
struct CreatedToken {
    #[serde(flatten)]
    record: TokenRecord,
    /// What to send as the bearer token. It cannot be had again.
    secret: String,
}

/// Make a token. Needs the role admin.
#[utoipa::path(post, path = "/api/v1/projects/{project}/tokens", tag = "tokens",
    params(("project" = String, Path)), request_body = NewToken,
    responses((status = CREATED, description = "Made", body = CreatedToken)))]
async fn create_token(
    State(app): State<App>,
    viewer: Viewer,
    Path(project): Path<String>,
    Json(new): Json<NewToken>,
) -> Result<(StatusCode, Json<CreatedToken>), Error> {
    let by = viewer.author(Role::Admin, &project)?;
    let own_expiry = app.store.expiry(viewer.token(Role::Admin)?).await?;
    let expires = new.expires.into_iter().chain(own_expiry).min();
    let (record, secret) = app
        .store
        .create_token_until(&project, &new.name, new.role, expires)
        .await?;
    let token = &record.token;
    tracing::info!(project, token = token.id, role = %token.role, by, "token made");
    Ok((StatusCode::CREATED, Json(CreatedToken { record, secret })))
}

/// Revoke a token, and so end its logins. Needs the role admin.
#[utoipa::path(delete, path = "/api/v1/projects/{project}/tokens/{id}", tag = "tokens",
    params(("project" = String, Path), ("id" = i64, Path)),
    responses((status = OK, description = "Revoked", body = Token)))]
async fn revoke_token(
    State(app): State<App>,
    viewer: Viewer,
    Path((project, id)): Path<(String, i64)>,
) -> Result<Json<Token>, Error> {
    let by = viewer.author(Role::Admin, &project)?;
    let token = app.store.revoke_token(Some(&project), id).await?;
    tracing::info!(project, token = id, by, "token revoked");
    Ok(Json(token))
}
