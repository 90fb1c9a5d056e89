//! Studies as people see them: a table and plots, the same in a page and in a terminal.

mod chart;
mod columns;
mod listed;
mod page;
mod proportions;
mod request;
mod scaling;
mod speedup;

use crevasse_model::study::{Findings, Source, Study};

pub use crate::table::{Cell as Entry, Column};
pub use listed::{ListedStudy, ListedStudy as Offer};
pub use page::{Choices, StudyList, StudyPage};
pub use request::{Kind, Request};

use crate::pages::words;
use crate::plot::Plot;

/// Said where an interval would stand.
const NO_INTERVAL: &str = "none: one sample";
/// Said once, in place of a whole column of that.
const NO_INTERVALS: &str = "With one sample there is no interval. ";

/// A study, ready to be shown.
#[derive(Clone, Debug)]
pub struct View {
    /// What was studied.
    pub title: String,
    /// What the rows have in common, and when they were measured.
    pub lead: String,
    /// The table.
    pub columns: Vec<Column>,
    /// The plots, the most telling one first.
    pub charts: Vec<Chart>,
}

/// One plot of a study.
#[derive(Clone, Debug)]
pub struct Chart {
    /// What `--show` and URLs call it.
    pub name: &'static str,
    /// Its heading in a page.
    pub heading: String,
    /// The plot.
    pub plot: Plot,
    /// The height that it needs, in pixels.
    pub height: u32,
}

impl View {
    /// Words and draws a study.
    pub fn new(study: &Study) -> Self {
        let interval = words::interval_name(study.confidence);
        let mut view = match &study.findings {
            Findings::Speedup(rows) => speedup::view(rows, Kind::Speedup, &interval),
            Findings::Overhead(rows) => speedup::view(rows, Kind::Overhead, &interval),
            Findings::Scaling(curves) => scaling::view(curves, &interval),
            Findings::Proportions(rows) => proportions::view(rows),
        };
        for chart in &mut view.charts {
            chart.plot.title = format!("{} · {}", view.title, chart.heading);
        }
        view
    }
}

/// When the runs behind a study took place, as a sentence.
fn period<'a>(sources: impl Iterator<Item = &'a Source> + Clone) -> String {
    let first = sources.clone().map(|source| source.from).min();
    match first.zip(sources.map(|source| source.to).max()) {
        Some((first, last)) if first == last => format!("Runs of {}.", words::day(first)),
        Some((first, last)) => format!("Runs from {} to {}.", words::day(first), words::day(last)),
        None => String::new(),
    }
}
