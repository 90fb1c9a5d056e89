//! Units of measurement, and which way is better.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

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
