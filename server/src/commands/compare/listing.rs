//! The segments of a comparison, in each output format.

use std::io::{self, Write};

use chrono::NaiveDate;
use crevasse_model::paired::Paired;
use crevasse_model::{Interval, Series, display};
use serde::Serialize;

use crate::output::{self, Cell, Format, Table};

#[derive(Serialize)]
pub(super) struct Listing<'a> {
    baseline: Side<'a>,
    contender: Side<'a>,
    metric: &'a str,
    unit: &'a str,
    segments: Vec<Segment>,
}

#[derive(Serialize)]
struct Side<'a> {
    machine: &'a str,
    test: &'a str,
}

#[derive(Serialize)]
struct Segment {
    from: NaiveDate,
    to: NaiveDate,
    pairs: usize,
    speedup: f64,
    ci: Option<Interval>,
    p: Option<f64>,
    /// The levels of the two tests, in the baseline's unit.
    baseline: f64,
    contender: f64,
}

impl<'a> Listing<'a> {
    pub fn new(
        baseline: &'a Series,
        contender: &'a Series,
        paired: &Paired,
        confidence: f64,
    ) -> Self {
        let side = |series: &'a Series| Side {
            machine: &series.info.machine,
            test: &series.info.test,
        };
        let segments = paired.segments.iter().map(|segment| Segment {
            from: segment.from,
            to: segment.to,
            pairs: segment.pairs,
            speedup: segment.speedup,
            ci: segment.ci,
            p: segment.p,
            baseline: segment.baseline.level(confidence).value,
            contender: segment.contender.level(confidence).value,
        });
        Self {
            baseline: side(baseline),
            contender: side(contender),
            metric: &baseline.info.metric,
            unit: &baseline.info.unit,
            segments: segments.collect(),
        }
    }

    pub fn csv(&self) -> Table {
        let mut table = Table::new([
            "from",
            "to",
            "pairs",
            "speedup",
            "ci_low",
            "ci_high",
            "p",
            "baseline",
            "contender",
        ]);
        for segment in &self.segments {
            table.row([
                segment.from.into(),
                segment.to.into(),
                segment.pairs.into(),
                segment.speedup.into(),
                segment.ci.map(|[low, _]| low).into(),
                segment.ci.map(|[_, high]| high).into(),
                segment.p.into(),
                segment.baseline.into(),
                segment.contender.into(),
            ]);
        }
        table
    }

    pub fn write(&self, out: &mut impl Write, format: Format, confidence: f64) -> io::Result<()> {
        let name = |side: &Side| match self.baseline.machine == self.contender.machine {
            true => side.test.to_owned(),
            false => format!("{} on {}", side.test, side.machine),
        };
        if let Some(now) = self.segments.last() {
            let verdict = match now.ci {
                Some([low, _]) if low > 1.0 => "better",
                Some([_, high]) if high < 1.0 => "worse",
                _ => "no clear difference",
            };
            let contender = name(&self.contender);
            let baseline = name(&self.baseline);
            let speedup = display::ratio(now.speedup);
            let lead = format!(
                "{contender} against {baseline}, {}: speedup {speedup} since {} ({verdict}).",
                self.metric, now.from
            );
            writeln!(out, "{}\n", format.escape(&lead))?;
        }
        let interval = output::interval_title(confidence);
        let mut table = Table::new([
            "From",
            "To",
            "Pairs",
            "Speedup",
            &interval,
            "p",
            "Baseline",
            "Contender",
        ]);
        let level = |level| Cell::number(level, display::value(level, self.unit));
        for segment in &self.segments {
            table.row([
                segment.from.into(),
                segment.to.into(),
                segment.pairs.into(),
                Cell::number(segment.speedup, display::ratio(segment.speedup)),
                segment.ci.map(display::ratio_interval).into(),
                segment
                    .p
                    .map(|p| Cell::number(p, display::p_value(p)))
                    .into(),
                level(segment.baseline),
                level(segment.contender),
            ]);
        }
        table.write(format, out)
    }
}
