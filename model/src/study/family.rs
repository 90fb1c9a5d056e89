//! Tests that are one problem at several sizes: their names differ only in numbers.

use std::collections::{BTreeMap, HashMap};

use super::case::Case;
use super::{distinct, names};

/// Items whose names have the same text around their numbers.
pub(super) struct Family<T> {
    /// Their name, with a gap for each number that differs.
    pub pattern: String,
    pub members: Vec<T>,
}

/// Sorts items into families whose members differ in `place`, such as their count of nodes.
///
/// In weak scaling several numbers of a name grow together, and those tests stay one family. In
/// a grid of settings some share a place, and the number that tells them apart splits the family.
pub(super) fn families<T: Copy>(items: &[(&str, f64, T)]) -> Vec<Family<T>> {
    let mut alike: BTreeMap<Vec<&str>, Vec<Member<T>>> = BTreeMap::new();
    for &(name, place, item) in items {
        let (texts, numbers) = names::split(name);
        alike.entry(texts).or_default().push(Member {
            numbers,
            place,
            item,
        });
    }
    let mut families = Vec::new();
    for (texts, members) in alike {
        let mut pending = vec![members];
        while let Some(mut members) = pending.pop() {
            if let Some(position) = distinguishing_number(&members) {
                let mut parts: BTreeMap<_, Vec<_>> = BTreeMap::new();
                for member in members {
                    parts
                        .entry(names::order(member.numbers[position]))
                        .or_default()
                        .push(member);
                }
                pending.extend(parts.into_values().rev());
                continue;
            }
            members.sort_by(|a, b| a.place.total_cmp(&b.place));
            let shared =
                (0..texts.len() - 1).map(|position| match values(&members, position)[..] {
                    [only] => only,
                    _ => names::GAP,
                });
            families.push(Family {
                pattern: texts
                    .iter()
                    .zip(shared.chain([""]))
                    .flat_map(|(text, number)| [*text, number])
                    .collect(),
                members: members.iter().map(|member| member.item).collect(),
            });
        }
    }
    families
}

/// The families over a parameter of each machine's cases, with their positive values of it.
pub(super) fn over<'a>(
    cases: &[&'a Case<'a>],
    parameter: &str,
) -> Vec<Family<(f64, &'a Case<'a>)>> {
    let of_machine = |cases: &[&'a Case<'a>]| {
        let placed = cases.iter().filter_map(|&case| {
            let at = case.number(parameter).filter(|&at| at > 0.0)?;
            Some((case.name.as_str(), at, (at, case)))
        });
        families(&placed.collect::<Vec<_>>())
    };
    cases
        .chunk_by(|a, b| a.machine == b.machine)
        .flat_map(of_machine)
        .collect()
}

struct Member<'a, T> {
    numbers: Vec<&'a str>,
    place: f64,
    item: T,
}

fn values<'a, T>(members: &[Member<'a, T>], position: usize) -> Vec<&'a str> {
    distinct(members.iter().map(|member| member.numbers[position]))
}

/// Of the numbers that differ between two members at one place, that with the fewest values.
fn distinguishing_number<T>(members: &[Member<T>]) -> Option<usize> {
    let differs = |&position: &usize| {
        let mut first = HashMap::new();
        members.iter().any(|member| {
            let own = member.numbers[position];
            *first.entry(member.place.to_bits()).or_insert(own) != own
        })
    };
    let positions = 0..members.first()?.numbers.len();
    positions
        .filter(differs)
        .min_by_key(|&position| values(members, position).len())
}

/// A label for each name and place: what its family has in common.
pub(super) fn labels(items: &[(&str, f64)]) -> Vec<String> {
    let numbered = items
        .iter()
        .zip(0..)
        .map(|(&(name, place), index)| (name, place, index));
    let mut labels = vec![String::new(); items.len()];
    for family in families::<usize>(&numbered.collect::<Vec<_>>()) {
        let label = names::label(&family.pattern);
        family
            .members
            .into_iter()
            .for_each(|index| labels[index].clone_from(&label));
    }
    labels
}
