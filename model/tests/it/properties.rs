//! What holds for any series, with both methods.

use crevasse_model::{Analysis, Catalog, Method, Monitor, Night, Policy};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{METHODS, Random, Replay, analysis, levels, series};

/// Steps, noise, spikes, and stretches and single points at zero.
fn history() -> impl Strategy<Value = Vec<f64>> {
    let stretches = prop::collection::vec((1..50_usize, 1.0..2.0_f64), 1..8);
    (stretches, 0.001..0.1_f64, any::<u64>()).prop_map(|(stretches, noise, seed)| {
        let mut random = Random(seed);
        let mut values = Vec::new();
        for (nights, level) in stretches {
            let level = if level < 1.15 { 0.0 } else { level };
            values.extend((0..nights).map(|_| match random.below(30) {
                0 => 1.0 + 3.0 * random.uniform(),
                1 => 0.0,
                _ => level * (noise * random.normal()).exp(),
            }));
        }
        values
    })
}

fn method() -> impl Strategy<Value = Method> {
    prop::sample::select(&METHODS[..])
}

fn places(analysis: &Analysis) -> Vec<(usize, usize)> {
    analysis
        .changes
        .iter()
        .map(|change| (change.index, change.confirmed))
        .collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_night_at_a_time_equals_all_at_once(values in history(), method in method()) {
        let series = series(&values);
        let catalog = Catalog::new(vec![series.info.clone()], &Policy::with_method(method));
        let mut unbroken = Monitor::default();
let mut stored = Monitor::default();
        let mut confirmed = Vec::new();
let mut suspected = None;
        for night in Night::from_series([&series]) {
            let seen = stored.observe(&catalog, &night);
            prop_assert_eq!(&seen, &unbroken.observe(&catalog, &night));
            stored = postcard::from_bytes(&postcard::to_stdvec(&stored).unwrap()).unwrap();
            confirmed.extend(seen.confirmed.iter().map(|c| (c.run as usize, c.confirmed as usize)));
            suspected = seen.suspected.first().map(|finding| finding.run as usize);
        }
        confirmed.sort_unstable();
        let at_once = analysis(&series, method);
        prop_assert_eq!(confirmed, places(&at_once));
        prop_assert_eq!(suspected, at_once.suspected.map(|change| change.index));
    }

    #[test]
    fn appending_never_moves_a_confirmed_change(
        values in history(), method in method(), cut in any::<prop::sample::Index>(),
    ) {
        let cut = cut.index(values.len());
        let mut expected = places(&analysis(&series(&values), method));
        expected.retain(|&(_, confirmed)| confirmed < cut);
        prop_assert_eq!(places(&analysis(&series(&values[..cut]), method)), expected);
    }

    #[test]
    fn scaling_all_values_changes_nothing(values in history(), method in method(), power in -12.0..12.0_f64) {
        let scaled: Vec<f64> = values.iter().map(|value| value * 10_f64.powf(power)).collect();
        let plain = analysis(&series(&values), method);
let scaled = analysis(&series(&scaled), method);
        prop_assert_eq!(places(&plain), places(&scaled));
        for (a, b) in plain.changes.iter().zip(&scaled.changes) {
            prop_assert!((a.ratio.unwrap_or(0.0) - b.ratio.unwrap_or(0.0)).abs() < 1e-9);
        }
    }

    #[test]
    fn segments_hold_every_point_and_all_figures_are_finite(
        stretches in prop::collection::vec((1..12_usize, prop::num::f64::NORMAL | prop::num::f64::ZERO), 1..20),
        method in method(),
    ) {
        let values = levels(&stretches);
        let found = analysis(&series(&values), method);
        prop_assert!(found.segments.iter().flat_map(|segment| segment.range.clone()).eq(0..values.len()));
        let figures = found.segments.iter().flat_map(|s| s.ci.into_iter().chain(s.band).flatten().chain([s.level]));
        let changes = found.changes.iter().chain(&found.suspected);
        let ratios = changes.flat_map(|change| change.ci.into_iter().flatten().chain(change.ratio));
        prop_assert!(figures.chain(ratios).all(f64::is_finite));
        let replay = Replay::of(vec![series(&values)], method);
        prop_assert!(replay.incidents.iter().all(|incident| incident.importance.is_finite()));
    }
}
