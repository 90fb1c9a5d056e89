//! The Crevasse service: its store, HTTP API, background work, mail and command line.
//!
//! Imports run one way: `commands` -> `http` -> `web`, `notify`, `site` -> `views` -> `store`.

mod analysis;
pub mod backup;
pub mod commands;
mod compat;
pub mod config;
mod db;
mod failure;
mod files;
pub mod http;
pub mod notify;
mod output;
mod site;
pub mod store;
mod views;
mod web;
pub mod worker;

pub use db::{DbError, Location};
