//! Guesses from names and parameters which studies are worth making.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crevasse_dashboard::study::{Kind, Offer, Request};
use crevasse_model::{Policy, display};

use super::case::{self, Case};
use super::scaling::{RESOURCES, SIZES, also_varying};
use super::{Notes, choose, distinct, family, names, proportions, scaling, speedup};

/// The most offers from each way of guessing.
const MOST: usize = 6;
/// Words that mark the plain one of two tests.
const PLAIN: [&str; 12] = [
    "base",
    "baseline",
    "before",
    "cpu",
    "default",
    "false",
    "forward",
    "off",
    "old",
    "plain",
    "reference",
    "serial",
];
/// A word that has more rivals than this in its place names a problem, not a variant.
const RIVALS: usize = 4;

pub(super) fn suggest<'a>(all: &'a [Case<'a>], policy: &Policy) -> Vec<Offer> {
    let cases: Vec<&Case> = all.iter().collect();
    let guesses = [
        words(&cases),
        machines(&cases),
        settings(&cases),
        scalings(&cases),
        shares(&cases),
    ];
    let checked = |guesses: Vec<(String, Request)>| {
        let offers = guesses
            .into_iter()
            .take(4 * MOST)
            .filter_map(|(title, request)| check(all, title, request, policy));
        offers.take(MOST).collect::<Vec<_>>()
    };
    let mut offers: Vec<Offer> = guesses.into_iter().flat_map(checked).collect();
    offers.sort_by_key(|offer| offer.request.kind as u8);
    offers
}

/// Makes the study, to offer only what works and to say what it finds.
fn check<'a>(
    all: &'a [Case<'a>],
    title: String,
    mut request: Request,
    policy: &Policy,
) -> Option<Offer> {
    let cases = choose(all, &request).ok()?;
    let notes = &mut Notes::default();
    let detail = match request.kind {
        Kind::Speedup | Kind::Overhead => {
            let pairs = speedup::pairs(&cases, &request, notes).ok()?;
            let totals = pairs
                .iter()
                .filter_map(|pair| pair.contrast(pair.baseline.total(), policy, notes));
            let mut ratios: Vec<f64> = totals.map(|row| row.speedup).collect();
            let on_one_machine = pairs
                .iter()
                .all(|pair| pair.baseline.machine == pair.variant.machine);
            if on_one_machine && ratios.iter().all(|&speedup| speedup < 1.0) {
                request.kind = Kind::Overhead;
                ratios.iter_mut().for_each(|ratio| *ratio = ratio.recip());
            }
            let range = span(&ratios, |ratio| format!("{ratio:.2}×"))?;
            speedup::study(&cases, &request, policy, notes).ok()?;
            format!("{range} overall, {}", display::plural(ratios.len(), "pair"))
        }
        Kind::Scaling => {
            let study = scaling::study(&cases, &request, policy, notes).ok()?;
            let points = study.curves.iter().flat_map(|curve| &curve.points);
            let sizes: Vec<f64> = points.map(|point| point.size.at).collect();
            let last: Vec<f64> = study
                .curves
                .iter()
                .filter_map(|curve| Some(curve.points.last()?.efficiency))
                .collect();
            format!(
                "From {}, ending at an efficiency of {}",
                span(&sizes, display::number)?,
                span(&last, display::share)?
            )
        }
        Kind::Proportions => {
            let study = proportions::study(&cases, &request, policy, notes).ok()?;
            let machines = distinct(study.rows.iter().map(|row| &*row.source.machine));
            format!(
                "{} of {} on {}",
                study.total,
                display::plural(study.rows.len(), "test"),
                machines.join(", ")
            )
        }
    };
    Some(Offer {
        title,
        detail,
        request,
    })
}

/// From the least value to the greatest.
fn span(values: &[f64], show: impl Fn(f64) -> String) -> Option<String> {
    let [low, high] =
        [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick).map(&show));
    let low = low?;
    let high = high?;
    Some(if low == high {
        low
    } else {
        format!("{low} to {high}")
    })
}

/// Tests whose names differ in one word, the commonest such words first.
fn words<'a>(cases: &[&'a Case<'a>]) -> Vec<(String, Request)> {
    // By machine, and the text before and after the word.
    type Around<'a> = (&'a str, &'a str, &'a str);
    let mut rivals: BTreeMap<Around, Vec<(&str, &Case)>> = BTreeMap::new();
    for &case in cases {
        let mut start = 0;
        for word in case.name.split(names::is_separator) {
            let end = start + word.len();
            let is_size = word.ends_with(|c: char| c.is_ascii_digit());
            if word.len() > 1 && word.contains(char::is_alphabetic) && !is_size {
                rivals
                    .entry((case.machine, &case.name[..start], &case.name[end..]))
                    .or_default()
                    .push((word, case));
            }
            start = end + 1;
        }
    }
    let mut pairs: BTreeMap<[&str; 2], Vec<[&Case; 2]>> = BTreeMap::new();
    for ((_, before, after), rivals) in rivals {
        for (index, a) in rivals.iter().enumerate().take(RIVALS * RIVALS) {
            for b in rivals.iter().skip(index + 1).take(RIVALS * RIVALS) {
                // Names that share only one word, as `ice-cap` and `ice-dome` do, are two problems.
                let shared = [before, after]
                    .into_iter()
                    .flat_map(|text| text.split(names::is_separator));
                let alike = shared.filter(|word| !word.is_empty()).count() > 1
                    && rivals.len() <= RIVALS
                    && !before.is_empty();
                if alike || PLAIN.contains(&a.0) || PLAIN.contains(&b.0) {
                    let (a, b) = if a.0 < b.0 { (a, b) } else { (b, a) };
                    pairs.entry([a.0, b.0]).or_default().push([a.1, b.1]);
                }
            }
        }
    }
    let mut pairs: Vec<_> = pairs.into_iter().collect();
    pairs.sort_by_cached_key(|(words, pairs)| {
        let machines = distinct(pairs.iter().map(|[case, _]| case.machine));
        Reverse((
            words.iter().any(|word| PLAIN.contains(word)),
            machines.len(),
            pairs.len(),
        ))
    });
    let guess = |([a, b], pairs): ([&str; 2], Vec<[&'a Case<'a>; 2]>)| {
        let slower = pairs
            .iter()
            .filter(|[a, b]| a.timers().total_seconds() > b.timers().total_seconds());
        let in_order =
            PLAIN.contains(&a) || !PLAIN.contains(&b) && 2 * slower.count() >= pairs.len();
        let (baseline, variant) = if in_order { (a, b) } else { (b, a) };
        let over = size_of(&pairs.iter().map(|[case, _]| *case).collect::<Vec<_>>());
        let request = Request::new(Kind::Speedup)
            .with("baseline", [baseline])
            .with("variant", [variant]);
        let subject = match &pairs[..] {
            [[case, _]] => format!("{}: ", names::label(&names::Selector::Words(a).rest(case))),
            _ => String::new(),
        };
        (
            format!(
                "{}{variant} against {baseline}",
                subject.trim_start_matches(": ")
            ),
            request.with("over", over),
        )
    };
    pairs.into_iter().take(4 * MOST).map(guess).collect()
}

/// The parameter along which all these cases form lines.
fn size_of<'a>(cases: &[&'a Case<'a>]) -> Option<&'a str> {
    let usual = RESOURCES.into_iter().chain(SIZES);
    usual.chain(case::numeric_parameters(cases)).find(|name| {
        let lines = family::over(cases, name);
        let in_lines = lines
            .iter()
            .map(|line| line.members.len())
            .filter(|&members| members > 1);
        in_lines.sum::<usize>() == cases.len()
    })
}

/// Each machine against the one with the most tests.
fn machines(cases: &[&Case]) -> Vec<(String, Request)> {
    let mut machines: Vec<_> = cases.chunk_by(|a, b| a.machine == b.machine).collect();
    machines.sort_by_key(|cases| Reverse(cases.len()));
    let others = machines.iter().skip(1).map(|other| {
        let baseline = machines[0][0].machine;
        let variant = other[0].machine;
        let request = Request::new(Kind::Speedup).with("baseline", [format!("machine={baseline}")]);
        (
            format!("The same tests on {variant} against {baseline}"),
            request.with("variant", [format!("machine={variant}")]),
        )
    });
    others.collect()
}

/// Lines along which one setting alone changes, such as a block size: it is no resource, and
/// no size follows it.
fn settings<'a>(cases: &[&'a Case<'a>]) -> Vec<(String, Request)> {
    let mut guesses = Vec::new();
    let is_setting = |name: &&str| !RESOURCES.contains(name) && !SIZES.contains(name);
    for name in case::numeric_parameters(cases)
        .into_iter()
        .filter(is_setting)
    {
        for line in family::over(cases, name) {
            let (first, case) = line.members[0];
            let sized = SIZES.iter().any(|size| case.number(size).is_some());
            if line.members.len() > 2 && sized && also_varying(&line, name).is_empty() {
                let request = Request::new(Kind::Speedup).with("test", [&line.pattern]);
                let request = request
                    .with("baseline", [format!("{name}={first}")])
                    .with("over", [name]);
                let guess = (
                    format!("{} by {name}", names::label(&line.pattern)),
                    request,
                );
                if !guesses.contains(&guess) {
                    guesses.push(guess);
                }
            }
        }
    }
    guesses
}

/// Lines over a resource. Those with the same parameters are one problem, and share a plot.
fn scalings<'a>(cases: &[&'a Case<'a>]) -> Vec<(String, Request)> {
    let mut groups: BTreeMap<(&str, Vec<&String>), BTreeSet<String>> = BTreeMap::new();
    let mut taken = BTreeSet::new();
    for over in RESOURCES {
        for line in family::over(cases, over)
            .into_iter()
            .filter(|line| line.members.len() > 1)
        {
            let case = line.members[0].1;
            // Ranks grow with nodes, and would give the same line again.
            if taken.insert((case.machine, line.pattern.clone())) {
                groups
                    .entry((over, case.parameters.keys().collect()))
                    .or_default()
                    .insert(line.pattern);
            }
        }
    }
    let guess = |((over, _), patterns): ((&str, _), BTreeSet<String>)| {
        let patterns = patterns.iter().take(MOST);
        let labels: Vec<String> = patterns
            .clone()
            .map(|pattern| names::label(pattern))
            .collect();
        let request = Request::new(Kind::Scaling)
            .with("test", patterns)
            .with("over", [over]);
        (format!("{} over {over}", labels.join(", ")), request)
    };
    groups.into_iter().map(guess).collect()
}

/// Tests at several sizes or on several machines first, then single ones.
fn shares<'a>(cases: &[&'a Case<'a>]) -> Vec<(String, Request)> {
    let timed = cases
        .iter()
        .copied()
        .filter(|case| case.longest_timers().len() > 2);
    let timed: Vec<_> = timed
        .zip(0..)
        .map(|(case, place)| (case.name.as_str(), f64::from(place), case))
        .collect();
    let mut families = family::families(&timed);
    families.sort_by_cached_key(|family| {
        let machines = distinct(family.members.iter().map(|case| case.machine));
        Reverse((machines.len(), family.members.len()))
    });
    let guess = |family: family::Family<&'a Case<'a>>| {
        let label = names::label(&family.pattern);
        let over = size_of(&family.members);
        let title = over.map_or(label.clone(), |over| format!("{label} by {over}"));
        let title = if label.is_empty() {
            family.pattern.clone()
        } else {
            title
        };
        (
            title,
            Request::new(Kind::Proportions)
                .with("test", [family.pattern])
                .with("over", over),
        )
    };
    families.into_iter().take(4 * MOST).map(guess).collect()
}
