//! The rules that people have added: mutes, aliases, annotations and excluded runs.

use askama::Template;
use chrono::{Days, NaiveDate};
use crevasse_model::SeriesInfo;

use super::{Page, RunSummary, words};
use crate::{Links, Section, Shell};

/// Series that raise no alert for a while.
#[derive(Clone, Debug)]
pub struct MuteRow {
    /// Its number.
    pub id: i64,
    /// The globs on machine, test and metric.
    pub globs: [String; 3],
    /// The last muted day.
    pub until: NaiveDate,
    /// Why.
    pub reason: String,
    /// Who set it.
    pub author: String,
}

/// An old name that continues under a new one.
#[derive(Clone, Debug)]
pub struct AliasRow {
    /// Its number.
    pub id: i64,
    /// `test` or `metric`.
    pub kind: &'static str,
    /// The old name.
    pub old: String,
    /// The new name.
    pub new: String,
    /// Who set it.
    pub author: String,
}

/// A note on a day.
#[derive(Clone, Debug)]
pub struct AnnotationRow {
    /// Its number.
    pub id: i64,
    /// The machine that it is about; none for all.
    pub machine: Option<String>,
    /// The day.
    pub day: NaiveDate,
    /// The note.
    pub note: String,
    /// Who wrote it.
    pub author: String,
}

/// The lists of rules, and the forms that add to them.
#[derive(Template)]
#[template(path = "pages/rules.html")]
pub struct RulesPage {
    /// The frame.
    pub shell: Shell,
    /// The present day.
    pub today: NaiveDate,
    /// The project's machines.
    pub machines: Vec<String>,
    /// The machine, test and metric that the mute form starts with.
    pub draft: [String; 3],
    /// The mutes, expired ones too.
    pub mutes: Vec<MuteRow>,
    /// The aliases.
    pub aliases: Vec<AliasRow>,
    /// The annotations.
    pub annotations: Vec<AnnotationRow>,
    /// The excluded runs.
    pub excluded: Vec<RunSummary>,
}

impl RulesPage {
    fn in_a_fortnight(&self) -> NaiveDate {
        self.today + Days::new(14)
    }
}

fn remove_path(list: &str, id: i64) -> String {
    format!("rules/{list}/{id}/remove")
}

/// The mute form, filled in for one series.
pub(super) fn mute_url(links: &Links, series: &SeriesInfo) -> String {
    // A text field drops line breaks, so the glob that is any one character stands for them.
    let [machine, test, metric] =
        [&series.machine, &series.test, &series.metric].map(|name| name.replace(['\n', '\r'], "?"));
    links.query(
        "rules",
        &[("machine", &machine), ("test", &test), ("metric", &metric)],
    )
}

impl Page for RulesPage {
    fn heading(&self) -> (Section, String) {
        (Section::Rules, "Rules".to_owned())
    }

    fn shell(&self) -> &Shell {
        &self.shell
    }
}
