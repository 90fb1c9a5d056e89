//! `collect doctor`

use crevasse_model::Run;

use super::options::{Format, ServerOptions, SuiteOptions};
use crate::doctor::{self, Checks};
use crate::error::Result;
use crate::nightly::Plan;
use crate::stop::Stop;
use crate::suite::Suite;
use crate::workspace::{Pins, Workspace};

#[derive(Debug, clap::Args)]
pub(super) struct DoctorArgs {
    #[command(flatten)]
    suite: SuiteOptions,
    /// How to print the results
    #[arg(long, default_value = "table")]
    format: Format,
    #[command(flatten)]
    server: ServerOptions,
}

/// Tells whether everything works.
pub(super) fn doctor(args: &DoctorArgs) -> Result<bool> {
    let mut checks = Checks::default();
    let suite = args.suite.load();
    let mut report = |error: &crate::error::Error| {
        checks.problem(
            "suite",
            error,
            error.hint().unwrap_or("correct the suite file"),
        );
    };
    let suite = suite.inspect_err(&mut report).ok();
    let plan = suite
        .as_ref()
        .and_then(|suite| plan(suite).inspect_err(&mut report).ok());
    if let Some(plan) = &plan {
        doctor::check_suite(&mut checks, plan, &Stop::default());
    }
    let settings = args.server.settings(suite.as_ref());
    if suite.is_some() || settings.url.is_some() {
        let project = suite
            .as_ref()
            .and_then(|suite| suite.file.project.as_deref());
        doctor::check_server(&mut checks, settings, project);
    }
    args.format.print(&checks)?;
    Ok(!checks.has_problem())
}

fn plan(suite: &Suite) -> Result<Plan<'_>> {
    let header = Run::new(suite.machine(), chrono::Local::now().fixed_offset());
    Plan::new(Workspace::new(suite)?, header, Pins::new(), &[])
}
