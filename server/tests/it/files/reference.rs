//! The known answers on real nightly results.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::*;

fn data(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("CREVASSE_REFERENCE_DATA").unwrap()).join(path)
}

/// The test, metric and date of each change in a CSV.
fn changes(csv: &str, columns: [usize; 3]) -> BTreeSet<[String; 3]> {
    let rows = csv::Reader::from_reader(csv.as_bytes())
        .into_records()
        .map(Result::unwrap);
    rows.map(|row| columns.map(|at| row[at].to_owned()))
        .filter(|[.., date]| !date.is_empty())
        .collect()
}

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn analyze_finds_the_published_changes() {
    for machine in ["blake", "waterman"] {
        let folder = Folder::with(&[]);
        let mut command = folder.command("analyze --method paper --format csv");
        let found = Printed::of(command.arg(data("ali").join(machine))).ok();
        let expected =
            fs::read_to_string(data(&format!("expected/{machine}.changes.csv"))).unwrap();
        assert_eq!(changes(&found, [1, 2, 5]), changes(&expected, [0, 1, 2]));
    }
}

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn compare_gives_the_speedup_of_memoization() {
    let folder = Folder::with(&[]);
    let mut command = folder.command("compare --format json --metric Albany:_Total_Fill_Time");
    command.args([
        "--baseline",
        "green-1-7km_fea_1ws_np384",
        "--contender",
        "green-1-7km_fea_mem_np384",
    ]);
    let listing = Printed::of(command.arg(data("ali/blake"))).json();
    let last = &listing["segments"][24];
    assert!(
        last["from"] == "2021-06-24" && last["pairs"] == 25,
        "{last}"
    );
    assert!(
        (last["speedup"].as_f64().unwrap() - 2.17130).abs() < 1e-5,
        "{last}"
    );
}
