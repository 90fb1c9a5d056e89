//! `crevasse formats`

use std::io::{self, Write};

use crevasse_collector::formats::{Recipe, catalog};

use super::{Exit, Outcome};
use crate::failure::Failure;
use crate::output::{self, Format, Table};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Print this built-in recipe, to start your own from
    name: Option<String>,
    /// How to print the list
    #[arg(long, default_value = "table", conflicts_with = "name")]
    format: Format,
}

pub(super) fn run(args: &Args) -> Outcome {
    if let Some(name) = &args.name {
        let recipe = Recipe::named(name).ok_or_else(|| {
            let hint = "`crevasse formats` says which formats are defined by a recipe";
            Failure::with_hints(format!("there is no built-in recipe {name:?}"), [hint])
        })?;
        io::stdout().write_all(recipe.text().as_bytes())?;
        return Ok(Exit::Done);
    }
    let mut formats = catalog();
    formats.sort_by_key(|format| format.name);
    if args.format == Format::Json {
        output::print_json(&serde_json::json!({ "formats": formats }))?;
        return Ok(Exit::Done);
    }
    let mut table = Table::new(["name", "defined by", "reads"]);
    for format in formats {
        let source = if format.is_recipe { "recipe" } else { "code" };
        table.row([format.name, source, format.title].map(Into::into));
    }
    table.print(args.format)?;
    Ok(Exit::Done)
}
