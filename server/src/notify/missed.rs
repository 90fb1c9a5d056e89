//! Noticing that a run did not come.

use std::time::Duration;

use chrono::{DateTime, Utc};
use crevasse_dashboard::email::{ReportKind, Tone};

use crate::config::Configuration;
use crate::store::{LiveSuite, Machine, Store, StoreError};
use crate::views::expected::{DAY, allowance, span};
use crate::views::report::{Draft, is_muted};

/// How long to wait between two looks.
pub(super) fn pause(config: &Configuration) -> Duration {
    let periods = config.expected.iter().filter_map(|expect| expect.every);
    let shortest = periods.min().unwrap_or(DAY);
    (shortest / 10).clamp(Duration::from_secs(1), Duration::from_secs(600))
}

/// The alert for a suite that is overdue at `now` and has had none since its last run.
///
/// Silence counts from when the last run arrived, since its own time may be from any clock.
pub(super) async fn check(
    store: &Store,
    machine: &Machine,
    suite: &LiveSuite,
    now: DateTime<Utc>,
) -> Result<Option<Draft>, StoreError> {
    let event = format!("silence after run {}", suite.last);
    if store.is_announced(machine.project_id, &event).await? {
        return Ok(None);
    }
    let last = store.run(suite.last).await?;
    let silence = (now - suite.received()).to_std().unwrap_or_default();
    let Some((allowed, expectation)) = allowance(store, &last).await? else {
        return Ok(None);
    };
    if silence <= allowed {
        return Ok(None);
    }
    let date = now.with_timezone(last.time.offset()).date_naive();
    let mutes = store.mutes(&store.project(&machine.project).await?).await?;
    // Left unsettled, so that a machine that stays silent is told of when the mute ends.
    if is_muted(&mutes, &machine.name, "", date) {
        return Ok(None);
    }

    let arrived = suite.received().with_timezone(last.time.offset());
    let mut draft = Draft::new(Draft::heading(&last));
    draft.report.kind = ReportKind::MissedRun;
    draft.report.date = date;
    draft.report.notes = vec![format!(
        "The last run arrived {} ago, on {}. {expectation} Look at its scheduled job and at \
             the collector's spool. This is the only message until it runs again.",
        span(silence),
        arrived.format("%-d %b %Y at %H:%M %:z"),
    )];
    draft.news.push((Tone::Problem, None));
    draft.settled.events.push(event);
    Ok(Some(draft.finish()))
}
