//! JUBE's result tables, as CSV or in its `pretty` style. Each row is one configuration.
//!
//! ```text
//! | nodes | threads | runtime[s] |
//! |-------|---------|------------|
//! |     2 |      16 |      12.50 |
//! ```

use std::collections::HashSet;

use crevasse_model::{Measurement, Parameter, TestResult, Time, limits, unit};

use super::csv::{first_lines, require_text, split};
use super::numbers::is_missing;
use crate::formats::error::{Problem, Warnings, quote};
use crate::formats::file::Reading;
use crate::formats::log::lines;
use crate::formats::output::Report;
use crate::formats::results::{Results, qualified_test};
use crate::formats::source::Source;
use crate::formats::{counter, time};

const VERDICTS: [&str; 5] = ["status", "state", "valid", "verified", "verification"];
const FAILED: [&str; 10] = [
    "0",
    "false",
    "no",
    "fail",
    "invalid",
    "error",
    "timeout",
    "cancel",
    "node_fail",
    "out_of",
];

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Ignored,
    Machine,
    Time,
    Verdict,
    /// A count that is part of the test's name.
    Size,
    /// Text, which is part of the name only where rows would otherwise share one.
    Setting,
    Metric,
}

fn is_rule(line: &str) -> bool {
    line.contains("--")
        && line.contains(['|', '+'])
        && line.bytes().all(|byte| b"|+-: ".contains(&byte))
}

/// The name of a table or of its benchmark, which `jube result` prints above it.
fn is_title(line: &str) -> bool {
    line.ends_with(':') && !line.contains([',', '|'])
}

fn key(title: &str) -> String {
    title.to_lowercase().replace([' ', '-'], "_")
}

/// The delimiter of a header that has one of JUBE's own columns. A table with a `date` or a
/// `timestamp` was laid out by its user, and follows the rules of CSV.
fn marked_header(line: &str) -> Option<u8> {
    if !line.to_ascii_lowercase().contains("jube") {
        return None;
    }
    b"|,;\t".iter().copied().find(|&delimiter| {
        let keys: Vec<String> = split(line, delimiter)
            .iter()
            .map(|title| key(title))
            .collect();
        let is_own = |key: &String| {
            ["jube_benchmark_", "jube_wp_", "jube_step_"]
                .iter()
                .any(|start| key.starts_with(start))
        };
        let is_dated =
            delimiter != b'|' && keys.iter().any(|key| key == "date" || key == "timestamp");
        keys.len() > 1 && keys.iter().any(is_own) && !is_dated
    })
}

/// Whether text is in the `pretty` style. A log may begin with such a table too.
fn is_pretty(head: &[u8]) -> bool {
    let mut lines = first_lines(head).filter(|line| !is_title(line));
    let has_header = lines.next().is_some_and(|line| line.contains('|'))
        && lines.next().is_some_and(|line| is_rule(&line));
    let is_part =
        |line: &str| line.is_empty() || is_title(line) || is_rule(line) || line.contains('|');
    has_header
        && String::from_utf8_lossy(head)
            .split(['\r', '\n'])
            .rev()
            .skip(1)
            .map(str::trim)
            .all(is_part)
}

pub fn recognize(head: &[u8]) -> bool {
    is_pretty(head) || first_lines(head).any(|line| marked_header(&line).is_some())
}

struct Table {
    title: Option<String>,
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

pub fn read(source: Source, reading: &mut Reading) -> Result<(), Problem> {
    let mut tables: Vec<Table> = Vec::new();
    let mut title = None;
    let mut delimiter = b',';
    let mut cell_count = 0;
    let is_pretty = is_pretty(source.head());
    lines::for_each(source, |number, line| {
        let line = line.trim();
        if is_title(line) {
            title = Some(line.trim_end_matches(':').to_owned());
            return Ok(());
        }
        require_text(number, line)?;
        let starts = title.is_some() || tables.is_empty();
        if starts {
            delimiter = match marked_header(line) {
                Some(delimiter) => delimiter,
                None if is_pretty => b'|',
                // A title above the header.
                None if tables.is_empty() => return Ok(()),
                None => delimiter,
            };
        }
        let mut cells = split(line, delimiter);
        if delimiter == b';' {
            let pointed = |cell: &String| {
                Some(cell.replace(',', ".")).filter(|cell| cell.parse::<f64>().is_ok())
            };
            cells = cells
                .into_iter()
                .map(|cell| pointed(&cell).unwrap_or(cell))
                .collect();
        }
        cell_count += cells.len();
        if cell_count > limits::SAMPLES {
            return Err(Problem::too_many("the number of cells", limits::SAMPLES));
        }
        match tables.last_mut().filter(|_| !starts) {
            None => tables.push(Table {
                title: title.take(),
                header: cells,
                rows: Vec::new(),
            }),
            Some(table) if is_rule(line) || cells == table.header => {}
            Some(table) if cells.len() == table.header.len() => table.rows.push(cells),
            Some(table) => {
                let cause = format!(
                    "{} cells under a header of {}",
                    cells.len(),
                    table.header.len()
                );
                return Err(Problem::at_line(number, cause));
            }
        }
        Ok(())
    })?;
    let mut runs: Vec<(Place, Results)> = Vec::new();
    for table in &tables {
        let mut case = reading.origin.test();
        if let Some(title) = table.title.as_ref().filter(|_| tables.len() > 1) {
            case = format!("{case}/{title}");
        }
        for (place, result) in table.results(&case, &mut reading.warnings)? {
            if runs.last().is_none_or(|(latest, _)| *latest != place) {
                let known = runs.iter().position(|(known, _)| *known == place);
                let run = known.map_or_else(|| (place, Results::default()), |at| runs.remove(at));
                runs.push(run);
            }
            runs.last_mut()
                .map_or(Ok(()), |(_, results)| results.add(result))?;
        }
    }
    runs.into_iter().try_for_each(|((machine, time), results)| {
        reading.report(Report {
            machine,
            time,
            tests: results.into_vec(),
            ..Report::default()
        })
    })
}

/// The machine and the time of a row, where it states them.
type Place = (Option<String>, Option<Time>);

/// Splits `runtime[sec]`, which is how JUBE adds a pattern's unit.
fn name_and_unit(title: &str) -> (&str, &str) {
    let parts = title
        .strip_suffix(']')
        .and_then(|rest| rest.rsplit_once('['));
    let parts = parts.or_else(|| {
        let (name, unit) = title.strip_suffix(')')?.rsplit_once('(')?;
        unit::direction(unit).map(|_| (name, unit))
    });
    parts.map_or((title, ""), |(name, unit)| (name.trim(), unit.trim()))
}

impl Table {
    /// Whole numbers before the first measured column describe the configuration.
    fn roles(&self) -> Vec<Role> {
        let mut has_metric = false;
        let role = |(column, title): (usize, &String)| {
            let key = key(title);
            let cells = || {
                self.rows
                    .iter()
                    .map(|row| &row[column])
                    .filter(|cell| !is_missing(cell))
            };
            let is_numeric = cells().any(|cell| cell.parse::<f64>().is_ok());
            let is_count = cells().all(|cell| cell.trim_end_matches(".0").parse::<i64>().is_ok());
            let has_point = cells().any(|cell| cell.contains('.'));
            let (name, unit) = name_and_unit(title);
            let is_size = ["node", "task", "thread", "rank", "gpus"]
                .iter()
                .any(|word| key.contains(word));
            let is_measured =
                !unit.is_empty() || counter::direction(name).is_some() && !key.starts_with("iter");
            match key.as_str() {
                "system" | "systemname" | "machine" | "platform" => Role::Machine,
                "jube_benchmark_start" | "date" => Role::Time,
                "" | "id" | "jobid" | "job_id" => Role::Ignored,
                _ if key.starts_with("jube_") && !key.ends_with("_name") => Role::Ignored,
                _ if VERDICTS.contains(&key.as_str()) => Role::Verdict,
                _ if cells().next().is_none() => Role::Ignored,
                _ if (!is_numeric && unit.is_empty()) || key.contains("version") => Role::Setting,
                _ if is_count && !is_measured && (is_size || (!has_metric && !has_point)) => {
                    Role::Size
                }
                _ => {
                    has_metric = true;
                    Role::Metric
                }
            }
        };
        self.header.iter().enumerate().map(role).collect()
    }

    fn results(
        &self,
        case: &str,
        warnings: &mut Warnings,
    ) -> Result<Vec<(Place, TestResult)>, Problem> {
        let mut roles = self.roles();
        if !roles.contains(&Role::Metric) {
            return Err(Problem::Unusable(
                "a table in JUBE's form, but no column holds measured numbers".into(),
            ));
        }
        let configurations = |roles: &[Role]| {
            let is_key = |role: &Role| matches!(role, Role::Size | Role::Machine | Role::Time);
            let key = |row| {
                Self::cells(row, roles, is_key)
                    .map(|(_, cell)| cell)
                    .collect::<Vec<_>>()
            };
            self.rows
                .iter()
                .map(|row| key(row))
                .collect::<HashSet<_>>()
                .len()
        };
        let mut distinct = configurations(&roles);
        for column in 0..roles.len() {
            if roles[column] == Role::Setting && distinct < self.rows.len() {
                roles[column] = Role::Size;
                let before = std::mem::replace(&mut distinct, configurations(&roles));
                if before == distinct {
                    roles[column] = Role::Setting;
                }
            }
        }
        Ok(self
            .rows
            .iter()
            .map(|row| self.result(row, &roles, case, warnings))
            .collect())
    }

    /// The columns and the cells of a row that have certain roles.
    fn cells<'a>(
        row: &'a [String],
        roles: &'a [Role],
        is_wanted: impl Fn(&Role) -> bool,
    ) -> impl Iterator<Item = (usize, &'a str)> {
        let cells = row.iter().map(String::as_str).enumerate();
        cells.filter(move |(column, _)| is_wanted(&roles[*column]))
    }

    fn result(
        &self,
        row: &[String],
        roles: &[Role],
        case: &str,
        warnings: &mut Warnings,
    ) -> (Place, TestResult) {
        let with = |wanted: Role| {
            let cells = Self::cells(row, roles, move |role| *role == wanted);
            cells.map(|(column, cell)| (self.header[column].as_str(), cell))
        };
        let filled = |role| with(role).filter(|(_, cell)| !cell.is_empty());
        let mut result = TestResult::passed(case, Vec::new());
        if filled(Role::Size).next().is_some() {
            result.test = qualified_test(case, filled(Role::Size));
            result
                .parameters
                .insert("case".into(), Parameter::Text(case.to_owned()));
        }
        for (name, cell) in filled(Role::Size).chain(filled(Role::Setting)) {
            result
                .parameters
                .insert(name.to_owned(), Parameter::parse(cell));
        }
        let is_failure = |cell: &str| {
            FAILED
                .iter()
                .any(|word| cell.to_lowercase().starts_with(word))
        };
        // JUBE leaves the cells of a job that printed nothing empty.
        let has_numbers = filled(Role::Metric).next().is_some();
        result.passed = has_numbers && !with(Role::Verdict).any(|(_, cell)| is_failure(cell));
        for (title, cell) in
            with(Role::Metric).filter(|(_, cell)| result.passed || !is_missing(cell))
        {
            let what = format_args!("{} for {title:?} of {:?}", quote(cell), result.test);
            let measure = |value| match name_and_unit(title) {
                (name, "") => counter::measurement(name, value),
                (name, unit) => Measurement::new(name, unit, value),
            };
            result
                .measurements
                .extend(warnings.finite(cell.parse().ok(), what).map(measure));
        }
        let machine = filled(Role::Machine)
            .next()
            .map(|(_, cell)| cell.to_owned());
        let time = filled(Role::Time).find_map(|(_, cell)| time::parse_unambiguous(cell).ok());
        ((machine, time), result)
    }
}
