//! `{{name}}` placeholders.

use std::collections::BTreeMap;

use crate::process::quote;

/// The values that placeholders stand for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scope(BTreeMap<String, String>);

enum Piece<'a> {
    Literal(&'a str),
    Placeholder { name: &'a str, raw: bool },
}

impl Scope {
    pub(crate) fn set(&mut self, name: impl Into<String>, value: impl ToString) {
        self.0.insert(name.into(), value.to_string());
    }

    /// Fills plain text, such as a name or a path.
    pub(crate) fn text(&self, template: &str) -> Result<String, String> {
        let filled = pieces(template).into_iter().map(|piece| match piece {
            Piece::Literal(text) => Ok(text),
            Piece::Placeholder { name, .. } => self.get(name),
        });
        filled.collect()
    }

    /// Fills shell code, so that each value stays text wherever it stands.
    pub(crate) fn shell(&self, template: &str) -> Result<String, String> {
        let mut script = String::new();
        for piece in pieces(template) {
            let text = match piece {
                Piece::Literal(text) => text.to_owned(),
                Piece::Placeholder { name, raw: true } => self.get(name)?.to_owned(),
                Piece::Placeholder { name, raw: false } => {
                    let value = self.get(name)?;
                    match (quote(value), open_quote(&script)) {
                        (word, Some(mark)) if word != value => format!("{mark}{word}{mark}"),
                        (word, _) => word,
                    }
                }
            };
            script += &text;
        }
        Ok(script)
    }

    fn get(&self, name: &str) -> Result<&str, String> {
        self.0.get(name).map(String::as_str).ok_or_else(|| {
            let known: Vec<&str> = self.0.keys().map(String::as_str).collect();
            format!(
                "unknown placeholder {{{{{name}}}}}; known here: {}",
                known.join(", ")
            )
        })
    }
}

/// Whether the template has a placeholder of this name.
pub(crate) fn mentions(template: &str, wanted: &str) -> bool {
    let named = |piece: &Piece| matches!(piece, Piece::Placeholder { name, .. } if *name == wanted);
    pieces(template).iter().any(named)
}

/// Braces around anything but a name are literal, so awk programs and JSON need no escapes.
fn pieces(template: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    let mut rest = template;
    while let Some(end) = rest.find("}}") {
        let found = rest[..end].rsplit_once("{{").and_then(|(before, inside)| {
            let (name, raw) = match inside.split_once('|') {
                Some((name, filter)) if filter.trim() == "raw" => (name.trim(), true),
                _ => (inside.trim(), false),
            };
            let is_name = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
                && name
                    .chars()
                    .all(|c| c.is_alphanumeric() || "_-.|".contains(c));
            is_name.then_some([Piece::Literal(before), Piece::Placeholder { name, raw }])
        });
        match found {
            Some(both) => pieces.extend(both),
            None => pieces.push(Piece::Literal(&rest[..end + 2])),
        }
        rest = &rest[end + 2..];
    }
    pieces.push(Piece::Literal(rest));
    pieces
}

/// The quotation mark that is open at the end of some shell code.
fn open_quote(script: &str) -> Option<char> {
    // Quotes start afresh inside `$(...)`, hence a stack.
    let mut open: Vec<char> = Vec::new();
    let mut previous = '\n';
    let mut characters = script.chars();
    while let Some(c) = characters.next() {
        match (open.last().copied(), c) {
            (Some('\''), '\'') | (Some('"'), '"') | (Some('('), ')') | (Some('`'), '`') => {
                open.pop();
            }
            (Some('\''), _) => {}
            (_, '\\') => {
                characters.next();
            }
            (Some('"'), '(') if previous == '$' => open.push(c),
            (_, '`') => open.push(c),
            (Some('"'), _) => {}
            (_, '\'' | '"' | '(') => open.push(c),
            (_, '#') if previous.is_whitespace() => {
                characters.find(|&c| c == '\n');
                continue;
            }
            _ => {}
        }
        previous = c;
    }
    open.pop().filter(|mark| matches!(mark, '\'' | '"'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scope(value: &str) -> Scope {
        let mut scope = Scope::default();
        scope.set("x", value);
        scope
    }

    #[test]
    fn values_reach_the_command_as_text() {
        let templates = [
            "printf %s {{x}}",
            "printf %s '{{x}}'",
            "printf %s \"{{ x }}\"",
            "printf %s \"$(printf %s {{x}})\"",
            "# it's a comment\nprintf %s \"$(printf %s \"{{x}}\")\"",
        ];
        for value in [
            "a b",
            "$(echo no)",
            "it's \"so\"; `echo no` \\",
            "a\nb",
            "*",
            "氷",
            "",
            "plain",
        ] {
            for template in templates {
                let script = scope(value).shell(template).unwrap();
                let output = std::process::Command::new("bash")
                    .args(["-c", &script])
                    .output()
                    .unwrap();
                assert_eq!(String::from_utf8_lossy(&output.stdout), value, "{script}");
            }
        }
    }

    #[test]
    fn raw_values_and_other_braces_are_left_alone() {
        let scope = scope("mpirun -n 4");
        assert_eq!(scope.shell("{{x|raw}} ./a").unwrap(), "mpirun -n 4 ./a");
        let awk = "awk '{{print $1}}' ${A:-${B}}";
        assert_eq!(scope.shell(awk).unwrap(), awk);
        assert!(
            scope
                .text("{{y}}")
                .unwrap_err()
                .contains("{{y}}; known here: x")
        );
        assert!(scope.text("{{x|rwa}}").is_err());
    }
}
