//! The list of all formats, for people.

use super::recipe::built_in;

/// The formats that are read by code.
const CODED: [(&str, &str); 25] = [
    ("run", "Crevasse's run JSON"),
    ("csv", "A long or wide table"),
    ("parquet", "The same as Parquet"),
    (
        "metrics",
        "`Metric: NAME = VALUE UNIT` lines, and CTest's measurement tags",
    ),
    ("ali", "Albany Land Ice's nightly JSON"),
    ("asv", "airspeed velocity's results"),
    (
        "benchmark-action",
        "github-action-benchmark's data.js and custom JSON",
    ),
    ("bmf", "Bencher Metric Format"),
    ("ctest", "CTest's LastTest.log, and `ctest -V`"),
    ("ctest-xml", "CTest's Test.xml"),
    ("junit", "JUnit XML"),
    ("catch2-xml", "Catch2's benchmarks, from the XML reporter"),
    ("reframe", "ReFrame 3 and 4 performance logs"),
    ("jube", "JUBE's result tables"),
    ("google-benchmark", "Google Benchmark's JSON"),
    ("hyperfine", "hyperfine's JSON"),
    ("criterion", "Criterion's folder, or what it prints"),
    ("pytest-benchmark", "pytest-benchmark's JSON"),
    ("jmh", "JMH's JSON"),
    ("stacked-timer", "Teuchos StackedTimer"),
    ("time-monitor", "Teuchos TimeMonitor's table"),
    ("kokkos", "Kokkos Tools' memory report"),
    ("gptl", "GPTL's summary over ranks"),
    ("mpas", "MPAS's timer table"),
    ("caliper", "Caliper's runtime report and JSON"),
];

/// One format that is recognised with no option.
#[derive(Clone, Copy, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Format {
    /// Its short name.
    pub name: &'static str,
    /// What it is, in a few words.
    pub title: &'static str,
    /// Whether a [`Recipe`](super::Recipe) of that name defines it.
    pub is_recipe: bool,
}

/// Every built-in format.
pub fn catalog() -> Vec<Format> {
    let coded = CODED.into_iter().map(|(name, title)| Format {
        name,
        title,
        is_recipe: false,
    });
    let recipes = built_in().iter().map(|recipe| Format {
        name: recipe.name(),
        title: recipe.title(),
        is_recipe: true,
    });
    coded.chain(recipes).collect()
}
