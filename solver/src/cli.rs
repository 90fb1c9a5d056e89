//! The command line, shared by `crevasse-solver` and `crevasse solve`.

use std::io::{self, Write};

use crate::backend::{Backend, BackendArgs};
use crate::report::Report;
use crate::timers::Timers;
use crate::{Error, atmosphere, devices, ice, memory};

/// Runs a numerical workload and prints its timers.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Ice-sheet flow by the first-order equations
    Ice(ice::Args),
    /// Solve the shallow-water equations on the cubed sphere
    Atmosphere(atmosphere::Args),
    /// List the OpenCL devices; fail if none has double precision
    Devices,
}

/// Runs the command and prints its results to standard output.
pub fn run(args: Args) -> Result<(), Error> {
    match args.command {
        Command::Ice(args) => measure(&args.backend, |backend, timers| {
            ice::run(&args, backend, timers)
        }),
        Command::Atmosphere(args) => measure(&args.backend, |backend, timers| {
            atmosphere::run(&args, backend, timers)
        }),
        Command::Devices => list_devices(),
    }
}

/// Opens the back end, runs `workload` under "Total Time" and prints the timers and its report.
fn measure(
    backend: &BackendArgs,
    workload: impl FnOnce(&Backend, &Timers) -> Result<Report, Error> + Send,
) -> Result<(), Error> {
    let backend = Backend::open(backend)?;
    let timers = Timers::default();
    let mut report = backend.enter(|| timers.time("Total Time", || workload(&backend, &timers)))?;
    if let Some(peak) = memory::peak_mib() {
        // Spelled as the collector spells its own figure, so that a test has one such series.
        report.metric("Peak memory", peak, "MiB");
    }
    backend.describe(&mut report);
    print(&format!("{timers}{report}"))
}

fn list_devices() -> Result<(), Error> {
    let devices = devices()?;
    let lines = devices.iter().enumerate();
    let lines = lines.map(|(index, device)| format!("{index}: {device}\n"));
    print(&lines.collect::<String>())?;
    if devices.iter().any(|device| device.fp64) {
        Ok(())
    } else {
        Err(Error::NoDevice("none has double precision".into()))
    }
}

fn print(text: &str) -> Result<(), Error> {
    match io::stdout().lock().write_all(text.as_bytes()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => Err(Error::Write {
            target: "standard output".into(),
            cause,
        }),
        _ => Ok(()),
    }
}
