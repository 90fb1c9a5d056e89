//! The HTTP server: connections, access, the JSON API and metrics.
//!
//! A request passes `connection`, then `front`, then its route, which asks a `Viewer` what the
//! caller may do.

mod api;
mod body;
mod connection;
mod error;
mod front;
mod limits;
mod session;
mod site;
mod viewer;

use std::io;
use std::sync::Arc;

use axum::Router;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

pub(crate) use error::Error;
pub(crate) use viewer::Viewer;

use crate::store::{Store, StoreError};
use crate::worker::{self, Waker};
use site::Site;

/// Why a server cannot start.
#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    /// The listener is unusable.
    #[error("cannot tell which address the server listens on: {0}")]
    Listener(#[from] io::Error),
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
}

impl App {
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
    let site = Site::new(store.config(), listener.local_addr()?);
    if store.adopt_settings().await? {
        tracing::info!("new detection settings are in force; stored histories are analysed anew");
    }
    tracing::info!(url = site.url, reading_needs_token = !site.open, "serving");
    let app = App {
        store: store.clone(),
        site: Arc::new(site),
        analysis: Waker::default(),
    };
    let reports = Waker::default();
    let analysis = worker::analyse(store, app.analysis.clone(), reports, stop.clone());
    let requests = connection::accept(listener, front::wrap(routes(&app), app), &stop);
    let (analysed, ()) = tokio::join!(tokio::spawn(analysis), requests);
    analysed.map_err(StoreError::from)?;
    tracing::info!("stopped");
    Ok(())
}

fn routes(app: &App) -> Router<App> {
    api::router().merge(crate::pages::router(app.clone()))
}
