//! Folders, compression and what a file's name says.

use std::io::Write;

use crevasse_collector::formats::{Event, Stream, decode_text};

use super::*;

const TABLE: &[u8] = b"date,test,metric,value\n2024-03-01,a,b,1\n";

pub fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn compression_is_recognised_whatever_the_name() {
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(TABLE).unwrap();
    let in_two_members = [gzip(&TABLE[..9]), gzip(&TABLE[9..])].concat();
    for packed in [
        in_two_members,
        bzip2.finish().unwrap(),
        zstd::encode_all(TABLE, 1).unwrap(),
    ] {
        assert_eq!(
            runs(read("a.json", &packed, &[])),
            runs(read("a", TABLE, &[]))
        );
        assert_refused(
            read("a", &packed[..packed.len() - 6], &[]),
            &["damaged or cut short"],
        );
    }
}

#[test]
fn one_bad_file_is_named_and_the_rest_load() {
    let files: [(&str, &[u8]); 6] = [
        ("bad.txt", b"hello"),
        ("good", TABLE),
        ("gpu/good", TABLE),
        ("README", b"hello"),
        ("plot.png", b"hello"),
        (".hidden/bad", b"hello"),
    ];
    let loaded = read_folder(&files, &[]);
    let mut machines: Vec<_> = loaded.runs.iter().map(|run| run.machine.clone()).collect();
    machines.sort();
    assert_eq!(machines, ["cluster", "gpu"]);
    assert_refused(loaded, &["bad.txt: no timers in a known format"]);
    assert_refused(read("a", "\n", &[]), &["empty"]);
    assert_refused(
        read("a.xlsx", "PK\x03\x04", &[]),
        &["save the sheet as CSV"],
    );
    assert_refused(read("README", "", &[]), &["no files"]);
    assert_refused(
        read_paths(&[fixture("absent")], &options(&[])),
        &["absent: No such file"],
    );
}

#[test]
fn a_copy_counts_once_and_other_results_conflict() {
    assert_eq!(
        runs(read_folder(&[("a", TABLE), ("a.gz", &gzip(TABLE))], &[])).len(),
        1
    );
    let other = String::from_utf8_lossy(TABLE).replace(",1\n", ",2\n");
    let loaded = read_folder(&[("a", TABLE), ("b", other.as_bytes())], &[]);
    assert_eq!(loaded.runs[0].results[0].measurements[0].samples, [1.0]);
    assert_refused(loaded, &["cluster/b: run ", "cluster/a with other results"]);
}

#[test]
fn runs_stream_in_the_order_of_their_files_and_links_do_not_loop() {
    let folder = tempfile::tempdir().unwrap();
    let days: Vec<String> = (1990..2050).map(|year| format!("{year}-01-01")).collect();
    for day in &days {
        fs::write(folder.path().join(day), "{}").unwrap();
    }
    std::os::unix::fs::symlink(folder.path(), folder.path().join("again")).unwrap();
    let stream = Stream::open(&[folder.path().into()], &options(&[]));
    let progress = stream.progress();
    let dates = stream.map(|event| match event {
        Event::Run(run) => run.date().to_string(),
        other => panic!("{other:?}"),
    });
    assert_eq!(dates.collect::<Vec<_>>(), days);
    assert_eq!((progress.done(), progress.total()), (120, 120));
}

#[test]
fn a_pattern_takes_fields_from_the_name() {
    let gptl = fixture_text("gptl.txt");
    let name = "time-shelf-flow-2024-03-21-machgpu-n008.gz";
    let template = "time-{test}-{date}-mach{machine}-n{nodes}";
    let regex = r"time-(?<test>.+)-(?<date>\d{4}-\d\d-\d\d)-mach(?<machine>\w+)-n(?<nodes>\d+)";
    for pattern in [template, regex] {
        let run = only_run(read(name, &gptl, &["--name-pattern", pattern]));
        assert_eq!(
            (&*run.machine, &*run.date().to_string()),
            ("gpu", "2024-03-21")
        );
        assert_eq!(run.results[0].test, "shelf-flow[nodes=008]");
        assert_eq!(
            parameters(&run.results[0]),
            "case=shelf-flow nodes=8 ranks=8"
        );
    }
    assert_refused(
        read("other", &gptl, &["--name-pattern", template]),
        &["does not match"],
    );
}

#[test]
fn an_undated_file_keeps_its_id_when_it_is_copied() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("time-shelf-nnode2-nmax20");
    fs::copy(fixture("gptl.txt"), &path).unwrap();
    let load = || read_paths(std::slice::from_ref(&path), &options(&[]));
    assert_warned(&load(), "dated by its last modification");
    let first = only_run(load());
    assert_eq!(parameters(&first.results[0]), "nmax=20 nnode=2 ranks=8");
    let earlier = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_710_979_200);
    fs::File::open(&path)
        .unwrap()
        .set_modified(earlier)
        .unwrap();
    let second = only_run(load());
    assert_eq!(
        (second.date().to_string(), second.id),
        ("2024-03-21".into(), first.id)
    );
}

#[test]
fn small_text_files_are_decoded() {
    assert_eq!(decode_text(b"\xff\xfea\0=\0\xe8\0").unwrap(), "a=è");
    assert_eq!(decode_text(b"\xef\xbb\xbfa").unwrap(), "a");
    assert!(
        decode_text(b"a\n\xe8")
            .unwrap_err()
            .to_string()
            .starts_with("line 2")
    );
}
