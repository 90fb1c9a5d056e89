//! `crevasse token`

use std::io::{self, Write};

use super::triage::{ProjectOption, instant, login_name, print_list};
use super::{Exit, Outcome, StoreOptions};
use crate::output::{self, Format};
use crate::store::{Role, Store};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    store: StoreOptions,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a token and print its secret, which is not shown again. The project may be new
    Create {
        #[command(flatten)]
        project: ProjectOption,
        /// What it may do
        #[arg(long, alias = "scope", default_value = "write")]
        role: Role,
        /// Whose it is: the author of whatever is written with it [default: your login name]
        #[arg(long)]
        name: Option<String>,
    },
    /// List tokens, without their secrets
    List {
        /// Only this project
        #[arg(long)]
        project: Option<String>,
        /// How to print them
        #[arg(long, default_value = "table")]
        format: Format,
    },
    /// Revoke a token, which also ends its logins
    Revoke {
        /// Its id, from `crevasse token list`
        id: String,
        /// Refuse unless it is this project's
        #[arg(long)]
        project: Option<String>,
    },
}

pub(super) async fn run(args: Args) -> Outcome {
    let store = args.store.open().await?;
    let outcome = act(&store, args.action).await;
    store.close().await;
    outcome
}

async fn act(store: &Store, action: Action) -> Outcome {
    match action {
        Action::Create {
            project,
            role,
            name,
        } => {
            let project = project.name(store).await?;
            let name = name.unwrap_or_else(login_name);
            let is_new = store
                .projects()
                .await?
                .iter()
                .all(|known| known.name != project);
            let (token, secret) = store.create_token(&project, &name, role).await?;
            output::print(|out| writeln!(out, "{secret}"))?;
            let _ = writeln!(
                io::stderr(),
                "Token {} ({name:?}) has the role {role} in the {}project {project:?}. \
                 Keep its secret: it is not shown again.",
                token.id,
                if is_new { "new " } else { "" },
            );
        }
        Action::List { project, format } => {
            if let Some(project) = &project {
                store.project(project).await?;
            }
            let tokens = store.tokens(project.as_deref()).await?;
            let columns = ["Id", "Project", "Name", "Role", "Created", "Revoked"];
            print_list("tokens", &tokens, format, columns, |token| {
                [
                    token.id.into(),
                    token.project.as_str().into(),
                    token.name.as_str().into(),
                    token.role.as_str().into(),
                    instant(token.created).into(),
                    token.revoked.map(instant).into(),
                ]
            })?;
        }
        Action::Revoke { id, project } => {
            // Parsed here because clap would echo a secret that was given by mistake.
            let id = id
                .parse()
                .map_err(|_| "give the token's id, from `crevasse token list`")?;
            let token = store.revoke_token(project.as_deref(), id).await?;
            let name = token.name;
            let project = token.project;
            output::print(|out| writeln!(out, "Revoked token {id} ({name:?}) of {project:?}"))?;
        }
    }
    Ok(Exit::Done)
}
