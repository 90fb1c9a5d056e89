//! Submodules that come and go, and old git.

use crate::support::repository::Repository;
use crate::support::{Site, kinds, samples};

const LISTING: &str = r#"
    source = [{ name = "code", url = "upstream" }]
    test = [{ name = "t", command = "find . -name '*.c' | sort | xargs > ~/seen; test ! -d lib || touch lib/built.o" }]
"#;

fn add_submodule(repository: &Repository, url: &str, path: &str) {
    let allow = "protocol.file.allow=always";
    repository.git(&["-c", allow, "submodule", "add", url, path]);
}

#[test]
fn a_folder_becomes_a_submodule_and_goes_in_either_direction() {
    let site = Site::new(LISTING);
    Repository::new(&site, "library").commit("one", &[("outer.c", "")]);
    let upstream = Repository::new(&site, "upstream");
    let folder = upstream.commit("folder", &[("lib/inner.c", ""), ("main.c", "")]);
    upstream.git(&["rm", "-r", "lib"]);
    add_submodule(&upstream, "../library", "lib");
    let submodule = upstream.commit("submodule", &[]);
    upstream.git(&["rm", "lib"]);
    let removed = upstream.commit("removed", &[]);

    let folder = (folder, "./lib/inner.c ./main.c\n");
    let submodule = (submodule, "./lib/outer.c ./main.c\n");
    let removed = (removed, "./main.c\n");
    for (commit, files) in [
        &folder, &submodule, &removed, &submodule, &folder, &submodule,
    ] {
        let run = site.run(&[&format!("--revision=code={commit}")]);
        assert_eq!(kinds(&run), [None], "{run:?}");
        assert_eq!(site.read("seen"), *files);
    }
}

#[test]
fn a_checkout_with_relative_submodule_urls_is_bisected() {
    let site = Site::new(
        r#"
        source = [{ name = "code", path = "home/code" }]
        test = [{ name = "t", command = "echo Metric: cost = $(cat lib/cost) s" }]
        "#,
    );
    let library = Repository::new(&site, "forge/library");
    library.commit("cheap", &[("cost", "1")]);
    let checkout = Repository::new(&site, "home/code");
    let published = site.path("forge/code").display().to_string();
    checkout.git(&["remote", "add", "origin", &published]);
    add_submodule(&checkout, "../library", "lib");
    let good = checkout.commit("good", &[]);
    checkout.commit("harmless", &[]);
    library.commit("dear", &[("cost", "2")]);
    checkout.git(&["-C", "lib", "pull"]);
    let culprit = checkout.commit("update the library", &[]);
    checkout.commit("later", &[]);

    let bisect = || {
        site.collect(&[
            "bisect",
            "--test=t",
            "--metric=cost",
            "--good",
            &good,
            "--bad=HEAD",
        ])
        .exits(0)
        .prints(&culprit[..7]);
    };
    bisect();
    // Now only the published library can be had.
    checkout.git(&["submodule", "deinit", "lib"]);
    std::fs::remove_dir_all(site.path(".crevasse")).unwrap();
    bisect();
}

#[test]
fn git_before_2_30_will_do() {
    let site = Site::new(
        r#"
        source = [{ name = "code", url = "upstream" }]
        test = [{ name = "t", command = "echo Metric: v = $(cat version) count" }]
        "#,
    );
    let upstream = Repository::new(&site, "upstream");
    upstream.commit("one", &[("version", "1")]);
    upstream.git(&["update-ref", "refs/pull/1/head", "HEAD"]);
    upstream.commit("two", &[("version", "2")]);
    site.program(
        "git",
        r#"[[ $* != *--end-of-options* ]] || { echo 'fatal: Needed a single revision' >&2; exit 128; }
        PATH=${PATH#*:} exec git "$@""#,
    );
    assert_eq!(samples(&site.run(&[]), "t", "v"), [2.0]);
    let pull = site.run(&["--revision=code=refs/pull/1/head"]);
    assert_eq!(samples(&pull, "t", "v"), [1.0]);
    site.collect(&["run", "--revision=code=--all"])
        .exits(2)
        .prints("is no revision");
}
