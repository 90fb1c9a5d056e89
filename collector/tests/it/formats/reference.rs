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
                assert_eq!(found.parameters, expected.parameters, "{place}");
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
