//! Sixteen collectors, two servers and one Postgres, all real processes, with each part failing
//! in the midst of uploads.

mod postgres;
mod proxy;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use crevasse::store::{Arrival, ChangeRecord, Page, Role, RunFilter, Store};
use crevasse_model::Run;
use tempfile::TempDir;

use crate::support::{
    Process, Smtp, TestDb, all_changes, all_incidents, eventually, machine_ids, night, noise,
    reserve_port,
};
use postgres::Postgres;
use proxy::Proxy;

/// Two collectors share each machine's nights, so that runs also arrive out of order.
const COLLECTORS: u64 = 16;
const MACHINES: u64 = COLLECTORS / 2;
const IMPORTED_NIGHTS: u64 = 14;

#[derive(Clone, Copy)]
enum Fault {
    Kill(usize),
    Start(usize),
    CrashPostgres,
    StopMail,
    ResumeMail,
}

/// What strikes during each round of uploads. The proxy cuts connections in all of them.
const ROUNDS: [&[Fault]; 7] = [
    &[],
    &[Fault::Kill(0)],
    &[Fault::Start(0), Fault::StopMail],
    &[Fault::CrashPostgres],
    &[Fault::ResumeMail, Fault::Kill(1), Fault::Start(1)],
    &[Fault::CrashPostgres],
    &[Fault::Kill(0), Fault::Start(0)],
];
const NIGHTS: u64 = IMPORTED_NIGHTS + 2 * ROUNDS.len() as u64;

/// Each machine slows down on a night of its own, so that alerts are due in every round.
fn run(machine: u64, n: u64) -> Run {
    let level = if n > IMPORTED_NIGHTS + machine {
        13.0
    } else {
        10.0
    };
    let jitter = |series: u64| noise(1000 * machine + 10 * n + series);
    let values = [
        ("solve", "Total Time", level * jitter(0)),
        ("mesh", "Total Time", jitter(1)),
    ];
    Run {
        id: format!("m{machine}-{n:02}"),
        machine: format!("m{machine}"),
        ..night(n, &values)
    }
}

fn runs(nights: std::ops::Range<u64>) -> Vec<Run> {
    nights
        .flat_map(|n| (0..MACHINES).map(move |machine| run(machine, n)))
        .collect()
}

struct Collector {
    home: TempDir,
    url: String,
    token: String,
}

impl Collector {
    fn command(&self, action: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_crevasse"));
        command
            .env_clear()
            .env("HOME", self.home.path())
            .env("CREVASSE_TOKEN", &self.token)
            .current_dir(self.home.path())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .args(["collect", action, "--url", &self.url, "--retries", "1"]);
        command
    }

    fn submit(&self, run: &Run) -> Child {
        fs::write(
            self.home.path().join("run.json"),
            serde_json::to_vec(run).unwrap(),
        )
        .unwrap();
        self.command("submit").arg("run.json").spawn().unwrap()
    }

    /// The runs that wait in its spool.
    fn spooled(&self) -> Vec<PathBuf> {
        let spool = self.home.path().join(".local/state/crevasse/spool");
        let refused = fs::read_dir(spool.join("refused")).into_iter().flatten();
        assert_eq!(refused.count(), 0, "a fault passed for a bad run");
        let paths = fs::read_dir(spool)
            .unwrap()
            .map(|entry| entry.unwrap().path());
        paths
            .filter(|path| path.to_string_lossy().contains(".json"))
            .collect()
    }
}

mod smtp {
    use super::*;

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs Postgres and aiosmtpd"]
    async fn nothing_is_lost_or_doubled() {
        let postgres = Postgres::start();
        let mut smtp = Smtp::start("plain", None);
        let db = TestDb {
            url: postgres.url.clone(),
            folder: TempDir::new().unwrap(),
        };
        let config = smtp.config() + "to = 'team@example.org'\nsend = 'always'";
        fs::write(db.folder.path().join("crevasse.toml"), &config).unwrap();
        let store = db.store_with(&config).await;
        store
            .add_runs("ice", runs(0..IMPORTED_NIGHTS), Arrival::History)
            .await
            .unwrap();
        store.analyse().await.unwrap();
        let (_, token) = store
            .create_token("ice", "nightly", Role::Write)
            .await
            .unwrap();
        store.close().await;

        let ports = [reserve_port(), reserve_port()];
        let serve = |which: usize| {
            let address = format!("127.0.0.1:{}", ports[which].1);
            Some(Process::spawn(
                &db,
                db.command().args(["serve", "--listen", &address]),
            ))
        };
        let mut servers = [serve(0), serve(1)];
        let proxy = Proxy::start([ports[0].1, ports[1].1]).await;
        let collector = |_| Collector {
            home: TempDir::new().unwrap(),
            url: proxy.url.clone(),
            token: token.clone(),
        };
        let collectors: Vec<Collector> = (0..COLLECTORS).map(collector).collect();

        let mut kept = [0; COLLECTORS as usize];
        for (round, faults) in (0..).zip(ROUNDS) {
            let before = proxy.connections();
            let submit = |(n, collector): (u64, &Collector)| {
                collector.submit(&run(n / 2, IMPORTED_NIGHTS + 2 * round + n % 2))
            };
            let uploads: Vec<Child> = (0..).zip(&collectors).map(submit).collect();
            proxy.reach(before + COLLECTORS / 2).await;
            for fault in faults {
                match *fault {
                    Fault::Kill(which) => servers[which] = None,
                    Fault::Start(which) => servers[which] = serve(which),
                    Fault::CrashPostgres => postgres.crash_and_restart(),
                    Fault::StopMail => smtp.stop(),
                    Fault::ResumeMail => smtp.resume(),
                }
            }
            for (at, mut upload) in uploads.into_iter().enumerate() {
                kept[at] += usize::from(!upload.wait().unwrap().success());
                assert_eq!(collectors[at].spooled().len(), kept[at]);
            }
        }
        assert!(
            kept.iter().any(|&count| count > 0) && proxy.cuts().iter().all(|&count| count > 0),
            "no fault struck"
        );

        proxy.mend();
        for collector in &collectors {
            let flush = async || {
                collector
                    .command("flush")
                    .status()
                    .unwrap()
                    .success()
                    .then_some(())
            };
            eventually("a spool to drain", flush).await;
            assert_eq!(collector.spooled(), [] as [PathBuf; 0]);
        }
        let store = db.store_with(&config).await;
        let live = ((NIGHTS - IMPORTED_NIGHTS) * MACHINES) as i64;
        let all_sent = async || (store.outbox_counts().await.unwrap().sent >= live).then_some(());
        eventually("every report to be sent", all_sent).await;

        check_runs(&store).await;
        check_changes(&store).await;
        check_mail(&store, &smtp).await;
        for server in servers.iter().flatten() {
            assert!(!server.log().contains("panicked"), "{}", server.log());
        }
    }
}

/// A spool lets go only of what was confirmed, so with the spools empty every run must be there.
async fn check_runs(store: &Store) {
    let machines = machine_ids(store).await;
    let mut stored = Vec::new();
    for key in store
        .run_keys(&machines, &RunFilter::default())
        .await
        .unwrap()
    {
        let run = store.document(key).await.unwrap();
        stored.push(Run {
            project: None,
            ..run
        });
    }
    let mut sent = runs(0..NIGHTS);
    for runs in [&mut stored, &mut sent] {
        runs.sort_by(|a, b| a.id.cmp(&b.id));
    }
    assert_eq!(stored, sent);
}

async fn check_changes(store: &Store) {
    let db = TestDb::sqlite();
    let fresh = db.store().await;
    fresh
        .add_runs("ice", runs(0..NIGHTS), Arrival::History)
        .await
        .unwrap();
    fresh.analyse().await.unwrap();
    let facts = |changes: Vec<ChangeRecord>| -> BTreeMap<_, _> {
        let each = changes.into_iter().map(|change| {
            let info = change.series.info;
            let finding = change.finding;
            (
                (info.machine, info.test, change.run.time),
                (change.confirmed.time, finding.ratio, finding.ci),
            )
        });
        each.collect()
    };
    assert_eq!(
        facts(all_changes(store).await),
        facts(all_changes(&fresh).await)
    );
}

async fn check_mail(store: &Store, smtp: &Smtp) {
    let machines = machine_ids(store).await;
    let messages = store
        .messages(&machines, None, Page::ALL)
        .await
        .unwrap()
        .items;
    let received = smtp.received();
    // A subject names its run, so a repeat under another id would show as a pair too many.
    let arrived = received
        .iter()
        .map(|email| (&email.headers["subject"], &email.headers["message-id"]));
    let queued = messages
        .iter()
        .map(|message| (&message.subject, &message.message_id));
    assert_eq!(arrived.collect::<BTreeSet<_>>(), queued.collect());
    let reported: BTreeSet<_> = messages.iter().map(|message| message.run).collect();
    assert_eq!(reported.len(), messages.len());
    // Only a sender that is cut off between sending and recording repeats its one message.
    let cut_off = |fault: &&Fault| matches!(fault, Fault::Kill(_) | Fault::StopMail);
    let repeats = received.len() - messages.len();
    assert!(
        repeats <= 2 * ROUNDS.concat().iter().filter(cut_off).count(),
        "{repeats} repeats"
    );

    let mut announced = Vec::new();
    for message in &messages {
        let report = store.message_report(message.id).await.unwrap();
        announced.extend(report.regressions.items.iter().map(|incident| incident.id));
    }
    let mut slowdowns = all_incidents(store).await;
    slowdowns.retain(|incident| incident.alerted.is_some());
    assert_eq!(slowdowns.len() as u64, MACHINES);
    let mut expected: Vec<i64> = slowdowns.iter().map(|incident| incident.id).collect();
    announced.sort_unstable();
    expected.sort_unstable();
    assert_eq!(announced, expected);
}
