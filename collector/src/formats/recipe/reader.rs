//! Applies one recipe to the lines of one test's output.

use std::collections::{BTreeMap, HashMap};

use crevasse_model::{Failure, FailureKind, Measurement, Parameter, TestResult, Time, limits};
use regex::bytes::Captures;

use super::Recipe;
use super::definition::{self, Metric};
use super::metric::measurement;
use super::rules::{Rule, Table};
use super::template::Scope;
use crate::formats::error::{Problem, Warnings, quote};
use crate::formats::log::facts::Hosts;
use crate::formats::printed::has_several_numbers;
use crate::formats::results::qualified_test;
use crate::formats::time;
use crate::formats::timers::Timers;

pub struct Reader {
    pub recipe: Recipe,
    /// Whether its signature had a launcher's prefix. If not, `0:` is part of what the code printed.
    pub is_prefixed: bool,
    table: Option<usize>,
    previous: String,
    variables: HashMap<String, String>,
    counts: HashMap<String, u64>,
    state: State,
}

/// What the rules have said so far.
#[derive(Default)]
struct State {
    /// The test that printed the output.
    own: Test,
    /// Those that the output names.
    others: Vec<(Name, Test)>,
    positions: HashMap<Name, usize>,
    current: Option<usize>,
    /// The rows that enclose the next, each with its indentation.
    enclosing: Vec<(usize, String)>,
    is_running: bool,
    has_begun: bool,
    findings: Findings,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Name {
    Whole(String),
    /// Such as `[size=8]`, to follow the name of the test that printed it.
    Variant(String),
}

#[derive(Default)]
struct Test {
    timers: Timers,
    parameters: BTreeMap<String, Parameter>,
    failure: Option<Failure>,
}

/// All that one recipe found.
#[derive(Default)]
pub struct Findings {
    pub measurements: Vec<Measurement>,
    pub parameters: BTreeMap<String, Parameter>,
    pub failure: Option<Failure>,
    pub named: Vec<TestResult>,
    pub variants: Vec<TestResult>,
    pub facts: BTreeMap<String, String>,
    pub revisions: BTreeMap<String, String>,
    pub time: Option<Time>,
    pub hosts: Hosts,
}

impl Reader {
    pub fn new(recipe: Recipe, is_prefixed: bool) -> Self {
        Self {
            recipe,
            is_prefixed,
            table: None,
            previous: String::new(),
            variables: HashMap::new(),
            counts: HashMap::new(),
            state: State::default(),
        }
    }

    /// Reads a line; true if a rule matched it.
    pub fn line(&mut self, line: &str, warnings: &mut Warnings) -> Result<bool, Problem> {
        let rules = self.recipe.rules()?;
        let is_known = rules.any.is_match(line.as_bytes());
        let looks_back = rules.looks_back;
        let is_read = (is_known || self.table.is_some()) && self.try_rules(line, warnings)?;
        if looks_back {
            line.clone_into(&mut self.previous);
        }
        Ok(is_read)
    }

    fn try_rules(&mut self, line: &str, warnings: &mut Warnings) -> Result<bool, Problem> {
        let recipe = self.recipe.clone();
        let rules = recipe.rules()?;
        let matched = rules.any.matches(line.as_bytes());
        let started = matched.iter().find(|&index| index < rules.tables.len());
        let mut is_read = match (started, self.table) {
            (Some(index), _) => {
                self.start(&rules.tables[index], line);
                self.table = Some(index);
                true
            }
            (None, Some(index)) => self.row(&rules.tables[index], line, warnings)?,
            (None, None) => false,
        };
        for index in matched
            .iter()
            .filter_map(|index| index.checked_sub(rules.tables.len()))
        {
            is_read |= self.apply(&rules.lines[index], line, warnings)?;
        }
        // With no `end`, whatever the code prints next would pass for a row.
        let has_end = |index: usize| rules.tables[index].end.is_some();
        if !is_read && self.table.is_some_and(has_end) && has_several_numbers(line) {
            warnings.unread(line, format_args!("a row of {}", recipe.name()));
        }
        Ok(is_read)
    }

    fn start(&mut self, table: &Table, line: &str) {
        self.state.enclosing.clear();
        let found = table.start.captures(line.as_bytes());
        let scope = Scope {
            matches: [found.as_ref(), None, None],
            variables: &HashMap::new(),
        };
        for name in table.start.capture_names().flatten() {
            self.variables
                .insert(name.to_owned(), scope.get(name).to_owned());
        }
    }

    fn row(&mut self, table: &Table, line: &str, warnings: &mut Warnings) -> Result<bool, Problem> {
        if table
            .end
            .as_ref()
            .is_some_and(|end| end.is_match(line.as_bytes()))
        {
            self.table = None;
            return Ok(true);
        }
        for rule in &table.rows {
            if self.apply(rule, line, warnings)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn apply(&mut self, rule: &Rule, line: &str, warnings: &mut Warnings) -> Result<bool, Problem> {
        let Some(found) = rule.pattern.captures(line.as_bytes()) else {
            return Ok(false);
        };
        let above = rule
            .previous
            .as_ref()
            .map(|pattern| pattern.captures(self.previous.as_bytes()));
        if matches!(above, Some(None)) {
            return Ok(false);
        }
        let above = above.flatten();
        let says = &rule.says;
        if let Some(name) = &says.counts {
            let count = self.counts.entry(name.clone()).or_default();
            *count += 1;
            if *count > 1 {
                self.variables
                    .insert(name.clone(), format!(" ({name} {count})"));
            }
        }
        let scope = Scope {
            matches: [None, Some(&found), above.as_ref()],
            variables: &self.variables,
        };
        self.state.choose_test(says, &scope)?;
        self.state.describe(says, &scope, warnings);

        let rest = &line.as_bytes()[found.get_match().end()..];
        let parts: Vec<Option<Captures>> = match &rule.each {
            Some(each) => each.captures_iter(rest).map(Some).collect(),
            None => vec![None],
        };
        let indent = found.name("indent").map(|group| group.end());
        let indent = indent.or(found.name("name").map(|group| group.start()));
        for part in &parts {
            let scope = Scope {
                matches: [part.as_ref(), Some(&found), above.as_ref()],
                variables: &self.variables,
            };
            for metric in says.metrics.iter().flatten() {
                let measurement = measurement(&self.recipe, metric, &scope, warnings);
                let indent = indent.filter(|_| metric.nest);
                self.state.add(&self.recipe, metric, measurement, indent)?;
            }
        }

        let bounded = |mut text: String| {
            text.truncate(text.floor_char_boundary(limits::NAME_BYTES));
            text
        };
        let set = says
            .set
            .iter()
            .map(|(name, text)| (name.clone(), bounded(scope.fill(text))));
        let set: Vec<_> = set.collect();
        self.variables.extend(set);
        Ok(true)
    }

    /// Nothing, if there are neither numbers nor a run that began and failed.
    pub fn finish(self) -> Option<Findings> {
        let State {
            own,
            others,
            is_running,
            has_begun,
            mut findings,
            ..
        } = self.state;
        let broken_off = is_running.then(|| Failure {
            kind: FailureKind::Output,
            message: "the output breaks off before the run's end".into(),
            log: String::new(),
        });
        for (name, test) in others {
            let (list, name) = match name {
                Name::Whole(name) => (&mut findings.named, name),
                Name::Variant(name) => (&mut findings.variants, name),
            };
            let mut parameters = own.parameters.clone();
            parameters.extend(test.parameters);
            let result = TestResult {
                test: name,
                passed: test.failure.is_none(),
                failure: test.failure,
                parameters,
                measurements: test.timers.into_vec(),
            };
            if !result.passed || !result.measurements.is_empty() {
                list.push(result);
            }
        }
        findings.measurements = own.timers.into_vec();
        findings.parameters = own.parameters;
        findings.failure = own.failure.or(broken_off);
        let has_results = !findings.measurements.is_empty()
            || !findings.named.is_empty()
            || !findings.variants.is_empty();
        let has_failed = has_begun && findings.failure.is_some();
        (has_results || has_failed).then_some(findings)
    }
}

impl State {
    fn test(&mut self) -> &mut Test {
        match self.current {
            Some(position) => &mut self.others[position].1,
            None => &mut self.own,
        }
    }

    fn choose_test(&mut self, says: &definition::Rule, scope: &Scope) -> Result<(), Problem> {
        let pairs = || {
            let pairs = says
                .split_by
                .iter()
                .map(|name| (name.as_str(), scope.get(name)));
            pairs.filter(|(_, value)| !value.is_empty())
        };
        let whole = says
            .test
            .as_ref()
            .map(|test| scope.fill(test).trim().to_owned());
        let name = match (whole, pairs().next()) {
            (None, None) => return Ok(()),
            (None, Some(_)) => Name::Variant(qualified_test("", pairs())),
            (Some(test), Some(_)) => Name::Whole(qualified_test(&test, pairs())),
            (Some(test), None) if test.is_empty() => {
                self.current = None;
                return Ok(());
            }
            (Some(test), None) => Name::Whole(test),
        };
        let position = *self
            .positions
            .entry(name.clone())
            .or_insert(self.others.len());
        if position == self.others.len() {
            if position >= limits::TESTS {
                return Err(Problem::too_many("the number of tests", limits::TESTS));
            }
            self.others.push((name, Test::default()));
        }
        self.current = Some(position);
        Ok(())
    }

    fn describe(&mut self, says: &definition::Rule, scope: &Scope, warnings: &mut Warnings) {
        for name in says.parameters.iter().chain(&says.split_by) {
            let value = scope.get(name);
            if !value.is_empty() {
                self.test()
                    .parameters
                    .insert(name.clone(), Parameter::parse(value));
            }
        }
        let findings = &mut self.findings;
        for (stated, known) in [
            (&says.facts, &mut findings.facts),
            (&says.revisions, &mut findings.revisions),
        ] {
            for (name, template) in stated {
                let text = scope.fill(template);
                if !text.is_empty() {
                    known.entry(name.clone()).or_insert(text);
                }
            }
        }
        if let Some(host) = &says.host {
            findings.hosts.add(&scope.fill(host));
        }
        if let Some(date) = says.date.as_ref().filter(|_| findings.time.is_none()) {
            let date = scope.fill(date);
            findings.time = time::parse_unambiguous(&date).ok();
            if findings.time.is_none() && !date.is_empty() {
                warnings.at_line(format_args!("{} is not read as a date", quote(&date)));
            }
        }
        self.has_begun |= says.begins;
        self.is_running = (self.is_running || says.begins) && !says.ends;
        if let Some(message) = &says.fail {
            self.test().failure.get_or_insert_with(|| Failure {
                kind: FailureKind::Error,
                message: scope.fill(message).chars().take(500).collect(),
                log: String::new(),
            });
        }
    }

    fn add(
        &mut self,
        recipe: &Recipe,
        metric: &Metric,
        mut measurement: Measurement,
        indent: Option<usize>,
    ) -> Result<(), Problem> {
        if measurement.metric.is_empty() {
            return Ok(());
        }
        if let Some(indent) = indent {
            self.enclosing.retain(|(outer, _)| *outer < indent);
            if let Some((_, parent)) = self.enclosing.last() {
                measurement.parent = Some(parent.clone());
            }
        }
        let repeat = metric.repeat.unwrap_or(recipe.0.definition.repeat);
        let name = self.test().timers.add(measurement, repeat)?.to_owned();
        self.enclosing.extend(indent.map(|indent| (indent, name)));
        Ok(())
    }
}
