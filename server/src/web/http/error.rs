//! Why a request failed, and the JSON that says so.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use super::limits;
use crate::DbError;
use crate::store::StoreError;

/// Messages quote their input, which can be megabytes long.
const MOST_CHARACTERS: usize = 1_500;

/// Why a request failed.
#[derive(Clone, Debug, Serialize, ToSchema, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Error {
    #[serde(skip)]
    pub status: StatusCode,
    /// A word for programs, such as `invalid`, `conflict` or `unavailable`.
    pub code: &'static str,
    /// A sentence for people.
    pub message: String,
    /// The field, parameter or header at fault, such as `results[3].measurements[0].unit`.
    pub field: Option<String>,
}

/// The body of every failure.
#[derive(Serialize, ToSchema)]
pub(crate) struct ErrorBody {
    error: Error,
}

impl Error {
    pub fn new(status: StatusCode, code: &'static str, message: impl AsRef<str>) -> Self {
        Self {
            status,
            code,
            message: shorten(message.as_ref()),
            field: None,
        }
    }

    /// Names the field at fault.
    pub fn at(mut self, field: &str) -> Self {
        self.field = Some(shorten(field));
        self
    }

    /// The request cannot be parsed.
    pub fn malformed(message: impl AsRef<str>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "malformed", message)
    }

    /// This parameter of the path or the query is wrong.
    pub fn parameter(name: &str, cause: impl std::fmt::Display) -> Self {
        Self::malformed(format!("{name}: {cause}")).at(name)
    }

    /// The request parses, but this field's value is wrong.
    pub fn invalid(field: &str, cause: impl std::fmt::Display) -> Self {
        let message = format!("{}: {cause}", shorten(field));
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid", message).at(field)
    }

    pub fn unauthorized(message: impl AsRef<str>) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "unauthorized", message)
    }

    pub fn forbidden(message: impl AsRef<str>) -> Self {
        Self::new(StatusCode::FORBIDDEN, "forbidden", message)
    }

    pub fn not_found(message: impl AsRef<str>) -> Self {
        Self::new(StatusCode::NOT_FOUND, "not_found", message)
    }

    pub fn too_large(message: impl AsRef<str>) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", message)
    }

    /// The same request may succeed later.
    pub fn unavailable(message: impl AsRef<str>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", message)
    }

    /// Our own fault. The cause goes to the log alone, as it may tell of the database.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(error = %cause, "a request failed");
        let message = "the server failed; its log has the cause";
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", message)
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        match &error {
            StoreError::Invalid { field, cause } => Self::invalid(field, cause),
            StoreError::Conflict(_) => {
                Self::new(StatusCode::CONFLICT, "conflict", error.to_string()).at("id")
            }
            StoreError::NotFound(_) => Self::not_found(error.to_string()),
            StoreError::Db(cause) if cause.is_transient() => {
                tracing::error!(%error, "a request was put off");
                match cause {
                    DbError::DiskFull => Self::unavailable(cause.to_string()),
                    _ => Self::unavailable("the database does not answer; try again shortly"),
                }
            }
            _ => Self::internal(error),
        }
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let status = self.status;
        let mut response = (status, Json(ErrorBody { error: self })).into_response();
        let headers = response.headers_mut();
        if status == StatusCode::UNAUTHORIZED {
            headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        } else if status == StatusCode::SERVICE_UNAVAILABLE {
            headers.insert(header::RETRY_AFTER, limits::RETRY_AFTER.into());
        }
        response
    }
}

fn shorten(text: &str) -> String {
    match text.char_indices().nth(MOST_CHARACTERS) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
