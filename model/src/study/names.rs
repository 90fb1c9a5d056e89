//! What the names of tests say: which are meant, and which belong together.

use std::collections::BTreeMap;
use std::ops::Range;

use super::case::{self, Case};
use super::{StudyError, distinct};
use crate::{Glob, Parameter};

/// Stands for the part of a name that varies.
pub(super) const GAP: &str = "*";

/// Chooses tests by their name, a part of it, a pattern, or `NAME=VALUE`.
pub(super) enum Selector<'a> {
    Machine(&'a str),
    Parameter(&'a str, &'a str),
    Name(&'a str),
    /// Whole words of a name.
    Words(&'a str),
    Pattern(&'a str, Glob),
}

impl<'a> Selector<'a> {
    /// Reads `text` in the narrowest way that finds something among `cases`.
    pub fn new(text: &'a str, cases: &[&Case]) -> Result<Self, StudyError> {
        let setting = text.split_once('=');
        let readings = [
            Some(Self::Name(text)),
            text.strip_prefix("machine=").map(Self::Machine),
            setting.map(|(name, value)| Self::Parameter(name, value)),
            Some(Self::Words(text)),
            Some(Self::Pattern(text, Glob::new(text))),
        ];
        let mut readings = readings.into_iter().flatten();
        let found = readings.find(|selector| cases.iter().any(|case| selector.matches(case)));
        found.ok_or_else(|| {
            let name = setting.map_or("", |(name, _)| name);
            let value = |case: &&Case| match name {
                "machine" => Some(case.machine.to_owned()),
                _ => case.parameters.get(name).map(Parameter::to_string),
            };
            let values: Vec<String> = cases.iter().filter_map(value).collect();
            let values = sorted(values.iter().map(String::as_str));
            match values.is_empty() {
                true => StudyError::unknown("test", text, case::tests(cases)),
                false => StudyError::choose(
                    format!("no test has {text}"),
                    &format!("values of {name}"),
                    values,
                ),
            }
        })
    }

    pub fn matches(&self, case: &Case) -> bool {
        match self {
            Self::Machine(name) => case.machine == *name,
            Self::Parameter(name, value) => case.parameters.get(*name).is_some_and(|own| {
                own.to_string() == *value
                    || own.as_f64().is_some_and(|own| value.parse() == Ok(own))
            }),
            Self::Name(name) => case.name == *name || case.newest.test == *name,
            Self::Words(words) => find_words(&case.name, words).is_some(),
            Self::Pattern(_, glob) => glob.matches(&case.name),
        }
    }

    /// A case's name with a [`GAP`] for what this chooses by. It is the same for a baseline and
    /// its variant.
    pub fn rest(&self, case: &Case) -> String {
        let name = &case.name;
        let without = |part: Option<Range<usize>>| {
            let mut rest = name.clone();
            if let Some(part) = part {
                rest.replace_range(part, GAP);
            }
            rest
        };
        match self {
            // A name often holds the ranks, which differ between machines.
            Self::Machine(_) => match case.parameters.get("case") {
                Some(Parameter::Text(own)) if name.starts_with(own) && !name.contains('[') => {
                    own.clone()
                }
                _ => name.clone(),
            },
            Self::Parameter(parameter, _) => without(find_value(case, parameter)),
            Self::Name(own) => name.replacen(own, GAP, 1),
            Self::Words(words) => without(find_words(name, words)),
            Self::Pattern(pattern, _) => {
                let mut matched = Vec::new();
                let mut left = name.as_str();
                let pieces = pattern.split(['*', '?']).filter(|piece| !piece.is_empty());
                for piece in pieces {
                    let (before, after) = left.split_once(piece).unwrap_or((left, ""));
                    matched.push(before);
                    left = after;
                }
                matched.push(left);
                matched.join(GAP)
            }
        }
    }
}

/// The last place where `words` stands in `name` with no letter or digit running on.
fn find_words(name: &str, words: &str) -> Option<Range<usize>> {
    let joined = |a: &str, b: &str| {
        a.ends_with(char::is_alphanumeric) && b.starts_with(char::is_alphanumeric)
    };
    let mut places = name
        .rmatch_indices(words)
        .map(|(start, _)| start..start + words.len());
    places.find(|place| !joined(&name[..place.start], words) && !joined(words, &name[place.end..]))
}

/// Where a case's name holds its value of a parameter.
pub(super) fn find_value(case: &Case, parameter: &str) -> Option<Range<usize>> {
    let name = &case.name;
    let value = case.parameters.get(parameter)?;
    let text = value.to_string();
    let mut labelled = ["=", "", "-", "_"]
        .into_iter()
        .map(|joint| format!("{parameter}{joint}{text}"));
    if let Some(place) = labelled.find_map(|words| find_words(name, &words)) {
        return Some(place.end - text.len()..place.end);
    }
    match value.as_f64() {
        Some(number) => numbers(name)
            .into_iter()
            .rfind(|place| name[place.clone()].parse() == Ok(number)),
        None => find_words(name, &text),
    }
}

/// The places of the numbers in a name.
fn numbers(name: &str) -> Vec<Range<usize>> {
    let mut places: Vec<Range<usize>> = Vec::new();
    for (at, _) in name.match_indices(|c: char| c.is_ascii_digit()) {
        match places.last_mut() {
            Some(last) if matches!(&name[last.end..at], "" | ".") => last.end = at + 1,
            _ => places.push(at..at + 1),
        }
    }
    places
}

/// A name as its numbers and the texts around them, of which there is one more.
pub(super) fn split(name: &str) -> (Vec<&str>, Vec<&str>) {
    let mut texts = Vec::new();
    let mut found = Vec::new();
    let mut done = 0;
    for place in numbers(name) {
        texts.push(&name[done..place.start]);
        done = place.end;
        found.push(&name[place]);
    }
    texts.push(&name[done..]);
    (texts, found)
}

/// Each name once, with numbers in order of size.
pub(super) fn sorted<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let mut names = distinct(names);
    names.sort_by_cached_key(|name| order(name));
    names
}

/// A key that sorts `n2` before `n10`.
pub(super) fn order(name: &str) -> Vec<(String, usize, String)> {
    let (texts, numbers) = split(name);
    let parts = texts.into_iter().zip(numbers.into_iter().chain([""]));
    let key = |(text, number): (&str, &str)| {
        let digits = number.find('.').unwrap_or(number.len());
        (text.to_owned(), digits, number.to_owned())
    };
    parts.map(key).collect()
}

/// The words such as `nodes4` or `nodes=4` in the name of a test that states no parameters.
pub(super) fn parameters_in(name: &str) -> BTreeMap<String, Parameter> {
    let (texts, numbers) = split(name);
    let parameter = |(text, number): (&str, &str)| {
        let before = text.strip_suffix(['=', '-', '_']).unwrap_or(text);
        let word = before
            .rsplit(|c: char| !c.is_alphabetic())
            .next()
            .filter(|word| !word.is_empty())?;
        Some((word.to_owned(), Parameter::Number(number.parse().ok()?)))
    };
    texts
        .into_iter()
        .zip(numbers)
        .filter_map(parameter)
        .collect()
}

/// A name with gaps as a label: `solve-*-np*[threads=*]` gives `solve`.
pub(super) fn label(name: &str) -> String {
    let bracketed = name
        .strip_suffix(']')
        .and_then(|name| name.rsplit_once('['));
    let (stem, settings) = bracketed.unwrap_or((name, ""));
    let settings: Vec<&str> = settings
        .split(',')
        .filter(|one| !one.contains(GAP))
        .collect();
    let words = stem
        .split_inclusive(is_separator)
        .filter(|word| !word.contains(GAP));
    let stem: String = words.collect();
    match (stem.trim_matches(is_separator), settings.join(",")) {
        (stem, settings) if settings.is_empty() => stem.to_owned(),
        (stem, settings) => format!("{stem}[{settings}]"),
    }
}

pub(super) fn is_separator(c: char) -> bool {
    "-_/ [],=".contains(c)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_whole() {
        assert_eq!(find_words("memoization-on", "on"), Some(12..14));
        assert_eq!(find_words("beta_memp_np8", "mem"), None);
        assert_eq!(find_words("氷-é", "é"), Some(4..6));
    }

    #[test]
    fn labels_drop_the_words_that_vary() {
        assert_eq!(label("ice-*-np*[order=2,threads=*]"), "ice[order=2]");
        assert_eq!(label("fea_*_np384"), "fea_np384");
        assert_eq!(label("*"), "");
    }

    #[test]
    fn numbers_sort_by_size() {
        let mut names = ["n10", "n2.5", "n", "n2"];
        names.sort_by_key(|name| order(name));
        assert_eq!(names, ["n", "n2", "n2.5", "n10"]);
    }
}
