//! One incident: where it comes from, what it touched, what else changed, and what people decided.

use askama::Template;
use crevasse_model::context::{Difference, RevisionRange};
use crevasse_model::incident::elsewhere::Elsewhere;
use crevasse_model::{Finding, Kind, Series, Time, display};

use super::parts::Pager;
use super::{ChangeRow, IncidentRow, Listing, Page, RunSummary, words};
use crate::plot::{self, Ink, Plot, Symbol, Tip};
use crate::{Error, Section, Shell};

/// One entry of an incident's triage.
#[derive(Clone, Debug)]
pub struct Decision {
    /// The status given, for people.
    pub status: String,
    /// What they wrote.
    pub note: String,
    /// Where it is tracked.
    pub link: Option<String>,
    /// Who decided.
    pub author: String,
    /// When.
    pub time: Time,
}

/// The page of an incident.
#[derive(Template)]
#[template(path = "pages/incident.html")]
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
    fn headline(&self) -> String {
        let origin = &self.row.origin;
        let size = origin.size();
        let verb = if origin.finding.after > origin.finding.before {
            "rose"
        } else {
            "fell"
        };
        format!(
            "{} {verb} {}",
            origin.series.metric,
            size.trim_start_matches(['+', '-'])
        )
    }

    fn path(&self) -> String {
        format!("incidents/{}", self.row.id)
    }

    fn pager(&self) -> Option<Pager> {
        self.changes.pager(&self.shell.links, &self.path(), &[])
    }

    fn is_regression(&self) -> bool {
        self.row.origin.finding.kind == Kind::Regression
    }

    fn mute_url(&self) -> String {
        super::rules::mute_url(&self.shell.links, &self.row.origin.series)
    }

    fn plot(&self, series: &Series, finding: &Finding) -> Plot {
        let mut plot = plot::excerpt(series, finding);
        let tips = series.points.iter().map(|point| Tip {
            at: plot::xy(point),
            text: format!(
                "{}\n{}",
                display::value(point.value, &series.info.unit),
                words::date(&point.time)
            ),
            url: Some(self.shell.links.run(point.run)),
        });
        plot.tips = tips.collect();
        plot
    }

    fn origin_figure(&self, series: &Series) -> Result<String, Error> {
        let finding = &self.row.origin.finding;
        let mut plot = self.plot(series, finding);
        plot.key(Ink::Data(0), Some(Symbol::Dot), "Before");
        plot.key(finding.kind.into(), Some(Symbol::Dot), "Since");
        plot.key(Ink::Text, Some(Symbol::Dash), "Old level");
        plot.key(
            finding.kind.into(),
            Some(Symbol::Dash),
            "New level when confirmed",
        );
        plot.figure(260)
    }
}

impl Page for IncidentPage {
    fn heading(&self) -> (Section, String) {
        (
            Section::Incidents,
            format!("Incident {}: {}", self.row.id, self.headline()),
        )
    }

    fn shell(&self) -> &Shell {
        &self.shell
    }
}
