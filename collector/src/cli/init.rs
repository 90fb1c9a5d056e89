//! `collect init`

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::error::{At, Error, Result};
use crate::process::{self, quote};
use crate::{console, disk};

const EXAMPLE: &str = include_str!("example.toml");

#[derive(Debug, clap::Args)]
pub(super) struct InitArgs {
    /// Where to write suite.toml
    #[arg(default_value = ".")]
    folder: PathBuf,
}

pub(super) fn init(args: &InitArgs) -> Result<()> {
    disk::create_folder(&args.folder)?;
    let path = args.folder.join("suite.toml");
    let text = EXAMPLE.replace(
        "\"HOST\"",
        &toml::Value::from(process::host_name()).to_string(),
    );
    match File::create_new(&path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            return Err(Error::Usage(format!(
                "{} already exists, and is left as it is",
                path.display()
            )));
        }
        created => created
            .and_then(|mut file| file.write_all(text.as_bytes()))
            .at("write", &path)?,
    }
    let shown = quote(&path.strip_prefix(".").unwrap_or(&path).to_string_lossy());
    let option = if args.folder == Path::new(".") {
        String::new()
    } else {
        format!(" --suite {shown}")
    };
    // The words that led to `init` lead to `run` too, whichever executable this is.
    let words = std::env::args_os().take_while(|word| word != "init");
    let command: Vec<String> = words.map(|word| quote(&word.to_string_lossy())).collect();
    console::print(&format!(
        "wrote {shown}\ntry it: {} run{option}",
        command.join(" ")
    ))
}
