//! The lines that follow a workload's timer tree.

use std::fmt::{self, Display};

/// What a workload has to say besides its timers, printed by kind and then in the order given.
#[derive(Debug, Default)]
pub(crate) struct Report {
    metrics: Vec<String>,
    parameters: Vec<String>,
    environment: Vec<String>,
    results: Vec<String>,
}

impl Report {
    /// A figure whose history is watched, like a timer's.
    pub(crate) fn metric(&mut self, name: &str, value: f64, unit: &str) {
        self.metrics.push(format!("{name} = {value} {unit}"));
    }

    /// A fact about the problem, such as its size.
    pub(crate) fn parameter(&mut self, name: &str, value: impl Display) {
        self.parameters.push(format!("{name} = {value}"));
    }

    /// A fact about the machine, such as the device's name.
    pub(crate) fn environment(&mut self, name: &str, text: impl Display) {
        self.environment.push(format!("{name} = {text}"));
    }

    /// A figure of the solution, for a suite to check.
    pub(crate) fn result(&mut self, name: &str, value: f64) {
        self.results.push(format!("{name} = {value:.12e}"));
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (kind, lines) in [
            ("Metric", &self.metrics),
            ("Parameter", &self.parameters),
            ("Environment", &self.environment),
            ("Result", &self.results),
        ] {
            for line in lines {
                writeln!(f, "{kind}: {line}")?;
            }
        }
        Ok(())
    }
}
