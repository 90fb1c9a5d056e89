//! Which of an incident's changes is its likely source.

use std::cmp::Ordering;

use super::catalog::{Catalog, Entry};
use super::series_state::Member;
use super::{Finding, Origin, Shape, TotalChange};
use crate::judge;

/// A timer explains another's change when it holds more than this share of the seconds.
const MOST: f64 = 0.5;

/// Noise lets a timer gain a little more than its test. Beyond this share, others lost time.
const ALL: f64 = 1.05;

/// A change with its series.
#[derive(Clone, Copy)]
struct Candidate<'a> {
    member: &'a Member,
    entry: &'a Entry,
}

/// The origin's change, and what its test's total did unless it is that total.
pub(super) fn find<'a>(
    members: &'a [Member],
    catalog: &'a Catalog,
) -> Option<(&'a Member, Origin, Option<TotalChange>)> {
    let candidates = || {
        members.iter().filter_map(|member| {
            let entry = catalog.entry(member.finding.series)?;
            Some(Candidate { member, entry })
        })
    };
    let lead = candidates().max_by(|a, b| by_importance(a.member, b.member, catalog))?;
    // A change with other dates would give the incident other commits. A creep has no sure date.
    let beside = || {
        candidates().filter(|other| {
            let creeps_too = [other, &lead]
                .iter()
                .all(|one| one.member.shape == Shape::Creep);
            other.entry.test == lead.entry.test
                && (other.member.night() == lead.member.night() || creeps_too)
        })
    };
    let total = lead.member.total.map(|total| {
        let own = beside().find(|other| other.entry.info.id == total.series);
        own.and_then(|own| own.as_total()).unwrap_or(total)
    });
    let total_moved = total.and_then(|total| clear_seconds(&total, catalog));

    let origin = match lead.moved() {
        Some(moved) => {
            let whole = total_moved.map_or(
                moved,
                |total| if total / moved > 1.0 { total } else { moved },
            );
            let as_notable = beside()
                .filter(|other| other.member.finding.notable == lead.member.finding.notable);
            lead.deepest(as_notable, whole, catalog)
        }
        None => lead,
    };
    let is_part =
        |total: &TotalChange| origin.moved().is_some() && total.series != origin.entry.info.id;
    let total = total.filter(is_part);
    let share = total
        .and(origin.moved())
        .zip(total_moved)
        .map(|(part, whole)| part / whole);
    let explains = share
        .filter(|share| (0.0..=ALL).contains(share))
        .map(|share| share.min(1.0));
    let finding = origin.member.finding.clone();
    Some((origin.member, Origin { finding, explains }, total))
}

/// What the total of the origin's test did by its own notable change of the same shape, and the
/// origin's share of that. None if there is no such change.
pub(super) fn own_total(
    origin: &Finding,
    members: &[Member],
    catalog: &Catalog,
) -> Option<(Option<TotalChange>, Option<f64>)> {
    let newest = |series| {
        let member = members
            .iter()
            .rfind(|member| member.finding.series == series && member.finding.notable)?;
        Some(Candidate {
            member,
            entry: catalog.entry(series)?,
        })
    };
    let part = newest(origin.series)?;
    let whole = newest(
        part.member
            .total_series
            .filter(|&total| total != origin.series)?,
    )?;
    let share = part.moved()? / whole.moved()?;
    let explains = (0.0..=ALL).contains(&share).then_some(share.min(1.0));
    (whole.member.shape == part.member.shape).then(|| (whole.as_total(), explains))
}

/// Notable changes go before others, and sums over threads last among them. Names break ties, so
/// that the order does not depend on how series are numbered.
pub(super) fn by_importance(a: &Member, b: &Member, catalog: &Catalog) -> Ordering {
    let entry = |member: &Member| catalog.entry(member.finding.series);
    let class = |member: &Member| {
        (
            member.finding.notable,
            entry(member).map(|entry| !entry.measure.is_sum()),
        )
    };
    let name = |member: &Member| entry(member).map(|entry| (&entry.info.test, &entry.info.metric));
    class(a)
        .cmp(&class(b))
        .then(a.weight.total_cmp(&b.weight))
        .then_with(|| name(b).cmp(&name(a)))
}

/// The seconds that a total gained, if it clearly changed.
fn clear_seconds(total: &TotalChange, catalog: &Catalog) -> Option<f64> {
    judge::clearly_rose(total.ci)?;
    let seconds = catalog.entry(total.series)?.measure.elapsed_seconds()?;
    Some((total.after - total.before) * seconds)
}

impl Candidate<'_> {
    /// The seconds that it gained, if it is a timer.
    fn moved(&self) -> Option<f64> {
        let finding = &self.member.finding;
        Some((finding.after - finding.before) * self.entry.measure.elapsed_seconds()?)
    }

    /// Its old level in seconds.
    fn level(&self) -> f64 {
        self.member.finding.before * self.entry.measure.elapsed_seconds().unwrap_or_default()
    }

    fn as_total(&self) -> Option<TotalChange> {
        let finding = &self.member.finding;
        Some(TotalChange {
            series: finding.series,
            before: finding.before,
            after: finding.after,
            ci: finding.ci?,
        })
    }

    /// The innermost of a test's `timers` that holds most of the `whole`; else this one.
    ///
    /// Two timers that each hold most of the same seconds must overlap. So where no parent says
    /// which is the inner, as between a test's wall time and its own timers, the shorter is.
    fn deepest(self, timers: impl Iterator<Item = Self>, whole: f64, catalog: &Catalog) -> Self {
        let depth = |timer: &Self| catalog.ancestors(timer.entry).count();
        timers
            .filter(|timer| timer.moved().is_some_and(|moved| moved / whole > MOST))
            .max_by(|a, b| {
                depth(a)
                    .cmp(&depth(b))
                    .then(b.level().total_cmp(&a.level()))
                    .then_with(|| by_importance(a.member, b.member, catalog))
            })
            .unwrap_or(self)
    }
}
