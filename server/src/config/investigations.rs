//! The `[investigations]` table: who hears of a culprit, and of a slow night that had no experiment.

use lettre::Address;
use serde::Deserialize;

/// The `[investigations]` table.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Investigations {
    /// A culprit's author gets the report too, if their address is at one of these domains.
    pub author_domains: Vec<String>,
    /// Whether a first night far outside all earlier noise is mailed at once, as unconfirmed.
    pub mail_unconfirmed: bool,
}

impl Investigations {
    /// Anybody can write any address into a commit, so only those of the listed domains are used.
    pub(crate) fn author(&self, address: &str) -> Option<Address> {
        let address: Address = address.parse().ok()?;
        let mut domains = self
            .author_domains
            .iter()
            .map(|domain| domain.trim().trim_start_matches('@'));
        domains
            .any(|domain| domain.eq_ignore_ascii_case(address.domain()))
            .then_some(address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_listed_domains_are_written_to() {
        let config: Investigations = toml::from_str("author_domains = ['@Lab.example']").unwrap();
        assert!(config.author("dev@lab.example").is_some());
        for other in [
            "dev@notlab.example",
            "dev@lab.example.org",
            "a@b.example, dev@lab.example",
            "",
        ] {
            assert_eq!(config.author(other), None, "{other}");
        }
    }
}
