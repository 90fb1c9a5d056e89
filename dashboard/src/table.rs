//! The columns and cells of a table, for pages, terminals and files alike.

use chrono::NaiveDate;
use crevasse_model::display;

/// One cell.
#[derive(Clone, Debug, Default)]
pub struct Cell {
    /// What people read.
    pub text: String,
    /// The number behind it, if it is a figure.
    pub number: Option<f64>,
}

impl Cell {
    /// A number that people see as `text`, and CSV and JSON with all its digits.
    pub fn number(number: f64, text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            number: Some(number),
        }
    }

    /// A figure that a row may lack.
    pub(crate) fn maybe(number: Option<f64>, show: impl Fn(f64) -> String) -> Self {
        let cell = number.map(|number| Self::number(number, show(number)));
        cell.unwrap_or_default()
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self { text, number: None }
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

/// With all its digits, for files. People get [`Cell::number`].
impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::number(number, format!("{number:?}"))
    }
}

impl From<usize> for Cell {
    fn from(count: usize) -> Self {
        Self::number(count as f64, display::count(count))
    }
}

/// A number that names something, and so has no separators.
impl From<i64> for Cell {
    fn from(id: i64) -> Self {
        Self::number(id as f64, id.to_string())
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map(Into::into).unwrap_or_default()
    }
}

/// One column. A table is a list of columns of equal length.
#[derive(Clone, Debug)]
pub struct Column {
    /// Its heading.
    pub title: String,
    /// Its cells, from the top.
    pub entries: Vec<Cell>,
    /// How a page sets it: `key` is bold, `muted` is grey, `optional` is hidden on a phone.
    pub(crate) class: &'static str,
}

impl Column {
    /// A column with a cell for each of `rows`.
    pub fn new<T, C: Into<Cell>>(title: &str, rows: &[T], cell: impl Fn(&T) -> C) -> Self {
        Self {
            title: title.to_owned(),
            entries: rows.iter().map(|row| cell(row).into()).collect(),
            class: "",
        }
    }

    pub(crate) fn class(self, class: &'static str) -> Self {
        Self { class, ..self }
    }

    /// Whether it holds numbers, and so is aligned to the right.
    pub fn is_numeric(&self) -> bool {
        let mut numbers = self.entries.iter().filter_map(|cell| cell.number);
        numbers.any(f64::is_finite)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.iter().all(|cell| cell.text.is_empty())
    }

    pub(crate) fn varies(&self) -> bool {
        let mut neighbours = self.entries.windows(2);
        neighbours.any(|pair| pair[0].text != pair[1].text)
    }
}
