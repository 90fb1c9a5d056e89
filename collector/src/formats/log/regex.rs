//! A regular expression of the user's, for any other code.

use std::str::FromStr;

use crevasse_model::Measurement;
use regex::{Captures, Regex};
use serde::{Deserialize, Serialize};

use super::number;

/// Finds metrics in a line of text.
///
/// With a group named `value`, the groups `metric` and `unit` name it. Otherwise each named group
/// is a metric of its own name. Every match adds a sample.
#[derive(Clone, Debug)]
pub struct MetricRegex {
    regex: Regex,
    /// For matches that do not capture their own.
    metric: Option<String>,
    unit: Option<String>,
}

impl MetricRegex {
    /// The measurements in a line. What is captured as a value but is no number comes out as NaN.
    pub(super) fn measurements(&self, line: &str) -> Vec<Measurement> {
        if !self.regex.is_match(line) {
            return Vec::new();
        }
        self.regex
            .captures_iter(line)
            .flat_map(|captures| self.of_match(&captures))
            .collect()
    }

    fn of_match(&self, captures: &Captures) -> Vec<Measurement> {
        let text = |group: &str| captures.name(group).map(|found| found.as_str().trim());
        let unit = text("unit").or(self.unit.as_deref()).unwrap_or_default();
        let named = text("metric")
            .filter(|name| !name.is_empty())
            .or(self.metric.as_deref());
        let measure = |group: &str| {
            let metric = match (named, group) {
                (Some(metric), "value") => metric.to_owned(),
                (Some(metric), _) => format!("{metric} {group}"),
                (None, _) => group.to_owned(),
            };
            Some(Measurement::new(
                metric,
                unit,
                number(text(group)?).unwrap_or(f64::NAN),
            ))
        };
        value_groups(&self.regex).filter_map(measure).collect()
    }
}

fn value_groups(regex: &Regex) -> impl Iterator<Item = &str> {
    regex
        .capture_names()
        .flatten()
        .filter(|name| !["metric", "unit"].contains(name))
}

impl FromStr for MetricRegex {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let regex = Regex::new(text).map_err(|error| error.to_string())?;
        if value_groups(&regex).next().is_none() {
            return Err(r"no named group captures a number, as (?<value>\S+) would".into());
        }
        Ok(Self {
            regex,
            metric: None,
            unit: None,
        })
    }
}

impl PartialEq for MetricRegex {
    fn eq(&self, other: &Self) -> bool {
        (self.regex.as_str(), &self.metric, &self.unit)
            == (other.regex.as_str(), &other.metric, &other.unit)
    }
}

/// `{ regex = '...', metric = "...", unit = "..." }` in a suite file.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::formats) struct RegexTable {
    regex: Patterns,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    metric: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    unit: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "a regular expression, or a list of them")]
enum Patterns {
    One(String),
    Many(Vec<String>),
}

impl RegexTable {
    pub fn compile(self) -> Result<Vec<MetricRegex>, String> {
        let patterns = match self.regex {
            Patterns::One(pattern) => vec![pattern],
            Patterns::Many(patterns) => patterns,
        };
        let compile = |pattern: &String| {
            Ok(MetricRegex {
                metric: self.metric.clone(),
                unit: self.unit.clone(),
                ..pattern.parse()?
            })
        };
        patterns.iter().map(compile).collect()
    }
}

impl From<&[MetricRegex]> for RegexTable {
    fn from(regexes: &[MetricRegex]) -> Self {
        Self {
            regex: Patterns::Many(
                regexes
                    .iter()
                    .map(|r| r.regex.as_str().to_owned())
                    .collect(),
            ),
            metric: regexes.first().and_then(|first| first.metric.clone()),
            unit: regexes.first().and_then(|first| first.unit.clone()),
        }
    }
}
