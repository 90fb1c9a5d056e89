//! Paired comparisons: choosing two tests, and the speedup of one over the other.

use askama::Template;
use crevasse_model::paired::{Paired, Segment};
use crevasse_model::stats::Summary;
use crevasse_model::{Kind, Series, SeriesId, SeriesInfo, display};

use super::{Page, Trend, words};
use crate::plot::{Plot, paired as plots};
use crate::{Links, Section, Shell};

/// How many pairs a sparkline shows.
const TREND_PAIRS: usize = 40;

/// A comparison that the configuration names.
#[derive(Clone, Debug)]
pub struct Tracked {
    /// Its name.
    pub name: String,
    /// What is compared against.
    pub baseline: SeriesInfo,
    /// What is meant to be better.
    pub contender: SeriesInfo,
    /// Their comparison, once they have run together.
    pub paired: Option<Paired>,
}

impl Tracked {
    pub(super) fn current(&self) -> Option<&Segment> {
        self.paired.as_ref()?.segments.last()
    }

    pub(super) fn speedup(&self) -> String {
        self.current()
            .map(|segment| times(segment.speedup))
            .unwrap_or_default()
    }

    pub(super) fn url(&self, links: &Links) -> String {
        links.comparison(self.baseline.id, self.contender.id)
    }

    pub(super) fn about(&self) -> String {
        let [baseline, contender] = names(&self.baseline, &self.contender);
        let place = if self.baseline.machine == self.contender.machine {
            format!(" on {}", self.baseline.machine)
        } else {
            String::new()
        };
        format!(
            "{} of {contender} against {baseline}{place}",
            self.baseline.metric
        )
    }

    pub(super) fn trend(&self) -> Trend {
        let Some(paired) = &self.paired else {
            return Trend::default();
        };
        let first = paired.pairs.len().saturating_sub(TREND_PAIRS);
        let change = match &paired.segments[..] {
            [.., old, new] if new.range.start > first => {
                let kind = if new.speedup < old.speedup {
                    Kind::Regression
                } else {
                    Kind::Improvement
                };
                Some((new.range.start - first, kind))
            }
            _ => None,
        };
        Trend {
            values: paired.pairs[first..]
                .iter()
                .map(|pair| pair.speedup)
                .collect(),
            change,
        }
    }
}

/// The names of two series, as short as tells them apart.
fn names(a: &SeriesInfo, b: &SeriesInfo) -> [String; 2] {
    [a, b].map(|info| match (a.test == b.test, a.machine == b.machine) {
        (true, true) => info.metric.clone(),
        (true, false) => info.machine.clone(),
        (false, true) => info.test.clone(),
        (false, false) => format!("{} on {}", info.test, info.machine),
    })
}

fn times(ratio: f64) -> String {
    format!("{}×", display::ratio(ratio))
}

/// A measure of spread, of which one value has none.
fn spread(logs: &Summary, value: f64) -> String {
    if logs.count < 2 {
        "none".to_owned()
    } else {
        display::number(value)
    }
}

/// A test that can be chosen, by one of its series.
#[derive(Clone, Debug)]
pub struct Choice {
    /// One of its series.
    pub series: SeriesId,
    /// Its machine.
    pub machine: String,
    /// Its name.
    pub test: String,
}

/// The tracked comparisons, and a form for any other.
#[derive(Template)]
#[template(path = "pages/compare.html")]
pub struct ComparePage {
    /// The frame.
    pub shell: Shell,
    /// What the configuration names.
    pub tracked: Vec<Tracked>,
    /// Every test, by machine.
    pub tests: Vec<Choice>,
    /// The [`Choice::series`] chosen as the baseline.
    pub baseline: Option<SeriesId>,
    /// The one chosen as the contender.
    pub contender: Option<SeriesId>,
}

impl ComparePage {
    fn sides(&self) -> [(&'static str, Option<SeriesId>); 2] {
        [("baseline", self.baseline), ("contender", self.contender)]
    }

    fn by_machine(&self) -> impl Iterator<Item = &[Choice]> {
        self.tests.chunk_by(|a, b| a.machine == b.machine)
    }
}

/// One paired comparison.
#[derive(Template)]
#[template(path = "pages/comparison.html")]
pub struct ComparisonPage {
    /// The frame.
    pub shell: Shell,
    /// What is compared against.
    pub baseline: Series,
    /// What is meant to be better.
    pub contender: Series,
    /// Their comparison, or why there is none.
    pub paired: Result<Paired, String>,
    /// The confidence of the intervals.
    pub confidence: f64,
    /// The metrics that both tests have, each with its two series.
    pub metrics: Vec<(String, SeriesId, SeriesId)>,
}

impl ComparisonPage {
    fn names(&self) -> [String; 2] {
        names(&self.baseline.info, &self.contender.info)
    }

    fn headline(&self) -> String {
        let [baseline, contender] = self.names();
        format!("{contender} against {baseline}")
    }

    fn histories(&self, paired: &Paired) -> Plot {
        plots::histories([&self.baseline, &self.contender], self.names(), paired)
    }

    fn verdict(&self, segment: &Segment) -> &'static str {
        match segment.ci {
            None => "One pair gives no interval",
            Some([low, _]) if low > 1.0 => "The contender is better",
            Some([_, high]) if high < 1.0 => "The contender is worse",
            Some(_) => "No clear difference",
        }
    }

    /// Each row of the statistics: its name, its mean as people read it, and its logarithms.
    fn statistics(&self, segment: &Segment) -> [(String, String, Summary); 3] {
        let [baseline, contender] = self.names();
        let side = |name, logs: Summary| {
            (
                name,
                display::value(logs.mean.exp(), &self.baseline.info.unit),
                logs,
            )
        };
        [
            side(baseline, segment.baseline),
            side(contender, segment.contender),
            (
                "Speedup".to_owned(),
                times(segment.speedup),
                segment.difference,
            ),
        ]
    }
}

impl Page for ComparePage {
    fn heading(&self) -> (Section, String) {
        (Section::Compare, "Compare".to_owned())
    }

    fn shell(&self) -> &Shell {
        &self.shell
    }
}

impl Page for ComparisonPage {
    fn heading(&self) -> (Section, String) {
        (Section::Compare, self.headline())
    }

    fn shell(&self) -> &Shell {
        &self.shell
    }
}
