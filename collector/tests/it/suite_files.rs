//! Suite files as people write and save them.

use crate::support::{Site, names};

#[test]
fn a_mistake_is_named_before_anything_runs() {
    let one = |keys: &str| format!("[[test]]\nname = 't'\ncommand = 'true'\n{keys}");
    let huge = ('a'..='z')
        .map(|key| format!("matrix.{key} = [1, 2, 3, 4, 5, 6, 7, 8]\n"))
        .collect::<String>();
    let cases = [
        (one("repetitons = 3"), "unknown field `repetitons`"),
        (one("repetitions = 0"), "line 4"),
        (one("timeout = 'soon'"), "line 4"),
        (
            one("check = { pattern = '(.)', expcted = 1 }"),
            "unknown field `expcted`",
        ),
        (
            one("check = { pattern = 'x', expected = 1 }"),
            "needs a group",
        ),
        (
            one("check = { pattern = '(.)', expected = 'many' }"),
            "not a number",
        ),
        (one("device = 'tpu'"), "\"tpu\""),
        (
            one("directory = '{{nowhere}}'"),
            "unknown placeholder {{nowhere}}",
        ),
        (one("needs = ['make']"), "no earlier build step"),
        (one("resources.nodes = 0"), "resources.nodes"),
        (one("matrix.n = []"), "is empty"),
        (one("matrix.n = [[1]]"), "expected text"),
        (one(&huge), "more than 10000 tests"),
        (one(&one("")), "more than one test is named \"t\""),
        (one("[[source]]\nname = 's'"), "either `url` or `path`"),
        (one("[server]\ntoken = 'x'"), "unknown field `token`"),
        ("[[test]]\nname = 't'".to_owned(), "`command` is missing"),
        (String::new(), "no [[test]]"),
    ];
    for (suite, message) in cases {
        let site = Site::new(&suite);
        site.collect(&["run"])
            .exits(2)
            .warns("suite.toml")
            .warns(message);
        assert_eq!(site.files("").len(), 1);
    }
}

#[test]
fn windows_encodings_and_line_ends_read_the_same() {
    let text = "\u{feff}[[test]]\r\nname = 'glaçon'\r\ncommand = '''\r\ntrue\r\ntrue\r\n'''\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        let site = Site::empty();
        site.write("suite.toml", bytes);
        let run = site.run(&[]);
        assert_eq!(names(&run), ["glaçon"]);
        assert!(run.results[0].passed);
    }
}

#[test]
fn any_name_is_only_text() {
    let name = format!("../=<a&b>: \"$(touch owned)\"\n氷{}", "x".repeat(300));
    let quoted = toml::Value::from(name.as_str());
    let site = Site::new(&format!(
        "name = {quoted}\n[[test]]\nname = {quoted}\ncommand = 'true'"
    ));
    let run = site.run(&[]);
    assert_eq!(names(&run), [&name]);
    assert!(run.results[0].passed);
    assert_eq!(site.files("").len(), 2);
}

#[test]
fn the_shipped_examples_are_valid() {
    let site = Site::empty();
    let example = |name| {
        format!(
            "--suite={}/../ci/examples/{name}",
            env!("CARGO_MANIFEST_DIR")
        )
    };
    site.collect(&["run", "--dry-run", &example("cluster.toml")])
        .exits(0)
        .prints("--gres=gpu:4");
    site.collect(&["sweep", "ice", "--dry-run", &example("sweep.toml")])
        .exits(0)
        .prints("smoother=chebyshev sweeps=3 workset=512");
}
