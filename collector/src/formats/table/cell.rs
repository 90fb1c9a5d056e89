//! Text in a CSV cell that a spreadsheet must not run as a formula.

use std::borrow::Cow;

/// Puts an apostrophe before text that a spreadsheet would evaluate.
///
/// Text that looks protected already gets one more, so that reading can always undo it.
pub fn protect(text: &str) -> Cow<'_, str> {
    if is_risky(text) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

/// Undoes [`protect`].
pub(super) fn restore(text: &str) -> &str {
    text.strip_prefix('\'')
        .filter(|rest| is_risky(rest))
        .unwrap_or(text)
}

fn is_risky(text: &str) -> bool {
    text.trim_start_matches(['\'', ' '])
        .starts_with(['=', '+', '-', '@', '\t', '\r', '\n'])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn protection_is_undone_exactly() {
        for text in [
            "=1+1", "'=1", "''@x", " -2", "'tis", "plain", "", "'", "\tx",
        ] {
            assert!(
                !protect(text).starts_with(['=', '+', '-', '@', '\t']),
                "{text}"
            );
            assert_eq!(restore(&protect(text)), text);
        }
    }
}
