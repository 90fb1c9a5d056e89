//! The pages that say what a deletion takes with it, and their forms.

use axum::Form;
use axum::extract::{Path, State};
use axum::response::{Html, Redirect};
use crevasse_dashboard::pages::DeletionPage;
use serde::Deserialize;

use super::routes::Numbered;
use super::visit::{Visit, html};
use crate::store::{Role, Target};
use crate::web::http::{App, Error};

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Fields {
    csrf: String,
    action: String,
    confirm: String,
    test: String,
}

type Shown = Result<Html<String>, Error>;
type Done = Result<Redirect, Error>;

async fn run_target(visit: &Visit, key: i64) -> Result<Target, Error> {
    Ok(Target::Run(Box::new(visit.run_record(key).await?)))
}

fn machine_target(visit: &Visit, id: i64) -> Result<Target, Error> {
    let machine = visit.machines.iter().find(|machine| machine.id == id);
    let machine = machine.ok_or_else(|| Error::not_found(format!("there is no machine {id}")))?;
    Ok(Target::Machine(machine.clone()))
}

pub(super) async fn run_page(visit: Visit, Path((_, key)): Numbered) -> Shown {
    show(&visit, &run_target(&visit, key).await?).await
}

pub(super) async fn machine_page(visit: Visit, Path((_, id)): Numbered) -> Shown {
    show(&visit, &machine_target(&visit, id)?).await
}

pub(super) async fn project_page(visit: Visit) -> Shown {
    show(&visit, &Target::Project(visit.project.clone())).await
}

pub(super) async fn run_form(
    State(app): State<App>,
    visit: Visit,
    Path((_, key)): Numbered,
    Form(form): Form<Fields>,
) -> Done {
    visit.author(&form.csrf)?;
    act(&app, &visit, run_target(&visit, key).await?, &form).await
}

pub(super) async fn machine_form(
    State(app): State<App>,
    visit: Visit,
    Path((_, id)): Numbered,
    Form(form): Form<Fields>,
) -> Done {
    visit.author(&form.csrf)?;
    act(&app, &visit, machine_target(&visit, id)?, &form).await
}

pub(super) async fn project_form(
    State(app): State<App>,
    visit: Visit,
    Form(form): Form<Fields>,
) -> Done {
    visit.author(&form.csrf)?;
    act(&app, &visit, Target::Project(visit.project.clone()), &form).await
}

async fn show(visit: &Visit, target: &Target) -> Shown {
    let project = &visit.project.name;
    visit.viewer.require(Role::Write, project)?;
    let store = &visit.store;
    let deletion = store.preview_deletion(target).await?;
    let mut page = DeletionPage::new(
        visit.shell.clone(),
        deletion.what.clone(),
        target.losses(&deletion),
    );
    page.is_admin = visit.viewer.can(Role::Admin, project);
    page.confirmation = target.confirmation().map(str::to_owned);
    match target {
        Target::Run(run) => page.logs = store.tests_with_logs(run.key).await?,
        Target::Machine(machine) => {
            page.retired = Some(store.retired_machines().await?.contains(&machine.id));
        }
        Target::Project(_) => {}
    }
    html(&page)
}

async fn act(app: &App, visit: &Visit, target: Target, form: &Fields) -> Done {
    let links = &visit.shell.links;
    let admin = || visit.viewer.author(Role::Admin, &visit.project.name);
    let next = match (&*form.action, &target) {
        ("delete", _) => {
            let next = match &target {
                Target::Run(_) => links.page("runs"),
                Target::Machine(_) => links.overview(),
                Target::Project(_) => links.home(),
            };
            app.delete(target, &form.confirm, admin()?).await?;
            next
        }
        ("logs", Target::Run(run)) => {
            let test = Some(&*form.test).filter(|test| !test.is_empty());
            app.delete_logs(run.key, test, admin()?).await?;
            links.run(run.key)
        }
        (action @ ("retire" | "bring-back"), Target::Machine(machine)) => {
            visit.store.retire(machine.id, action == "retire").await?;
            links.page(&format!("machines/{}/delete", machine.id))
        }
        _ => return Err(Error::invalid("action", "is none that this page offers")),
    };
    Ok(Redirect::to(&next))
}
