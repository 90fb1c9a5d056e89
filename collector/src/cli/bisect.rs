//! `collect bisect`

use crevasse_model::stats::turns::FIRST_LOOK;
use serde::Deserialize;

use super::options::{Format, ServerOptions, SuiteOptions, pair};
use crate::bisect::{self, Range, Request};
use crate::console::note;
use crate::delivery::Client;
use crate::error::{Error, Result};
use crate::job::WALL_TIME;
use crate::stop::Stop;
use crate::suite::Suite;
use crate::workspace::Pins;

#[derive(Debug, clap::Args)]
pub(super) struct BisectArgs {
    /// The id of an incident on the server, which gives the range, the test and the metric
    #[arg(required_unless_present_all = ["good", "bad", "test"])]
    incident: Option<u64>,
    /// The source to search [default: those that the incident saw change, else the first]
    #[arg(long, value_name = "NAME")]
    source: Option<String>,
    /// The older end of the range
    #[arg(long, value_name = "REVISION", requires = "bad")]
    good: Option<String>,
    /// The newer end of the range
    #[arg(long, value_name = "REVISION", requires = "good")]
    bad: Option<String>,
    /// The test to measure
    #[arg(long, value_name = "NAME")]
    test: Option<String>,
    /// The metric to compare [default: the incident's, else "Wall time"]
    #[arg(long, value_name = "NAME")]
    metric: Option<String>,
    /// Hold another source at this commit; may be repeated
    #[arg(long, value_name = "NAME=COMMIT", value_parser = pair)]
    revision: Vec<(String, String)>,
    /// The most measurements of one commit
    #[arg(long, value_name = "COUNT", default_value_t = 40,
          value_parser = clap::value_parser!(u32).range(i64::from(FIRST_LOOK)..=10_000))]
    max_repetitions: u32,
    /// The least relative difference that counts as a change
    #[arg(long, value_name = "FRACTION", default_value_t = 0.01, value_parser = fraction)]
    min_change: f64,
    /// How to print the outcome
    #[arg(long, default_value = "table")]
    format: Format,
    #[command(flatten)]
    suite: SuiteOptions,
    #[command(flatten)]
    server: ServerOptions,
}

/// The part of the server's incident that a bisection needs.
#[derive(Deserialize)]
struct Incident {
    machine: String,
    origin: Origin,
    revisions: Vec<Range>,
}

#[derive(Deserialize)]
struct Origin {
    test: String,
    metric: String,
    ratio: Option<f64>,
}

fn fraction(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|x| (0.0..1.0).contains(x))
        .ok_or("expected a fraction, as in 0.02 for 2%")
}

/// Tells whether a commit was found.
pub(super) fn bisect(args: BisectArgs) -> Result<bool> {
    let suite = args.suite.load()?;
    let request = args.request(&suite)?;
    let stop = Stop::on_signals();
    let _lock = args.suite.occupy(&suite, &stop)?;
    let outcome = bisect::bisect(&suite, &request, &stop);
    let report = stop.check().and(outcome)?;
    args.format.print(&report)?;
    Ok(report.culprit.is_some())
}

impl BisectArgs {
    fn request(&self, suite: &Suite) -> Result<Request> {
        let usage = |problem: &str| Error::Usage(format!("{} {problem}", suite.path.display()));
        let first = suite
            .file
            .source
            .first()
            .ok_or_else(|| usage("has no [[source]] to search"))?;
        let mut named = self
            .source
            .iter()
            .chain(self.revision.iter().map(|(name, _)| name));
        if let Some(unknown) = named.find(|name| suite.source(name).is_none()) {
            return Err(usage(&format!("has no source {unknown:?}")));
        }
        let mut request = Request {
            test: String::new(),
            metric: WALL_TIME.to_owned(),
            ranges: Vec::new(),
            pins: Pins::new(),
            rose: None,
            max_repetitions: self.max_repetitions,
            min_change: self.min_change,
        };
        if let Some(id) = self.incident {
            let client = Client::new(&self.server.settings(Some(suite)))?;
            self.adopt(
                client.get(&format!("incidents/{id}"), &Stop::default())?,
                suite,
                &mut request,
            );
        }
        request.test = self.test.clone().unwrap_or(request.test);
        request.metric = self.metric.clone().unwrap_or(request.metric);
        request.pins.extend(self.revision.iter().cloned());
        if let (Some(good), Some(bad)) = (self.good.clone(), self.bad.clone()) {
            request.ranges = vec![(
                self.source.as_ref().unwrap_or(&first.name).clone(),
                [good, bad],
            )];
        }
        if request.ranges.is_empty() {
            let problem = "has no source to search whose revision changed in this incident; \
                           look at the incident's environment, or give --good and --bad";
            return Err(usage(problem));
        }
        Ok(request)
    }

    fn adopt(&self, incident: Incident, suite: &Suite, request: &mut Request) {
        if incident.machine != suite.machine() {
            note!(
                "warning: the incident is from {}, and this is {}",
                incident.machine,
                suite.machine()
            );
        }
        let Origin {
            test,
            metric,
            ratio,
        } = incident.origin;
        (request.test, request.metric) = (test, metric);
        request.rose = ratio
            .filter(|_| self.test.is_none() && self.metric.is_none())
            .map(|ratio| ratio > 1.0);
        for Range {
            name,
            before,
            after,
        } in incident.revisions
        {
            let (Some(before), Some(after)) = (before, after) else {
                continue;
            };
            let chosen = self.source.as_ref().is_none_or(|source| *source == name);
            if before != after && suite.source(&name).is_none() {
                note!("warning: {name} changed too, but is no source of the suite");
            } else if before != after && chosen {
                request.ranges.push((name.clone(), [before.clone(), after]));
            }
            request.pins.insert(name, before);
        }
        let position = |name: &String| {
            suite
                .file
                .source
                .iter()
                .position(|source| source.name == *name)
        };
        request.ranges.sort_by_key(|(name, _)| position(name));
    }
}
