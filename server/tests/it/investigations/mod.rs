//! From a slow night to its email: the real collector and server, on a real git repository.

mod nights;
mod records;

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use crevasse::store::{Page, Role};
use crevasse_dashboard::Links;
use crevasse_model::Revision;
use serde_json::Value;

use crate::support::{Server, TestDb, day, eventually, history, machine_ids};

/// It prints its cost in percent of ten seconds, times that of the machine, with 0.5% of noise.
/// The file `spike` makes one execution slow.
const SUITE: &str = r#"
    machine = "node"
    source = [{ name = "code", url = "code" }]
    build = [{ name = "make", command = "cp cost {{work_dir}}/built" }]
    facts.driver = "cat {{suite_dir}}/machine"
    [[test]]
    name = "solve"
    command = '''
    cd {{suite_dir}}; echo >> turns; RANDOM=$(wc -l < turns); spike=1
    if test -e spike; then rm spike; spike=2; fi
    echo "Metric: Total Time = $(( spike * $(< {{work_dir}}/built) * $(< machine) * (995 + RANDOM % 10) )) us"
    '''
    output = { regex = 'Metric: (?<metric>.+) = (?<value>\S+)', unit = "us" }
"#;

const QUIET_NIGHTS: u64 = 30;

struct Lab<'a> {
    db: &'a TestDb,
    server: Server,
    token: String,
    nights: u64,
}

impl<'a> Lab<'a> {
    /// A month of imported history, and one night of the collector's own. `more` ends the suite.
    async fn open(db: &'a TestDb, config: &str, more: &str) -> Self {
        let server = Server::start(db, config).await;
        let mut lab = Self {
            db,
            token: server.token("ice", Role::Write).await,
            server,
            nights: QUIET_NIGHTS,
        };
        fs::create_dir(lab.path("code")).unwrap();
        lab.write("suite.toml", &format!("{SUITE}\n{more}"));
        lab.write("machine", "1000");
        lab.git(&["init", "--initial-branch=main"]);
        let commit = lab.commit("Begin", 10);
        let mut runs = history(&[(QUIET_NIGHTS, 10.0)]);
        for run in &mut runs {
            let revision = Revision {
                commit: commit.clone(),
                repository: None,
            };
            run.revisions.insert("code".into(), revision);
        }
        lab.server.import("ice", runs).await;
        lab.night().await;
        lab
    }

    fn path(&self, name: &str) -> PathBuf {
        self.db.folder.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    fn executions(&self) -> usize {
        fs::read(self.path("turns")).unwrap().len()
    }

    fn git(&self, arguments: &[&str]) -> String {
        let mut git = Command::new("git");
        git.env("GIT_CONFIG_GLOBAL", "/dev/null")
            .current_dir(self.path("code"));
        git.args(["-c", "user.name=Test", "-c", "user.email=test@example.org"]);
        succeeded(git.args(arguments).output().unwrap())
    }

    fn commit(&self, subject: &str, seconds: u32) -> String {
        self.write("code/cost", &seconds.to_string());
        self.git(&["add", "--all"]);
        self.git(&["commit", "--allow-empty", "--message", subject]);
        self.git(&["rev-parse", "HEAD"])
    }

    fn collector(&self, arguments: &[&str]) -> Command {
        let mut command = self.db.command();
        command.arg("collect").args(arguments);
        command
            .env("CREVASSE_URL", &self.server.url)
            .env("CREVASSE_TOKEN", &self.token);
        command
    }

    fn collect(&self, arguments: &[&str]) -> String {
        tokio::task::block_in_place(|| succeeded(self.collector(arguments).output().unwrap()))
    }

    /// Runs the next night, and waits for its report.
    async fn night(&mut self) {
        self.collect(&["run", "--time", &day(self.nights).to_rfc3339()]);
        self.nights += 1;
        self.reported().await;
    }

    async fn nights(&mut self, count: usize) {
        for _ in 0..count {
            self.night().await;
        }
    }

    async fn reported(&self) {
        let none_due = async || (self.db.count("runs WHERE report_due").await == 0).then_some(());
        eventually("the report", none_due).await;
    }

    async fn list(&self, what: &str) -> Vec<Value> {
        let page = self.server.json(&format!("/api/v1/{what}")).await;
        page["items"].as_array().unwrap().clone()
    }

    /// The alerted regressions, newest first.
    async fn incidents(&self) -> Vec<Value> {
        self.list("incidents?kind=regression&notable=true").await
    }

    /// The subject and text of each email, oldest first.
    async fn emails(&self) -> Vec<(String, String)> {
        let store = &self.server.store;
        let messages = store
            .messages(&machine_ids(store).await, None, Page::ALL)
            .await;
        let mut emails = Vec::new();
        for message in messages.unwrap().items.into_iter().rev() {
            let report = self
                .server
                .json(&format!("/api/v1/runs/{}/report", message.run.unwrap()))
                .await;
            let report: crevasse_dashboard::email::NightlyReport =
                serde_json::from_value(report).unwrap();
            let letter = report
                .letter(&Links::server(&self.server.url, "ice"))
                .unwrap();
            emails.push((letter.subject, letter.text));
        }
        emails
    }
}

#[track_caller]
fn succeeded(output: Output) -> String {
    let text = String::from_utf8_lossy(&output.stdout).trim().to_owned();
    assert!(
        output.status.success(),
        "{text}\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    text
}

#[track_caller]
fn has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}
