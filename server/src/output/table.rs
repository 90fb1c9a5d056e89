//! One table in each of the output formats.

use std::io::{self, Write};

use chrono::NaiveDate;
use comfy_table::{CellAlignment, presets};
use crevasse_collector::formats::cell::protect;
use serde::ser::{Serialize, Serializer};
use serde_json::Value;

use super::{Format, csv_error};

/// A value, both as people read it and as programs do.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cell {
    shown: String,
    exact: Value,
}

impl Cell {
    /// A number that people see as `shown`, and CSV and JSON with all its digits.
    pub fn number(exact: f64, shown: impl Into<String>) -> Self {
        Self {
            shown: shown.into(),
            exact: exact.into(),
        }
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self {
            exact: text.as_str().into(),
            shown: text,
        }
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<NaiveDate> for Cell {
    fn from(date: NaiveDate) -> Self {
        date.to_string().into()
    }
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::number(number, crevasse_model::display::number(number))
    }
}

impl From<usize> for Cell {
    fn from(count: usize) -> Self {
        Self {
            shown: crevasse_model::display::count(count),
            exact: count.into(),
        }
    }
}

/// A number that names something, and so has no separators.
impl From<i64> for Cell {
    fn from(id: i64) -> Self {
        Self {
            shown: id.to_string(),
            exact: id.into(),
        }
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map(Into::into).unwrap_or_default()
    }
}

/// Rows under named columns. Columns of numbers are aligned to the right.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    columns: Vec<String>,
    rows: Vec<Vec<Cell>>,
}

impl Table {
    pub fn new(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            columns: columns.into_iter().map(Into::into).collect(),
            rows: Vec::new(),
        }
    }

    /// Adds a row. Cells left out at its end are empty.
    pub fn row(&mut self, cells: impl IntoIterator<Item = Cell>) {
        let cells = cells
            .into_iter()
            .chain(std::iter::repeat_with(Cell::default));
        self.rows.push(cells.take(self.columns.len()).collect());
    }

    /// Prints the table to standard output; as JSON, it is an array of objects.
    pub fn print(&self, format: Format) -> io::Result<()> {
        super::print(|out| self.write(format, out))
    }

    pub fn write(&self, format: Format, out: &mut impl Write) -> io::Result<()> {
        match format {
            Format::Table => self.write_aligned(out),
            Format::Markdown => self.write_markdown(out),
            Format::Csv => self.write_csv(out),
            Format::Json => {
                let objects: Vec<_> = self
                    .rows
                    .iter()
                    .map(|row| Object(&self.columns, row))
                    .collect();
                serde_json::to_writer_pretty(&mut *out, &objects)?;
                writeln!(out)
            }
        }
    }

    fn is_numeric(&self, column: usize) -> bool {
        self.rows.iter().any(|row| row[column].exact.is_number())
    }

    fn write_aligned(&self, out: &mut impl Write) -> io::Result<()> {
        let mut table = comfy_table::Table::new();
        table.load_preset(presets::NOTHING);
        table.set_header(self.columns.iter().map(|name| Format::Table.escape(name)));
        for row in &self.rows {
            table.add_row(row.iter().map(|cell| Format::Table.escape(&cell.shown)));
        }
        for (index, column) in table.column_iter_mut().enumerate() {
            column.set_padding((0, 2));
            if self.is_numeric(index) {
                column.set_cell_alignment(CellAlignment::Right);
            }
        }
        writeln!(out, "{}", table.trim_fmt())
    }

    fn write_markdown(&self, out: &mut impl Write) -> io::Result<()> {
        let line = |cells: &mut dyn Iterator<Item = &str>| {
            let cells: Vec<_> = cells.map(|text| Format::Markdown.escape(text)).collect();
            format!("| {} |", cells.join(" | "))
        };
        writeln!(
            out,
            "{}",
            line(&mut self.columns.iter().map(String::as_str))
        )?;
        let rule = |column| {
            if self.is_numeric(column) {
                "--:"
            } else {
                "---"
            }
        };
        writeln!(out, "{}", line(&mut (0..self.columns.len()).map(rule)))?;
        for row in &self.rows {
            writeln!(
                out,
                "{}",
                line(&mut row.iter().map(|cell| cell.shown.as_str()))
            )?;
        }
        Ok(())
    }

    fn write_csv(&self, out: &mut impl Write) -> io::Result<()> {
        let mut writer = csv::Writer::from_writer(out);
        let names = self.columns.iter().map(|name| protect(name).into_owned());
        writer.write_record(names).map_err(csv_error)?;
        for row in &self.rows {
            let cells = row.iter().map(|cell| match &cell.exact {
                Value::Null => String::new(),
                Value::String(text) => protect(text).into_owned(),
                number => number.to_string(),
            });
            writer.write_record(cells).map_err(csv_error)?;
        }
        writer.flush()
    }
}

/// A row as a JSON object, with its keys in the order of the columns.
struct Object<'a>(&'a [String], &'a [Cell]);

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let keys = self
            .0
            .iter()
            .map(|name| name.to_lowercase().replace(' ', "_"));
        serializer.collect_map(keys.zip(self.1.iter().map(|cell| &cell.exact)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(format: Format) -> String {
        let mut table = Table::new(["Test name", "Change"]);
        table.row(["=a|<b>\n\x1b[0m".into(), Cell::number(-0.123456, "-12%")]);
        table.row(["氷床".into()]);
        let mut out = Vec::new();
        table.write(format, &mut out).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn names_stay_text_in_every_format() {
        insta::assert_snapshot!(written(Format::Table), @r"
        Test name          Change
        =a|<b>\n\u{1b}[0m    -12%
        氷床
        ");
        insta::assert_snapshot!(written(Format::Markdown), @r"
        | Test name | Change |
        | --- | --: |
        | =a\|\<b\>\\n\\u{1b}\[0m | -12% |
        | 氷床 |  |
        ");
        assert_eq!(
            written(Format::Csv),
            "Test name,Change\n\"'=a|<b>\n\x1b[0m\",-0.123456\n氷床,\n"
        );
        let json: Value = serde_json::from_str(&written(Format::Json)).unwrap();
        assert_eq!(
            json[0],
            serde_json::json!({"test_name": "=a|<b>\n\x1b[0m", "change": -0.123456})
        );
    }
}
