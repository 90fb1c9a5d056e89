//! Why a study cannot be made. Where there is a choice, the message lists the choices.

use crate::display;

/// The most choices that a message lists.
const LISTED: usize = 40;

/// Why a study cannot be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StudyError {
    /// The runs hold nothing to study.
    #[error("there is no passed test with a measurement to study")]
    NoResults,
    /// A field is missing or wrong: what is wrong, and a list of the choices.
    #[error("{0}; {1}")]
    Choose(String, String),
    /// The tests were found, but their numbers do not allow it.
    #[error("{0}")]
    Unfit(String),
    /// The study would have too many rows.
    #[error(
        "that makes more than {} rows; choose fewer tests or metrics",
        display::count(super::MOST_ROWS)
    )]
    TooLarge,
}

impl StudyError {
    /// A problem that one of the choices would solve. `noun` names them, in the plural.
    pub fn choose(
        problem: impl Into<String>,
        noun: &str,
        choices: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        let choices = choices.into_iter().map(|choice| choice.to_string());
        Self::Choose(problem.into(), listing(noun, &choices.collect::<Vec<_>>()))
    }

    /// `asked` is none of the choices. `noun` names one of them.
    pub fn unknown(
        noun: &str,
        asked: &str,
        choices: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        let problem = format!("no {noun} matches `{asked}`");
        Self::choose(problem, &format!("{noun}s"), choices)
    }
}

fn listing(noun: &str, choices: &[String]) -> String {
    if choices.is_empty() {
        return format!("the data have no {noun}");
    }
    // A long list is sampled evenly, as its start alone would hide whole families of names.
    let shown = choices.iter().step_by(choices.len().div_ceil(LISTED));
    let lines = shown.map(|name| format!("\n  {}", display::printable(name)));
    let lines: String = lines.collect();
    match choices.len() {
        ..=LISTED => format!("the {noun} are:{lines}"),
        count => format!("among the {} {noun} are:{lines}", display::count(count)),
    }
}
