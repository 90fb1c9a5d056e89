//! The pages that belong to no project: the list of projects, the login form and errors.

use askama::Template;

use super::Page;
use crate::{Section, Shell};

/// The projects that the reader may see.
#[derive(Template)]
#[template(path = "pages/home.html")]
pub struct HomePage {
    /// The frame.
    pub shell: Shell,
    /// Their names.
    pub projects: Vec<String>,
}

/// The login form.
#[derive(Template)]
#[template(path = "pages/login.html")]
pub struct LoginPage {
    /// The frame.
    pub shell: Shell,
    /// Where to go afterwards.
    pub next: String,
    /// Why the last attempt failed.
    pub problem: Option<String>,
}

/// Says what went wrong.
#[derive(Template)]
#[template(path = "pages/error.html")]
pub struct ErrorPage {
    /// The frame.
    pub shell: Shell,
    /// In a few words.
    pub title: String,
    /// The cause.
    pub message: String,
}

impl Page for HomePage {
    fn heading(&self) -> (Section, String) {
        (Section::None, "Projects".to_owned())
    }

    fn shell(&self) -> &Shell {
        &self.shell
    }
}

impl Page for LoginPage {
    fn heading(&self) -> (Section, String) {
        (Section::None, "Log in".to_owned())
    }

    fn shell(&self) -> &Shell {
        &self.shell
    }
}

impl Page for ErrorPage {
    fn heading(&self) -> (Section, String) {
        (Section::None, self.title.clone())
    }

    fn shell(&self) -> &Shell {
        &self.shell
    }
}
