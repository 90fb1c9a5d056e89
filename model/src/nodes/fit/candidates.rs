//! The likeliest effect of each node, and the evidence for it.

use std::ops::Range;

use super::{Effect, Fit, ends};
use crate::nodes::Key;
use crate::nodes::evidence::{self, LEAST_VISITS, Visit};
use crate::stats;

/// The least effect that is looked for, as a logarithm.
const LEAST_EFFECT: f64 = 0.01;

/// A label's likeliest effect.
pub(super) struct Candidate {
    pub effect: Effect,
    pub evidence: f64,
}

/// What the candidates are weighed against.
struct Noise {
    /// The size of what is unexplained of each move.
    sizes: Vec<f64>,
    /// The same, ascending.
    sorted: Vec<f64>,
    /// The evidence that an effect needs.
    needed: f64,
}

impl Fit<'_> {
    /// The labels with no effect yet whose evidence reaches `needed`.
    pub(super) fn candidates(&self, needed: f64) -> Vec<Candidate> {
        if self.groups.is_empty() {
            return Vec::new();
        }
        let sizes: Vec<f64> = self.residuals().into_iter().map(f64::abs).collect();
        let noise = Noise {
            sorted: stats::sorted(&sizes),
            sizes,
            needed,
        };
        let is_free = |key: Key| self.effects.iter().all(|effect| effect.key != key);
        let groups = self.groups.iter();
        groups
            .filter(|(keys, crossings)| crossings.len() >= LEAST_VISITS && is_free(keys[0]))
            .filter_map(|(keys, _)| self.candidate(keys, &noise))
            .filter(|candidate| candidate.evidence >= needed)
            .collect()
    }

    /// Tries an effect that was always there, one that the newest visits show, and last night's.
    fn candidate(&self, keys: &[Key], noise: &Noise) -> Option<Candidate> {
        let all = self.visits(keys[0], &self.offsets);
        let newest = |count: usize| evidence::size(&all[all.len().saturating_sub(count)..]);
        let mut known = self.nodes.effects.iter();
        let known = known.find(|effect| effect.keys().any(|key| keys.contains(&key)));
        let guesses = [
            (evidence::size(&all), true),
            (newest(LEAST_VISITS), false),
            (newest(2 * LEAST_VISITS + 1), false),
            (known.map_or(0.0, |effect| effect.size), false),
        ];
        let attempt = |(guess, is_constant): (f64, bool)| {
            if guess.abs() < LEAST_EFFECT {
                return None;
            }
            let mut visits = all.clone();
            visits.retain(|visit| visit.can_show(guess));
            let stretch = match is_constant {
                true => 0..visits.len(),
                false => evidence::stretch_showing(&visits, guess),
            };
            self.weigh(keys, &visits, stretch, noise)
        };
        let attempts = guesses.into_iter().filter_map(attempt);
        attempts.max_by(|a, b| a.evidence.total_cmp(&b.evidence))
    }

    /// The evidence for an effect that lasts for a `stretch` of the visits.
    fn weigh(
        &self,
        keys: &[Key],
        visits: &[Visit],
        stretch: Range<usize>,
        noise: &Noise,
    ) -> Option<Candidate> {
        let key = keys[0];
        let within = &visits[stretch.clone()];
        let size = evidence::size(within);
        let shown = within.iter().filter(|visit| visit.shows(size)).count();
        let margin = within.iter().map(|v| v.margin(size)).reduce(f64::min)?;
        if shown < LEAST_VISITS || 2.0 * margin < LEAST_EFFECT {
            return None;
        }
        let first = within.first()?.night;
        let last = within.last()?.night;
        let overall = evidence::weigh(within, size, self.chance(key, noise, margin, None));
        if overall < noise.needed {
            return None;
        }
        // Noise comes in spells, so the nights of the stretch itself may be the rougher measure.
        let lately = self.chance(key, noise, margin, Some(first..last + 2));
        let evidence = overall.min(evidence::weigh(within, size, lately));
        let before = stretch
            .start
            .checked_sub(1)
            .map(|index| visits[index].night);
        let until = (stretch.end < visits.len()).then_some(last);
        let ends = usize::from(before.is_some()) + usize::from(until.is_some());
        let for_choosing_ends = ends as f64 * (visits.len() as f64).ln();
        Some(Candidate {
            evidence: evidence - for_choosing_ends,
            effect: Effect {
                key,
                rivals: keys[1..].to_vec(),
                size,
                since: before.map(|before| self.turning_night(key, size, before + 1..first)),
                until,
            },
        })
    }

    /// How often a move that does not cross the label shifts by `margin` in a given direction, in
    /// some `nights` or in all. One such move is added, so it is never zero.
    fn chance(&self, key: Key, noise: &Noise, margin: f64, nights: Option<Range<u32>>) -> f64 {
        let is_far = |index: &usize| noise.sizes[*index] >= margin;
        let count = noise.sizes.len();
        let (moves, far) = match nights {
            Some(nights) => {
                let night = |to: u32| self.nodes.job(to).map_or(0, |job| job.night);
                let from = |first: u32| {
                    self.nodes
                        .moves
                        .partition_point(|moved| night(moved.to) < first)
                };
                let moves = from(nights.start)..from(nights.end);
                (moves.clone(), moves.filter(is_far).count())
            }
            None => (
                0..count,
                count - noise.sorted.partition_point(|&size| size < margin),
            ),
        };
        let own = self.crossings(key).iter().map(|crossing| crossing.moved);
        let own = own.filter(|index| moves.contains(index));
        let far = far - own.clone().filter(is_far).count();
        let all = moves.len() - own.count();
        (far as f64 / 2.0 + 1.0) / (all as f64 + 2.0)
    }

    /// The night in `nights` on which tests that stayed on the node became slow, or else their end.
    fn turning_night(&self, key: Key, size: f64, nights: Range<u32>) -> u32 {
        let moves = self.nodes.moves.iter().zip(ends(self.nodes));
        let mut turns = moves.filter_map(|(moved, ends)| {
            let [from, to] = ends.map(|index| &self.nodes.jobs[index]);
            let stayed = from.has(key) && to.has(key);
            let turned = nights.contains(&to.night) && moved.shift / size >= 0.5;
            (stayed && turned).then_some(to.night)
        });
        turns.next().unwrap_or(nights.end)
    }
}
