//! The HTTP server: connections, access, the JSON API and metrics.
//!
//! A request passes `connection`, then `front`, then its route, which asks a `Viewer` what the
//! caller may do.

pub(crate) mod api;
mod body;
mod connection;
mod error;
mod front;
mod limits;
mod metrics;
mod session;
mod site;
mod viewer;

use std::collections::BTreeSet;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use axum::Router;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

pub(crate) use error::Error;
pub(crate) use viewer::Viewer;

use crate::notify::{Notifier, SetupError};
use crate::store::{Store, StoreError};
use crate::worker::{self, Waker};
use metrics::Metrics;
use site::Site;

/// Why a server cannot start.
#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    /// The listener is unusable.
    #[error("cannot tell which address the server listens on: {0}")]
    Listener(#[from] io::Error),
    /// Mail or a webhook cannot be used.
    #[error(transparent)]
    Notify(#[from] SetupError),
    /// The database failed.
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// What every handler shares. Cheap to clone.
#[derive(Clone)]
pub(crate) struct App {
    pub store: Store,
    site: Arc<Site>,
    analysis: Waker,
    metrics: Metrics,
    uploads: api::UploadRoom,
}

impl App {
    fn new(store: Store, address: SocketAddr) -> Self {
        Self {
            site: Arc::new(Site::new(store.config(), address)),
            store,
            analysis: Waker::default(),
            metrics: Metrics::default(),
            uploads: api::UploadRoom::default(),
        }
    }

    /// What precedes every path in links: empty, or like `/perf`.
    pub fn prefix(&self) -> &str {
        &self.site.prefix
    }

    /// The absolute address of the dashboard, with no final slash.
    pub fn url(&self) -> &str {
        &self.site.url
    }

    /// Has owed analysis done now rather than at the next look.
    pub fn analyse_soon(&self) {
        self.analysis.wake();
    }
}

/// Answers requests and does the background work until `stop`, then finishes what it has begun.
///
/// The store's configuration comes into force first. The caller closes the store.
pub async fn serve(
    listener: TcpListener,
    store: Store,
    stop: CancellationToken,
) -> Result<(), ServeError> {
    let app = App::new(store.clone(), listener.local_addr()?);
    let notifier = Notifier::new(store.clone(), app.url())?;
    if store.adopt_settings().await? {
        tracing::info!("new detection settings are in force; stored histories are analysed anew");
    }
    tracing::info!(
        url = app.url(),
        reading_needs_token = !app.site.open,
        "serving"
    );
    let reports = Waker::default();
    let reporting = tokio::spawn(notifier.run(reports.clone(), stop.clone()));
    let analysis = worker::analyse(store, app.analysis.clone(), reports, stop.clone());
    let requests = connection::accept(listener, front::wrap(routes(&app), app), &stop);
    let (analysed, reported, ()) = tokio::join!(tokio::spawn(analysis), reporting, requests);
    analysed.and(reported).map_err(StoreError::from)?;
    tracing::info!("stopped");
    Ok(())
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
    api::router().merge(crate::pages::router(app.clone()))
}
