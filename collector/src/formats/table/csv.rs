//! Comma-separated text, and its relatives with semicolons, tabs or bars.

use std::io::{self, Read};

use ::csv::{ErrorKind, ReaderBuilder, StringRecord};

use super::assemble::Assembler;
use super::{cell, columns};
use crate::formats::error::Problem;
use crate::formats::file::Reading;
use crate::formats::limits;
use crate::formats::source::Source;

pub const NO_HEADER: &str = "no header row: a long table needs the columns date, test, metric and \
    value, and a wide one a date column and one column a metric, with commas, semicolons or tabs \
    between them";

/// The header must be among this many rows; titles and comments may come before it.
const PREAMBLE_ROWS: usize = 30;

/// How one file is laid out.
#[derive(Clone, Copy)]
pub struct Dialect {
    delimiter: u8,
    /// The rows before the header.
    preamble: usize,
}

impl Dialect {
    /// Looks for a header. Logs print tables too, so unless the file is `named_csv` it takes a date
    /// under the header, or the columns `metric` and `value`.
    pub fn recognize(head: &[u8], named_csv: bool) -> Option<Self> {
        let find = |is_header: fn(&[String], &[String]) -> bool| {
            let candidates = b",;\t|".iter().filter_map(|&delimiter| {
                let rows = first_rows(head, delimiter);
                let filled = |row: &&Vec<String>| {
                    row.iter().any(|cell| !cell.is_empty()) && !row[0].starts_with('#')
                };
                let preamble = (0..rows.len()).find(|&at| {
                    let next = rows[at + 1..].iter().find(filled);
                    rows[at].len() > 1 && is_header(&rows[at], next.map_or(&[], Vec::as_slice))
                })?;
                Some((
                    rows[preamble].len(),
                    Self {
                        delimiter,
                        preamble,
                    },
                ))
            });
            candidates
                .rev()
                .max_by_key(|(columns, _)| *columns)
                .map(|(_, dialect)| dialect)
        };
        find(columns::is_surely_header)
            .or_else(|| named_csv.then(|| find(columns::may_be_header)).flatten())
            .or_else(|| find(columns::is_header_over_dates))
    }
}

fn builder(delimiter: u8) -> ReaderBuilder {
    let mut builder = ReaderBuilder::new();
    builder
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true);
    builder
}

fn first_rows(head: &[u8], delimiter: u8) -> Vec<Vec<String>> {
    let records = builder(delimiter).from_reader(head).into_byte_records();
    let text = |cell: &[u8]| tidy(&String::from_utf8_lossy(cell)).to_owned();
    records
        .take(PREAMBLE_ROWS)
        .flatten()
        .map(|row| row.iter().map(text).collect())
        .collect()
}

/// Drops the padding of a cell, and the quotes that the parser keeps when a space precedes them.
fn tidy(cell: &str) -> &str {
    let trimmed =
        cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}');
    let quoted = trimmed
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|_| cell.starts_with(' ')).unwrap_or(trimmed)
}

pub fn read(source: Source, dialect: Dialect, reading: &mut Reading) -> Result<(), Problem> {
    let ending = memchr::memchr2(b'\r', b'\n', source.head()).map(|at| source.head()[at]);
    // With a last line feed assured, only an open quote makes a row run into the end.
    let source = source.chain(&b"\n"[..]);
    let guard = Guard {
        source,
        delimiter: dialect.delimiter,
        bytes: 0,
        delimiters: 0,
        ended: false,
    };
    let mut reader = builder(dialect.delimiter)
        .buffer_capacity(limits::HEAD)
        .from_reader(guard);
    let mut assembler = Assembler::new("line", dialect.delimiter == b';', reading);
    let mut record = StringRecord::new();
    for count in 0.. {
        let start = reader.position().line();
        let outcome = reader.read_record(&mut record);
        // The parser stops after a line feed but before the one of a CRLF, and does not count CRs.
        let end = reader.position().line() - u64::from(ending == Some(b'\n'));
        let line = end.max(start).max(count as u64 + 1);
        let more = outcome.map_err(|error| match error.kind() {
            ErrorKind::Utf8 { .. } => Problem::at_line(
                line,
                "the text is not UTF-8; name its encoding, as in --encoding windows-1252",
            ),
            _ => Problem::at_line(line, error),
        })?;
        if !more {
            break;
        }
        (reader.get_mut().bytes, reader.get_mut().delimiters) = (0, 0);
        if count < dialect.preamble {
            continue;
        }
        // An export's names are exact, down to their spaces.
        let exact = assembler.is_export();
        if reader.get_ref().ended {
            return Err(Problem::at_line(
                start,
                "a quote is opened and never closed",
            ));
        }
        let cells = record
            .iter()
            .map(|text| cell::restore(if exact { text } else { tidy(text) }));
        let cells: Vec<&str> = cells.collect();
        match count == dialect.preamble {
            true => assembler.header(&cells)?,
            false => assembler.row(line, &cells)?,
        }
    }
    assembler.finish()
}

/// Stops the parser from growing one row without end.
struct Guard<R> {
    source: R,
    delimiter: u8,
    bytes: usize,
    delimiters: usize,
    /// Whether the parser has had to look past the last byte.
    ended: bool,
}

impl<R: Read> Read for Guard<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.bytes > limits::ROW {
            return Err(io::Error::other(Problem::too_long("the row", limits::ROW)));
        }
        if self.delimiters > limits::DELIMITERS {
            return Err(io::Error::other(Problem::too_many(
                "the number of cells",
                limits::COLUMNS,
            )));
        }
        let count = self.source.read(buffer)?;
        self.ended = count == 0;
        self.bytes += count;
        self.delimiters += memchr::memchr_iter(self.delimiter, &buffer[..count]).count();
        Ok(count)
    }
}
