//! The report of `Teuchos::StackedTimer`:
//!
//! ```text
//! Total: 12.5 [1] {min=12.4, max=12.6, std dev=0.1}
//! |   Solve: 10 - 80% [3] {min=9.9, max=10.1, std dev=0.1}
//! |   Remainder: 2.5 - 20%
//! ```

use crevasse_model::Measurement;

use super::number;
use super::tree::Tree;
use crate::formats::error::{Problem, Warnings};

#[derive(Default)]
pub struct StackedTimer {
    /// A line like `step: 5 [3]` could be anything, so it counts only once a child follows.
    root: Option<Measurement>,
}

impl StackedTimer {
    /// Reads a line; true if it was part of a tree.
    pub fn line(
        &mut self,
        line: &str,
        tree: &mut Tree,
        warnings: &mut Warnings,
    ) -> Result<bool, Problem> {
        if !matches!(
            line.as_bytes().last(),
            Some(b']' | b'}' | b'%' | b'>' | b')')
        ) {
            return Ok(false);
        }
        let mut depth = 0;
        let mut rest = line.trim_ascii_start();
        while let Some(inner) = rest.strip_prefix("| ") {
            (depth, rest) = (depth + 1, inner.trim_ascii_start());
        }
        let Some(timer) = parse(rest).filter(|timer| depth > 0 || timer.calls.is_some()) else {
            return Ok(false);
        };
        if depth == 0 && timer.min.is_none() {
            self.root = Some(timer);
            return Ok(false);
        }
        if let Some(root) = self.root.take().filter(|_| depth == 1) {
            tree.add(0, root, warnings)?;
        }
        if depth > 0 && !tree.is_open() {
            return Ok(false);
        }
        tree.add(depth, timer, warnings)?;
        Ok(true)
    }

    /// A root that no child followed: the whole report of a serial code with one timer. A
    /// whole number is more likely a count of something.
    pub fn lone_root(self) -> Option<Measurement> {
        self.root
            .filter(|root| root.samples.iter().any(|seconds| seconds.fract() != 0.0))
    }
}

/// Reads `NAME: SECONDS - SHARE% [CALLS] (UPDATES) {min=.., max=.., ..} <HISTOGRAM>`, of which a
/// share or a count of calls must be there. Only the name can hold a colon.
fn parse(text: &str) -> Option<Measurement> {
    let colon = memchr::memrchr(b':', text.as_bytes())?;
    let name = text[..colon].trim_ascii_end();
    let rest = text[colon + 1..].trim_ascii_start();
    let (seconds, rest) = until(rest, b' ')?;
    let seconds = number(seconds)?;
    let rest = rest.trim_ascii_start();
    let after_share = rest.strip_prefix("- ").and_then(|share| until(share, b'%'));
    let rest = after_share.map_or(rest, |(_, rest)| rest.trim_ascii_start());
    let (calls, rest) = match rest.strip_prefix('[') {
        Some(counted) => {
            until(counted, b']').and_then(|(n, rest)| Some((Some(n.parse().ok()?), rest)))?
        }
        None if after_share.is_some() => (None, rest),
        None => return None,
    };
    let ranks = until(rest, b'{').and_then(|(_, ranks)| {
        let (min, rest) = until(ranks.strip_prefix("min=")?, b',')?;
        let (max, _) = rest
            .trim_ascii_start()
            .strip_prefix("max=")?
            .split_once([',', '}'])?;
        let finite = |word: &str| number(word.trim_ascii()).filter(|x| x.is_finite());
        finite(min).zip(finite(max))
    });
    let (min, max) = ranks.unzip();
    (!name.is_empty()).then(|| Measurement {
        calls,
        min,
        max,
        ..Measurement::new(name, "s", seconds)
    })
}

/// `split_once` for one byte, which is quicker on the short fields here.
fn until(text: &str, mark: u8) -> Option<(&str, &str)> {
    let at = text.bytes().position(|byte| byte == mark)?;
    Some((&text[..at], &text[at + 1..]))
}
