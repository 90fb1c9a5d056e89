//! The JSON API and the dashboard, over HTTP.
//!
//! A request passes `connection`, then `middleware`, then its route in `api` or `pages`, which asks
//! a `Viewer` what the caller may do.

pub(crate) mod api;
mod connection;
pub(crate) mod http;
mod middleware;
mod pages;

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use axum::Router;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use crate::store::Store;
use http::App;

/// Answers requests until `stop`, then finishes those that it has begun.
pub(crate) async fn answer(listener: TcpListener, app: App, stop: &CancellationToken) {
    connection::accept(listener, middleware::wrap(routes(&app), app), stop).await;
}

/// The path of every route, pages too, so that a test of access can leave none out.
#[doc(hidden)]
pub fn route_paths(store: Store) -> BTreeSet<String> {
    let app = App::new(store, (Ipv4Addr::LOCALHOST, 0).into());
    // axum lists its routes nowhere but in its debugging output.
    let description = format!("{:?}", routes(&app));
    let quoted = description.split('"').skip(1).step_by(2);
    let paths = quoted.filter(|text| text.starts_with('/') && !text.contains("__private__"));
    paths.map(str::to_owned).collect()
}

fn routes(app: &App) -> Router<App> {
    api::router().merge(pages::router(app.clone()))
}
