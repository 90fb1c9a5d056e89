//! The git repository that the demo's suite measures. It holds the solver's settings.

use std::fs;
use std::path::{Path, PathBuf};

use chrono::{DateTime, Local, TimeDelta};
use tokio::process::Command;

use crate::failure::Failure;

pub(super) const FOLDER: &str = "glacier";
/// The commits of the day on which memoization goes off, and which of them does it.
const BUSY_DAY: usize = 8;
const CULPRIT: usize = 5;

pub(super) struct Repository {
    folder: PathBuf,
    notes: usize,
    memoization: &'static str,
    /// The commit that switched memoization off, once there is one.
    pub culprit: Option<String>,
}

impl Repository {
    pub async fn create(demo: &Path) -> Result<Self, Failure> {
        let repository = Self {
            folder: demo.join(FOLDER),
            notes: 0,
            memoization: "on",
            culprit: None,
        };
        fs::create_dir_all(&repository.folder)?;
        repository.git(&["init"], Local::now()).await?;
        Ok(repository)
    }

    /// Makes the commits of the day before a night.
    pub async fn work(
        &mut self,
        night: DateTime<Local>,
        memoization: &'static str,
    ) -> Result<(), Failure> {
        let hours_before = |hours: usize| night - TimeDelta::hours(hours as i64);
        match (self.memoization, memoization) {
            ("on", "off") => {
                for number in 1..=BUSY_DAY {
                    let time = hours_before(BUSY_DAY + 1 - number);
                    if number == CULPRIT {
                        self.memoization = memoization;
                        self.commit("Switch memoization off", time).await?;
                        self.culprit = Some(self.git(&["rev-parse", "HEAD"], time).await?);
                    } else {
                        self.add_note(time).await?;
                    }
                }
                Ok(())
            }
            ("off", "on") => {
                self.memoization = memoization;
                self.commit("Switch memoization on again", hours_before(1))
                    .await
            }
            _ => self.add_note(hours_before(1)).await,
        }
    }

    async fn add_note(&mut self, time: DateTime<Local>) -> Result<(), Failure> {
        self.notes += 1;
        self.commit(&format!("Write note {}", self.notes), time)
            .await
    }

    async fn commit(&self, subject: &str, time: DateTime<Local>) -> Result<(), Failure> {
        fs::write(
            self.folder.join("memoization"),
            format!("{}\n", self.memoization),
        )?;
        fs::write(self.folder.join("notes"), format!("{} notes\n", self.notes))?;
        self.git(&["add", "--all"], time).await?;
        self.git(&["commit", "--message", subject], time)
            .await
            .map(drop)
    }

    /// With none of the user's settings, hooks or keys.
    async fn git(&self, arguments: &[&str], time: DateTime<Local>) -> Result<String, Failure> {
        let mut git = Command::new("git");
        git.env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap_or_default());
        git.env("GIT_CONFIG_NOSYSTEM", "1")
            .current_dir(&self.folder);
        for role in ["AUTHOR", "COMMITTER"] {
            git.env(format!("GIT_{role}_NAME"), "Crevasse demo");
            git.env(format!("GIT_{role}_EMAIL"), "demo@crevasse.invalid");
            git.env(format!("GIT_{role}_DATE"), time.to_rfc2822());
        }
        let output = git.args(arguments).output().await;
        let output = output.map_err(|error| format!("the demo needs git: {error}"))?;
        if !output.status.success() {
            let said = String::from_utf8_lossy(&output.stderr);
            return Err(format!("git {} failed: {}", arguments[0], said.trim()).into());
        }
        Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
    }
}
