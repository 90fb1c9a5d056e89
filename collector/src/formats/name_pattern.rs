//! Patterns that take a test, a date, a machine and parameters from a file's name.

use std::str::FromStr;

use regex::Regex;

/// A template such as `{test}-n{nodes}-*.log`, or a regular expression with named groups.
///
/// The fields `test`, `date`, `machine`, `branch` and `commit` say those things; any other field is
/// a parameter. A template with `/` in it covers the folders above the file too.
#[derive(Clone, Debug)]
pub struct NamePattern {
    text: String,
    regex: Regex,
}

impl NamePattern {
    /// The fields of a path, in the pattern's order.
    pub(super) fn fields(&self, path: &str) -> Option<Vec<(String, String)>> {
        let name = if self.text.contains('/') {
            path
        } else {
            path.rsplit('/').next()?
        };
        let captures = self.regex.captures(name)?;
        let field = |name: &str| Some((name.to_owned(), captures.name(name)?.as_str().to_owned()));
        Some(
            self.regex
                .capture_names()
                .flatten()
                .filter_map(field)
                .collect(),
        )
    }

    pub(super) fn as_str(&self) -> &str {
        &self.text
    }
}

impl FromStr for NamePattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_regex = text.contains("(?<") || text.contains("(?P<");
        let source = if is_regex {
            text.to_owned()
        } else {
            template_to_regex(text)?
        };
        let regex = Regex::new(&source).map_err(|error| error.to_string())?;
        if regex.capture_names().flatten().next().is_none() {
            return Err("the pattern has no field, such as {test} or {nodes}".into());
        }
        Ok(Self {
            text: text.to_owned(),
            regex,
        })
    }
}

fn template_to_regex(template: &str) -> Result<String, String> {
    let literal = |text: &str| regex::escape(text).replace(r"\*", "[^/]*?");
    let mut source = String::from("(?:^|/)");
    let mut rest = template;
    while let Some((before, after)) = rest.split_once('{') {
        let (field, after) = after.split_once('}').ok_or("a { is not closed")?;
        let is_word = field.chars().all(|c| c.is_alphanumeric() || c == '_');
        if !is_word || !field.starts_with(char::is_alphabetic) {
            return Err(format!(
                "{{{field}}} is not a field: use letters, digits and _"
            ));
        }
        // A date holds the same separators that stand between fields.
        let content = match field {
            "date" => r"[0-9]{4}[-_.]?[0-9]{2}[-_.]?[0-9]{2}(?:[-_T][-_.:0-9]{4,8}Z?)??|[0-9]{10}",
            _ => "[^/]+?",
        };
        source += &format!("{}(?<{field}>{content})", literal(before));
        rest = after;
    }
    Ok(source + &literal(rest) + r"(?:\.(?:gz|bz2|zst))?$")
}
