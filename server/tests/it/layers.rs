//! The server's modules import one way.

use std::path::{Path, PathBuf};

/// From the top down. A module may import from its own layer and those below. The store and
/// whatever is not named here form the lowest layer.
const LAYERS: [&[&str]; 5] = [
    &["commands", "main", "lib"],
    &["http"],
    &["web", "notify", "site"],
    &["views"],
    &["analysis"],
];

fn depth(module: &str) -> usize {
    let layer = LAYERS.iter().position(|layer| layer.contains(&module));
    layer.unwrap_or(LAYERS.len())
}

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries
            .flat_map(|entry| sources(&entry.unwrap().path()))
            .collect(),
        Err(_) => Vec::from_iter(
            path.extension()
                .filter(|&end| end == "rs")
                .map(|_| path.into()),
        ),
    }
}

/// The first name after each `crate::`, or of each item of `crate::{..}`.
fn imported_modules(code: &str) -> Vec<&str> {
    let mut items = Vec::new();
    for path in code.split("crate::").skip(1) {
        match path.strip_prefix('{') {
            Some(list) => items.extend(list.split(';').next().unwrap().split(',')),
            None => items.push(path),
        }
    }
    let ends_name = |c: char| !c.is_alphanumeric() && c != '_';
    let names = items
        .iter()
        .filter_map(|item| item.trim().split(ends_name).next());
    names.collect()
}

/// What a file of `module` imports although it must not.
fn forbidden_imports(module: &str, source: &str) -> Vec<String> {
    let code = source.lines().filter(|line| !line.trim().starts_with("//"));
    let code: String = code.collect();
    let mut found = imported_modules(&code);
    found.retain(|imported| depth(imported) < depth(module));
    if module == "store" && code.contains("crevasse_dashboard") {
        found.push("crevasse_dashboard");
    }
    found.into_iter().map(str::to_owned).collect()
}

#[test]
fn no_module_imports_from_a_layer_above_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let files = sources(&root);
    assert!(files.contains(&root.join("store/mod.rs")));
    let mut faults = Vec::new();
    // `compat` keeps the released items of every layer, so it belongs to none.
    for file in files
        .into_iter()
        .filter(|file| !file.ends_with("compat.rs"))
    {
        let name = file.strip_prefix(&root).unwrap().to_str().unwrap();
        let module = name.split(['/', '.']).next().unwrap();
        for import in forbidden_imports(module, &std::fs::read_to_string(&file).unwrap()) {
            faults.push(format!("{name} imports {import}"));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn upward_imports_are_found_in_every_spelling() {
    let source = "use crate::{db, views::Loader,\n    analysis};\n\
                  /// See [`crate::http`].\n\
                  fn f(_: crevasse_dashboard::Links) { crate::web::answer() }";
    let expected = ["views", "analysis", "web", "crevasse_dashboard"];
    assert_eq!(forbidden_imports("store", source), expected);
    assert!(forbidden_imports("web", source).is_empty());
}
