//! Three checkouts with their builds: the two ends of a range, and the commit on trial.
//!
//! Measuring all three in turns, in one allocation, makes a verdict immune to a machine that drifts
//! and to nodes that differ.

use std::path::{Path, PathBuf};

use crevasse_model::stats::turns::SequentialTest;

use crate::console::note;
use crate::error::{Error, Result};
use crate::stop::Stop;
use crate::suite::{Suite, Test};
use crate::trial::{self, JobRunner, Target};
use crate::workspace::{Pins, Workspace};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Slot {
    Good,
    Bad,
    Candidate,
}

const NAMES: [&str; 3] = ["good", "bad", "candidate"];

pub(super) struct Builds<'a> {
    workspaces: Vec<Workspace<'a>>,
    folder: PathBuf,
    jobs: JobRunner,
    pub target: Target,
    pub sequential: SequentialTest,
    pub stop: &'a Stop,
}

/// The samples of some slots, and what they showed.
pub(super) struct Comparison<T, const N: usize> {
    pub samples: [Vec<f64>; N],
    /// None if the repetitions ran out first.
    pub verdict: Option<T>,
}

/// A slot whose test failed, and why.
pub(super) type FailedSlot = (Slot, String);

impl<'a> Builds<'a> {
    pub(super) fn new(
        suite: &'a Suite,
        target: Target,
        sequential: SequentialTest,
        stop: &'a Stop,
    ) -> Result<Self> {
        let folder = suite.work_dir.join("bisect");
        let workspace = |name| Workspace::isolated(suite, &folder.join(name), stop);
        Ok(Self {
            workspaces: NAMES.into_iter().map(workspace).collect::<Result<_>>()?,
            jobs: JobRunner::open(folder.join("jobs"))?,
            folder,
            target,
            sequential,
            stop,
        })
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(super) fn workspace(&self, slot: Slot) -> &Workspace<'a> {
        &self.workspaces[slot as usize]
    }

    fn test(&self, slot: Slot) -> Result<Test> {
        let mut test = self.workspace(slot).expander.test(&self.target.variant)?;
        test.name = NAMES[slot as usize].to_owned();
        Ok(test)
    }

    /// Checks out and builds. Gives the reason if the revisions are of no use.
    pub(super) fn load(&self, slot: Slot, pins: &Pins) -> Result<Option<String>> {
        let workspace = self.workspace(slot);
        let test = self.test(slot)?;
        let problem = match workspace.update(pins, self.stop) {
            // An old commit may name a submodule that no longer exists.
            Err(error @ Error::Git { .. }) => Some(error.to_string()),
            updated => {
                updated?;
                let logs = self.folder.join(&test.name);
                let broken = workspace.build(std::slice::from_ref(&test), &logs, self.stop)?;
                broken.blocking(&test.needs).map(trial::one_line)
            }
        };
        self.stop.check()?;
        Ok(problem)
    }

    /// Measures the slots in turns until `decide` has a verdict or the repetitions run out.
    pub(super) fn compare<T, const N: usize>(
        &mut self,
        slots: [Slot; N],
        decide: impl Fn(&SequentialTest, [&[f64]; N]) -> Option<T>,
    ) -> Result<Result<Comparison<T, N>, FailedSlot>> {
        let mut comparison = Comparison {
            samples: slots.map(|_| Vec::new()),
            verdict: None,
        };
        for turns in self.sequential.looks() {
            let repetitions = turns - comparison.samples[0].len() as u32;
            if !comparison.samples[0].is_empty() {
                note!("not clear yet; measuring {repetitions} more times");
            }
            let tests = slots
                .iter()
                .map(|&slot| self.test(slot))
                .collect::<Result<_>>()?;
            let outcomes = self.jobs.measure(
                &self.workspaces[0],
                &self.target,
                tests,
                repetitions,
                self.stop,
            )?;
            for ((slot, outcome), values) in
                slots.into_iter().zip(outcomes).zip(&mut comparison.samples)
            {
                match outcome {
                    Ok(samples) => values.extend(samples.values),
                    Err(cause) => return Ok(Err((slot, cause))),
                }
            }
            comparison.verdict = decide(
                &self.sequential,
                comparison.samples.each_ref().map(Vec::as_slice),
            );
            if comparison.verdict.is_some() {
                break;
            }
        }
        Ok(Ok(comparison))
    }
}
