//! `crevasse-collector`: the same as `crevasse collect`, without the server's weight.

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use crevasse_collector::cli;

#[derive(Parser)]
#[command(name = "crevasse-collector", version)]
struct Cli {
    #[command(flatten)]
    args: cli::Args,
}

fn main() -> ExitCode {
    // Job scripts say `collect`, so that they work with either executable.
    let words = std::env::args_os()
        .enumerate()
        .filter(|(index, word)| *index != 1 || word != "collect");
    cli::run(Cli::parse_from(words.map(|(_, word)| word)).args).unwrap_or_else(|error| {
        let hint = error.hint().map(|hint| format!("\nhint: {hint}"));
        let _ = writeln!(
            std::io::stderr(),
            "error: {error}{}",
            hint.unwrap_or_default()
        );
        ExitCode::from(2)
    })
}
