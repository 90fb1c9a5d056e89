//! The output of one test, in which any of the formats may turn up.

use std::collections::BTreeMap;

use crevasse_model::{Measurement, Parameter, TestResult, limits};

use super::facts::{self, Hosts};
use super::stacked_timer::StackedTimer;
use super::tagged::{self, Tagged};
use super::tree::Tree;
use super::{Settings, gptl, kokkos, mpas, time_monitor};
use crate::formats::error::{Problem, Warnings};
use crate::formats::output::{FormatName, Report};
use crate::formats::results::Measurements;
use crate::formats::time;

/// What the tests of one log add to together.
#[derive(Default)]
pub struct Shared {
    pub report: Report,
    pub hosts: Hosts,
}

/// The table whose rows are coming.
enum Table {
    TimeMonitor(time_monitor::Table),
    Gptl(gptl::Table),
    Mpas(mpas::Table),
}

#[derive(Default)]
pub struct TestOutput {
    tree: Tree,
    stacked: StackedTimer,
    table: Option<Table>,
    memory: kokkos::Memory,
    /// The metrics that are in no tree.
    flat: Measurements,
    pub parameters: BTreeMap<String, Parameter>,
}

impl TestOutput {
    pub fn line(
        &mut self,
        line: &str,
        settings: &Settings,
        shared: &mut Shared,
        warnings: &mut Warnings,
    ) -> Result<(), Problem> {
        let wants = |format| {
            settings
                .only
                .is_none_or(|only| only == format || only == FormatName::Ctest)
        };
        for regex in settings.regexes {
            regex
                .measurements(line)
                .into_iter()
                .try_for_each(|found| self.add(found, warnings))?;
        }
        if wants(FormatName::StackedTimer) && self.stacked.line(line, &mut self.tree, warnings)? {
            return Ok(());
        }
        let line = line.trim_ascii_start();
        if shared.hosts.line(line) || self.table_row(line, warnings)? {
            return Ok(());
        }
        if wants(FormatName::TimeMonitor)
            && let Some(table) = time_monitor::Table::from_header(line)
        {
            self.table = Some(Table::TimeMonitor(table));
        } else if wants(FormatName::Gptl)
            && let Some(table) = gptl::Table::from_header(line)
        {
            self.table = Some(Table::Gptl(table));
        } else if wants(FormatName::Mpas)
            && let Some(table) = mpas::Table::from_header(line)
        {
            self.table = Some(Table::Mpas(table));
        } else if let Some(ranks) = gptl::ranks(line).or_else(|| mpas::ranks(line)) {
            self.parameters
                .insert("ranks".into(), Parameter::Integer(ranks));
        } else if let Some(closed) = mpas::closing_time(line) {
            shared.report.time = shared.report.time.or(time::parse_unambiguous(closed).ok());
        } else if wants(FormatName::Kokkos) {
            self.memory.line(line);
        }
        facts::line(&mut shared.report, line);
        match tagged::parse(line) {
            Some(Tagged::Metric(measurement)) => self.add(measurement, warnings)?,
            Some(Tagged::Parameter(name, value)) if self.parameters.len() < limits::ENTRIES => {
                self.parameters.insert(name.to_owned(), value);
            }
            Some(Tagged::Environment(name, text)) => facts::add(&mut shared.report, name, text),
            _ => {}
        }
        Ok(())
    }

    /// Reads a row of the open table. Other ranks may print between the rows on standard output, so
    /// a stray line closes only MPAS's table, which has a file to itself.
    fn table_row(&mut self, line: &str, warnings: &mut Warnings) -> Result<bool, Problem> {
        let timer = match &self.table {
            None => None,
            Some(Table::TimeMonitor(_)) if time_monitor::Table::ends_at(line) => {
                self.table = None;
                None
            }
            Some(Table::TimeMonitor(table)) => table.row(line),
            Some(Table::Gptl(table)) => table.row(line),
            Some(Table::Mpas(table)) => {
                let Some((depth, timer)) = table.row(line) else {
                    self.table = None;
                    return Ok(false);
                };
                return self.tree.add(depth, timer, warnings).map(|()| true);
            }
        };
        timer.map_or(Ok(false), |timer| self.add(timer, warnings).map(|()| true))
    }

    pub fn add(&mut self, mut found: Measurement, warnings: &mut Warnings) -> Result<(), Problem> {
        found
            .metric
            .truncate(found.metric.trim_end_matches([':', ' ']).len());
        let value = warnings.finite(
            found.samples.first().copied(),
            format_args!("{:?}", found.metric),
        );
        if value.is_some() && !found.metric.is_empty() {
            self.flat.add(found)
        } else {
            Ok(())
        }
    }

    /// The result, passed until the caller says otherwise.
    pub fn finish(mut self, test: &str, warnings: &mut Warnings) -> Result<TestResult, Problem> {
        for measurement in std::mem::take(&mut self.memory).measurements() {
            self.add(measurement, warnings)?;
        }
        if let Some(root) = self
            .stacked
            .lone_root()
            .filter(|_| self.tree.timers.is_empty())
        {
            self.tree.add(0, root, warnings)?;
        }
        // A code may print the same timers both as a tree and as a table.
        let mut flat = self.flat.into_vec();
        flat.retain(|measurement| !self.tree.timers.contains(&measurement.metric));
        let mut measurements = self.tree.timers.into_vec();
        measurements.append(&mut flat);
        Ok(TestResult {
            parameters: self.parameters,
            ..TestResult::passed(test, measurements)
        })
    }
}
