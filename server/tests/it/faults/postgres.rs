//! A Postgres that this test alone uses, and so may crash.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Output};

use tempfile::TempDir;

pub struct Postgres {
    pub url: String,
    folder: TempDir,
}

impl Postgres {
    pub fn start() -> Self {
        // Under root the server runs as another user, who must be able to get in.
        let folder = TempDir::new_in("/tmp").unwrap();
        fs::set_permissions(folder.path(), Permissions::from_mode(0o755)).unwrap();
        let mut postgres = Self {
            url: String::new(),
            folder,
        };
        postgres.url = postgres.boot();
        postgres
    }

    /// Ends it with no checkpoint, and starts it again from its log.
    pub fn crash_and_restart(&self) {
        assert!(self.script("crash").status.success());
        assert_eq!(self.boot(), self.url);
    }

    fn boot(&self) -> String {
        let output = self.script("start");
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    fn script(&self, action: &str) -> Output {
        let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../ci/postgres"));
        script.arg(action).arg(self.folder.path().join("postgres"));
        // The kernel outlives the crash, so nothing need reach the disk.
        script.args(["-c", "fsync=off"]).output().unwrap()
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.script("crash");
    }
}
