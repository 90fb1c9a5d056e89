//! Settings, rules and globs.

use crevasse_model::{Direction, Glob, Method, Policy};
use serde_json::json;

use crate::support::{Replay, levels, timer};

fn policy(value: serde_json::Value) -> Result<Policy, serde_json::Error> {
    serde_json::from_value(value)
}

#[test]
fn matching_rules_apply_in_order() {
    let policy = policy(json!({"alpha": 0.01, "rule": [
        {"test": "ice/*", "method": "robust", "min_change": 0.1},
        {"machine": "clus?er", "metric": "score", "min_change": 0.5, "direction": "higher"},
    ]}))
    .unwrap();
    let settings = |test, metric| {
        let settings = policy.settings(&timer(test, metric, &[]).info);
        assert_eq!(settings.alpha, 0.01);
        (settings.method, settings.min_change, settings.better())
    };
    assert_eq!(
        settings("air", "total"),
        (Method::Paper, 0.02, Direction::Lower)
    );
    assert_eq!(
        settings("ice/a/b", "total"),
        (Method::Robust, 0.1, Direction::Lower)
    );
    assert_eq!(
        settings("ice/a/b", "score"),
        (Method::Robust, 0.5, Direction::Higher)
    );
    assert_eq!(
        self::policy(serde_json::to_value(&policy).unwrap()).unwrap(),
        policy
    );
}

#[test]
fn a_rule_gives_one_timer_another_threshold() {
    let policy = policy(json!({"rule": [{"metric": "io", "min_change": 0.25}]})).unwrap();
    let emails = |metric| {
        Replay::new(
            vec![timer("ice", metric, &levels(&[(30, 10.0), (9, 12.0)]))],
            &policy,
        )
        .emails
        .len()
    };
    assert_eq!((emails("io"), emails("solve")), (0, 1));
}

#[test]
fn mistyped_keys_and_wild_values_are_named() {
    assert!(
        policy(json!({"alhpa": 0.1}))
            .unwrap_err()
            .to_string()
            .contains("alhpa")
    );
    assert!(
        policy(json!({"rule": [{"metrc": "x"}]}))
            .unwrap_err()
            .to_string()
            .contains("metrc")
    );
    let fault = |value| policy(value).unwrap().validate().unwrap_err().to_string();
    assert_eq!(
        fault(json!({"rule": [{}, {"lookback": 2}]})),
        "rule[1].lookback: must be from 3 to 1000, not 2"
    );
    assert_eq!(
        fault(json!({"min_points": 30})),
        "min_points: must be from 2 to 22, not 30"
    );
    assert!(
        Policy {
            alpha: f64::NAN,
            ..Policy::default()
        }
        .validate()
        .is_err()
    );
    assert!(Policy::default().validate().is_ok());
}

#[test]
fn only_stars_and_question_marks_are_special() {
    assert!(Glob::new("BM_sort<int>/[8]*").matches("BM_sort<int>/[8]/real"));
    assert!(Glob::new("?").matches("氷"));
    assert!(!Glob::new("ice").matches("ice2"));
}
