//! Units of measurement, and which way is better.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::series::Kind;

/// Which way a metric should move.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// Lower is better: times, memory, iterations.
    #[default]
    Lower,
    /// Higher is better: rates.
    Higher,
}

impl Direction {
    /// The word used in JSON, CSV and the database.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Lower => "lower",
            Self::Higher => "higher",
        }
    }

    /// Whether a rise, or else a fall, is for the worse or the better.
    pub fn judge(self, rose: bool) -> Kind {
        if rose == (self == Self::Lower) {
            Kind::Regression
        } else {
            Kind::Improvement
        }
    }
}

/// Two units that measure different things.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the unit {from:?} cannot be converted to {to:?}")]
pub struct UnitMismatch {
    /// The unit of the value.
    pub from: String,
    /// The unit that was asked for.
    pub to: String,
}

/// What to multiply a value in `from` by to have it in `to`. An empty unit goes with any other.
pub fn factor(from: &str, to: &str) -> Result<f64, UnitMismatch> {
    if from == to || from.is_empty() || to.is_empty() {
        return Ok(1.0);
    }
    let a = Unit::parse(from);
    let b = Unit::parse(to);
    if (&a.of, &a.per) == (&b.of, &b.per) {
        Ok(a.size / b.size)
    } else {
        Err(UnitMismatch {
            from: from.to_owned(),
            to: to.to_owned(),
        })
    }
}

/// Which way is better for a unit. For an unknown one, callers assume lower and say so.
pub fn direction(unit: &str) -> Option<Direction> {
    use Quantity::{Bytes, Energy, Flop, Other, Time};
    let Unit { of, per, size } = Unit::parse(unit);
    match (of, per) {
        // Seconds per simulated day are a cost, but simulated nanoseconds per day a rate.
        (Time, Some(Time)) if (1e-6..1.0).contains(&size) => Some(Direction::Lower),
        // Hours or days per simulated nanosecond are a cost too.
        (Time, Some(Time)) if size > 1e6 => Some(Direction::Lower),
        (_, Some(Time | Energy)) => Some(Direction::Higher),
        (Time | Bytes | Energy | Flop, _) => Some(Direction::Lower),
        (Other(name), _) => match &*name {
            "sypd" | "sdpd" | "fps" | "iops" | "qps" | "speedup" => Some(Direction::Higher),
            "count" | "iteration" | "iter" | "cycle" | "instruction" | "call" | "alloc"
            | "allocation" | "step" | "slowdown" => Some(Direction::Lower),
            _ => None,
        },
    }
}

/// The seconds in one of `unit`, if it is a time.
pub fn seconds(unit: &str) -> Option<f64> {
    Unit::parse(unit).size_as(&Quantity::Time)
}

/// The bytes in one of `unit`, if it is an amount of memory.
pub fn bytes(unit: &str) -> Option<f64> {
    Unit::parse(unit).size_as(&Quantity::Bytes)
}

#[derive(Debug, PartialEq)]
enum Quantity {
    Time,
    Bytes,
    Energy,
    Flop,
    /// Anything counted, by its name in lower case and in the singular.
    Other(String),
}

/// A quantity, or one over another, with its size in seconds, bytes, joules or ones.
struct Unit {
    of: Quantity,
    per: Option<Quantity>,
    size: f64,
}

impl Unit {
    fn parse(text: &str) -> Self {
        let text = text.trim();
        let rate = |(of, size): (Quantity, f64), (per, per_size)| Self {
            of,
            per: Some(per),
            size: size / per_size,
        };
        if let Some((of, per)) = ["/", "_per_", " per "]
            .iter()
            .find_map(|by| text.split_once(by))
        {
            return rate(quantity(of), quantity(per));
        }
        let second = (Quantity::Time, 1.0);
        let lower = text.to_lowercase();
        // Alone, FLOPS are operations a second; before a slash they are a plural.
        if let Some(size) = lower.strip_suffix("flops").and_then(decimal_prefix) {
            return rate((Quantity::Flop, size), second);
        }
        if let Some(size) = lower.strip_suffix("hz").and_then(decimal_prefix) {
            return rate((Quantity::Other("1".to_owned()), size), second);
        }
        let (of, size) = quantity(text);
        Self {
            of,
            per: None,
            size,
        }
    }

    fn size_as(&self, quantity: &Quantity) -> Option<f64> {
        (self.of == *quantity && self.per.is_none()).then_some(self.size)
    }
}

fn quantity(text: &str) -> (Quantity, f64) {
    let lower = text.trim().to_lowercase();
    let singular = if lower.chars().count() > 2 {
        lower.strip_suffix('s')
    } else {
        None
    };
    let name = singular.unwrap_or(&lower);
    let prefixed = |base| name.strip_suffix(base).and_then(decimal_prefix);
    let memory = name.strip_suffix("byte").or_else(|| name.strip_suffix('b'));
    if let Some(size) = time_size(name) {
        (Quantity::Time, size)
    } else if let Some(size) = memory.and_then(|p| binary_prefix(p).or_else(|| decimal_prefix(p))) {
        (Quantity::Bytes, size)
    } else if let Some(size) = prefixed("flop") {
        (Quantity::Flop, size)
    } else if let Some(size) = energy_size(text.trim()) {
        (Quantity::Energy, size)
    } else {
        (Quantity::Other(name.to_owned()), 1.0)
    }
}

fn time_size(name: &str) -> Option<f64> {
    Some(match name {
        "ps" | "picosecond" => 1e-12,
        "ns" | "nsec" | "nanosecond" => 1e-9,
        // The micro sign and the Greek letter look alike and both occur.
        "us" | "\u{b5}s" | "\u{3bc}s" | "usec" | "microsecond" => 1e-6,
        "ms" | "msec" | "millisecond" => 1e-3,
        "s" | "sec" | "second" => 1.0,
        "min" | "minute" => 60.0,
        "h" | "hr" | "hour" => 3_600.0,
        "d" | "day" => 86_400.0,
        _ => return None,
    })
}

/// Letter case matters here: mJ and MJ are both in use.
fn energy_size(name: &str) -> Option<f64> {
    Some(match name {
        "mJ" => 1e-3,
        "J" | "joule" | "joules" => 1.0,
        "kJ" => 1e3,
        "MJ" => 1e6,
        "Wh" => 3.6e3,
        "kWh" => 3.6e6,
        _ => return None,
    })
}

fn decimal_prefix(prefix: &str) -> Option<f64> {
    Some(match prefix {
        "" => 1.0,
        "k" | "kilo" => 1e3,
        "m" | "mega" => 1e6,
        "g" | "giga" => 1e9,
        "t" | "tera" => 1e12,
        "p" | "peta" => 1e15,
        _ => return None,
    })
}

fn binary_prefix(prefix: &str) -> Option<f64> {
    let power = ["ki", "mi", "gi", "ti", "pi"]
        .iter()
        .zip(1..)
        .find(|(name, _)| **name == prefix)?
        .1;
    Some(1024_f64.powi(power))
}
