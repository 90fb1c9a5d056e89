//! Reports and messages as pages of the dashboard.

use askama::Template;
use chrono::{DateTime, Utc};
use crevasse_model::{RunKey, Time};

use super::digest::{Digest, sentence};
use super::entry::Shade;
use super::{NightlyReport, Tone};
use crate::pages::words;
use crate::{Error, Section, Shell};

/// A run in the list of reports.
#[derive(Clone, Debug)]
pub struct ReportRow {
    /// Its number in the store.
    pub run: RunKey,
    /// When it started.
    pub time: Time,
    /// Its machine.
    pub machine: String,
    /// Its suite.
    pub suite: Option<String>,
    /// Whether it came as news.
    pub live: bool,
    /// The verdict, once its report is told.
    pub verdict: Option<(Tone, String)>,
}

/// A message of the outbox.
#[derive(Clone, Debug)]
pub struct MessageRow {
    /// Its number in the store.
    pub id: i64,
    /// Its subject.
    pub subject: String,
    /// Whether it is an email rather than a webhook's request.
    pub is_mail: bool,
    /// Who it is for, where the reader may know.
    pub recipient: Option<String>,
    /// `queued`, `sent`, `failed` or `kept`.
    pub state: &'static str,
    /// When it was written.
    pub queued: DateTime<Utc>,
    /// Why the last attempt failed, where the reader may know.
    pub error: Option<String>,
}

impl MessageRow {
    fn class(&self) -> &'static str {
        match self.state {
            "failed" => "worse",
            "queued" => "warn",
            "sent" => "better",
            _ => "",
        }
    }

    fn written(&self) -> String {
        words::moment(&self.queued.fixed_offset())
    }

    fn route(&self) -> String {
        match (self.is_mail, &self.recipient) {
            (true, Some(address)) => address.clone(),
            (true, None) => "nobody".into(),
            (false, name) => format!("webhook {}", name.as_deref().unwrap_or_default()),
        }
    }
}

/// One page each of a project's reports and messages.
#[derive(Template)]
#[template(path = "email/list.html")]
pub struct ReportList<'a> {
    /// The frame.
    pub shell: &'a Shell,
    /// Newest first.
    pub reports: Vec<ReportRow>,
    /// Newest first.
    pub messages: Vec<MessageRow>,
    /// Whether this server can send email.
    pub mail_set_up: bool,
    /// The number of this page, from 1.
    pub number: usize,
    /// Whether either list goes on.
    pub more: bool,
}

impl ReportList<'_> {
    /// The whole HTML document.
    pub fn page(&self) -> Result<String, Error> {
        self.shell.page(Section::Reports, "Reports", self)
    }

    fn neighbour(&self, step: isize) -> String {
        let number = self.number.saturating_add_signed(step);
        self.shell.links.paged("reports", &[], number)
    }
}

impl ReportRow {
    fn look(&self) -> (&'static str, String) {
        match &self.verdict {
            Some((tone, verdict)) => (Shade::from(*tone).class(), sentence(verdict)),
            None if self.live => ("muted", "Not told yet".into()),
            None => ("muted", "Imported; nobody was told".into()),
        }
    }
}

#[derive(Template)]
#[template(path = "email/report.html")]
struct ReportPage<'a> {
    shell: &'a Shell,
    digest: Digest,
    message: Option<&'a MessageRow>,
}

impl NightlyReport {
    /// The report as a page.
    pub fn page(&self, shell: &Shell) -> Result<String, Error> {
        self.html(shell, None)
    }

    /// The page of a message that carries this report.
    pub fn message_page(&self, shell: &Shell, message: &MessageRow) -> Result<String, Error> {
        self.html(shell, Some(message))
    }

    fn html(&self, shell: &Shell, message: Option<&MessageRow>) -> Result<String, Error> {
        let body = ReportPage {
            shell,
            digest: Digest::new(self, &shell.links, usize::MAX),
            message,
        };
        let title = format!("Report of {} on {}", self.date, self.place());
        shell.page(Section::Reports, &title, &body)
    }
}
