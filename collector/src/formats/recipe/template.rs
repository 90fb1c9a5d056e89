//! Texts such as `{name} (domain {domain})`.

use std::collections::HashMap;

use regex::bytes::Captures;

/// The names between braces.
pub fn placeholders(template: &str) -> impl Iterator<Item = &str> {
    let pieces = template.split('{').skip(1);
    pieces.filter_map(|piece| Some(piece.split_once('}')?.0))
}

/// What a template can name: the groups of some matches, and then the recipe's variables.
pub struct Scope<'a> {
    pub matches: [Option<&'a Captures<'a>>; 3],
    pub variables: &'a HashMap<String, String>,
}

impl Scope<'_> {
    /// Empty for a group that took no part and a variable that is not set.
    pub fn get(&self, name: &str) -> &str {
        let mut matches = self.matches.iter().flatten();
        match matches.find_map(|found| found.name(name)) {
            Some(group) => str::from_utf8(group.as_bytes()).unwrap_or_default().trim(),
            None => self.variables.get(name).map_or("", String::as_str),
        }
    }

    pub fn fill(&self, template: &str) -> String {
        let mut text = String::new();
        let mut rest = template;
        while let Some((before, after)) = rest.split_once('{')
            && let Some((name, after)) = after.split_once('}')
        {
            text.push_str(before);
            text.push_str(self.get(name));
            rest = after;
        }
        text + rest
    }
}
