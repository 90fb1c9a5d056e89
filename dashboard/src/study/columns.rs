//! What the tables of all kinds of study share.

use crevasse_model::display;
use crevasse_model::study::Sample;

use crate::table::{Cell, Column};

/// How many values count: `24 of 25` where one was trimmed.
pub(super) fn kept(sample: &Sample) -> Cell {
    let mut text = display::count(sample.kept);
    if sample.kept < sample.samples {
        text += &format!(" of {}", display::count(sample.samples));
    }
    Cell::number(sample.kept as f64, text)
}

/// Of the columns that name the rows, keeps those that vary. The others become sentences.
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
        let filled = names
            .iter()
            .filter(|column| !column.entries[row].text.is_empty());
        let words = filled.map(|column| match column.is_numeric() {
            true => format!("{} {}", column.title, column.entries[row].text),
            false => column.entries[row].text.clone(),
        });
        words.collect::<Vec<_>>().join(" · ")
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
