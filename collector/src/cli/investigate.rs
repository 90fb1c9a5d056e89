//! `collect investigate`

use std::time::Duration;

use super::options::{Format, ServerOptions, SuiteOptions};
use crate::delivery::{Client, Extras};
use crate::error::Result;
use crate::investigate::{self, Question, Reports, Settings};
use crate::stop::Stop;

#[derive(Debug, clap::Args)]
pub(super) struct InvestigateArgs {
    /// The id of one incident [default: whatever the server says deserves an experiment]
    incident: Option<u64>,
    /// Wall time, queueing and builds included [default: `budget` under [investigate], else 2h]
    #[arg(long, value_name = "DURATION", value_parser = humantime::parse_duration)]
    budget: Option<Duration>,
    /// The machine, in place of the suite's
    #[arg(long, value_name = "NAME")]
    machine: Option<String>,
    /// How to print the outcome
    #[arg(long, default_value = "table")]
    format: Format,
    #[command(flatten)]
    suite: SuiteOptions,
    #[command(flatten)]
    server: ServerOptions,
}

pub(super) fn investigate(args: InvestigateArgs) -> Result<()> {
    let suite = args.suite.load()?;
    let client = Client::new(&args.server.settings(Some(&suite)))?;
    let mut settings = Settings::of(&suite);
    settings.budget = args.budget.unwrap_or(settings.budget);
    let signals = Stop::on_signals();
    let stop = settings.deadline(&signals);
    // The server must know what was found before, or it would ask for that again.
    Extras::of(&suite).deliver(&client, &signals)?;
    let question = Question {
        machine: &args.machine.clone().unwrap_or_else(|| suite.machine()),
        suite: &suite.name,
        run: None,
        incident: args.incident,
        again: false,
    };
    let items = investigate::investigate(&suite, &client, &question, None, args.suite.wait, &stop)?;
    args.format.print(&Reports { items })?;
    signals.check()
}
