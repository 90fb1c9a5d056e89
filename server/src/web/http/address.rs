//! Where the server is reached, and what follows from that.

use std::net::{IpAddr, SocketAddr};

use axum::http::uri::Authority;
use axum::http::{HeaderMap, header};
use reqwest::Url;

use crate::config::Configuration;

/// Headers by which a reverse proxy gives itself away.
const FORWARDING: [&str; 4] = [
    "forwarded",
    "x-forwarded-for",
    "x-forwarded-host",
    "x-real-ip",
];

pub(crate) struct Address {
    /// The absolute address, with no final slash.
    pub url: String,
    /// The path of `url`.
    pub prefix: String,
    /// Whether only this machine can connect, so that anyone who does may read.
    pub open: bool,
    pub cookie_name: String,
    configured: Option<Url>,
    on_loopback: bool,
}

impl Address {
    pub fn new(config: &Configuration, address: SocketAddr) -> Self {
        let configured = config.url.as_deref().and_then(|url| Url::parse(url).ok());
        let on_loopback = address.ip().to_canonical().is_loopback();
        let host = configured.as_ref().and_then(Url::host_str);
        let prefix = configured.as_ref().map_or("", Url::path);
        let prefix = prefix.trim_end_matches('/').to_owned();
        let (url, cookie_name) = match &configured {
            Some(url) => (
                url.origin().ascii_serialization() + &prefix,
                "crevasse_session".to_owned(),
            ),
            // Cookies ignore ports, so two servers on one host would log each other out.
            None => (
                format!("http://{address}"),
                format!("crevasse_session_{}", address.port()),
            ),
        };
        Self {
            url,
            prefix,
            open: on_loopback && host.is_none_or(is_loopback) && !config.require_token,
            cookie_name,
            configured,
            on_loopback,
        }
    }

    /// The absolute address for links in the answer to this request.
    pub fn url_for(&self, headers: &HeaderMap) -> String {
        match host(headers).filter(|_| self.configured.is_none()) {
            Some(host) => format!("http://{host}"),
            None => self.url.clone(),
        }
    }

    /// Whether this request may read every project with no token.
    pub fn is_open_to(&self, headers: &HeaderMap) -> bool {
        let forwarded = FORWARDING.iter().any(|name| headers.contains_key(*name));
        self.open && (self.configured.is_some() || !forwarded)
    }

    /// Whether the `Host` is one of ours. On loopback any other is a name that a web page has
    /// pointed at 127.0.0.1 to read the answers (DNS rebinding).
    pub fn answers_to(&self, headers: &HeaderMap) -> bool {
        let ours = self.configured.as_ref().and_then(Url::host_str);
        let is_ours = |name: &str| ours.is_some_and(|ours| ours.eq_ignore_ascii_case(name));
        !self.on_loopback
            || host(headers).is_some_and(|host| is_loopback(host.host()) || is_ours(host.host()))
    }

    /// Whether a browser says that a page of another origin made this request.
    pub fn is_cross_site(&self, headers: &HeaderMap) -> bool {
        if let Some(relation) = headers.get("sec-fetch-site") {
            return relation != "same-origin" && relation != "none";
        }
        // Over plain HTTP browsers send only this one.
        let Some(origin) = headers.get(header::ORIGIN) else {
            return false;
        };
        let origin = origin.to_str().unwrap_or_default();
        let configured = self.configured.as_ref();
        let same_host = origin.split_once("://").zip(host(headers));
        let is_our_url = configured.is_some_and(|url| url.origin().ascii_serialization() == origin);
        let is_our_host = same_host.is_some_and(|((_, named), host)| host == named);
        !is_our_url && !is_our_host
    }

    /// `path` as the routes know it, if it still has the prefix.
    pub fn strip<'a>(&self, path: &'a str) -> Option<&'a str> {
        match path.strip_prefix(&self.prefix)? {
            "" => Some("/"),
            rest => rest.starts_with('/').then_some(rest),
        }
    }
}

fn host(headers: &HeaderMap) -> Option<Authority> {
    let host = Authority::try_from(headers.get(header::HOST)?.as_bytes()).ok()?;
    (!host.as_str().contains('@')).then_some(host)
}

fn is_loopback(host: &str) -> bool {
    let name = host.trim_end_matches('.').to_ascii_lowercase();
    match name.trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(ip) => ip.to_canonical().is_loopback(),
        Err(_) => name == "localhost" || name.ends_with(".localhost"),
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    fn site(config: &str, address: &str) -> Address {
        let config = Configuration::parse(config, Path::new("crevasse.toml")).unwrap();
        Address::new(&config, address.parse().unwrap())
    }

    fn headers(pairs: &[(&'static str, &str)]) -> HeaderMap {
        let pair = |&(name, value): &(&str, &str)| (name.parse().unwrap(), value.parse().unwrap());
        pairs.iter().map(pair).collect()
    }

    #[test]
    fn only_a_server_that_no_other_machine_reaches_is_open() {
        for (config, address, open) in [
            ("", "127.0.0.1:80", true),
            ("", "[::1]:80", true),
            ("url = 'http://localhost:9000/perf'", "127.0.0.1:80", true),
            ("", "0.0.0.0:80", false),
            ("", "192.0.2.1:80", false),
            ("url = 'http://localhost'", "[::]:80", false),
            ("url = 'https://example.org'", "127.0.0.1:80", false),
            ("require_token = true", "127.0.0.1:80", false),
        ] {
            assert_eq!(site(config, address).open, open, "{config} {address}");
        }
    }

    #[test]
    fn on_loopback_only_our_own_names_are_answered() {
        let local = site("url = 'https://example.org/perf'", "127.0.0.1:80");
        for (host, ours) in [
            ("localhost:8080", true),
            ("LOCALHOST.", true),
            ("127.0.0.2", true),
            ("[::1]:80", true),
            ("Example.org", true),
            ("localhost.example.net", false),
            ("127.0.0.1.example.net", false),
            ("example.net@localhost", false),
            ("", false),
        ] {
            assert_eq!(
                local.answers_to(&headers(&[("host", host)])),
                ours,
                "{host}"
            );
        }
        assert!(site("", "0.0.0.0:80").answers_to(&headers(&[("host", "node7")])));
    }

    #[test]
    fn another_origin_is_told_from_ours() {
        let site = site("url = 'https://example.org/perf'", "127.0.0.1:80");
        for (name, value, cross) in [
            ("accept", "*/*", false),
            ("sec-fetch-site", "same-origin", false),
            ("sec-fetch-site", "same-site", true),
            ("origin", "https://example.org", false),
            ("origin", "http://localhost:8080", false),
            ("origin", "http://localhost:8081", true),
            ("origin", "null", true),
        ] {
            let headers = headers(&[("host", "localhost:8080"), (name, value)]);
            assert_eq!(site.is_cross_site(&headers), cross, "{name}: {value}");
        }
    }

    #[test]
    fn the_prefix_ends_at_a_slash() {
        let site = site("url = 'https://example.org/perf/'", "127.0.0.1:80");
        assert_eq!(site.url, "https://example.org/perf");
        assert_eq!(site.strip("/perf"), Some("/"));
        assert_eq!(site.strip("/perf/login"), Some("/login"));
        assert_eq!(site.strip("/perfect"), None);
    }
}
