//! Metrics that name their parents, in whatever order a code prints them.

use std::collections::HashMap;

use crevasse_model::{Measurement, limits, unit};
use serde::Deserialize;

use super::error::{Problem, quote};
use super::results::{add_samples, nested_name, shortened};

/// What it means when a metric is printed again.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Repeat {
    /// It was measured again.
    #[default]
    Sample,
    /// It is a running total.
    Last,
    /// Each is one call's part.
    Sum,
    /// Each is that of some ranks.
    Max,
}

/// The first metric with a name keeps it. One with another parent is named `PARENT / NAME`.
#[derive(Default)]
pub struct Timers {
    list: Vec<Measurement>,
    /// By parent and printed name.
    printed: HashMap<(Option<String>, String), usize>,
    named: HashMap<String, usize>,
}

impl Timers {
    /// Adds a metric and gives its name. One with no sample only states calls or extremes.
    pub fn add(&mut self, mut new: Measurement, repeat: Repeat) -> Result<&str, Problem> {
        if matches!(repeat, Repeat::Sum) {
            new.calls = new.calls.or(Some(1));
        }
        let key = (new.parent.clone(), new.metric.clone());
        if let Some(&position) = self.printed.get(&key) {
            merge(&mut self.list[position], new, repeat)?;
            return Ok(&self.list[position].metric);
        }
        if self.list.len() >= limits::MEASUREMENTS {
            return Err(Problem::too_many(
                "the number of metrics",
                limits::MEASUREMENTS,
            ));
        }
        new.metric = shortened(new.metric);
        while self.named.contains_key(&new.metric) {
            new.metric = shortened(match &new.parent {
                Some(parent) => nested_name(parent, &new.metric),
                None => format!("{} (top level)", new.metric),
            });
        }
        let position = self.list.len();
        self.printed.insert(key, position);
        self.named.insert(new.metric.clone(), position);
        self.list.push(new);
        Ok(&self.list[position].metric)
    }

    /// The metrics that have a sample, each after its parent.
    pub fn into_vec(self) -> Vec<Measurement> {
        let has_sample = |position: &usize| !self.list[*position].samples.is_empty();
        let parent_of = |(own, timer): (usize, &Measurement)| {
            let parent = self.named.get(timer.parent.as_ref()?).copied();
            parent.filter(has_sample).filter(|parent| *parent != own)
        };
        let parents: Vec<_> = self.list.iter().enumerate().map(parent_of).collect();
        let mut waiting: Vec<_> = self.list.into_iter().map(Some).collect();
        let mut ordered = Vec::with_capacity(waiting.len());
        for position in 0..waiting.len() {
            let start = ordered.len();
            let mut next = Some(position);
            while let Some(at) = next
                && let Some(mut timer) = waiting[at].take()
            {
                next = parents[at];
                timer.parent = timer.parent.filter(|_| next.is_some());
                ordered.push(timer);
            }
            ordered[start..].reverse();
        }
        ordered.retain(|timer| !timer.samples.is_empty());
        ordered
    }
}

fn merge(old: &mut Measurement, new: Measurement, repeat: Repeat) -> Result<(), Problem> {
    let (Some(&first), Some(&value)) = (old.samples.first(), new.samples.first()) else {
        old.samples.extend(new.samples);
        old.calls = new.calls.or(old.calls);
        old.min = new.min.or(old.min);
        old.max = new.max.or(old.max);
        return Ok(());
    };
    let factor = unit::factor(&new.unit, &old.unit)
        .map_err(|error| Problem::Unusable(format!("{}: {error}", quote(&new.metric))))?;
    match repeat {
        Repeat::Sample => add_samples(old, &new)?,
        Repeat::Max if value * factor <= first => {}
        Repeat::Last | Repeat::Max => {
            let metric = std::mem::take(&mut old.metric);
            *old = Measurement { metric, ..new };
        }
        Repeat::Sum => {
            old.samples[0] += value * factor;
            old.calls = old
                .calls
                .zip(new.calls)
                .map(|(old, new)| old.saturating_add(new));
            old.min = None;
            old.max = None;
        }
    }
    Ok(())
}
