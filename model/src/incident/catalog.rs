//! What the monitor needs to know of a machine's series.

use std::collections::HashMap;

use crate::policy::{Policy, Settings};
use crate::series::{SeriesId, SeriesInfo};
use crate::unit;

/// One machine's series with their settings. Build a new one when series are added.
#[derive(Clone, Debug, Default)]
pub struct Catalog {
    entries: HashMap<SeriesId, Entry>,
}

/// One series in a [`Catalog`].
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub info: SeriesInfo,
    pub settings: Settings,
    /// The seconds in its unit, if it is a timer.
    pub seconds: Option<f64>,
}

impl Catalog {
    /// The order of `series` does not matter.
    pub fn new(series: Vec<SeriesInfo>, policy: &Policy) -> Self {
        let entry = |info: SeriesInfo| {
            let (settings, seconds) = (policy.settings(&info), unit::seconds(&info.unit));
            (
                info.id,
                Entry {
                    info,
                    settings,
                    seconds,
                },
            )
        };
        Self {
            entries: series.into_iter().map(entry).collect(),
        }
    }

    /// The series with this id.
    pub fn info(&self, id: SeriesId) -> Option<&SeriesInfo> {
        self.entry(id).map(|entry| &entry.info)
    }

    pub(super) fn entry(&self, id: SeriesId) -> Option<&Entry> {
        self.entries.get(&id)
    }
}
