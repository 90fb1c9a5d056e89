//! What kind of trouble an incident is.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// What is known to have caused an incident.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Cause {
    /// The new code is slower than the old on the same nodes.
    Code,
    /// The old code is now just as slow.
    Machine,
    /// The nodes that the runs were given.
    Node,
    /// The test was given other parameters.
    Parameters,
    /// Measured again, nothing had changed.
    Noise,
}

/// How a change came about over time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Shape {
    /// From one run to the next.
    #[default]
    Step,
    /// A little at a time.
    Creep,
    /// In some runs and not in others.
    Intermittent,
}
