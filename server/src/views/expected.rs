//! When the next run of a suite is expected.

use std::time::Duration;

use crevasse_model::display::plural;

use crate::store::{RunRecord, Store, StoreError};

const HOUR: Duration = Duration::from_secs(3600);
pub(crate) const DAY: Duration = Duration::from_secs(24 * 3600);
/// How many recent gaps between runs give a suite's usual interval: enough to span a weekend.
const RECENT_GAPS: std::ops::RangeInclusive<usize> = 6..=10;
/// How much longer than the usual interval a run may take to come.
const DEFAULT_GRACE: Duration = Duration::from_secs(12 * 3600);

/// How long the suite of this run may be silent, and the reason in a sentence.
pub(crate) async fn allowance(
    store: &Store,
    last: &RunRecord,
) -> Result<Option<(Duration, String)>, StoreError> {
    let stated = store.configuration().expected.iter().rfind(|expect| {
        let suite = last.suite.as_deref().unwrap_or_default();
        expect.project.matches(&last.project)
            && expect.machine.matches(&last.machine)
            && expect.suite.matches(suite)
    });
    if let Some(expect) = stated {
        return Ok(expect.every.map(|every| {
            let allowed = every.saturating_add(expect.grace.unwrap_or(every / 4));
            (allowed, format!("One is expected every {}.", span(every)))
        }));
    }
    let earlier = store
        .earlier_runs(last, true, *RECENT_GAPS.end() as u32)
        .await?;
    let times = earlier.iter().map(|run| run.at);
    let times: Vec<i64> = [last.time.timestamp_micros()]
        .into_iter()
        .chain(times)
        .collect();
    let gaps = times
        .windows(2)
        .map(|pair| Duration::from_micros(pair[0].abs_diff(pair[1])));
    let longest = gaps.max().filter(|_| RECENT_GAPS.contains(&earlier.len()));
    Ok(longest.map(|longest| {
        let reason = format!("Its recent runs were at most {} apart.", span(longest));
        (longest.max(DAY) + DEFAULT_GRACE, reason)
    }))
}

/// A length of time in words: `3 days`.
pub(crate) fn span(time: Duration) -> String {
    let units = [
        (DAY, "day"),
        (HOUR, "hour"),
        (Duration::from_secs(60), "minute"),
    ];
    let fitting = units.into_iter().find(|(unit, _)| time >= 2 * *unit);
    let (unit, noun) = fitting.unwrap_or((Duration::from_secs(1), "second"));
    plural(time.div_duration_f64(unit).round() as usize, noun)
}
