//! Who a request is from, and what they may do.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};

use super::session::Session;
use super::{App, Error};
use crate::store::{Machine, Project, Role, Store, Token};

/// The sender of a request: the holder of a token, a browser logged in with one, or anybody.
#[derive(Clone)]
pub(crate) struct Viewer {
    token: Option<Token>,
    pub(crate) session: Option<Session>,
    /// Whether every project may be read with no token.
    open: bool,
    store: Store,
}

impl FromRequestParts<App> for Viewer {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Error> {
        if let Some(known) = parts.extensions.get::<Self>() {
            return Ok(known.clone());
        }
        let mut viewer = Self {
            token: None,
            session: None,
            open: app.address.is_open_to(&parts.headers),
            store: app.store.clone(),
        };
        // A browser sends its cookie with any request, even a forged one, so it cannot write to
        // the API, which has no forms to carry the proof that `check_form` asks for.
        let takes_cookie = parts.method.is_safe() || !parts.uri.path().starts_with("/api/");
        if let Some(secret) = bearer(&parts.headers) {
            // Refused even where none is needed: its holder should learn that it is invalid.
            viewer.token = Some(app.authenticate(secret).await?);
        } else if takes_cookie
            && let Some(session) = Session::presented(&parts.headers, &app.address)
        {
            viewer.token = app.store.session(&session.secret).await?;
            viewer.session = viewer.token.is_some().then_some(session);
        }
        parts.extensions.insert(viewer.clone());
        Ok(viewer)
    }
}

/// Other schemes are left alone: they are meant for a proxy in front.
pub(crate) fn bearer(headers: &HeaderMap) -> Option<&str> {
    let value = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, secret) = value.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(secret)
}

impl App {
    pub(crate) async fn authenticate(&self, secret: &str) -> Result<Token, Error> {
        let record = self.store.token_with_secret(secret.trim()).await?;
        let record =
            record.ok_or_else(|| Error::unauthorized("this token is unknown or revoked"))?;
        match record.expires.filter(|_| record.has_expired()) {
            Some(time) => Err(Error::unauthorized(format!(
                "this token expired on {}",
                time.date_naive()
            ))),
            None => Ok(record.token),
        }
    }
}

impl Viewer {
    /// The name of the token, if there is one.
    pub fn name(&self) -> Option<&str> {
        self.token.as_ref().map(|token| &*token.name)
    }

    /// Whether the viewer has this role in a project, which need not exist.
    pub fn can(&self, role: Role, project: &str) -> bool {
        let config = self.store.configuration().projects.get(project);
        let public = self.open || config.is_some_and(|project| project.public);
        let token = self.token.as_ref();
        let granted = token.is_some_and(|token| token.project == project && token.role >= role);
        granted || (role == Role::Read && public)
    }

    /// Refuses a viewer who lacks this role: 401 with no token, else 403.
    pub fn require(&self, role: Role, project: &str) -> Result<(), Error> {
        match self.can(role, project) {
            true => Ok(()),
            false => self.author(role, project).map(drop),
        }
    }

    /// Refuses a viewer who can read no project at all.
    pub(crate) fn require_any(&self) -> Result<(), Error> {
        let mut projects = self.store.configuration().projects.values();
        match projects.any(|project| project.public) {
            true => Ok(()),
            false => self.require_known(),
        }
    }

    /// Refuses a stranger, even where some project is public.
    pub(crate) fn require_known(&self) -> Result<(), Error> {
        match self.open {
            true => Ok(()),
            false => self.token(Role::Read).map(drop),
        }
    }

    /// The name of a viewer whose own token has this role in the project.
    pub fn author(&self, role: Role, project: &str) -> Result<&str, Error> {
        let token = self.token(role)?;
        if token.project != project {
            // The other project goes unnamed: the request may have reached it by a number.
            let message = format!("this token is for the project `{}` alone", token.project);
            return Err(Error::forbidden(message));
        }
        Ok(&token.name)
    }

    /// The viewer's token, if it has this role in its own project.
    pub fn token(&self, role: Role) -> Result<&Token, Error> {
        match &self.token {
            Some(token) if token.role >= role => Ok(token),
            Some(token) => Err(Error::forbidden(format!(
                "this needs the role {role}, and the token has the role {}",
                token.role
            ))),
            None => Err(Error::unauthorized(format!(
                "this needs a token with the role {role}; `crevasse token create` makes one"
            ))),
        }
    }

    /// The project of that name. Only those with this role in it learn whether it exists.
    pub async fn project(&self, role: Role, name: &str) -> Result<Project, Error> {
        self.require(role, name)?;
        let found = self.store.project(name).await;
        found.map_err(|error| Error::from(error).at("project"))
    }

    /// The machines of one project, which the viewer must be able to read, or of all such.
    pub async fn machines(
        &self,
        store: &Store,
        project: Option<&str>,
    ) -> Result<Vec<Machine>, Error> {
        if let Some(project) = project {
            self.project(Role::Read, project).await?;
        }
        let mut machines = store.machines(project).await?;
        machines.retain(|machine| self.can(Role::Read, &machine.project));
        Ok(machines)
    }

    /// What a logged-in browser's forms must send back.
    pub fn csrf(&self) -> Option<&str> {
        self.session.as_ref().map(|session| &*session.csrf)
    }

    /// Accepts a form that changes a project, and gives its author.
    pub fn check_form(&self, project: &str, csrf: &str) -> Result<&str, Error> {
        let author = self.author(Role::Write, project)?;
        if let Some(session) = &self.session {
            session.check(csrf)?;
        }
        Ok(author)
    }
}
