//! Updating and building.

use crevasse_model::FailureKind::Build;

use crate::support::repository::Repository;
use crate::support::{Site, failure, kinds, samples};

const CLONED: &str = r#"
    source = [{ name = "code", url = "upstream" }]
    test = [{ name = "t", command = "echo Metric: v = $(cat version) count" }]
"#;

#[test]
fn a_clone_follows_its_branch_even_through_a_forced_push() {
    let site = Site::new(CLONED);
    let upstream = Repository::new(&site, "upstream");
    let measured = |options: &[&str]| {
        let run = site.run(options);
        (
            samples(&run, "t", "v")[0],
            run.revisions["code"].commit.clone(),
        )
    };
    let first = upstream.commit("one", &[("version", "1")]);
    assert_eq!(measured(&[]), (1.0, first.clone()));
    let second = upstream.commit("two", &[("version", "2")]);
    assert_eq!(measured(&[]), (2.0, second.clone()));

    upstream.git(&["branch", "topic"]);
    upstream.git(&["reset", "--hard", &first]);
    let third = upstream.commit("three", &[("version", "3")]);
    assert_eq!(measured(&[]), (3.0, third));
    assert_eq!(measured(&["--branch=topic"]), (2.0, second));
    assert_eq!(
        measured(&[&format!("--revision=code={first:.9}")]),
        (1.0, first)
    );

    upstream.git(&["branch", "-D", "topic"]);
    assert_eq!(kinds(&site.run(&["--branch=topic"])), [Some(Build)]);
}

#[test]
fn a_source_out_of_reach_fails_the_tests_instead_of_measuring_old_code() {
    let site = Site::new(CLONED);
    Repository::new(&site, "upstream").commit("one", &[("version", "1")]);
    assert_eq!(kinds(&site.run(&[])), [None]);
    std::fs::rename(site.path("upstream"), site.path("moved")).unwrap();
    let run = site.run(&[]);
    assert_eq!(kinds(&run), [Some(Build)]);
    assert!(failure(&run, "t").log.contains("git fetch failed"));
}

#[test]
fn a_checkout_of_ones_own_is_recorded_and_stays_clean() {
    let site = Site::new(
        "source = [{ name = 'code', path = '.' }]\ntest = [{ name = 't', command = 'true' }]",
    );
    let checkout = Repository::new(&site, ".");
    let commit = checkout.commit("one", &[]);
    checkout.git(&[
        "remote",
        "add",
        "origin",
        "https://me:secret@example.org/code.git",
    ]);
    let revision = &site.run(&[]).revisions["code"];
    assert_eq!(revision.commit, commit);
    assert_eq!(
        revision.repository.as_deref(),
        Some("https://example.org/code.git")
    );
    assert_eq!(checkout.git(&["status", "--porcelain"]), "");
}

#[test]
fn a_failed_build_fails_only_the_tests_that_need_it() {
    let site = Site::new(
        r#"
        build = [
          { name = "cuda", command = "seq 1000; echo nvcc: not found >&2; false" },
          { name = "link", command = "touch linked" },
          { name = "cpu", command = "touch built", needs = [] },
          { name = "unused", command = "touch unused", needs = [] },
        ]
        test = [
          { name = "gpu", command = "true", needs = ["link"] },
          { name = "cpu", command = "test -e built", needs = ["cpu"] },
        ]
        "#,
    );
    let run = site.run(&[]);
    assert_eq!(kinds(&run), [Some(Build), None]);
    assert_eq!(failure(&run, "gpu").message, "step \"cuda\": exit code 1");
    assert!(failure(&run, "gpu").log.ends_with("1000\nnvcc: not found"));
    assert!(!site.path("linked").exists() && !site.path("unused").exists());
}
