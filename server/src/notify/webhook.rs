//! Webhooks. Whoever knows a URL can post to it, so none is stored, logged or put in an error.

use std::time::Duration;

use chrono::{DateTime, Utc};
use crevasse_dashboard::Links;
use crevasse_dashboard::email::NightlyReport;
use reqwest::{Client, Url, header};
use serde_json::json;

use super::deliver::Envelope;
use super::error::{SendError, SetupError, read_setting, root_cause};
use crate::config::{Configuration, Webhook, WebhookFormat};

/// After "too many requests" that names no time.
const USUAL_PAUSE: Duration = Duration::from_secs(60);
/// What `Retry-After` is held to.
const PAUSES: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(24 * 3600));

pub(super) struct Hook {
    pub name: String,
    format: WebhookFormat,
    url: Url,
    client: Client,
}

impl Hook {
    /// The webhook at position `at` of the configuration.
    pub fn new(config: &Configuration, at: usize, webhook: &Webhook) -> Result<Self, SetupError> {
        let key = |name: &str| format!("webhook[{at}].{name}");
        let (key, text) = if let Some(path) = &webhook.url_file {
            let key = key("url_file");
            let text = read_setting(&key, &config.resolve(path))?;
            (key, text)
        } else if let Some(variable) = &webhook.url_env {
            let key = key("url_env");
            let unset = |_| SetupError::new(&key, "the variable that it names is not set");
            let text = std::env::var(variable).map_err(unset)?;
            (key, text)
        } else {
            (key("url"), webhook.url.clone().unwrap_or_default())
        };
        let url = Url::parse(text.trim()).ok();
        let url = url.filter(|url| matches!(url.scheme(), "http" | "https"));
        let client = Client::builder()
            .user_agent(concat!("crevasse/", env!("CARGO_PKG_VERSION")))
            // A redirect would turn the POST into a GET, whose success means nothing.
            .redirect(reqwest::redirect::Policy::none());
        Ok(Self {
            name: webhook.name.clone(),
            format: webhook.format,
            url: url.ok_or_else(|| SetupError::new(&key, "gives no http:// or https:// URL"))?,
            client: client
                .build()
                .map_err(|error| SetupError::new(&key, root_cause(&error)))?,
        })
    }

    pub async fn send(
        &self,
        report: &NightlyReport,
        links: &Links,
        envelope: &Envelope<'_>,
    ) -> Result<(), SendError> {
        let id = envelope.message_id.trim_matches(['<', '>']);
        let body = match self.format {
            WebhookFormat::Slack => json!({"text": report.chat_text(links), "unfurl_links": false}),
            WebhookFormat::Json => json!({
                "id": id,
                "subject": report.subject(),
                "url": report.url(links),
                "report": report,
            }),
        };
        let request = self
            .client
            .post(self.url.clone())
            .header("Idempotency-Key", id);
        let response = request.json(&body).send().await.map_err(|error| {
            let cause = root_cause(&error.without_url());
            SendError::Temporary(format!("cannot reach the webhook: {cause}"))
        })?;
        // The body is left unread: an error page may repeat the path.
        let answer = format!("the webhook answered {}", response.status());
        let asked = response.headers().get(header::RETRY_AFTER);
        let asked = asked.and_then(|value| retry_after(value.to_str().ok()?, Utc::now()));
        match (response.status().as_u16(), asked) {
            (200..300, _) => Ok(()),
            (429 | 500.., Some(wait)) => Err(SendError::Paused(answer, wait)),
            (429, None) => Err(SendError::Paused(answer, USUAL_PAUSE)),
            (408 | 500.., _) => Err(SendError::Temporary(answer)),
            _ => Err(SendError::Refused(answer)),
        }
    }
}

/// Reads `Retry-After`, which is seconds or a date.
fn retry_after(text: &str, now: DateTime<Utc>) -> Option<Duration> {
    let until = || {
        let date = DateTime::parse_from_rfc2822(text).ok()?.to_utc();
        Some((date - now).to_std().unwrap_or_default())
    };
    let seconds = text.trim().parse().ok().map(Duration::from_secs);
    Some(seconds.or_else(until)?.clamp(PAUSES.0, PAUSES.1))
}

#[test]
fn retry_after_is_seconds_or_a_date() {
    let now = "2024-03-01T12:00:00Z".parse().unwrap();
    let texts = [
        "120",
        "Fri, 01 Mar 2024 12:05:00 GMT",
        "99999999999",
        "soon",
    ];
    let waits = texts.map(|text| Some(retry_after(text, now)?.as_secs()));
    assert_eq!(waits, [Some(120), Some(300), Some(86_400), None]);
}
