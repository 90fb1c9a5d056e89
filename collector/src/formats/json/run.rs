//! Crevasse's own run JSON: one run, an array of runs, or one run a line.

use crevasse_model::Run;
use serde_json::Value;

use super::syntax::{Document, Objects};
use crate::formats::error::{Problem, Warnings};
use crate::formats::file::Reading;
use crate::formats::output::Report;
use crate::formats::source::Source;

pub fn read(source: Source, reading: &mut Reading) -> Result<(), Problem> {
    let mut objects = Objects::new(source);
    while let Some(document) = objects.next()? {
        let machine = reading.origin.machine(None);
        let mut run = parse(&document, &machine, &mut reading.warnings)?;
        run.machine = reading.origin.machine(Some(&run.machine));
        reading.run(run)?;
    }
    Ok(())
}

/// Reads a run that a test printed.
pub fn report(document: &Document, warnings: &mut Warnings) -> Result<Report, Problem> {
    let run = parse(document, "", warnings)?;
    Ok(Report {
        revisions: run.revisions,
        environment: run.environment,
        tests: run.results,
        ..Report::default()
    })
}

/// A file, unlike an upload, may leave out its machine and hold samples that are not numbers.
fn parse(document: &Document, machine: &str, warnings: &mut Warnings) -> Result<Run, Problem> {
    let strict = match document.parse() {
        Ok(run) => return Ok(run),
        Err(problem) => problem,
    };
    let mut run: serde_json::Map<String, Value> = document.parse()?;
    let mut mended = !run.contains_key("machine");
    run.entry("machine").or_insert(machine.into());
    for result in run
        .get_mut("results")
        .and_then(Value::as_array_mut)
        .into_iter()
        .flatten()
    {
        let test = result["test"].clone();
        if let Some(measurements) = result.get_mut("measurements").and_then(Value::as_array_mut) {
            measurements.retain_mut(|measurement| {
                let metric = measurement["metric"].clone();
                let samples = measurement.get_mut("samples").and_then(Value::as_array_mut);
                let Some(samples) = samples.filter(|samples| samples.contains(&Value::Null)) else {
                    return true;
                };
                mended = true;
                warnings.finite(None, format_args!("a sample of {metric} of {test}"));
                samples.retain(|sample| !sample.is_null());
                !samples.is_empty()
            });
        }
    }
    if !mended {
        return Err(strict);
    }
    serde_path_to_error::deserialize(Value::Object(run)).map_err(|error| Problem::Malformed {
        place: format!("the run on line {}, at {}", document.line(), error.path()),
        cause: error.inner().to_string(),
    })
}
