//! The segments of a comparison, in each output format.

use std::io::{self, Write};

use chrono::NaiveDate;
use crevasse_dashboard::table::Column;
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
        let rows = &self.segments;
        Table(vec![
            Column::new("from", rows, |row| row.from),
            Column::new("to", rows, |row| row.to),
            Column::new("pairs", rows, |row| row.pairs),
            Column::new("speedup", rows, |row| row.speedup),
            Column::new("ci_low", rows, |row| row.ci.map(|[low, _]| low)),
            Column::new("ci_high", rows, |row| row.ci.map(|[_, high]| high)),
            Column::new("p", rows, |row| row.p),
            Column::new("baseline", rows, |row| row.baseline),
            Column::new("contender", rows, |row| row.contender),
        ])
    }

    pub fn write(&self, out: &mut impl Write, format: Format, confidence: f64) -> io::Result<()> {
        let name = |side: &Side| match self.baseline.machine == self.contender.machine {
            true => side.test.to_owned(),
            false => format!("{} on {}", side.test, side.machine),
        };
        if let Some(now) = self.segments.last() {
            let verdict = match now.ci.and_then(crevasse_model::judge::clearly_rose) {
                Some(true) => "better",
                Some(false) => "worse",
                None => "no clear difference",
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
        let level = |level| Cell::number(level, display::value(level, self.unit));
        let ratio = |ratio| Cell::number(ratio, display::ratio(ratio));
        let p_value = |p| Cell::number(p, display::p_value(p));
        let rows = &self.segments;
        let table = Table(vec![
            Column::new("From", rows, |row| row.from),
            Column::new("To", rows, |row| row.to),
            Column::new("Pairs", rows, |row| row.pairs),
            Column::new("Speedup", rows, |row| ratio(row.speedup)),
            Column::new(&interval, rows, |row| row.ci.map(display::ratio_interval)),
            Column::new("p", rows, |row| row.p.map(p_value)),
            Column::new("Baseline", rows, |row| level(row.baseline)),
            Column::new("Contender", rows, |row| level(row.contender)),
        ]);
        table.write(format, out)
    }
}
