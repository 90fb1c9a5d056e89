//! How long what is not history is kept.

use std::time::Duration;

use serde::Deserialize;

/// The `[retention]` table. What it leaves out is kept for ever.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Retention {
    /// The age at which a run loses the logs of its failures.
    #[serde(with = "humantime_serde")]
    pub failure_logs: Option<Duration>,
    /// The age at which a run that enters no history is deleted.
    #[serde(with = "humantime_serde")]
    pub branch_runs: Option<Duration>,
}

impl Retention {
    /// `3m` is three minutes, and whoever meant months should not find out by losing data.
    const SHORTEST: Duration = Duration::from_secs(24 * 3600);

    /// Gives the key at fault, and the cause.
    pub(crate) fn validate(&self) -> Result<(), super::Fault> {
        let ages = [
            ("retention.failure_logs", self.failure_logs),
            ("retention.branch_runs", self.branch_runs),
        ];
        let is_short = |age: Option<Duration>| age.is_some_and(|age| age < Self::SHORTEST);
        match ages.into_iter().find(|(_, age)| is_short(*age)) {
            Some((key, _)) => Err((
                key.into(),
                "is less than a day; write it like \"90days\" or \"3months\"".into(),
            )),
            None => Ok(()),
        }
    }
}
