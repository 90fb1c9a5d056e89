//! IBM Spectrum LSF: `bsub`, `bjobs` and `bkill`.

use crevasse_model::FailureKind;

use super::Resources;
use super::batch::{LOG, State, System, ask};

/// What a site lets a job ask for.
pub(super) enum Lsf {
    Slots,
    /// Whole nodes with all that is in them, as under IBM's Cluster System Management.
    Nodes,
}

impl System for Lsf {
    fn submit_command(&self, name: &str, resources: &Resources) -> Vec<String> {
        let mut words = ["bsub", "-rn", "-J", name, "-o", LOG]
            .map(String::from)
            .to_vec();
        let mut option = |flag: &str, value: Option<String>| {
            words.extend(value.into_iter().flat_map(|value| [flag.to_owned(), value]));
        };
        let by_slots = matches!(self, Self::Slots);
        if by_slots {
            let per_node = resources.cpus_per_node();
            let slots = per_node.saturating_mul(resources.nodes.into());
            let gpus = resources.gpus_per_node;
            option("-n", Some(slots.to_string()));
            option("-R", Some(format!("span[ptile={per_node}]")));
            option("-gpu", (gpus > 0).then(|| format!("num={gpus}")));
        } else {
            option("-nnodes", Some(resources.nodes.to_string()));
        }
        option("-q", resources.queue.clone());
        option("-P", resources.account.clone());
        option(
            "-W",
            resources
                .minutes()
                .map(|minutes| format!("{}:{:02}", minutes / 60, minutes % 60)),
        );
        words.extend((resources.exclusive && by_slots).then(|| "-x".to_owned()));
        words.extend(resources.options.iter().cloned());
        words
    }

    /// The reply is `Job <ID> is submitted to queue <NAME>.`
    fn job_id(&self, reply: &str) -> Option<String> {
        let (id, _) = reply.split_once("Job <")?.1.split_once('>')?;
        id.parse::<u64>().is_ok().then(|| id.to_owned())
    }

    fn state(&self, id: &str) -> Result<State, String> {
        let line = match ask("bjobs", &["-noheader", "-o", "stat", id]) {
            Err(cause) if !cause.contains("is not found") => return Err(cause),
            Ok(text) | Err(text) => text,
        };
        Ok(match line.as_str() {
            // Some releases report an unknown job on standard error and still exit with 0.
            "" | "DONE" => State::Gone,
            text if text.contains("is not found") => State::Gone,
            "PEND" | "PSUSP" | "WAIT" | "PROV" => State::Queued(line),
            "ZOMBI" => State::Ended(FailureKind::NodeLost, line),
            "EXIT" => termination(&ask("bjobs", &["-l", id])?),
            // UNKWN is a host out of reach, which may come back.
            _ => State::Running,
        })
    }

    fn list_queues(&self) -> (&'static str, &'static [&'static str]) {
        ("bqueues", &["-w"])
    }

    fn cancel_program(&self) -> &'static str {
        "bkill"
    }
}

/// Finds the termination reason in the long listing, which wraps lines in the middle of words.
fn termination(listing: &str) -> State {
    let joined: String = listing.lines().map(str::trim_start).collect();
    let from_reason = joined
        .rfind("TERM_")
        .map_or("EXIT", |start| &joined[start..]);
    let reason: String = from_reason
        .chars()
        .take_while(|&c| c.is_ascii_uppercase() || c == '_')
        .collect();
    let kind = match reason.as_str() {
        "TERM_RUNLIMIT" | "TERM_CPULIMIT" | "TERM_DEADLINE" => FailureKind::Timeout,
        "TERM_ZOMBIE" | "TERM_PREEMPT" | "TERM_REMOVE_HUNG_JOB" => FailureKind::NodeLost,
        "TERM_OWNER" | "TERM_ADMIN" | "TERM_FORCE_OWNER" | "TERM_FORCE_ADMIN" => {
            FailureKind::Cancelled
        }
        "TERM_MEMLIMIT" | "TERM_SWAP" => FailureKind::Crash,
        _ => FailureKind::Scheduler,
    };
    State::Ended(kind, reason)
}
