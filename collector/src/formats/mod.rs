//! Reads the files and the output in which codes report their timers.
//!
//! [`read_paths`] and [`Stream`] turn files and folders into runs; [`read_output`] reads what one
//! test of a suite printed. The format is recognised from the content, whatever the file's name.

mod error;
mod file;
mod json;
mod limits;
mod log;
mod name_pattern;
mod options;
mod origin;
mod output;
mod results;
mod source;
mod stream;
mod table;
mod time;
mod walk;

pub use error::{Problem, ReadError, Warning};
pub use file::ParquetReader;
pub use log::regex::MetricRegex;
pub use name_pattern::NamePattern;
pub use options::{DateOrder, Decimal, ReadOptions};
pub use output::{FormatName, Output, OutputFormat, read_output};
pub use source::decode_text;
pub use stream::{Event, Loaded, Progress, Stream, read_paths};
pub use table::{cell, export};
