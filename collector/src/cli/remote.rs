//! Lets other commands read from a server with the collector's options, proxies and retries.

use serde::de::DeserializeOwned;

use super::{Error, ServerOptions};
use crate::delivery::Client;
use crate::stop::Stop;

/// A server to read from. Its calls block, so keep it off async threads.
pub struct Remote(Client);

impl ServerOptions {
    /// The server that these options name, if they name one.
    pub fn connect(&self) -> Result<Option<Remote>, Error> {
        let settings = self.settings(None);
        let named = settings.url.is_some();
        named
            .then(|| Client::new(&settings).map(Remote))
            .transpose()
    }
}

impl Remote {
    /// Reads `/api/v1/PATH`.
    pub fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T, Error> {
        self.0.get(path, &Stop::default())
    }
}
