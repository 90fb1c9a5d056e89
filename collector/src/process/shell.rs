//! The folder, variables and modules in which a build step or test runs.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use crevasse_model::{Failure, FailureKind};
use serde::{Deserialize, Serialize};

use super::{Finished, failure};
use crate::disk;
use crate::stop::Stop;

const SETUP_LIMIT: Duration = Duration::from_secs(600);
const PROBE_LIMIT: Duration = Duration::from_secs(60);
/// Under cron, `module` is not defined until the login profile has been read.
const DEFINE_MODULE: &str = "type module >/dev/null 2>&1 || { set +e; . /etc/profile; set -e; }";
/// Prints the limits as shell code, a NUL, and the environment, to the file on standard input.
const REPORT: &str = r#"{ for l in c d l n s v; do printf 'ulimit -S -%s %s; ' $l "$(ulimit -S -$l)"; done
printf '\0'; command -p env -0; } >&9"#;

/// How to prepare for a command.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shell {
    pub directory: PathBuf,
    pub env: BTreeMap<String, String>,
    /// Shell lines, module loads included.
    pub setup: Vec<String>,
}

/// A [`Shell`] after its set-up, so that timings do not include it.
#[derive(Clone)]
pub(crate) struct Session {
    directory: PathBuf,
    env: Vec<(OsString, OsString)>,
    /// Shell code that restores the limits.
    prologue: String,
}

/// Text as one word of a shell command.
pub(crate) fn quote(text: &str) -> String {
    let plain = |c: char| c.is_ascii_alphanumeric() || "_-./:=+,@%".contains(c);
    if !text.is_empty() && text.chars().all(plain) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

impl Shell {
    /// Adds the lines that load these modules.
    pub(crate) fn load_modules(&mut self, modules: &[String]) {
        if !modules.is_empty() {
            self.setup.push(DEFINE_MODULE.to_owned());
            self.setup.extend(
                modules
                    .iter()
                    .map(|module| format!("module load {}", quote(module))),
            );
        }
    }

    /// Runs the set-up, if there is any, with its output in `log`.
    pub(crate) fn open(&self, log: &Path, stop: &Stop) -> Result<Session, Failure> {
        if !self.directory.is_dir() {
            let message = format!("there is no folder {}", self.directory.display());
            return Err(failure(FailureKind::Error, message));
        }
        let own = self
            .env
            .iter()
            .map(|(name, value)| (name.into(), value.into()));
        let mut session = Session {
            directory: self.directory.clone(),
            env: std::env::vars_os().chain(own).collect(),
            prologue: String::new(),
        };
        if self.setup.is_empty() {
            return Ok(session);
        }
        let script = format!("exec 9>&0 </dev/null\n{}\n{REPORT}", self.setup.join("\n"));
        let attempt = || -> io::Result<_> {
            let mut report = tempfile::tempfile()?;
            let output = File::create(log)?;
            let mut command = session.command(&script);
            command
                .stdin(report.try_clone()?)
                .stdout(output.try_clone()?)
                .stderr(output);
            let finished = super::run(&mut command, SETUP_LIMIT, stop)?;
            let mut bytes = Vec::new();
            report.rewind()?;
            report.read_to_end(&mut bytes)?;
            Ok((finished, bytes))
        };
        let (finished, report) = attempt().map_err(cannot_start)?;
        finished
            .ending
            .check(|| disk::tail(log))
            .map_err(|failure| Failure {
                message: format!("set-up: {}", failure.message),
                ..failure
            })?;
        if report.is_empty() {
            return Err(failure(
                FailureKind::Error,
                "set-up: it ended the shell with `exit` or `exec`",
            ));
        }
        let mut fields = report.split(|&byte| byte == 0);
        session.prologue = String::from_utf8_lossy(fields.next().unwrap_or_default()).into_owned();
        session.env = fields.filter_map(variable).collect();
        Ok(session)
    }
}

fn variable(field: &[u8]) -> Option<(OsString, OsString)> {
    let equals = field.iter().position(|&byte| byte == b'=')?;
    let text = |bytes| OsStr::from_bytes(bytes).to_owned();
    Some((text(&field[..equals]), text(&field[equals + 1..])))
}

fn cannot_start(error: io::Error) -> Failure {
    failure(FailureKind::Error, format!("cannot run bash: {error}"))
}

impl Session {
    fn command(&self, script: &str) -> Command {
        // Set-up may leave a PATH without bash in it.
        let usual = Path::new("/bin/bash");
        let mut command = Command::new(if usual.exists() {
            usual
        } else {
            Path::new("bash")
        });
        command
            .args(["-e", "-o", "pipefail", "-c"])
            .arg(format!("{}{script}", self.prologue))
            .current_dir(&self.directory)
            .env_clear()
            .envs(self.env.iter().map(|(name, value)| (name, value)));
        command
    }

    /// Runs a script. The two logs may be the same file.
    pub(crate) fn run(
        &self,
        script: &str,
        [stdout, stderr]: [&Path; 2],
        limit: Duration,
        stop: &Stop,
    ) -> Result<Finished, Failure> {
        let attempt = || {
            let output = File::create(stdout)?;
            let errors = if stdout == stderr {
                output.try_clone()
            } else {
                File::create(stderr)
            }?;
            let mut command = self.command(script);
            super::run(
                command.stdin(Stdio::null()).stdout(output).stderr(errors),
                limit,
                stop,
            )
        };
        attempt().map_err(cannot_start)
    }

    /// What a short script prints, or else its complaint.
    pub(crate) fn ask(&self, script: &str, stop: &Stop) -> Result<String, String> {
        super::capture(&mut self.command(script), Stdio::null(), PROBE_LIMIT, stop)
    }
}
