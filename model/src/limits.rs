//! The most that one run may hold.

use std::ops::RangeInclusive;

/// Bytes in an id or in the name of a machine, test, metric, unit, parameter or the like.
pub const NAME_BYTES: usize = 1_000;
/// Bytes in an environment fact, a text parameter or a failure's message.
pub const TEXT_BYTES: usize = 65_536;
/// Bytes in a failure's log.
pub const LOG_BYTES: usize = 1_048_576;
/// Revisions or environment facts of a run, and parameters of a test.
pub const ENTRIES: usize = 1_000;
/// Tests in a run.
pub const TESTS: usize = 100_000;
/// Measurements in a run, over all its tests.
pub const MEASUREMENTS: usize = 500_000;
/// Samples in a run, over all its measurements.
pub const SAMPLES: usize = 5_000_000;
/// The years in which a run may lie.
pub const YEARS: RangeInclusive<i32> = 1970..=9999;
/// How far a run may be dated ahead and still count. A bare date can be most of a day ahead.
pub const CLOCK_AHEAD: chrono::TimeDelta = chrono::TimeDelta::days(1);
