//! The Crevasse service: its store, HTTP API, background work, mail and command line.

mod analysis;
pub mod backup;
pub mod commands;
pub mod config;
mod db;
mod files;
pub mod http;
pub mod notify;
mod output;
mod pages;
pub mod store;
mod study;
pub mod worker;

pub use db::{DbError, Location};
