//! The collector's integration tests.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod bisect;
mod delivery;
mod formats;
mod kills;
mod running;
mod slurm;
mod sources;
mod stand_ins;
mod suite_files;
mod support;
mod sweep;
