//! Revision ranges and environment differences.

use std::collections::BTreeMap;

use crevasse_model::Revision;
use crevasse_model::context::{RevisionRange, environment_differences, revision_ranges};

fn range(repository: &str, before: &str, after: &str) -> RevisionRange {
    let revisions = |commit: &str| {
        let revision = Revision {
            commit: commit.to_owned(),
            repository: Some(repository.to_owned()),
        };
        BTreeMap::from([("code".to_owned(), revision)])
    };
    revision_ranges(&revisions(before), &revisions(after)).remove(0)
}

#[test]
fn compare_links_follow_the_host_and_carry_no_password() {
    let links = [
        (
            "https://github.com/org/code.git",
            "https://github.com/org/code/compare/a1...b2",
        ),
        (
            "git@github.com:org/code.git",
            "https://github.com/org/code/compare/a1...b2",
        ),
        (
            "ssh://git@gitlab.example.org:2222/a/b/c",
            "https://gitlab.example.org/a/b/c/-/compare/a1...b2",
        ),
        (
            "https://me:secret@git.example.org:8443/code/",
            "https://git.example.org:8443/code/compare/a1...b2",
        ),
    ];
    for (repository, link) in links {
        assert_eq!(range(repository, "a1", "b2").url.as_deref(), Some(link));
    }
}

#[test]
fn odd_repositories_and_commits_get_no_link() {
    for repository in [
        "/home/me/code",
        "file:///code",
        "javascript:alert(1)",
        "https://example.org/a\"b",
    ] {
        assert_eq!(range(repository, "a1", "b2").url, None, "{repository}");
    }
    assert_eq!(
        range("https://github.com/org/code", "a1", "../../x").url,
        None
    );
}

#[test]
fn a_longer_hash_of_the_same_commit_is_no_change() {
    let range = range("https://github.com/org/code", "7bd7a4b", "7bd7a4b90c");
    assert!(!range.changed() && range.url.is_none());
}

#[test]
fn facts_that_differ_appear_or_vanish_are_listed() {
    let facts = |pairs: &[(&str, &str)]| {
        pairs
            .iter()
            .map(|&(name, fact)| (name.to_owned(), fact.to_owned()))
            .collect()
    };
    let before = facts(&[("cc", "gcc 12"), ("cpu", "x"), ("gpu", "y")]);
    let after = facts(&[("cc", "gcc 13"), ("cpu", "x")]);
    let found = environment_differences(&before, &after);
    let rows: Vec<_> = found
        .iter()
        .map(|d| (&*d.name, d.before.as_deref(), d.after.as_deref()))
        .collect();
    assert_eq!(
        rows,
        [
            ("cc", Some("gcc 12"), Some("gcc 13")),
            ("gpu", Some("y"), None)
        ]
    );
}
