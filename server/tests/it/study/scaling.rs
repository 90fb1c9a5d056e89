//! Weak and strong scaling.

use serde_json::json;

use super::speedup::{FAST, INTERVAL, RATIO, SLOW};
use super::{Files, assert_near, column, run, timed};

#[test]
fn strong_scaling_has_efficiency_throughput_and_sypd() {
    let test = |nodes, samples: &[f64]| {
        let parameters = [
            ("nodes", nodes),
            ("elements", 600),
            ("steps", 10),
            ("simulated_seconds", 36_500),
        ];
        timed(&format!("atm[nodes={nodes}]"), &parameters, samples)
    };
    let files = Files::new(&[run(
        "m",
        0,
        vec![test(16, &[2.0]), test(2, &SLOW), test(8, &FAST)],
    )]);
    let study = files.json("scaling");
    assert_eq!(study["work"], json!(["elements", "steps"]));
    let points = &study["curves"][0]["points"];
    assert_near(&column(points, "/at"), &[2.0, 8.0, 16.0]);
    assert_near(&points[1]["efficiency"], &[RATIO / 4.0]);
    assert_near(&points[1]["efficiency_ci"], &INTERVAL.map(|end| end / 4.0));
    assert_near(&points[1]["ideal"], &[1320f64.cbrt() / 4.0]);
    assert!(points[0]["efficiency_ci"].is_null() && points[2]["efficiency_ci"].is_null());
    assert_near(&points[2]["throughput"], &[6000.0 / 16.0 / 2.0]);
    assert_near(&points[2]["sypd"], &[50.0]);
    assert!(files.text("scaling").contains("strong scaling"));
}

#[test]
fn weak_scaling_allows_for_the_work_and_asks_for_it_where_unknown() {
    let sizes = [(1, 1000, 10.0), (4, 4400, 12.5), (16, 16_000, 20.0)];
    let tests = sizes.map(|(nodes, n, time)| {
        timed(
            &format!("mesh{n}-on{nodes}"),
            &[("nodes", nodes), ("n", n)],
            &[time],
        )
    });
    let files = Files::new(&[run("m", 0, tests.into())]);
    let efficiency =
        |arguments| column(&files.json(arguments)["curves"][0]["points"], "/efficiency");
    assert_near(&efficiency("scaling --work n"), &[1.0, 0.88, 0.5]);
    assert_near(
        &efficiency("scaling --work 3*n --reference 4"),
        &[1.0 / 0.88, 1.0, 0.5 / 0.88],
    );
    assert!(
        files.json("scaling")["notes"][0]
            .as_str()
            .unwrap()
            .ends_with("vary too: n.")
    );
    assert!(
        files
            .error("scaling --reference 3")
            .contains("the values of nodes are:\n  1\n  4\n  16")
    );
    assert!(
        files
            .error("scaling --over ranks")
            .contains(":\n  n\n  nodes")
    );
}

#[test]
fn a_grid_of_settings_gives_a_curve_each_even_under_one_name() {
    let grid = [(1, 2, 8.0), (2, 2, 4.0), (1, 3, 18.0), (2, 3, 12.0)];
    let runs = grid.iter().zip(0..).map(|(&(nodes, order, time), n)| {
        run(
            "m",
            n,
            vec![timed(
                "solve",
                &[("nodes", nodes), ("order", order)],
                &[time],
            )],
        )
    });
    let curves = &Files::new(&runs.collect::<Vec<_>>()).json("scaling")["curves"];
    assert_eq!(
        column(curves, "/label"),
        json!(["solve[order=2]", "solve[order=3]"])
    );
    assert_near(&column(curves, "/points/1/efficiency"), &[1.0, 0.75]);
}

#[test]
fn sizes_may_stand_in_names_alone_and_a_time_of_zero_is_left_out() {
    let tests = [("cg-nodes1", 9.0), ("cg-nodes2", 0.0), ("cg-nodes4", 3.0)]
        .map(|(name, time)| timed(name, &[], &[time]));
    let files = Files::new(&[run("m", 0, tests.into())]);
    let study = files.json("scaling");
    assert_near(
        &column(&study["curves"][0]["points"], "/efficiency"),
        &[1.0, 0.75],
    );
    assert!(
        files
            .text("scaling")
            .contains("With one sample there is no interval.")
    );
    assert!(
        study["notes"][0]
            .as_str()
            .unwrap()
            .contains("cg-nodes2 on m")
    );
}
