//! `crevasse convert`

use std::io::{self, Write};
use std::path::PathBuf;

use crevasse_collector::formats::ReadArgs;
use crevasse_model::{Run, display};

use super::{Exit, Outcome};
use crate::files::{self, FileFormat, RunWriter};
use crate::output;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Files or folders, plain or compressed
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// What to write [default: by the extension of --output, else csv]
    #[arg(long, ignore_case = true)]
    format: Option<FileFormat>,
    /// Write to this file instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Instead of converting, say which formats read each file, and what they passed over
    #[arg(long, conflicts_with = "output")]
    explain: bool,
    #[command(flatten)]
    read: ReadArgs,
}

pub(super) fn run(args: &Args) -> Outcome {
    if args.explain {
        return explain(args);
    }
    if let Some(path) = &args.output {
        crate::db::refuse_to_overwrite(path)?;
    }
    let format = FileFormat::choose(args.format, args.output.as_deref());
    let mut runs = files::stream(&args.paths, &args.read);
    let mut first = Vec::new();
    for run in runs.by_ref() {
        first.push(run);
        if first.last().is_some_and(has_samples) {
            break;
        }
    }
    let only_empty_runs = !first.is_empty() && !first.iter().any(has_samples);
    if format == FileFormat::Csv && only_empty_runs {
        let count = display::plural(first.len(), "run");
        output::warn(format_args!(
            "no samples in {count}, so no rows; --format json keeps empty runs"
        ));
        first.clear();
    } else if first.is_empty() {
        // Bad input must not replace a good file with an empty one.
        if runs.finish() == Exit::Trouble {
            return Ok(Exit::Trouble);
        }
        RunWriter::create(format, args.output.as_deref())?.finish()?;
        return Ok(Exit::Done);
    }
    let mut writer = RunWriter::create(format, args.output.as_deref())?;
    for run in first.into_iter().chain(runs.by_ref()) {
        writer.write(&run)?;
    }
    writer.finish()?;
    Ok(runs.finish())
}

fn explain(args: &Args) -> Outcome {
    let mut exit = Exit::Done;
    for explanation in files::explain(&args.paths, &args.read) {
        writeln!(io::stdout(), "{explanation}")?;
        if explanation.is_refused() {
            exit = Exit::Trouble;
        }
    }
    Ok(exit)
}

fn has_samples(run: &Run) -> bool {
    run.results
        .iter()
        .any(|result| !result.measurements.is_empty())
}
