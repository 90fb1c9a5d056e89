//! The gate on files and the service judge alike.

use crevasse::store::Arrival;
use crevasse_model::{Kind, Measurement, Run};

use super::Folder;
use crate::support::{TestDb, all_incidents, history, night, noise};

/// A number from 0 to 1 that depends only on its arguments.
fn chance(seed: u64, n: u64) -> f64 {
    (noise(seed * 1_000_003 + n * 7_919) - 0.995) * 100.0
}

/// Nights of two tests whose timers and memory step, spike, fall to zero and come back at random.
fn random_history(seed: u64) -> Vec<Run> {
    const BASES: [f64; 6] = [60.0, 25.0, 0.05, 900.0, 8_000.0, 2.0];
    const FACTORS: [f64; 10] = [1.0, 1.0, 1.0, 1.01, 1.03, 1.1, 1.5, 3.0, 0.8, 0.0];
    let mut factors = [[1.0; 6]; 2];
    let mut draws = 0..;
    let mut draw = || chance(seed, draws.next().unwrap());
    let runs = (0..60).map(|n| {
        let mut run = night(n, &[("a", "Total", 0.0), ("b", "Total", 0.0)]);
        for (result, factors) in run.results.iter_mut().zip(&mut factors) {
            let mut values = BASES;
            for (value, factor) in values.iter_mut().zip(factors) {
                if draw() < 0.006 {
                    *factor = if *factor == 1.0 {
                        FACTORS[(draw() * 10.0) as usize]
                    } else {
                        1.0
                    };
                }
                let spike = if draw() < 0.02 { 1.4 } else { 1.0 };
                *value *= *factor * spike * (0.995 + 0.01 * draw());
            }
            let [solve, fill, io, cpu, peak, buffer] = values;
            let seconds = [
                ("Total", solve + fill + io + 5.0),
                ("Solve", solve),
                ("Fill", fill),
                ("IO", io),
                ("CPU time", cpu),
            ];
            result.measurements = seconds
                .map(|(name, value)| Measurement::new(name, "s", value))
                .into();
            let memory = [("Peak", peak), ("Buffer", buffer)];
            result
                .measurements
                .extend(memory.map(|(name, value)| Measurement::new(name, "MiB", value)));
        }
        run
    });
    runs.collect()
}

/// Whether the gate fails, after checking that the service has an open regression just then.
async fn regressed(runs: &[Run], method: &str) -> bool {
    let gate = Folder::with(runs).run(&format!(
        "analyze runs.json --method {method} --recent 999 --fail-on-regression"
    ));
    let db = TestDb::sqlite();
    let store = db
        .store_with(&format!("[detection]\nmethod = '{method}'"))
        .await;
    // In two parts, so that the service goes on from its stored state.
    for part in runs.chunks(runs.len().div_ceil(2)) {
        store
            .add_runs("p", part.to_vec(), Arrival::History)
            .await
            .unwrap();
        store.analyse().await.unwrap();
    }
    let incidents = all_incidents(&store).await;
    let is_open = incidents
        .iter()
        .any(|i| i.kind == Kind::Regression && i.alerted.is_some() && i.recovered.is_none());
    assert_eq!(
        gate.code,
        Some(i32::from(is_open)),
        "{method}: {}{}{incidents:#?}",
        gate.out,
        gate.err
    );
    is_open
}

#[tokio::test]
async fn the_gate_and_the_service_judge_random_histories_alike() {
    let mut failed = 0;
    for seed in 0..40 {
        let method = ["paper", "robust"][seed as usize % 2];
        failed += usize::from(regressed(&random_history(seed), method).await);
    }
    assert!((8..=32).contains(&failed), "{failed} of 40 regressed");
}

#[tokio::test]
async fn both_see_wall_time_beside_cpu_time_and_what_is_left_of_a_regression() {
    let threads = |n| {
        let wall = if n < 20 { 10.0 } else { 12.0 };
        night(
            n,
            &[
                ("t", "Wall time", wall * noise(n)),
                ("t", "CPU time", 1_000.0 * noise(n + 99)),
            ],
        )
    };
    let from_zero = |n| {
        night(
            n,
            &[
                ("t", "Total", 100.0),
                ("t", "IO", if n < 20 { 0.0 } else { 1e-6 }),
            ],
        )
    };
    let cases = [
        ((0..30).map(threads).collect(), true),
        ((0..30).map(from_zero).collect(), false),
        (history(&[(20, 100.0), (10, 150.0), (10, 121.0)]), true),
        (history(&[(20, 100.0), (10, 150.0), (10, 100.5)]), false),
        (history(&[(1, 7.0), (9, 10.0)]), false),
    ];
    for method in ["paper", "robust"] {
        for (nth, (runs, expected)) in cases.iter().enumerate() {
            assert_eq!(
                regressed(runs, method).await,
                *expected,
                "{method}, case {nth}"
            );
        }
    }
}

#[test]
fn a_version_is_printed_whole_and_a_colon_after_a_metric_is_ignored() {
    let mut runs = history(&[(20, 100.0), (10, 150.0)]);
    for (n, run) in runs.iter_mut().enumerate() {
        run.revisions.get_mut("code").unwrap().commit = format!("v2026.10.20-rc{n}");
    }
    let folder = Folder::with(&runs);
    let table = folder.run("analyze runs.json --metric Total_Time:").ok();
    assert!(
        table.contains("v2026.10.20-rc19..v2026.10.20-rc20"),
        "{table}"
    );
    folder.save(
        "crevasse.toml",
        "[[detection.rule]]\nmetric = 'Total Time:'\nmin_change = 0.9",
    );
    folder.run("analyze runs.json --fail-on-regression").ok();
}
