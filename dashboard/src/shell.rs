//! The frame around every page: head, navigation and login state.

use askama::Template;

use crate::assets::Asset;
use crate::{Error, Links};

/// The parts of the navigation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    /// The project's front page.
    Overview,
    /// Incidents.
    Incidents,
    /// Series.
    Series,
    /// Runs.
    Runs,
    /// Paired comparisons.
    Compare,
    /// Scaling and other studies.
    Studies,
    /// Nightly reports and kept messages.
    Reports,
    /// Mutes, aliases, annotations and excluded runs.
    Rules,
    /// A page outside the navigation.
    None,
}

/// Each section's label and path, and whether a static report has it.
const NAVIGATION: [(Section, &str, &str, bool); 8] = [
    (Section::Incidents, "Incidents", "incidents", true),
    (Section::Series, "Series", "series", true),
    (Section::Runs, "Runs", "runs", true),
    // `Section` is released and cannot gain a variant, so this page goes by its path.
    (Section::None, "Nodes", "nodes", true),
    (Section::Compare, "Compare", "compare", true),
    (Section::Studies, "Studies", "studies", true),
    (Section::Reports, "Reports", "reports", false),
    (Section::Rules, "Rules", "rules", true),
];

/// Who is logged in.
#[derive(Clone, Debug)]
pub struct Viewer {
    /// The name that their actions are recorded under.
    pub name: String,
    /// Whether they may triage in this project.
    pub can_write: bool,
    /// What each of their forms must carry, in the field `csrf`.
    pub csrf: String,
}

/// What all pages of one request share.
#[derive(Clone, Debug)]
pub struct Shell {
    /// Makes the URLs.
    pub links: Links,
    /// Who is logged in, if anyone.
    pub viewer: Option<Viewer>,
    /// This page's own path and query, to come back to after a login; may be empty.
    pub here: String,
}

#[derive(Template)]
#[template(path = "shell.html")]
struct Document<'a> {
    shell: &'a Shell,
    title: &'a str,
    navigation: Vec<(&'static str, String, bool)>,
    body: &'a str,
}

impl Shell {
    /// The shell of a reader who is not logged in.
    pub fn new(links: Links) -> Self {
        Self {
            links,
            viewer: None,
            here: String::new(),
        }
    }

    /// A whole HTML document around `body`, which starts with its own `<h1>`.
    ///
    /// Pages are served with a policy that forbids inline scripts and styles.
    pub fn page(
        &self,
        section: Section,
        title: &str,
        body: &impl Template,
    ) -> Result<String, Error> {
        let own = NAVIGATION.iter().find(|(own, ..)| *own == section);
        let path = match (section, own) {
            (Section::Overview, _) => "",
            (Section::None, _) | (_, None) => "none",
            (_, Some((_, _, path, _))) => path,
        };
        self.page_at(path, title, body)
    }

    /// The same, for the section at a path of the navigation; the overview's is empty.
    pub(crate) fn page_at(
        &self,
        section: &str,
        title: &str,
        body: &impl Template,
    ) -> Result<String, Error> {
        let mut navigation = Vec::new();
        if !self.links.project().is_empty() {
            navigation.push(("Overview", self.links.overview(), section.is_empty()));
            navigation.extend(
                NAVIGATION
                    .iter()
                    .filter(|(.., in_files)| *in_files || self.links.is_served())
                    .map(|(_, label, path, _)| (*label, self.links.page(path), *path == section)),
            );
        }
        let body = &body.render()?;
        Ok(Document {
            shell: self,
            title,
            navigation,
            body,
        }
        .render()?)
    }

    /// The viewer, if they may triage.
    pub(crate) fn writer(&self) -> Option<&Viewer> {
        self.viewer.as_ref().filter(|viewer| viewer.can_write)
    }

    /// The login form, leading back to this page.
    pub(crate) fn login_url(&self) -> String {
        self.links
            .with_query(self.links.login(), &[("next", &self.here)])
    }
}
