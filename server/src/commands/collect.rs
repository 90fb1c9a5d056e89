//! `crevasse collect`

use std::process::ExitCode;

use crevasse_collector::cli;
pub(super) use crevasse_collector::cli::Args;

use super::{Exit, Outcome};

pub(super) fn run(args: Args) -> Outcome {
    match cli::run(args) {
        Ok(code) if code == ExitCode::SUCCESS => Ok(Exit::Done),
        Ok(_) => Ok(Exit::Trouble),
        Err(error) => Err(match error.hint() {
            Some(hint) => format!("{error}\nhint: {hint}").into(),
            None => error.into(),
        }),
    }
}
