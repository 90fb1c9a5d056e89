//! `crevasse runs` and `crevasse exclude`

use super::{AuthorOption, Done, Listing, ProjectOption, print_list, say};
use crate::output;
use crate::store::{Page, RunFilter, RunRecord, Store};

#[derive(clap::Args)]
pub(in crate::commands) struct ListArgs {
    /// Only this branch
    #[arg(long)]
    branch: Option<String>,
    #[command(flatten)]
    listing: Listing,
}

pub(super) async fn list(store: &Store, ListArgs { branch, listing }: ListArgs) -> Done {
    let filter = RunFilter {
        branch,
        since: listing.since,
        until: listing.until,
        ..RunFilter::default()
    };
    let machines = listing.machines(store).await?;
    let runs = store.runs(&machines, &filter, listing.page()).await?;
    listing.warn_if_cut(&runs);
    let columns = [
        "Key", "Time", "Project", "Machine", "Passed", "Failed", "Id", "Remark",
    ];
    print_list("runs", &runs.items, listing.format, columns, |run| {
        [
            run.key.into(),
            run.time.format("%Y-%m-%d %H:%M %:z").to_string().into(),
            run.project.as_str().into(),
            run.machine.as_str().into(),
            run.passed.into(),
            run.failed.into(),
            run.id.as_str().into(),
            remark(run).into(),
        ]
    })?;
    Ok(())
}

fn remark(run: &RunRecord) -> Option<String> {
    match (&run.excluded, &run.branch) {
        (Some(by), _) if by.reason.is_empty() => Some(format!("excluded by {}", by.author)),
        (Some(by), _) => Some(format!("excluded by {}: {}", by.author, by.reason)),
        (None, Some(branch)) if !run.main => Some(format!("branch {branch}")),
        _ => run.disturbed.then(|| "disturbed".to_owned()),
    }
}

#[derive(clap::Args)]
pub(in crate::commands) struct ExcludeArgs {
    /// The runs, by their keys in `crevasse runs`
    #[arg(value_name = "KEY", required_unless_present = "id")]
    keys: Vec<i64>,
    /// A run by its own id instead
    #[arg(long)]
    id: Option<String>,
    #[command(flatten)]
    project: ProjectOption,
    /// What was wrong
    #[arg(long)]
    reason: Option<String>,
    /// Put them back
    #[arg(long, conflicts_with = "reason")]
    undo: bool,
    #[command(flatten)]
    author: AuthorOption,
}

pub(super) async fn exclude(store: &Store, args: ExcludeArgs) -> Done {
    // All are looked up first, so that a mistyped key changes nothing.
    let mut runs = Vec::new();
    for key in args.keys {
        let run = store.run(key).await?;
        let named = args.project.project.as_ref();
        if named.is_some_and(|named| *named != run.project) {
            return Err(format!("run {key} belongs to the project `{}`", run.project).into());
        }
        runs.push(run);
    }
    if let Some(id) = args.id {
        let project = args.project.find(store).await?;
        let machines = store.machine_ids(&project.name).await?;
        let missing = format!("the project `{}` has no run `{id}`", project.name);
        let filter = RunFilter {
            id: Some(id),
            ..RunFilter::default()
        };
        let mut found = store.runs(&machines, &filter, Page::first(1)).await?;
        runs.push(found.items.pop().ok_or(missing)?);
    }
    let author = args.author.name();
    let reason = args.reason.unwrap_or_default();
    for RunRecord {
        key, machine, time, ..
    } in runs
    {
        let done = if args.undo {
            store.include_run(key).await?;
            "Put back"
        } else {
            store.exclude_run(key, &author, &reason).await?;
            "Excluded"
        };
        let line = format!("{done} run {key}, of {} on {machine}", time.date_naive());
        output::unless_pipe_closed(say(line))?;
    }
    Ok(())
}
