//! Failures, as a browser should see them.

use axum::body::to_bytes;
use axum::extract::{FromRequestParts, Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{Html, IntoResponse, Response};
use crevasse_dashboard::pages::{ErrorPage, LoginPage, Page};
use serde_json::Value;

use super::visit::{ReturnPath, shell};
use crate::web::http::{App, Error, Viewer};

/// No message of ours or of axum's comes near this.
const MESSAGE_BYTES: usize = 256 << 10;

pub(super) async fn no_page() -> Error {
    Error::not_found("there is no page at this address")
}

/// Puts each failure's message in a page: ours, which are JSON, and axum's, which are text.
/// The status and headers stay. Where a login would help, the page is the login form.
pub(super) async fn as_pages(State(app): State<App>, request: Request, next: Next) -> Response {
    let (mut asked, body) = request.into_parts();
    let here = ReturnPath::of(&asked, &app);
    asked.extensions.insert(here.clone());
    let response = next.run(Request::from_parts(asked.clone(), body)).await;
    let kind = response.headers().get(header::CONTENT_TYPE);
    let is_page = kind.is_some_and(|kind| kind.as_bytes().starts_with(b"text/html"));
    let status = response.status();
    let is_api = asked.uri.path().starts_with("/api/");
    if status < StatusCode::BAD_REQUEST || is_page || is_api {
        return response;
    }

    let (mut head, body) = response.into_parts();
    let body = to_bytes(body, MESSAGE_BYTES).await.unwrap_or_default();
    let json: Value = serde_json::from_slice(&body).unwrap_or_default();
    let message = json["error"]["message"].as_str().map_or_else(
        || String::from_utf8_lossy(&body).into_owned(),
        str::to_owned,
    );
    let viewer = Viewer::from_request_parts(&mut asked, &app).await.ok();
    let mut shell = shell(&app, viewer.as_ref(), "");
    shell.here = here.0;
    let page = if status == StatusCode::UNAUTHORIZED {
        let problem = (!asked.method.is_safe())
            .then(|| "Nothing was saved: you are not logged in.".to_owned());
        LoginPage {
            next: shell.here.clone(),
            shell,
            problem,
        }
        .html()
    } else {
        ErrorPage {
            shell,
            title: title(status).to_owned(),
            message,
        }
        .html()
    };
    head.headers.remove(header::CONTENT_TYPE);
    head.headers.remove(header::CONTENT_LENGTH);
    match page {
        Ok(page) => (status, head.headers, Html(page)).into_response(),
        Err(error) => Error::internal(error).into_response(),
    }
}

fn title(status: StatusCode) -> &'static str {
    match status {
        StatusCode::NOT_FOUND => "Not found",
        StatusCode::FORBIDDEN => "Not allowed",
        status if status.is_client_error() => "That did not work",
        _ => "The server has a problem",
    }
}
