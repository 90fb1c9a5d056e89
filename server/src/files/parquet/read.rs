//! Reads any flat Parquet table as rows of text, so that it follows the same rules as CSV.

use std::cell::Cell;
use std::fmt::{self, Display, Write};
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::panic;
use std::sync::Once;

use chrono::{DateTime, FixedOffset, Offset, TimeDelta, Utc};
use crevasse_collector::formats::Problem;
use polars_arrow::array::{
    Array, Float64Array, Int64Array, StaticArray, Utf8ViewArray, get_display,
};
use polars_arrow::datatypes::{ArrowDataType, Field, TimeUnit};
use polars_parquet::read::{
    BasicDecompressor, PageReader, RowGroupMetadata, column_iter_to_arrays, infer_schema,
    read_metadata,
};
use polars_parquet::write::CompressedPage;
use polars_utils::mmap::{MemReader, MemSlice};

/// A row group is unpacked whole, so its size is limited.
const GROUP_BYTES: usize = 512 << 20;
const GROUP_CELLS: usize = 32_000_000;

/// Calls back with the names of the columns, then with each row.
pub fn read(
    file: File,
    visit: &mut dyn FnMut(&[&str]) -> Result<(), Problem>,
) -> Result<(), Problem> {
    let mut file = BufReader::new(file);
    let (metadata, schema) = guarded(|| {
        let metadata = read_metadata(&mut file).map_err(damaged)?;
        let schema = infer_schema(&metadata).map_err(damaged)?;
        Ok((metadata, schema))
    })?;
    // pandas stores its row numbers under this name.
    let fields = schema
        .iter_values()
        .filter(|field| !field.name.starts_with("__index_level_"));
    let fields: Vec<Field> = fields.map(plain).collect::<Result<_, _>>()?;
    visit(
        &fields
            .iter()
            .map(|field| field.name.as_str())
            .collect::<Vec<_>>(),
    )?;

    for group in &metadata.row_groups {
        if group.num_rows().saturating_mul(fields.len()) > GROUP_CELLS
            || group.total_byte_size().max(group.compressed_size()) > GROUP_BYTES
        {
            return Err(Problem::TooLarge {
                what: "a row group".into(),
                limit: format!("{} MiB or {GROUP_CELLS} cells", GROUP_BYTES >> 20),
            });
        }
        let arrays: Vec<Box<dyn Array>> = guarded(|| {
            fields
                .iter()
                .map(|field| column(&mut file, group, field))
                .collect()
        })?;
        let texts: Vec<Text> = arrays.iter().map(|array| Text::of(&**array)).collect();
        let mut buffers = vec![String::new(); texts.len()];
        for row in 0..group.num_rows() {
            let cells = texts
                .iter()
                .zip(&mut buffers)
                .map(|(text, buffer)| text.get(row, buffer));
            visit(&cells.collect::<Result<Vec<_>, _>>().map_err(damaged)?)?;
        }
    }
    Ok(())
}

/// The field with categories as their values.
fn plain(field: &Field) -> Result<Field, Problem> {
    let dtype = match &field.dtype {
        ArrowDataType::Dictionary(_, values, _) => (**values).clone(),
        other => other.clone(),
    };
    if dtype.is_nested() {
        let cause = format!(
            "column {:?} holds lists or structs; write one value a cell",
            field.name
        );
        return Err(Problem::Unusable(cause));
    }
    Ok(Field::new(field.name.clone(), dtype, field.is_nullable))
}

fn column(
    file: &mut BufReader<File>,
    group: &RowGroupMetadata,
    field: &Field,
) -> Result<Box<dyn Array>, Problem> {
    let chunk = group
        .columns_under_root_iter(&field.name)
        .and_then(|mut chunks| chunks.next());
    let chunk = chunk.ok_or_else(|| damaged("a column is missing"))?;
    let range = chunk.byte_range();
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(range.start))?;
    file.by_ref()
        .take(range.end - range.start)
        .read_to_end(&mut bytes)?;
    let bytes = MemSlice::from_vec(bytes);
    let pages = || {
        PageReader::new(
            MemReader::new(bytes.clone()),
            chunk,
            Vec::new(),
            GROUP_BYTES,
        )
    };
    check_headers(pages(), group.num_rows())?;
    let pages = vec![BasicDecompressor::new(pages(), Vec::new())];
    let types = vec![&chunk.descriptor().descriptor.primitive_type];
    let array = column_iter_to_arrays(pages, types, field.clone(), None).map_err(damaged)?;
    if array.len() == group.num_rows() {
        Ok(array)
    } else {
        Err(damaged("a column is cut short"))
    }
}

/// polars allocates whatever a page's header says, and a failed allocation ends the process.
fn check_headers(pages: PageReader, rows: usize) -> Result<(), Problem> {
    let mut values = 0_usize;
    let mut bytes = 0_usize;
    for page in pages {
        if let CompressedPage::Data(page) = page.map_err(damaged)? {
            values = values.saturating_add(page.num_values());
            bytes = bytes.saturating_add(page.uncompressed_size());
        }
    }
    if values == rows && bytes <= GROUP_BYTES {
        Ok(())
    } else {
        Err(damaged("a page does not fit its row group"))
    }
}

type Format<'a> = Box<dyn Fn(&mut String, usize) -> fmt::Result + 'a>;

/// A column's cells as text; a null is empty.
enum Text<'a> {
    Null,
    Stored(&'a Utf8ViewArray),
    Formatted(&'a dyn Array, Format<'a>),
}

impl<'a> Text<'a> {
    fn of(array: &'a dyn Array) -> Self {
        let any = array.as_any();
        if array.null_count() == array.len() {
            return Self::Null;
        }
        if let Some(strings) = any.downcast_ref() {
            return Self::Stored(strings);
        }
        let format: Format = match (
            array.dtype(),
            any.downcast_ref::<Int64Array>(),
            any.downcast_ref::<Float64Array>(),
        ) {
            (ArrowDataType::Timestamp(unit, zone), Some(counts), _) => {
                // A zone given by name would take the time zone database.
                let zone: Option<FixedOffset> = zone.as_ref().and_then(|zone| zone.parse().ok());
                Box::new(move |out, row| {
                    let time = instant(counts.value(row), *unit).ok_or(fmt::Error)?;
                    out.write_str(&time.with_timezone(&zone.unwrap_or(Utc.fix())).to_rfc3339())
                })
            }
            (_, _, Some(numbers)) => Box::new(|out, row| write!(out, "{:?}", numbers.value(row))),
            _ => get_display(array, ""),
        };
        Self::Formatted(array, format)
    }

    fn get<'b>(&'b self, row: usize, buffer: &'b mut String) -> Result<&'b str, fmt::Error> {
        match self {
            Self::Stored(strings) => Ok(StaticArray::get(*strings, row).unwrap_or_default()),
            Self::Formatted(array, format) if array.is_valid(row) => {
                buffer.clear();
                format(buffer, row).map(|()| buffer.as_str())
            }
            _ => Ok(""),
        }
    }
}

fn instant(count: i64, unit: TimeUnit) -> Option<DateTime<Utc>> {
    DateTime::UNIX_EPOCH.checked_add_signed(match unit {
        TimeUnit::Second => TimeDelta::try_seconds(count)?,
        TimeUnit::Millisecond => TimeDelta::try_milliseconds(count)?,
        TimeUnit::Microsecond => TimeDelta::microseconds(count),
        TimeUnit::Nanosecond => TimeDelta::nanoseconds(count),
    })
}

fn damaged(cause: impl Display) -> Problem {
    Problem::Unusable(format!("the Parquet file is damaged or cut short: {cause}"))
}

/// polars panics on some damaged files; this makes that an error, without the panic's report.
fn guarded<T>(decode: impl FnOnce() -> Result<T, Problem>) -> Result<T, Problem> {
    thread_local!(static GUARDED: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !GUARDED.get() {
                report(info);
            }
        }));
    });
    GUARDED.set(true);
    let outcome = panic::catch_unwind(panic::AssertUnwindSafe(decode));
    GUARDED.set(false);
    outcome.unwrap_or_else(|_| Err(damaged("its pages cannot be decoded")))
}
