//! Joining the histories of a test or timer that was renamed.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use crevasse_model::unit;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::error::check_name;
use super::machines::lock_project;
use super::work::{Depth, schedule_everywhere};
use super::{Project, Store, StoreError, time};
use crate::db::{Conn, DbError, sql};

/// What was renamed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum AliasKind {
    /// A test, with all its metrics.
    Test,
    /// A metric, in every test.
    Metric,
}

impl AliasKind {
    /// The word used in JSON, and the column of `series` that it renames.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Test => "test",
            Self::Metric => "metric",
        }
    }
}

/// A rename to record.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewAlias {
    /// What was renamed.
    pub kind: AliasKind,
    /// The old name.
    pub from: String,
    /// The new name, under which the joined history goes on.
    pub to: String,
}

/// A rename on record.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub struct Alias {
    /// Its id.
    pub id: i64,
    /// What was renamed.
    pub kind: AliasKind,
    /// The old name.
    pub from: String,
    /// The new name.
    pub to: String,
    /// Who.
    pub author: String,
    /// When.
    pub at: DateTime<Utc>,
}

const COLUMNS: &str = "id, kind, old_name, new_name, author, at";

fn alias((id, kind, from, to, author, at): (i64, String, String, String, String, i64)) -> Alias {
    let kind = if kind == AliasKind::Test.as_str() {
        AliasKind::Test
    } else {
        AliasKind::Metric
    };
    Alias {
        id,
        kind,
        from,
        to,
        author,
        at: time::utc(at),
    }
}

async fn of_project(conn: &mut Conn, project: i64) -> Result<Vec<Alias>, DbError> {
    let query = sql(format!(
        "SELECT {COLUMNS} FROM aliases WHERE project_id = ? ORDER BY id"
    ));
    Ok(query
        .bind(project)
        .all(conn)
        .await?
        .into_iter()
        .map(alias)
        .collect())
}

/// A project's aliases, ready to apply.
#[derive(Clone, Debug, Default)]
pub struct Renames {
    tests: HashMap<String, String>,
    metrics: HashMap<String, String>,
}

impl Renames {
    pub(super) async fn load(conn: &mut Conn, project: i64) -> Result<Self, DbError> {
        let mut renames = Self::default();
        for alias in of_project(conn, project).await? {
            match alias.kind {
                AliasKind::Test => renames.tests.insert(alias.from, alias.to),
                AliasKind::Metric => renames.metrics.insert(alias.from, alias.to),
            };
        }
        Ok(renames)
    }

    /// The newest name of a test.
    pub fn test<'a>(&'a self, name: &'a str) -> &'a str {
        newest(&self.tests, name)
    }

    /// The newest name of a metric.
    pub fn metric<'a>(&'a self, name: &'a str) -> &'a str {
        newest(&self.metrics, name)
    }
}

fn newest<'a>(renames: &'a HashMap<String, String>, name: &'a str) -> &'a str {
    let chain = std::iter::successors(Some(name), |name| renames.get(*name).map(String::as_str));
    chain.take(renames.len() + 1).last().unwrap_or(name)
}

impl Store {
    /// Records a rename. The histories are joined by the next analysis; runs stay as they were sent.
    pub async fn add_alias(
        &self,
        project: &Project,
        new: &NewAlias,
        author: &str,
    ) -> Result<Alias, StoreError> {
        let (from, to) = match new.kind {
            AliasKind::Test => (&*new.from, &*new.to),
            AliasKind::Metric => (
                crevasse_model::metric_name(&new.from),
                crevasse_model::metric_name(&new.to),
            ),
        };
        check_name("from", from)?;
        check_name("to", to)?;
        check_name("author", author)?;
        let mut tx = self.db.begin().await?;
        lock_project(&mut tx, &project.name).await?;
        let renames = Renames::load(&mut tx, project.id).await?;
        let known = if new.kind == AliasKind::Test {
            &renames.tests
        } else {
            &renames.metrics
        };
        if let Some(other) = known.get(from) {
            return Err(StoreError::invalid(
                "from",
                format!("`{from}` is already an alias of `{other}`"),
            ));
        }
        if newest(known, to) == from {
            return Err(StoreError::invalid(
                "to",
                format!("`{to}` leads back to `{from}`"),
            ));
        }
        check_joinable(&mut tx, project, new.kind, from, newest(known, to)).await?;
        let insert = sql(
            "INSERT INTO aliases (project_id, kind, old_name, new_name, author, at)
             VALUES (?, ?, ?, ?, ?, ?) RETURNING",
        )
        .push(COLUMNS)
        .bind(project.id)
        .bind(new.kind.as_str())
        .bind(from)
        .bind(to)
        .bind(author)
        .bind(time::now());
        let added = alias(insert.one(&mut tx).await?);
        schedule_everywhere(&mut tx, Some(project.id), Depth::Reindex).await?;
        tx.commit().await?;
        Ok(added)
    }

    /// A project's aliases, oldest first.
    pub async fn aliases(&self, project: &Project) -> Result<Vec<Alias>, StoreError> {
        Ok(of_project(&mut self.db.conn().await?, project.id).await?)
    }

    /// A project's aliases, to apply to the names in its runs.
    pub async fn renames(&self, project: &Project) -> Result<Renames, StoreError> {
        Ok(Renames::load(&mut self.db.conn().await?, project.id).await?)
    }

    /// Removes one of a project's aliases. The next analysis parts the histories again.
    pub async fn remove_alias(&self, project: &Project, id: i64) -> Result<(), StoreError> {
        let mut tx = self.db.begin().await?;
        let delete = sql("DELETE FROM aliases WHERE project_id = ? AND id = ?");
        if delete.bind(project.id).bind(id).run(&mut tx).await? == 0 {
            return Err(StoreError::NotFound(format!("alias {id}")));
        }
        schedule_everywhere(&mut tx, Some(project.id), Depth::Reindex).await?;
        Ok(tx.commit().await?)
    }
}

/// Refuses an old name that no series has, and histories whose units are of different kinds.
async fn check_joinable(
    tx: &mut Conn,
    project: &Project,
    kind: AliasKind,
    from: &str,
    to: &str,
) -> Result<(), StoreError> {
    let renamed = kind.as_str();
    let kept = if kind == AliasKind::Test {
        "metric"
    } else {
        "test"
    };
    let query = sql(format!(
        "SELECT DISTINCT a.unit, b.unit FROM series a JOIN machines m ON m.id = a.machine_id
         LEFT JOIN series b ON b.machine_id = a.machine_id AND b.{kept} = a.{kept} AND b.{renamed} = ?
         WHERE m.project_id = ? AND a.{renamed} = ?"
    ));
    let units: Vec<(String, Option<String>)> =
        query.bind(to).bind(project.id).bind(from).all(tx).await?;
    if units.is_empty() {
        return Err(StoreError::invalid(
            "from",
            format!("project `{}` has no {renamed} `{from}`", project.name),
        ));
    }
    for (old, new) in &units {
        unit::factor(old, new.as_ref().unwrap_or(old))
            .map_err(|mismatch| StoreError::invalid("to", mismatch))?;
    }
    Ok(())
}
