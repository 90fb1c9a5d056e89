//! Long and wide CSV.

use std::fmt::Write;

use crevasse_model::Direction;

use super::*;

const CLEAN: &str = "date,test,metric,value,unit
2024-03-01,glacière,solve,1234.5,s
2024-03-01,glacière,solve,12.25,s
2024-03-14,shelf flow,solve,0.125,s
";

fn csv(text: impl AsRef<[u8]>) -> Loaded {
    read("times.csv", text, &[])
}

#[test]
fn rows_of_one_date_test_and_metric_are_samples() {
    let runs = runs(csv(CLEAN));
    assert_eq!(runs.len(), 2);
    assert_eq!(figures(&runs[0].results[0]), ["solve = [1234.5, 12.25] s"]);
    assert_eq!(
        (&*runs[1].machine, &*runs[1].results[0].test),
        ("cluster", "shelf flow")
    );
}

#[test]
fn files_as_people_save_them_read_like_clean_ones() {
    let utf16 = |text: String| {
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<u8>>()
    };
    let european = CLEAN
        .replace(',', ";")
        .replace('.', ",")
        .replace("1234", "1.234");
    let variants: [Vec<u8>; 12] = [
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).into(),
        CLEAN.replace('\n', "\r").into(),
        utf16(format!("\u{feff}{}", CLEAN.replace(',', "\t"))),
        utf16(CLEAN.into()),
        european.replace("2024-03-01", "01.03.2024").into(),
        CLEAN
            .replace("2024-03-01", "3/1/2024")
            .replace("2024-03-14", "3/14/2024")
            .into(),
        CLEAN
            .replace("2024-03-01", "01/03/24")
            .replace("2024-03-14", "14/03/24")
            .into(),
        CLEAN
            .replace("date,test,metric,value", "Date,Test Name,METRIC,Value")
            .replace(',', " , ")
            .into(),
        format!("Nightly timers,,\nExported,2024-04-01\n\n{CLEAN}\n,,,,\n# the end").into(),
        CLEAN.replace("1234.5", "\"1,234.5\"").trim_end().into(),
        CLEAN.replace("12.25,s", "12250 ms,").into(),
        CLEAN
            .replace("2024-03-14", "date,test,metric,value,unit\n2024-03-14")
            .into(),
    ];
    for variant in variants {
        assert_eq!(
            runs(read("any", &variant, &[])),
            runs(csv(CLEAN)),
            "{}",
            String::from_utf8_lossy(&variant)
        );
    }
}

#[test]
fn ambiguous_files_are_refused_until_a_flag_settles_them() {
    let dates = "date,solve\n01/02/2024,1\n";
    assert_refused(csv(dates), &["line 2", "01/02/2024", "--date-order"]);
    let run = only_run(read("a", dates, &["--date-order", "dmy"]));
    assert_eq!(run.date().to_string(), "2024-02-01");

    let numbers = "date\tsolve\n2024-03-01\t1,234\n";
    assert_refused(csv(numbers), &["line 2", "1,234", "--decimal"]);
    let value = |mark| figures(&only_run(read("a", numbers, &["--decimal", mark])).results[0]);
    assert_eq!(
        [value("point"), value("comma")],
        [["solve = [1234.0]"], ["solve = [1.234]"]]
    );
    assert_refused(
        csv("date;a\n2024-03-01;1.234\n2024-03-02;1,5\n"),
        &["1.234", "--decimal"],
    );

    let latin = b"date,test,solve\n2024-03-01,glaci\xe8re,1\n";
    assert_refused(csv(latin), &["line 2", "--encoding"]);
    assert_eq!(
        only_run(read("a", latin, &["--encoding", "latin1"])).results[0].test,
        "glacière"
    );
}

#[test]
fn errors_name_the_line_and_the_cause() {
    for ending in ["\n", "\r\n", "\r"] {
        let text = CLEAN.replace("0.125", "fast").replace('\n', ending);
        assert_refused(
            csv(text),
            &["times.csv: line 4", r#""fast" for "solve" is not a number"#],
        );
    }
    assert_refused(csv(CLEAN.replace("12.25", "12,25")), &["line 3", "6 cells"]);
    assert_refused(
        csv(CLEAN.replace("03-14", "02-30")),
        &["line 4", "not a date"],
    );
    assert_refused(
        csv(CLEAN.replace("1234.5,s", "1234.5,\"s")),
        &["line 2", "quote"],
    );
    assert_refused(
        csv(CLEAN.replace("12.25,s", "12.25,MiB")),
        &["line 3", "MiB", "\"s\""],
    );
    assert_refused(csv(CLEAN.replace("value", "amount")), &["no value column"]);
    assert_refused(csv(CLEAN.replace("unit", "value")), &["two columns"]);
    assert_refused(csv("test,metric,value\na,b,1\n"), &["no date"]);
    assert_refused(csv("a,b\n1,2\n"), &["no date"]);
    assert_refused(csv("1,2\n3,4\n"), &["no header row"]);
}

#[test]
fn missing_values_are_skipped_but_zero_and_negative_ones_kept() {
    let rows = ["NaN", "inf", "", "n/a", "#DIV/0!", "NA", "0", "-2.5"];
    let rows = rows
        .map(|value| format!("2024-03-01,a,b,{value}\n"))
        .concat();
    let loaded = csv(format!("date,test,metric,value\n{rows}"));
    assert_warned(&loaded, r#"line 2: "b" of "a" is not a finite number"#);
    assert_warned(&loaded, "further warnings not shown: 1");
    assert_eq!(figures(&only_run(loaded).results[0]), ["b = [0.0, -2.5]"]);
}

#[test]
fn a_wide_table_has_one_column_a_metric() {
    let text = "Night,time,Solve (ms),rate [GFLOP/s],fill (coarse),compiler,nodes,Albany commit
2024-03-01,1.5,20,3,,gcc 12,4,ab12
2024-03-02,1.25,21,4,7,gcc 13,4,cd34
";
    let loaded = read("shelf.csv", text, &[]);
    assert_warned(&loaded, r#""fill (coarse)" has no number before this row"#);
    let run = runs(loaded).remove(1);
    assert_eq!(run.results[0].test, "shelf");
    assert_eq!(
        figures(&run.results[0]),
        [
            "time = [1.25]",
            "Solve = [21.0] ms",
            "rate = [4.0] GFLOP/s",
            "fill (coarse) = [7.0]"
        ]
    );
    assert_eq!(parameters(&run.results[0]), "nodes=4");
    assert_eq!(
        (
            &*run.environment["compiler"],
            &*run.revisions["Albany"].commit
        ),
        ("gcc 13", "cd34")
    );

    let run = only_run(csv("date,rep,run,system\n2024-03-01,1,2.5,3\n"));
    assert_eq!(figures(&run.results[0]), ["run = [2.5]", "system = [3.0]"]);

    let run = only_run(csv("date,time,solve\n,,ms\n2024-03-01,02:15,5\n"));
    assert_eq!(run.time.to_rfc3339(), "2024-03-01T02:15:00+00:00");
    assert_eq!(figures(&run.results[0]), ["solve = [5.0] ms"]);
}

#[test]
fn optional_columns_of_a_long_table() {
    let run = only_run(csv("date,machine,branch,test,metric,value,passed,direction
2024-03-01,gpu,topic,a,score,1,TRUE,higher
2024-03-01,gpu,topic,b,,,failed,
"));
    assert_eq!(
        (&*run.machine, run.branch.as_deref()),
        ("gpu", Some("topic"))
    );
    assert_eq!(
        run.results[0].measurements[0].direction,
        Some(Direction::Higher)
    );
    assert!(run.results[0].passed && !run.results[1].passed);
}

#[test]
fn commits_of_one_day_are_runs_in_the_order_of_the_file() {
    let commits = ["f0", "a1", "c2", "b3", "e4"];
    let rows = commits
        .map(|commit| format!("2024-03-01,{commit},1\n"))
        .concat();
    let runs = runs(csv(format!("date,commit,solve\n{rows}")));
    assert_eq!(
        Vec::from_iter(runs.iter().map(|run| &*run.revisions["code"].commit)),
        commits
    );
}

#[test]
fn a_column_that_tells_rows_apart_can_split_the_test() {
    let text = "date,test,nodes,metric,value\n2024-03-01,a,1,t,8\n2024-03-01,a,2,t,4\n";
    assert_warned(&csv(text), "--split-by \"nodes\"");
    let run = only_run(read("a", text, &["--split-by", "nodes"]));
    assert_eq!(run.results[1].test, "a[nodes=2]");
    assert_eq!(parameters(&run.results[1]), "case=a nodes=2");
}

#[test]
fn ids_tell_tables_apart_and_survive_a_longer_file() {
    let table = |test, metric| format!("date,test,metric,value\n2024-03-01,{test},{metric},1\n");
    let (a, b, c) = (table("a", "time"), table("b", "time"), table("a", "memory"));
    let files = [
        ("a", a.as_bytes()),
        ("b", b.as_bytes()),
        ("c", c.as_bytes()),
    ];
    assert_eq!(runs(read_folder(&files, &[])).len(), 3);
    let longer = runs(csv(format!("{a}2024-03-02,a,time,2\n")));
    assert_eq!(longer[0].id, only_run(csv(&a)).id);
    // Stores recognise a repeated import by this.
    assert_eq!(longer[0].id, "2024-03-01-d63e62227eab0fa0");
}

#[test]
fn a_table_too_large_to_hold_is_sorted_on_disk() {
    let metrics = 400;
    let days = 28;
    let mut text = (0..metrics).fold("date,test".to_owned(), |text, n| format!("{text},m{n}"));
    for test in 0..10 {
        for day in 1..=days {
            write!(
                text,
                "\n2024-03-{day:02},t{test}{}",
                format!(",{day}").repeat(metrics)
            )
            .unwrap();
        }
    }
    write!(text, "\n2024-03-01,t0{}", ",5".repeat(metrics)).unwrap();
    let runs = runs(csv(text));
    assert_eq!(runs.len(), days);
    for run in &runs {
        assert!(
            run.results
                .iter()
                .map(|result| result.test.clone())
                .eq((0..10).map(|n| format!("t{n}")))
        );
        assert!(
            run.results
                .iter()
                .all(|result| result.measurements.len() == metrics)
        );
    }
    assert_eq!(runs[0].results[0].measurements[7].samples, [1.0, 5.0]);
}
