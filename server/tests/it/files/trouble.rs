//! Creep, nodes and budgets in `crevasse analyze`.

use super::Folder;
use crate::support::{history, nights_of, on_nodes};

#[test]
fn creep_is_one_row_with_its_full_size_and_fails_the_gate_while_it_goes_on() {
    let folder = Folder::with(&nights_of(150, |night| 10.0 * 1.001_f64.powi(night as i32)));
    for method in ["paper", "robust"] {
        let printed = folder.run(&format!(
            "analyze runs.json --method {method} --fail-on-regression"
        ));
        assert_eq!(
            (
                printed.code,
                printed.out.matches("worse, creep of +0.1").count()
            ),
            (Some(1), 1),
            "{}",
            printed.out
        );
        let json = folder
            .run(&format!(
                "analyze runs.json --method {method} --format json"
            ))
            .json();
        let incidents = json["incidents"].as_array().unwrap().iter();
        let [incident] = incidents
            .filter(|incident| incident["notable"] == true)
            .collect::<Vec<_>>()[..]
        else {
            panic!("{json}");
        };
        assert_eq!(incident["shape"], "creep");
        assert!((incident["origin"]["ratio"].as_f64().unwrap() - 1.15).abs() < 0.02);
    }
}

#[test]
fn a_step_under_a_slow_node_is_listed_on_its_night_and_the_node_is_named() {
    let level =
        |night, node| if node == 1 { 12.0 } else { 10.0 } * if night >= 60 { 1.1 } else { 1.0 };
    let folder = Folder::with(&on_nodes(90, |night| night / 2 % 2, level));
    let json = folder
        .run("analyze runs.json --method robust --format json")
        .json();
    let [change] = &json["series"][0]["changes"].as_array().unwrap()[..] else {
        panic!("{json}");
    };
    assert_eq!(change["date"], "2024-03-01");
    assert!((change["ratio"].as_f64().unwrap() - 1.1).abs() < 0.01);
    assert_eq!(json["nodes"][0]["host"], "n1");
    let table = folder.run("analyze runs.json").ok();
    assert!(
        table.contains("2024-03-01  worse") && table.contains("Node n1 is slow"),
        "{table}"
    );
}

#[test]
fn a_budget_comes_from_the_configuration_and_a_bad_one_is_named() {
    let folder = Folder::with(&history(&[(5, 10.0)]));
    folder.save("crevasse.toml", "[[budget]]\nmax = '9 s'");
    let printed = folder.run("analyze runs.json --fail-on-regression");
    assert!(
        printed.code == Some(1) && printed.out.contains("must be at most 9 s"),
        "{}",
        printed.out
    );
    folder.save("crevasse.toml", "[[budget]]\nmax = 'quick'");
    folder
        .run("analyze runs.json")
        .assert_fails("a budget's max must be a number");
}
