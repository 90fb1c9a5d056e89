//! Which of an incident's changes is its likely source.

use std::cmp::Ordering;

use super::Origin;
use super::catalog::{Catalog, Entry};
use super::watch::Member;

/// A timer explains another's change when it holds more than this share of the seconds.
const MOST: f64 = 0.5;

/// A changed timer.
#[derive(Clone, Copy)]
struct Timer<'a> {
    member: &'a Member,
    entry: &'a Entry,
    /// Its old level, in seconds.
    level: f64,
    /// The seconds that it gained or lost.
    moved: f64,
}

/// The origin and its night. Timers go before other metrics, and notable changes before all.
pub(super) fn find(members: &[Member], catalog: &Catalog) -> Option<(Origin, u32)> {
    let any_notable = members.iter().any(|member| member.finding.notable);
    let leads = |member: &Member| member.finding.notable == any_notable;
    let timers: Vec<Timer<'_>> = members
        .iter()
        .filter_map(|member| Timer::new(member, catalog))
        .collect();

    let largest = timers
        .iter()
        .filter(|timer| leads(timer.member))
        .max_by(|a, b| a.by_seconds(b));
    let (member, explains) = match largest {
        Some(largest) => {
            let in_test = || {
                timers
                    .iter()
                    .filter(|timer| timer.entry.test == largest.entry.test)
            };
            // The total may have moved most and yet be under the minimum size.
            let whole = in_test()
                .map(|timer| timer.moved)
                .fold(f64::MIN_POSITIVE, f64::max);
            let deepest = largest.deepest(
                in_test().filter(|timer| leads(timer.member)),
                whole,
                catalog,
            );
            (deepest.member, Some(deepest.moved / whole))
        }
        None => (
            members
                .iter()
                .filter(|m| leads(m))
                .max_by(|a, b| a.weight.total_cmp(&b.weight))?,
            None,
        ),
    };
    Some((
        Origin {
            finding: member.finding.clone(),
            explains,
        },
        member.night,
    ))
}

impl<'a> Timer<'a> {
    fn new(member: &'a Member, catalog: &'a Catalog) -> Option<Self> {
        let finding = &member.finding;
        let entry = catalog.entry(member.finding.series)?;
        let seconds = entry.seconds?;
        let moved = (finding.after - finding.before).abs() * seconds;
        Some(Self {
            member,
            entry,
            level: finding.before * seconds,
            moved,
        })
    }

    /// Names break ties, so that the answer does not depend on how series are numbered.
    fn by_seconds(&self, other: &Self) -> Ordering {
        let name = |timer: &Self| (&timer.entry.info.test, &timer.entry.info.metric);
        self.moved
            .total_cmp(&other.moved)
            .then_with(|| name(other).cmp(&name(self)))
    }

    /// The innermost of a test's `timers` that lies in this one and holds most of the `whole`.
    ///
    /// Where no parent says so, as between a test's wall time and its own timers, the shorter is
    /// taken to be the inner: two timers that each hold most of the same seconds must overlap.
    fn deepest<'b>(
        &'b self,
        timers: impl Iterator<Item = &'b Self>,
        whole: f64,
        catalog: &Catalog,
    ) -> &'b Self {
        let inside = |timer: &&Self| {
            let mut outer = catalog.ancestors(timer.entry).map(|outer| outer.info.id);
            outer.any(|id| id == self.entry.info.id)
                || (self.entry.info.parent.is_none() && timer.level < self.level)
        };
        let depth = |timer: &Self| catalog.ancestors(timer.entry).count();
        timers
            .filter(|timer| timer.moved > MOST * whole && inside(timer))
            .max_by(|a, b| {
                depth(a)
                    .cmp(&depth(b))
                    .then(b.level.total_cmp(&a.level))
                    .then_with(|| a.by_seconds(b))
            })
            .unwrap_or(self)
    }
}
