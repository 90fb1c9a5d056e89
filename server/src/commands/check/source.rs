//! Where the main branch's history is: on a server, in a database or in files.

use crevasse_collector::cli::Remote;
use crevasse_model::Run;
use crevasse_model::check::Baseline;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tokio::runtime::Runtime;

use super::Args;
use crate::commands::import::Scratch;
use crate::commands::{Exit, Failure};
use crate::store::{Machine, Page, RunFilter, Store};

pub(super) enum Source<'a> {
    Server(Remote),
    Database(Store, &'a Runtime),
    Files(Scratch, &'a Runtime),
}

#[derive(Deserialize)]
struct List<T> {
    items: Vec<T>,
    next_offset: Option<u32>,
}

#[derive(Deserialize)]
struct Listed {
    key: i64,
}

impl<'a> Source<'a> {
    /// Files if there are any; else the server, unless a database is named. Also tells whether
    /// every file could be read.
    pub fn open(args: &Args, runtime: &'a Runtime) -> Result<(Self, Exit), Failure> {
        if !args.history.is_empty() {
            let loading = Scratch::load(
                args.store.config()?,
                &args.history,
                &args.read,
                args.project.as_deref(),
            );
            let (scratch, exit) = runtime.block_on(loading)?;
            return Ok((Self::Files(scratch, runtime), exit));
        }
        let remote = if args.store.database.is_none() {
            args.server.connect()?
        } else {
            None
        };
        let source = match remote {
            Some(remote) => Self::Server(remote),
            None => Self::Database(runtime.block_on(args.store.open_existing())?, runtime),
        };
        Ok((source, Exit::Done))
    }

    fn ask<T>(
        &self,
        server: impl FnOnce(&Remote) -> Result<T, Failure>,
        store: impl AsyncFnOnce(&Store) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        match self {
            Self::Server(remote) => server(remote),
            Self::Database(own, runtime) => runtime.block_on(store(own)),
            Self::Files(scratch, runtime) => runtime.block_on(store(&scratch.store)),
        }
    }

    fn machines(&self, project: Option<&str>) -> Result<Vec<Machine>, Failure> {
        let mut machines: Vec<Machine> = self.ask(
            |remote| every_page(remote, "machines"),
            async |store| Ok(store.machines(None).await?),
        )?;
        // Files have a project only by the way.
        let project = project.filter(|_| !matches!(self, Self::Files(..)));
        machines.retain(|machine| project.is_none_or(|project| project == machine.project));
        Ok(machines)
    }

    /// The one machine of that name.
    pub fn machine(&self, project: Option<&str>, name: &str) -> Result<Machine, Failure> {
        let machines = self.machines(project)?;
        let named: Vec<&Machine> = machines
            .iter()
            .filter(|machine| machine.name == name)
            .collect();
        let list = |names: Vec<&str>| {
            if names.is_empty() {
                "none".into()
            } else {
                names.join(", ")
            }
        };
        Err(match named[..] {
            [only] => return Ok(only.clone()),
            [] => format!(
                "there is no history for the machine `{name}`; name one of these with --machine: {}",
                list(machines.iter().map(|machine| &*machine.name).collect())
            ),
            _ => format!(
                "several projects run on `{name}`; name one with --project: {}",
                list(named.iter().map(|machine| &*machine.project).collect())
            ),
        }
        .into())
    }

    pub fn baselines(&self, machine: &Machine) -> Result<Vec<Baseline>, Failure> {
        self.ask(
            |remote| every_page(remote, &format!("machines/{}/baselines", machine.id)),
            async |store| Ok(store.baselines(machine, Page::ALL).await?.items),
        )
    }

    /// The newest stored run of a branch on each machine that has one.
    pub fn newest_of(
        &self,
        branch: &str,
        project: Option<&str>,
        only: Option<&str>,
    ) -> Result<Vec<Run>, Failure> {
        let machines = self.machines(project)?;
        let mut runs = Vec::new();
        for machine in machines
            .iter()
            .filter(|machine| only.is_none_or(|name| name == machine.name))
        {
            let from_server = |remote: &Remote| {
                let query = [
                    ("project", &*machine.project),
                    ("machine", &machine.name),
                    ("branch", branch),
                ];
                let list: List<Listed> = remote.get(&format!(
                    "runs?limit=1&{}",
                    serde_urlencoded::to_string(query)?
                ))?;
                let document = |run: &Listed| remote.get(&format!("runs/{}/document", run.key));
                Ok(list.items.first().map(document).transpose()?)
            };
            let from_store = async |store: &Store| {
                let filter = RunFilter {
                    branch: Some(branch.to_owned()),
                    ..RunFilter::default()
                };
                match store
                    .runs(&[machine.id], &filter, Page::first(1))
                    .await?
                    .items
                    .first()
                {
                    Some(run) => Ok(Some(store.document(run.key).await?)),
                    None => Ok(None),
                }
            };
            runs.extend(self.ask(from_server, from_store)?);
        }
        match runs.is_empty() {
            true => Err(format!("there is no run of the branch `{branch}`").into()),
            false => Ok(runs),
        }
    }
}

fn every_page<T: DeserializeOwned>(remote: &Remote, path: &str) -> Result<Vec<T>, Failure> {
    let mut items = Vec::new();
    let mut next = Some(0);
    while let Some(offset) = next {
        let page: List<T> = remote.get(&format!("{path}?limit=1000&offset={offset}"))?;
        items.extend(page.items);
        next = page.next_offset.filter(|&next| next > offset);
    }
    Ok(items)
}
