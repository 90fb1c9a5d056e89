//! PBS Professional and OpenPBS: `qsub`, `qstat` and `qdel`.

use crevasse_model::FailureKind;

use super::Resources;
use super::batch::{LOG, SCRIPT, State, System, ask};

pub(super) struct Pbs;

impl System for Pbs {
    fn submit_command(&self, name: &str, resources: &Resources) -> Vec<String> {
        let mut select = format!(
            "select={}:ncpus={}",
            resources.nodes,
            resources.cpus_per_node()
        );
        select.extend(resources.tasks_per_node.map(|n| format!(":mpiprocs={n}")));
        select.extend(resources.cpus_per_task.map(|n| format!(":ompthreads={n}")));
        select.extend(
            (resources.gpus_per_node > 0).then(|| format!(":ngpus={}", resources.gpus_per_node)),
        );
        // Without `scatter`, several chunks may share one node.
        let place = if resources.exclusive {
            "place=scatter:excl"
        } else {
            "place=scatter"
        };
        let fixed = [
            "qsub", "-V", "-r", "n", "-N", name, "-j", "oe", "-o", LOG, "-l", &select, "-l", place,
        ];
        let walltime = resources
            .minutes()
            .map(|total| format!("walltime={:02}:{:02}:00", total / 60, total % 60));
        let optional = [
            ("-l", &walltime),
            ("-q", &resources.queue),
            ("-A", &resources.account),
        ];
        let optional = optional
            .into_iter()
            .filter_map(|(flag, value)| Some([flag, value.as_deref()?]));
        let words = fixed.into_iter().chain(optional.flatten());
        let words = words
            .chain(resources.options.iter().map(String::as_str))
            .chain([SCRIPT]);
        words.map(str::to_owned).collect()
    }

    /// The reply is `NUMBER.SERVER`.
    fn job_id(&self, reply: &str) -> Option<String> {
        let is_id =
            |line: &&str| line.starts_with(|c: char| c.is_ascii_digit()) && !line.contains(' ');
        reply.lines().rfind(is_id).map(str::to_owned)
    }

    fn state(&self, id: &str) -> Result<State, String> {
        // `-x` includes finished jobs. A server that keeps no history only complains of it, and
        // OpenPBS's qstat then still exits with 0.
        let listed = |arguments: &[&str]| {
            let listing = ask("qstat", arguments)?;
            state(&listing).ok_or_else(|| format!("qstat shows no state of job {id}"))
        };
        match listed(&["-x", "-f", id]).or_else(|_| listed(&["-f", id])) {
            Err(cause) if cause.contains("Unknown Job Id") => Ok(State::Gone),
            Err(cause) if cause.contains("Job has finished") => Ok(State::Gone),
            other => other,
        }
    }

    fn list_queues(&self) -> (&'static str, &'static [&'static str]) {
        ("qstat", &["-Q"])
    }

    fn cancel_program(&self) -> &'static str {
        "qdel"
    }
}

fn state(listing: &str) -> Option<State> {
    let field = |name: &str| {
        let mut pairs = listing.lines().filter_map(|line| line.split_once(" = "));
        pairs
            .find(|(key, _)| key.trim() == name)
            .map(|(_, value)| value.trim())
    };
    Some(match field("job_state")? {
        letter @ ("Q" | "H" | "W" | "T" | "M") => {
            State::Queued(field("comment").unwrap_or(letter).to_owned())
        }
        "F" | "X" => ending(field("Exit_status").and_then(|status| status.parse().ok())),
        _ => State::Running,
    })
}

fn ending(status: Option<i32>) -> State {
    let Some(status) = status else {
        return State::Ended(FailureKind::Cancelled, "deleted while queued".to_owned());
    };
    let kind = match status {
        0 => return State::Gone,
        // JOB_EXEC_KILL_WALLTIME and JOB_EXEC_KILL_CPUT.
        -29 | -28 => FailureKind::Timeout,
        // JOB_EXEC_KILL_MEM and JOB_EXEC_KILL_VMEM.
        -27 | -26 => FailureKind::Crash,
        // JOB_EXEC_INITABT, JOB_EXEC_RERUN, JOB_EXEC_RERUN_SIS_FAIL and JOB_EXEC_RERUN_MS_FAIL.
        -4 | -11 | -14 | -20 => FailureKind::NodeLost,
        // 256 + SIGTERM, which `qdel` sends.
        271 => FailureKind::Cancelled,
        _ => FailureKind::Scheduler,
    };
    State::Ended(kind, format!("exit status {status}"))
}
