//! The formats that are JSON, and how to tell them apart.

mod ali;
pub mod criterion;
mod google_benchmark;
mod hyperfine;
mod pytest_benchmark;
pub mod run;
mod syntax;

use super::error::{Problem, Warnings};
use super::output::{FormatName, Report};
pub use syntax::{Document, document, first_document};

/// Whether text begins like a JSON object or an array of them, and not like `[rank 0] hello`.
pub fn is_json(head: &[u8]) -> bool {
    let mut marks = head.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!(
        (marks.next(), marks.next()),
        (Some(b'{'), Some(b'"' | b'}' | b'\'' | b'/') | None)
            | (Some(b'['), Some(b'{' | b']' | b'[') | None)
    ) && !head.starts_with(b"[[") // Open MPI starts its messages so.
}

/// Tells the format of JSON from the first key that only one format has at that depth.
pub fn recognize(head: &[u8]) -> Result<FormatName, Problem> {
    let head = head.trim_ascii();
    if head.starts_with(b"[") {
        return Ok(FormatName::Run);
    }
    let mut keys = syntax::keys(head).peekable();
    if keys.peek().is_none() {
        // `{}` is a lost night; for anything else, parsing will name the fault.
        return Ok(FormatName::Ali);
    }
    let format = keys.find_map(|(depth, key)| match (depth, key) {
        (1, b"id" | b"project" | b"machine" | b"time" | b"revisions" | b"environment")
        | (3, b"test" | b"measurements") => Some(FormatName::Run),
        (2, b"timers" | b"case" | b"np" | b"passed") => Some(FormatName::Ali),
        (1, b"context") | (3, b"real_time") => Some(FormatName::GoogleBenchmark),
        (1, b"machine_info" | b"commit_info") | (3, b"fullname") => {
            Some(FormatName::PytestBenchmark)
        }
        (3, b"command") => Some(FormatName::Hyperfine),
        (1, b"sampling_mode" | b"iters") => Some(FormatName::Criterion),
        _ => None,
    });
    format.ok_or_else(|| {
        Problem::Unusable(
            "JSON, but not a Crevasse run (which has \"machine\", \"time\" and \"results\"), an ALI \
             night, or from Google Benchmark, hyperfine, Criterion or pytest-benchmark"
                .into(),
        )
    })
}

/// Finds where a known JSON document starts in output that may begin with other lines.
pub fn find(head: &[u8]) -> Option<(usize, FormatName)> {
    let starts = std::iter::once(0).chain(memchr::memmem::find_iter(head, b"\n{").map(|at| at + 1));
    starts
        .take(8)
        .filter(|&start| is_json(&head[start..]))
        .find_map(|start| {
            let format = recognize(&head[start..]).ok()?;
            // Structured logs have "time" and "id" too.
            let has = |name: &[u8]| syntax::keys(&head[start..]).any(|(_, key)| key == name);
            match format {
                FormatName::Run => has(b"measurements"),
                FormatName::Ali => has(b"timers"),
                FormatName::GoogleBenchmark => has(b"benchmarks"),
                FormatName::Hyperfine => has(b"results"),
                format => format == FormatName::PytestBenchmark,
            }
            .then_some((start, format))
        })
}

/// Reads a document that holds one run.
pub fn report(
    format: FormatName,
    document: &Document,
    warnings: &mut Warnings,
) -> Result<Report, Problem> {
    match format {
        FormatName::Run => run::report(document, warnings),
        FormatName::Ali => ali::read(document, warnings),
        FormatName::GoogleBenchmark => google_benchmark::read(document, warnings),
        FormatName::Hyperfine => hyperfine::read(document, warnings),
        FormatName::PytestBenchmark => pytest_benchmark::read(document, warnings),
        _ => Err(Problem::Unrecognized),
    }
}
