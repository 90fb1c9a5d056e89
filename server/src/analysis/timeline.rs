//! A machine's runs in the order that detection takes them.

use std::collections::HashMap;

use crevasse_model::{RunKey, Time};
use sqlx::FromRow;

use crate::db::{Conn, DbError, sql};
use crate::store::{MachineId, time};

#[derive(FromRow)]
pub(super) struct Entry {
    pub id: RunKey,
    uid: String,
    pub at: i64,
    pub utc_offset: i64,
    pub points: i64,
    /// Whether it adds to the histories.
    counts: bool,
    live: bool,
    analysed: bool,
}

pub(super) struct Timeline {
    entries: Vec<Entry>,
    positions: HashMap<RunKey, usize>,
    /// The position of the first live run that detection has not seen.
    first_news: Option<usize>,
}

impl Timeline {
    pub async fn load(tx: &mut Conn, machine: MachineId) -> Result<Self, DbError> {
        let query = sql("SELECT id, uid, at, utc_offset, points, live, analysed,
                 (main AND excluded_at IS NULL AND points > 0) AS counts
             FROM runs WHERE machine_id = ?");
        let mut entries: Vec<Entry> = query.bind(machine).all(tx).await?;
        // Ties go by the runs' own ids, so that the order of arrival decides nothing.
        entries.sort_by(|a, b| (a.at, &a.uid).cmp(&(b.at, &b.uid)));
        Ok(Self {
            positions: entries
                .iter()
                .enumerate()
                .map(|(at, entry)| (entry.id, at))
                .collect(),
            first_news: entries
                .iter()
                .position(|entry| entry.counts && entry.live && !entry.analysed),
            entries,
        })
    }

    /// The runs for detection to take: all of them for a replay, else the new ones.
    pub fn nights(&self, replay: bool) -> Vec<&Entry> {
        self.entries
            .iter()
            .filter(|entry| entry.counts && (replay || !entry.analysed))
            .collect()
    }

    /// Whether a new run belongs before one that detection has taken already.
    pub fn has_late_run(&self) -> bool {
        let counted = self.entries.iter().filter(|entry| entry.counts);
        counted
            .skip_while(|entry| entry.analysed)
            .any(|entry| entry.analysed)
    }

    /// The new runs that are news, oldest first.
    pub fn news(&self) -> Vec<RunKey> {
        let new = self.nights(false).into_iter();
        new.filter(|entry| entry.live)
            .map(|entry| entry.id)
            .collect()
    }

    pub fn unanalysed(&self) -> Vec<RunKey> {
        self.entries
            .iter()
            .filter(|entry| !entry.analysed)
            .map(|entry| entry.id)
            .collect()
    }

    /// Whether what this run confirms should be announced.
    ///
    /// Not if the run was imported, nor if a replay only rewrites the past, as under a new method.
    pub fn is_news(&self, run: RunKey) -> bool {
        let position = self.positions.get(&run).zip(self.first_news);
        position.is_some_and(|(&at, first)| at >= first && self.entries[at].live)
    }

    /// Whether a run is there and adds to the histories.
    pub fn counts(&self, run: RunKey) -> bool {
        self.positions
            .get(&run)
            .is_some_and(|&at| self.entries[at].counts)
    }

    /// When a run started.
    pub fn time(&self, run: RunKey) -> Option<Time> {
        let entry = &self.entries[*self.positions.get(&run)?];
        Some(time::local(entry.at, entry.utc_offset))
    }

    /// How many runs apart two runs are.
    pub fn distance(&self, a: RunKey, b: RunKey) -> Option<usize> {
        Some(self.positions.get(&a)?.abs_diff(*self.positions.get(&b)?))
    }
}
