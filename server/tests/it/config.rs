//! `crevasse.toml`.

use std::path::Path;

use crevasse::config::Configuration;
use crevasse_model::Method;

use crate::support::TestDb;

fn refusal(text: &str) -> String {
    Configuration::parse(text, Path::new("crevasse.toml"))
        .err()
        .expect("a refusal")
        .to_string()
}

#[test]
fn a_mistake_is_named_with_its_place() {
    for (text, parts) in [
        (
            "\nlisen = '127.0.0.1:1'",
            ["crevasse.toml, line 2", "`lisen`"],
        ),
        ("[detection]\nalpah = 0.1", ["line 2", "`alpah`"]),
        (
            "[projects.ice]\npublic = 'yes'",
            ["line 2", "projects.ice.public"],
        ),
        (
            "[detection]\nalpha = 7.0",
            ["crevasse.toml", "detection.alpha"],
        ),
        ("url = 'example.org/perf'", ["`url`", "https://"]),
        (
            "[[comparison]]\nname = 'x'\nbaseline = 'a'\ncontender = 'a'\nmetric = 'm'",
            ["comparison[0].contender", "baseline"],
        ),
    ] {
        let message = refusal(text);
        assert!(parts.iter().all(|part| message.contains(part)), "{message}");
    }
}

#[test]
fn a_broken_line_does_not_show_its_password() {
    let message = refusal("database = \"postgres://me:hunter2@db/perf");
    assert!(
        message.contains("line 1") && !message.contains("hunter2"),
        "{message}"
    );
}

#[test]
fn a_file_saved_on_windows_reads_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let text = "\u{feff}[detection]\r\nmethod = \"robust\"\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        let path = folder.path().join("crevasse.toml");
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(
            Configuration::read(&path).unwrap().detection.method,
            Method::Robust
        );
    }
}

#[test]
fn a_database_path_is_relative_to_the_file() {
    let db = TestDb::sqlite();
    let folder = db.folder.path().join(".config/crevasse");
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join("crevasse.toml"), "database = 'perf.db'").unwrap();
    assert!(
        db.command()
            .env_remove("DATABASE_URL")
            .arg("rebuild")
            .status()
            .unwrap()
            .success()
    );
    assert!(folder.join("perf.db").exists());
}

#[test]
fn the_manuals_example_is_valid() {
    let page = std::fs::read_to_string(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../docs/configuration.md"
    ))
    .unwrap();
    let example = page
        .split("```toml")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    assert_eq!(
        Configuration::parse(example, Path::new("x"))
            .unwrap()
            .comparisons
            .len(),
        1
    );
}
