//! The list of studies, and the page of one.

use askama::Template;

use super::{Kind, ListedStudy, Request, View};
use crate::pages::Page;
use crate::{Section, Shell};

/// A longer table is folded away beneath its plots.
const OPEN_ROWS: usize = 40;

/// The studies of a project.
#[derive(Template)]
#[template(path = "study/list.html")]
pub struct StudyList<'a> {
    /// The frame.
    pub shell: &'a Shell,
    /// What the project's data allow. In a static report the n-th, from 1, is page `studies/n`.
    pub offers: &'a [ListedStudy],
}

impl StudyList<'_> {
    fn of_kind(&self, kind: &Kind) -> Vec<(String, &ListedStudy)> {
        let links = &self.shell.links;
        let numbered = self.offers.iter().zip(1..);
        let studies = numbered.filter(|(study, _)| study.request.kind == *kind);
        let linked = studies.map(|(study, number)| match links.is_served() {
            true => (study.request.url(links), study),
            false => (links.page(&format!("studies/{number}")), study),
        });
        linked.collect()
    }

    fn form_url(&self, kind: &Kind) -> String {
        Request::new(*kind).url(&self.shell.links)
    }

    fn needs(&self, kind: &Kind) -> &'static str {
        match kind {
            Kind::Speedup => {
                "Run two tests whose names differ in one word, or one test on two machines."
            }
            Kind::Overhead => {
                "Run a test with and without the costly part, such as solve-plain and solve-adjoint."
            }
            Kind::Scaling => {
                "Run a test at two or more values of a parameter called nodes, ranks, gpus or threads."
            }
            Kind::Proportions => "Have a test report three or more timers.",
        }
    }
}

impl Page for StudyList<'_> {
    fn heading(&self) -> (Section, String) {
        (Section::Studies, "Studies".to_owned())
    }

    fn shell(&self) -> &Shell {
        self.shell
    }
}

/// What the fields of a form can be set to.
#[derive(Clone, Debug, Default)]
pub struct Choices {
    /// The machines.
    pub machines: Vec<String>,
    /// The tests.
    pub tests: Vec<String>,
    /// The metrics of the chosen tests.
    pub metrics: Vec<String>,
    /// Their parameters that are numbers.
    pub parameters: Vec<String>,
}

/// One study, with the form that changes it.
#[derive(Template)]
#[template(path = "study/study.html")]
pub struct StudyPage<'a> {
    /// The frame.
    pub shell: &'a Shell,
    /// What was asked for.
    pub request: &'a Request,
    /// What the fields of the form suggest.
    pub choices: &'a Choices,
    /// The study, unless the form has yet to be filled in or corrected.
    pub view: Option<&'a View>,
    /// Why there is no study.
    pub error: Option<String>,
    /// What was left out or assumed.
    pub notes: &'a [String],
    /// Its number in a static report, whose files are `studies/n/study.csv`, `studies/n/time.svg` and so on.
    pub number: usize,
}

/// A text field of the form.
struct Field<'a> {
    name: &'static str,
    label: &'static str,
    /// Shown while it is empty.
    hint: &'static str,
    /// The id of its list of suggestions.
    list: &'static str,
    value: &'a str,
}

impl StudyPage<'_> {
    fn fields(&self) -> Vec<Field<'_>> {
        let own: &[_] = match self.request.kind {
            Kind::Speedup | Kind::Overhead => &[
                ("baseline", "Baseline", "test, word or name=value", "tests"),
                ("variant", "Variant", "test, word or name=value", "tests"),
                ("metric", "Metric", "automatic; * for all", "metrics"),
                ("over", "Against parameter", "none", "parameters"),
            ],
            Kind::Scaling => &[
                ("over", "Over parameter", "automatic", "parameters"),
                ("metric", "Timer", "the total", "metrics"),
                ("work", "Work", "such as elements,steps", "parameters"),
                (
                    "simulated",
                    "Simulated seconds",
                    "such as steps,300",
                    "parameters",
                ),
                ("reference", "Reference size", "the smallest", ""),
            ],
            Kind::Proportions => &[
                ("total", "Total", "the longest timer", "metrics"),
                ("over", "Order by parameter", "none", "parameters"),
            ],
        };
        let shared = [
            ("test", "Tests", "all; or a word or pattern", "tests"),
            ("on", "Machine", "all", "machines"),
            ("until", "As of", "YYYY-MM-DD", ""),
        ];
        let fields = own
            .iter()
            .chain(&shared)
            .flat_map(|&(name, label, hint, list)| {
                let mut values = self.request.all(name);
                values.resize(values.len().max(1), "");
                values.into_iter().map(move |value| Field {
                    name,
                    label,
                    hint,
                    list,
                    value,
                })
            });
        fields.collect()
    }

    fn suggestions(&self) -> [(&'static str, &[String]); 4] {
        let Choices {
            machines,
            tests,
            metrics,
            parameters,
        } = self.choices;
        [
            ("machines", machines),
            ("tests", tests),
            ("metrics", metrics),
            ("parameters", parameters),
        ]
    }

    /// The boxes to tick for the parts of a total. A pattern from the URL gets one too.
    fn parts(&self) -> Vec<(&str, bool)> {
        let ticked = self.request.all("part");
        let others = self
            .choices
            .metrics
            .iter()
            .map(String::as_str)
            .filter(|name| !ticked.contains(name));
        let others: Vec<_> = others.map(|name| (name, false)).collect();
        ticked
            .into_iter()
            .map(|name| (name, true))
            .chain(others)
            .collect()
    }

    /// The URL of the table, as `study`, or of a plot.
    fn file(&self, name: &str, extension: &str) -> String {
        let links = &self.shell.links;
        let file = format!("{name}.{extension}");
        match links.is_served() {
            true => links.with_query(self.request.url(links), &[("file", &file)]),
            false => links.download(&format!("studies/{}/{file}", self.number)),
        }
    }

    fn action(&self) -> String {
        Request::new(self.request.kind).url(&self.shell.links)
    }

    fn command(&self) -> String {
        self.request.command(&[
            "--project".to_owned(),
            self.shell.links.project().to_owned(),
        ])
    }
}

impl View {
    /// How many rows the table has.
    pub fn rows(&self) -> usize {
        self.columns
            .first()
            .map_or(0, |column| column.entries.len())
    }

    fn is_long(&self) -> bool {
        self.rows() > OPEN_ROWS
    }
}

impl Page for StudyPage<'_> {
    fn heading(&self) -> (Section, String) {
        let title = self.view.map_or("New study", |view| &view.title);
        (Section::Studies, title.to_owned())
    }

    fn shell(&self) -> &Shell {
        self.shell
    }
}
