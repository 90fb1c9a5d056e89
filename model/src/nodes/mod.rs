//! How much slower each node makes the tests that run on it.
//!
//! Everything is learnt from *moves*: how far a test's timers shifted from one run to the next, and
//! which nodes it left and gained. A change in the code spoils one move and leaves the others true.

mod evidence;
mod fit;
mod placement;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use crate::series::{Interval, RunKey};
use crate::stats;
use fit::{Effect, Fit};
use placement::Label;
pub(crate) use placement::Placement;
pub use placement::{HOST, HOSTS, MAX_HOSTS, host_list, hosts, names_hosts, of_run};

/// For how many runs of its machine a job is remembered.
const REMEMBERED_RUNS: u32 = 400;

/// The most labels and moves that are remembered, which bounds a night's work on a wide machine.
const MAX_ENTRIES: usize = 50_000;

/// A fact with more values than this describes runs rather than kinds of node.
const FEW_VALUES: usize = 8;

/// The least effect for which a node is called slow: 2%, as a logarithm.
const LEAST_SLOW: f64 = 0.0198;

/// What one node, or one value of a fact, does to the tests that run on it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeEffect {
    /// [`HOST`], or the name of a fact such as `cpu`.
    pub fact: String,
    /// The node's name, or the fact's value.
    pub value: String,
    /// How many runs used it.
    pub runs: u32,
    /// The time of the median timer with it over that without; none if no test ever moved.
    pub ratio: Option<f64>,
    /// The 99% interval of the ratio.
    pub ci: Option<Interval>,
    /// Whether it is slow now, beyond doubt and by at least 2%.
    pub slow: bool,
    /// The first run that showed it slow, if it was not always.
    pub since: Option<RunKey>,
    /// The others of the same fact that ran with it too regularly to be told apart from it.
    pub together: Vec<String>,
}

/// Counts a machine's jobs. A job is the tests of one run that had the same nodes.
pub(crate) type JobId = u32;

/// The numbers of a label's fact and of the label itself.
type Key = (u32, u32);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Job {
    run: RunKey,
    night: u32,
    /// Ascending.
    keys: Vec<Key>,
    /// How much slower its nodes are than ordinary ones, as a logarithm.
    offset: f64,
}

/// The median shift of the logarithms of the timers that went from one job to another.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Move {
    from: JobId,
    to: JobId,
    shift: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Seen {
    key: Key,
    runs: u32,
    last_night: u32,
}

/// One machine's recent jobs, and the effects that they show.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Nodes {
    labels: BTreeMap<Label, Seen>,
    /// How many numbers labels and facts have been given.
    numbered: u32,
    jobs: VecDeque<Job>,
    /// The id of the oldest job.
    first_job: JobId,
    /// In the order of their later jobs.
    moves: Vec<Move>,
    effects: Vec<Effect>,
}

impl Nodes {
    /// Records one of tonight's jobs; none if nothing is known of where it ran.
    pub(crate) fn add_job(&mut self, run: RunKey, night: u32, at: &Placement) -> Option<JobId> {
        let mut keys: Vec<Key> = at.labels.iter().map(|l| self.key(l, night)).collect();
        if keys.is_empty() {
            return None;
        }
        keys.sort_unstable();
        self.jobs.push_back(Job {
            run,
            night,
            keys,
            offset: 0.0,
        });
        Some(self.first_job + self.jobs.len() as JobId - 1)
    }

    /// Learns from tonight's shifts: each timer's logarithm less its last, by its old and new job.
    pub(crate) fn learn(&mut self, night: u32, shifts: BTreeMap<(JobId, JobId), Vec<f64>>) {
        let mut moves: Vec<Move> = shifts
            .into_iter()
            .filter_map(|((from, to), shifts)| {
                let shift = stats::median(&shifts)?;
                Some(Move { from, to, shift })
            })
            .collect();
        moves.sort_by_key(|moved| moved.to);
        self.moves.extend(moves);
        self.forget(night);

        let mut fit = Fit::new(self);
        fit.find_effects();
        let (effects, offsets) = fit.finish();
        self.effects = effects;
        for (job, offset) in self.jobs.iter_mut().zip(offsets) {
            job.offset = offset;
        }
    }

    /// Whether any node is known to differ from the others.
    pub(crate) fn differ(&self) -> bool {
        !self.effects.is_empty()
    }

    /// How much slower a job's nodes are than ordinary ones; none once the job is forgotten.
    pub(crate) fn offset(&self, job: JobId) -> Option<f64> {
        Some(self.job(job)?.offset)
    }

    /// The nodes and facts that make a job slower or faster, spelled for people.
    pub(crate) fn culprits(&self, job: JobId) -> Vec<String> {
        let Some(job) = self.job(job) else {
            return Vec::new();
        };
        let keys: BTreeSet<Key> = self
            .effects
            .iter()
            .filter(|effect| effect.applies_to(job))
            .flat_map(Effect::keys)
            .filter(|key| job.has(*key))
            .collect();
        let labels = self.labels.iter();
        labels
            .filter(|(_, seen)| keys.contains(&seen.key))
            .map(|(label, _)| match &*label.fact {
                HOST => label.value.clone(),
                fact => format!("{fact} {}", label.value),
            })
            .collect()
    }

    /// Every node, and every value of a fact that has a few, by fact and name.
    pub(crate) fn list(&self) -> Vec<NodeEffect> {
        let fit = Fit::with_effects(self);
        let usual_shift = fit.usual_shift();
        let names: BTreeMap<Key, &str> = self
            .labels
            .iter()
            .map(|(label, seen)| (seen.key, &*label.value))
            .collect();
        let describe = |(label, seen): (&Label, &Seen)| {
            let effect = self
                .effects
                .iter()
                .find(|effect| effect.keys().any(|key| key == seen.key));
            let current = effect.filter(|effect| effect.until.is_none());
            let estimate = fit.estimate(seen.key, effect, usual_shift);
            let is_listed = label.fact == HOST || estimate.is_some();
            let others = current.into_iter().flat_map(Effect::keys);
            let mut together: Vec<String> = others
                .chain(fit.twins(seen.key))
                .filter(|&key| key != seen.key && key.0 == seen.key.0)
                .filter_map(|key| Some((*names.get(&key)?).to_owned()))
                .collect();
            together.sort_unstable();
            together.dedup();
            is_listed.then(|| NodeEffect {
                fact: label.fact.clone(),
                value: label.value.clone(),
                runs: seen.runs,
                ratio: estimate.map(|estimate| estimate.value),
                ci: estimate.and_then(|estimate| estimate.ci),
                slow: current.is_some_and(|effect| effect.size >= LEAST_SLOW),
                since: current.and_then(|effect| self.first_run_of(effect)),
                together,
            })
        };
        self.labels.iter().filter_map(describe).collect()
    }

    fn first_run_of(&self, effect: &Effect) -> Option<RunKey> {
        effect.since?;
        Some(self.jobs.iter().find(|job| effect.applies_to(job))?.run)
    }

    fn job(&self, id: JobId) -> Option<&Job> {
        self.jobs.get(id.checked_sub(self.first_job)? as usize)
    }

    fn key(&mut self, label: &Label, night: u32) -> Key {
        if let Some(seen) = self.labels.get_mut(label) {
            seen.runs += u32::from(seen.last_night != night);
            seen.last_night = night;
            return seen.key;
        }
        self.numbered += 1;
        let key = (
            self.fact_number(&label.fact).unwrap_or(self.numbered),
            self.numbered,
        );
        let seen = Seen {
            key,
            runs: 1,
            last_night: night,
        };
        self.labels.insert(label.clone(), seen);
        key
    }

    fn fact_number(&self, fact: &str) -> Option<u32> {
        let first = Label {
            fact: fact.to_owned(),
            value: String::new(),
        };
        let (label, seen) = self.labels.range(first..).next()?;
        (label.fact == fact).then_some(seen.key.0)
    }

    /// The numbers of the facts whose values can have an effect.
    fn varying_facts(&self) -> BTreeSet<u32> {
        let mut values: BTreeMap<u32, usize> = BTreeMap::new();
        for seen in self.labels.values() {
            *values.entry(seen.key.0).or_default() += 1;
        }
        let host = self.fact_number(HOST);
        values.retain(|&fact, count| *count > 1 && (*count <= FEW_VALUES || Some(fact) == host));
        values.into_keys().collect()
    }

    fn forget(&mut self, tonight: u32) {
        let labels: usize = self.jobs.iter().map(|job| job.keys.len()).sum();
        let mut excess = (labels + self.moves.len()).saturating_sub(MAX_ENTRIES);
        while let Some(oldest) = self.jobs.front() {
            let age = tonight - oldest.night;
            let is_kept = age == 0 || (excess == 0 && age < REMEMBERED_RUNS);
            if is_kept {
                break;
            }
            excess = excess.saturating_sub(oldest.keys.len());
            self.jobs.pop_front();
            self.first_job += 1;
        }
        let first_night = self.jobs.front().map_or(tonight, |job| job.night);
        self.labels.retain(|_, seen| seen.last_night >= first_night);
        self.moves.retain(|moved| moved.from >= self.first_job);
    }
}

impl Job {
    fn has(&self, key: Key) -> bool {
        self.keys.binary_search(&key).is_ok()
    }

    /// How many values of a fact it has: for [`HOST`], its nodes.
    fn values_of(&self, fact: u32) -> usize {
        self.keys.partition_point(|key| key.0 <= fact)
            - self.keys.partition_point(|key| key.0 < fact)
    }
}
