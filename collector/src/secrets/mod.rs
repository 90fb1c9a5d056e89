//! Keeps secrets out of runs. The collector masks before it spools, and the server again before it
//! stores, where only the form of a secret can give it away.

mod forms;

use std::collections::HashSet;
use std::ffi::OsStr;

use crevasse_model::{Failure, Glob, Parameter, Run, TestResult};

use crate::disk;
use crate::suite::Suite;
pub(crate) use forms::public_url;

/// What stands in place of a secret.
const MASKED: &str = "***";
/// A shorter value would also match ordinary words and numbers.
const SHORTEST_GUESSED: usize = 6;
/// The same for a variable that the suite lists.
const SHORTEST_LISTED: usize = 3;

/// Replaces secrets by `***`. The default knows no values, and goes by form alone.
#[derive(Clone, Default)]
pub struct Mask {
    /// Longest first, so that a secret that holds another is masked whole.
    values: Vec<String>,
}

impl Mask {
    /// Knows the secrets of this process's environment and of the suite, if there is one.
    pub(crate) fn of_suite(suite: Option<&Suite>) -> Self {
        let mut mask = Self::default();
        let listed = suite.map_or(&[][..], |suite| &suite.file.secrets);
        mask.add_variables(std::env::vars_os(), listed);
        let Some(suite) = suite else {
            return mask;
        };
        let file = &suite.file;
        let tables = [&file.variables, &file.env, &file.defaults.env].into_iter();
        let tables = tables
            .chain(file.build.iter().map(|step| &step.env))
            .chain(file.test.iter().map(|test| &test.env));
        let variables = tables
            .flatten()
            .map(|(name, value)| (name, value.0.to_string()));
        mask.add_variables(variables, listed);
        let urls = file.source.iter().map(|source| &source.url);
        for url in urls.chain([&file.server.url, &file.server.proxy]).flatten() {
            mask.add_url(url);
        }
        if let Some(path) = &file.server.token_file
            && let Ok(token) = disk::read_typed(&disk::resolve(&suite.folder, path))
        {
            mask.add(&token, SHORTEST_GUESSED);
        }
        mask
    }

    /// Learns the values of the variables that are listed or named like secrets, and the
    /// credentials in any that holds a URL.
    pub(crate) fn add_variables(
        &mut self,
        variables: impl IntoIterator<Item = (impl AsRef<OsStr>, impl AsRef<OsStr>)>,
        listed: &[Glob],
    ) {
        for (name, value) in variables {
            let name = name.as_ref().to_string_lossy();
            let value = value.as_ref().to_string_lossy();
            if listed.iter().any(|glob| glob.matches(&name)) {
                self.add(&value, SHORTEST_LISTED);
            } else if forms::is_secret_name(&name) {
                self.add(&value, SHORTEST_GUESSED);
            }
            self.add_url(&value);
        }
    }

    pub(crate) fn add_url(&mut self, url: &str) {
        for secret in forms::secrets_in_urls(url) {
            self.add(secret, SHORTEST_GUESSED);
        }
    }

    /// Line by line, since a log may hold only the end of a value.
    fn add(&mut self, secret: &str, shortest: usize) {
        for line in secret.lines().map(str::trim) {
            if line.len() >= shortest && !self.values.iter().any(|known| known == line) {
                let place = self
                    .values
                    .partition_point(|known| known.len() > line.len());
                self.values.insert(place, line.to_owned());
            }
        }
    }

    /// Masks a log or a message.
    pub fn text(&self, text: &str) -> String {
        forms::mask_assignments(&self.value(text))
    }

    /// Masks a parameter, in which `sort_key=name` is more likely a setting than a secret.
    fn value(&self, text: &str) -> String {
        let known = self.values.iter();
        let text = known.fold(text.to_owned(), |text, secret| text.replace(secret, MASKED));
        forms::mask_credentials(&text)
    }

    pub(crate) fn failure(&self, mut failure: Failure) -> Failure {
        failure.message = self.text(&failure.message);
        failure.log = self.text(&failure.log);
        failure
    }

    pub(crate) fn result(&self, result: &mut TestResult) {
        result.failure = result.failure.take().map(|failure| self.failure(failure));
        for parameter in result.parameters.values_mut() {
            if let Parameter::Text(text) = parameter {
                *text = self.value(text);
            }
        }
    }

    /// Masks a run's failures, parameters, facts, repositories and test names. Its id stays.
    pub fn run(&self, run: &mut Run) {
        for revision in run.revisions.values_mut() {
            revision.repository = revision.repository.as_deref().map(public_url);
        }
        for (name, value) in &mut run.environment {
            let is_secret = forms::is_secret_name(name) && value.len() >= SHORTEST_GUESSED;
            *value = if is_secret {
                MASKED.to_owned()
            } else {
                self.text(value)
            };
        }
        for result in &mut run.results {
            self.result(result);
        }
        mask_test_names(&mut run.results);
    }
}

/// A benchmark may be named after its command line. A name is a history's key, so only what is
/// surely a credential changes it.
fn mask_test_names(results: &mut [TestResult]) {
    let mut taken: HashSet<String> = results.iter().map(|result| result.test.clone()).collect();
    for result in results {
        let masked = forms::mask_credentials(&result.test);
        if masked == result.test {
            continue;
        }
        result.test.clone_from(&masked);
        let mut number = 1;
        while !taken.insert(result.test.clone()) {
            number += 1;
            result.test = format!("{masked} ({number})");
        }
    }
}

#[cfg(test)]
mod tests {
    use crevasse_model::Time;

    use super::*;

    #[test]
    fn known_values_are_masked_wherever_they_stand() {
        let mut mask = Mask::default();
        let variables = [
            ("DB_PASSWORD", "correct horse"),
            ("DEPLOY_KEY", "first-line\nsecond-line"),
            ("LICENSE", "4711"),
            ("MAX_TOKEN", "512"),
            ("MIRROR", "https://me:tr0ub4dor@example.org/a"),
            ("TOKEN_FILE", "/etc/site"),
        ];
        mask.add_variables(variables, &[Glob::new("LIC*")]);
        assert_eq!(
            mask.text("correct horse, second-line, 4711, 512, tr0ub4dor, /etc/site"),
            "***, ***, ***, 512, ***, /etc/site"
        );
    }

    #[test]
    fn masked_test_names_stay_apart() {
        let names = [
            "get https://a:one@h/",
            "get https://a:two@h/",
            "sort_key=surname",
        ];
        let mut run = Run::new("m", Time::default());
        run.results = names.map(|name| TestResult::passed(name, vec![])).into();
        Mask::default().run(&mut run);
        let masked: Vec<&str> = run.results.iter().map(|result| &*result.test).collect();
        assert_eq!(
            masked,
            ["get https://***@h/", "get https://***@h/ (2)", names[2]]
        );
    }
}
