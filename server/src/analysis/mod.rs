//! Keeping changes and incidents up to date with the runs.
//!
//! Whatever makes an analysis necessary records that in its own transaction, with [`owe`].
//! Any process may then do the work; a crash only leaves it owed.

mod incidents;
mod pass;
mod timeline;

use crate::db::{Conn, DbError, Lock, sql};
use crate::store::{Machine, MachineId, Store, StoreError};

/// How far back an analysis must go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Depth {
    /// Go on from where it stands with the new runs.
    Extend = 1,
    /// Replay the whole history.
    Replay = 2,
    /// Make the series anew from the runs, then replay.
    Reindex = 3,
}

/// Records that a machine needs analysis.
pub(crate) async fn owe(tx: &mut Conn, machine: MachineId, depth: Depth) -> Result<(), DbError> {
    let insert = sql("INSERT INTO work (machine_id, depth) VALUES (?, ?)");
    insert
        .bind(machine)
        .bind(depth as i64)
        .run(tx)
        .await
        .map(drop)
}

/// Records that every machine, of one project or of all, needs analysis.
pub(crate) async fn owe_everywhere(
    tx: &mut Conn,
    project: Option<i64>,
    depth: Depth,
) -> Result<(), DbError> {
    let insert = sql("INSERT INTO work (machine_id, depth) SELECT id, ? FROM machines WHERE TRUE");
    insert
        .bind(depth as i64)
        .and("project_id = ?", project)
        .run(tx)
        .await
        .map(drop)
}

impl Store {
    /// Does all the analysis that is owed, waiting for any that another process has begun.
    pub async fn analyse(&self) -> Result<(), StoreError> {
        self.analyse_owed(Lock::Wait).await.map(drop)
    }

    /// Does the analysis that is owed and that no other process has begun.
    ///
    /// Says whether there was any. A machine that fails keeps no other waiting.
    pub async fn analyse_unclaimed(&self) -> Result<bool, StoreError> {
        self.analyse_owed(Lock::Skip).await
    }

    /// The machines that are owed an analysis, longest-waiting first.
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
        owe_everywhere(&mut self.db.conn().await?, project, Depth::Reindex).await?;
        self.analyse().await
    }

    async fn analyse_owed(&self, lock: Lock) -> Result<bool, StoreError> {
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
        // Claimed before the runs are read: work that arrives meanwhile stays owed.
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
