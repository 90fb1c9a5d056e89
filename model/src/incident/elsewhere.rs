//! Whether other machines saw an incident too: if so the code changed, if not perhaps the machine.

use std::collections::HashMap;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::run::Time;
use crate::series::Kind;

/// How far apart two machines may place one change: they build at different hours, and noise
/// moves a change by a point or two.
pub const SLACK: TimeDelta = TimeDelta::days(2);

/// A confirmed change, in terms that hold across machines.
#[derive(Clone, Debug, PartialEq)]
pub struct Shift {
    /// The test.
    pub test: String,
    /// The metric.
    pub metric: String,
    /// For the worse or the better.
    pub kind: Kind,
    /// When the last run on the old level started.
    pub previous: Time,
    /// When the first run on the new level started.
    pub time: Time,
}

/// What another machine did around the time of an incident.
#[derive(Clone, Debug, PartialEq)]
pub struct Witness {
    /// The machine.
    pub machine: String,
    /// When it passed any of the incident's tests, in any order.
    pub runs: Vec<Time>,
    /// Its changes. Those of other tests and times are ignored.
    pub shifts: Vec<Shift>,
}

/// What the other machines say, with the names of those that say it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "verdict", content = "machines", rename_all = "snake_case")]
pub enum Elsewhere {
    /// These changed in the same way at the same time.
    Seen(Vec<String>),
    /// These ran the tests before and often enough after, and did not change.
    NotSeen(Vec<String>),
    /// These run the tests, but have not yet run them often enough to tell.
    TooEarly(Vec<String>),
    /// No other machine ran a test of these names, or one known to be the same, at that time.
    NotRun,
}

/// The test among `theirs` that is the same as `test`, one of `ours`: that of the same name, one
/// that `stated` lists with it, or the only one whose name differs just in its final number.
pub fn counterpart<'a>(
    test: &str,
    ours: &[&str],
    theirs: &[&'a str],
    stated: &[Vec<String>],
) -> Option<&'a str> {
    let find = |name: &str| theirs.iter().copied().find(|other| *other == name);
    let mut said_to_be = stated
        .iter()
        .filter(|names| names.iter().any(|name| name == test))
        .flatten();
    let by_stem = || {
        // `case2` is not the other machine's `case1` where this machine has a `case1` too.
        let mut alike = theirs
            .iter()
            .filter(|other| stem(other) == stem(test) && !ours.contains(other));
        alike.next().copied().filter(|_| alike.next().is_none())
    };
    find(test)
        .or_else(|| said_to_be.find_map(|name| find(name)))
        .or_else(by_stem)
}

/// Holds an incident's changes against other machines. `points_to_confirm` is from the
/// [`Settings`](crate::Settings::points_to_confirm).
pub fn check(ours: &[Shift], others: &[Witness], points_to_confirm: usize) -> Elsewhere {
    let Some(onset) = ours.iter().map(|shift| shift.time).min() else {
        return Elsewhere::NotRun;
    };
    let machines = |says: &dyn Fn(&Witness) -> bool| {
        let names: Vec<String> = others
            .iter()
            .filter(|other| says(other))
            .map(|other| other.machine.clone())
            .collect();
        (!names.is_empty()).then_some(names)
    };
    let mut by_subject: HashMap<_, Vec<&Shift>> = HashMap::new();
    for shift in ours {
        by_subject.entry(shift.subject()).or_default().push(shift);
    }
    let is_ours = |theirs: &Shift| {
        let alike = by_subject.get(&theirs.subject());
        alike.is_some_and(|alike| alike.iter().any(|shift| shift.is_near(theirs)))
    };
    let saw = |other: &Witness| other.shifts.iter().any(is_ours);
    let since = |other: &Witness| other.runs.iter().filter(|&&time| time >= onset).count();
    // A machine that starts later has no old level, and one that stopped long before has no new one.
    let ran = |other: &Witness| {
        other.runs.iter().any(|&time| time < onset)
            && other.runs.iter().any(|&time| onset - time <= SLACK)
    };
    let told = |other: &Witness| ran(other) && since(other) >= points_to_confirm;
    (machines(&saw).map(Elsewhere::Seen))
        .or_else(|| machines(&told).map(Elsewhere::NotSeen))
        .or_else(|| machines(&ran).map(Elsewhere::TooEarly))
        .unwrap_or(Elsewhere::NotRun)
}

fn stem(test: &str) -> &str {
    test.trim_end_matches(|c: char| c.is_ascii_digit())
}

impl Shift {
    fn subject(&self) -> (Kind, &str, &str) {
        (self.kind, &self.test, &self.metric)
    }

    fn is_near(&self, other: &Self) -> bool {
        self.previous - other.time < SLACK && other.previous - self.time < SLACK
    }
}

impl Elsewhere {
    /// The answer as a sentence for people.
    pub fn sentence(&self) -> String {
        match self {
            Self::Seen(on) => format!(
                "Also seen on {}, so the code is the likely cause.",
                on.join(", ")
            ),
            Self::NotSeen(on) => format!(
                "Not seen on {}, so the cause may be this machine.",
                on.join(", ")
            ),
            Self::TooEarly(on) => format!("Too few runs since then on {} to tell.", on.join(", ")),
            Self::NotRun => "No other machine ran a test of this name at that time.".to_owned(),
        }
    }
}
