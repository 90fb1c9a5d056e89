//! The simulated nights, each one run of the real collector.

use std::io::{self, Write};
use std::ops::Range;
use std::time::Duration;

use chrono::{DateTime, Days, Local, NaiveDate, SecondsFormat};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tokio::process::Command;
use tokio_util::sync::CancellationToken;

use super::place::Place;
use super::repository::Repository;
use crate::failure::Failure;

const INTERRUPTED: &str = "the demo was interrupted";

pub(super) struct Nights {
    pub count: u32,
    /// Those without memoization, counted from 0.
    pub slow: Range<u32>,
    /// The name of the OpenCL device.
    pub device: Option<String>,
    last: DateTime<Local>,
}

impl Nights {
    pub fn plan(count: u32, opencl: bool) -> Self {
        let devices = if opencl {
            crevasse_solver::devices().unwrap_or_default()
        } else {
            Vec::new()
        };
        Self {
            count,
            slow: count * 2 / 5..count * 7 / 10,
            device: devices
                .into_iter()
                .find(|device| device.fp64)
                .map(|device| device.name),
            last: Local::now(),
        }
    }

    fn time(&self, night: u32) -> DateTime<Local> {
        // In UTC, where every day has this time.
        (self.last.to_utc() - Days::new((self.count - 1 - night).into())).into()
    }

    pub fn date(&self, night: u32) -> NaiveDate {
        self.time(night).date_naive()
    }

    /// Runs every night, and waits until the server has reported on the last. Gives the commit
    /// that switched memoization off.
    pub async fn run(
        &self,
        place: &Place,
        url: &str,
        token: &str,
        stop: &CancellationToken,
    ) -> Result<String, Failure> {
        let _ = writeln!(
            io::stderr(),
            "Running the solver for {} simulated nights. This takes about a minute.",
            self.count
        );
        let style = ProgressStyle::with_template("Night {pos} of {len} {wide_bar} {msg:15}")?;
        let bar = ProgressBar::new(self.count.into())
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        let mut repository = Repository::create(&place.folder).await?;
        for night in 0..self.count {
            let memoization = if self.slow.contains(&night) {
                "off"
            } else {
                "on"
            };
            bar.set_message(format!("memoization {memoization}"));
            bar.inc(1);
            if bar.is_hidden() && (night + 1) % 10 == 0 {
                let _ = writeln!(
                    io::stderr(),
                    "night {} of {}, memoization {memoization}",
                    night + 1,
                    self.count
                );
            }
            repository.work(self.time(night), memoization).await?;
            let mut collector = self.collector(place, night, memoization)?;
            let output = collector
                .args(["--url", url])
                .env("CREVASSE_TOKEN", token)
                .output()
                .await?;
            if stop.is_cancelled() {
                return Err(INTERRUPTED.into());
            }
            if !output.status.success() {
                let said = [output.stderr, output.stdout].concat();
                return Err(format!(
                    "night {} failed:\n{}",
                    night + 1,
                    String::from_utf8_lossy(&said).trim_end()
                )
                .into());
            }
        }
        let machines = place.store.machines(Some(&place.project)).await?;
        for machine in machines {
            while !place.store.unreported(machine.id).await?.is_empty() {
                stop.run_until_cancelled(tokio::time::sleep(Duration::from_millis(50)))
                    .await
                    .ok_or(INTERRUPTED)?;
            }
        }
        Ok(repository.culprit.unwrap_or_default())
    }

    fn collector(&self, place: &Place, night: u32, memoization: &str) -> io::Result<Command> {
        let program = std::env::current_exe()?;
        let mut command = Command::new(&program);
        command
            .args(["collect", "run", "--suite"])
            .arg(place.suite());
        command
            .arg("--time")
            .arg(self.time(night).to_rfc3339_opts(SecondsFormat::Secs, false));
        command
            .arg("--fact")
            .arg(format!("memoization={memoization}"));
        let device = self.device.as_deref().unwrap_or_default();
        for (name, value) in [
            ("crevasse", &*program.to_string_lossy()),
            ("device", device),
        ] {
            command.arg("--set").arg(format!("{name}={value}"));
        }
        // The server is this very process, whatever proxy the user has.
        command.env("NO_PROXY", "*").env_remove("CREVASSE_CA_FILE");
        Ok(command)
    }
}
