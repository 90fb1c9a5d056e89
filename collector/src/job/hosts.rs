//! The nodes that a test ran on.

use std::collections::BTreeSet;
use std::{env, fs};

use crevasse_model::nodes::{HOSTS, names_hosts};
use crevasse_model::{Parameter, limits};

use super::Record;

/// Gives each result the parameter `hosts`. The nodes that the output names go before the
/// allocation's, since a test may use only some of those.
pub(super) fn record(record: &mut Record) {
    let Some(list) = record.facts.get(HOSTS).cloned().or_else(allocation) else {
        return;
    };
    for result in &mut record.results {
        let parameters = &mut result.parameters;
        let has_room = parameters.len() < limits::ENTRIES && list.len() <= limits::TEXT_BYTES;
        if has_room && !parameters.keys().any(|name| names_hosts(name)) {
            parameters.insert(HOSTS.to_owned(), Parameter::Text(list.clone()));
        }
    }
}

/// The nodes of the batch job that this process is part of.
fn allocation() -> Option<String> {
    let slurm = env::var("SLURM_JOB_NODELIST").ok();
    // Each host is followed by its number of slots.
    let lsf = || {
        let list = env::var("LSB_MCPU_HOSTS").ok()?;
        Some(distinct(list.split_whitespace().step_by(2)))
    };
    // A line for each rank.
    let pbs = || {
        let list = fs::read_to_string(env::var_os("PBS_NODEFILE")?).ok()?;
        Some(distinct(list.split_whitespace()))
    };
    slurm
        .or_else(lsf)
        .or_else(pbs)
        .filter(|list| !list.is_empty())
}

fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> String {
    Vec::from_iter(BTreeSet::from_iter(names)).join(", ")
}
