//! Investigations on real repositories, with assignments from a stand-in server.

use serde_json::{Value, json};

use crate::support::repository::Repository;
use crate::support::server::Server;
use crate::support::{Guard, Site};

/// Builds and executions are logged. Each waits at the file `gate` once that holds its number.
pub const SUITE: &str = r#"
    machine = "m"
    source = [{ name = "code", url = "code" }]
    env.LOGS = "{{suite_dir}}"
    [[build]]
    name = "make"
    command = 'bash "$LOGS/step" builds; cp cost {{work_dir}}/built'
    [[test]]
    name = "t"
    command = '''
    bash "$LOGS/step" turns; RANDOM=$(wc -l < "$LOGS/turns")
    echo "Metric: solve = $(( $(cat {{work_dir}}/built) * (995 + RANDOM % 10) )) us"
    '''
"#;

const STEP: &str = r#"
    echo "${SLURM_JOB_ID-}" >> "$LOGS/$1"
    while test "$(cat "$LOGS/gate" 2>/dev/null)" = "$1 $(wc -l < "$LOGS/$1")"; do
        echo $$ > "$LOGS/next"; mv "$LOGS/next" "$LOGS/waiting"; sleep 0.05
    done
"#;

/// Commits of which the one at `culprit` is the first that is slow, and a server that asks about them.
pub fn slow_night(site: &Site, count: usize, culprit: usize) -> (Vec<String>, Server) {
    site.write("step", STEP);
    let code = Repository::new(site, "code");
    let commit = |index| {
        let cost = if index < culprit { "100" } else { "130" };
        code.commit(&format!("step {index}"), &[("cost", cost)])
    };
    let commits: Vec<String> = (0..=count).map(commit).collect();
    let server = Server::start([]);
    server.state().wanted = Some(vec![json!({
        "id": "a", "test": "t", "metric": "solve", "unit": "ms", "tests": ["t"],
        "previous_run": "1", "first_run": "2", "run": "2", "incident": null,
        "old": {"code": commits[0]}, "new": {"code": commits[count]},
        "levels": {"before": 100.0, "after": 130.0, "scatter": 0.01}, "rose": true,
        "improvement": false, "first_night": false, "min_change": 0.02, "weight": 0.3, "seconds": null,
    })]);
    (commits, server)
}

pub fn last_record(server: &Server) -> Value {
    let state = server.state();
    let last = state
        .posted
        .iter()
        .rfind(|(route, _)| *route == "investigations");
    last.unwrap().1.clone()
}

fn count(site: &Site, log: &str) -> usize {
    site.read(log).lines().count()
}

/// Starts the collector, and returns once it has come to this step.
fn start_until(site: &Site, arguments: &[&str], step: &str) -> Guard {
    site.write("gate", step);
    let collector = site.start(arguments);
    site.wait_for("waiting");
    collector
}

#[test]
fn killed_in_each_step_it_goes_on_from_there_and_is_not_done_twice() {
    let site = Site::new(SUITE);
    let (commits, server) = slow_night(&site, 4, 3);
    let arguments = ["investigate", "--url", &server.url];
    // Both first builds, the comparison, two builds and experiments of the bisection, the confirmation.
    let steps = [
        ("builds", 1),
        ("builds", 2),
        ("turns", 3),
        ("builds", 1),
        ("turns", 3),
        ("builds", 1),
        ("turns", 3),
        ("turns", 18),
    ];
    for (log, more) in steps {
        let step = format!("{log} {}", count(&site, log) + more);
        drop(start_until(&site, &arguments, &step));
        site.wait_for_death("waiting");
        std::fs::remove_file(site.path("waiting")).unwrap();
        assert_eq!(last_record(&server)["finished"], false, "{step}");
    }
    site.write("gate", "");
    site.collect(&arguments)
        .exits(0)
        .prints(&format!("came with {}", commits[3]));
    let record = last_record(&server);
    assert_eq!(
        [&record["verdict"], &record["culprit"]["email"]],
        ["code", "test@example.org"]
    );
    // Four builds and 50 executions are needed. Each kill costs only the step that it cut short.
    let costs = || [count(&site, "builds"), count(&site, "turns")];
    assert_eq!(costs(), [4 + 4, 50 + 4 * 3]);

    site.collect(&arguments).exits(0);
    assert_eq!(costs(), [8, 62]);
}

#[test]
fn a_bisection_resumes() {
    let site = Site::new(SUITE);
    let (commits, _) = slow_night(&site, 4, 2);
    let arguments = [
        "bisect",
        "--test=t",
        "--metric=solve",
        "--good=main~4",
        "--bad=main",
    ];
    assert_eq!(
        start_until(&site, &arguments, "turns 27").terminate(),
        Some(2)
    );
    site.write("gate", "");
    let said = site.collect(&arguments).exits(0).warns("resuming");
    said.prints(&format!("came with {}", commits[2]));
    assert_eq!([count(&site, "builds"), count(&site, "turns")], [4, 52]);
}

#[test]
fn it_makes_way_for_the_nightly_run() {
    let site = Site::new(SUITE);
    let (_, server) = slow_night(&site, 2, 1);
    let mut investigation = start_until(&site, &["investigate", "--url", &server.url], "turns 12");
    site.collect(&["run", "--no-send"])
        .exits(0)
        .warns("asking the investigation");
    investigation.0.wait().unwrap();
    let record = last_record(&server);
    assert_eq!(
        [&record["verdict"], &record["reason"]],
        ["code", "a nightly run needed the work folder"]
    );
}

#[test]
fn it_starts_nothing_that_cannot_end_within_the_budget_and_keeps_to_the_disk_limit() {
    let site = Site::new(&format!(
        "{SUITE}\n[investigate]\nbudget = '1h'\ndisk = '1 kB'"
    ));
    let (commits, server) = slow_night(&site, 2, 1);
    server.state().wanted.as_mut().unwrap()[0]["seconds"] = json!(3600);
    let said = site
        .collect(&["investigate", "--url", &server.url])
        .exits(0);
    said.prints("Not finished: the night's budget ran out");
    assert_eq!(
        (count(&site, "turns"), &last_record(&server)["remaining"]),
        (0, &json!(2))
    );
    assert!(
        site.files(".crevasse/suite/investigations/builds")
            .is_empty()
    );

    // Room for two turns at a time.
    let said = site
        .collect(&["investigate", "--budget=6h", "--url", &server.url])
        .exits(0);
    said.prints(&format!("came with {}", commits[1]));
}

#[test]
fn a_server_of_the_first_release_gets_its_runs_and_the_commits_wait_for_its_upgrade() {
    let site = Site::new(&format!(
        "secrets = ['PIN']\nvariables.PIN = 'hunter2'\n{SUITE}\n[investigate]"
    ));
    let (commits, server) = slow_night(&site, 0, 1);
    server.state().wanted = None;
    let run = || {
        site.collect(&["run", "--url", &server.url])
            .exits(0)
            .warns("too old")
    };
    run();
    let newer = Repository::new(&site, "code").commit("Use hunter2", &[]);
    run();
    assert_eq!(server.runs().len(), 2);

    server.state().wanted = Some(Vec::new());
    site.collect(&["flush", "--url", &server.url]).exits(0);
    let [(_, list)] = &server.state().posted[..] else {
        panic!("not one list");
    };
    assert_eq!([&list["before"], &list["after"]], [&commits[0], &newer]);
    assert_eq!(
        [
            &list["commits"][0]["subject"],
            &list["commits"][0]["author"]
        ],
        ["Use ***", "Test"]
    );
    assert!(site.files(".crevasse/suite/spool/extras-v1").is_empty());
}
