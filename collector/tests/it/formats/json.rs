//! ALI's nightly JSON and Crevasse's own.

use super::*;

fn run_json(day: u32, samples: &str) -> String {
    format!(
        r#"{{"machine": "m}}", "time": "2024-03-{day:02}T23:30:00-06:00", "results": [
            {{"test": "a \"{{", "measurements": [{{"metric": "Total:", "samples": [{samples}]}}]}}]}}"#
    )
}

#[test]
fn an_ali_night_is_one_run() {
    let loaded = read("night.json", fixture_text("ali.json"), &[]);
    assert_warned(&loaded, r#""Lost:" of "shelf_np4" is not a finite number"#);
    let run = only_run(loaded);
    assert_eq!(
        (&*run.machine, &*run.time.to_rfc3339()),
        ("cluster", "2024-03-21T05:31:00+00:00")
    );
    assert_eq!(run.revisions["Albany"].commit, "5d6e7f8");
    assert_eq!(run.environment["Albany cxx compiler"], "GNU 12.2.0");
    assert_eq!(run.branch, None);
    let [shelf, stream] = &run.results[..] else {
        panic!()
    };
    assert_eq!(
        figures(shelf),
        [
            "Total Time = [20.0] s",
            "Glacier: Setup = [2.0] s",
            "max host memory = [300.25] MiB"
        ]
    );
    assert_eq!(parameters(shelf), "case=shelf ranks=4");
    assert!(shelf.passed && !stream.passed);
    assert_eq!(figures(stream), ["Total Time = [0.5] s"]);
}

#[test]
fn an_empty_night_is_dated_by_its_name() {
    let run = only_run(read("ctest-20240321.json", "{}", &[]));
    assert_eq!(run.date().to_string(), "2024-03-21");
    assert!(run.results.is_empty());
}

#[test]
fn runs_come_alone_in_an_array_or_one_after_another() {
    let first = run_json(1, "1.5");
    let second = run_json(2, "2, 3");
    let array = runs(read("a", format!("[{first},\n{second}]"), &[]));
    assert_eq!(array, runs(read("b", format!("{second}\n{first}\n"), &[])));
    assert_eq!(array[0], only_run(read("c", &first, &[])));
    assert_eq!(array[1].date().to_string(), "2024-03-02");
    assert_eq!(figures(&array[1].results[0]), ["Total = [2.0, 3.0]"]);
    assert!(runs(read("d", "[ ]", &[])).is_empty());
}

#[test]
fn samples_that_are_no_numbers_are_skipped() {
    let loaded = read("a", run_json(1, "NaN, 1.5, -Infinity, null, 1e999"), &[]);
    assert_warned(&loaded, "sample skipped");
    assert_eq!(figures(&only_run(loaded).results[0]), ["Total = [1.5]"]);
}

#[test]
fn the_machine_is_the_flag_then_the_file_then_the_folder() {
    let machine = |json: &str, flags| only_run(read("2024-03-01/a", json, flags)).machine;
    assert_eq!(machine(&run_json(1, "1"), &["--machine", "given"]), "given");
    assert_eq!(machine(&run_json(1, "1"), &[]), "m}");
    assert_eq!(
        machine(r#"{"time": "2024-03-01T00:00:00Z"}"#, &[]),
        "cluster"
    );
}

#[test]
fn errors_name_the_place_and_keep_the_runs_before_it() {
    let loaded = read(
        "a.json",
        format!("{}\n{}", run_json(1, "1"), run_json(2, "true")),
        &[],
    );
    assert_eq!(loaded.runs.len(), 1);
    assert_refused(
        loaded,
        &["a.json: line 4, at results[0].measurements[0].samples[0]"],
    );
    assert_refused(
        read("a", run_json(1, "1").replace("metric", "metrik"), &[]),
        &["`metrik`"],
    );
    assert_refused(
        read("a", run_json(1, ""), &[]),
        &["results[0].measurements[0].samples"],
    );
    assert_refused(
        read("a", format!("[{}", run_json(1, "1")), &[]),
        &["cut short"],
    );
    assert_refused(
        read("a", &fixture_text("ali.json")[..200], &[]),
        &["line 8", "cut short"],
    );
    assert_refused(
        read("a", r#"{"colour": 1}"#, &[]),
        &["JSON of an unknown tool"],
    );
    assert_refused(read("a.json", "// note\n{}", &[]), &["not JSON"]);
}
