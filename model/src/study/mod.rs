//! Studies: how tests relate to each other at their current levels, rather than through time.

mod proportions;
mod sample;
mod scaling;
mod speedup;

use serde::Serialize;

pub use proportions::{Breakdown, Part, Proportions};
pub use sample::{Quartiles, Sample, Source, Steady, steady};
pub use scaling::{Curve, Scaling, ScalingPoint, Size};
pub use speedup::{Contrast, Contrasts};

/// The result of a study. These types are also the JSON of `crevasse study`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Study {
    /// The figures.
    #[serde(flatten)]
    pub findings: Findings,
    /// The confidence of every interval.
    pub confidence: f64,
    /// What was left out or assumed, for people.
    pub notes: Vec<String>,
}

/// The figures of each kind of study.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "study", rename_all = "lowercase")]
pub enum Findings {
    /// How many times as fast variants are as their baselines.
    Speedup(Contrasts),
    /// How many times as much variants cost as their baselines.
    Overhead(Contrasts),
    /// How the time falls as resources grow.
    Scaling(Scaling),
    /// Where the time goes.
    Proportions(Proportions),
}
