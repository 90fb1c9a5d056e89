//! The known answers on the public results of Albany Land Ice.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::{env, fs};

use chrono::NaiveDate;
use crevasse_model::{Method, Policy, Series, Settings, analyze_all, paired, stats};
use serde_json::Value;

use crate::ali;
use crate::scoring::{self, NIGHTS, Trial};
use crate::support::{METHODS, Replay, analysis, assert_near, new_commit, night};

pub fn data(path: &str) -> PathBuf {
    PathBuf::from(env::var_os("CREVASSE_REFERENCE_DATA").expect("CREVASSE_REFERENCE_DATA"))
        .join(path)
}

pub fn machine(name: &str) -> Vec<Series> {
    ali::read(&data("ali").join(name)).unwrap()
}

fn fill_time<'a>(all: &'a [Series], test: &str) -> &'a Series {
    all.iter()
        .find(|series| series.info.test == test && series.info.metric == "Albany: Total Fill Time")
        .unwrap()
}

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn paper_finds_exactly_the_changes_of_its_authors() {
    for name in ["blake", "waterman"] {
        let all = machine(name);
        let mut found = BTreeSet::new();
        for (Series { info, points }, analysis) in
            all.iter().zip(analyze_all(&all, &Policy::default()))
        {
            let dates = analysis
                .changes
                .iter()
                .map(|change| points[change.index].time.date_naive());
            found.extend(dates.map(|date| format!("{},{},{date}", info.test, info.metric)));
        }
        let text = fs::read_to_string(data(&format!("expected/{name}.changes.csv"))).unwrap();
        let expected: BTreeSet<String> = text.lines().skip(1).map(str::to_owned).collect();
        let wrong: Vec<_> = found.symmetric_difference(&expected).collect();
        assert!(wrong.is_empty(), "{name}: {wrong:#?}");
        if name == "blake" {
            let points: usize = all.iter().map(|series| series.points.len()).sum();
            assert_eq!((all.len(), points, found.len()), (678, 124_247, 6_234));
        }
    }
}

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn ratios_and_speedups_are_the_known_ones() {
    let all = machine("blake");
    let series = fill_time(&all, "green-1-7km_fea_1ws_np384");
    let found = analysis(series, Method::Paper);
    let known = [
        ("2020-04-17", [0.85361, 0.84666, 0.86062], [8, 33]),
        ("2020-08-16", [1.23860, 1.20983, 1.26806], [2, 20]),
    ];
    for (date, [ratio, low, high], counts) in known {
        let is_it = |index: usize| series.points[index].time.date_naive().to_string() == date;
        let nth = found
            .changes
            .iter()
            .position(|change| is_it(change.index))
            .unwrap();
        let change = &found.changes[nth];
        assert_near(change.ratio.unwrap(), ratio, 1e-5);
        assert_near(change.ci.unwrap()[0], low, 1e-5);
        assert_near(change.ci.unwrap()[1], high, 1e-5);
        assert_eq!(
            [nth, nth + 1].map(|side| found.segments[side].summary.unwrap().count),
            counts
        );
    }

    let contender = fill_time(&all, "green-1-7km_fea_mem_np384");
    let compared = paired::compare(series, contender, &Settings::default()).unwrap();
    assert_eq!((compared.pairs.len(), compared.segments.len()), (383, 25));
    let last = compared.segments.last().unwrap();
    assert_eq!(
        (&*last.from.to_string(), last.pairs, last.difference.count),
        ("2021-06-24", 25, 24)
    );
    assert_near(last.speedup, 2.17130, 1e-5);
    assert_near(last.ci.unwrap()[0], 2.16670, 1e-5);
    assert_near(last.ci.unwrap()[1], 2.17590, 1e-5);
}

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn robust_scores_on_steps_over_blake_noise() {
    let csv = fs::read_to_string(data("steps/steps.csv")).unwrap();
    let mut values: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
    for row in csv.lines().skip(1) {
        let cells: Vec<&str> = row.split(',').collect();
        values
            .entry(cells[1])
            .or_default()
            .push(cells[3].parse().unwrap());
    }
    let truth: Value =
        serde_json::from_slice(&fs::read(data("steps/truth.json")).unwrap()).unwrap();
    let index = |step: &Value| {
        let date: NaiveDate = step["date"].as_str().unwrap().parse().unwrap();
        (date - night(0).date_naive()).num_days() as usize
    };
    let steps = |test: &str| truth[test].as_array().unwrap();
    let trials: Vec<Trial> = values
        .iter()
        .map(|(test, values)| (values.clone(), steps(test).iter().map(index).collect()))
        .collect();
    let score = scoring::report("Blake noise", &trials);
    assert!(
        score.f1 >= 0.87 && score.false_rate <= 0.5 && score.delay <= 6.0,
        "{score}"
    );

    let mut large = 0;
    let mut suspected = 0;
    for (test, values) in &values {
        for step in steps(test)
            .iter()
            .filter(|step| step["sigmas"].as_f64().unwrap().abs() >= 10.0)
        {
            let first_night = crate::support::series(&values[..=index(step)]);
            large += 1;
            suspected += usize::from(analysis(&first_night, Method::Robust).suspected.is_some());
        }
    }
    println!(
        "Blake noise: {suspected} of {large} steps of 10 sigmas suspected on their first night"
    );
    assert!(suspected * 10 >= large * 8);
}

/// What is left around the levels that `paper` finds.
pub fn residuals(series: &Series) -> Vec<f64> {
    let segments = analysis(series, Method::Paper).segments;
    let long = segments
        .into_iter()
        .filter(|segment| segment.range.len() >= 8);
    long.flat_map(|segment| {
        let logs = stats::logs(series.points[segment.range].iter().map(|point| point.value));
        let centre = stats::median(&logs).unwrap_or_default();
        logs.into_iter().map(move |x| x - centre)
    })
    .collect()
}

/// The noise is drawn from the residuals in blocks of ten nights.
#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn robust_scores_on_steps_over_waterman_noise() {
    let all = machine("waterman");
    let timers = all
        .iter()
        .filter(|series| series.info.unit == "s" && series.points.len() >= 100);
    let pools: Vec<Vec<f64>> = timers
        .map(residuals)
        .filter(|pool| pool.len() >= 30)
        .collect();
    let trials = scoring::trials(|random| {
        let pool = &pools[random.below(pools.len())];
        let blocks = (0..NIGHTS / 10).flat_map(|_| &pool[random.below(pool.len() - 10)..][..10]);
        (blocks.copied().collect(), scoring::sigma(pool))
    });
    let score = scoring::report("Waterman noise", &trials);
    assert!(
        score.f1 >= 0.85 && score.false_rate <= 0.5 && score.delay <= 6.0,
        "{score}"
    );
}

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn a_replay_of_blake_sends_few_emails() {
    let all = machine("blake");
    for method in METHODS {
        let replay = Replay::with(all.clone(), &Policy::with_method(method), new_commit);
        let mut by_night: Vec<_> = replay
            .nights
            .iter()
            .flat_map(|night| &night.confirmed)
            .map(|c| (c.finding.series, c.finding.run, c.finding.confirmed))
            .collect();
        by_night.sort_unstable();
        let mut at_once = Vec::new();
        for series in &all {
            let run = |index: usize| series.points[index].run;
            let changes = analysis(series, method).changes;
            at_once.extend(
                changes
                    .iter()
                    .map(|c| (series.info.id, run(c.index), run(c.confirmed))),
            );
        }
        assert!(by_night == at_once);

        println!(
            "Blake, {method}: {} changes, {} incidents, {} regression emails and {} disturbed of {} nights",
            at_once.len(),
            replay.incidents.len(),
            replay.emails.len(),
            replay
                .nights
                .iter()
                .map(|night| night.disturbed.len() as i32 - night.explained.len() as i32)
                .sum::<i32>(),
            replay.nights.len(),
        );
        assert!(method == Method::Paper || replay.emails.len() <= 45);
    }
}

/// Every third night plays a branch, against the nights before it. A test with no change within
/// a night of it is clean; a copy of it has every timer 20% slower.
#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn the_gate_passes_clean_nights_and_stops_slow_ones() {
    use crevasse_model::check::{Baseline, Check, Verdict};
    use crevasse_model::{Measurement, Run, TestResult, analyze_all};

    let policy = Policy::with_method(Method::Robust);
    for name in ["blake", "waterman"] {
        let all = machine(name);
        let analyses = analyze_all(&all, &policy);
        let mut times: Vec<_> = all
            .iter()
            .flat_map(|series| &series.points)
            .map(|point| point.time)
            .collect();
        times.sort();
        times.dedup();
        let mut tests = 0;
        let mut stopped = 0;
        let mut caught = 0;
        let mut nights = 0;
        let mut nights_stopped = 0;
        for &time in times.iter().skip(30).step_by(3) {
            let mut run = Run::new(name, time);
            let mut baselines = Vec::new();
            let mut changing = Vec::new();
            for (series, analysis) in all.iter().zip(&analyses) {
                let Ok(at) = series
                    .points
                    .binary_search_by_key(&time, |point| point.time)
                else {
                    continue;
                };
                let info = &series.info;
                if at < 10
                    || analysis
                        .changes
                        .iter()
                        .any(|change| change.index.abs_diff(at) <= 1)
                {
                    changing.push(info.test.clone());
                }
                let points = series.points[at.saturating_sub(200)..at].to_vec();
                baselines.extend(Baseline::of(
                    &Series {
                        info: info.clone(),
                        points,
                    },
                    &policy.settings(info),
                ));
                let measurement =
                    Measurement::new(&info.metric, &info.unit, series.points[at].value);
                match run
                    .results
                    .iter_mut()
                    .find(|result| result.test == info.test)
                {
                    Some(result) => result.measurements.push(measurement),
                    None => run
                        .results
                        .push(TestResult::passed(&info.test, vec![measurement])),
                }
            }
            run.results
                .retain(|result| !changing.contains(&result.test));
            let regressed = |run: &Run| {
                let check = Check::of(run, &baselines);
                let tests = check
                    .with(Verdict::Regression)
                    .map(|judged| judged.test.clone());
                tests.collect::<std::collections::BTreeSet<_>>().len()
            };
            tests += run.results.len();
            stopped += regressed(&run);
            nights += usize::from(!run.results.is_empty());
            nights_stopped += usize::from(regressed(&run) > 0);
            let timers = run
                .results
                .iter_mut()
                .flat_map(|result| &mut result.measurements);
            timers
                .filter(|m| m.unit == "s")
                .for_each(|m| m.samples[0] *= 1.2);
            caught += regressed(&run);
        }
        println!(
            "{name}: of {tests} clean tests {stopped} are stopped, on {nights_stopped} of {nights} nights; \
             20% slower, {caught} are"
        );
        assert!(stopped * 2 < caught && caught * 3 > tests * 2);
    }
}
