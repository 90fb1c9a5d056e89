//! `crevasse report`

use std::io::Write;
use std::path::{Path, PathBuf};

use crevasse_collector::formats::ReadArgs;
use crevasse_model::display::plural;
use indicatif::{ProgressBar, ProgressFinish};

use super::import::Scratch;
use super::{Exit, Failure, Outcome, StoreOptions};
use crate::output;
use crate::site::{self, Folder};
use crate::store::Store;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Files or folders to report on [default: the database]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The folder to write; an earlier report in it is replaced
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The project [default: the only one]
    #[arg(long, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    project: Option<String>,
    #[command(flatten)]
    store: StoreOptions,
    #[command(flatten)]
    read: ReadArgs,
}

pub(super) async fn run(args: Args) -> Outcome {
    let project = args.project.as_deref();
    if args.paths.is_empty() {
        let store = args.store.open().await?;
        store.analyse().await?;
        let empty =
            Failure::with_hints("the database holds no project", ["name files to report on"]);
        write(&store, project, &args.out, empty).await?;
        return Ok(Exit::Done);
    }
    let (scratch, exit) =
        Scratch::load(args.store.config()?, &args.paths, &args.read, project).await?;
    let empty = "the files hold no run to report on".into();
    write(&scratch.store, project, &args.out, empty).await?;
    Ok(exit)
}

/// Writes the report and closes the store. `if_empty` is the error for a store with no project.
async fn write(
    store: &Store,
    project: Option<&str>,
    out: &Path,
    if_empty: Failure,
) -> Result<(), Failure> {
    let projects = store.projects().await?;
    let names: Vec<&str> = projects.iter().map(|project| &*project.name).collect();
    let project = match (project, &names[..]) {
        (_, []) => return Err(if_empty),
        (None, &[only]) => only,
        (Some(name), _) if names.contains(&name) => name,
        _ => return Err(format!("name one of these with --project: {}", names.join(", ")).into()),
    };
    let progress = ProgressBar::no_length().with_finish(ProgressFinish::AndClear);
    let files = site::write(store, project, Folder::open(out)?, progress).await?;
    store.close().await;
    let index = out.join("index.html");
    Ok(output::print(|out| {
        writeln!(
            out,
            "Wrote {}; open {}",
            plural(files, "file"),
            index.display()
        )
    })?)
}
