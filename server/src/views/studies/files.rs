//! A study as a file: its figures for programs, or one of its plots.

use crevasse_dashboard::study::{Chart, View};
use crevasse_model::Interval;
use crevasse_model::study::{
    Contrasts, Findings, Proportions, Sample, Scaling, Source, Study, StudyError,
};

use crate::failure::Failure;
use crate::output::{Cell, Format, Table};

/// The width of a picture, in pixels.
const WIDTH: u32 = 900;
/// The height of a picture's heading.
const HEADING: u32 = 30;

/// One of the files of a study.
#[derive(Clone, Copy)]
pub(crate) enum File<'a> {
    Csv,
    Json,
    Svg(&'a Chart),
    Png(&'a Chart),
}

impl<'a> File<'a> {
    pub fn all(view: &'a View) -> impl Iterator<Item = Self> {
        let pictures = view
            .charts
            .iter()
            .flat_map(|chart| [Self::Svg(chart), Self::Png(chart)]);
        [Self::Csv, Self::Json].into_iter().chain(pictures)
    }

    pub fn named(view: &'a View, name: &str) -> Result<Self, StudyError> {
        let found = Self::all(view).find(|file| file.name() == name);
        found.ok_or_else(|| StudyError::unknown("file", name, Self::all(view).map(Self::name)))
    }

    pub fn name(self) -> String {
        match self {
            Self::Csv => "study.csv".to_owned(),
            Self::Json => "study.json".to_owned(),
            Self::Svg(chart) => format!("{}.svg", chart.name),
            Self::Png(chart) => format!("{}.png", chart.name),
        }
    }

    pub fn content_type(self) -> &'static str {
        match self {
            Self::Csv => "text/csv; charset=utf-8",
            Self::Json => "application/json",
            Self::Svg(_) => "image/svg+xml",
            Self::Png(_) => "image/png",
        }
    }

    pub fn render(self, study: &Study) -> Result<Vec<u8>, Failure> {
        let mut bytes = Vec::new();
        match self {
            Self::Csv => exact_table(study).write(Format::Csv, &mut bytes)?,
            Self::Json => {
                serde_json::to_writer_pretty(&mut bytes, study)?;
                bytes.push(b'\n');
            }
            Self::Svg(chart) => bytes = chart.plot.svg(WIDTH, chart.height + HEADING)?.into_bytes(),
            Self::Png(chart) => bytes = chart.plot.png(WIDTH, chart.height + HEADING)?,
        }
        Ok(bytes)
    }
}

/// A row of a CSV file, each cell with its column's name.
#[derive(Default)]
struct Record(Vec<(String, Cell)>);

impl Record {
    fn with(mut self, name: impl Into<String>, cell: impl Into<Cell>) -> Self {
        self.0.push((name.into(), cell.into()));
        self
    }

    fn estimate(self, name: &str, value: f64, ci: Option<Interval>) -> Self {
        self.with(name, value)
            .with(format!("{name}_low"), ci.map(|[low, _]| low))
            .with(format!("{name}_high"), ci.map(|[_, high]| high))
    }

    fn source(self, prefix: &str, source: &Source) -> Self {
        self.with(format!("{prefix}machine"), &*source.machine)
            .with(format!("{prefix}test"), &*source.test)
            .with(format!("{prefix}from"), source.from)
            .with(format!("{prefix}to"), source.to)
            .with(format!("{prefix}runs"), source.runs)
    }

    fn sample(self, prefix: &str, level: &str, sample: &Sample) -> Self {
        self.source(prefix, &sample.source)
            .with(format!("{prefix}samples"), sample.samples)
            .with(format!("{prefix}kept"), sample.kept)
            .estimate(level, sample.level, sample.ci)
    }
}

fn exact_table(study: &Study) -> Table {
    let rows = match &study.findings {
        Findings::Speedup(study) | Findings::Overhead(study) => contrasts(study),
        Findings::Scaling(study) => scaling(study),
        Findings::Proportions(study) => proportions(study),
    };
    let first = rows.iter().take(1).flat_map(|row| &row.0);
    let mut table = Table::new(first.map(|(name, _)| name));
    for row in rows {
        table.row(row.0.into_iter().map(|(_, cell)| cell));
    }
    table
}

fn contrasts(study: &Contrasts) -> Vec<Record> {
    let rows = study.rows.iter().map(|row| {
        Record::default()
            .with("label", &*row.label)
            .with("at", row.at)
            .with("metric", &*row.metric)
            .with("unit", &*row.unit)
            .estimate("speedup", row.speedup, row.speedup_ci)
            .estimate("overhead", row.overhead, row.overhead_ci)
            .with("p", row.p)
            .sample("baseline_", "baseline_level", &row.baseline)
            .sample("variant_", "variant_level", &row.variant)
    });
    rows.collect()
}

fn scaling(study: &Scaling) -> Vec<Record> {
    let rows = study.curves.iter().flat_map(|curve| {
        curve.points.iter().map(move |point| {
            Record::default()
                .with("label", &*curve.label)
                .with("at", point.size.at)
                .with("metric", &*study.metric)
                .with("work", point.size.work)
                .sample("", "seconds", &point.time)
                .with("ideal", point.ideal)
                .estimate("speedup", point.speedup, point.speedup_ci)
                .estimate("efficiency", point.efficiency, point.efficiency_ci)
                .with("throughput", point.throughput)
                .with("sypd", point.sypd)
        })
    });
    rows.collect()
}

fn proportions(study: &Proportions) -> Vec<Record> {
    let rows = study.rows.iter().flat_map(|row| {
        let parts = row
            .parts
            .iter()
            .map(|part| (&*part.metric, part.seconds, part.share));
        let other = row
            .other
            .map(|share| ("Other", Some(share * row.seconds), Some(share)));
        parts.chain(other).map(move |(metric, seconds, share)| {
            Record::default()
                .with("label", &*row.label)
                .with("at", row.at)
                .with("metric", metric)
                .with("seconds", seconds)
                .with("share", share)
                .with("total", &*study.total)
                .with("total_seconds", row.seconds)
                .source("", &row.source)
        })
    });
    rows.collect()
}
