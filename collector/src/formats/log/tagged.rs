//! Lines that any code can print to be understood:
//!
//! ```text
//! Metric: Linear iterations = 212 iterations
//! Parameter: unknowns = 48000
//! Environment: device = A100
//! <CTestMeasurement type="numeric/double" name="Peak memory">512.5</CTestMeasurement>
//! ```

use std::sync::LazyLock;

use crevasse_model::{Measurement, Parameter};
use regex::Regex;

use crate::formats::counter;
use crate::formats::printed::{duration, number};

pub enum Tagged<'a> {
    Metrics(Vec<Measurement>),
    Parameter(&'a str, Parameter),
    Environment(&'a str, &'a str),
    /// A `Metric:` line with no name or no number.
    Unreadable,
}

pub fn parse(line: &str) -> Option<Tagged<'_>> {
    if let Some(rest) = line.strip_prefix("Metric:") {
        return Some(metric(rest).map_or(Tagged::Unreadable, |one| Tagged::Metrics(vec![one])));
    }
    if line.ends_with("Measurement>") {
        return Some(Tagged::Metrics(ctest_measurements(line)));
    }
    if let Some((name, text)) = line.strip_prefix("Parameter:").and_then(pair) {
        return Some(Tagged::Parameter(name, Parameter::parse(text)));
    }
    let (name, text) = line.strip_prefix("Environment:").and_then(pair)?;
    Some(Tagged::Environment(name, text))
}

fn pair(text: &str) -> Option<(&str, &str)> {
    let (name, value) = text.split_once('=')?;
    Some((name.trim(), value.trim())).filter(|(name, _)| !name.is_empty())
}

fn metric(text: &str) -> Option<Measurement> {
    // The name may hold `=`, which a number and a unit do not.
    let (name, rest) = text.rsplit_once('=')?;
    let name = Some(name.trim()).filter(|name| !name.is_empty())?;
    let rest = rest.trim();
    let (value, unit) = quantity(rest).or_else(|| Some((duration(rest)?, "s")))?;
    Some(Measurement::new(name, unit, value))
}

/// Reads `1.5 s`, `1.5s` or `1,5 s`. It leaves `1,500`, which could be either, and `1 min 30 s`.
fn quantity(text: &str) -> Option<(f64, &str)> {
    let read = |digits: &str| match digits.split_once(',') {
        Some((whole, fraction)) if fraction.len() != 3 => number(&format!("{whole}.{fraction}")),
        Some(_) => None,
        None => number(digits),
    };
    let word_end = text.find([' ', '\t']).unwrap_or(text.len());
    let letters = text[..word_end].char_indices().rev().take(40);
    let unit_starts = letters
        .filter(|(_, c)| c.is_alphabetic() || *c == '%')
        .map(|(at, _)| at);
    let (value, unit) = [word_end]
        .into_iter()
        .chain(unit_starts)
        .find_map(|end| Some((read(&text[..end])?, text[end..].trim())))?;
    let is_grouped = unit
        .split(' ')
        .next()
        .is_some_and(|word| number(word).is_some());
    let has_parts = unit.contains(|c: char| c.is_ascii_digit()) && duration(text).is_some();
    (!is_grouped && !has_parts).then_some((value, unit))
}

fn ctest_measurements(line: &str) -> Vec<Measurement> {
    static TAG: LazyLock<Result<Regex, regex::Error>> = LazyLock::new(|| {
        Regex::new(r#"<(?:CTest|Dart)Measurement( [^>]*name="([^"]+)"[^>]*)>([^<]*)</"#)
    });
    let tags = TAG.iter().flat_map(|tag| tag.captures_iter(line));
    tags.map(|found| found.extract().1)
        .filter(|[attributes, _, _]| attributes.contains(r#"type="numeric/"#))
        .map(|[_, name, value]| ctest_measurement(name, value))
        .collect()
}

/// One of a test's own measurements, from its output or from `Test.xml`. CTest gives it no unit.
pub fn ctest_measurement(name: &str, value: &str) -> Measurement {
    Measurement {
        direction: counter::direction(name),
        ..Measurement::new(name, "", number(value.trim()).unwrap_or(f64::NAN))
    }
}
