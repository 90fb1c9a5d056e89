//! Running a server: the web routes beside the background work.

use std::io;

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use crate::notify::{Notifier, SetupError};
use crate::store::{Store, StoreError};
use crate::web::http::App;
pub use crate::web::route_paths;
use crate::worker::{self, Waker};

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
        reading_needs_token = !app.address.open,
        "serving"
    );
    let reports = Waker::default();
    let reporting = tokio::spawn(notifier.run(reports.clone(), stop.clone()));
    let analysis = worker::analyse(store, app.analysis.clone(), reports, stop.clone());
    let requests = crate::web::answer(listener, app, &stop);
    let (analysed, reported, ()) = tokio::join!(tokio::spawn(analysis), reporting, requests);
    analysed.and(reported).map_err(StoreError::from)?;
    tracing::info!("stopped");
    Ok(())
}
