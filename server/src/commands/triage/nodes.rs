//! `crevasse nodes`

use crevasse_dashboard::notice::NodeView;
use crevasse_model::display;

use super::{Done, machines, print_list, say};
use crate::output::{Cell, Format};
use crate::store::Store;
use crate::views::nodes;

#[derive(clap::Args)]
pub(in crate::commands) struct Args {
    /// Only this project
    #[arg(long)]
    project: Option<String>,
    /// Only this machine
    #[arg(long)]
    machine: Option<String>,
    /// How to print them
    #[arg(long, default_value = "table")]
    format: Format,
}

pub(super) async fn list(store: &Store, args: Args) -> Done {
    let machines = machines(store, args.project.as_deref(), args.machine.as_deref()).await?;
    let nodes = nodes::nodes(store, &machines).await?;
    if args.format == Format::Csv {
        let columns = [
            "project", "machine", "fact", "host", "runs", "ratio", "ci_low", "ci_high", "slow",
            "since", "together",
        ];
        return Ok(print_list(
            "nodes",
            &nodes,
            args.format,
            columns,
            for_spreadsheets,
        )?);
    }
    let columns = [
        "Machine",
        "Node",
        "Runs",
        "Effect",
        "99% interval",
        "Remark",
    ];
    print_list("nodes", &nodes, args.format, columns, for_people)?;
    if args.format == Format::Table {
        for notice in nodes::notices(store, &machines, |notice| notice.series().is_none()).await? {
            say("")?;
            say(format!("{}: {}", notice.machine, notice.sentences()))?;
        }
    }
    Ok(())
}

fn for_people(node: &NodeView) -> [Cell; 6] {
    [
        node.machine.as_str().into(),
        node.name().into(),
        i64::from(node.runs).into(),
        node.ratio
            .map(|ratio| Cell::number(ratio, display::percent(ratio)))
            .into(),
        node.ci.map(display::percent_interval).into(),
        node.remark().into(),
    ]
}

fn for_spreadsheets(node: &NodeView) -> [Cell; 11] {
    [
        node.project.clone().into(),
        node.machine.as_str().into(),
        node.fact.as_str().into(),
        node.host.as_str().into(),
        i64::from(node.runs).into(),
        node.ratio.into(),
        node.ci.map(|[low, _]| low).into(),
        node.ci.map(|[_, high]| high).into(),
        node.slow.to_string().into(),
        node.since.into(),
        node.together.join(" ").into(),
    ]
}
