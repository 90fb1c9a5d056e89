//! Finds the two series that the user names, or says what there is instead.

use std::collections::BTreeSet;

use crevasse_model::Series;

use super::{Args, Failure};

/// The most names that are listed in place of one that is not there.
const SUGGESTIONS: usize = 8;

/// The two series: on the one machine that has both, or each on the only machine that has it.
pub(super) fn choose<'a>(
    all: &'a [Series],
    args: &Args,
) -> Result<(&'a Series, &'a Series), Failure> {
    let metric = crevasse_model::metric_name(&args.metric);
    let baselines = candidates(
        all,
        &args.baseline,
        metric,
        args.baseline_machine.as_deref(),
    )?;
    let contenders = candidates(
        all,
        &args.contender,
        metric,
        args.contender_machine.as_deref(),
    )?;
    let mut pairs: Vec<(&Series, &Series)> = baselines
        .iter()
        .flat_map(|a| contenders.iter().map(move |b| (*a, *b)))
        .collect();
    pairs.retain(|(a, b)| a.info.id != b.info.id);
    if pairs.iter().any(|(a, b)| a.info.machine == b.info.machine) {
        pairs.retain(|(a, b)| a.info.machine == b.info.machine);
    }
    match pairs[..] {
        [pair] => Ok(pair),
        [] => Err("the baseline and the contender are the same series".into()),
        _ => {
            let machines = baselines
                .iter()
                .chain(&contenders)
                .map(|series| &*series.info.machine);
            let message = format!(
                "the tests ran on several machines ({})",
                nearest("", machines)
            );
            let hint = "choose with --baseline-machine and --contender-machine";
            Err(Failure::with_hints(message, [hint]))
        }
    }
}

fn candidates<'a>(
    all: &'a [Series],
    test: &str,
    metric: &str,
    machine: Option<&str>,
) -> Result<Vec<&'a Series>, String> {
    let narrow =
        |among: Vec<&'a Series>, wanted: &str, name: fn(&Series) -> &str, missing: String| {
            let found: Vec<&Series> = among
                .iter()
                .copied()
                .filter(|series| name(series) == wanted)
                .collect();
            match (found.is_empty(), among.is_empty()) {
                (false, _) => Ok(found),
                (true, true) => Err(format!("{missing}: the files hold no passed results")),
                (true, false) => Err(format!(
                    "{missing}; there are {}",
                    nearest(wanted, among.into_iter().map(name))
                )),
            }
        };
    let found = narrow(
        all.iter().collect(),
        test,
        |s| &s.info.test,
        format!("no passed test {test:?}"),
    )?;
    let found = narrow(
        found,
        metric,
        |s| &s.info.metric,
        format!("{test:?} has no metric {metric:?}"),
    )?;
    match machine {
        Some(machine) => narrow(
            found,
            machine,
            |s| &s.info.machine,
            format!("{test:?} never passed on {machine:?}"),
        ),
        None => Ok(found),
    }
}

/// Lists the names that share the most with `wanted`, by their runs of three letters.
pub(super) fn nearest<'a>(wanted: &str, names: impl Iterator<Item = &'a str>) -> String {
    let wanted = wanted.to_lowercase();
    let mut names = Vec::from_iter(names.collect::<BTreeSet<_>>());
    names.sort_by_cached_key(|name| {
        let name = name.to_lowercase();
        let is_shared = |part: &&[u8]| name.as_bytes().windows(3).any(|own| own == *part);
        std::cmp::Reverse(wanted.as_bytes().windows(3).filter(is_shared).count())
    });
    let shown: Vec<String> = names
        .iter()
        .take(SUGGESTIONS)
        .map(|name| format!("{name:?}"))
        .collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
