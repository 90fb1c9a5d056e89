//! Runs as rows, in CSV or Parquet: long (one sample a row) or wide (one column a metric).

mod assemble;
pub mod cell;
mod columns;
pub(super) mod csv;
pub mod export;
pub(super) mod jube;
mod numbers;
mod pending;
pub(super) mod reframe;
mod row;
mod spill;

use std::fs::File;

use super::error::Problem;
use super::file::{ParquetReader, Reading};
use assemble::Assembler;

pub(super) fn read_parquet(
    file: File,
    reader: ParquetReader,
    reading: &mut Reading,
) -> Result<(), Problem> {
    let mut assembler = Assembler::new("row", false, reading);
    let mut row = 0;
    reader(file, &mut |cells| {
        row += 1;
        match row {
            1 => assembler.header(cells),
            _ => assembler.row(row - 1, cells),
        }
    })?;
    assembler.finish()
}
