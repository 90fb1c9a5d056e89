//! Investigations and bisections, as JSON and for people.

use std::fmt;

use crevasse_model::display;
use crevasse_model::investigation::{Commit, Experiment, Outcome, Purpose, Record, Trial, Verdict};
use crevasse_model::stats::turns::Ratio;
use serde::Serialize;

/// What `collect investigate` prints.
#[derive(Serialize)]
pub(crate) struct Reports {
    pub items: Vec<Record>,
}

/// What `collect bisect` prints.
#[derive(Serialize)]
pub(crate) struct BisectReport<'a> {
    test: &'a str,
    metric: &'a str,
    source: &'a str,
    /// The bad end over the good end.
    change: Option<Ratio>,
    culprit: Option<Culprit<'a>>,
    /// Why there is no culprit.
    undecided: Option<String>,
    suspects: &'a [Commit],
    steps: Vec<Step<'a>>,
    #[serde(skip)]
    record: &'a Record,
}

#[derive(Serialize)]
struct Culprit<'a> {
    #[serde(flatten)]
    commit: &'a Commit,
    change: Ratio,
}

#[derive(Serialize)]
pub(super) struct Step<'a> {
    #[serde(flatten)]
    commit: &'a Commit,
    verdict: Outcome,
    /// Over the good build that it was measured with.
    change: Option<Ratio>,
    /// Why it was skipped.
    reason: Option<&'a str>,
}

/// The names of a trial's builds in jobs and logs.
pub(super) fn build_names(trial: &Trial) -> &'static [&'static str] {
    match (trial.purpose, trial.builds.len()) {
        (Purpose::Bisect, _) => &["good", "bad", "candidate"],
        (Purpose::Confirm, _) => &["parent", "candidate"],
        (_, 1) => &["new"],
        _ => &["old", "new"],
    }
}

pub(super) fn intent(trial: &Trial) -> String {
    match (trial.purpose, &trial.commit) {
        (Purpose::Confirm, Some(commit)) => format!("confirming {commit}"),
        (_, Some(commit)) => format!("trying {commit}"),
        _ if trial.builds.len() == 1 => "running the test again".to_owned(),
        _ => "comparing the old code with the new".to_owned(),
    }
}

/// A finished step of a bisection.
pub(super) fn step(experiment: &Experiment) -> Option<Step<'_>> {
    let commit = experiment.commit.as_ref();
    Some(Step {
        commit: commit.filter(|_| experiment.purpose == Purpose::Bisect)?,
        verdict: experiment.outcome?,
        change: experiment.change().filter(|_| experiment.reason.is_none()),
        reason: experiment.reason.as_deref(),
    })
}

/// Why no commit is named.
fn no_culprit(record: &Record) -> Option<String> {
    let level = record
        .over_history
        .map(|ratio| ratio.to_string())
        .unwrap_or_default();
    match record.verdict {
        Verdict::Machine => Some(format!(
            "it is the machine: the old code too is off its history, by {level}"
        )),
        Verdict::Noise => Some(format!(
            "it was noise: measured again, it is {level} from its history"
        )),
        _ => record.reason.clone(),
    }
}

impl<'a> BisectReport<'a> {
    /// `source` is the one to name if no commit points to another.
    pub(crate) fn new(record: &'a Record, source: &'a str) -> Self {
        let culprit = record.culprit.as_ref().map(|culprit| Culprit {
            commit: &culprit.commit,
            change: culprit.change,
        });
        let is_narrowed = record.verdict == Verdict::Code;
        let suspects = if is_narrowed {
            &record.suspects[..]
        } else {
            &[]
        };
        let blamed = culprit
            .as_ref()
            .map(|culprit| culprit.commit)
            .or(suspects.first());
        Self {
            test: &record.assignment.test,
            metric: &record.assignment.metric,
            source: blamed.map_or(source, |commit| &commit.source),
            change: record.new_over_old,
            culprit,
            undecided: no_culprit(record),
            suspects,
            steps: record.experiments.iter().filter_map(step).collect(),
            record,
        }
    }
}

impl fmt::Display for Step<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let change = self.change.map(|change| change.to_string());
        let detail = change.as_deref().or(self.reason).unwrap_or_default();
        write!(f, "{:7}  {}: {detail}", self.verdict.as_str(), self.commit)
    }
}

impl fmt::Display for BisectReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let record = self.record;
        write!(f, "{} of {}", self.metric, self.test)?;
        if let Some(change) = self.change {
            write!(f, ", new code over old: {change}")?;
        }
        writeln!(f)?;
        for step in &self.steps {
            writeln!(f, "  {step}")?;
        }
        if let Some(Culprit { commit, change }) = &self.culprit {
            writeln!(
                f,
                "\nThe change came with {} of {}",
                commit.commit, commit.source
            )?;
            writeln!(f, "  {} ({})\n  {change}", commit.subject, commit.author)?;
        }
        if let Some(share) = record.partial_share().map(display::share) {
            writeln!(
                f,
                "That is {share} of the whole change; other commits may add the rest."
            )?;
        }
        match (&self.undecided, record.verdict) {
            (Some(reason), Verdict::Machine | Verdict::Noise) => {
                writeln!(f, "\nNo commit is to blame; {reason}.")?
            }
            (Some(reason), _) if record.finished => writeln!(f, "\nCannot decide: {reason}.")?,
            (Some(reason), _) => writeln!(f, "\nNot finished: {reason}. It will go on from here.")?,
            (None, _) => {}
        }
        if !self.suspects.is_empty() {
            writeln!(
                f,
                "The change lies in {}:",
                display::plural(record.remaining, "commit")
            )?;
        }
        self.suspects
            .iter()
            .try_for_each(|commit| writeln!(f, "  {commit}"))
    }
}

impl fmt::Display for Reports {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.items.is_empty() {
            return writeln!(f, "nothing to investigate");
        }
        for record in &self.items {
            let executions = display::plural(record.executions as usize, "execution");
            let builds = display::plural(record.builds as usize, "build");
            write!(f, "\n{}", BisectReport::new(record, ""))?;
            writeln!(
                f,
                "Verdict: {}, after {executions} and {builds}.",
                record.verdict.as_str()
            )?;
        }
        Ok(())
    }
}
