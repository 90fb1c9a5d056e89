//! The memory report of the Kokkos tools:
//!
//! ```text
//! KOKKOS CUDA SPACE:
//! MAX MEMORY ALLOCATED: 4534.1 MiB
//! Host process high water mark memory consumption: 216.375 MiB
//! ```

use crevasse_model::{Measurement, unit};

use super::number;

#[derive(Default)]
pub struct Memory {
    space: String,
    /// In MiB, the most of each memory space.
    spaces: Vec<(String, f64)>,
    host: Option<f64>,
}

/// More memory spaces than any backend has.
const MAX_SPACES: usize = 16;

impl Memory {
    /// Reads a line; true if it was part of the report.
    pub fn line(&mut self, line: &str) -> bool {
        if let Some(space) = line
            .strip_prefix("KOKKOS ")
            .and_then(|s| s.strip_suffix(" SPACE:"))
        {
            space.clone_into(&mut self.space);
        } else if let Some(size) = line
            .strip_prefix("MAX MEMORY ALLOCATED:")
            .and_then(mebibytes)
        {
            match self
                .spaces
                .iter()
                .position(|(space, _)| *space == self.space)
            {
                Some(at) => self.spaces[at].1 = size.max(self.spaces[at].1),
                None if self.spaces.len() < MAX_SPACES => {
                    self.spaces.push((self.space.clone(), size))
                }
                None => {}
            }
        } else if let Some(size) = line
            .strip_prefix("Host process high water mark memory consumption:")
            .or_else(|| line.strip_prefix("KokkosP: High water mark memory consumption:"))
            .and_then(mebibytes)
        {
            self.host = Some(self.host.map_or(size, |most| most.max(size)));
        } else {
            return false;
        }
        true
    }

    /// The names are those of ALI's nightly files, so that logs continue their series.
    pub fn measurements(self) -> Vec<Measurement> {
        let most = self.spaces.iter().map(|(_, size)| *size).reduce(f64::max);
        let totals = [("max host memory", self.host), ("max kokkos memory", most)];
        let totals = totals
            .into_iter()
            .filter_map(|(name, size)| Some((name.to_owned(), size?)));
        let each = self.spaces.iter().filter(|_| self.spaces.len() > 1);
        let each = each.map(|(space, size)| (format!("max kokkos memory ({space})"), *size));
        totals
            .chain(each)
            .map(|(name, size)| Measurement::new(name, "MiB", size))
            .collect()
    }
}

fn mebibytes(text: &str) -> Option<f64> {
    let (size, unit) = text.trim().split_once(' ')?;
    // The tools divide by 1024 but write kB.
    let unit = if unit.eq_ignore_ascii_case("kB") {
        "KiB"
    } else {
        unit
    };
    Some(number(size)? * unit::factor(unit, "MiB").ok()?)
}
