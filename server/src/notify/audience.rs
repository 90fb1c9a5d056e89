//! Who gets a report.

use crevasse_dashboard::email::Tone;
use crevasse_model::Glob;
use lettre::message::Mailbox;

use crate::config::{Configuration, When};
use crate::store::{Channel, MessageState, NewMessage, StoreError};
use crate::views::report::Draft;

/// The globs on project, machine and test, and which of those reports are wanted.
struct Subscription<'a>([&'a Glob; 3], When);

impl Subscription<'_> {
    fn wants(&self, draft: &Draft) -> bool {
        let Self([project, machine, test], when) = self;
        let least = match when {
            When::Always => Tone::Quiet,
            When::News => Tone::News,
            When::Problems => Tone::Problem,
        };
        let concerns =
            |about: &Option<String>| about.as_ref().is_none_or(|name| test.matches(name));
        let mut news = draft.news.iter();
        let in_scope =
            project.matches(&draft.report.project) && machine.matches(&draft.report.machine);
        let has_news = news.any(|(tone, about)| *tone >= least && concerns(about));
        in_scope && (*when == When::Always || has_news)
    }
}

/// One message for each address and webhook that wants the report, so that none holds up another.
pub(super) fn messages(
    config: &Configuration,
    draft: &Draft,
) -> Result<Vec<NewMessage>, StoreError> {
    let any = Glob::default();
    let general = config
        .mail
        .iter()
        .map(|mail| (&mail.to, Subscription([&any; 3], mail.send)));
    let special = config.recipients.iter();
    let special = special.map(|r| {
        (
            &r.to,
            Subscription([&r.project, &r.machine, &r.test], r.send),
        )
    });
    let wanted = general
        .chain(special)
        .filter(|(_, subscription)| subscription.wants(draft));
    let addresses = distinct(wanted.flat_map(|(to, _)| to));

    let state = match config.mail {
        Some(_) => MessageState::Queued,
        None => MessageState::Kept,
    };
    let mut routes: Vec<_> = addresses
        .into_iter()
        .map(|address| (Channel::Mail, Some(address.to_string()), state))
        .collect();
    let has_no_addresses = config.mail.is_none() && config.recipients.is_empty();
    if has_no_addresses && !draft.news.is_empty() {
        routes.push((Channel::Mail, None, MessageState::Kept));
    }
    for hook in &config.webhooks {
        if Subscription([&hook.project, &hook.machine, &hook.test], hook.send).wants(draft) {
            routes.push((
                Channel::Webhook,
                Some(hook.name.clone()),
                MessageState::Queued,
            ));
        }
    }
    let message = |(channel, recipient, state)| {
        Ok(NewMessage {
            message_id: message_id(config)?,
            channel,
            recipient,
            state,
        })
    };
    routes.into_iter().map(message).collect()
}

/// Each address once, whatever its name and letter case.
pub(super) fn distinct<'a>(addresses: impl Iterator<Item = &'a Mailbox>) -> Vec<&'a Mailbox> {
    let mut seen = std::collections::HashSet::new();
    addresses
        .filter(|address| seen.insert(address.email.to_string().to_lowercase()))
        .collect()
}

/// A new `Message-ID`.
pub(super) fn message_id(config: &Configuration) -> Result<String, StoreError> {
    let mut random = [0; 16];
    getrandom::fill(&mut random).map_err(StoreError::encoding("a Message-ID"))?;
    let domain = config.mail.as_ref().map(|mail| mail.from.email.domain());
    let domain = domain.filter(|domain| domain.is_ascii());
    Ok(format!(
        "<{}@{}>",
        hex::encode(random),
        domain.unwrap_or("crevasse.invalid")
    ))
}
