//! Choosing the nodes that explain a machine's moves, the clearest first.

mod candidates;

use std::collections::{BTreeMap, BTreeSet};
use std::iter;

use serde::{Deserialize, Serialize};

use super::evidence::{self, Visit};
use super::{Job, Key, Nodes};
use crate::stats::{self, Estimate, MAD_TO_SD};
use candidates::Candidate;

/// The evidence that one node needs; with n of them, ln(n) more.
const NEEDED: f64 = 7.0;

/// Nodes whose evidence is this close to the best one's cannot be told apart from it: odds of 20.
const RIVAL_MARGIN: f64 = 3.0;

/// A fast node mirrors the slow ones when at least this share of its moves are theirs too.
const MIRROR_SHARE: f64 = 0.8;

/// The most effects of one machine.
const MAX_EFFECTS: usize = 32;

/// The confidence of a node's interval.
const CONFIDENCE: f64 = 0.99;

/// The standard error of a median over that of a mean, for normal noise.
const MEDIAN_ERROR: f64 = 1.2533;

/// The degrees of freedom that the machine's usual scatter adds to those of a node's own visits.
const USUAL_FREEDOM: usize = 4;

/// A label that is known to change the speed of its jobs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Effect {
    key: Key,
    /// The labels that would explain the same moves about as well.
    rivals: Vec<Key>,
    /// As a logarithm; negative for a fast node.
    pub size: f64,
    /// Its first night, if the node was ordinary before.
    pub since: Option<u32>,
    /// Its last night, if the node has been ordinary since.
    pub until: Option<u32>,
}

impl Effect {
    pub(super) fn keys(&self) -> impl Iterator<Item = Key> {
        iter::once(self.key).chain(self.rivals.iter().copied())
    }

    pub(super) fn applies_to(&self, job: &Job) -> bool {
        let sets_the_pace = self.size > 0.0 || job.values_of(self.key.0) == 1;
        self.covers(job.night) && job.has(self.key) && sets_the_pace
    }

    fn covers(&self, night: u32) -> bool {
        (self.since.unwrap_or(0)..=self.until.unwrap_or(u32::MAX)).contains(&night)
    }
}

/// A move onto or off a label. Jobs and moves are indices.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Crossing {
    on: usize,
    off: usize,
    moved: usize,
}

pub(super) struct Fit<'a> {
    nodes: &'a Nodes,
    /// The labels that have the same crossings, which no move can tell apart.
    groups: Vec<(Vec<Key>, Vec<Crossing>)>,
    group_of: BTreeMap<Key, usize>,
    effects: Vec<Effect>,
    /// By job, under `effects`.
    offsets: Vec<f64>,
}

impl<'a> Fit<'a> {
    /// Starts with no effects.
    pub(super) fn new(nodes: &'a Nodes) -> Self {
        let facts = nodes.varying_facts();
        let mut crossings: BTreeMap<Key, Vec<Crossing>> = BTreeMap::new();
        for (moved, [from, to]) in ends(nodes).enumerate().filter(|_| !facts.is_empty()) {
            for (on, off) in [(from, to), (to, from)] {
                let other = &nodes.jobs[off];
                // A job that does not state a fact may have had any value of it.
                let differs = |key: &&Key| {
                    !other.has(**key) && facts.contains(&key.0) && other.values_of(key.0) > 0
                };
                for &key in nodes.jobs[on].keys.iter().filter(differs) {
                    let crossing = Crossing { on, off, moved };
                    crossings.entry(key).or_default().push(crossing);
                }
            }
        }
        let mut alike: BTreeMap<Vec<Crossing>, Vec<Key>> = BTreeMap::new();
        for (key, mut crossings) in crossings {
            crossings.sort_unstable();
            alike.entry(crossings).or_default().push(key);
        }
        let groups: Vec<_> = alike.into_iter().map(|(all, keys)| (keys, all)).collect();
        let group_of = groups
            .iter()
            .enumerate()
            .flat_map(|(index, (keys, _))| keys.iter().map(move |&key| (key, index)))
            .collect();
        Self {
            nodes,
            groups,
            group_of,
            effects: Vec::new(),
            offsets: vec![0.0; nodes.jobs.len()],
        }
    }

    /// Starts with the effects that were found last.
    pub(super) fn with_effects(nodes: &'a Nodes) -> Self {
        let mut fit = Self::new(nodes);
        fit.effects.clone_from(&nodes.effects);
        fit.offsets = fit.offsets_without(None);
        fit
    }

    pub(super) fn find_effects(&mut self) {
        let needed = NEEDED + (self.groups.len().max(1) as f64).ln();
        let mut candidates = self.candidates(needed);
        while self.effects.len() < MAX_EFFECTS {
            self.drop_mirrors(&mut candidates);
            let strongest = (0..candidates.len())
                .max_by(|&a, &b| candidates[a].evidence.total_cmp(&candidates[b].evidence));
            let Some(best) = strongest.map(|index| candidates.swap_remove(index)) else {
                break;
            };
            self.effects.push(best.effect.clone());
            self.offsets = self.offsets_without(None);
            let remaining = self.candidates(needed);
            let is_rival = |other: &&Candidate| {
                let key = other.effect.key;
                other.evidence >= best.evidence - RIVAL_MARGIN
                    && (other.effect.size > 0.0) == (best.effect.size > 0.0)
                    && remaining.iter().all(|left| left.effect.key != key)
                    && self.mostly_explains(&best.effect, key)
            };
            let rivals = candidates.iter().filter(is_rival);
            let rivals: Vec<Key> = rivals.flat_map(|rival| rival.effect.keys()).collect();
            if let Some(effect) = self.effects.last_mut() {
                effect.rivals.extend(rivals);
            }
            candidates = remaining;
        }
        // The first sizes were measured as if the nodes that were found later were ordinary.
        for index in 0..self.effects.len().saturating_sub(1) {
            let effect = &self.effects[index];
            let mut visits = self.visits(effect.key, &self.offsets_without(Some(effect)));
            visits.retain(|visit| effect.covers(visit.night));
            self.effects[index].size = evidence::size(&visits);
        }
    }

    /// Of two kinds of node, one is called slow rather than the other fast: drops the fast
    /// candidates whose moves are nearly all those of slow ones too.
    fn drop_mirrors(&self, candidates: &mut Vec<Candidate>) {
        let moves = |candidate: &Candidate| {
            let crossings = self.crossings(candidate.effect.key).iter();
            crossings.map(|crossing| crossing.moved)
        };
        let slow = candidates.iter().filter(|c| c.effect.size > 0.0);
        let of_slow: BTreeSet<usize> = slow.flat_map(moves).collect();
        candidates.retain(|candidate| {
            let shared = moves(candidate).filter(|moved| of_slow.contains(moved));
            let is_mirror = shared.count() as f64 >= MIRROR_SHARE * moves(candidate).count() as f64;
            candidate.effect.size > 0.0 || !is_mirror
        });
    }

    /// The effects, and each job's offset under them.
    pub(super) fn finish(self) -> (Vec<Effect>, Vec<f64>) {
        let offsets = self.offsets_without(None);
        (self.effects, offsets)
    }

    /// The ratio that a label's visits show now; `effect` is the one that it has a part in.
    pub(super) fn estimate(
        &self,
        key: Key,
        effect: Option<&Effect>,
        usual_shift: f64,
    ) -> Option<Estimate> {
        let mut visits = match effect {
            Some(_) => self.visits(key, &self.offsets_without(effect)),
            None => self.visits(key, &self.offsets),
        };
        visits.retain(|visit| match effect {
            Some(Effect {
                until: Some(last), ..
            }) => visit.night > *last,
            Some(effect) => effect.covers(visit.night),
            None => true,
        });
        // A slow node of the same job hides this one. A slow kind of node is this one's own.
        let is_hidden = |visit: &Visit| visit.explained > 0.0 && !visit.alone;
        if effect.is_none() {
            visits.retain(|visit| !is_hidden(visit));
        }
        let sizes = evidence::slownesses(&visits);
        let centre = stats::median(&sizes)?;
        let distances: Vec<f64> = sizes.iter().map(|size| (size - centre).abs()).collect();
        // A few visits can agree by luck, so they scatter at least as the machine's moves do.
        let scatter = MAD_TO_SD * stats::median(&distances)?.max(usual_shift);
        let error = MEDIAN_ERROR * scatter / (sizes.len() as f64).sqrt();
        Some(Estimate {
            value: stats::exp(centre),
            ci: stats::t_critical(CONFIDENCE, sizes.len() + USUAL_FREEDOM)
                .filter(|_| sizes.len() > 1)
                .map(|t| [centre - t * error, centre + t * error].map(stats::exp)),
        })
    }

    /// The median size of what the effects leave unexplained of a move.
    pub(super) fn usual_shift(&self) -> f64 {
        let sizes: Vec<f64> = self.residuals().into_iter().map(f64::abs).collect();
        stats::median(&sizes).unwrap_or_default()
    }

    /// The labels that came and went with this one every time.
    pub(super) fn twins(&self, key: Key) -> impl Iterator<Item = Key> {
        let group = self.group_of.get(&key);
        group
            .into_iter()
            .flat_map(|&index| self.groups[index].0.iter().copied())
    }

    fn crossings(&self, key: Key) -> &[Crossing] {
        let group = self.group_of.get(&key);
        group.map_or(&[], |&index| &self.groups[index].1)
    }

    /// Whether most of a label's visits were in jobs that have `effect`.
    fn mostly_explains(&self, effect: &Effect, key: Key) -> bool {
        let crossings = self.crossings(key).iter();
        let within = crossings.filter(|crossing| effect.covers(self.nodes.jobs[crossing.on].night));
        let lead = within.map(
            |crossing| match effect.applies_to(&self.nodes.jobs[crossing.on]) {
                true => 1,
                false => -1,
            },
        );
        lead.sum::<i32>() > 0
    }

    /// A job is as slow as its slowest node.
    fn offsets_without(&self, left_out: Option<&Effect>) -> Vec<f64> {
        let offset = |job: &Job| {
            let effects = self.effects.iter();
            effects
                .filter(|&effect| Some(effect) != left_out && effect.applies_to(job))
                .map(|effect| effect.size)
                .reduce(f64::max)
                .unwrap_or_default()
        };
        self.nodes.jobs.iter().map(offset).collect()
    }

    /// What the effects so far leave unexplained of each move.
    fn residuals(&self) -> Vec<f64> {
        let moves = self.nodes.moves.iter().zip(ends(self.nodes));
        moves
            .map(|(moved, [from, to])| moved.shift - self.offsets[to] + self.offsets[from])
            .collect()
    }

    /// One visit a night, so that one slow night is not counted on the way in and on the way out.
    fn visits(&self, key: Key, offsets: &[f64]) -> Vec<Visit> {
        let jobs = &self.nodes.jobs;
        let visit = |crossings: &[Crossing]| {
            let slowness = |crossing: &Crossing| {
                let shift = self.nodes.moves[crossing.moved].shift;
                let is_entry = crossing.on > crossing.off;
                offsets[crossing.off] + if is_entry { shift } else { -shift }
            };
            let slownesses: Vec<f64> = crossings.iter().map(slowness).collect();
            let job = &jobs[crossings.first()?.on];
            let explained = crossings.iter().map(|crossing| offsets[crossing.on]);
            Some(Visit {
                night: job.night,
                slowness: stats::median(&slownesses)?,
                explained: explained.reduce(f64::max)?,
                alone: job.values_of(key.0) == 1,
            })
        };
        self.crossings(key)
            .chunk_by(|a, b| jobs[a.on].night == jobs[b.on].night)
            .filter_map(visit)
            .collect()
    }
}

/// The indices of each move's old and new job.
fn ends(nodes: &Nodes) -> impl Iterator<Item = [usize; 2]> {
    let moves = nodes.moves.iter();
    moves.map(|moved| [moved.from, moved.to].map(|id| (id - nodes.first_job) as usize))
}
