//! A recipe's patterns, compiled and checked.

use std::collections::HashSet;
use std::sync::OnceLock;

use regex::bytes::{Regex, RegexBuilder, RegexSet, RegexSetBuilder};

use super::definition::{self, Definition, Metric};
use super::template::placeholders;

/// What `{number}` stands for in a pattern. Fortran fills a field that is too narrow with `*`.
const NUMBER: &str = r"(?:[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|(?i:nan|inf))|\*{3,})";

/// A pattern for the start of a line, after any blanks.
fn anchored(pattern: &str) -> String {
    format!(r"^[ \t]*(?:{})", pattern.replace("{number}", NUMBER))
}

/// ASCII classes compile many times faster, and a log's numbers and blanks are ASCII.
fn compile(source: &str) -> Result<Regex, regex::Error> {
    RegexBuilder::new(source).unicode(false).build()
}

/// The parser's own message quotes the pattern with what was put around it.
fn fault(pattern: &str, error: &regex::Error) -> String {
    let message = error.to_string();
    let cause = message.lines().last().unwrap_or_default();
    let cause = cause.trim_start_matches("error: ");
    format!("the pattern '{pattern}' is not valid: {cause}")
}

fn line_pattern(pattern: &str) -> Result<Regex, String> {
    compile(&anchored(pattern)).map_err(|error| fault(pattern, &error))
}

/// A pattern for a line from its first letter or digit on.
pub struct Signature {
    pattern: String,
    /// The text with which every match starts. It spares nearly all lines the pattern.
    pub start: String,
    regex: OnceLock<Result<Regex, String>>,
}

impl Signature {
    pub fn new(pattern: &str) -> Self {
        Self {
            pattern: pattern.to_owned(),
            start: literal_start(pattern).to_owned(),
            regex: OnceLock::new(),
        }
    }

    fn regex(&self) -> &Result<Regex, String> {
        self.regex.get_or_init(|| line_pattern(&self.pattern))
    }

    pub fn check(&self) -> Result<(), String> {
        let mut start = self.start.bytes();
        if start.next().is_some_and(is_decoration) {
            return Err(format!(
                "the signature '{}' can never match: begin it at the line's first letter or digit",
                self.pattern
            ));
        }
        self.regex().clone().map(drop)
    }

    pub fn matches(&self, text: &str) -> bool {
        let is_match = |regex: &Regex| regex.is_match(text.as_bytes());
        text.starts_with(&self.start) && self.regex().as_ref().is_ok_and(is_match)
    }
}

/// Whether a byte at the start of a line comes before what a signature sees.
pub fn is_decoration(byte: u8) -> bool {
    byte.is_ascii() && !byte.is_ascii_alphanumeric()
}

fn literal_start(pattern: &str) -> &str {
    let end = pattern.find(|c| r"\.+*?()|[]{}^$".contains(c));
    let (literal, rest) = pattern.split_at(end.unwrap_or(pattern.len()));
    if has_outer_alternative(rest) {
        ""
    } else if rest.starts_with(['*', '?', '{']) {
        &literal[..literal.floor_char_boundary(literal.len().saturating_sub(1))]
    } else {
        literal
    }
}

fn has_outer_alternative(pattern: &str) -> bool {
    let mut depth = 0;
    let mut in_class = false;
    let mut bytes = pattern.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'[' => in_class = true,
            b']' => in_class = false,
            _ if in_class => {}
            b'(' => depth += 1,
            b')' => depth -= 1,
            b'|' if depth == 0 => return true,
            _ => {}
        }
    }
    false
}

pub struct Rules {
    /// The starts of the tables, then the patterns of `lines`, so that one pass tries them all.
    pub any: RegexSet,
    pub tables: Vec<Table>,
    pub lines: Vec<Rule>,
    pub looks_back: bool,
}

pub struct Table {
    pub start: Regex,
    pub end: Option<Regex>,
    pub rows: Vec<Rule>,
}

pub struct Rule {
    pub pattern: Regex,
    pub previous: Option<Regex>,
    pub each: Option<Regex>,
    pub says: definition::Rule,
}

impl Rules {
    pub fn new(definition: &Definition) -> Result<Self, String> {
        let table = |table: &definition::Table| {
            Ok::<_, String>(Table {
                start: line_pattern(&table.start)?,
                end: table.end.as_deref().map(line_pattern).transpose()?,
                rows: table.row.iter().map(Rule::new).collect::<Result<_, _>>()?,
            })
        };
        let tables: Vec<_> = definition
            .table
            .iter()
            .map(table)
            .collect::<Result<_, _>>()?;
        let lines: Vec<_> = definition
            .line
            .iter()
            .map(Rule::new)
            .collect::<Result<_, _>>()?;
        let all = || tables.iter().flat_map(|table| &table.rows).chain(&lines);

        let starts = || tables.iter().map(|table| &table.start);
        let variables: HashSet<&str> = all()
            .flat_map(|rule| rule.says.set.keys().chain(&rule.says.counts))
            .map(String::as_str)
            .chain(starts().flat_map(|start| start.capture_names().flatten()))
            .collect();
        all().try_for_each(|rule| rule.check(&variables))?;

        let patterns = starts().chain(lines.iter().map(|rule| &rule.pattern));
        let any = RegexSetBuilder::new(patterns.map(Regex::as_str))
            .unicode(false)
            .build()
            .map_err(|error| error.to_string())?;
        let looks_back = all().any(|rule| rule.previous.is_some());
        Ok(Self {
            any,
            tables,
            lines,
            looks_back,
        })
    }
}

impl Rule {
    fn new(says: &definition::Rule) -> Result<Self, String> {
        let anywhere = |pattern: &str| {
            compile(&pattern.replace("{number}", NUMBER)).map_err(|error| fault(pattern, &error))
        };
        let mut rule = Self {
            pattern: line_pattern(&says.pattern)?,
            previous: says.previous.as_deref().map(line_pattern).transpose()?,
            each: says.each.as_deref().map(anywhere).transpose()?,
            says: says.clone(),
        };
        rule.fill_defaults();
        Ok(rule)
    }

    fn groups(&self) -> impl Iterator<Item = &str> {
        let patterns = [&self.pattern].into_iter();
        let patterns = patterns.chain(&self.previous).chain(&self.each);
        patterns.flat_map(|pattern| pattern.capture_names().flatten())
    }

    /// A key that is left out takes the group of its own name.
    fn fill_defaults(&mut self) {
        let groups: HashSet<String> = self.groups().map(str::to_owned).collect();
        let fill = |key: &mut Option<String>, name: &str| {
            if key.is_none() && groups.contains(name) {
                *key = Some(format!("{{{name}}}"));
            }
        };
        let says = &mut self.says;
        fill(&mut says.date, "date");
        fill(&mut says.host, "host");
        if says.metrics.is_none() && groups.contains("value") {
            says.metrics = Some(vec![Metric::default()]);
        }
        for metric in says.metrics.iter_mut().flatten() {
            fill(&mut metric.name, "name");
            // Another value than the line's main one has another unit and other extremes.
            if metric.value.is_none() {
                fill(&mut metric.value, "value");
                fill(&mut metric.unit, "unit");
                fill(&mut metric.calls, "calls");
                fill(&mut metric.min, "min");
                fill(&mut metric.max, "max");
            }
        }
    }

    fn check(&self, variables: &HashSet<&str>) -> Result<(), String> {
        let says = &self.says;
        let fault = |cause: &str| Err(format!("the rule that matches '{}' {cause}", says.pattern));
        let listed = says.parameters.iter().chain(&says.split_by);
        let mut names = says
            .templates()
            .flat_map(|template| placeholders(template))
            .chain(listed.map(String::as_str));
        let is_known =
            |name: &str| variables.contains(name) || self.groups().any(|own| own == name);
        if let Some(name) = names.find(|name| !is_known(name)) {
            return fault(&format!(
                "uses `{name}`, which is neither one of its groups nor a variable"
            ));
        }
        for metric in says.metrics.iter().flatten() {
            let numbers = [&metric.value, &metric.calls, &metric.min, &metric.max];
            if metric.name.is_none() {
                return fault("has a metric with no `name`, and no group (?<name>...)");
            }
            if numbers.iter().all(|number| number.is_none()) {
                return fault("has a metric with no `value`, and no group (?<value>...)");
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_literal_start_is_part_of_every_match() {
        for (pattern, start) in [
            ("Loop time of", "Loop time of"),
            (r"Path\s+(Min|Time)", "Path"),
            ("Timers? report", "Timer"),
            ("one|other", ""),
            (r"a[(]b|c", ""),
            (r"a\|b", "a"),
            ("(?i)total", ""),
        ] {
            assert_eq!(literal_start(pattern), start, "{pattern}");
        }
    }
}
