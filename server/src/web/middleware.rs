//! What is done for every request, whatever its route.

use std::panic::AssertUnwindSafe;
use std::time::Instant;

use axum::Router;
use axum::body::Body;
use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, Uri};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;

use super::api;
use super::http::body::Incoming;
use super::http::viewer::bearer;
use super::http::{App, Error, UPLOAD_PATH, limits};
use crate::store::TOKEN_PREFIX;

/// Set on every answer whose handler has not set them.
const HEADERS: [(&str, &str); 6] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
    // Not no-referrer, under which browsers send `Origin: null` with our own forms.
    ("referrer-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cache-control", "no-store"),
];

/// Puts the routes behind the checks, the log and the path prefix.
pub(super) fn wrap(routes: Router<App>, app: App) -> Router {
    let routes = routes
        .layer(middleware::from_fn_with_state(app.clone(), handle))
        .with_state(app.clone());
    // A router's layers run after it has chosen a route, so the prefix needs a router of its own.
    Router::new()
        .fallback_service(routes)
        .layer(middleware::map_request_with_state(app, strip_prefix))
}

/// Some proxies strip the prefix and some pass it on.
async fn strip_prefix(State(app): State<App>, mut request: Request) -> Request {
    let uri = request.uri();
    let stripped = app.address.strip(uri.path()).map(|path| match uri.query() {
        Some(query) => format!("{path}?{query}"),
        None => path.to_owned(),
    });
    if let Some(uri) = stripped.and_then(|uri| Uri::try_from(uri).ok()) {
        *request.uri_mut() = uri;
    }
    request
}

async fn handle(State(app): State<App>, request: Request, next: Next) -> Response {
    let start = Instant::now();
    let method = request.method().clone();
    let uri = request.uri().clone();
    let route = request.extensions().get::<MatchedPath>().cloned();
    let route = route.as_ref().map_or("", MatchedPath::as_str);

    let mut response = match check_request(&app, request).await {
        Ok(request) => AssertUnwindSafe(next.run(request))
            .catch_unwind()
            .await
            .unwrap_or_else(|_| Error::internal("a handler panicked").into_response()),
        Err(refusal) => refusal.into_response(),
    };
    for (name, value) in HEADERS {
        let entry = response.headers_mut().entry(HeaderName::from_static(name));
        entry.or_insert(HeaderValue::from_static(value));
    }

    let status = response.status();
    let elapsed = start.elapsed();
    app.metrics.count_request(&method, route, status, elapsed);
    // No header, query or body is logged, nor a path into which somebody pasted a token.
    let path = Some(uri.path()).filter(|path| !path.contains(TOKEN_PREFIX));
    let path = path.unwrap_or(route);
    let ms = elapsed.as_millis() as u64;
    if status.is_success() && matches!(route, "/healthz" | "/metrics") {
        tracing::debug!(%method, path, status = status.as_u16(), ms, "request");
    } else {
        tracing::info!(%method, path, status = status.as_u16(), ms, "request");
    }
    response
}

async fn check_request(app: &App, request: Request) -> Result<Request, Error> {
    let headers = request.headers();
    if !app.address.answers_to(headers) {
        let message = "this server listens on loopback and does not answer to that host name; \
                       behind a proxy, set `url` in crevasse.toml";
        return Err(Error::new(StatusCode::FORBIDDEN, "unknown_host", message).at("Host"));
    }
    // A page cannot make a browser send a token to another site, only its cookies.
    let writes_without_token = !request.method().is_safe() && bearer(headers).is_none();
    if writes_without_token && app.address.is_cross_site(headers) {
        let message = "this request came from another site's page; \
                       behind a proxy, set `url` in crevasse.toml";
        return Err(Error::new(StatusCode::FORBIDDEN, "cross_site", message).at("Origin"));
    }
    let request = api::guard(app, request).await?;
    // An upload reads its own body, once it knows who sends it.
    if request.method() == Method::POST && request.uri().path() == UPLOAD_PATH {
        return Ok(request);
    }
    let (parts, body) = request.into_parts();
    // The guard has seen a token that may write.
    let most = match (&parts.method, parts.uri.path()) {
        (&Method::POST, "/api/v1/investigations" | "/api/v1/commit-lists") => limits::RECORD_BYTES,
        _ => limits::SMALL_BODY_BYTES,
    };
    let bytes = Incoming::new(body, most)?.finish().await?;
    Ok(Request::from_parts(parts, Body::from(bytes)))
}
