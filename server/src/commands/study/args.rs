//! The arguments of `crevasse study`.

use std::path::PathBuf;

use chrono::NaiveDate;
use crevasse_collector::formats::ReadArgs;
use crevasse_dashboard::study::{Kind, Request};

use crate::commands::StoreOptions;
use crate::output::Format;

const CHOOSING: &str = "TESTS is a test's name, whole words of it, a pattern with * and ?, \
    PARAMETER=VALUE or machine=NAME. A baseline and a variant pair up where the rest of their \
    names is the same.";

#[derive(clap::Args)]
#[command(after_help = "Examples:
  crevasse study list results/
  crevasse study speedup results/ --baseline off --variant on --plot boxes.svg --show boxes
  crevasse study scaling results/ --over nodes --work elements,steps
  crevasse study proportions --project ice --test solve")]
pub(in crate::commands) struct Args {
    #[command(subcommand)]
    pub(super) command: Command,
}

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Suggest the studies that the data allow, as commands
    List(Source),
    /// How many times as fast a variant is as its baseline, on each machine and timer
    #[command(after_help = CHOOSING)]
    Speedup(Sides),
    /// How many times as much a variant costs as its baseline
    #[command(after_help = CHOOSING)]
    Overhead(Sides),
    /// Weak and strong scaling: time, efficiency, throughput and simulated years per day
    Scaling(Scaling),
    /// Timers as shares of a total
    Proportions(Proportions),
}

#[derive(clap::Args)]
pub(super) struct Sides {
    /// The plain tests
    #[arg(long, value_name = "TESTS")]
    baseline: Option<String>,
    /// The tests to set against them [default: all others]
    #[arg(long, value_name = "TESTS", alias = "contender")]
    variant: Option<String>,
    /// A metric or a pattern; may be repeated [default: the total; for a few pairs, the longest
    /// timers]
    #[arg(long, value_name = "NAME")]
    metric: Vec<String>,
    /// Set the ratios against this parameter, such as a mesh size
    #[arg(long, value_name = "PARAMETER")]
    over: Option<String>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(clap::Args)]
pub(super) struct Scaling {
    /// What counts the resources [default: nodes, gpus, ranks or threads, whichever varies]
    #[arg(long, value_name = "PARAMETER")]
    over: Option<String>,
    /// The timer [default: the total]
    #[arg(long, value_name = "NAME")]
    metric: Option<String>,
    /// The parameters and numbers whose product is the work, as in elements,steps; 1 for constant
    /// work [default: the size times the steps, where tests state them]
    #[arg(long, value_name = "FACTORS")]
    work: Option<String>,
    /// The same for the simulated seconds, as in steps,300 [default: simulated_seconds]
    #[arg(long, value_name = "FACTORS")]
    simulated: Option<String>,
    /// The value of the parameter at which the efficiency is 100% [default: the least]
    #[arg(long, value_name = "VALUE")]
    reference: Option<String>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(clap::Args)]
pub(super) struct Proportions {
    /// The timer that is the whole [default: the longest outermost one]
    #[arg(long, value_name = "NAME")]
    total: Option<String>,
    /// A timer to stack, or a pattern; may be repeated [default: the largest inside the total]
    #[arg(long, value_name = "NAME")]
    part: Vec<String>,
    /// Order the tests by this parameter
    #[arg(long, value_name = "PARAMETER")]
    over: Option<String>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(clap::Args)]
pub(super) struct Common {
    /// Only these tests: a name, words of it, a pattern or PARAMETER=VALUE; may be repeated
    #[arg(long, value_name = "TESTS")]
    test: Vec<String>,
    /// Only the runs on this machine; may be repeated
    #[arg(long, value_name = "MACHINE")]
    on: Vec<String>,
    /// Also draw a plot, into a .svg or .png file
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Which plot: speedup, overhead or boxes; for scaling, efficiency, time, speedup, throughput
    /// or sypd [default: the first]
    #[arg(long, value_name = "PLOT", requires = "plot")]
    pub show: Option<String>,
    #[command(flatten)]
    pub source: Source,
}

#[derive(clap::Args)]
pub(super) struct Source {
    /// Files or folders of results [default: the database]
    #[arg(value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// The project, where there are several
    #[arg(long)]
    pub project: Option<String>,
    /// Leave out the runs after this day
    #[arg(long, value_name = "YYYY-MM-DD")]
    pub until: Option<NaiveDate>,
    /// The branch whose runs in files count [default: the main branch, else the only one]
    #[arg(long, requires = "paths")]
    pub branch: Option<String>,
    /// The confidence of intervals [default: 0.99, or that of the configuration]
    #[arg(long, value_name = "SHARE")]
    pub confidence: Option<f64>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub format: Format,
    #[command(flatten)]
    pub store: StoreOptions,
    #[command(flatten)]
    pub read: ReadArgs,
}

impl Common {
    fn request(&self, kind: Kind) -> Request {
        // In files, --machine names the machine. The database knows it, so there it chooses one.
        let stored = self
            .source
            .read
            .options
            .machine
            .iter()
            .filter(|_| self.source.paths.is_empty());
        Request::new(kind)
            .with("test", &self.test)
            .with("on", self.on.iter().chain(stored))
    }
}

impl Sides {
    pub fn request(&self, kind: Kind) -> Request {
        (self.common.request(kind))
            .with("baseline", &self.baseline)
            .with("variant", &self.variant)
            .with("metric", &self.metric)
            .with("over", &self.over)
    }
}

impl Scaling {
    pub fn request(&self) -> Request {
        (self.common.request(Kind::Scaling))
            .with("over", &self.over)
            .with("metric", &self.metric)
            .with("work", &self.work)
            .with("simulated", &self.simulated)
            .with("reference", &self.reference)
    }
}

impl Proportions {
    pub fn request(&self) -> Request {
        (self.common.request(Kind::Proportions))
            .with("total", &self.total)
            .with("part", &self.part)
            .with("over", &self.over)
    }
}
