//! Runs as rows that read back without loss.
//!
//! Every row is a sample, so that `value` can be summed and plotted as it is. What has no sample to
//! sit on travels as JSON in the last columns.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io;

use crevasse_model::{Revision, Run, TestResult};
use serde::{Deserialize, Serialize};

/// The version of this layout, stated in `run_details`.
pub(super) const VERSION: u32 = 1;

/// Empty runs wait for a row to travel on until their JSON has this many bytes.
const EMPTY_RUNS_BYTES: usize = 1 << 20;

/// The type of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColumnType {
    /// A string.
    Text,
    /// A floating-point number.
    Number,
    /// An unsigned integer.
    Count,
    /// True or false.
    Flag,
}

/// The names and types of the columns.
pub const COLUMNS: &[(&str, ColumnType)] = &[
    ("date", ColumnType::Text),
    ("machine", ColumnType::Text),
    ("test", ColumnType::Text),
    ("metric", ColumnType::Text),
    ("value", ColumnType::Number),
    ("unit", ColumnType::Text),
    ("passed", ColumnType::Flag),
    ("timestamp", ColumnType::Text),
    ("run_id", ColumnType::Text),
    ("project", ColumnType::Text),
    ("suite", ColumnType::Text),
    ("branch", ColumnType::Text),
    ("direction", ColumnType::Text),
    ("parent", ColumnType::Text),
    ("calls", ColumnType::Count),
    ("min", ColumnType::Number),
    ("max", ColumnType::Number),
    ("parameters", ColumnType::Text),
    ("failure", ColumnType::Text),
    ("run_details", ColumnType::Text),
    ("empty_runs", ColumnType::Text),
];

/// One cell of a row.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Cell<'a> {
    /// No value.
    #[default]
    Empty,
    /// See [`ColumnType::Text`].
    Text(Cow<'a, str>),
    /// See [`ColumnType::Number`].
    Number(f64),
    /// See [`ColumnType::Count`].
    Count(u64),
    /// See [`ColumnType::Flag`].
    Flag(bool),
}

impl Cell<'_> {
    fn into_owned(self) -> Cell<'static> {
        match self {
            Self::Empty => Cell::Empty,
            Self::Text(text) => Cell::Text(text.into_owned().into()),
            Self::Number(number) => Cell::Number(number),
            Self::Count(count) => Cell::Count(count),
            Self::Flag(flag) => Cell::Flag(flag),
        }
    }
}

/// The `run_details` of a run's first row.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Details {
    pub version: u32,
    /// Lets a reader hand the run over as soon as it is whole, in whatever order the rows come.
    pub rows: u64,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub revisions: BTreeMap<String, Revision>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub environment: BTreeMap<String, String>,
    /// The results without samples, each with its position in the run.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unmeasured: Vec<(usize, TestResult)>,
}

impl Details {
    fn of(run: &Run) -> Self {
        let results = run.results.iter().enumerate();
        let unmeasured = results.filter(|(_, result)| result.measurements.is_empty());
        let measurements = run.results.iter().flat_map(|result| &result.measurements);
        Self {
            version: VERSION,
            rows: measurements
                .map(|measurement| measurement.samples.len() as u64)
                .sum(),
            revisions: run.revisions.clone(),
            environment: run.environment.clone(),
            unmeasured: unmeasured
                .map(|(at, result)| (at, result.clone()))
                .collect(),
        }
    }
}

type Row<'a> = [Cell<'a>; COLUMNS.len()];

/// Turns runs into rows, one run at a time.
#[derive(Debug, Default)]
pub struct Rows {
    /// The latest row, held back to carry any empty runs that follow it.
    held: Option<Row<'static>>,
    /// The JSON of the runs without samples that no row has carried yet, with commas between.
    empty_runs: String,
}

impl Rows {
    /// Hands `emit` the rows that are ready.
    pub fn push(
        &mut self,
        run: &Run,
        emit: &mut impl FnMut(&[Cell]) -> io::Result<()>,
    ) -> io::Result<()> {
        let details = Details::of(run);
        if details.rows == 0 {
            if !self.empty_runs.is_empty() {
                self.empty_runs.push(',');
            }
            self.empty_runs += &serde_json::to_string(run)?;
            return if self.empty_runs.len() > EMPTY_RUNS_BYTES {
                self.flush(emit)
            } else {
                Ok(())
            };
        }
        if self.held.is_some() {
            self.flush(emit)?;
        }
        let date = run.date().to_string();
        let timestamp = run.time.to_rfc3339();
        let mut left = details.rows;
        let mut details = json(&details)?;
        for result in &run.results {
            let stated = Some(&result.parameters).filter(|parameters| !parameters.is_empty());
            let parameters = stated.map(serde_json::to_string).transpose()?;
            let mut failure = result
                .failure
                .as_ref()
                .map(json)
                .transpose()?
                .unwrap_or_default();
            for measurement in &result.measurements {
                for &sample in &measurement.samples {
                    let row = [
                        text(&date),
                        text(&run.machine),
                        text(&result.test),
                        text(&measurement.metric),
                        Cell::Number(sample),
                        text(&measurement.unit),
                        Cell::Flag(result.passed),
                        text(&timestamp),
                        text(&run.id),
                        run.project.as_deref().map_or(Cell::Empty, text),
                        run.suite.as_deref().map_or(Cell::Empty, text),
                        run.branch.as_deref().map_or(Cell::Empty, text),
                        measurement
                            .direction
                            .map_or(Cell::Empty, |way| text(way.as_str())),
                        measurement.parent.as_deref().map_or(Cell::Empty, text),
                        measurement.calls.map_or(Cell::Empty, Cell::Count),
                        measurement.min.map_or(Cell::Empty, Cell::Number),
                        measurement.max.map_or(Cell::Empty, Cell::Number),
                        parameters.as_deref().map_or(Cell::Empty, text),
                        std::mem::take(&mut failure),
                        std::mem::take(&mut details),
                        Cell::Empty,
                    ];
                    left -= 1;
                    match left {
                        0 => self.held = Some(row.map(Cell::into_owned)),
                        _ => emit(&row)?,
                    }
                }
            }
        }
        Ok(())
    }

    /// Hands `emit` the last row. Empty runs with no sample to travel with get a row of their own.
    pub fn flush(&mut self, emit: &mut impl FnMut(&[Cell]) -> io::Result<()>) -> io::Result<()> {
        if self.held.is_none() && self.empty_runs.is_empty() {
            return Ok(());
        }
        let mut row = self.held.take().unwrap_or_default();
        if !self.empty_runs.is_empty() {
            let [.., last] = &mut row;
            *last = Cell::Text(format!("[{}]", std::mem::take(&mut self.empty_runs)).into());
        }
        emit(&row)
    }
}

fn text(text: &str) -> Cell<'_> {
    Cell::Text(text.into())
}

fn json(value: &impl Serialize) -> io::Result<Cell<'static>> {
    Ok(Cell::Text(serde_json::to_string(value)?.into()))
}
