//! Runs, series, changepoint detection and incidents for Crevasse.
//!
//! Everything here is a pure function of its arguments: no I/O, no clock, no async.

pub mod incident;
pub mod run;
pub mod series;
pub mod unit;

pub use incident::{Finding, Incident, Origin};
pub use run::{Failure, FailureKind, Measurement, Parameter, Revision, Run, TestResult, Time};
pub use series::{Interval, Kind, Point, RunKey, Series, SeriesId, SeriesInfo};
pub use unit::Direction;
