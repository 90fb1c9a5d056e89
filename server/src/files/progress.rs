//! Progress of long work: a bar on a terminal, else a line now and then. Quick work shows none.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crevasse_collector::formats::Progress;
use indicatif::{HumanBytes, ProgressBar, ProgressDrawTarget, ProgressStyle};

const QUIET: Duration = Duration::from_millis(500);
const REDRAW: Duration = Duration::from_millis(100);
/// How often a line is printed where standard error is no terminal.
const LOGGED: Duration = Duration::from_secs(10);

/// Shows progress until it is dropped.
pub(crate) struct Meter {
    bar: ProgressBar,
    ticker: Option<(Sender<()>, JoinHandle<()>)>,
}

/// Shows that work of unknown length, such as `Analysing`, goes on.
pub(crate) fn spinner(label: &'static str) -> Meter {
    Meter::start(label, "{spinner} {msg} ({elapsed})", None)
}

impl Meter {
    pub(super) fn reading(progress: Progress) -> Self {
        let template = "{msg} {wide_bar} {binary_bytes} of {binary_total_bytes}, {eta} left";
        Self::start("Reading", template, Some(progress))
    }

    fn start(label: &'static str, template: &str, progress: Option<Progress>) -> Self {
        let style = ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar());
        let total = progress.as_ref().map(Progress::total);
        let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden());
        let bar = bar.with_style(style).with_message(label);
        let (alive, dropped) = mpsc::channel();
        let shown = bar.clone();
        let ticker = thread::spawn(move || {
            let goes_on_for = |time| dropped.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
            let done = || progress.as_ref().map_or(0, Progress::done);
            if !io::stderr().is_terminal() {
                while goes_on_for(LOGGED) {
                    let state = match total {
                        Some(total) => format!("{} of {}", HumanBytes(done()), HumanBytes(total)),
                        None => format!("{} s so far", shown.elapsed().as_secs()),
                    };
                    let _ = writeln!(io::stderr(), "{label}: {state}");
                }
            } else if goes_on_for(QUIET) {
                shown.set_draw_target(ProgressDrawTarget::stderr());
                while goes_on_for(REDRAW) {
                    shown.set_position(done());
                }
                shown.finish_and_clear();
            }
        });
        Self {
            bar,
            ticker: Some((alive, ticker)),
        }
    }

    /// Takes the bar off the screen while `print` runs.
    pub fn suspend(&self, print: impl FnOnce()) {
        self.bar.suspend(print);
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        if let Some((alive, ticker)) = self.ticker.take() {
            drop(alive);
            // The bar must be gone before results are printed.
            let _ = ticker.join();
        }
    }
}
