//! Which rows belong to a project, a machine or a run.
//!
//! It follows from the schema's names, so that deletion covers a new table without being told: a
//! row with a column `thing_id` belongs to that row of the table `things`.

use crevasse_migrations::{VERSION, columns, tables};

use crate::db::{Conn, DbError, sql};

/// Some rows of one table.
pub(super) struct Owners<'a> {
    pub table: &'static str,
    pub ids: &'a [i64],
}

impl Owners<'_> {
    /// The conditions, any of which makes a row of `table` belong to these.
    pub fn conditions(&self, table: &str) -> Vec<String> {
        if table == self.table {
            let ids: Vec<String> = self.ids.iter().map(i64::to_string).collect();
            return vec![format!("id IN ({})", ids.join(", "))];
        }
        let earlier = tables(VERSION).into_iter().map(|table| table.name);
        let earlier: Vec<&str> = earlier.take_while(|name| *name != table).collect();
        let through = |column: &str| {
            let owner = format!("{}s", column.strip_suffix("_id")?);
            let owner = earlier.iter().find(|name| **name == owner)?;
            let conditions = self.conditions(owner);
            let any = conditions.join(" OR ");
            (!any.is_empty()).then(|| format!("{column} IN (SELECT id FROM {owner} WHERE {any})"))
        };
        columns(table).into_iter().filter_map(through).collect()
    }

    /// How many rows of `table` belong to these.
    pub async fn count(&self, conn: &mut Conn, table: &str) -> Result<usize, DbError> {
        let any = self.conditions(table).join(" OR ");
        if self.ids.is_empty() || any.is_empty() {
            return Ok(0);
        }
        let query = sql(format!("SELECT count(*) FROM {table} WHERE {any}"));
        Ok(query.one::<(i64,)>(conn).await?.0 as usize)
    }

    /// Deletes these and all that belongs to them, except in the `spared` tables.
    pub async fn delete(&self, tx: &mut Conn, spared: &[&str]) -> Result<(), DbError> {
        if self.ids.is_empty() {
            return Ok(());
        }
        let dependents_first = tables(VERSION).into_iter().rev().map(|table| table.name);
        for table in dependents_first.filter(|table| !spared.contains(table)) {
            for condition in self.conditions(table) {
                sql(format!("DELETE FROM {table} WHERE {condition}"))
                    .run(tx)
                    .await?;
            }
        }
        Ok(())
    }
}

#[test]
fn every_table_but_the_settings_belongs_to_a_project() {
    let project = Owners {
        table: "projects",
        ids: &[1],
    };
    let names = tables(VERSION).into_iter().map(|table| table.name);
    let unowned: Vec<&str> = names
        .filter(|name| project.conditions(name).is_empty())
        .collect();
    assert_eq!(
        unowned,
        ["settings"],
        "deleting a project would leave their rows"
    );
}
