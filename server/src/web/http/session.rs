//! Logging a browser in and out.

use axum::http::{HeaderMap, HeaderValue, header};
use sha2::{Digest, Sha256};

use super::address::Address;
use super::{App, Error, Viewer};
use crate::store::SESSION_LIFE;

/// The cookie of a request.
#[derive(Clone)]
pub(crate) struct Session {
    pub secret: String,
    /// Follows from the secret, which another site can neither read nor work back to.
    pub csrf: String,
}

impl Session {
    pub fn presented(headers: &HeaderMap, site: &Address) -> Option<Self> {
        // Lossy, since a neighbouring application's cookie may hold any bytes.
        headers.get_all(header::COOKIE).iter().find_map(|line| {
            let line = String::from_utf8_lossy(line.as_bytes());
            let mut pairs = line
                .split(';')
                .filter_map(|pair| pair.trim().split_once('='));
            let (_, secret) = pairs.find(|(name, _)| *name == site.cookie_name)?;
            Some(Self {
                secret: secret.to_owned(),
                csrf: hex::encode(Sha256::digest(format!("csrf {secret}"))),
            })
        })
    }

    pub fn check(&self, csrf: &str) -> Result<(), Error> {
        // Hashes are compared, so that the time taken tells nothing of the value.
        if Sha256::digest(csrf) == Sha256::digest(&self.csrf) {
            return Ok(());
        }
        let message = "this form is from another login; reload the page and try again";
        Err(Error::forbidden(message).at("csrf"))
    }
}

impl App {
    /// Opens a session for the token with this secret, and gives the `Set-Cookie` value.
    pub async fn log_in(&self, secret: &str) -> Result<HeaderValue, Error> {
        let token = self.authenticate(secret).await?;
        let session = self.store.open_session(&token).await?;
        tracing::info!(project = token.project, token = token.id, "logged in");
        self.cookie(&session, SESSION_LIFE.as_secs())
    }

    /// Ends the viewer's session, and gives the `Set-Cookie` value.
    pub async fn log_out(&self, viewer: &Viewer, csrf: &str) -> Result<HeaderValue, Error> {
        if let Some(session) = &viewer.session {
            session.check(csrf)?;
            self.store.close_session(&session.secret).await?;
        }
        self.cookie("", 0)
    }

    /// `next` if it is a path of this site, else the front page: a safe place to redirect to.
    pub fn local_path(&self, next: &str) -> String {
        // Browsers read `//host` and `/\host` as other sites, and drop tabs before they do.
        let plain = next.bytes().all(|b| b.is_ascii_graphic() && b != b'\\');
        let ours = next.starts_with(&format!("{}/", self.prefix())) && !next.starts_with("//");
        match plain && ours {
            true => next.to_owned(),
            false => format!("{}/", self.prefix()),
        }
    }

    fn cookie(&self, value: &str, seconds: u64) -> Result<HeaderValue, Error> {
        let name = &self.address.cookie_name;
        let path = Some(self.prefix()).filter(|prefix| !prefix.is_empty());
        let path = path.unwrap_or("/");
        // Lax rather than Strict, so that a link in an email opens logged in.
        let mut cookie =
            format!("{name}={value}; Path={path}; Max-Age={seconds}; HttpOnly; SameSite=Lax");
        if self.url().starts_with("https:") {
            cookie.push_str("; Secure");
        }
        HeaderValue::try_from(cookie).map_err(Error::internal)
    }
}
