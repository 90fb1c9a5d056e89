//! `crevasse collect`

use std::process::ExitCode;

use crevasse_collector::cli;
pub(super) use crevasse_collector::cli::Args;

use super::{Exit, Outcome, with_hint};

pub(super) fn run(args: Args) -> Outcome {
    match cli::run(args) {
        Ok(code) if code == ExitCode::SUCCESS => Ok(Exit::Done),
        Ok(_) => Ok(Exit::Trouble),
        Err(error) => Err(with_hint(&error, error.hint())),
    }
}
