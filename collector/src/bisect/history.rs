//! The commits that may still hold the change.

use crevasse_model::display;

use super::report::Commit;
use crate::error::{Error, Result};
use crate::git::Checkout;

pub(super) struct History<'a> {
    checkout: Checkout<'a>,
    /// The earliest commit known to be bad.
    pub bad: String,
    /// These and all their ancestors are good.
    good: Vec<String>,
    /// Commits that gave no verdict.
    passed_over: Vec<String>,
    /// How many of them came in a row just now.
    streak: u32,
}

impl<'a> History<'a> {
    pub(super) fn new(checkout: Checkout<'a>, good: &str, bad: &str) -> Result<Self> {
        if good == bad {
            return Err(Error::Usage(format!(
                "good and bad are the same commit, {}",
                display::commit(good)
            )));
        }
        if checkout
            .git(&["merge-base", "--is-ancestor", good, bad])
            .is_err()
        {
            return Err(Error::Usage(format!(
                "{} is no ancestor of {}: `good` must be the older end, even of an improvement",
                display::commit(good),
                display::commit(bad)
            )));
        }
        Ok(Self {
            checkout,
            bad: bad.to_owned(),
            good: vec![good.to_owned()],
            passed_over: Vec::new(),
            streak: 0,
        })
    }

    fn list(&self, order: &str) -> Result<Vec<String>> {
        let mut arguments = vec!["rev-list", order, &self.bad, "--not"];
        arguments.extend(self.good.iter().map(String::as_str));
        let listing = self.checkout.git(&arguments)?;
        Ok(listing
            .lines()
            .filter_map(|line| line.split(' ').next())
            .map(str::to_owned)
            .collect())
    }

    /// Newest first.
    pub(super) fn suspects(&self) -> Result<Vec<Commit>> {
        self.list("--topo-order")?
            .iter()
            .map(|commit| self.describe(commit))
            .collect()
    }

    /// The untried commit that best halves the suspects, merges included.
    pub(super) fn next(&self) -> Result<Option<String>> {
        let mut untried = self.list("--bisect-all")?;
        untried.retain(|commit| *commit != self.bad && !self.passed_over.contains(commit));
        // Broken commits come in stretches, so each one in a row doubles the step away from the middle.
        let step = ((1_usize << self.streak.min(20)) - 1).min(untried.len() / 2);
        Ok(untried.into_iter().nth(step))
    }

    pub(super) fn mark_good(&mut self, commit: String) {
        self.good.push(commit);
        self.streak = 0;
    }

    pub(super) fn mark_bad(&mut self, commit: String) {
        self.bad = commit;
        self.streak = 0;
    }

    pub(super) fn pass_over(&mut self, commit: String) {
        self.passed_over.push(commit);
        self.streak += 1;
    }

    /// The good commit against which to confirm the bad one: a parent that was measured, or else the
    /// last good commit.
    pub(super) fn baseline(&self) -> Result<String> {
        let parents = self
            .checkout
            .git(&["rev-parse", &format!("{}^@", self.bad)])?;
        let measured = parents
            .lines()
            .find(|parent| self.good.iter().any(|good| good == parent));
        Ok(measured
            .or(self.good.last().map(String::as_str))
            .unwrap_or_default()
            .to_owned())
    }

    pub(super) fn describe(&self, commit: &str) -> Result<Commit> {
        let text = self.checkout.git(&[
            "log",
            "-1",
            "--no-show-signature",
            "--format=%an%n%s",
            commit,
            "--",
        ])?;
        let (author, subject) = text.split_once('\n').unwrap_or((&text, ""));
        Ok(Commit {
            commit: commit.to_owned(),
            author: author.to_owned(),
            subject: subject.to_owned(),
        })
    }
}
