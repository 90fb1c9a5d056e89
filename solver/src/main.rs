//! The workloads alone, for compute nodes.

use std::process::ExitCode;

use clap::Parser;
use crevasse_solver::cli;

/// Runs a numerical workload and prints its timers.
#[derive(Parser)]
#[command(name = "crevasse-solver", version)]
struct Command {
    #[command(flatten)]
    args: cli::Args,
}

fn main() -> ExitCode {
    match cli::run(Command::parse().args) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            if let Some(hint) = error.hint() {
                eprintln!("hint: {hint}");
            }
            ExitCode::from(2)
        }
    }
}
