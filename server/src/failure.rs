//! How a command ends.

use std::error::Error;

/// Any error, on its way to the user.
pub(crate) type Failure = Box<dyn Error + Send + Sync>;

/// How a command ended. An error is printed and becomes [`Exit::Trouble`].
pub(crate) type Outcome = Result<Exit, Failure>;

/// The exit codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Exit {
    Done = 0,
    /// A gate found a regression.
    Regression = 1,
    /// Something went wrong, and the user has been told.
    Trouble = 2,
}
