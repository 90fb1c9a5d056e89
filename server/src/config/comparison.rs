//! A paired comparison that is tracked from night to night.

use crevasse_model::Glob;
use serde::Deserialize;

use super::Fault;

/// One `[[comparison]]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Comparison {
    /// What reports and pages call it.
    pub name: String,
    /// Its project; left out, every project that has the two tests.
    pub project: Option<String>,
    /// A glob on the baseline's machine; left out, every machine that has the test.
    pub machine: Option<Glob>,
    /// The test to compare against.
    pub baseline: String,
    /// The test whose speedup is wanted.
    pub contender: String,
    /// The contender's machine, where that is another one.
    pub contender_machine: Option<String>,
    /// The metric of both.
    pub metric: String,
}

pub(super) fn validate(comparisons: &[Comparison]) -> Result<(), Fault> {
    for (at, comparison) in comparisons.iter().enumerate() {
        let fault =
            |key: &str, cause: &str| Err((format!("comparison[{at}].{key}"), cause.to_owned()));
        if comparisons[..at]
            .iter()
            .any(|other| (&other.name, &other.project) == (&comparison.name, &comparison.project))
        {
            return fault("name", "an earlier comparison has the same name");
        }
        if comparison.baseline == comparison.contender && comparison.contender_machine.is_none() {
            return fault(
                "contender",
                "is the baseline itself; name another test or a contender_machine",
            );
        }
    }
    Ok(())
}
