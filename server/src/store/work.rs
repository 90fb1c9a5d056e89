//! Scheduling analysis.
//!
//! Whatever makes an analysis necessary schedules it in its own transaction. Any process may then
//! do the work, and a crash loses none of it.

use super::MachineId;
use crate::db::{Conn, DbError, sql};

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
pub(crate) async fn schedule(
    tx: &mut Conn,
    machine: MachineId,
    depth: Depth,
) -> Result<(), DbError> {
    let insert = sql("INSERT INTO work (machine_id, depth) VALUES (?, ?)");
    insert
        .bind(machine)
        .bind(depth as i64)
        .run(tx)
        .await
        .map(drop)
}

/// Records that every machine, of one project or of all, needs analysis.
pub(crate) async fn schedule_everywhere(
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
