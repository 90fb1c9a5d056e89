//! Keeping changes and incidents up to date with the runs.

mod incidents;
mod notices;
mod pass;
mod removal;
mod timeline;
mod verdicts;

use crate::db::{Lock, sql};
use crate::store::work::{Depth, schedule_everywhere};
use crate::store::{Machine, MachineId, Store, StoreError};

impl Store {
    /// Does all the analysis that is pending, waiting for any that another process has begun.
    pub async fn analyse(&self) -> Result<(), StoreError> {
        self.analyse_scheduled(Lock::Wait).await.map(drop)
    }

    /// Does the analysis that is pending and that no other process has begun.
    ///
    /// Says whether there was any. A machine that fails keeps no other waiting.
    pub async fn analyse_unclaimed(&self) -> Result<bool, StoreError> {
        self.analyse_scheduled(Lock::Skip).await
    }

    /// The machines that await an analysis, longest-waiting first.
    pub async fn awaiting_analysis(&self) -> Result<Vec<MachineId>, StoreError> {
        let query = sql("SELECT machine_id FROM work GROUP BY machine_id ORDER BY min(id)");
        Ok(query.column(&mut self.db.conn().await?).await?)
    }

    /// Makes series, changes and incidents anew from the runs. What people wrote is kept.
    pub async fn rebuild(&self, project: Option<&str>) -> Result<(), StoreError> {
        let project = match project {
            Some(name) => Some(self.project(name).await?.id),
            None => None,
        };
        schedule_everywhere(&mut self.db.conn().await?, project, Depth::Reindex).await?;
        self.analyse().await
    }

    async fn analyse_scheduled(&self, lock: Lock) -> Result<bool, StoreError> {
        self.admit_future_runs().await?;
        let mut outcome = Ok(false);
        for machine in self.awaiting_analysis().await? {
            let done = self.analyse_machine(machine, lock).await;
            outcome = outcome.and_then(|any| Ok(done? || any));
        }
        outcome
    }

    async fn analyse_machine(&self, machine: MachineId, lock: Lock) -> Result<bool, StoreError> {
        let mut tx = self.db.begin().await?;
        if !Machine::lock(&mut tx, machine, lock).await? {
            return Ok(false);
        }
        // Claimed before the runs are read: work that arrives meanwhile stays pending.
        let claim = sql("DELETE FROM work WHERE machine_id = ? RETURNING depth").bind(machine);
        let depth = match claim.column::<i64>(&mut tx).await?.into_iter().max() {
            None => return Ok(false),
            Some(1) => Depth::Extend,
            Some(2) => Depth::Replay,
            Some(_) => Depth::Reindex,
        };
        let machine = Machine::load(&mut tx, machine).await?;
        pass::run(&mut tx, &machine, depth).await?;
        tx.commit().await?;
        Ok(true)
    }
}
