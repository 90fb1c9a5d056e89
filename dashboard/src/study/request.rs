//! What a study is asked for with. Form fields, URL parameters and flags have the same names.

use crevasse_model::display::shell_word;
use crevasse_model::study::{self, Question, Sides};

use crate::Links;

/// The kinds of study.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// A variant's speedup over a baseline.
    #[default]
    Speedup,
    /// A variant's cost over a baseline's.
    Overhead,
    /// Weak or strong scaling.
    Scaling,
    /// Timers as shares of a total.
    Proportions,
}

impl Kind {
    /// In the order of the menu.
    pub const ALL: [Self; 4] = [
        Self::Speedup,
        Self::Overhead,
        Self::Scaling,
        Self::Proportions,
    ];

    /// The word in commands and URLs.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Speedup => "speedup",
            Self::Overhead => "overhead",
            Self::Scaling => "scaling",
            Self::Proportions => "proportions",
        }
    }

    /// The fields of a request of this kind.
    pub fn fields(self) -> &'static [&'static str] {
        match self {
            Self::Speedup | Self::Overhead => {
                &["baseline", "variant", "metric", "over", "test", "on"]
            }
            Self::Scaling => &[
                "over",
                "metric",
                "work",
                "simulated",
                "reference",
                "test",
                "on",
            ],
            Self::Proportions => &["total", "part", "over", "test", "on"],
        }
    }

    /// The question that it answers.
    pub fn question(self) -> &'static str {
        match self {
            Self::Speedup => "How many times as fast is a variant as its baseline?",
            Self::Overhead => "How many times as much does a variant cost as the plain run?",
            Self::Scaling => "How well are more nodes, ranks or threads used?",
            Self::Proportions => "Where does the time go, by machine or size?",
        }
    }
}

/// A study to make. An empty field leaves the choice to the data.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Request {
    /// Its kind.
    pub kind: Kind,
    fields: Vec<(String, String)>,
}

impl Request {
    /// A request with no field set.
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            fields: Vec::new(),
        }
    }

    /// Adds values to a field, leaving out empty ones.
    #[must_use]
    pub fn with(mut self, name: &str, values: impl IntoIterator<Item = impl ToString>) -> Self {
        let values = values.into_iter().map(|value| value.to_string());
        let values = values.filter(|value| !value.is_empty());
        self.fields
            .extend(values.map(|value| (name.to_owned(), value)));
        self
    }

    /// The values of a field that may be repeated.
    pub fn all(&self, name: &str) -> Vec<&str> {
        let named = self.fields.iter().filter(|(field, _)| field == name);
        named.map(|(_, value)| value.as_str()).collect()
    }

    /// The value of a field.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).pop()
    }

    /// The study's page on a server.
    pub fn url(&self, links: &Links) -> String {
        let fields = self.fields.iter().map(|(name, value)| (&**name, &**value));
        let path = format!("studies/{}", self.kind.as_str());
        links.query(&path, &fields.collect::<Vec<_>>())
    }

    /// The same study as a shell command, with the arguments that say where the runs are.
    pub fn command(&self, source: &[String]) -> String {
        let mut words = vec![format!("crevasse study {}", self.kind.as_str())];
        words.extend(source.iter().map(|word| shell_word(word)));
        for (name, value) in &self.fields {
            let joint = if value.starts_with('-') { '=' } else { ' ' };
            words.push(format!("--{name}{joint}{}", shell_word(value)));
        }
        words.join(" ")
    }
}

impl From<&Request> for study::Request {
    fn from(fields: &Request) -> Self {
        let one = |name| fields.get(name).map(str::to_owned);
        let all = |name| fields.all(name).into_iter().map(str::to_owned).collect();
        // A product is written as `elements,steps` or `86400*nmax`.
        let factors = |name| {
            let product = fields.get(name).into_iter();
            let factors = product.flat_map(|product| product.split([',', '*']));
            factors.map(|factor| factor.trim().to_owned()).collect()
        };
        let mut sides = Sides::default();
        sides.baseline = one("baseline");
        sides.variant = one("variant");
        sides.metrics = all("metric");
        let mut request = Self::new(match fields.kind {
            Kind::Speedup => Question::Speedup(sides),
            Kind::Overhead => Question::Overhead(sides),
            Kind::Scaling => Question::Scaling {
                metric: one("metric"),
                work: factors("work"),
                simulated: factors("simulated"),
                reference: one("reference"),
            },
            Kind::Proportions => Question::Proportions {
                total: one("total"),
                parts: all("part"),
            },
        });
        request.machines = all("on");
        request.tests = all("test");
        request.over = one("over");
        request
    }
}
