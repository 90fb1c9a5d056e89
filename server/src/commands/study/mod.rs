//! `crevasse study`

mod args;
mod source;

use std::io::{self, Write};
use std::path::Path;

use crevasse_dashboard::study::{Kind, Request, View};
use crevasse_dashboard::table::Column;
use crevasse_model::study::{Study, StudyError};

pub(super) use args::Args;

use super::{Failure, Outcome};
use crate::output::{self, Format, Table};
use crate::views::studies::File;
use args::{Command, Common, Source};

pub(super) fn run(args: &Args) -> Outcome {
    match &args.command {
        Command::List(source) => list(source),
        Command::Speedup(args) => study(&args.request(Kind::Speedup), &args.common),
        Command::Overhead(args) => study(&args.request(Kind::Overhead), &args.common),
        Command::Scaling(args) => study(&args.request(), &args.common),
        Command::Proportions(args) => study(&args.request(), &args.common),
    }
}

fn list(source: &Source) -> Outcome {
    let (data, exit) = source.load()?;
    let studies = data.list();
    let arguments = source.arguments();
    if studies.is_empty() {
        output::warn(
            "the tests' names and parameters suggest no study; `crevasse study speedup` compares any two tests",
        );
    }
    if source.format == Format::Table {
        for study in studies {
            let heading = format!("{}: {}", study.title, study.detail);
            let command = study.request.command(&arguments);
            let [heading, command] = [&heading, &command].map(|line| Format::Table.escape(line));
            output::print(|out| writeln!(out, "# {heading}\n{command}\n"))?;
        }
        return Ok(exit);
    }
    let table = Table(vec![
        Column::new("study", &studies, |study| study.request.kind.as_str()),
        Column::new("title", &studies, |study| study.title.clone()),
        Column::new("detail", &studies, |study| study.detail.clone()),
        Column::new("command", &studies, |study| {
            study.request.command(&arguments)
        }),
    ]);
    table.print(source.format)?;
    Ok(exit)
}

fn study(request: &Request, args: &Common) -> Outcome {
    let (data, exit) = args.source.load()?;
    let study = data.cases().study(&request.into())?;
    let view = View::new(&study);
    if let Some(path) = &args.plot {
        plot(&study, &view, path, args.show.as_deref())?;
    }
    let format = args.source.format;
    if format != Format::Markdown {
        study.notes.iter().for_each(output::warn);
    }
    let file = match format {
        Format::Json => File::Json,
        Format::Csv => File::Csv,
        Format::Table | Format::Markdown => {
            output::print(|out| write(out, &study, &view, format))?;
            return Ok(exit);
        }
    };
    let bytes = file.render(&study)?;
    output::print(|out| out.write_all(&bytes))?;
    Ok(exit)
}

fn write(out: &mut impl Write, study: &Study, view: &View, format: Format) -> io::Result<()> {
    let title = format.escape(&view.title);
    let lead = format.escape(&view.lead);
    let table = Table(view.columns.clone());
    if format == Format::Table {
        writeln!(out, "{title}\n{lead}\n")?;
        return table.write(format, out);
    }
    writeln!(out, "### {title}\n\n{lead}\n")?;
    table.write(format, out)?;
    // Markdown is pasted elsewhere, and its caveats must go with it.
    (study.notes.iter()).try_for_each(|note| writeln!(out, "\n{}", format.escape(note)))
}

fn plot(study: &Study, view: &View, path: &Path, show: Option<&str>) -> Result<(), Failure> {
    let chart = view
        .charts
        .iter()
        .find(|chart| show.is_none_or(|name| name == chart.name));
    let names = view.charts.iter().map(|chart| chart.name);
    let chart =
        chart.ok_or_else(|| StudyError::unknown("plot", show.unwrap_or_default(), names))?;
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let file = match extension.to_str() {
        Some("svg") => File::Svg(chart),
        Some("png") => File::Png(chart),
        _ => {
            let path = path.display();
            return Err(format!("--plot {path}: the name must end in .svg or .png").into());
        }
    };
    std::fs::write(path, file.render(study)?)
        .map_err(|error| format!("cannot write {}: {error}", path.display()).into())
}
