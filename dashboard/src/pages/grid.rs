//! One machine's tests by nights.

use askama::Template;
use chrono::{Datelike, NaiveDate};
use crevasse_model::{RunKey, SeriesId, display};

use super::parts::{Listing, Pager};
use super::{Page, words};
use crate::{Links, Section, Shell};

/// What a test did on one day. Of several things, the greatest is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cell {
    /// It did not run.
    Absent,
    /// It passed.
    Passed,
    /// This series of it became notably better.
    Better(SeriesId),
    /// This series may have become worse.
    Suspected(SeriesId),
    /// This series became notably worse.
    Worse(SeriesId),
    /// It failed in this run.
    Failed(RunKey),
}

pub(super) const KEY: [(Cell, &str); 6] = [
    (Cell::Passed, "Passed"),
    (Cell::Worse(0), "Got worse"),
    (Cell::Suspected(0), "Suspected"),
    (Cell::Better(0), "Got better"),
    (Cell::Failed(0), "Failed"),
    (Cell::Absent, "Did not run"),
];

impl Cell {
    /// The class, which is also what a screen reader says, and the sign.
    pub(super) fn look(&self) -> (&'static str, &'static str) {
        match self {
            Self::Absent => ("absent", ""),
            Self::Passed => ("passed", ""),
            Self::Better(_) => ("improved", "▼"),
            Self::Suspected(_) => ("suspected", "?"),
            Self::Worse(_) => ("regressed", "▲"),
            Self::Failed(_) => ("failed", "✕"),
        }
    }

    pub(super) fn url(&self, links: &Links) -> Option<String> {
        match *self {
            Self::Absent | Self::Passed => None,
            Self::Better(id) | Self::Suspected(id) | Self::Worse(id) => Some(links.series(id)),
            Self::Failed(run) => Some(links.run(run)),
        }
    }
}

/// A column of the grid.
#[derive(Clone, Debug)]
pub struct Day {
    /// The date.
    pub date: NaiveDate,
    /// That day's last run.
    pub run: Option<RunKey>,
    /// Whether a run of that day was disturbed.
    pub disturbed: bool,
}

impl Day {
    pub(super) fn label(&self) -> String {
        format!(
            "{}{}",
            if self.disturbed { "~" } else { "" },
            self.date.day()
        )
    }

    pub(super) fn describe(&self) -> String {
        let remark = match (self.run, self.disturbed) {
            (None, _) => ": no run",
            (_, true) => ": disturbed",
            _ => "",
        };
        words::day(self.date) + remark
    }
}

/// Tests by nights.
#[derive(Clone, Debug)]
pub struct Grid {
    /// The machine's number.
    pub machine_id: i64,
    /// Its name.
    pub machine: String,
    /// Oldest first.
    pub days: Vec<Day>,
    /// Each test with a cell for each day.
    pub tests: Listing<(String, Vec<Cell>)>,
}

impl Grid {
    /// The month's name, over its first column and over the last, which a phone always shows.
    pub(super) fn month(&self, column: usize) -> Option<String> {
        let month = |column: usize| self.days.get(column).map(|day| day.date.month());
        let opens = column == 0 || month(column - 1) != month(column);
        (opens || column + 1 == self.days.len())
            .then(|| self.days[column].date.format("%b").to_string())
    }

    pub(super) fn path(&self) -> String {
        format!("machines/{}", self.machine_id)
    }

    pub(super) fn period(&self) -> String {
        let ends = self.days.first().zip(self.days.last());
        ends.map(|(first, last)| format!("{} to {}", words::day(first.date), words::day(last.date)))
            .unwrap_or_default()
    }
}

/// All of one machine's tests by nights.
#[derive(Template)]
#[template(path = "pages/machine.html")]
pub struct MachinePage {
    /// The frame.
    pub shell: Shell,
    /// The tests.
    pub grid: Grid,
    /// The last day that the reader asked for.
    pub until: Option<NaiveDate>,
}

impl MachinePage {
    fn until_text(&self) -> String {
        self.until.map(|day| day.to_string()).unwrap_or_default()
    }

    fn pager(&self) -> Option<Pager> {
        self.grid.tests.pager(
            &self.shell.links,
            &self.grid.path(),
            &[("to", &self.until_text())],
        )
    }
}

impl Page for MachinePage {
    fn heading(&self) -> (Section, String) {
        (Section::Overview, self.grid.machine.clone())
    }

    fn shell(&self) -> &Shell {
        &self.shell
    }
}
