//! The outcome of a bisection, as JSON and for people.

use std::fmt;

use crevasse_model::display;
use crevasse_model::stats::turns::Ratio;
use serde::Serialize;

#[derive(Debug, Default, Serialize)]
pub(crate) struct Report {
    pub test: String,
    pub metric: String,
    pub source: String,
    /// The bad end over the good end.
    pub change: Option<Ratio>,
    pub culprit: Option<Culprit>,
    /// Why there is no culprit.
    pub undecided: Option<String>,
    /// Without a culprit, the commits that may still be it, newest first.
    pub suspects: Vec<Commit>,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Commit {
    pub commit: String,
    pub author: String,
    pub subject: String,
}

#[derive(Debug, Serialize)]
pub(crate) struct Culprit {
    #[serde(flatten)]
    pub commit: Commit,
    /// Over the last good commit before it, from fresh measurements.
    pub change: Ratio,
}

#[derive(Debug, Serialize)]
pub(crate) struct Step {
    #[serde(flatten)]
    pub commit: Commit,
    pub verdict: Verdict,
    /// Over the good end.
    pub change: Option<Ratio>,
    /// Why it was skipped.
    pub reason: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    Good,
    Bad,
    Skipped,
    Unclear,
}

impl fmt::Display for Commit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", display::commit(&self.commit), self.subject)
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = match self.verdict {
            Verdict::Good => "good",
            Verdict::Bad => "bad",
            Verdict::Skipped => "skipped",
            Verdict::Unclear => "unclear",
        };
        let detail = self
            .change
            .map(|size| size.to_string())
            .or_else(|| self.reason.clone());
        write!(
            f,
            "{verdict:7}  {}: {}",
            self.commit,
            detail.unwrap_or_default()
        )
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {}", self.metric, self.test)?;
        if let Some(change) = self.change {
            write!(f, " over the range of {}: {change}", self.source)?;
        }
        writeln!(f)?;
        for step in &self.steps {
            writeln!(f, "  {step}")?;
        }
        if let Some(Culprit { commit, change }) = &self.culprit {
            writeln!(
                f,
                "\nThe change came with {}\n  {} ({})\n  {change}",
                commit.commit, commit.subject, commit.author
            )?;
            let share = self
                .change
                .map_or(1.0, |whole| change.ratio.ln() / whole.ratio.ln());
            if share < 0.75 {
                writeln!(
                    f,
                    "That is {} of the whole change; other commits may add the rest.",
                    display::share(share)
                )?;
            }
        }
        if let Some(reason) = &self.undecided {
            writeln!(f, "\nCannot decide: {reason}.")?;
        }
        if !self.suspects.is_empty() {
            writeln!(
                f,
                "The change lies in {}:",
                display::plural(self.suspects.len(), "commit")
            )?;
        }
        self.suspects
            .iter()
            .try_for_each(|commit| writeln!(f, "  {commit}"))
    }
}
