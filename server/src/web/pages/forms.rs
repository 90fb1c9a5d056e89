//! The handlers of the triage forms. Each leads back to the page that shows its effect.

use axum::Form;
use axum::extract::{Path, State};
use axum::response::Redirect;
use chrono::NaiveDate;
use serde::Deserialize;

use super::Visit;
use super::routes::{Numbered, date};
use crate::store::{AliasKind, NewAlias, NewAnnotation, NewMute, Triage};
use crate::web::http::{App, Error};

/// The fields of all forms; each form sends a few. None is required here, so that access is
/// checked before the fields are.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Fields {
    pub csrf: String,
    status: String,
    note: String,
    link: String,
    action: String,
    reason: String,
    machine: String,
    test: String,
    metric: String,
    until: String,
    kind: String,
    from: String,
    to: String,
    date: String,
}

type Done = Result<Redirect, Error>;

pub(super) async fn triage(
    visit: Visit,
    Path((_, id)): Numbered,
    Form(form): Form<Fields>,
) -> Done {
    let author = visit.author(&form.csrf)?;
    visit.incident_record(id).await?;
    let triage = Triage {
        status: Some(form.status.parse()?),
        note: form.note,
        link: Some(form.link),
    };
    visit.store.triage(id, &triage, author).await?;
    Ok(Redirect::to(&format!(
        "{}#triage",
        visit.shell.links.incident(id)
    )))
}

pub(super) async fn exclusion(
    State(app): State<App>,
    visit: Visit,
    Path((_, key)): Numbered,
    Form(form): Form<Fields>,
) -> Done {
    let author = visit.author(&form.csrf)?;
    visit.run_record(key).await?;
    match &*form.action {
        "exclude" => visit.store.exclude_run(key, author, &form.reason).await?,
        "include" => visit.store.include_run(key).await?,
        _ => return Err(Error::invalid("action", "must be exclude or include")),
    }
    app.analyse_soon();
    Ok(Redirect::to(&visit.shell.links.run(key)))
}

pub(super) async fn mute(visit: Visit, Form(form): Form<Fields>) -> Done {
    let author = visit.author(&form.csrf)?;
    let glob = |text: String| {
        if text.trim().is_empty() {
            "*".to_owned()
        } else {
            text
        }
    };
    let mute = NewMute {
        until: required_date("until", &form.until)?,
        machine: glob(form.machine),
        test: glob(form.test),
        metric: glob(form.metric),
        reason: form.reason,
    };
    visit.store.add_mute(&visit.project, &mute, author).await?;
    Ok(back_to(&visit, "mutes"))
}

pub(super) async fn alias(State(app): State<App>, visit: Visit, Form(form): Form<Fields>) -> Done {
    let author = visit.author(&form.csrf)?;
    let kind = [AliasKind::Test, AliasKind::Metric]
        .into_iter()
        .find(|kind| kind.as_str() == form.kind);
    let kind = kind.ok_or_else(|| Error::invalid("kind", "must be test or metric"))?;
    let alias = NewAlias {
        kind,
        from: form.from,
        to: form.to,
    };
    visit
        .store
        .add_alias(&visit.project, &alias, author)
        .await?;
    app.analyse_soon();
    Ok(back_to(&visit, "aliases"))
}

pub(super) async fn annotate(visit: Visit, Form(form): Form<Fields>) -> Done {
    let author = visit.author(&form.csrf)?;
    let annotation = NewAnnotation {
        date: required_date("date", &form.date)?,
        machine: Some(form.machine).filter(|name| !name.is_empty()),
        note: form.note,
    };
    visit
        .store
        .add_annotation(&visit.project, &annotation, author)
        .await?;
    Ok(back_to(&visit, "annotations"))
}

pub(super) async fn remove(
    State(app): State<App>,
    visit: Visit,
    Path((_, list, id)): Path<(String, String, i64)>,
    Form(form): Form<Fields>,
) -> Done {
    visit.author(&form.csrf)?;
    let store = &visit.store;
    let project = &visit.project;
    match &*list {
        "mutes" => store.remove_mute(project, id).await?,
        "aliases" => store.remove_alias(project, id).await?,
        "annotations" => store.remove_annotation(project, id).await?,
        _ => return Err(Error::not_found("there is no such list of rules")),
    }
    app.analyse_soon();
    Ok(back_to(&visit, &list))
}

fn required_date(field: &str, text: &str) -> Result<NaiveDate, Error> {
    date(field, text)?.ok_or_else(|| Error::invalid(field, "needs a date"))
}

fn back_to(visit: &Visit, list: &str) -> Redirect {
    Redirect::to(&format!("{}#{list}", visit.shell.links.page("rules")))
}
