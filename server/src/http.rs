//! Running a server: the web routes beside the background work.

use std::io;

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use crate::notify::{Notifier, SetupError};
use crate::store::{Channel, Store, StoreError};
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
    Server::prepare(listener, store).await?.run(stop).await
}

/// A server whose configuration has been checked and is in force.
pub(crate) struct Server {
    listener: TcpListener,
    app: App,
    notifier: Notifier,
}

impl Server {
    pub async fn prepare(listener: TcpListener, mut store: Store) -> Result<Self, ServeError> {
        let has_no_file = store.configuration().is_missing;
        let mut using = match &store.configuration().source {
            Some(path) => path.display().to_string(),
            None => "none".to_owned(),
        };
        if has_no_file && let Some(remembered) = store.with_remembered_configuration().await? {
            store = remembered;
            using = "the one stored in the database".to_owned();
            tracing::warn!(
                "no crevasse.toml was found, so the settings and access rules stored in the \
                 database stay in force; name the file with --config"
            );
        }
        let app = App::new(store.clone(), listener.local_addr()?);
        let notifier = Notifier::new(store.clone(), app.url())?;
        if !has_no_file {
            store.remember_configuration().await?;
            if store.adopt_settings().await? {
                tracing::info!(
                    "new detection settings are in force; stored histories are analysed anew"
                );
            }
        }
        for channel in [Channel::Mail, Channel::Webhook] {
            let is_awaited = !store.remembered_subscribers(channel).await?.is_empty();
            if is_awaited && !store.configuration().can_send(channel) {
                tracing::warn!(
                    "this server has no {} set up, so such messages wait for one that has; \
                     if none is to come back, run `crevasse mail forget`",
                    channel.as_str()
                );
            }
        }
        let method = store.policy().await?.method;
        tracing::info!(
            url = app.url(),
            configuration = using,
            %method,
            reading_needs_token = !app.address.open,
            "serving"
        );
        Ok(Self {
            listener,
            app,
            notifier,
        })
    }

    pub async fn run(self, stop: CancellationToken) -> Result<(), ServeError> {
        let Self {
            listener,
            app,
            notifier,
        } = self;
        let store = app.store.clone();
        let reports = Waker::default();
        let reporting = tokio::spawn(notifier.run(reports.clone(), stop.clone()));
        let pruning = worker::prune(store.clone(), stop.clone());
        let analysis = worker::analyse(store, app.analysis.clone(), reports, stop.clone());
        let requests = crate::web::answer(listener, app, &stop);
        let (analysed, reported, (), ()) =
            tokio::join!(tokio::spawn(analysis), reporting, pruning, requests);
        analysed.and(reported).map_err(StoreError::from)?;
        tracing::info!("stopped");
        Ok(())
    }
}
