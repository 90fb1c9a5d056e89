//! No secret reaches the spool.

use crate::support::repository::Repository;
use crate::support::{Site, failure};

/// Every secret of these tests holds this.
const MARK: &str = "s3cr3t";

fn spool_text(site: &Site) -> String {
    let runs = site.spooled();
    assert_eq!(runs.len(), 1);
    serde_json::to_string(&runs).unwrap()
}

#[test]
fn what_failed_tests_and_builds_print_is_masked() {
    let mut site = Site::new(
        r#"
        secrets = ["LICENSE_*", "login"]
        variables.login = "s3cr3t-variable"
        server.token_file = "token"
        setup = ". ./private"
        facts.site = "echo $LICENSE_KEPT_BY_SETUP"
        build = [{ name = "make", command = "echo $FROM_SETUP_TOKEN; false" }]
        defaults.needs = []
        test = [
          { name = "built", command = "true", needs = ["make"] },
          { name = "env", command = "env | grep s3; false" },
          { name = "trace", command = "set -x; : $DB_PASSWORD $LICENSE_KEPT_BY_SETUP {{login}} $(cat token); false" },
          { name = "cut", command = "echo $DB_PASSWORD; head -c 4085 /dev/zero | tr '\\0' x; false" },
          { name = "set-up", command = "true", setup = "set -x; export NEW_TOKEN=s3cr3t-traced; false" },
        ]
        "#,
    );
    site.write("token", "s3cr3t-own-token\n");
    site.write(
        "private",
        "export FROM_SETUP_TOKEN=s3cr3t-setup LICENSE_KEPT_BY_SETUP=s3cr3t-listed",
    );
    for (name, value) in [
        ("DB_PASSWORD", "inherited-s3cr3t"),
        ("DATABASE_URL", "postgres://me:s3cr3t-url@localhost/db"),
    ] {
        site.env.push((name.into(), value.into()));
    }
    let said = site.collect(&["run"]).exits(2);
    let planned = site.collect(&["run", "--dry-run"]).exits(0);
    for text in [spool_text(&site), said.stdout, said.stderr, planned.stdout] {
        assert!(!text.contains(MARK), "{text}");
    }
    let run = &site.spooled()[0];
    assert_eq!(failure(run, "trace").log.matches("***").count(), 4);
    assert!(
        failure(run, "env")
            .log
            .contains("postgres://***@localhost/db")
    );
    assert_eq!(run.environment["site"], "***");
}

#[test]
fn a_token_in_the_url_of_a_source_or_submodule_is_masked() {
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!(
        "http://me:s3cr3t-1@{}/a.git?private_token=s3cr3t-2",
        closed.local_addr().unwrap()
    );
    drop(closed);
    for source in [url.as_str(), "upstream"] {
        let site = Site::new(&format!(
            "source = [{{ name = 'code', url = '{source}' }}]\ntest = [{{ name = 't', command = 'true' }}]"
        ));
        let upstream = Repository::new(&site, "upstream");
        let modules = format!("[submodule \"lib\"]\npath = lib\nurl = {url}\n");
        let commit = upstream.commit("one", &[(".gitmodules", &modules)]);
        upstream.git(&[
            "update-index",
            "--add",
            "--cacheinfo",
            "160000",
            &commit,
            "lib",
        ]);
        upstream.git(&["commit", "--message=two"]);
        site.collect(&["run"]).exits(2);
        let text = spool_text(&site);
        assert!(
            text.contains("private_token=***") && !text.contains(MARK),
            "{text}"
        );
    }
}

#[test]
fn a_submitted_file_is_masked() {
    let mut site = Site::new("");
    site.env.push(("API_KEY".into(), "s3cr3t-key".into()));
    site.write(
        "run.json",
        r#"{"machine": "m", "time": "2026-01-01T00:00:00Z",
            "revisions": {"code": {"commit": "abc", "repository": "https://s3cr3t@example.org/a"}},
            "results": [{"test": "t", "passed": false, "failure": {"kind": "error", "log": "key s3cr3t-key"}}]}"#,
    );
    site.collect(&["submit", "run.json", "--no-send"]).exits(0);
    assert!(!spool_text(&site).contains(MARK));
}
