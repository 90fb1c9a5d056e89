//! LSF and PBS, played by scripts that answer as their manuals say.

use crevasse_model::FailureKind::{self, Cancelled, NodeLost, QueueTimeout, Scheduler, Timeout};

use crate::support::{Site, failure, kinds, samples};

fn site(kind: &str, settings: &str) -> Site {
    let site = Site::new(&format!(
        r#"
        [scheduler]
        kind = "{kind}"
        poll = "50ms"
        {settings}
        [scheduler.resources]
        nodes = 2
        tasks_per_node = 4
        gpus_per_node = 1
        exclusive = true
        queue = "big; queue"
        account = "ice"
        time_limit = "90m"
        options = ["-extra"]
        [[test]]
        name = "t"
        command = "echo Metric: solve = 2.5 s"
        "#
    ));
    let record = r#"printf '[%s]' "$@" > ~/arguments; test -e ~/stuck ||"#;
    site.program(
        "bsub",
        &format!("{record} sh > job.log 2>&1; echo 'Job <71> is submitted to queue <big>.'"),
    );
    site.program(
        "qsub",
        &format!("{record} sh \"${{@: -1}}\" > job.log 2>&1; echo 71.server"),
    );
    for cancel in ["bkill", "qdel"] {
        site.program(cancel, r#"echo "$@" > ~/cancelled"#);
    }
    site
}

#[test]
fn a_job_is_submitted_with_its_resources_and_its_results_come_back() {
    let lsf = "[-rn][-J][crevasse-suite][-o][job.log][-n][8][-R][span[ptile=4]][-gpu][num=1]\
               [-q][big; queue][-P][ice][-W][1:30][-x][-extra]";
    let pbs = "[-V][-r][n][-N][crevasse-suite][-j][oe][-o][job.log][-l][select=2:ncpus=4:mpiprocs=4:ngpus=1]\
               [-l][place=scatter:excl][-l][walltime=01:30:00][-q][big; queue][-A][ice][-extra][job.sh]";
    let nodes = "[-rn][-J][crevasse-suite][-o][job.log][-nnodes][2][-q][big; queue][-P][ice][-W][1:30][-extra]";
    for (kind, arguments) in [("lsf", lsf), ("lsf-nodes", nodes), ("pbs", pbs)] {
        let site = site(kind, "");
        assert_eq!(samples(&site.run(&[]), "t", "solve"), [2.5]);
        assert_eq!(site.read("arguments"), arguments);
    }
}

fn verdict(kind: &str, program: &str, answer: &str, expected: FailureKind) {
    let site = site(kind, "queue_timeout = '200ms'");
    site.write("stuck", "");
    site.program(program, answer);
    assert_eq!(kinds(&site.run(&[])), [Some(expected)], "{answer}");
    assert_eq!(
        site.read("cancelled").starts_with("71"),
        expected == QueueTimeout
    );
}

#[test]
fn lsf_endings_are_told_apart() {
    let exit =
        |listing: &str| format!("if [ $1 = -l ]; then printf '{listing}'; else echo EXIT; fi");
    let flaky =
        "test -e ~/asked && echo ZOMBI || { touch ~/asked; echo 'LSF is down' >&2; exit 255; }";
    for (answer, expected) in [
        ("echo PEND", QueueTimeout),
        (
            &exit("Completed <exit>; TERM_RUN\\n                     LIMIT: job killed"),
            Timeout,
        ),
        (&exit("Completed <exit>; TERM_ZOMBIE"), NodeLost),
        (
            &exit("Completed <exit>; TERM_OWNER: job killed by owner"),
            Cancelled,
        ),
        (&exit("Exited with exit code 127."), Scheduler),
        ("echo 'Job <71> is not found' >&2; exit 255", NodeLost),
        (flaky, NodeLost),
        (
            "echo 'Request aborted by esub. Job not submitted.' >&2; exit 255",
            Scheduler,
        ),
    ] {
        verdict(
            "lsf",
            if answer.contains("esub") {
                "bsub"
            } else {
                "bjobs"
            },
            answer,
            expected,
        );
    }
}

#[test]
fn pbs_endings_are_told_apart() {
    let finished = |status: i32| {
        format!("printf 'Job Id: 71.server\\n    job_state = F\\n    Exit_status = {status}\\n'")
    };
    let no_history =
        "test $1 = -x && echo 'qstat: PBS is not configured to maintain job history' >&2 ||
        echo 'qstat: Unknown Job Id 71.server' >&2; exit 153";
    let openpbs = |plain: &str| {
        let complaint = "qstat: PBS is not configured to maintain job history";
        format!("if [ $1 = -x ]; then echo '{complaint}' >&2; exit 0; fi; {plain}")
    };
    let unknown = openpbs("echo 'qstat: Unknown Job Id 71.server' >&2; exit 153");
    for (answer, expected) in [
        ("echo '    job_state = Q'", QueueTimeout),
        (&openpbs("echo '    job_state = Q'"), QueueTimeout),
        (&unknown, NodeLost),
        ("echo '    job_state = F'", Cancelled),
        (&finished(-29), Timeout),
        (&finished(-20), NodeLost),
        (&finished(271), Cancelled),
        (&finished(127), Scheduler),
        (no_history, NodeLost),
    ] {
        verdict("pbs", "qstat", answer, expected);
    }
}

#[test]
fn a_job_that_cannot_start_the_collector_shows_its_log() {
    let site = site("pbs", "collector = 'not-installed'");
    site.program("qstat", "printf 'job_state = F\\nExit_status = 127\\n'");
    assert!(failure(&site.run(&[]), "t").log.contains("not-installed"));
}

#[test]
fn a_sweep_puts_several_settings_in_each_job() {
    let site = site("lsf", "");
    site.write(
        "suite.toml",
        site.read("suite.toml")
            .replace("2.5 s\"", "{{n}} s\"\nparameters.n = 9"),
    );
    site.program(
        "bsub",
        "echo -n x >> ~/jobs; sh > job.log 2>&1; echo 'Job <1> is submitted.'",
    );
    site.collect(&[
        "sweep",
        "t",
        "--metric=solve",
        "--vary=n=1..12",
        "--final-repetitions=2",
    ])
    .exits(0)
    .prints("Best: n=1\n");
    assert_eq!(site.read("jobs").len(), 2 + 2);
}

#[test]
fn a_dead_collectors_job_blocks_runs_only_for_so_long_when_the_scheduler_is_gone() {
    let site = site("lsf", "");
    site.write("stuck", "");
    site.program("bjobs", "touch ~/asked; echo 'LSF is down' >&2; exit 255");
    let collector = site.start(&["run"]);
    site.wait_for("asked");
    drop(collector);
    let local = ["run", "--scheduler=local", "--wait=1s"];
    site.collect(&local)
        .exits(2)
        .warns("still has batch jobs: 71");

    let path = site.files(".crevasse/suite/runs")[0].join("jobs/0001/submission.json");
    let mut submission: serde_json::Value =
        serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    submission["state"]["time"]["secs_since_epoch"] = 1.into();
    std::fs::write(path, submission.to_string()).unwrap();
    site.collect(&local).exits(0).warns("recovered");
    assert_eq!(kinds(&site.spooled()[0]), [Some(Scheduler)]);
}
