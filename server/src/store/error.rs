//! Why the store refused or failed.

use std::fmt::Display;

use crate::db::DbError;

/// Why the store refused or failed.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The input is wrong.
    #[error("{field}: {cause}")]
    Invalid {
        /// The path of the field at fault, such as `results[3].test`.
        field: String,
        /// What is wrong with it.
        cause: String,
    },
    /// A run's id is taken.
    #[error(
        "run `{0}` is already stored with other content; give this run another id or time, \
         or send it as a replacement (`--replace`) if the stored one is wrong"
    )]
    Conflict(String),
    /// The thing named is not there.
    #[error("there is no {0}")]
    NotFound(String),
    /// The database failed.
    #[error(transparent)]
    Db(#[from] DbError),
    /// Something stored cannot be read, or something to store cannot be written.
    #[error("cannot process {what}: {cause}")]
    Encoding {
        /// What it is.
        what: &'static str,
        /// The codec's reason.
        cause: String,
    },
    /// A background computation ended early.
    #[error("a computation was cut short: {0}")]
    Interrupted(#[from] tokio::task::JoinError),
}

impl StoreError {
    pub(crate) fn invalid(field: impl Into<String>, cause: impl Display) -> Self {
        Self::Invalid {
            field: field.into(),
            cause: cause.to_string(),
        }
    }

    /// For `map_err` on the result of a codec.
    pub(crate) fn encoding<E: Display>(what: &'static str) -> impl Fn(E) -> Self {
        move |cause| Self::Encoding {
            what,
            cause: cause.to_string(),
        }
    }
}

/// The longest name, in bytes: two of them must fit one entry of a Postgres index.
const NAME_BYTES: usize = 1_000;
/// The longest note, in bytes.
const NOTE_BYTES: usize = 10_000;

/// Refuses a name that is blank, too long or unstorable.
pub(crate) fn check_name(field: &str, name: &str) -> Result<(), StoreError> {
    if name.trim().is_empty() {
        return Err(StoreError::invalid(field, "must not be empty"));
    }
    check_text(field, name, NAME_BYTES)
}

/// Refuses a note that is too long or unstorable.
pub(crate) fn check_note(field: &str, note: &str) -> Result<(), StoreError> {
    check_text(field, note, NOTE_BYTES)
}

fn check_text(field: &str, text: &str, most: usize) -> Result<(), StoreError> {
    if text.len() > most {
        Err(StoreError::invalid(
            field,
            format!("is longer than {most} bytes"),
        ))
    } else if text.contains('\0') {
        Err(StoreError::invalid(field, "holds a NUL character"))
    } else {
        Ok(())
    }
}
