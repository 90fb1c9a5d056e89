//! The history of one metric of one test on one machine.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use crate::history::{Histories, histories};
use crate::run::Time;
use crate::unit::Direction;

/// Names a run for its holder: a row of the store, or an index into runs read from files.
pub type RunKey = i64;

/// Names a series for its holder, like [`RunKey`].
pub type SeriesId = i64;

/// The ends of a confidence interval, low then high.
pub type Interval = [f64; 2];

/// What a series is, without its points.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct SeriesInfo {
    /// The series' number.
    #[schema(value_type = i64)]
    pub id: SeriesId,
    /// The machine.
    pub machine: String,
    /// The test.
    pub test: String,
    /// The metric.
    pub metric: String,
    /// The unit of every point: that of the first run.
    pub unit: String,
    /// The direction that the runs state, if any.
    pub direction: Option<Direction>,
    /// The metric of the enclosing timer.
    pub parent: Option<String>,
}

/// One run's value in a series.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    /// The run that measured it.
    pub run: RunKey,
    /// When that run started.
    pub time: Time,
    /// The median sample: finite, but possibly zero or negative.
    pub value: f64,
}

/// A series with its points in time order.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    /// What is measured.
    pub info: SeriesInfo,
    /// Passed results on the main branch, oldest first.
    pub points: Vec<Point>,
}

/// Whether a change is for the worse.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// For the worse.
    Regression,
    /// For the better.
    Improvement,
}

impl Kind {
    /// The word used in JSON, CSV and the database.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Regression => "regression",
            Self::Improvement => "improvement",
        }
    }
}
