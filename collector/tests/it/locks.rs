//! File systems on which `flock` is local to each node, or unsupported.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use crevasse_model::FailureKind::Cancelled;

use crate::support::server::Server;
use crate::support::{Guard, Said, Site, kinds};

const SUITE: &str = r#"test = [
    { name = "t", command = "touch began; until test -e go; do sleep 0.05; done" },
]"#;

/// A site whose `flock` has this C body.
fn site_with_flock(body: &str) -> (Site, tempfile::TempDir) {
    let mut site = Site::new(SUITE);
    // LD_PRELOAD cannot hold the spaces of a site's path.
    let folder = tempfile::tempdir().unwrap();
    let library = folder.path().join("flock.so");
    site.write(
        "flock.c",
        format!("#include <errno.h>\nint flock(int file, int how) {{ {body} }}"),
    );
    let mut compile = site.command("cc");
    compile
        .args(["-shared", "-fPIC", "flock.c", "-o"])
        .arg(&library);
    Said::from(compile.output().unwrap()).exits(0);
    site.env
        .push(("LD_PRELOAD".into(), library.display().to_string()));
    (site, folder)
}

/// Starts a run, and makes it look as if it were on another node.
fn start_elsewhere(site: &Site) -> Guard {
    let collector = site.start(&["run"]);
    site.wait_for("began");
    let path = &site.files(".crevasse/suite/holders")[0];
    let mut holder: serde_json::Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    holder["state"]["node"] = "another".into();
    holder["state"]["host"] = "compute7".into();
    fs::write(path, holder.to_string()).unwrap();
    collector
}

#[test]
fn a_flush_leaves_the_live_run_of_another_node_alone() {
    let (site, _library) = site_with_flock("return 0;");
    let server = Server::start([]);
    let flush = ["flush", "--url", &server.url];
    let mut collector = start_elsewhere(&site);
    site.collect(&flush)
        .exits(0)
        .warns("on compute7, last seen");
    site.collect(&["run"]).exits(2).warns("at work");
    assert!(server.runs().is_empty());
    site.write("go", "");
    assert!(collector.0.wait().unwrap().success());
    site.collect(&flush).exits(0);
    assert_eq!(kinds(&server.runs()[0]), [None]);
}

#[test]
fn a_run_on_another_node_is_recovered_once_its_heartbeat_has_stopped() {
    let (site, _library) = site_with_flock("return 0;");
    let server = Server::start([]);
    drop(start_elsewhere(&site));
    let holder = &site.files(".crevasse/suite/holders")[0];
    let earlier = SystemTime::now() - Duration::from_secs(700);
    File::open(holder).unwrap().set_modified(earlier).unwrap();
    site.collect(&["flush", "--url", &server.url])
        .exits(0)
        .warns("recovered");
    assert_eq!(kinds(&server.runs()[0]), [Some(Cancelled)]);
}

#[test]
fn without_flock_runs_still_keep_apart() {
    let (site, _library) = site_with_flock("errno = ENOSYS; return -1;");
    let collector = site.start(&["run"]);
    site.wait_for("began");
    site.collect(&["run"]).exits(2).warns("at work");
    drop(collector);
    site.write("go", "");
    site.collect(&["run"]).exits(0).warns("recovered");
}
