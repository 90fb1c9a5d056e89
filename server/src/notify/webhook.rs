//! Webhooks. Whoever knows a URL can post to it, so none is stored, logged or put in an error.

use crevasse_dashboard::Links;
use crevasse_dashboard::email::Report;
use reqwest::{Client, Url};
use serde_json::json;

use super::deliver::Envelope;
use super::error::{SendError, SetupError, read_setting, root_cause};
use crate::config::{Configuration, Webhook, WebhookFormat};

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
        report: &Report,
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
        match response.status().as_u16() {
            200..300 => Ok(()),
            408 | 429 | 500.. => Err(SendError::Temporary(answer)),
            _ => Err(SendError::Refused(answer)),
        }
    }
}
