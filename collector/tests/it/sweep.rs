//! `collect sweep`

use serde_json::json;

use crate::support::server::Server;
use crate::support::{Site, names};

/// The cost is least at size 4 with method b, and method c gives a wrong answer.
const SUITE: &str = r#"
    [[test]]
    name = "t"
    parameters = { size = 1, method = "a" }
    sweep = { size = [1, 2, 4, 8], method = ["a", "b", "c"] }
    check = { pattern = 'answer (\d)', expected = 1 }
    command = '''
    echo {{size}}{{method}} >> turns; turn=$(wc -l < turns); RANDOM=$turn
    if test -e "kill-at-$turn"; then kill -9 $PPID; sleep 600; fi
    case {{method}} in a) base=200 answer=1;; b) base=100 answer=1;; c) base=1 answer=2;; esac
    cost=$(( (base + 10 * ({{size}} - 4) ** 2) * (990 + RANDOM % 20) ))
    echo "Metric: solve = $cost us"; echo "Metric: rate = $(( 10 ** 9 / cost )) GFLOP/s"; echo answer $answer
    '''
"#;
const SWEEP: [&str; 4] = ["sweep", "t", "--metric=solve", "--format=json"];

#[test]
fn a_grid_finds_the_best_right_answer_and_stays_out_of_histories() {
    let mut site = Site::new(SUITE);
    let server = Server::start([]);
    site.env.push(("CREVASSE_URL".into(), server.url.clone()));
    for metric in ["--metric=solve", "--metric=rate"] {
        let report = site
            .collect(&["sweep", "t", metric, "--format=json"])
            .exits(0)
            .json();
        assert_eq!(report["best"]["setting"], json!({"size": 4, "method": "b"}));
        let [low, high] = [0, 1].map(|end| report["best"]["ci"][end].as_f64().unwrap());
        assert!(2.8 < low && low < high && high < 3.0, "{report}");
        assert_eq!(
            [8, 4],
            ["ranking", "failed"].map(|key| report[key].as_array().unwrap().len())
        );
    }
    site.collect(&["flush"]).exits(0);
    assert!(server.state().requests.is_empty());
    assert_eq!(names(&site.run(&[])), ["t"]);
}

#[test]
fn a_killed_sweep_resumes_and_a_budget_can_grow() {
    let site = Site::new(SUITE);
    let sweep = |options: &[&str]| {
        site.collect(
            &[
                &SWEEP[..],
                &[
                    "--vary=size=1..6",
                    "--repetitions=1",
                    "--final-repetitions=2",
                    "--finalists=1",
                ],
                options,
            ]
            .concat(),
        )
    };
    let turns = || site.read("turns").lines().count();
    let closing = 2 * 2 + 2 * 2;
    site.write("kill-at-3", "");
    assert_eq!(sweep(&["--budget=3"]).code, None);
    let report = sweep(&["--budget=3", "--wait=1m"])
        .exits(0)
        .warns("resuming after 2 of 4")
        .json();
    assert_eq!(turns(), 4 + 1 + closing);
    assert_eq!(sweep(&["--budget=3"]).json(), report);
    assert_eq!(sweep(&[]).json()["best"]["setting"], json!({"size": 4}));
    assert_eq!(turns(), 6 + 1 + 2 * closing);

    sweep(&["--seed=1"]).exits(2).warns("--restart");
    let hurried = sweep(&["--seed=1", "--restart", "--time-budget=0s"])
        .exits(0)
        .json();
    assert_eq!(hurried["ranking"].as_array().unwrap().len(), 1);
}

#[test]
fn luck_does_not_win() {
    let site = Site::new(
        r#"
        [[test]]
        name = "t"
        parameters.x = "plain"
        command = '''
        case {{x}} in plain) t=10;; good) t=8;; lucky) test -e seen && t=12 || t=1; touch seen;; esac
        echo "Metric: solve = $t s"
        '''
        "#,
    );
    let report = site
        .collect(&[&SWEEP[..], &["--vary=x=lucky,good", "--repetitions=1"]].concat())
        .exits(0)
        .json();
    assert_eq!(report["ranking"][0]["setting"]["x"], "lucky");
    assert_eq!(report["best"]["setting"]["x"], "good");
    assert!((report["best"]["speedup"].as_f64().unwrap() - 1.25).abs() < 1e-9);
    site.collect(&[
        "sweep",
        "t",
        "--metric=solve",
        "--vary=x=lucky",
        "--restart",
    ])
    .exits(0)
    .prints("No setting beat the default");
}

#[test]
fn a_random_search_follows_its_seed_and_budget() {
    let site = Site::new(SUITE);
    let list = |seed| {
        site.collect(&[
            "sweep",
            "t",
            "--search=random",
            "--vary=size=1..9999 log",
            "--budget=7",
            "--dry-run",
            seed,
        ])
        .exits(0)
        .stdout
    };
    assert_eq!(list("--seed=1"), list("--seed=1"));
    assert_ne!(list("--seed=1"), list("--seed=2"));
    assert_eq!(list("--seed=1").lines().count(), 1 + 7);
}

#[test]
fn mistakes_stop_the_sweep_at_once() {
    let site = Site::new(SUITE);
    site.collect(&["sweep", "t", "--vary=sise=1,2"])
        .exits(2)
        .warns("no parameter \"sise\"");
    site.collect(&["sweep", "u"])
        .exits(2)
        .warns("no test \"u\"");
    site.collect(&["sweep", "t", "--metric=slove", "--repetitions=1"])
        .exits(2)
        .warns("among solve");
    assert_eq!(site.read("turns"), "1a\n");
}
