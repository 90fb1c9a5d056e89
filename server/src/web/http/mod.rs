//! What the API and the pages share: the application's state, access, errors and limits.

mod address;
pub(super) mod body;
mod deletion;
pub(super) mod error;
pub(super) mod limits;
mod metrics;
mod session;
pub(super) mod upload_memory;
pub(super) mod viewer;

use std::net::SocketAddr;
use std::sync::Arc;

pub(crate) use error::Error;
pub(crate) use viewer::Viewer;

use crate::store::Store;
use crate::worker::Waker;
use address::Address;
use metrics::Metrics;
use upload_memory::UploadMemory;

/// Where runs are uploaded.
pub(super) const UPLOAD_PATH: &str = "/api/v1/runs";

/// What every handler shares. Cheap to clone.
#[derive(Clone)]
pub(crate) struct App {
    pub store: Store,
    pub address: Arc<Address>,
    pub analysis: Waker,
    pub metrics: Metrics,
    pub uploads: UploadMemory,
}

impl App {
    pub fn new(store: Store, address: SocketAddr) -> Self {
        Self {
            address: Arc::new(Address::new(store.configuration(), address)),
            store,
            analysis: Waker::default(),
            metrics: Metrics::default(),
            uploads: UploadMemory::default(),
        }
    }

    /// What precedes every path in links: empty, or like `/perf`.
    pub fn prefix(&self) -> &str {
        &self.address.prefix
    }

    /// The absolute address of the dashboard, with no final slash.
    pub fn url(&self) -> &str {
        &self.address.url
    }

    /// Has pending analysis done now rather than at the next look.
    pub fn analyse_soon(&self) {
        self.analysis.wake();
    }
}
