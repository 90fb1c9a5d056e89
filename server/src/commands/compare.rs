//! `crevasse compare`

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::PathBuf;

use chrono::NaiveDate;
use crevasse_collector::formats::ReadOptions;
use crevasse_model::paired::{self, Paired};
use crevasse_model::{Interval, Series, display, series};
use serde::Serialize;

use super::detection::DetectionOptions;
use super::{Exit, Outcome};
use crate::files;
use crate::output::{self, Cell, Format, Table};

/// The most names that are offered in place of one that is not there.
const SUGGESTIONS: usize = 8;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Files or folders, plain or compressed
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The test to compare against
    #[arg(long, value_name = "TEST")]
    baseline: String,
    /// The test whose speedup is wanted
    #[arg(long, value_name = "TEST")]
    contender: String,
    /// The metric of both
    #[arg(long, value_name = "NAME")]
    metric: String,
    /// The baseline's machine, where the files hold several
    #[arg(long, value_name = "MACHINE")]
    baseline_machine: Option<String>,
    /// The contender's machine [default: the baseline's]
    #[arg(long, value_name = "MACHINE")]
    contender_machine: Option<String>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
    /// Exit with 1 if the contender is now worse by --min-change or more, beyond doubt
    #[arg(long)]
    fail_on_regression: bool,
    #[command(flatten)]
    detection: DetectionOptions,
    #[command(flatten)]
    read: ReadOptions,
}

#[derive(Serialize)]
struct Listing<'a> {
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

pub(super) fn run(args: &Args) -> Outcome {
    let config = args.detection.config()?;
    let (runs, mut exit) = files::load(&args.paths, &args.read);
    if runs.is_empty() && exit == Exit::Trouble {
        return Ok(exit);
    }
    let project = runs.iter().find_map(|run| run.project.as_deref());
    let histories = series::histories(&runs, args.detection.main_branch(&config, project));
    histories.warnings.iter().for_each(output::warn);
    for refusal in &histories.refused {
        output::error(refusal);
        exit = Exit::Trouble;
    }
    let (baseline, contender) = choose(&histories.series, args)?;
    let settings = config.detection.settings(&baseline.info);
    let paired = paired::compare(baseline, contender, &settings)?;
    let listing = Listing::new(baseline, contender, &paired, settings.confidence);

    let is_worse = |now: &Segment| {
        now.ci.is_some_and(|[_, high]| high < 1.0) && settings.is_large(1.0 / now.speedup)
    };
    if args.fail_on_regression && listing.segments.last().is_some_and(is_worse) {
        output::error("the contender is worse than the baseline");
        exit = exit.max(Exit::Regression);
    }
    let printed = match args.format {
        Format::Json => output::print_json(&listing),
        Format::Csv => listing.csv().print(Format::Csv),
        format => output::print(|out| listing.write(out, format, settings.confidence)),
    };
    output::unless_pipe_closed(printed)?;
    Ok(exit)
}

/// The two series: on the one machine that has both, or each on the only machine that has it.
fn choose<'a>(all: &'a [Series], args: &Args) -> Result<(&'a Series, &'a Series), String> {
    let metric = args.metric.trim_end_matches(':');
    let baselines = candidates(
        all,
        &args.baseline,
        metric,
        args.baseline_machine.as_deref(),
    )?;
    let contenders = candidates(
        all,
        &args.contender,
        metric,
        args.contender_machine.as_deref(),
    )?;
    let mut pairs: Vec<(&Series, &Series)> = baselines
        .iter()
        .flat_map(|a| contenders.iter().map(move |b| (*a, *b)))
        .collect();
    pairs.retain(|(a, b)| a.info.id != b.info.id);
    if pairs.iter().any(|(a, b)| a.info.machine == b.info.machine) {
        pairs.retain(|(a, b)| a.info.machine == b.info.machine);
    }
    match pairs[..] {
        [pair] => Ok(pair),
        [] => Err("the baseline and the contender are the same series".into()),
        _ => {
            let machines = baselines
                .iter()
                .chain(&contenders)
                .map(|series| &*series.info.machine);
            Err(format!(
                "the tests ran on several machines ({}); choose with --baseline-machine and --contender-machine",
                nearest("", machines)
            ))
        }
    }
}

fn candidates<'a>(
    all: &'a [Series],
    test: &str,
    metric: &str,
    machine: Option<&str>,
) -> Result<Vec<&'a Series>, String> {
    let narrow =
        |among: Vec<&'a Series>, wanted: &str, name: fn(&Series) -> &str, missing: String| {
            let found: Vec<&Series> = among
                .iter()
                .copied()
                .filter(|series| name(series) == wanted)
                .collect();
            match (found.is_empty(), among.is_empty()) {
                (false, _) => Ok(found),
                (true, true) => Err(format!("{missing}: the files hold no passed results")),
                (true, false) => Err(format!(
                    "{missing}; there are {}",
                    nearest(wanted, among.into_iter().map(name))
                )),
            }
        };
    let found = narrow(
        all.iter().collect(),
        test,
        |s| &s.info.test,
        format!("no passed test {test:?}"),
    )?;
    let found = narrow(
        found,
        metric,
        |s| &s.info.metric,
        format!("{test:?} has no metric {metric:?}"),
    )?;
    match machine {
        Some(machine) => narrow(
            found,
            machine,
            |s| &s.info.machine,
            format!("{test:?} never passed on {machine:?}"),
        ),
        None => Ok(found),
    }
}

/// Lists the names that share the most with `wanted`, by their runs of three letters.
fn nearest<'a>(wanted: &str, names: impl Iterator<Item = &'a str>) -> String {
    let wanted = wanted.to_lowercase();
    let mut names = Vec::from_iter(names.collect::<BTreeSet<_>>());
    names.sort_by_cached_key(|name| {
        let name = name.to_lowercase();
        let is_shared = |part: &&[u8]| name.as_bytes().windows(3).any(|own| own == *part);
        std::cmp::Reverse(wanted.as_bytes().windows(3).filter(is_shared).count())
    });
    let shown: Vec<String> = names
        .iter()
        .take(SUGGESTIONS)
        .map(|name| format!("{name:?}"))
        .collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

impl<'a> Listing<'a> {
    fn new(baseline: &'a Series, contender: &'a Series, paired: &Paired, confidence: f64) -> Self {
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

    fn csv(&self) -> Table {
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

    fn write(&self, out: &mut impl Write, format: Format, confidence: f64) -> io::Result<()> {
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
            let (contender, baseline) = (name(&self.contender), name(&self.baseline));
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
