//! The commands that read files and need no database.

mod analyze;
mod compare;
mod convert;
mod judging;
mod reference;
mod trouble;

use std::fs;
use std::process::Command;

use crevasse_model::Run;
use serde_json::Value;

/// A folder in which commands run, apart from the user's own configuration.
struct Folder(tempfile::TempDir);

struct Printed {
    code: Option<i32>,
    out: String,
    err: String,
}

impl Folder {
    /// A folder with the runs in `runs.json`.
    fn with(runs: &[Run]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.save("runs.json", serde_json::to_vec(runs).unwrap());
        folder
    }

    fn save(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    fn content(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    /// Arguments are split at spaces; `_` stands for a space within one.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_crevasse"));
        command.args(line.split(' ').map(|word| word.replace('_', " ")));
        command
            .current_dir(&self.0)
            .env("XDG_CONFIG_HOME", self.0.path())
            .env_remove("CREVASSE_CONFIG");
        command
    }

    fn run(&self, line: &str) -> Printed {
        Printed::of(&mut self.command(line))
    }
}

impl Printed {
    fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    #[track_caller]
    fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}", self.err);
        self.out
    }

    #[track_caller]
    fn json(self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    #[track_caller]
    fn assert_fails(&self, cause: &str) {
        assert_eq!(self.code, Some(2), "{}", self.err);
        assert!(self.err.contains(cause), "{cause} not in {}", self.err);
    }
}
