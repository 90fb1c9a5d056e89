//! What only programs written against an earlier release use. Each type is shown through its successor.

use askama::Template;
use chrono::NaiveDate;
use crevasse_model::context::{Difference, RevisionRange};
use crevasse_model::incident::elsewhere::Elsewhere;
use crevasse_model::{Finding, Series, Time};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::email::{
    ChangeSummary, ComparisonSummary, Letter, MessageRow, NightlyReport, ReportKind, ReportedRun,
    Shortlist, TestCounts, TestSummary, Tone,
};
use crate::incident::{IncidentView, Recovered};
use crate::pages::{
    ChangeRow, Decision, Filter, FrontPage, Grid, IncidentLine, Incidents, Listing, MachineStatus,
    OneIncident, Page, RunSummary, Tracked,
};
use crate::{Error, Links, Section, Shell};

/// What one run showed, or that a run did not come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Report {
    /// The version of this format.
    pub version: u32,
    /// What it is about.
    pub kind: ReportKind,
    /// The project.
    pub project: String,
    /// The machine.
    pub machine: String,
    /// The suite, where the run names one.
    pub suite: Option<String>,
    /// The run's own calendar day, or the day on which it was missed.
    pub date: NaiveDate,
    /// All of it in one line.
    pub verdict: String,
    /// How much it matters.
    pub tone: Tone,
    /// What a reader should know first, in sentences.
    pub notes: Vec<String>,
    /// The run, if there is one.
    pub run: Option<ReportedRun>,
    /// The confidence of the intervals.
    pub confidence: f64,
    /// New incidents for the worse, the most important first.
    pub regressions: Shortlist<IncidentSummary>,
    /// Regressions that were undone.
    pub recovered: Shortlist<IncidentSummary>,
    /// New incidents for the better.
    pub improvements: Shortlist<IncidentSummary>,
    /// Changes large enough for an alert that are not yet confirmed: the largest of each test.
    pub suspected: Shortlist<ChangeSummary>,
    /// Recent regressions from earlier reports that have not recovered and are not settled.
    pub still_open: Shortlist<IncidentSummary>,
    /// The tracked comparisons, those that changed first.
    pub comparisons: Shortlist<ComparisonSummary>,
    /// The tests, those that need a look first.
    pub tests: Shortlist<TestSummary>,
    /// How many tests are in each state.
    pub test_counts: TestCounts,
}

impl Report {
    /// The version of the format that this release writes.
    pub const VERSION: u32 = NightlyReport::VERSION;

    fn current(&self) -> NightlyReport {
        let report = self.clone();
        NightlyReport {
            version: report.version,
            kind: report.kind,
            project: report.project,
            machine: report.machine,
            suite: report.suite,
            date: report.date,
            verdict: report.verdict,
            tone: report.tone,
            notes: report.notes,
            run: report.run,
            confidence: report.confidence,
            regressions: convert(report.regressions),
            recovered: convert(report.recovered),
            improvements: convert(report.improvements),
            suspected: report.suspected,
            still_open: convert(report.still_open),
            comparisons: report.comparisons,
            tests: report.tests,
            test_counts: report.test_counts,
            ..NightlyReport::default()
        }
    }

    /// See [`NightlyReport::subject`].
    pub fn subject(&self) -> String {
        self.current().subject()
    }

    /// See [`NightlyReport::judge`].
    pub fn judge(&self) -> String {
        self.current().judge()
    }

    /// See [`NightlyReport::url`].
    pub fn url(&self, links: &Links) -> String {
        self.current().url(links)
    }

    /// See [`NightlyReport::letter`].
    pub fn letter(&self, links: &Links) -> Result<Letter, Error> {
        self.current().letter(links)
    }

    /// See [`NightlyReport::chat_text`].
    pub fn chat_text(&self, links: &Links) -> String {
        self.current().chat_text(links)
    }

    /// See [`NightlyReport::page`].
    pub fn page(&self, shell: &Shell) -> Result<String, Error> {
        self.current().page(shell)
    }

    /// See [`NightlyReport::message_page`].
    pub fn message_page(&self, shell: &Shell, message: &MessageRow) -> Result<String, Error> {
        self.current().message_page(shell, message)
    }
}

impl From<NightlyReport> for Report {
    fn from(report: NightlyReport) -> Self {
        Self {
            version: report.version,
            kind: report.kind,
            project: report.project,
            machine: report.machine,
            suite: report.suite,
            date: report.date,
            verdict: report.verdict,
            tone: report.tone,
            notes: report.notes,
            run: report.run,
            confidence: report.confidence,
            regressions: convert(report.regressions),
            recovered: convert(report.recovered),
            improvements: convert(report.improvements),
            suspected: report.suspected,
            still_open: convert(report.still_open),
            comparisons: report.comparisons,
            tests: report.tests,
            test_counts: report.test_counts,
        }
    }
}

fn convert<A, B: From<A>>(list: Shortlist<A>) -> Shortlist<B> {
    Shortlist {
        items: list.items.into_iter().map(B::from).collect(),
        total: list.total,
    }
}

/// An incident as it stood on the night of a report.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct IncidentSummary {
    /// Its id.
    pub id: i64,
    /// What people made of it, unless it is still open.
    pub status: Option<String>,
    /// The change that it most likely comes from.
    pub origin: ChangeSummary,
    /// The share of its test's added or saved time that the origin explains.
    pub explains: Option<f64>,
    /// How many series changed.
    pub changes: usize,
    /// How many tests those belong to.
    pub tests: usize,
    /// The largest change in each of a few other tests.
    pub others: Vec<ChangeSummary>,
    /// The commits of each source between the last run before it and the first that shows it.
    pub revisions: Vec<RevisionRange>,
    /// What differed between the environments of those two runs.
    pub environment: Vec<Difference>,
    /// Whether other machines saw it, for the incidents that are told in full.
    pub elsewhere: Option<Elsewhere>,
}

impl From<IncidentView> for IncidentSummary {
    fn from(incident: IncidentView) -> Self {
        Self {
            id: incident.id,
            status: incident.status,
            origin: incident.origin,
            explains: incident.explains,
            changes: incident.changes,
            tests: incident.tests,
            others: incident.others,
            revisions: incident.revisions,
            environment: incident.environment,
            elsewhere: incident.elsewhere,
        }
    }
}

impl From<IncidentSummary> for IncidentView {
    fn from(incident: IncidentSummary) -> Self {
        Self {
            status: incident.status,
            explains: incident.explains,
            changes: incident.changes,
            tests: incident.tests,
            others: incident.others,
            revisions: incident.revisions,
            environment: incident.environment,
            elsewhere: incident.elsewhere,
            ..Self::new(incident.id, incident.origin)
        }
    }
}

/// An incident in a list.
#[derive(Clone, Debug)]
pub struct IncidentRow {
    /// Its number in the store.
    pub id: i64,
    /// The change at its origin.
    pub origin: ChangeRow,
    /// The share of its test's added or saved time that the origin explains.
    pub explains: Option<f64>,
    /// How many series changed.
    pub changes: usize,
    /// How many tests those belong to.
    pub tests: usize,
    /// Whether it is large enough to tell people of.
    pub alerted: bool,
    /// Whether a later change undid it.
    pub recovered: bool,
    /// What people made of it, such as `false alarm`; none while it is open.
    pub status: Option<String>,
    /// Whether mutes silence it.
    pub muted: bool,
}

impl IncidentRow {
    fn view(&self) -> IncidentView {
        let ChangeRow {
            series,
            finding,
            time,
            ..
        } = &self.origin;
        IncidentView {
            machine: series.machine.clone(),
            status: self.status.clone(),
            minor: !self.alerted,
            muted: self.muted,
            recovery: self.recovered.then(Recovered::default),
            explains: self.explains,
            changes: self.changes,
            tests: self.tests,
            ..IncidentView::new(
                self.id,
                ChangeSummary::of(series, finding, time.date_naive()),
            )
        }
    }
}

fn lines(rows: &Listing<IncidentRow>) -> Listing<IncidentLine> {
    let line = |row: &IncidentRow| IncidentLine::new(row.view(), row.origin.trend.clone());
    Listing {
        items: rows.items.iter().map(line).collect(),
        total: rows.total,
        page: rows.page,
        size: rows.size,
    }
}

/// A project's incidents.
#[derive(Template)]
#[template(source = "{{ self.current()|safe }}", ext = "html")]
pub struct IncidentList {
    /// The frame.
    pub shell: Shell,
    /// What the reader asked for.
    pub filter: Filter,
    /// The machines to choose from.
    pub machines: Vec<String>,
    /// The values of [`Filter::show`], each with its label.
    pub views: Vec<(&'static str, &'static str)>,
    /// What matches.
    pub rows: Listing<IncidentRow>,
}

impl IncidentList {
    fn current(&self) -> Incidents {
        Incidents {
            machines: self.machines.clone(),
            views: self.views.clone(),
            rows: lines(&self.rows),
            ..Incidents::new(self.shell.clone(), self.filter.clone())
        }
    }
}

/// A project's front page.
#[derive(Template)]
#[template(source = "{{ self.current()|safe }}", ext = "html")]
pub struct Overview {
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
    /// The open regressions of the last [`Self::RECENT_DAYS`], the most important first.
    pub recent: Listing<IncidentRow>,
    /// The earlier open regressions, likewise.
    pub older: Listing<IncidentRow>,
    /// Notable regressions that are not yet confirmed.
    pub suspected: Listing<ChangeRow>,
    /// Recent incidents that need nobody: improvements, and regressions recovered or triaged.
    pub settled: Listing<IncidentRow>,
    /// The comparisons that the configuration names.
    pub comparisons: Vec<Tracked>,
    /// Tests by nights, for the first few machines.
    pub grids: Vec<Grid>,
}

impl Overview {
    /// How far back from the newest run counts as recent.
    pub const RECENT_DAYS: i64 = FrontPage::RECENT_DAYS;

    fn current(&self) -> FrontPage {
        FrontPage {
            machine: self.machine.clone(),
            machine_names: self.machine_names.clone(),
            machines: self.machines.clone(),
            recent: lines(&self.recent),
            older: lines(&self.older),
            suspected: self.suspected.clone(),
            settled: lines(&self.settled),
            comparisons: self.comparisons.clone(),
            grids: self.grids.clone(),
            ..FrontPage::new(self.shell.clone(), self.now)
        }
    }
}

/// The page of an incident.
#[derive(Template)]
#[template(source = "{{ self.current()|safe }}", ext = "html")]
pub struct IncidentPage {
    /// The frame.
    pub shell: Shell,
    /// The incident.
    pub row: IncidentRow,
    /// Whether the analysis, run again, no longer finds it.
    pub withdrawn: bool,
    /// The last run before it.
    pub before: RunSummary,
    /// The first run that shows it.
    pub after: RunSummary,
    /// When it was confirmed.
    pub confirmed: Time,
    /// When it was seen to be undone.
    pub recovered: Option<Time>,
    /// What was built in `before` and `after`.
    pub revisions: Vec<RevisionRange>,
    /// How their environments differ.
    pub environment: Vec<Difference>,
    /// What people noted on those days.
    pub annotations: Vec<String>,
    /// Whether other machines saw it too.
    pub elsewhere: Elsewhere,
    /// The origin's series around the change; none if an alias has removed it.
    pub origin: Option<Series>,
    /// A few more of its series, likewise.
    pub excerpts: Vec<(Series, Finding)>,
    /// Its changes, the largest first.
    pub changes: Listing<ChangeRow>,
    /// The confidence of the intervals.
    pub confidence: f64,
    /// Its triage, newest first.
    pub decisions: Vec<Decision>,
    /// The statuses to choose from: each one's value, label and whether it is the present one.
    pub statuses: Vec<(&'static str, String, bool)>,
}

impl IncidentPage {
    fn current(&self) -> OneIncident {
        let recovery = |time: Time| Recovered {
            date: time.date_naive(),
            confirmed: time.date_naive(),
            level: None,
        };
        let incident = IncidentView {
            withdrawn: self.withdrawn,
            confirmed: Some(self.confirmed.date_naive()),
            recovery: self.recovered.map(recovery),
            revisions: self.revisions.clone(),
            environment: self.environment.clone(),
            elsewhere: Some(self.elsewhere.clone()),
            ..self.row.view()
        };
        let series = self.origin.clone().unwrap_or_else(|| Series {
            info: self.row.origin.series.clone(),
            points: Vec::new(),
        });
        let origin = (series, self.row.origin.finding.clone());
        let runs = [self.before.clone(), self.after.clone()];
        OneIncident {
            annotations: self.annotations.clone(),
            excerpts: self.excerpts.clone(),
            changes: self.changes.clone(),
            confidence: self.confidence,
            decisions: self.decisions.clone(),
            statuses: self.statuses.clone(),
            ..OneIncident::new(self.shell.clone(), incident, origin, runs)
        }
    }
}

macro_rules! pages {
    ($($page:ty),*) => {$(
        impl Page for $page {
            fn heading(&self) -> (Section, String) {
                self.current().heading()
            }

            fn shell(&self) -> &Shell {
                &self.shell
            }
        }
    )*};
}

pages!(IncidentList, Overview, IncidentPage);
