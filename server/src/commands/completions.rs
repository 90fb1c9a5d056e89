//! `crevasse completions`

use std::io::{self, Write};

use clap::CommandFactory;

use super::{Cli, Exit, Outcome};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

pub(super) fn run(args: &Args) -> Outcome {
    // Through a buffer, because the generator panics on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "crevasse", &mut script);
    io::stdout().write_all(&script)?;
    Ok(Exit::Done)
}
