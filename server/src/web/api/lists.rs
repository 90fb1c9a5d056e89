//! What lists have in common: pages, and the machines and days to look at.

use chrono::{Datelike, NaiveDate};
use crevasse_model::limits::YEARS;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::extract::Json;
use crate::store::{MachineId, Page, Paged};
use crate::web::http::{App, Error, Viewer, limits};

/// The answer of a handler that lists.
pub(super) type Listed<T> = Result<Json<List<T>>, Error>;

/// One page of a list.
#[derive(Serialize, ToSchema)]
pub(super) struct List<T> {
    /// The items of this page.
    items: Vec<T>,
    /// The `offset` of the next page; null on the last.
    next_offset: Option<u32>,
}

impl<T> List<T> {
    pub fn of<R: Into<T>>(paged: Paged<R>) -> Json<Self> {
        Json(Self {
            items: paged.items.into_iter().map(Into::into).collect(),
            next_offset: paged.next.map(|page| page.offset),
        })
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Paging {
    /// The most items to give.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    #[serde(default, deserialize_with = "limit")]
    limit: Option<u32>,
    /// How many items to pass over.
    offset: Option<u32>,
}

fn limit<'de, D: Deserializer<'de>>(input: D) -> Result<Option<u32>, D::Error> {
    match u32::deserialize(input) {
        Ok(limit @ 1..=limits::PAGE) => Ok(Some(limit)),
        _ => Err(D::Error::custom(format!(
            "must be from 1 to {}",
            limits::PAGE
        ))),
    }
}

impl Paging {
    pub fn page(&self) -> Page {
        Page {
            limit: self.limit.unwrap_or(100),
            offset: self.offset.unwrap_or(0),
        }
    }

    /// This page of a list that is at hand whole.
    pub fn cut<T>(&self, all: impl IntoIterator<Item = T>) -> Listed<T> {
        let page = self.page();
        let rest = all.into_iter().skip(page.offset as usize);
        let rows = rest.take(page.limit as usize + 1).collect();
        page.collect(rows, Ok).map(List::of::<T>)
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Scope {
    /// Only this project; left out, every project that the caller may read.
    project: Option<String>,
    /// Only the machine of this name.
    machine: Option<String>,
}

impl Scope {
    /// The machines that are asked for and that the viewer may read.
    pub async fn machines(&self, app: &App, viewer: &Viewer) -> Result<Vec<MachineId>, Error> {
        let mut machines = viewer.machines(&app.store, self.project.as_deref()).await?;
        if let Some(name) = &self.machine {
            machines.retain(|machine| machine.name == *name);
            if machines.is_empty() {
                return Err(Error::not_found(format!("there is no machine `{name}`")).at("machine"));
            }
        }
        Ok(machines.iter().map(|machine| machine.id).collect())
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Days {
    /// From this day on.
    #[serde(default, deserialize_with = "day")]
    pub since: Option<NaiveDate>,
    /// Up to and including this day.
    #[serde(default, deserialize_with = "day")]
    pub until: Option<NaiveDate>,
}

impl Days {
    pub fn contains(&self, day: NaiveDate) -> bool {
        self.since.is_none_or(|since| since <= day) && self.until.is_none_or(|until| day <= until)
    }
}

fn day<'de, D: Deserializer<'de>>(input: D) -> Result<Option<NaiveDate>, D::Error> {
    match NaiveDate::deserialize(input) {
        Ok(day) if (0..=*YEARS.end()).contains(&day.year()) => Ok(Some(day)),
        _ => Err(D::Error::custom("must be a date like 2024-03-31")),
    }
}
