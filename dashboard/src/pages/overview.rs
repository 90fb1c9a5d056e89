//! The morning page: whether last night ran, what got worse, and what needs somebody.

use askama::Template;
use chrono::TimeDelta;
use crevasse_model::{Time, display};

use super::{ChangeRow, Grid, IncidentLine, Listing, Page, RunSummary, Tracked, words};
use crate::notice::NoticeView;
use crate::{Section, Shell};

/// With no run for this long, a project is shown as the record of a past time.
const DORMANT: TimeDelta = TimeDelta::days(14);

/// How a machine's newest night went.
#[derive(Clone, Debug)]
pub struct MachineStatus {
    /// The machine's number.
    pub id: i64,
    /// Its newest run on the main branch, counting the tests of that night's other suites too.
    pub latest: RunSummary,
    /// Whether another run should have arrived by now; none if nothing says when one is due.
    pub overdue: Option<bool>,
    /// Whether analysis of its runs is still owed.
    pub analysing: bool,
    /// A few of the tests that failed.
    pub failures: Vec<String>,
}

/// A project's front page.
#[derive(Template)]
#[template(path = "pages/overview.html")]
#[non_exhaustive]
pub struct FrontPage {
    /// The frame.
    pub shell: Shell,
    /// The present, or when a static report was made.
    pub now: Time,
    /// The machine that the reader chose; empty for all.
    pub machine: String,
    /// The names of all machines.
    pub machine_names: Vec<String>,
    /// The chosen machines, the one that ran last first.
    pub machines: Vec<MachineStatus>,
    /// The open regressions confirmed in the last [`Self::RECENT_DAYS`], the most important first.
    pub recent: Listing<IncidentLine>,
    /// The earlier open regressions, likewise.
    pub older: Listing<IncidentLine>,
    /// Notable regressions that are not yet confirmed.
    pub suspected: Listing<ChangeRow>,
    /// Recent incidents that need nobody: improvements, and regressions recovered or triaged.
    pub settled: Listing<IncidentLine>,
    /// The comparisons that the configuration names.
    pub comparisons: Vec<Tracked>,
    /// Tests by nights, for the first few machines.
    pub grids: Vec<Grid>,
    /// The broken budgets and slow nodes.
    pub notices: Listing<NoticeView>,
}

impl FrontPage {
    /// How far back from the newest run counts as recent.
    pub const RECENT_DAYS: i64 = 30;

    /// The page of a project with no runs.
    pub fn new(shell: Shell, now: Time) -> Self {
        Self {
            shell,
            now,
            machine: String::new(),
            machine_names: Vec::new(),
            machines: Vec::new(),
            recent: Listing::default(),
            older: Listing::default(),
            suspected: Listing::default(),
            settled: Listing::default(),
            comparisons: Vec::new(),
            grids: Vec::new(),
            notices: Listing::default(),
        }
    }

    fn newest(&self) -> Option<Time> {
        self.machines
            .iter()
            .map(|machine| machine.latest.time)
            .max()
    }

    /// When the newest run was, if that is long ago.
    fn dormant_since(&self) -> Option<Time> {
        self.newest().filter(|newest| self.now - *newest > DORMANT)
    }

    /// Whether a machine stopped long before the others, and so says nothing of last night.
    fn is_retired(&self, machine: &MachineStatus) -> bool {
        let long_before =
            |newest| newest - machine.latest.time > TimeDelta::days(Self::RECENT_DAYS);
        machine.overdue != Some(false) && self.newest().is_some_and(long_before)
    }

    fn is_late(&self, machine: &MachineStatus) -> bool {
        machine.overdue == Some(true) && self.dormant_since().is_none()
    }

    /// What is wrong, worst first.
    fn troubles(&self) -> Vec<String> {
        let active = || {
            self.machines
                .iter()
                .filter(|machine| !self.is_retired(machine))
        };
        let named = |machines: Vec<&MachineStatus>, one: &str, many: &str| match machines[..] {
            [] => None,
            [only] => Some(format!("{} {one}", only.latest.machine)),
            _ => Some(format!("{} machines {many}", machines.len())),
        };
        let counted = |count, noun, state| {
            (count > 0).then(|| format!("{} {state}", display::plural(count, noun)))
        };
        let overdue = active().filter(|machine| self.is_late(machine));
        let lost = active().filter(|machine| machine.latest.is_lost());
        [
            counted(self.recent.total, "regression", "to look at"),
            named(overdue.collect(), "has not run", "have not run"),
            named(lost.collect(), "sent no results", "sent no results"),
            counted(
                active().map(|machine| machine.latest.failed).sum(),
                "test",
                "failed",
            ),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    fn verdict(&self) -> String {
        let troubles = self.troubles();
        if self.machines.is_empty() {
            "No runs yet".to_owned()
        } else if !troubles.is_empty() {
            troubles.join(", ")
        } else if self.machines.iter().any(|machine| machine.analysing) {
            "New runs are being analysed".to_owned()
        } else if self.suspected.total > 0 {
            format!(
                "Nothing confirmed, {} suspected",
                display::plural(self.suspected.total, "change")
            )
        } else if self.older.total > 0 {
            "No new regressions".to_owned()
        } else {
            "Nothing needs you".to_owned()
        }
    }

    fn incidents_url(&self, show: &str) -> String {
        self.shell
            .links
            .query("incidents", &[("show", show), ("machine", &self.machine)])
    }

    fn machine_url(&self, name: &str) -> String {
        self.shell
            .links
            .with_query(self.shell.links.overview(), &[("machine", name)])
    }
}

impl Page for FrontPage {
    fn heading(&self) -> (Section, String) {
        (Section::Overview, self.verdict())
    }

    fn shell(&self) -> &Shell {
        &self.shell
    }
}
