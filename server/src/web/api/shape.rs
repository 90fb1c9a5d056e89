//! Measuring JSON before it is parsed, in constant memory.

use std::io::Read;

use crate::web::http::{Error, limits};

/// How much JSON there is. Whether it is well formed is for the parser to say.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Shape {
    pub bytes: usize,
    objects: usize,
    fields: usize,
    commas: usize,
    depth: usize,
    in_string: bool,
    escaped: bool,
}

impl Shape {
    /// Reads to the end, or to the first limit that is passed.
    pub fn of(mut text: impl Read) -> Result<Self, Error> {
        let mut shape = Self::default();
        let mut buffer = vec![0; 64 << 10];
        loop {
            match text.read(&mut buffer).map_err(bad_gzip)? {
                0 => return Ok(shape),
                length => shape.add(&buffer[..length])?,
            }
        }
    }

    /// The largest share of any limit that it uses, which is roughly its share of the memory that
    /// the largest run takes.
    pub fn share(&self) -> f64 {
        let shares = self
            .counts()
            .map(|(count, most, _)| count as f64 / most as f64);
        shares.into_iter().fold(0.0, f64::max)
    }

    fn counts(&self) -> [(usize, usize, &'static str); 4] {
        [
            (self.bytes, limits::RUN_BYTES, "bytes once decompressed"),
            (self.objects, limits::OBJECTS, "JSON objects"),
            (self.fields, limits::FIELDS, "JSON fields"),
            (self.commas, limits::VALUES, "JSON values"),
        ]
    }

    fn add(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.bytes += bytes.len();
        for &byte in bytes {
            match byte {
                _ if self.escaped => self.escaped = false,
                b'"' => self.in_string = !self.in_string,
                _ if self.in_string => self.escaped = byte == b'\\',
                b'{' | b'[' if self.depth == limits::DEPTH => {
                    let message = format!("the body is nested more than {} deep", limits::DEPTH);
                    return Err(Error::malformed(message));
                }
                b'{' | b'[' => {
                    self.depth += 1;
                    self.objects += usize::from(byte == b'{');
                }
                b'}' | b']' => self.depth = self.depth.saturating_sub(1),
                b':' => self.fields += 1,
                b',' => self.commas += 1,
                _ => {}
            }
        }
        match self
            .counts()
            .into_iter()
            .find(|(count, most, _)| count > most)
        {
            Some((_, most, what)) => Err(Error::too_large(format!(
                "the run has more than the limit of {most} {what}; send it as several suites"
            ))),
            None => Ok(()),
        }
    }
}

/// Reading from memory fails only in the decompressor.
pub(super) fn bad_gzip(cause: std::io::Error) -> Error {
    Error::malformed(format!("the body is not whole gzip data: {cause}")).at("Content-Encoding")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_in_strings_count_for_nothing() {
        let text = format!(r#"{{"a\\": "\"{}", "b": [1, {{}}]}}"#, "[{:,".repeat(100));
        // In two pieces, so that the state must carry over wherever they part.
        for cut in 0..text.len() {
            let (head, tail) = text.as_bytes().split_at(cut);
            let shape = Shape::of(head.chain(tail)).unwrap();
            assert_eq!((shape.objects, shape.fields, shape.commas), (2, 2, 2));
        }
    }

    #[test]
    fn endless_input_is_refused_at_its_first_limit() {
        for (byte, cause) in [(b'[', "16 deep"), (b':', "fields"), (b',', "values")] {
            let refusal = Shape::of(std::io::repeat(byte)).unwrap_err();
            assert!(refusal.message.contains(cause), "{refusal}");
        }
    }
}
