//! Shifts that prove to be the work of nodes.

use super::{NODES_SHARE, Review};
use crate::detect::newest;
use crate::detect::trend::Event;
use crate::detect::trend::reference::{LEVEL_POINTS, Reference};
use crate::detect::trend::slope::{self, median};
use crate::detect::trend::window::Sample;
use crate::nodes::JobId;

impl<K: Copy + PartialEq> Review<'_, K> {
    /// Takes back the notable shifts that the nodes, as they are now known, explain.
    pub(super) fn blame_nodes(&mut self) {
        let window = &self.trend.window;
        let mut start = 0;
        let explained = self.trend.told.iter().enumerate().find_map(|(nth, told)| {
            let first = window.index(told.first);
            let from = std::mem::replace(&mut start, first).min(first.checked_sub(1)?);
            let before = newest(&window.samples[from..first], LEVEL_POINTS);
            let level = |samples: &[Sample<K>], of: &dyn Fn(&Sample<K>) -> f64| {
                median(&samples.iter().map(of).collect::<Vec<f64>>())
            };
            let old = level(before, &|sample| sample.log);
            let mut moved = window
                .samples
                .get(first..=window.index(told.confirmed))?
                .to_vec();
            moved.retain(|sample| (sample.log - old) / told.size >= 0.5);
            let adjusted = |sample: &Sample<K>| self.adjusted(sample);
            let by_nodes = self.mean_offset(&moved) - self.mean_offset(before);
            let left = (level(&moved, &adjusted) - level(before, &adjusted)) * told.size.signum();
            let noise = 2.0 * slope::roughness(&self.y);
            let is_explained = by_nodes / told.size >= 0.5
                && left <= (1.0 - NODES_SHARE) * told.size.abs()
                && left < noise.max(self.tonight.settings.min_change);
            let jobs = [before, &moved].map(|side| self.typical_job(side));
            (is_explained && !moved.is_empty()).then_some((nth, first, jobs))
        });
        let Some((nth, first, jobs)) = explained else {
            return;
        };
        let told = self.trend.told.remove(nth);
        self.events.push(Event::Explained {
            first: self.trend.window.samples[first].key,
            jobs,
        });
        if nth == self.trend.told.len() {
            let since = self.trend.told.last().map_or(0, |told| told.first);
            self.trend.reference =
                Reference::starting_at(self.trend.window.index(since), &self.trend.window);
            self.trend.second = None;
        }
        self.trend
            .episode
            .take_if(|episode| episode.first == told.first);
    }

    pub(super) fn mean_offset(&self, samples: &[Sample<K>]) -> f64 {
        let offsets = samples.iter().map(|s| s.log - self.adjusted(s));
        offsets.sum::<f64>() / samples.len().max(1) as f64
    }

    /// The job whose nodes have the median effect.
    pub(super) fn typical_job(&self, samples: &[Sample<K>]) -> Option<JobId> {
        let mut samples = samples.to_vec();
        let offset = |sample: &Sample<K>| sample.offset(self.tonight.nodes);
        samples.sort_by(|a, b| offset(a).total_cmp(&offset(b)));
        samples.get(samples.len() / 2)?.job
    }
}
