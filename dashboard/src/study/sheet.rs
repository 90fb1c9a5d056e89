//! A study's table, a column at a time.

use crevasse_model::display;
use crevasse_model::study::Sample;

/// One cell.
#[derive(Clone, Debug, Default)]
pub struct Entry {
    /// What people read.
    pub text: String,
    /// The number behind it, if it is a figure.
    pub number: Option<f64>,
}

impl Entry {
    pub(super) fn figure(number: f64, text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            number: Some(number),
        }
    }

    pub(super) fn name(text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            number: None,
        }
    }

    /// A figure that a row may lack.
    pub(super) fn maybe(number: Option<f64>, show: impl Fn(f64) -> String) -> Self {
        number
            .map(|number| Self::figure(number, show(number)))
            .unwrap_or_default()
    }

    /// How many values count: `24 of 25` where one was trimmed.
    pub(super) fn kept(sample: &Sample) -> Self {
        let mut text = display::count(sample.kept);
        if sample.kept < sample.samples {
            text += &format!(" of {}", display::count(sample.samples));
        }
        Self::figure(sample.kept as f64, text)
    }
}

/// One column.
#[derive(Clone, Debug)]
pub struct Column {
    /// Its heading.
    pub title: String,
    /// Its cells, from the top.
    pub entries: Vec<Entry>,
    /// How a page sets it: `key` stands out, `muted` recedes, `optional` goes on a phone.
    pub(super) class: &'static str,
}

impl Column {
    pub(super) fn new<T>(title: &str, rows: &[T], entry: impl Fn(&T) -> Entry) -> Self {
        Self {
            title: title.to_owned(),
            entries: rows.iter().map(entry).collect(),
            class: "",
        }
    }

    pub(super) fn class(self, class: &'static str) -> Self {
        Self { class, ..self }
    }

    pub(super) fn is_numeric(&self) -> bool {
        self.entries.iter().any(|entry| entry.number.is_some())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.iter().all(|entry| entry.text.is_empty())
    }

    fn varies(&self) -> bool {
        self.entries
            .windows(2)
            .any(|pair| pair[0].text != pair[1].text)
    }
}

/// Keeps those of the columns that name rows which tell them apart, and says the others once.
pub(super) fn tell_apart(names: Vec<Column>) -> (Vec<Column>, String) {
    let names = names.into_iter().filter(|column| !column.is_empty());
    let (mut varying, shared): (Vec<_>, Vec<_>) = names.partition(Column::varies);
    let sentence = |column: &Column| format!("{}: {}. ", column.title, column.entries[0].text);
    let mut lead: String = shared.iter().map(sentence).collect();
    // With one test to a machine, the machine's name is enough.
    if let [machines, tests, ..] = &varying[..]
        && (&*machines.title, &*tests.title) == ("Machine", "Test")
    {
        let both = machines.entries.iter().zip(&tests.entries);
        let mut pairs: Vec<_> = both
            .map(|(machine, test)| (&machine.text, &test.text))
            .collect();
        pairs.dedup();
        if pairs.windows(2).all(|pair| pair[0].0 != pair[1].0) {
            let each: Vec<_> = pairs
                .iter()
                .map(|(machine, test)| format!("{test} on {machine}"))
                .collect();
            lead += &format!("Tests: {}. ", each.join(", "));
            varying.remove(1);
        }
    }
    (varying, lead)
}

/// The name of each of `count` rows in a plot.
pub(super) fn row_names(names: &[Column], count: usize) -> Vec<String> {
    let name = |row: usize| {
        let words = names.iter().map(|column| match &column.entries[row] {
            Entry {
                text,
                number: Some(_),
            } => format!("{} {text}", column.title),
            Entry { text, .. } => text.clone(),
        });
        words
            .filter(|word| !word.is_empty())
            .collect::<Vec<_>>()
            .join(" · ")
    };
    (0..count).map(name).collect()
}

/// A parameter's value with all its digits.
pub(super) fn parameter(value: f64) -> String {
    if value.fract() == 0.0 {
        display::number(value)
    } else {
        value.to_string()
    }
}
