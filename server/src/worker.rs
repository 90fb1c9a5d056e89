//! Loops that do pending work in the background.
//!
//! What is pending is in the database, so a loop only needs to look: when woken, and now and then
//! for what other processes left.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::store::{Store, StoreError};

/// How often a loop looks unasked.
const POLL: Duration = Duration::from_secs(1);
/// The longest pause after failures in a row.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

const PRUNE_EVERY: Duration = Duration::from_secs(3600);

/// Wakes one background loop. Clones wake the same one.
#[derive(Clone, Debug, Default)]
pub struct Waker(Arc<Notify>);

impl Waker {
    /// Makes the loop look for work now, or again once it has finished what it is at.
    pub fn wake(&self) {
        self.0.notify_one();
    }

    /// Repeats `step`, which says whether it found work, until `stop`. A step is never cut short.
    pub async fn repeat<F>(&self, what: &str, stop: &CancellationToken, mut step: impl FnMut() -> F)
    where
        F: Future<Output = Result<bool, StoreError>>,
    {
        let mut pause = POLL;
        while !stop.is_cancelled() {
            pause = match step().await {
                Ok(true) => continue,
                Ok(false) => POLL,
                Err(error) => {
                    tracing::error!(%error, "{what} failed and will be tried again");
                    (pause * 2).min(LONGEST_PAUSE)
                }
            };
            tokio::select! {
                () = self.0.notified() => {}
                () = tokio::time::sleep(pause) => {}
                () = stop.cancelled() => {}
            }
        }
    }
}

/// Analyses what is pending whenever `waker` wakes, and then wakes `next`, until `stop`.
pub async fn analyse(store: Store, waker: Waker, next: Waker, stop: CancellationToken) {
    let step = || async {
        let outcome = store.analyse_unclaimed().await;
        if !matches!(outcome, Ok(false)) {
            next.wake();
        }
        outcome
    };
    waker.repeat("analysis", &stop, step).await;
}

/// Prunes what the configuration's retention names, now and every hour, until `stop`.
pub(crate) async fn prune(store: Store, stop: CancellationToken) {
    let step = || async {
        let expired = store.expired(&store.configuration().retention).await?;
        let logs = expired.with_failures.len();
        let runs = expired.of_branches.len();
        if logs + runs > 0 {
            store.prune(&expired).await?;
            tracing::info!(runs_with_logs = logs, branch_runs = runs, "pruned");
        }
        Ok::<(), StoreError>(())
    };
    // Each run is pruned whole or not at all, so a stop need not wait for the rest.
    let repeat = async {
        loop {
            if let Err(error) = step().await {
                tracing::error!(%error, "pruning failed and will be tried again");
            }
            tokio::time::sleep(PRUNE_EVERY).await;
        }
    };
    stop.run_until_cancelled(repeat).await;
}
