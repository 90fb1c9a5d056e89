//! What a deletion takes with it, and the milder things that can be done instead.

use askama::Template;

use super::Page;
use crate::{Section, Shell};

/// The page that comes before deleting a run, a machine or a project. Its forms go to its own address.
#[derive(Template)]
#[template(path = "pages/deletion.html")]
#[non_exhaustive]
pub struct DeletionPage {
    shell: Shell,
    what: String,
    losses: Vec<String>,
    /// Whether the viewer may delete.
    pub is_admin: bool,
    /// The name that must be typed first, if one must.
    pub confirmation: Option<String>,
    /// For a run, the tests whose failures have logs.
    pub logs: Vec<String>,
    /// For a machine, whether it is retired.
    pub retired: Option<bool>,
}

impl DeletionPage {
    /// The page for `what`, such as "the project ice", with an item for each kind of thing that goes.
    pub fn new(shell: Shell, what: String, losses: Vec<String>) -> Self {
        Self {
            shell,
            what,
            losses,
            is_admin: false,
            confirmation: None,
            logs: Vec::new(),
            retired: None,
        }
    }
}

impl Page for DeletionPage {
    fn heading(&self) -> (Section, String) {
        (Section::None, format!("Delete {}", self.what))
    }

    fn shell(&self) -> &Shell {
        &self.shell
    }
}
