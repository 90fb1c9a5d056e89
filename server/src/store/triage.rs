//! What people made of an incident.

use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::error::{check_name, check_note};
use super::incidents::no_incident;
use super::work::{Depth, schedule};
use super::{MachineId, Store, StoreError, time};
use crate::db::sql;

/// Where an incident stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// Nobody has looked yet.
    #[default]
    Open,
    /// Somebody is on it.
    Acknowledged,
    /// The change was meant.
    Expected,
    /// Nothing really changed.
    FalseAlarm,
    /// A fix is in.
    Fixed,
}

impl Status {
    /// Every status, in the order of a menu.
    pub const ALL: [Self; 5] = [
        Self::Open,
        Self::Acknowledged,
        Self::Expected,
        Self::FalseAlarm,
        Self::Fixed,
    ];

    /// The word used in JSON and the database.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Acknowledged => "acknowledged",
            Self::Expected => "expected",
            Self::FalseAlarm => "false_alarm",
            Self::Fixed => "fixed",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.as_str().replace('_', " "))
    }
}

impl FromStr for Status {
    type Err = StoreError;

    fn from_str(text: &str) -> Result<Self, StoreError> {
        let word = text.to_lowercase().replace(['-', ' '], "_");
        Self::ALL
            .into_iter()
            .find(|status| status.as_str() == word)
            .ok_or_else(|| {
                let known = Self::ALL.map(Self::as_str).join(", ");
                StoreError::invalid("status", format!("`{text}` is none of {known}"))
            })
    }
}

/// A judgement of an incident.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Triage {
    /// The new status; left out, it stays as it is.
    pub status: Option<Status>,
    /// A note for the team.
    #[serde(default)]
    pub note: String,
    /// An `http` or `https` address, such as that of a bug report.
    pub link: Option<String>,
}

/// A judgement on record.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub struct TriageEntry {
    /// The status from then on.
    pub status: Status,
    /// The note.
    pub note: String,
    /// The link.
    pub link: Option<String>,
    /// Who.
    pub author: String,
    /// When.
    pub at: DateTime<Utc>,
}

impl Store {
    /// Records a judgement of an incident.
    pub async fn triage(
        &self,
        incident: i64,
        triage: &Triage,
        author: &str,
    ) -> Result<TriageEntry, StoreError> {
        check_name("author", author)?;
        check_note("note", &triage.note)?;
        let link = triage
            .link
            .as_deref()
            .map(str::trim)
            .filter(|link| !link.is_empty());
        link.map(check_link).transpose()?;

        let mut tx = self.db.begin().await?;
        let update = sql(
            "UPDATE incidents SET status = coalesce(?, status) WHERE id = ?
             RETURNING status, machine_id, alerted_run_id IS NULL",
        );
        let update = update
            .bind(triage.status.map(Status::as_str))
            .bind(incident);
        let (status, machine, is_minor): (String, MachineId, bool) = update
            .optional(&mut tx)
            .await?
            .ok_or_else(|| no_incident(incident))?;
        // Whether a small change is expected decides what later ones add up against.
        if is_minor && triage.status.is_some() {
            schedule(&mut tx, machine, Depth::Replay).await?;
        }
        let at = time::now();
        sql("INSERT INTO triage (incident_id, status, note, link, author, at) VALUES (?, ?, ?, ?, ?, ?)")
            .bind(incident)
            .bind(&status)
            .bind(&triage.note)
            .bind(link)
            .bind(author)
            .bind(at)
            .run(&mut tx)
            .await?;
        tx.commit().await?;
        entry((
            status,
            triage.note.clone(),
            link.map(str::to_owned),
            author.to_owned(),
            at,
        ))
    }

    /// Every judgement of an incident, oldest first.
    pub async fn triage_log(&self, incident: i64) -> Result<Vec<TriageEntry>, StoreError> {
        let query = sql(
            "SELECT status, note, link, author, at FROM triage WHERE incident_id = ? ORDER BY id",
        );
        query
            .bind(incident)
            .all(&mut self.db.conn().await?)
            .await?
            .into_iter()
            .map(entry)
            .collect()
    }
}

fn entry(
    (status, note, link, author, at): (String, String, Option<String>, String, i64),
) -> Result<TriageEntry, StoreError> {
    Ok(TriageEntry {
        status: status.parse()?,
        note,
        link,
        author,
        at: time::utc(at),
    })
}

/// A link becomes an `href`, where any other scheme could run a script.
fn check_link(link: &str) -> Result<(), StoreError> {
    check_note("link", link)?;
    match link.split_once("://") {
        Some((scheme, _)) if matches!(&*scheme.to_ascii_lowercase(), "http" | "https") => Ok(()),
        _ => Err(StoreError::invalid(
            "link",
            "must start with http:// or https://",
        )),
    }
}
