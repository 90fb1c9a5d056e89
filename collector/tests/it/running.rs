//! `collect run` on this host.

use crevasse_model::FailureKind::{Cancelled, Crash, Error, Output, Timeout, WrongAnswer};
use crevasse_model::Parameter;

use crate::support::{Site, failure, kinds, names, samples};

#[test]
fn init_writes_a_suite_that_passes_and_never_overwrites() {
    let site = Site::empty();
    site.collect(&["run"]).exits(2).warns("collect init");
    site.collect(&["init"]).exits(0);
    let run = site.run(&[]);
    assert_eq!(kinds(&run), [None, None]);
    assert_eq!(run.suite.as_deref(), Some("nightly"));
    for metric in ["Wall time", "CPU time", "Peak memory", "Terms summed"] {
        assert_eq!(samples(&run, "pi-800000", metric).len(), 5);
    }
    assert!(
        ["host", "cpu", "os"]
            .iter()
            .all(|fact| run.environment.contains_key(*fact))
    );
    site.collect(&["init"]).exits(2).warns("already exists");
}

#[test]
fn variants_take_turns_and_warm_up_is_not_counted() {
    let site = Site::new(
        r#"
        [defaults]
        command = "echo -n {{v}} >> order; echo Metric: turn = $(wc -c < order) count"
        [[test]]
        name = "solve"
        matrix = { v = ["a", "b"] }
        warmup = 1
        repetitions = 3
        [[test]]
        name = "alone-{{v}}"
        cases = [{ v = "c", ranks = 4 }]
        "#,
    );
    let run = site.run(&[]);
    assert_eq!(site.read("order"), "abbaabbac");
    assert_eq!(names(&run), ["solve[v=a]", "solve[v=b]", "alone-c"]);
    assert_eq!(samples(&run, "solve[v=a]", "turn"), [4.0, 5.0, 8.0]);
    assert_eq!(run.results[2].parameters["ranks"], Parameter::Integer(4));
}

#[test]
fn each_failure_has_its_kind_and_the_other_tests_go_on() {
    let site = Site::new(
        r#"
        test = [
          { name = "error", command = "echo Metric: t = 2 s; echo no mesh >&2; exit 3" },
          { name = "piped", command = "false | cat" },
          { name = "crash", command = "ulimit -c 0; sh -c 'kill -SEGV $$'; echo after" },
          { name = "hang", command = "sleep 600 & echo $! > child; wait", timeout = "2s" },
          { name = "wrong", command = "echo u = 1; echo u = 1.1", check = { pattern = 'u = (\S+)', expected = 1 } },
          { name = "silent", command = "true", check = [{ pattern = 'u = (\S+)', expected = 1 }] },
          { name = "no timers", command = "echo hello", output = "gptl" },
          { name = "stale", command = "true", output_file = "old.txt" },
          { name = "bad set-up", command = "true", setup = "echo no such module; false" },
          { name = "fine", command = "sleep 600 & echo $! > straggler" },
        ]
        "#,
    );
    site.write("old.txt", "Metric: t = 1 s\n");
    let run = site.run(&[]);
    let expected = [
        Error,
        Error,
        Crash,
        Timeout,
        WrongAnswer,
        WrongAnswer,
        Output,
        Output,
        Error,
    ]
    .map(Some);
    assert_eq!(kinds(&run), [&expected[..], &[None]].concat());
    assert!(failure(&run, "error").log.ends_with("no mesh"));
    assert_eq!(samples(&run, "error", "t"), [2.0]);
    assert_eq!(failure(&run, "crash").message, "ended by SIGSEGV");
    assert_eq!(failure(&run, "bad set-up").log, "no such module");
    site.wait_for_death("child");
    site.wait_for_death("straggler");
}

#[test]
fn a_test_that_ignores_sigterm_is_killed() {
    let site = Site::new(
        r#"test = [{ name = "t", command = "trap '' TERM; echo $$ > pid; sleep 600", timeout = "2s" }]"#,
    );
    assert_eq!(kinds(&site.run(&[])), [Some(Timeout)]);
    site.wait_for_death("pid");
}

#[test]
fn set_up_runs_once_and_its_variables_and_limits_reach_the_command() {
    let mut site = Site::new(
        r#"
        env = { A = "$literal" }
        modules = ["gcc/13"]
        facts = { mpi = "echo mpi for $LOADED" }
        [[test]]
        name = "t"
        setup = "echo -n x >> count; ulimit -S -n 99"
        command = 'echo "$A $LOADED $(ulimit -n) ${CREVASSE_TOKEN-unset}" > seen'
        repetitions = 2
        "#,
    );
    site.env.push((
        "BASH_FUNC_module%%".into(),
        "() { export LOADED=$2; }".into(),
    ));
    site.env.push(("CREVASSE_TOKEN".into(), "secret".into()));
    let run = site.run(&[]);
    assert_eq!(site.read("seen"), "$literal gcc/13 99 unset\n");
    assert_eq!(site.read("count"), "x");
    assert_eq!(run.environment["mpi"], "mpi for gcc/13");
}

#[test]
fn peak_memory_and_cpu_time_are_the_tests_own() {
    let site = Site::new(
        r#"test = [{ name = "big", command = "python3 -c 'x = b\"a\" * (200 << 20)'" }, { name = "idle", command = "sleep 0.3" }]"#,
    );
    let run = site.run(&[]);
    assert!(samples(&run, "big", "Peak memory")[0] >= 200.0);
    assert!(
        samples(&run, "idle", "Peak memory")[0] < samples(&run, "big", "Peak memory")[0] - 150.0
    );
    assert!(samples(&run, "idle", "Wall time")[0] >= 0.3);
    assert!(samples(&run, "idle", "CPU time")[0] < samples(&run, "idle", "Wall time")[0]);
}

#[test]
fn benchmarks_inside_an_output_file_become_tests() {
    let site = Site::new(
        r#"test = [{ name = "micro", command = "cp made.json out.json", output_file = "out.json" }]"#,
    );
    site.write(
        "made.json",
        r#"{"context": {"date": "2026-01-01T00:00:00+00:00", "num_cpus": 2}, "benchmarks": [{"name": "BM_dot",
            "run_type": "iteration", "iterations": 9, "real_time": 5.0, "cpu_time": 4.0, "time_unit": "ns"}]}"#,
    );
    assert_eq!(names(&site.run(&[])), ["micro", "micro/BM_dot"]);
}

#[test]
fn a_gpu_test_without_a_gpu_fails_or_is_left_out_aloud() {
    let tests = r#"test = [{ name = "{{d}}", command = "touch {{d}}", device = "{{d}}", matrix = { d = ["cpu", "gpu"] } }]"#;
    let site = Site::new(tests);
    for tool in ["nvidia-smi", "rocm-smi", "clinfo"] {
        site.program(tool, "exit 9");
    }
    let run = site.run(&[]);
    assert_eq!(kinds(&run), [None, Some(Error)]);
    assert!(failure(&run, "gpu").message.contains("no GPU"));

    site.write("suite.toml", format!("missing_gpu = 'skip'\n{tests}"));
    site.collect(&["run"])
        .exits(0)
        .warns("gpu is skipped")
        .prints("1 of 1 test passed");
    site.collect(&["run", "--test", "gpu"]).exits(2);
    assert!(!site.path("gpu").exists());

    site.program("nvidia-smi", "echo 'NVIDIA A100, 550.54'");
    let run = site.run(&[]);
    assert_eq!(kinds(&run), [None, None]);
    assert_eq!(
        [&run.environment["gpu"], &run.environment["gpu driver"]],
        ["NVIDIA A100", "550.54"]
    );

    site.write(
        "suite.toml",
        format!("gpu_probe = 'echo Other device'\n{tests}"),
    );
    assert_eq!(site.run(&[]).environment["gpu"], "Other device");
}

#[test]
fn options_label_the_run_and_choose_its_tests() {
    let site = Site::new(
        r#"
        variables = { text = "default" }
        test = [{ name = "a/1", command = "echo {{text}} > seen" }, { name = "b", command = "false" }]
        "#,
    );
    let text = "--set=text=two  words; $(touch owned) 'and' \"more\"";
    let labels = [
        "--time=2024-02-29T23:30:00-07:00",
        "--branch=fix",
        "--revision=lib=abc",
        "--fact=cpu=mine",
    ];
    let run = site.run(&[&["--test=a*", "--machine=m", text], &labels[..]].concat());
    assert_eq!(names(&run), ["a/1"]);
    assert_eq!(site.read("seen").trim_end(), &text["--set=text=".len()..]);
    assert_eq!(run.time.to_rfc3339(), "2024-02-29T23:30:00-07:00");
    assert_eq!(
        [
            &run.machine,
            &run.branch.unwrap(),
            &run.revisions["lib"].commit,
            &run.environment["cpu"]
        ],
        ["m", "fix", "abc", "mine"]
    );
    assert!(site.spooled().is_empty());
    site.collect(&["run", "--test=c"])
        .exits(2)
        .warns("no test matches `c`");
    site.collect(&["run", "--set=txet=1"])
        .exits(2)
        .warns("txet");
}

#[test]
fn a_dry_run_shows_the_work_and_does_none() {
    let site = Site::new(
        r#"
        scheduler = { kind = "slurm", resources = { queue = "short", nodes = "{{n}}" } }
        source = [{ name = "code", url = "absent" }]
        build = [{ name = "make", command = "make all" }]
        test = [{ name = "weak", command = "srun ./a {{n}}", matrix = { n = [1, 4] } }]
        "#,
    );
    let said = site.collect(&["run", "--dry-run"]).exits(0);
    said.prints("make all")
        .prints("job 2: sbatch")
        .prints("--nodes=4 --partition=short")
        .prints("srun ./a 4");
    assert_eq!(site.files("").len(), 1);
}

const SLOW: &str = r#"test = [
    { name = "quick", command = "true" },
    { name = "slow", command = "echo $$ > next; mv next pid; sleep 600" },
    { name = "later", command = "true" },
]"#;

#[test]
fn runs_never_overlap_and_an_interrupted_one_keeps_what_it_has() {
    let site = Site::new(SLOW);
    let first = site.start(&["run"]);
    site.wait_for("pid");
    site.collect(&["run", "--test=quick"])
        .exits(2)
        .warns("another collector is at work");
    let mut patient = site.start(&["run", "--test=quick", "--wait=2m"]);
    assert_eq!(first.terminate(), Some(2));
    site.wait_for_death("pid");
    assert!(patient.0.wait().unwrap().success());
    let mut outcomes: Vec<_> = site.spooled().iter().map(kinds).collect();
    outcomes.sort_by_key(Vec::len);
    assert_eq!(
        outcomes,
        [vec![None], vec![None, Some(Cancelled), Some(Cancelled)]]
    );
}

#[test]
fn the_deadline_cancels_what_is_left() {
    let run = Site::new(SLOW).run(&["--deadline=1s", "--test=slow", "--test=later"]);
    assert_eq!(kinds(&run), [Some(Cancelled); 2]);
    assert!(failure(&run, "later").message.contains("deadline"));
}

#[test]
fn old_logs_are_pruned_but_not_their_runs() {
    let site = Site::new("keep_runs = 2\ntest = [{ name = 't', command = 'true' }]");
    for _ in 0..4 {
        site.collect(&["run"]).exits(0);
    }
    assert_eq!(site.files(".crevasse/suite/runs").len(), 2);
    assert_eq!(site.spooled().len(), 4);
}

#[test]
fn each_test_has_the_nodes_of_its_allocation_unless_it_names_its_own() {
    let mut site = Site::new(
        r#"
        test = [
          { name = "whole", command = "true" },
          { name = "part", command = "echo 'Teuchos::GlobalMPISession::GlobalMPISession(): started processor with name b.lab and rank 0!'" },
        ]
        "#,
    );
    site.write("nodefile", "b\nb\na\na\n");
    let nodefile = site.path("nodefile").display().to_string();
    let schedulers = [
        ("SLURM_JOB_NODELIST", "n[1-2]", "n[1-2]"),
        ("LSB_MCPU_HOSTS", "b 4 a 4", "a, b"),
        ("PBS_NODEFILE", &nodefile, "a, b"),
    ];
    for (day, (variable, value, hosts)) in (1..).zip(schedulers) {
        site.env = vec![(variable.to_owned(), value.to_owned())];
        let run = site.run(&[&format!("--time=2026-01-0{day}")]);
        let of = |index: usize| run.results[index].parameters["hosts"].to_string();
        assert_eq!([of(0), of(1)], [hosts, "b"], "{variable}");
    }
}
