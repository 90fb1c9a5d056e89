//! `crevasse delete`, `crevasse retire` and `crevasse prune`

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use crevasse_model::display::plural;

use super::triage::{ProjectOption, say};
use super::{Exit, Failure, Outcome, StoreOptions};
use crate::config::Retention;
use crate::output;
use crate::store::{Machine, RunRecord, Store, Target};

#[derive(clap::Args)]
pub(super) struct DeleteArgs {
    #[command(subcommand)]
    what: What,
    #[command(flatten)]
    project: ProjectOption,
    #[command(flatten)]
    consent: Consent,
    #[command(flatten)]
    store: StoreOptions,
}

#[derive(clap::Subcommand)]
enum What {
    /// Delete a run with its report. Its id can then be used again
    Run {
        /// Its key in `crevasse runs`, or its own id
        key: String,
    },
    /// Delete a machine with its whole history
    Machine { name: String },
    /// Delete a project with its machines, rules and tokens
    Project { name: String },
    /// Remove the logs of a run's failures, and keep the rest
    Log {
        /// The run's key in `crevasse runs`, or its own id
        key: String,
        /// Only this test's
        #[arg(long)]
        test: Option<String>,
    },
}

#[derive(clap::Args)]
struct Consent {
    /// Go ahead without asking
    #[arg(long, short, global = true)]
    yes: bool,
    /// Only say what would go
    #[arg(long, global = true, conflicts_with = "yes")]
    dry_run: bool,
}

impl Consent {
    /// Says what will go, and tells whether to go ahead.
    fn ask(&self, heading: &str, losses: &[String]) -> Result<bool, Failure> {
        // A closed pipe must not pass for a deletion that was done.
        output::unless_pipe_closed(say(heading))?;
        for loss in losses {
            output::unless_pipe_closed(say(format!("  {loss}")))?;
        }
        if self.yes || self.dry_run {
            return Ok(self.yes);
        }
        if io::stdin().is_terminal() {
            let _ = write!(io::stderr(), "This cannot be undone. Go ahead? [y/N] ");
            let mut answer = String::new();
            io::stdin().read_line(&mut answer)?;
            if matches!(&*answer.trim().to_lowercase(), "y" | "yes") {
                return Ok(true);
            }
        }
        Err(Failure::with_hints(
            "nothing was deleted",
            ["pass --yes to go ahead; it cannot be undone"],
        ))
    }
}

pub(super) async fn delete(args: DeleteArgs) -> Outcome {
    let store = args.store.open_existing().await?;
    let target = match &args.what {
        What::Run { key } => Target::Run(Box::new(find_run(&store, &args.project, key).await?)),
        What::Machine { name } => Target::Machine(find_machine(&store, &args.project, name).await?),
        What::Project { name } => Target::Project(store.project(name).await?),
        What::Log { key, test } => {
            let run = find_run(&store, &args.project, key).await?;
            return delete_logs(&store, &run, test.as_deref(), &args.consent).await;
        }
    };
    let deletion = store.preview_deletion(&target).await?;
    let losses = target.losses(&deletion);
    let ending = if losses.is_empty() { "." } else { ", with:" };
    let heading = format!("This deletes {}{ending}", deletion.what);
    if args.consent.ask(&heading, &losses)? {
        store.delete(&target).await?;
        say("Deleted.")?;
    }
    Ok(Exit::Done)
}

async fn delete_logs(
    store: &Store,
    run: &RunRecord,
    test: Option<&str>,
    consent: &Consent,
) -> Outcome {
    let mut tests = store.tests_with_logs(run.key).await?;
    tests.retain(|name| test.is_none_or(|test| test == name));
    if tests.is_empty() {
        let of = test.map(|test| format!(" of a test `{test}`"));
        return Err(format!("run {} holds no log{}", run.key, of.unwrap_or_default()).into());
    }
    let heading = format!("This removes from run {} the logs of:", run.key);
    if consent.ask(&heading, &tests)? {
        let removed = store.delete_logs(run.key, test).await?;
        say(format!("Removed {}.", plural(removed, "log")))?;
    }
    Ok(Exit::Done)
}

/// A number is always a key, so that it never means two runs.
async fn find_run(store: &Store, project: &ProjectOption, key: &str) -> Result<RunRecord, Failure> {
    let Ok(key) = key.parse() else {
        let project = project.name(store).await?;
        let found = store.run_with_id(&project, key).await?;
        return Ok(found.ok_or_else(|| format!("the project `{project}` has no run `{key}`"))?);
    };
    let run = store.run(key).await?;
    if project.named().is_some_and(|named| named != run.project) {
        return Err(format!("run {key} belongs to the project `{}`", run.project).into());
    }
    Ok(run)
}

async fn find_machine(
    store: &Store,
    project: &ProjectOption,
    name: &str,
) -> Result<Machine, Failure> {
    let machines = store.select_machines(project.named(), Some(name)).await?;
    match &machines[..] {
        [only] => Ok(only.clone()),
        several => {
            let projects: Vec<&str> = several.iter().map(|machine| &*machine.project).collect();
            Err(format!("give --project, since several run on `{name}`: {projects:?}").into())
        }
    }
}

#[derive(clap::Args)]
pub(super) struct RetireArgs {
    /// The machine
    machine: String,
    /// Bring it back, as its next upload would
    #[arg(long)]
    undo: bool,
    #[command(flatten)]
    project: ProjectOption,
    #[command(flatten)]
    store: StoreOptions,
}

pub(super) async fn retire(args: RetireArgs) -> Outcome {
    let store = args.store.open_existing().await?;
    let machine = find_machine(&store, &args.project, &args.machine).await?;
    store.retire(machine.id, !args.undo).await?;
    say(match args.undo {
        true => format!("Brought back {}.", machine.name),
        false => format!(
            "Retired {}. Its history stays, and no run of it is expected.",
            machine.name
        ),
    })?;
    Ok(Exit::Done)
}

#[derive(clap::Args)]
pub(super) struct PruneArgs {
    /// Remove failures' logs from runs older than this [default: from the configuration]
    #[arg(long, value_name = "AGE", value_parser = humantime::parse_duration)]
    failure_logs: Option<Duration>,
    /// Delete runs of other branches that are older than this [default: from the configuration]
    #[arg(long, value_name = "AGE", value_parser = humantime::parse_duration)]
    branch_runs: Option<Duration>,
    #[command(flatten)]
    consent: Consent,
    #[command(flatten)]
    store: StoreOptions,
}

pub(super) async fn prune(args: PruneArgs) -> Outcome {
    let store = args.store.open_existing().await?;
    let configured = store.configuration().retention;
    let retention = Retention {
        failure_logs: args.failure_logs.or(configured.failure_logs),
        branch_runs: args.branch_runs.or(configured.branch_runs),
    };
    if retention == Retention::default() {
        let hint = "give --failure-logs or --branch-runs an age, or set them under [retention]";
        return Err(Failure::with_hints("no retention is set", [hint]));
    }
    retention
        .validate()
        .map_err(|(key, cause)| format!("{key} {cause}"))?;
    let expired = store.expired(&retention).await?;
    let kinds = [
        (expired.with_failures.len(), "the failure logs of ", ""),
        (expired.of_branches.len(), "", " of other branches"),
    ];
    let kinds = kinds.into_iter().filter(|(count, ..)| *count > 0);
    let losses: Vec<String> = kinds
        .map(|(count, before, after)| format!("{before}{}{after}", plural(count, "run")))
        .collect();
    if losses.is_empty() {
        say("Nothing is that old.")?;
    } else if args
        .consent
        .ask("This deletes, in all projects:", &losses)?
    {
        store.prune(&expired).await?;
        say("Pruned.")?;
    }
    Ok(Exit::Done)
}
