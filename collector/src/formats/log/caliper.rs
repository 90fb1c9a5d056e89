//! Caliper's runtime report:
//!
//! ```text
//! Path    Min time/rank Max time/rank Avg time/rank Time %
//! main         0.200000      0.400000      0.300000 25.000000
//!   solve      0.800000      1.000000      0.900000 75.000000
//! ```

use crevasse_model::Measurement;

use crate::formats::error::Problem;
use crate::formats::limits;
use crate::formats::regions::{self, Region, Seconds};

#[derive(Clone, Copy, PartialEq)]
enum Column {
    Min,
    Max,
    Mean,
    Exclusive,
    Inclusive,
    Share,
    Other,
}

/// Where one title starts another, the longer comes first.
const TITLES: [(&str, Column); 12] = [
    ("Min time/rank", Column::Min),
    ("Max time/rank", Column::Max),
    ("Avg time/rank", Column::Mean),
    ("Total time", Column::Other),
    ("Time (E)", Column::Exclusive),
    ("Time (I)", Column::Inclusive),
    ("Exclusive time", Column::Exclusive),
    ("Inclusive time", Column::Inclusive),
    ("Time % (E)", Column::Other),
    ("Time % (I)", Column::Other),
    ("Time % (total)", Column::Share),
    ("Time %", Column::Share),
];

pub struct Table {
    /// The first columns, as far as their titles are known.
    columns: Vec<Column>,
    indent: usize,
    regions: Vec<Region>,
    /// The regions that enclose the next, each with its indentation.
    enclosing: Vec<(usize, usize)>,
    /// The sum of all rows' shares of the time, in percent.
    shares: f64,
}

fn indent(line: &str) -> usize {
    line.len() - line.trim_ascii_start().len()
}

impl Table {
    pub fn from_header(line: &str) -> Option<Self> {
        let mut rest = line.trim_ascii_start().strip_prefix("Path ")?;
        let mut columns = Vec::new();
        while let Some((after, column)) = TITLES
            .iter()
            .find_map(|(title, column)| Some((rest.trim_start().strip_prefix(title)?, *column)))
        {
            columns.push(column);
            rest = after;
        }
        let has_times = columns.contains(&Column::Mean) || columns.contains(&Column::Inclusive);
        has_times.then(|| Self {
            columns,
            indent: indent(line),
            regions: Vec::new(),
            enclosing: Vec::new(),
            shares: 0.0,
        })
    }

    /// Reads a row; false if the table has ended.
    pub fn row(&mut self, line: &str) -> Result<bool, Problem> {
        let words: Vec<&str> = line.split_ascii_whitespace().take(1_000).collect();
        let fraction = |word: &&str| {
            let value = word.trim_end_matches('%').parse::<f64>().ok();
            value.filter(|value| word.contains('.') && value.is_finite())
        };
        let mut windows = words.windows(self.columns.len()).skip(1);
        let Some(cells) = windows.find(|cells| cells.iter().all(|cell| fraction(cell).is_some()))
        else {
            // A region that has no time of its own is printed with empty cells.
            let is_row = indent(line) > self.indent;
            return if is_row {
                self.add(line, None, None)
            } else {
                Ok(false)
            };
        };
        let get = |column| fraction(&cells[self.columns.iter().position(|own| *own == column)?]);
        let seconds = |column| {
            let range = get(Column::Min).zip(get(Column::Max));
            get(column).map(|mean| Seconds { mean, range })
        };
        let share = get(Column::Share).unwrap_or(0.0);
        let inclusive = seconds(Column::Inclusive);
        let exclusive = seconds(Column::Exclusive).or(seconds(Column::Mean));
        self.shares += share;
        let name = &line[..cells[0].as_ptr().addr() - line.as_ptr().addr()];
        self.add(name, inclusive, exclusive)
    }

    fn add(
        &mut self,
        name: &str,
        inclusive: Option<Seconds>,
        exclusive: Option<Seconds>,
    ) -> Result<bool, Problem> {
        let most = crevasse_model::limits::MEASUREMENTS;
        if self.regions.len() >= most {
            return Err(Problem::too_many("the number of metrics", most));
        }
        self.enclosing.retain(|(outer, _)| *outer < indent(name));
        if self.enclosing.len() > limits::DEPTH {
            return Err(Problem::too_many("the nesting of timers", limits::DEPTH));
        }
        let parent = self.enclosing.last().map(|(_, position)| *position);
        self.enclosing.push((indent(name), self.regions.len()));
        self.regions.push(Region {
            name: name.trim().to_owned(),
            parent,
            inclusive,
            exclusive,
        });
        Ok(true)
    }

    /// Times over ranks are exclusive unless `calc.inclusive` was set, and the header is the same.
    /// Only inclusive shares can add up to more than the whole.
    pub fn measurements(mut self) -> Result<Vec<Measurement>, Problem> {
        if self.columns.contains(&Column::Mean) && self.shares > 101.0 {
            for region in &mut self.regions {
                region.inclusive = region.exclusive.take();
            }
        }
        regions::measurements(&self.regions)
    }
}
