//! Series that break naive detectors.

use crevasse_model::{Kind, Method, display};

use crate::support::{METHODS, Random, Replay, analysis, assert_near, levels, positions, series};

#[test]
fn a_lone_zero_or_negative_value_is_left_out_and_named() {
    for method in METHODS {
        let mut values = levels(&[(40, 10.0)]);
        (values[5], values[20], values[30]) = (0.0, -1.0, 25.0);
        let found = analysis(&series(&values[..31]), method);
        assert!(found.changes.is_empty());
        assert_near(found.segments[0].level, 10.0, 1e-9);
        assert_eq!(found.outliers, [30]);
        assert_eq!(
            found.warnings,
            ["2 zero or negative values left out of the statistics (first: 0 s on 2024-01-06)"]
        );
    }
}

#[test]
fn lasting_moves_to_and_from_zero_are_changes_without_a_ratio() {
    for method in METHODS {
        let series = series(&levels(&[(20, 10.0), (10, 0.0), (10, 20.0)]));
        let found = analysis(&series, method);
        let told: Vec<_> = found
            .changes
            .iter()
            .map(|c| (c.index, c.kind, display::change(c.ratio, c.before, c.after)))
            .collect();
        assert_eq!(
            told,
            [
                (20, Kind::Improvement, "to zero".into()),
                (30, Kind::Regression, "from zero".into())
            ]
        );
        assert_eq!(Replay::of(vec![series], method).emails, [32]);
    }
}

#[test]
fn a_first_zero_is_suspected() {
    let suspected = analysis(&series(&levels(&[(20, 10.0), (1, 0.0)])), Method::Paper)
        .suspected
        .unwrap();
    assert_eq!(
        (suspected.index, suspected.ratio, suspected.after),
        (20, None, 0.0)
    );
}

#[test]
fn empty_short_constant_and_all_zero_series_have_no_changes() {
    for method in METHODS {
        for values in [
            vec![],
            vec![1.0],
            vec![1.0, 9.0],
            vec![0.1; 200],
            vec![0.0; 50],
            vec![-3.0; 50],
        ] {
            let found = analysis(&series(&values), method);
            assert!(
                found.changes.is_empty() && found.suspected.is_none() && !found.bimodal,
                "{values:?}"
            );
        }
    }
}

#[test]
fn a_step_in_a_constant_series_is_a_change_but_alerts_only_if_large() {
    for method in METHODS {
        for (after, emails) in [(100.5, 0), (110.0, 1)] {
            let series = series(&levels(&[(30, 100.0), (10, after)]));
            let found = analysis(&series, method);
            assert_eq!(positions(&found), [30]);
            assert_near(found.changes[0].ratio.unwrap(), after / 100.0, 1e-12);
            let replay = Replay::of(vec![series], method);
            assert_eq!((replay.incidents.len(), replay.emails.len()), (1, emails));
        }
    }
}

#[test]
fn a_rate_that_halves_is_a_regression() {
    for method in METHODS {
        let mut rate = series(&Random(1).noisy(&[(30, 80.0), (10, 40.0)]));
        rate.info.unit = "GFLOP/s".to_owned();
        assert_eq!(analysis(&rate, method).changes[0].kind, Kind::Regression);
        assert_eq!(Replay::of(vec![rate], method).emails.len(), 1);
    }
}

#[test]
fn an_unknown_unit_is_said_to_be_taken_as_lower_is_better() {
    let mut odd = series(&levels(&[(30, 80.0), (10, 40.0)]));
    odd.info.unit = "widgets".to_owned();
    let found = analysis(&odd, Method::Paper);
    assert_eq!(found.changes[0].kind, Kind::Improvement);
    assert!(found.warnings[0].contains("\"widgets\" is unknown, so lower is assumed"));
}
