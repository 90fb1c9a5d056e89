//! The memory that uploads may take together.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{Error, limits};

/// The parts into which the memory for parsed runs is cut. The largest run takes them all.
pub(crate) const SHARES: usize = 8;

/// The memory that uploads share. Clones share the same.
#[derive(Clone)]
pub(crate) struct UploadMemory {
    /// In bytes.
    pub received: Arc<Semaphore>,
    /// In [`SHARES`].
    pub parsed: Arc<Semaphore>,
}

impl Default for UploadMemory {
    fn default() -> Self {
        Self {
            received: Arc::new(Semaphore::new(limits::RECEIVING_BYTES)),
            parsed: Arc::new(Semaphore::new(SHARES)),
        }
    }
}

/// Waits until `amount` of a pool is free.
pub(crate) async fn reserve(
    pool: &Arc<Semaphore>,
    amount: usize,
) -> Result<OwnedSemaphorePermit, Error> {
    let turn = Arc::clone(pool).acquire_many_owned(amount as u32);
    let turn = tokio::time::timeout(limits::QUEUE, turn).await;
    turn.map_err(|_| Error::unavailable("the server is busy with other uploads"))?
        .map_err(Error::internal)
}
