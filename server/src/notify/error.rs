//! What can be wrong with the set-up, and with one attempt to send.

use std::error::Error;
use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use crevasse_collector::formats::decode_text;

/// No password, URL or bundle of certificates comes near this.
const MOST_BYTES: u64 = 4 << 20;

/// Why mail or a webhook cannot be used as configured. It never holds a secret.
#[derive(Debug, thiserror::Error)]
#[error("`{key}` in the configuration: {cause}")]
pub struct SetupError {
    key: String,
    cause: String,
}

impl SetupError {
    pub(super) fn new(key: &str, cause: impl Display) -> Self {
        Self {
            key: key.to_owned(),
            cause: cause.to_string(),
        }
    }
}

/// Why an attempt to send failed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SendError {
    /// The same attempt may succeed later.
    #[error("{0}")]
    Temporary(String),
    /// It may succeed, but not sooner than after this long.
    #[error("{0}")]
    Postponed(String, Duration),
    /// No message should be tried this way for this long.
    #[error("{0}")]
    Paused(String, Duration),
    /// This message will never be taken as it is.
    #[error("{0}")]
    Refused(String),
}

/// The innermost cause, which is the one that says what happened.
pub(crate) fn root_cause(error: &(dyn Error + 'static)) -> String {
    let causes = std::iter::successors(Some(error), |&error| error.source());
    causes.last().unwrap_or(error).to_string()
}

/// The text of the file that `key` names, without its last line break.
pub(super) fn read_setting(key: &str, path: &Path) -> Result<String, SetupError> {
    let fault = |cause: &dyn Display| SetupError::new(key, format!("{}: {cause}", path.display()));
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|cause| fault(&cause))?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(fault(&"the file is larger than 4 MiB"));
    }
    let text = decode_text(&bytes).map_err(|cause| fault(&cause))?;
    match text.trim_end_matches(['\r', '\n']) {
        "" => Err(fault(&"the file is empty")),
        text => Ok(text.to_owned()),
    }
}
