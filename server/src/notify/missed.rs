//! Noticing that a run did not come.

use std::time::Duration;

use chrono::{DateTime, Utc};
use crevasse_dashboard::email::{Report, ReportKind, Tone};
use crevasse_model::display::plural;

use super::compose::{Draft, is_muted};
use crate::config::Config;
use crate::store::{LiveSuite, Machine, RunRecord, Store, StoreError};

const HOUR: Duration = Duration::from_secs(3600);
const DAY: Duration = Duration::from_secs(24 * 3600);
/// A suite's habit is read from the gaps between its last runs: enough of them to span a weekend.
const HABIT_GAPS: std::ops::RangeInclusive<usize> = 6..=10;
/// How late a run may be against its habit.
const HABIT_GRACE: Duration = Duration::from_secs(12 * 3600);

/// How long to wait between two looks.
pub(super) fn pause(config: &Config) -> Duration {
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
    let mut draft = Draft::new(Report {
        kind: ReportKind::MissedRun,
        date,
        notes: vec![format!(
            "The last run arrived {} ago, on {}. {expectation} Look at its scheduled job and at \
             the collector's spool. This is the only message until it runs again.",
            span(silence),
            arrived.format("%-d %b %Y at %H:%M %:z"),
        )],
        ..Draft::heading(&last)
    });
    draft.news.push((Tone::Problem, None));
    draft.settled.events.push(event);
    Ok(Some(draft.finish()))
}

/// How long the suite of this run may be silent, and the reason in a sentence.
pub(crate) async fn allowance(
    store: &Store,
    last: &RunRecord,
) -> Result<Option<(Duration, String)>, StoreError> {
    let stated = store.config().expected.iter().rfind(|expect| {
        expect.project.matches(&last.project)
            && expect.machine.matches(&last.machine)
            && expect
                .suite
                .matches(last.suite.as_deref().unwrap_or_default())
    });
    if let Some(expect) = stated {
        return Ok(expect.every.map(|every| {
            let allowed = every.saturating_add(expect.grace.unwrap_or(every / 4));
            (allowed, format!("One is expected every {}.", span(every)))
        }));
    }
    let earlier = store
        .earlier_runs(last, true, *HABIT_GAPS.end() as u32)
        .await?;
    let times = earlier.iter().map(|run| run.at);
    let times: Vec<i64> = [last.time.timestamp_micros()]
        .into_iter()
        .chain(times)
        .collect();
    let gaps = times
        .windows(2)
        .map(|pair| Duration::from_micros(pair[0].abs_diff(pair[1])));
    let longest = gaps.max().filter(|_| HABIT_GAPS.contains(&earlier.len()));
    Ok(longest.map(|longest| {
        let reason = format!("Its recent runs were at most {} apart.", span(longest));
        (longest.max(DAY) + HABIT_GRACE, reason)
    }))
}

fn span(time: Duration) -> String {
    let units = [
        (DAY, "day"),
        (HOUR, "hour"),
        (Duration::from_secs(60), "minute"),
    ];
    let fitting = units.into_iter().find(|(unit, _)| time >= 2 * *unit);
    let (unit, noun) = fitting.unwrap_or((Duration::from_secs(1), "second"));
    plural(time.div_duration_f64(unit).round() as usize, noun)
}
