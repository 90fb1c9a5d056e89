//! The pages of reports and messages.

use axum::extract::{Path, Query};
use axum::response::Html;
use crevasse_dashboard::email::{MessageRow, NightlyReport, ReportList, ReportRow, Tone};

use super::Visit;
use super::routes::{Numbered, Parameters};
use crate::store::{Channel, Message, Page, Role, RunFilter, compute};
use crate::views;
use crate::web::http::Error;

const PER_PAGE: u32 = 25;

pub(super) async fn list(
    visit: Visit,
    Query(asked): Query<Parameters>,
) -> Result<Html<String>, Error> {
    let store = &visit.store;
    let machines = visit.machine_ids("");
    let number = asked.page()?;
    let page = Page {
        limit: PER_PAGE,
        offset: (number - 1).saturating_mul(PER_PAGE),
    };
    let filter = RunFilter {
        main_only: true,
        ..RunFilter::default()
    };
    let runs = store.runs(&machines, &filter, page).await?;
    let messages = store.messages(&machines, None, page).await?;
    let keys: Vec<_> = runs.items.iter().map(|run| run.key).collect();
    let mut verdicts = store.verdicts(&keys).await?;
    let tone = |word: &str| {
        Tone::ALL
            .into_iter()
            .find(|tone| tone.as_str() == word)
            .unwrap_or_default()
    };
    let reports = runs.items.into_iter().map(|run| ReportRow {
        run: run.key,
        time: run.time,
        machine: run.machine,
        suite: run.suite,
        live: run.live,
        verdict: verdicts
            .remove(&run.key)
            .map(|(word, verdict)| (tone(&word), verdict)),
    });
    let list = ReportList {
        shell: &visit.shell,
        reports: reports.collect(),
        messages: messages
            .items
            .into_iter()
            .map(|message| row(&visit, message))
            .collect(),
        mail_set_up: store.configuration().mail.is_some(),
        number: number as usize,
        more: runs.next.or(messages.next).is_some(),
    };
    list.page().map(Html).map_err(Error::internal)
}

pub(super) async fn report(visit: Visit, Path((_, key)): Numbered) -> Result<Html<String>, Error> {
    if visit.store.run(key).await?.project != visit.project.name {
        return Err(Error::not_found(format!("there is no run {key}")));
    }
    let report = views::report::load(&visit.store, key).await?;
    let page = compute(move || report.page(&visit.shell)).await?;
    page.map(Html).map_err(Error::internal)
}

pub(super) async fn message(visit: Visit, Path((_, id)): Numbered) -> Result<Html<String>, Error> {
    let message = visit.store.message(id).await?;
    if message.project != visit.project.name {
        return Err(Error::not_found(format!("there is no message {id}")));
    }
    let report: NightlyReport = visit.store.report_of_message(id).await?;
    let page = compute(move || report.message_page(&visit.shell, &row(&visit, message))).await?;
    page.map(Html).map_err(Error::internal)
}

fn row(visit: &Visit, message: Message) -> MessageRow {
    let can_write = visit.viewer.can(Role::Write, &message.project);
    let message = message.for_reader(visit.store.configuration(), can_write);
    MessageRow {
        id: message.id,
        subject: message.subject,
        is_mail: message.channel == Channel::Mail,
        recipient: message.recipient,
        state: message.state.as_str(),
        queued: message.queued,
        error: message.error,
    }
}
