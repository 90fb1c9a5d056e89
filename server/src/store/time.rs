//! Instants and days as the database holds them.

use chrono::{DateTime, Datelike, FixedOffset, NaiveDate, Offset, Utc};
use crevasse_model::Time;

use super::StoreError;

/// The present, in microseconds since 1970.
pub(crate) fn now() -> i64 {
    Utc::now().timestamp_micros()
}

/// A stored instant.
pub(crate) fn utc(micros: i64) -> DateTime<Utc> {
    DateTime::from_timestamp_micros(micros).unwrap_or_default()
}

/// A stored instant with its offset in seconds east.
pub(crate) fn local(micros: i64, offset: i64) -> Time {
    let offset = i32::try_from(offset).ok().and_then(FixedOffset::east_opt);
    utc(micros).with_timezone(&offset.unwrap_or(Utc.fix()))
}

/// A stored day.
pub(crate) fn day(text: &str) -> Result<NaiveDate, StoreError> {
    text.parse().map_err(StoreError::encoding("a stored date"))
}

/// A day to store. Four-digit years keep text order and date order the same.
pub(crate) fn day_text(field: &str, day: NaiveDate) -> Result<String, StoreError> {
    if !(1970..=9999).contains(&day.year()) {
        return Err(StoreError::invalid(
            field,
            "must lie between the years 1970 and 9999",
        ));
    }
    Ok(day.to_string())
}
