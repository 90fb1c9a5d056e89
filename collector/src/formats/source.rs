//! From the bytes of a file to plain UTF-8: decompression and decoding.

use std::io::{self, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::error::Problem;
use super::limits;

const UTF8_BOM: &[u8] = b"\xEF\xBB\xBF";

/// The text of a small file, such as a configuration, saved as UTF-8 or UTF-16, with or without a
/// byte-order mark.
pub fn decode_text(bytes: &[u8]) -> Result<String, Problem> {
    let mut decoded = Vec::new();
    Source::new(bytes)?
        .decode(None)?
        .read_to_end(&mut decoded)?;
    String::from_utf8(decoded).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        let line = 1 + memchr::memchr_iter(b'\n', valid).count() as u64;
        Problem::at_line(line, "the text is not UTF-8; save the file as UTF-8")
    })
}

/// A stream whose first bytes can be looked at before it is read.
pub struct Source<'a> {
    head: Cursor<Vec<u8>>,
    rest: Box<dyn Read + 'a>,
}

impl<'a> Source<'a> {
    pub fn new(mut reader: impl Read + 'a) -> io::Result<Self> {
        let mut head = Vec::with_capacity(limits::HEAD);
        reader
            .by_ref()
            .take(limits::HEAD as u64)
            .read_to_end(&mut head)?;
        Ok(Self {
            head: Cursor::new(head),
            rest: Box::new(reader),
        })
    }

    /// The unread part of the first [`limits::HEAD`] bytes.
    pub fn head(&self) -> &[u8] {
        &self.head.get_ref()[self.head.position() as usize..]
    }

    /// Drops the first `count` bytes of the head.
    pub fn skip(&mut self, count: usize) {
        self.head
            .set_position(self.head.position() + count.min(self.head().len()) as u64);
    }

    /// Undoes gzip, bzip2 or Zstandard, refusing to give more than `limit` bytes.
    pub fn decompress(self, limit: u64) -> io::Result<Self> {
        let (name, inner): (_, Box<dyn Read + 'a>) = match self.head() {
            [0x1f, 0x8b, ..] => ("gzip", Box::new(flate2::read::MultiGzDecoder::new(self))),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
                ("bzip2", Box::new(bzip2::read::MultiBzDecoder::new(self)))
            }
            // The second is a skippable frame, with which pzstd begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                ("zstd", Box::new(zstd::Decoder::new(self)?))
            }
            _ => return Ok(self),
        };
        Self::new(Decompressed {
            name,
            inner,
            limit,
            total: 0,
        })
    }

    /// Turns text into UTF-8 without a byte-order mark. A mark overrules `encoding`.
    pub fn decode(mut self, encoding: Option<&'static Encoding>) -> Result<Self, Problem> {
        let head = self.head();
        if head.starts_with(UTF8_BOM) {
            self.skip(UTF8_BOM.len());
            return Ok(self);
        }
        let marked = match head {
            [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0, ..] => Some(UTF_16LE),
            [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f, ..] => Some(UTF_16BE),
            _ => None,
        };
        if let Some(encoding) = marked.or(encoding) {
            self = Self::new(
                DecodeReaderBytesBuilder::new()
                    .encoding(Some(encoding))
                    .strip_bom(true)
                    .build(self),
            )?;
        }
        match not_text(self.head()) {
            Some(cause) => Err(Problem::Unusable(cause.into())),
            None => Ok(self),
        }
    }
}

impl Read for Source<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.head.read(buffer)? {
            0 => self.rest.read(buffer),
            count => Ok(count),
        }
    }
}

fn not_text(head: &[u8]) -> Option<&'static str> {
    if head.starts_with(b"PK\x03\x04") || head.starts_with(b"\xD0\xCF\x11\xE0") {
        Some("a zip archive or a spreadsheet; unpack it, or save the sheet as CSV")
    } else if head.starts_with(b"\xFD7zXZ\0") {
        Some("compressed with xz, which is not read; use gzip, bzip2 or zstd")
    } else if head.get(257..262) == Some(b"ustar") {
        Some("a tar archive; unpack it and give the folder")
    } else if memchr::memchr_iter(0, head).count() > head.len() / 4 {
        // A few NULs do turn up in logs that several ranks wrote at once.
        Some("binary data, not text (or UTF-32, which is not read)")
    } else {
        None
    }
}

/// A decompressor that names itself in its errors and stops at a limit.
struct Decompressed<'a> {
    name: &'static str,
    inner: Box<dyn Read + 'a>,
    limit: u64,
    total: u64,
}

impl Read for Decompressed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer).map_err(|error| {
            let message = format!("the {} data is damaged or cut short: {error}", self.name);
            io::Error::new(error.kind(), message)
        })?;
        self.total += count as u64;
        if self.total > self.limit {
            return Err(io::Error::other(format!(
                "expands past the limit of {} MiB; if that is expected, raise it with --max-size",
                self.limit >> 20
            )));
        }
        Ok(count)
    }
}
