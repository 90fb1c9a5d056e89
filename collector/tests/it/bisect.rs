//! `collect bisect` on real repositories.

use serde_json::json;

use crate::support::repository::Repository;
use crate::support::server::{Act, Server};
use crate::support::{Said, Site};

/// The "program" prints the cost that its source states, with up to 2% of seeded noise.
const SUITE: &str = r#"
    machine = "m"
    source = [{ name = "code", path = "code" }]
    build = [{ name = "make", command = "if test -e broken; then echo syntax error; false; fi; cp cost {{work_dir}}/built" }]
    [[test]]
    name = "t"
    command = '''
    echo >> {{suite_dir}}/turns; RANDOM=$(wc -l < {{suite_dir}}/turns)
    echo "Metric: solve = $(( $(cat {{work_dir}}/built) * (990 + RANDOM % 20) )) us"
    '''
"#;

/// One commit for each cost; 0 does not build.
fn history(repository: &Repository, costs: &[u32]) -> Vec<String> {
    let commit = |(index, cost): (usize, &u32)| {
        repository.git(&["rm", "--ignore-unmatch", "broken"]);
        let text = cost.to_string();
        repository.commit(
            &format!("step {index}"),
            &[(if *cost == 0 { "broken" } else { "cost" }, &text)],
        )
    };
    costs.iter().enumerate().map(commit).collect()
}

fn bisect(site: &Site, good: &str, options: &[&str]) -> Said {
    site.collect(
        &[
            &[
                "bisect",
                "--test=t",
                "--metric=solve",
                "--good",
                good,
                "--bad=HEAD",
            ],
            options,
        ]
        .concat(),
    )
}

#[test]
fn finds_the_slowdown_past_broken_commits_and_leaves_the_checkout_alone() {
    let site = Site::new(SUITE);
    let code = Repository::new(&site, "code");
    let commits = history(&code, &[100, 100, 100, 100, 0, 0, 0, 100, 120, 120, 0, 120]);
    site.write("code/cost", "uncommitted work");
    let state = || {
        [
            ["status", "--porcelain"],
            ["reflog", "--all"],
            ["worktree", "list"],
        ]
        .map(|words| code.git(&words))
    };
    let before = state();

    let report = bisect(&site, "HEAD~11", &["--format=json"]).exits(0).json();
    assert_eq!(report["culprit"]["commit"], commits[8]);
    let [low, high] = [0, 1].map(|end| report["culprit"]["change"]["ci"][end].as_f64().unwrap());
    assert!(1.1 < low && high < 1.3, "{report}");
    let skipped = report["steps"]
        .as_array()
        .unwrap()
        .iter()
        .find(|step| step["verdict"] == "skipped")
        .unwrap();
    assert!(skipped["reason"].as_str().unwrap().contains("syntax error"));
    assert_eq!(
        (state(), site.read("code/cost")),
        (before, "uncommitted work".to_owned())
    );
    assert!(site.spooled().is_empty());
}

#[test]
fn finds_an_improvement_on_a_merged_branch() {
    let site = Site::new(SUITE);
    let code = Repository::new(&site, "code");
    let base = history(&code, &[100]).remove(0);
    code.git(&["switch", "--create", "topic"]);
    let topic = history(&code, &[100, 70, 70]);
    code.git(&["switch", "main"]);
    code.commit("elsewhere", &[("other", "")]);
    code.git(&["merge", "--no-edit", "topic"]);
    bisect(&site, &base, &[])
        .exits(0)
        .prints(&format!("The change came with {}", topic[1]));
}

#[test]
fn a_suite_kept_in_the_checkout_builds_the_clones() {
    let site = Site::empty();
    let code = Repository::new(&site, "code");
    let suite = r#"
        source = [{ name = "code", path = ".." }]
        build = [{ name = "make", command = "cp ../cost built", directory = "{{suite_dir}}" }]
        test = [{ name = "t", command = "echo Metric: solve = $(cat ci/built) s" }]
    "#;
    code.commit("suite", &[("ci/suite.toml", suite)]);
    let commits = history(&code, &[1, 2, 2]);
    bisect(&site, &commits[0], &["--suite=code/ci/suite.toml"])
        .exits(0)
        .prints(&format!("came with {}", commits[1]));
    assert_eq!(code.git(&["status", "--porcelain"]), "");
}

#[test]
fn measures_real_time_by_default() {
    let site = Site::new(
        "source = [{ name = 'code', url = 'code' }]\ntest = [{ name = 't', command = 'sleep $(cat pause)' }]",
    );
    let code = Repository::new(&site, "code");
    let commits = ["0.02", "0.02", "0.4"].map(|pause| code.commit("change", &[("pause", pause)]));
    site.collect(&["bisect", "--test=t", "--good=main~2", "--bad=main"])
        .exits(0)
        .prints(&format!("came with {}", commits[2]));
}

#[test]
fn says_why_it_cannot_decide() {
    let cases: [(&[u32], &str, usize); 3] = [
        (&[100, 100, 0, 0, 130, 130], "do not build", 3),
        (&[100, 130, 100], "the two ends", 0),
        (&[100, 120, 144], "spread over several", 2),
    ];
    for (costs, reason, suspects) in cases {
        let site = Site::new(SUITE);
        let commits = history(&Repository::new(&site, "code"), costs);
        let report = bisect(
            &site,
            &commits[0],
            &["--format=json", "--max-repetitions=10"],
        )
        .exits(2)
        .json();
        assert!(
            report["culprit"].is_null() && report["undecided"].as_str().unwrap().contains(reason),
            "{report}"
        );
        assert_eq!(report["suspects"].as_array().unwrap().len(), suspects);
    }
}

#[test]
fn an_impossible_request_is_explained() {
    let site = Site::new(SUITE);
    history(&Repository::new(&site, "code"), &[0, 100, 120]);
    bisect(&site, "HEAD", &[]).exits(2).warns("the same commit");
    bisect(&site, "v9", &[])
        .exits(2)
        .warns("cannot find \"v9\"");
    bisect(&site, "HEAD~2", &[]).exits(2).warns("build failed");
    bisect(&site, "HEAD~1", &["--source=lib"])
        .exits(2)
        .warns("no source \"lib\"");
    site.collect(&["bisect", "--test=t", "--good=HEAD", "--bad=HEAD~1"])
        .exits(2)
        .warns("no ancestor");
    site.collect(&[
        "bisect",
        "--test=t",
        "--good=HEAD~1",
        "--bad=HEAD",
        "--metric=x",
    ])
    .exits(2)
    .warns("among solve");
}

#[test]
fn an_incident_gives_the_ranges_and_the_guilty_source_is_found() {
    let sources = r#"source = [{ name = "app", url = "app" }, { name = "lib", url = "lib" }]"#;
    let suite = SUITE.replace(r#"source = [{ name = "code", path = "code" }]"#, sources);
    let site = Site::new(&suite.replace("cp cost", "cp {{source.lib}}/cost"));
    let app = history(&Repository::new(&site, "app"), &[1, 2, 3]);
    let lib = history(&Repository::new(&site, "lib"), &[100, 100, 150, 150, 300]);
    let incident = json!({
        "id": 7, "machine": "m", "kind": "regression",
        "origin": {"test": "t", "metric": "solve", "ratio": 1.5},
        "revisions": [
            {"name": "app", "before": app[0], "after": app[2], "url": null},
            {"name": "lib", "before": lib[0][..8], "after": lib[3][..8], "url": null},
            {"name": "new", "before": null, "after": "1.0", "url": null},
        ],
    });
    let server = Server::start([Act::Reply(200, incident.to_string())]);
    let report = site
        .collect(&[
            "bisect",
            "7",
            "--format=json",
            "--max-repetitions=10",
            "--url",
            &server.url,
        ])
        .exits(0)
        .json();
    assert_eq!(
        [&report["source"], &report["culprit"]["commit"]],
        ["lib", &lib[2]]
    );
    assert!(server.state().requests[0].starts_with("GET /api/v1/incidents/7 "));
}
