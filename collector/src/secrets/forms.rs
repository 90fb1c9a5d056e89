//! The forms by which a secret shows without its value being known.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::{MASKED, SHORTEST_GUESSED};

#[expect(clippy::expect_used, reason = "the patterns are constants, and tested")]
fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("a valid pattern")
}

static USER_INFO: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"(?<scheme>[A-Za-z0-9+]+)://(?<who>[^\s/:"'<>]*:[^\s@"'<>]*@(?:[^\s/"'<>]*@)?|[^\s/"'<>?#]+@)"#,
    )
});
static QUERY: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"[?&](?<name>[A-Za-z0-9_.-]+)=(?<value>[^\s&#"'<>]+)"#));
/// Tokens of Crevasse, GitHub, GitLab, Slack and AWS; then a private key, whose start or end may
/// have been cut off.
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?x)
        crv_[0-9a-f]{16,} | gh[pousr]_[A-Za-z0-9]{30,} | github_pat_[A-Za-z0-9_]{30,}
        | gl(?:pat|dt|rt|cbt|ptt)-[A-Za-z0-9_.-]{20,} | xox[abprs]-[A-Za-z0-9-]{10,}
        | hooks\.slack\.com/services/[A-Za-z0-9/]+ | AKIA[0-9A-Z]{16}
        | -----BEGIN[\ A-Z]*PRIVATE\ KEY-----(?s:.*?)(?:-----END[\ A-Z]*PRIVATE\ KEY-----|\z)
        | (?:[A-Za-z0-9+/=]+\r?\n)+-----END[\ A-Z]*PRIVATE\ KEY-----",
    )
});
static HEADER: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"(?i-u:(?<head>(?:authorization|private-token|job-token|x-api-key): *(?:(?:bearer|basic|token) +)?))[^\s"']+"#,
    )
});
/// `NAME=`, `"name": ` or `--name `.
static ASSIGNMENT: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r#"(?<plain>[A-Za-z0-9_-]+)=|"(?<quoted>[A-Za-z0-9_-]+)": *|--(?<flag>[a-z-]+) +"#)
});
static VALUE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"\A(?:"[^"\n]*"|'[^'\n]*'|[^\s"'&-][^\s"'&]*)"#));

/// Whether a variable or option of this name holds a secret, rather than saying where one is.
pub(super) fn is_secret_name(name: &str) -> bool {
    let name = name.to_ascii_uppercase();
    let words: Vec<&str> = name
        .split(|c: char| !c.is_ascii_alphabetic())
        .filter(|word| !word.is_empty())
        .collect();
    let Some((last, earlier)) = words.split_last() else {
        return false;
    };
    let endings = [
        "TOKEN",
        "SECRET",
        "PASSWORD",
        "PASSWD",
        "PASSPHRASE",
        "APIKEY",
        "JWT",
    ];
    let is_plain = |word: &&str| endings.iter().any(|ending| word.ends_with(ending));
    let is_qualified =
        !earlier.is_empty() && matches!(*last, "KEY" | "PASS" | "PWD" | "PAT" | "AUTH");
    let is_about_one = matches!(
        *last,
        "FILE" | "PATH" | "DIR" | "ID" | "NAME" | "TYPE" | "COUNT" | "TIME" | "URL" | "USER"
    );
    (words.iter().any(is_plain) && !is_about_one) || is_qualified
}

fn is_secret_in_query(name: &str) -> bool {
    let lower = name.to_ascii_lowercase();
    let signs = lower.ends_with("signature") || lower.ends_with("credential");
    is_secret_name(name) || signs || matches!(&*lower, "key" | "sig" | "auth" | "pass")
}

/// The secret in the part of a URL before its host. Over HTTP a lone user name is often a token.
fn credential<'a>(found: &Captures<'a>) -> Option<&'a str> {
    let who = found.name("who")?.as_str().strip_suffix('@')?;
    let Some((_, password)) = who.split_once(':') else {
        let scheme = found["scheme"].to_ascii_lowercase();
        return scheme.contains("http").then_some(who);
    };
    // As in http://host:8080/a@b.
    let is_port = password
        .split_once('/')
        .is_some_and(|(port, _)| port.parse::<u16>().is_ok());
    (!is_port).then_some(password)
}

/// The passwords and tokens in the URLs of a text.
pub(super) fn secrets_in_urls(text: &str) -> Vec<&str> {
    /// A lone user name this long is taken for a token. A shorter one also stands in paths.
    const TOKEN_LENGTH: usize = 16;
    let before_host = USER_INFO.captures_iter(text).filter_map(|found| {
        let has_password = found["who"].contains(':');
        credential(&found).filter(|secret| has_password || secret.len() >= TOKEN_LENGTH)
    });
    let in_query = QUERY
        .captures_iter(text)
        .filter(|found| is_secret_in_query(&found["name"]))
        .filter_map(|found| Some(found.name("value")?.as_str()));
    before_host.chain(in_query).collect()
}

fn replace_user_info(text: &str, with: &str) -> String {
    let replace = |found: &Captures| match credential(found) {
        Some(_) => format!("{}://{with}", &found["scheme"]),
        None => found[0].to_owned(),
    };
    USER_INFO.replace_all(text, replace).into_owned()
}

/// Masks what can hardly be anything but a credential.
pub(super) fn mask_credentials(text: &str) -> String {
    let mut text = TOKEN.replace_all(text, MASKED).into_owned();
    if text.contains("://") {
        let replace = |found: &Captures| match is_secret_in_query(&found["name"]) {
            true => format!("{}{}={MASKED}", &found[0][..1], &found["name"]),
            false => found[0].to_owned(),
        };
        text = replace_user_info(&text, &format!("{MASKED}@"));
        text = QUERY.replace_all(&text, replace).into_owned();
    }
    let header = format!("${{head}}{MASKED}");
    HEADER.replace_all(&text, header).into_owned()
}

/// Masks what is assigned to a name like a secret's, as `env` and `set -x` print it.
pub(super) fn mask_assignments(text: &str) -> String {
    let mut masked = String::new();
    let mut copied = 0;
    for found in ASSIGNMENT.captures_iter(text) {
        let whole = found.get_match();
        let name = found.iter().skip(1).flatten().next();
        if whole.start() < copied || !name.is_some_and(|name| is_secret_name(name.as_str())) {
            continue;
        }
        let value = VALUE.find(&text[whole.end()..]);
        if let Some(value) = value.filter(|value| value.len() >= SHORTEST_GUESSED) {
            masked += &text[copied..whole.end()];
            masked += MASKED;
            copied = whole.end() + value.len();
        }
    }
    masked + &text[copied..]
}

/// An address without the credentials that it may hold, fit to be shown and stored.
pub(crate) fn public_url(url: &str) -> String {
    if !url.contains("://") {
        // A proxy may be given as `user:password@host`; `git@host:path` holds no secret.
        return match url.rsplit_once('@') {
            Some((who, host)) if who.contains(':') && !who.contains(['@', '/']) => host.to_owned(),
            _ => url.to_owned(),
        };
    }
    let url = replace_user_info(url, "");
    match url.split_once('?') {
        Some((address, _)) if !secrets_in_urls(&url).is_empty() => address.to_owned(),
        _ => TOKEN.replace_all(&url, MASKED).into_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::super::Mask;
    use super::*;

    #[test]
    fn credentials_are_not_recorded() {
        for (url, public) in [
            ("https://me:s3cret@h.org/a@b.git", "https://h.org/a@b.git"),
            ("https://me@lab.org:p@ss@h.org/a", "https://h.org/a"),
            ("HTTPS://t0ken@h.org/a", "HTTPS://h.org/a"),
            ("https://me:s3/cret@h.org/a", "https://h.org/a"),
            ("ftp://me:s3cret@h.org/a", "ftp://h.org/a"),
            (
                "https://h.org/a.git?private_token=abc",
                "https://h.org/a.git",
            ),
            ("me:s3cret@proxy:3128", "proxy:3128"),
        ] {
            assert_eq!(public_url(url), public);
        }
        for url in [
            "git@h.org:a/b.git",
            "ssh://git@h.org:22/a",
            "http://h.org:8080/a@b",
            "https://h.org/?p=a.git",
        ] {
            assert_eq!(public_url(url), url);
        }
    }

    #[test]
    fn secrets_show_by_their_form_and_masking_twice_changes_nothing() {
        let token = format!("crv_{}", "0f".repeat(32));
        for (text, masked) in [
            (&*format!("sent {token}."), "sent ***."),
            (
                "clone of 'https://me:pw@h/a' failed",
                "clone of 'https://***@h/a' failed",
            ),
            ("https://h/a?x=1&sig=abc&y=2", "https://h/a?x=1&sig=***&y=2"),
            (
                "+ curl -H 'Authorization: Bearer abc' h",
                "+ curl -H 'Authorization: Bearer ***' h",
            ),
            (
                "A=1\nCI_JOB_TOKEN=abcdefgh\nB=2",
                "A=1\nCI_JOB_TOKEN=***\nB=2",
            ),
            (
                "declare -x PGPASSWORD=\"two words\"",
                "declare -x PGPASSWORD=***",
            ),
            ("OPTS=--password=abcdefgh", "OPTS=--password=***"),
            ("up --api-key abcdefgh --fast", "up --api-key *** --fast"),
            (
                "{\"client_secret\": \"abcdefgh\"}",
                "{\"client_secret\": ***}",
            ),
            ("QUJD\nREVG\n-----END RSA PRIVATE KEY-----\nok", "***\nok"),
        ] {
            assert_eq!(Mask::default().text(text), masked);
            assert_eq!(Mask::default().text(masked), masked);
        }
    }

    #[test]
    fn ordinary_logs_stay_whole() {
        let log = "PWD=/home/someone\nTOKENIZERS_PARALLELISM=disabled\nSSH_AUTH_SOCK=/tmp/agent\n\
                   --token-file /etc/token\nerror: unexpected token: 'template'\nmax_tokens=100000\n\
                   ssh://git@h/a PASS=1234567 é=ü";
        assert_eq!(Mask::default().text(log), log);
    }
}
