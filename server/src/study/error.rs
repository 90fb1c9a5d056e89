//! Why a study cannot be made. Where there is a choice, the message lists what the data offer.

use crevasse_model::display;

/// The most choices that a message lists.
const LISTED: usize = 40;

#[derive(Debug, thiserror::Error)]
pub(crate) enum StudyError {
    #[error("there is no passed test with a measurement to study")]
    NoResults,
    /// A field is missing or wrong.
    #[error("{problem}; {}", listing(noun, choices))]
    Choose {
        problem: String,
        noun: String,
        choices: Vec<String>,
    },
    /// The tests were found, but their numbers do not allow it.
    #[error("{0}")]
    Unfit(String),
    #[error(
        "that makes more than {} rows; choose fewer tests or metrics",
        display::count(super::MOST_ROWS)
    )]
    TooLarge,
}

impl StudyError {
    /// `noun` names the choices, in the plural.
    pub(crate) fn choose(
        problem: impl Into<String>,
        noun: &str,
        choices: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        Self::Choose {
            problem: problem.into(),
            noun: noun.to_owned(),
            choices: choices
                .into_iter()
                .map(|choice| choice.to_string())
                .collect(),
        }
    }

    pub(crate) fn unknown(
        noun: &str,
        asked: &str,
        choices: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        Self::choose(
            format!("no {noun} matches `{asked}`"),
            &format!("{noun}s"),
            choices,
        )
    }
}

fn listing(noun: &str, choices: &[String]) -> String {
    if choices.is_empty() {
        return format!("the data have no {noun}");
    }
    // From all over a long list: its start alone would hide whole families of names.
    let shown = choices.iter().step_by(choices.len().div_ceil(LISTED));
    let lines = shown.map(|name| format!("\n  {}", crate::output::Format::Table.escape(name)));
    let lines: String = lines.collect();
    match choices.len() {
        ..=LISTED => format!("the {noun} are:{lines}"),
        count => format!("among the {} {noun} are:{lines}", display::count(count)),
    }
}
