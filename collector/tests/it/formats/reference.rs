//! Real logs and summaries.

use super::*;

fn data(folder: &str, flags: &[&str]) -> Vec<Run> {
    let root = PathBuf::from(std::env::var_os("CREVASSE_REFERENCE_DATA").unwrap());
    runs(read_paths(&[root.join(folder)], &options(flags)))
}

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn each_log_continues_the_series_of_its_nightly_json() {
    let nights = data("ali", &[]);
    let logs = data("ali-logs", &[]);
    let mut compared = 0;
    for log in &logs {
        let night = nights
            .iter()
            .find(|run| (&run.machine, run.date()) == (&log.machine, log.date()))
            .unwrap();
        assert_eq!(log.revisions, night.revisions);
        for expected in &night.results {
            let found = log.result(&expected.test).unwrap();
            let place = format!("{} on {}", expected.test, log.date());
            assert_eq!(found.passed, expected.passed, "{place}");
            let all = figures(found);
            for figure in figures(expected).iter().filter(|_| expected.passed) {
                assert!(all.contains(figure), "{figure} of {place}");
                let mut parameters = found.parameters.clone();
                assert!(parameters.remove("hosts").is_some(), "{place}");
                assert_eq!(parameters, expected.parameters, "{place}");
                compared += 1;
            }
        }
    }
    assert!(compared > 1_000, "only {compared} figures");
}

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn every_gptl_summary_is_a_test_of_its_own() {
    let pattern = "time-{test}-ne{ne}-mach{machine}-nnode{nodes}-nmax{steps}";
    for (flags, test) in [
        (&[][..], "time-xx-ne120-machedison-nnode9-nmax90"),
        (&["--name-pattern", pattern], "xx[ne=120,nodes=9,steps=90]"),
    ] {
        let runs = data("gptl/edison", flags);
        assert_eq!(
            (
                runs.len(),
                runs.iter().filter(|run| run.results[0].passed).count()
            ),
            (70, 58)
        );
        assert!(runs.iter().all(|run| run.machine == "edison"));
        let result = runs.iter().find_map(|run| run.result(test)).unwrap();
        assert_eq!(
            result.measurement("prim_main_loop").unwrap().samples,
            [344.048]
        );
    }
}

/// Where a figure of `SOURCES.tsv` has another name here.
const RENAMED: [(&str, &str); 4] = [
    ("Time:", "Wall time"),
    ("flops_value", "flops"),
    ("runtime[sec]", "runtime"),
    (
        "Maximum resident set size (kbytes)",
        "Maximum resident set size",
    ),
];

#[test]
#[ignore = "needs CREVASSE_REFERENCE_DATA"]
fn real_output_gives_the_figures_that_stand_in_it() {
    let root = PathBuf::from(std::env::var_os("CREVASSE_REFERENCE_DATA").unwrap()).join("outputs");
    let sources = fs::read_to_string(root.join("SOURCES.tsv")).unwrap();
    let mut checked = 0;
    for row in sources.lines().skip(1) {
        let [file, _, _, figures] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}");
        };
        let loaded = read_paths(&[root.join(file)], &options(&[]));
        // Histograms of intervals, with no date and no test.
        if file.starts_with("otava/") {
            assert_refused(loaded, &["no date"]);
            continue;
        }
        let unread = loaded
            .warnings
            .iter()
            .find(|warning| warning.message.contains("not read"));
        assert_eq!(unread, None);
        let runs = runs(loaded);
        let results: Vec<&TestResult> = runs.iter().flat_map(|run| &run.results).collect();
        let has_passed = results
            .iter()
            .any(|result| result.passed && !result.measurements.is_empty());
        assert_eq!(has_passed, !file.contains("crashed"), "{file}");
        for figure in figures.split("; ").filter(|figure| *figure != "-") {
            let (name, quantity) = figure.rsplit_once(" = ").unwrap();
            let mut words = quantity.split(' ');
            let value: f64 = words.next().unwrap().parse().unwrap();
            let unit = words.next().unwrap();
            let name = RENAMED
                .iter()
                .find(|(printed, _)| *printed == name)
                .map_or(name, |pair| pair.1);
            let name = name
                .trim_end_matches(" real_time")
                .trim_end_matches(" (sec)");
            let name = name
                .trim_end_matches(" (kb)")
                .trim_end_matches(" (seconds)");
            let holds = |result: &&TestResult| {
                result.measurements.iter().any(|m| {
                    let is_named = m.metric.contains(name) || result.test.contains(name);
                    let is_alike = crevasse_model::unit::seconds(unit).is_none()
                        || crevasse_model::unit::factor(unit, &m.unit) == Ok(1.0);
                    result.passed && is_named && is_alike && m.samples.contains(&value)
                })
            };
            assert!(results.iter().any(holds), "{file}: {figure}");
            checked += 1;
        }
    }
    assert!(checked >= 70, "only {checked} figures");
}
