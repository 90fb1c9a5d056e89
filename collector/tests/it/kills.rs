//! SIGKILL at each step, to the collector or the server, loses nothing and doubles nothing.

use std::fs;
use std::time::Instant;

use crevasse_model::FailureKind::{Cancelled, Timeout};
use crevasse_model::Run;

use crate::support::server::{Act, Server};
use crate::support::{Site, eventually, kinds};

const SUITE: &str = r#"
    variables = { build = "true", second = "true" }
    build = [{ name = "make", command = "touch began; {{build|raw}}" }]
    test = [{ name = "first", command = "true" }, { name = "second", command = "{{second|raw}}" }]
"#;

/// Flushes twice, and gives what the server then has.
fn after_flush(site: &Site, server: &Server) -> Vec<Run> {
    for _ in 0..2 {
        // A child that was just forked holds the dead collector's lock until it has started its program.
        eventually("the lock", || {
            !site
                .collect(&["flush", "--url", &server.url])
                .exits(0)
                .stderr
                .contains("at work")
        });
    }
    assert!(site.spooled().is_empty());
    server.runs()
}

#[test]
fn during_a_build_or_a_test() {
    for (step, first) in [("build", Some(Cancelled)), ("second", None)] {
        let site = Site::new(SUITE);
        let server = Server::start([]);
        let collector = site.start(&[
            "run",
            &format!("--set={step}=echo $$ > next; mv next pid; sleep 600"),
        ]);
        site.wait_for("pid");
        drop(collector);
        site.wait_for_death("pid");
        let runs = after_flush(&site, &server);
        assert_eq!(
            runs.iter().map(kinds).collect::<Vec<_>>(),
            [[first, Some(Cancelled)]]
        );
    }
}

/// These moments are too short to hit with a signal, so the files are put back as they then were.
#[test]
fn between_the_last_test_and_closing_the_run() {
    for (fixed, spooled, sent) in [
        (false, false, false),
        (true, false, false),
        (true, true, false),
        (true, true, true),
    ] {
        let site = Site::new(SUITE);
        let server = Server::start([]);
        site.collect(&["run", "--set=second=cp .crevasse/suite/runs/*/open.json ."])
            .exits(0);
        let whole = site.spooled();
        let folder = &site.files(".crevasse/suite/runs")[0];
        if sent {
            after_flush(&site, &server);
        }
        fs::copy(site.path("open.json"), folder.join("open.json")).unwrap();
        if !spooled {
            fs::remove_dir_all(site.path(".crevasse/suite/spool")).unwrap();
            site.write(".crevasse/suite/spool/.partial-1", "{\"id\": ");
        }
        if !fixed {
            fs::remove_file(folder.join("run.json")).unwrap();
        }
        assert_eq!(after_flush(&site, &server), whole);
    }
}

#[test]
fn during_the_upload() {
    for stored in [false, true] {
        let site = Site::new(SUITE);
        let server = Server::start([Act::Hang { stored }]);
        let collector = site.start(&["run", "--url", &server.url]);
        eventually("the upload", || !server.state().requests.is_empty());
        drop(collector);
        let whole = site.spooled();
        assert_eq!(kinds(&whole[0]), [None, None]);
        assert_eq!(after_flush(&site, &server), whole);
    }
}

#[test]
fn of_the_server_before_or_after_it_stores() {
    for stored in [false, true] {
        let site = Site::new(SUITE);
        let server = Server::start([Act::Die { stored }]);
        let verb = if stored { "already had" } else { "sent" };
        site.collect(&["run", "--url", &server.url])
            .exits(0)
            .warns("trying again")
            .prints(verb);
        assert_eq!(after_flush(&site, &server).len(), 1);
    }
}

#[test]
fn at_moments_spread_over_a_whole_run() {
    let site = Site::new(SUITE);
    let server = Server::start([]);
    let started = Instant::now();
    site.collect(&["run", "--url", &server.url]).exits(0);
    let length = started.elapsed();
    for step in 1..=25 {
        let before = server.runs().len();
        let _ = fs::remove_file(site.path("began"));
        let collector = site.start(&["run", "--url", &server.url]);
        std::thread::sleep(length * step / 24);
        drop(collector);
        let began = site.path("began").exists();
        let added = after_flush(&site, &server).len() - before;
        assert!(
            added == 1 || (added == 0 && !began),
            "{added} runs after a kill at step {step}"
        );
    }
}

#[test]
fn a_run_meant_for_a_file_is_never_sent_by_recovery() {
    let site = Site::new(SUITE);
    let server = Server::start([]);
    assert_eq!(
        site.collect(&["run", "--output=run.json", "--set=second=kill -9 $PPID"])
            .code,
        None
    );
    assert_eq!(after_flush(&site, &server), []);
}

#[test]
fn a_time_out_gives_the_whole_group_its_grace() {
    let site = Site::new(
        r#"
        defaults.timeout = "2s"
        test = [
          { name = "pipe", command = "launcher pipe | cat" },
          { name = "next", command = "test ! -e pipe" },
        ]
        "#,
    );
    site.program(
        "launcher",
        "exec 2>/dev/null; trap 'sleep 0.5; rm $1; exit' TERM; touch $1; sleep 600 & wait",
    );
    assert_eq!(kinds(&site.run(&[])), [Some(Timeout), None]);
}
