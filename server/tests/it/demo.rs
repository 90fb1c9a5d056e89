//! `crevasse demo`. What it finds depends on the machine's load, so that is left to ci/install.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crevasse::store::{Arrival, Page, RunFilter};
use crevasse_model::stats::median;

use crate::support::{TestDb, history, machine_ids, values_of};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs CREVASSE_TEST_POSTGRES"]
async fn the_demo_measures_every_night_into_postgres() {
    let db = TestDb::postgres().await;
    let arguments = [
        "demo",
        "--exit",
        "--nights",
        "27",
        "--no-opencl",
        "--listen",
        "127.0.0.1:0",
    ];
    let output = db.command().args(arguments).output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    assert!(
        text.contains("simulated") && text.contains("Paired comparison"),
        "{text}"
    );

    let store = db.store().await;
    let runs = store
        .runs(&machine_ids(&store).await, &RunFilter::default(), Page::ALL)
        .await
        .unwrap()
        .items;
    assert_eq!(runs.len(), 27);
    assert!(
        runs.iter()
            .all(|run| run.live && run.analysed && (run.passed, run.failed) == (4, 0))
    );
    assert_eq!(
        runs.iter()
            .filter(|run| run.environment["memoization"] == "off")
            .count(),
        8
    );
    let fill = values_of(&store, "ice-assembly", "Total Fill").await;
    assert!(fill.len() == 27 && median(&fill).unwrap() > 0.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_demo_leaves_other_files_and_databases_alone() {
    let db = TestDb::sqlite();
    let store = db.store().await;
    store
        .add_runs("real", history(&[(2, 1.0)]), Arrival::History)
        .await
        .unwrap();
    let refused = db
        .command()
        .args(["demo", "--listen", "127.0.0.1:0", "--dir", "."])
        .output()
        .unwrap();
    assert_eq!(refused.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("holds other files"));

    let mut command = db.command();
    command.args(["demo", "--exit", "--no-opencl", "--listen", "127.0.0.1:0"]);
    let mut demo = command.stderr(Stdio::piped()).spawn().unwrap();
    let mut said = BufReader::new(demo.stderr.take().unwrap())
        .lines()
        .map(Result::unwrap);
    assert!(said.next().unwrap().contains("leaves it alone"));
    assert!(said.next().unwrap().starts_with("Running the solver"));
    Command::new("kill")
        .arg(demo.id().to_string())
        .status()
        .unwrap();
    assert!(said.next().unwrap().contains("interrupted"));
    assert_eq!(demo.wait().unwrap().code(), Some(2));
    assert_eq!(store.projects().await.unwrap().len(), 1);
    assert_eq!(
        store.policy().await.unwrap().method,
        crevasse_model::Method::Paper
    );
}
