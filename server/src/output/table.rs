//! Writes a table in each of the output formats.

use std::io::{self, Write};

use comfy_table::{CellAlignment, presets};
use crevasse_collector::formats::cell::protect;
use crevasse_dashboard::table::{Cell, Column};
use serde::ser::{Serialize, Serializer};
use serde_json::Value;

use super::{Format, csv_error};

/// Columns to be written out.
#[derive(Clone, Debug)]
pub(crate) struct Table(pub Vec<Column>);

impl Table {
    /// A table with these headings and no rows.
    pub fn new(titles: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let titles = titles.into_iter();
        let columns = titles.map(|title| Column::new(title.as_ref(), &[], Cell::clone));
        Self(columns.collect())
    }

    /// Adds a row. Cells left out at its end are empty.
    pub fn row(&mut self, cells: impl IntoIterator<Item = Cell>) {
        let mut cells = cells.into_iter().fuse();
        for column in &mut self.0 {
            column.entries.push(cells.next().unwrap_or_default());
        }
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
                let objects = self.rows().map(|row| Object(&self.0, row.collect()));
                serde_json::to_writer_pretty(&mut *out, &objects.collect::<Vec<_>>())?;
                writeln!(out)
            }
        }
    }

    fn rows(&self) -> impl Iterator<Item = impl Iterator<Item = &Cell>> {
        let count = self.0.first().map_or(0, |column| column.entries.len());
        (0..count).map(|row| self.0.iter().map(move |column| &column.entries[row]))
    }

    fn write_aligned(&self, out: &mut impl Write) -> io::Result<()> {
        let escape = |text| Format::Table.escape(text);
        let mut table = comfy_table::Table::new();
        table.load_preset(presets::NOTHING);
        table.set_header(self.0.iter().map(|column| escape(&column.title)));
        table.add_rows(self.rows().map(|row| row.map(|cell| escape(&cell.text))));
        for (column, layout) in self.0.iter().zip(table.column_iter_mut()) {
            layout.set_padding((0, 2));
            if column.is_numeric() {
                layout.set_cell_alignment(CellAlignment::Right);
            }
        }
        writeln!(out, "{}", table.trim_fmt())
    }

    fn write_markdown(&self, out: &mut impl Write) -> io::Result<()> {
        let mut line = |cells: Vec<&str>| {
            let cells = cells.iter().map(|text| Format::Markdown.escape(text));
            writeln!(out, "| {} |", cells.collect::<Vec<_>>().join(" | "))
        };
        let rule = |column: &Column| if column.is_numeric() { "--:" } else { "---" };
        line(self.0.iter().map(|column| &*column.title).collect())?;
        line(self.0.iter().map(rule).collect())?;
        let mut rows = self.rows();
        rows.try_for_each(|row| line(row.map(|cell| &*cell.text).collect()))
    }

    fn write_csv(&self, out: &mut impl Write) -> io::Result<()> {
        let mut writer = csv::Writer::from_writer(out);
        let title = |column: &Column| protect(&column.title).into_owned();
        let titles = self.0.iter().map(title);
        writer.write_record(titles).map_err(csv_error)?;
        for row in self.rows() {
            let cells = row.map(|cell| match exact(cell) {
                Value::Null => String::new(),
                Value::String(text) => protect(&text).into_owned(),
                number => number.to_string(),
            });
            writer.write_record(cells).map_err(csv_error)?;
        }
        writer.flush()
    }
}

/// A cell as programs read it. One that is shown as an integer, such as a count, stays one.
fn exact(cell: &Cell) -> Value {
    let integer = cell.text.replace(',', "").parse::<i64>();
    match (cell.number, integer) {
        (Some(number), Ok(integer)) if integer as f64 == number => integer.into(),
        (Some(number), _) => number.into(),
        (None, _) if cell.text.is_empty() => Value::Null,
        (None, _) => cell.text.as_str().into(),
    }
}

/// A row as a JSON object, with its keys in the order of the columns.
struct Object<'a>(&'a [Column], Vec<&'a Cell>);

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let key = |column: &Column| column.title.to_lowercase().replace(' ', "_");
        let values = self.1.iter().copied().map(exact);
        serializer.collect_map(self.0.iter().map(key).zip(values))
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
    fn counts_are_integers_and_other_numbers_are_not() {
        let cells = [
            Cell::from(1234_usize),
            Cell::from(2.0),
            Cell::from(f64::NAN),
        ];
        let texts = cells.map(|cell| exact(&cell).to_string());
        assert_eq!(texts, ["1234", "2.0", "null"]);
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
