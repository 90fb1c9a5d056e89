//! Input past a stated limit.

use std::io::{Read, repeat};

use crevasse_collector::formats::{OutputFormat, read_output};

use super::files::gzip;
use super::*;

fn refusal(endless: impl Read) -> String {
    read_output(endless, &OutputFormat::Auto)
        .unwrap_err()
        .to_string()
}

#[test]
fn a_line_without_end() {
    assert_eq!(
        refusal(b"a\r\n\r\n".chain(repeat(b'x'))),
        "line 3 is past the limit of 16 MiB"
    );
}

#[test]
fn a_row_of_nothing_but_delimiters() {
    let text = format!("date,metric,value\n{}", ",".repeat(5_000_000));
    assert_refused(read("a", text, &[]), &["line 2", "number of cells"]);
}

#[test]
fn deep_nesting() {
    let nested = "[".repeat(100_000);
    assert_refused(
        read("a", format!(r#"{{"machine": {nested}"#), &[]),
        &["nesting"],
    );
    let objects = r#"{"timers":"#.repeat(100_000);
    assert_refused(read("a", objects, &[]), &["recursion limit"]);
    let tree = format!(
        "a: 1 [1] {{min=1, max=1}}\n{}b: 1 - 1%\n",
        "|   ".repeat(101)
    );
    assert!(refusal(tree.as_bytes()).contains("line 2: the nesting of timers"));
}

#[test]
fn a_file_that_expands_too_far() {
    let bomb = gzip(&b"nothing of interest\n".repeat(60_000));
    assert_refused(
        read("a", &bomb, &["--max-size", "1"]),
        &["limit of 1 MiB", "--max-size"],
    );
    assert_refused(read("a", gzip(&[0; 100_000]), &[]), &["binary data"]);
}
