//! Storing what holds on a machine, and which of it is news.

use std::collections::HashSet;

use crevasse_model::RunKey;
use crevasse_model::incident::Notice;
use crevasse_model::nodes::NodeEffect;

use crate::db::{Conn, Rows, sql};
use crate::store::{MachineId, StoreError};

/// `news` are the live runs that this analysis saw for the first time, oldest first. Only they give
/// notices, so what an import or a new budget brings to light is told with the next upload.
pub(super) async fn save(
    tx: &mut Conn,
    machine: MachineId,
    nodes: &[NodeEffect],
    notices: &[Notice],
    news: &[RunKey],
) -> Result<(), StoreError> {
    let damaged = StoreError::encoding("a machine's notices");
    sql(
        "INSERT INTO conditions (machine_id, nodes, notices) VALUES (?, ?, ?)
         ON CONFLICT (machine_id) DO UPDATE SET nodes = excluded.nodes, notices = excluded.notices",
    )
    .bind(machine)
    .bind(serde_json::to_string(nodes).map_err(&damaged)?)
    .bind(serde_json::to_string(notices).map_err(&damaged)?)
    .run(tx)
    .await?;
    let Some(&newest) = news.last() else {
        return Ok(());
    };

    // A notice is kept at least until its report has been made.
    let query = sql(
        "SELECT n.id, n.notice, n.absent, r.report_due FROM notices n
         JOIN runs r ON r.id = n.run_id WHERE n.machine_id = ?",
    );
    let rows: Vec<(i64, String, i64, bool)> = query.bind(machine).all(tx).await?;
    let holding: HashSet<String> = notices.iter().flat_map(Notice::subjects).collect();
    let mut given = HashSet::new();
    let mut present = Vec::new();
    let mut absent = Vec::new();
    let mut ended = Vec::new();
    for (id, notice, absent_runs, is_due) in rows {
        let notice: Notice = serde_json::from_str(&notice).map_err(&damaged)?;
        let subjects = notice.subjects();
        if subjects.iter().any(|subject| holding.contains(subject)) {
            present.push(id);
        } else if is_due || absent_runs + (news.len() as i64) < i64::from(notice.runs_to_forget()) {
            absent.push(id);
        } else {
            ended.push(id);
        }
        given.extend(subjects);
    }
    let reset = sql("UPDATE notices SET absent = 0 WHERE absent > 0 AND id IN ?");
    reset.bind(&present[..]).run(tx).await?;
    let count = sql("UPDATE notices SET absent = absent + ? WHERE id IN ?");
    count
        .bind(news.len() as i64)
        .bind(&absent[..])
        .run(tx)
        .await?;
    sql("DELETE FROM notices WHERE id IN ?")
        .bind(&ended[..])
        .run(tx)
        .await?;

    let mut rows = Rows::new("notices", "machine_id, run_id, notice, absent");
    for notice in notices {
        let run = match notice {
            Notice::OverBudget(breach) => breach.run,
            _ => newest,
        };
        let is_new = !notice
            .subjects()
            .iter()
            .any(|subject| given.contains(subject));
        if is_new && news.contains(&run) {
            let json = serde_json::to_string(notice).map_err(&damaged)?;
            rows.push([machine.into(), run.into(), json.into(), 0_i64.into()]);
        }
    }
    rows.insert(tx).await?;
    Ok(())
}
