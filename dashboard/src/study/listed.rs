//! The words for a study in a list.

use crevasse_model::display;
use crevasse_model::study::{Contrast, Findings, Question, Suggestion};

use super::{Kind, Request};

/// A study that the data allow.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ListedStudy {
    /// What it is of.
    pub title: String,
    /// How much it covers.
    pub detail: String,
    /// How to ask for it.
    pub request: Request,
}

impl From<&Suggestion> for ListedStudy {
    fn from(suggestion: &Suggestion) -> Self {
        let (kind, detail) = describe(&suggestion.findings);
        let asked = &suggestion.request;
        let mut request = Request::new(kind).with("test", &asked.tests);
        if let Question::Speedup(sides) | Question::Overhead(sides) = &asked.question {
            request = request.with("baseline", &sides.baseline);
            request = request.with("variant", &sides.variant);
        }
        let request = request.with("over", &asked.over);
        Self {
            title: title(&suggestion.subject, &request),
            detail,
            request,
        }
    }
}

fn title(subject: &str, request: &Request) -> String {
    if let Some((baseline, variant)) = request.get("baseline").zip(request.get("variant")) {
        let machines = [baseline, variant].map(|side| side.strip_prefix("machine="));
        return match machines {
            [Some(baseline), Some(variant)] => {
                format!("The same tests on {variant} against {baseline}")
            }
            _ if subject.is_empty() => format!("{variant} against {baseline}"),
            _ => format!("{subject}: {variant} against {baseline}"),
        };
    }
    match (request.kind, request.get("over")) {
        (Kind::Proportions, _) if subject.is_empty() => request.all("test").concat(),
        (Kind::Scaling, Some(over)) => format!("{subject} over {over}"),
        (_, Some(over)) => format!("{subject} by {over}"),
        (_, None) => subject.to_owned(),
    }
}

/// The kind of a study, and what it found in a few words.
fn describe(findings: &Findings) -> (Kind, String) {
    let overall = |rows: &[Contrast], ratio: fn(&Contrast) -> f64| {
        let range = span(rows.iter().map(ratio), |ratio| format!("{ratio:.2}×"));
        format!("{range} overall, {}", display::plural(rows.len(), "pair"))
    };
    match findings {
        Findings::Speedup(study) => (Kind::Speedup, overall(&study.rows, |row| row.speedup)),
        Findings::Overhead(study) => (Kind::Overhead, overall(&study.rows, |row| row.overhead)),
        Findings::Scaling(study) => {
            let points = study.curves.iter().flat_map(|curve| &curve.points);
            let sizes = span(points.map(|point| point.size.at), display::number);
            let ends = study.curves.iter().filter_map(|curve| curve.points.last());
            let efficiency = span(ends.map(|point| point.efficiency), display::share);
            let detail = format!("From {sizes}, ending at an efficiency of {efficiency}");
            (Kind::Scaling, detail)
        }
        Findings::Proportions(study) => {
            let mut machines: Vec<_> = study.rows.iter().map(|row| &*row.source.machine).collect();
            machines.dedup();
            let tests = display::plural(study.rows.len(), "test");
            let detail = format!("{} of {tests} on {}", study.total, machines.join(", "));
            (Kind::Proportions, detail)
        }
    }
}

/// From the least value to the greatest.
fn span(values: impl Iterator<Item = f64> + Clone, show: fn(f64) -> String) -> String {
    let low = show(values.clone().fold(f64::INFINITY, f64::min));
    let high = show(values.fold(f64::NEG_INFINITY, f64::max));
    match low == high {
        true => low,
        false => format!("{low} to {high}"),
    }
}
