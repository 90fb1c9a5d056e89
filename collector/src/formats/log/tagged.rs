//! Lines that any code can print to be understood:
//!
//! ```text
//! Metric: Linear iterations = 212 iterations
//! Parameter: unknowns = 48000
//! Environment: device = A100
//! ```

use crevasse_model::{Measurement, Parameter};

use super::number;

pub enum Tagged<'a> {
    Metric(Measurement),
    Parameter(&'a str, Parameter),
    Environment(&'a str, &'a str),
}

pub fn parse(line: &str) -> Option<Tagged<'_>> {
    if let Some(rest) = line.strip_prefix("Metric:") {
        // The name may hold `=`, which a number and a unit do not.
        let (name, rest) = rest.rsplit_once('=')?;
        let (value, unit) = rest
            .trim()
            .split_once([' ', '\t'])
            .unwrap_or((rest.trim(), ""));
        let name = Some(name.trim()).filter(|name| !name.is_empty())?;
        return Some(Tagged::Metric(Measurement::new(
            name,
            unit.trim(),
            number(value)?,
        )));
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
