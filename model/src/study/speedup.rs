//! A baseline against a variant.

use serde::Serialize;

use super::Sample;
use crate::{Direction, Interval, Settings};

/// The rows of a study of speedups or overhead factors.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Contrasts {
    /// What the baselines were chosen by.
    pub baseline: String,
    /// What the variants were chosen by.
    pub variant: String,
    /// The parameter that the rows are set against.
    pub over: Option<String>,
    /// One for each pair of tests and metric.
    pub rows: Vec<Contrast>,
}

/// One metric of a baseline and its variant.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Contrast {
    /// What tells this pair from others, apart from its machine and parameter.
    pub label: String,
    /// The variant's value of the parameter.
    pub at: Option<f64>,
    /// The metric.
    pub metric: String,
    /// The unit of both sides.
    pub unit: String,
    /// The baseline's values.
    pub baseline: Sample,
    /// The variant's values.
    pub variant: Sample,
    /// Above 1 if the variant is better: for a time, the baseline over the variant.
    pub speedup: f64,
    /// The interval of the speedup.
    pub speedup_ci: Option<Interval>,
    /// The inverse of the speedup.
    pub overhead: f64,
    /// The interval of the overhead factor.
    pub overhead_ci: Option<Interval>,
    /// The two-sided p-value of no difference.
    pub p: Option<f64>,
}

impl Contrast {
    /// Compares two samples by the pooled two-sample t test. The row has no label yet.
    pub fn new(metric: &str, unit: &str, sides: [Sample; 2], settings: &Settings) -> Self {
        let [baseline, variant] = sides;
        let (top, bottom) = match settings.better() {
            Direction::Lower => (&baseline, &variant),
            Direction::Higher => (&variant, &baseline),
        };
        let speedup = top.over(bottom, settings.confidence);
        let overhead = bottom.over(top, settings.confidence);
        Self {
            label: String::new(),
            at: None,
            metric: metric.to_owned(),
            unit: unit.to_owned(),
            speedup: speedup.value,
            speedup_ci: speedup.ci,
            overhead: overhead.value,
            overhead_ci: overhead.ci,
            p: baseline.p_value(&variant),
            baseline,
            variant,
        }
    }
}
