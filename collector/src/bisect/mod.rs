//! Finds the commit that changed a metric.

mod builds;
mod history;
mod report;

use crevasse_model::display;
use crevasse_model::stats::turns::{Ratio, SequentialTest};
use serde::Deserialize;

pub(crate) use report::Report;

use crate::console::note;
use crate::error::{Error, Result};
use crate::git::Checkout;
use crate::stop::Stop;
use crate::suite::Suite;
use crate::trial::Target;
use crate::workspace::{Pins, Workspace};
use builds::{Builds, Slot};
use history::History;
use report::{Culprit, Step, Verdict};

/// So many commits between the two levels mean a gradual change, or too much noise.
const MAX_UNCLEAR: usize = 3;

/// The revisions of a source before and after a change.
#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Range {
    pub name: String,
    pub before: Option<String>,
    pub after: Option<String>,
}

pub(crate) struct Request {
    pub test: String,
    pub metric: String,
    /// The sources to search, in order, each with its good and bad revision.
    pub ranges: Vec<(String, [String; 2])>,
    /// The revisions of sources while they are not being searched.
    pub pins: Pins,
    /// Whether the metric is known to have risen.
    pub rose: Option<bool>,
    pub max_repetitions: u32,
    pub min_change: f64,
}

/// A bisection of one source.
struct Search<'r, 'a> {
    builds: &'r mut Builds<'a>,
    pins: Pins,
    history: History<'a>,
    report: Report,
}

/// The caller holds the work folder's lock.
pub(crate) fn bisect(suite: &Suite, request: &Request, stop: &Stop) -> Result<Report> {
    let usual = Workspace::new(suite)?;
    let target = Target::find(&usual, &request.test, &request.metric)?;
    let mut builds = Builds::new(
        suite,
        target,
        SequentialTest::new(request.max_repetitions, request.min_change),
        stop,
    )?;
    note!("checkouts and logs are in {}", builds.folder().display());

    // Every source is fixed to a commit, so that a push during the search changes nothing.
    let mut pins = Pins::new();
    for source in &suite.file.source {
        let wanted = request.pins.get(&source.name).or(source.branch.as_ref());
        let commit = resolve(
            &usual,
            &builds,
            &source.name,
            wanted.map_or("HEAD", String::as_str),
        )?
        .0;
        pins.insert(source.name.clone(), commit);
    }
    let mut last = Report::default();
    for (source, [good, bad]) in &request.ranges {
        let (good, _) = resolve(&usual, &builds, source, good)?;
        let (bad, checkout) = resolve(&usual, &builds, source, bad)?;
        let report = Report {
            test: builds.target.name(),
            metric: builds.target.metric.clone(),
            source: source.clone(),
            ..Report::default()
        };
        let history = History::new(checkout, &good, &bad)?;
        let mut search = Search {
            builds: &mut builds,
            pins: pins.clone(),
            history,
            report,
        };
        match search.compare_ends(&good, &bad, request.rose)? {
            Some(rose) => return search.narrow(rose),
            None => last = search.report,
        }
        // The ranges tried so far add up to the whole change, whichever source holds it.
        pins.insert(source.clone(), bad);
    }
    Ok(last)
}

/// The hash of a revision, and a clone that holds its history.
fn resolve<'a>(
    usual: &Workspace,
    builds: &Builds<'a>,
    source: &str,
    revision: &str,
) -> Result<(String, Checkout<'a>)> {
    let unknown = || Error::Usage(format!("the suite has no source {source:?}"));
    let index = usual
        .places
        .iter()
        .position(|place| place.source.name == source)
        .ok_or_else(unknown)?;
    let clone = builds.workspace(Slot::Candidate).places[index]
        .own_clone(builds.stop)?
        .ok_or_else(unknown)?;
    clone.fetch()?;
    // In the user's own checkout, a name such as `origin/main` means what it means there.
    let place = &usual.places[index];
    let commit = match place.origin {
        Some(_) => clone.find(revision),
        None => Checkout {
            folder: place.folder.clone(),
            stop: builds.stop,
        }
        .commit(revision)
        .and_then(|hash| clone.find(&hash)),
    };
    let missing = |cause| {
        Error::Usage(format!(
            "cannot find {revision:?} in the source {source:?}: {cause}"
        ))
    };
    Ok((commit.map_err(missing)?, clone.checkout))
}

impl Search<'_, '_> {
    fn load(&mut self, slot: Slot, commit: &str) -> Result<Option<String>> {
        self.pins
            .insert(self.report.source.clone(), commit.to_owned());
        self.builds.load(slot, &self.pins)
    }

    /// Builds two commits and measures whether they differ, and by how much.
    fn compare(
        &mut self,
        [(first, before), (second, after)]: [(Slot, &str); 2],
    ) -> Result<(Option<bool>, Option<Ratio>)> {
        let unusable = |commit: &str, cause| {
            Error::Measurement(format!(
                "cannot measure {}: {cause}",
                display::commit(commit)
            ))
        };
        for (slot, commit) in [(first, before), (second, after)] {
            if let Some(cause) = self.load(slot, commit)? {
                return Err(unusable(commit, cause));
            }
        }
        let comparison = self
            .builds
            .compare([first, second], |sequential, [before, after]| {
                sequential.differs(before, after)
            })?;
        let comparison = comparison
            .map_err(|(slot, cause)| unusable(if slot == first { before } else { after }, cause))?;
        Ok((
            comparison.verdict,
            Ratio::of(&comparison.samples[0], &comparison.samples[1]),
        ))
    }

    /// Whether the metric rose over the range; none if the change does not show.
    fn compare_ends(
        &mut self,
        good: &str,
        bad: &str,
        expected: Option<bool>,
    ) -> Result<Option<bool>> {
        note!(
            "comparing {} and {} of {}",
            display::commit(good),
            display::commit(bad),
            self.report.source
        );
        let (differs, change) = self.compare([(Slot::Good, good), (Slot::Bad, bad)])?;
        self.report.change = change;
        let rose = change.is_some_and(|size| size.ratio > 1.0);
        let reason = match differs {
            Some(true) if expected.is_none_or(|expected| expected == rose) => {
                return Ok(Some(rose));
            }
            Some(true) => "here the metric moves the other way than in the incident",
            Some(false) => {
                "the two ends measure the same here, so the cause may lie in the machine or its software"
            }
            None => {
                "the two ends do not differ by more than the noise; more --max-repetitions may tell them apart"
            }
        };
        note!("{}: {reason}", self.report.source);
        self.report.undecided = Some(reason.to_owned());
        Ok(None)
    }

    fn narrow(mut self, rose: bool) -> Result<Report> {
        let unclear = |report: &Report| {
            report
                .steps
                .iter()
                .filter(|step| step.verdict == Verdict::Unclear)
                .count()
        };
        while unclear(&self.report) < MAX_UNCLEAR
            && let Some(commit) = self.history.next()?
        {
            let step = self.try_commit(&commit, rose)?;
            note!("{step}");
            match step.verdict {
                Verdict::Good => self.history.mark_good(commit),
                Verdict::Bad => self.history.mark_bad(commit),
                Verdict::Skipped | Verdict::Unclear => self.history.pass_over(commit),
            }
            self.report.steps.push(step);
        }
        let suspects = self.history.suspects()?;
        let reason = if let [only] = &suspects[..] {
            // Fresh samples: one wrong verdict on the way would otherwise blame an innocent commit.
            let baseline = self.history.baseline()?;
            note!("confirming {only}");
            match self.compare([(Slot::Good, &baseline), (Slot::Candidate, &only.commit)])? {
                (Some(true), Some(change)) if (change.ratio > 1.0) == rose => {
                    self.report.culprit = Some(Culprit {
                        commit: only.clone(),
                        change,
                    });
                    return Ok(self.report);
                }
                _ => {
                    let reason = format!(
                        "the search ended at {only}, but measuring it again shows no clear change"
                    );
                    self.report.undecided = Some(reason);
                    return Ok(self.report);
                }
            }
        } else if unclear(&self.report) > 0 {
            "some commits are not clearly nearer to either end; the change may be spread over several, or be small beside the noise"
        } else {
            "the commits in between do not build or run"
        };
        self.report.undecided = Some(reason.to_owned());
        self.report.suspects = suspects;
        Ok(self.report)
    }

    fn try_commit(&mut self, commit: &str, rose: bool) -> Result<Step> {
        let mut step = Step {
            commit: self.history.describe(commit)?,
            verdict: Verdict::Skipped,
            change: None,
            reason: None,
        };
        note!("trying {}", step.commit);
        step.reason = self.load(Slot::Candidate, commit)?;
        if step.reason.is_some() {
            return Ok(step);
        }
        match self.builds.compare(
            [Slot::Good, Slot::Bad, Slot::Candidate],
            |sequential, [good, bad, candidate]| {
                sequential.is_above_halfway([good, bad], candidate)
            },
        )? {
            Ok(comparison) => {
                step.change = Ratio::of(&comparison.samples[0], &comparison.samples[2]);
                step.verdict = match comparison.verdict {
                    Some(above) if above == rose => Verdict::Bad,
                    Some(_) => Verdict::Good,
                    None => Verdict::Unclear,
                };
            }
            Err((Slot::Candidate, cause)) => step.reason = Some(cause),
            Err((_, cause)) => {
                return Err(Error::Measurement(format!(
                    "an end of the range no longer runs: {cause}"
                )));
            }
        }
        Ok(step)
    }
}
