//! The wording and drawing of incidents that are no plain step: creep, intermittent, or by nodes.

use chrono::NaiveDate;
use crevasse_model::incident::{Cause, Course, Shape};
use crevasse_model::{Point, display};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::incident::IncidentView;
use crate::notice::list;
use crate::plot::{Axis, Mark, Plot};

/// The runs that a creep or an intermittent slowdown spans.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = Course)]
#[non_exhaustive]
pub struct CourseView {
    /// How many runs a creep has taken, or how many there were from the first slow one to the alert.
    pub runs: u32,
    /// How many of those were slow, if it is intermittent.
    pub slow_runs: Option<u32>,
    /// The ratio from one run to the next, if it is a creep.
    pub rate: Option<f64>,
}

impl CourseView {
    /// `ratio` is the size of the whole change.
    pub fn new(course: Course, ratio: Option<f64>) -> Self {
        let of_creep = ratio.filter(|_| course.slow_runs.is_none());
        Self {
            runs: course.runs,
            slow_runs: course.slow_runs,
            rate: of_creep.map(|ratio| course.rate(ratio)),
        }
    }

    /// `creep of +0.10% a run`, or `intermittent, 8 of 15 runs`.
    pub fn words(&self) -> String {
        match (self.slow_runs, self.rate) {
            (Some(slow), _) => format!("intermittent, {slow} of {} runs", self.runs),
            (None, Some(rate)) => format!("creep of {} a run", display::percent(rate)),
            (None, None) => "creep".to_owned(),
        }
    }
}

impl IncidentView {
    /// What a headline ends with; empty for a plain step.
    pub(crate) fn course_words(&self) -> String {
        let words = self.course.map(|course| format!(" ({})", course.words()));
        words.unwrap_or_default()
    }

    /// How it came about, in sentences; none for a plain step.
    pub fn explanation(&self) -> Option<String> {
        if self.cause == Some(Cause::Node) {
            let names = (!self.nodes.is_empty()).then(|| format!(" ({})", list(&self.nodes)));
            return Some(format!(
                "The test moved between nodes that differ in speed{}. No commit is to blame.",
                names.unwrap_or_default()
            ));
        }
        let course = self.course.map(|course| match (course.slow_runs, course.rate) {
            (Some(slow), _) => format!(
                "Of the first {} runs from its start, {slow} were slow, and the size is theirs. \
                 The cause may be a few runs older than the first slow one.",
                course.runs
            ),
            (None, rate) => format!(
                "It built up over {}{}. Its start is approximate, and the commits are all those from then until it was confirmed.",
                display::plural(course.runs as usize, "run"),
                rate.map(|rate| format!(", by about {} a run", display::percent(rate))).unwrap_or_default(),
            ),
        });
        let adjusted =
            "The levels are those of ordinary nodes: the effects of other nodes are taken out.";
        let sentences = course
            .into_iter()
            .chain(self.adjusted.then(|| adjusted.to_owned()));
        Some(sentences.collect::<Vec<_>>().join(" ")).filter(|text| !text.is_empty())
    }

    /// What the line of the new level means in the origin's plot.
    pub(crate) fn level_label(&self) -> &'static str {
        match self.shape {
            Shape::Creep => "Trend",
            Shape::Intermittent => "Level of the slow runs",
            _ => "New level",
        }
    }

    /// Turns the line of a creep's new level, in the plot of its origin's `points`, into its slope.
    pub(crate) fn draw_course(&self, plot: &mut Plot, points: &[Point]) {
        let Some(CourseView {
            runs,
            rate: Some(rate),
            ..
        }) = self.course
        else {
            return;
        };
        let day = |point: &Point| -> NaiveDate { point.time.date_naive() };
        let first = points.partition_point(|point| day(point) < self.origin.date);
        let spanned = points
            .iter()
            .skip(first.saturating_sub(1))
            .take(runs as usize + 1);
        let slope = (0..).zip(spanned);
        let slope =
            slope.map(|(nth, point)| (Axis::at(point.time), self.origin.before * rate.powi(nth)));
        let mut marks = plot.marks.iter_mut();
        if let Some((_, line)) = marks.find(|(_, mark)| matches!(mark, Mark::Line(_))) {
            *line = Mark::Line(slope.collect());
        }
    }
}
