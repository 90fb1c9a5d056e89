//! Runs in files: the collector's readers with Parquet added, and the writers.

mod parquet;
mod progress;
mod read;
mod write;

pub(crate) use progress::spinner;
pub(crate) use read::{Runs, explain, load, stream};
pub(crate) use write::{FileFormat, RunWriter};
