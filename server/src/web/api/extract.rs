//! axum's extractors, with failures that are JSON and name the field.

use axum::body::Bytes;
use axum::extract::path::ErrorKind;
use axum::extract::rejection::PathRejection;
use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use crevasse_dashboard::Links;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::error::Category;

use crate::web::http::{App, Error};

/// The parameters in the path.
pub(super) struct Path<T>(pub T);

impl<T: DeserializeOwned + Send> FromRequestParts<App> for Path<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Error> {
        let failure = match axum::extract::Path::from_request_parts(parts, app).await {
            Ok(axum::extract::Path(value)) => return Ok(Self(value)),
            Err(PathRejection::FailedToDeserializePathParams(failure)) => failure,
            Err(other) => return Err(Error::internal(other)),
        };
        let index = match failure.kind() {
            ErrorKind::InvalidUtf8InPathParam { key } => {
                return Err(Error::parameter(key, "is not UTF-8"));
            }
            ErrorKind::ParseErrorAtIndex { index, .. } => *index,
            _ => 0,
        };
        let all = RawPathParams::from_request_parts(parts, app).await;
        let all = all.map_err(Error::internal)?;
        let (name, value) = all.iter().nth(index).unwrap_or_default();
        Err(Error::parameter(name, format!("`{value}` is not a number")))
    }
}

/// Those parameters of the query that `T` knows. The guard has refused any that nothing knows.
pub(super) struct Query<T>(pub T);

impl<T: DeserializeOwned> FromRequestParts<App> for Query<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, Error> {
        let pairs = form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
        serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs))
            .map(Self)
            .map_err(|error| Error::parameter(&error.path().to_string(), error.inner()))
    }
}

/// A JSON body, in either direction. A request's `Content-Type` is not looked at.
pub(super) struct Json<T>(pub T);

impl<T: DeserializeOwned> FromRequest<App> for Json<T> {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self, Error> {
        let bytes = Bytes::from_request(request, app).await;
        parse(&bytes.map_err(Error::internal)?).map(Self)
    }
}

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        axum::Json(self.0).into_response()
    }
}

/// Reads a JSON object: 400 if it is not JSON, 422 if it is not a `T`.
pub(super) fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    match bytes.trim_ascii_start() {
        [] => return Err(Error::malformed("the body is empty")),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [b'{', 0, ..] => {
            return Err(Error::malformed("the body is UTF-16; send UTF-8"));
        }
        [b'{', ..] => {}
        // serde would take an array as the fields in their order.
        _ => return Err(Error::malformed("the body must be one JSON object")),
    }
    let mut reader = serde_json::Deserializer::from_slice(bytes);
    let value = serde_path_to_error::deserialize(&mut reader).map_err(|error| {
        let field = field_of(&error);
        let cause = error.inner();
        match cause.classify() {
            Category::Data => Error::invalid(&field, cause),
            _ if field.is_empty() => not_json(cause),
            _ => not_json(cause).at(&field),
        }
    })?;
    reader.end().map_err(|cause| not_json(&cause))?;
    Ok(value)
}

fn not_json(cause: &serde_json::Error) -> Error {
    Error::malformed(format!("the body is not JSON: {cause}"))
}

/// serde blames a missing or repeated field on the object around it.
fn field_of(error: &serde_path_to_error::Error<serde_json::Error>) -> String {
    let message = error.inner().to_string();
    let starts = ["missing field `", "duplicate field `"].into_iter();
    let mut named = starts.filter_map(|start| message.strip_prefix(start)?.split('`').next());
    let path = format!("{}.{}", error.path(), named.next().unwrap_or_default());
    path.trim_matches(['.', '?']).to_owned()
}

/// The dashboard's address, as the sender of this request reaches it.
pub(super) struct Dashboard(String);

impl Dashboard {
    pub fn links(&self, project: &str) -> Links {
        Links::server(&self.0, project)
    }
}

impl FromRequestParts<App> for Dashboard {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Error> {
        Ok(Self(app.address.url_for(&parts.headers)))
    }
}
