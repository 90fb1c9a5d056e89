//! `collect flush` and `collect submit`

use std::path::{Path, PathBuf};
use std::time::Duration;

use crevasse_model::display::plural;

use super::options::{ServerOptions, SuiteChoice};
use crate::console::note;
use crate::delivery::{self, Client, Spool, UploadMode};
use crate::error::{At, Error, Result};
use crate::formats::{Event, ReadArgs, Stream};
use crate::secrets::Mask;
use crate::stop::Stop;
use crate::suite::Suite;
use crate::{disk, nightly};

#[derive(Debug, clap::Args)]
struct SpoolChoice {
    #[command(flatten)]
    suite: SuiteChoice,
    /// The spool [default: the suite's, or without one ~/.local/state/crevasse/spool]
    #[arg(long, value_name = "FOLDER")]
    spool: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
pub(super) struct FlushArgs {
    #[command(flatten)]
    choice: SpoolChoice,
    /// Also try the runs that the server refused
    #[arg(long)]
    retry_refused: bool,
    #[command(flatten)]
    server: ServerOptions,
}

#[derive(Debug, clap::Args)]
pub(super) struct SubmitArgs {
    /// Files or folders, plain or compressed, in any known format
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    choice: SpoolChoice,
    /// The project [default: what the file says, else the suite's, else the token's]
    #[arg(long, value_name = "NAME")]
    project: Option<String>,
    /// Store the runs as past history, without reports or mail
    #[arg(long)]
    history: bool,
    /// Store each run in place of one with the same id; needs an admin token
    #[arg(long)]
    replace: bool,
    /// Leave the runs in the spool
    #[arg(long)]
    no_send: bool,
    #[command(flatten)]
    server: ServerOptions,
    #[command(flatten)]
    read: ReadArgs,
}

impl SpoolChoice {
    fn open(&self) -> Result<(Option<Suite>, Spool)> {
        let suite = self.suite.load_if_any()?;
        let folder = self
            .spool
            .clone()
            .or_else(|| suite.as_ref().map(Suite::spool_dir))
            .unwrap_or_else(|| {
                let state = std::env::var_os("XDG_STATE_HOME").filter(|folder| !folder.is_empty());
                let state = state.map_or_else(|| PathBuf::from("~/.local/state"), PathBuf::from);
                disk::resolve(Path::new(""), &state.join("crevasse/spool"))
            });
        Ok((suite, Spool::new(folder)))
    }
}

/// Tells whether the server now has every run that was waiting.
pub(super) fn flush(args: &FlushArgs) -> Result<bool> {
    let (suite, spool) = args.choice.open()?;
    let client = Client::new(&args.server.settings(suite.as_ref()))?;
    let stop = Stop::default();
    if let Some(folder) = &args.choice.spool {
        std::fs::metadata(folder).at("find", folder)?;
    } else if let Some(suite) = &suite
        && nightly::has_unfinished(suite)?
    {
        match nightly::occupy(suite, Duration::ZERO, &stop) {
            Err(Error::Busy(reason)) => note!("{reason}"),
            other => drop(other?),
        }
    }
    if args.retry_refused {
        spool.restore_refused()?;
    }
    let pending = spool.pending()?;
    let refused = spool.refused()?.len();
    if pending.is_empty() {
        note!("nothing waits in {}", spool.folder.display());
    }
    if refused > 0 {
        note!(
            "warning: {} set aside in {}/refused",
            plural(refused, "run"),
            spool.folder.display()
        );
    }
    delivery::deliver(&client, &spool, &pending, &stop)
}

/// Tells whether every file was read and every run delivered.
pub(super) fn submit(args: &SubmitArgs) -> Result<bool> {
    let (suite, spool) = args.choice.open()?;
    let client = (!args.no_send)
        .then(|| Client::new(&args.server.settings(suite.as_ref())))
        .transpose()?;
    let mask = Mask::of_suite(suite.as_ref());
    let suite_project = suite.and_then(|suite| suite.file.project);
    let mode = UploadMode {
        history: args.history,
        replace: args.replace,
    };
    let mut entries = Vec::new();
    let mut all_read = true;
    for event in Stream::with_args(&args.paths, &args.read, None) {
        match event {
            Event::Run(mut run) => {
                run.project = args
                    .project
                    .clone()
                    .or(run.project)
                    .or_else(|| suite_project.clone());
                mask.run(&mut run);
                entries.push(spool.add_as(&run, mode)?);
            }
            Event::Warning(warning) => note!("warning: {warning}"),
            Event::Error(error) => {
                note!("error: {error}");
                all_read = false;
            }
        }
    }
    entries.sort();
    let Some(client) = client else {
        delivery::report_waiting(&spool, entries.len());
        return Ok(all_read);
    };
    // Only these entries: without a suite, the spool may hold runs meant for another server.
    Ok(delivery::deliver(&client, &spool, &entries, &Stop::default())? && all_read)
}
