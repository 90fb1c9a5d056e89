//! What the user can say about files that do not say it themselves.

use std::path::Path;

use clap::builder::NonEmptyStringValueParser;
use crevasse_model::Time;
use encoding_rs::Encoding;

use super::log::regex::MetricRegex;
use super::name_pattern::NamePattern;
use super::recipe::Recipe;
use super::time;

/// The options of every command that reads files.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading files")]
pub struct ReadOptions {
    /// The machine of every run [default: what the file says, else its folder's name]
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    pub machine: Option<String>,

    /// The test of a file that names none [default: the file's name without its date]
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    pub test_name: Option<String>,

    /// The date or time of a file that states none [default: from its name, else when it was last
    /// modified]
    #[arg(long, value_name = "DATE", value_parser = time::parse_unambiguous)]
    pub date: Option<Time>,

    /// Take the test, date, machine and parameters from each file's name, as in
    /// '{test}-n{nodes}-{date}.log'
    #[arg(long, value_name = "PATTERN")]
    pub name_pattern: Option<NamePattern>,

    /// Read metrics from lines of text, as in '(?<metric>\w+) took (?<value>\S+) (?<unit>\w+)'; may
    /// be repeated
    #[arg(long, value_name = "REGEX")]
    pub regex: Vec<MetricRegex>,

    /// How to read a date like 01/02/2024 when no other row settles it
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,

    /// The decimal mark of a CSV file, when no row settles what 1,234 means
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Decimal>,

    /// The encoding of text that is neither UTF-8 nor UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    pub encoding: Option<&'static Encoding>,

    /// Make each value of this table column a test of its own; may be repeated
    #[arg(long, value_name = "COLUMN")]
    pub split_by: Vec<String>,

    /// Let a compressed file expand to this many MiB [default: 256, or 200 times its size]
    #[arg(long, value_name = "MIB")]
    pub max_size: Option<u64>,
}

/// [`ReadOptions`], and the user's recipes.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct ReadArgs {
    /// All the other options.
    #[command(flatten)]
    pub options: ReadOptions,

    /// Read logs with this recipe too; may be repeated (see `crevasse formats`)
    #[arg(long = "recipe", value_name = "FILE", value_parser = recipe, help_heading = "Reading files")]
    pub recipes: Vec<Recipe>,
}

impl From<ReadOptions> for ReadArgs {
    fn from(options: ReadOptions) -> Self {
        Self {
            options,
            recipes: Vec::new(),
        }
    }
}

fn recipe(path: &str) -> Result<Recipe, String> {
    Recipe::load(Path::new(path)).map_err(|error| error.problem.to_string())
}

/// The order of day and month in a date whose year comes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
}

/// The mark between the whole and the fractional part of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

fn encoding(label: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| "unknown encoding; try windows-1252, latin1, macintosh or shift_jis".into())
}
