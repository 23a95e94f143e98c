//! Shows the progress of long work: a bar on a terminal, and a rare line in a batch run.

use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::base::Progress;

const BATCH_INTERVAL: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct Meter(Mutex<Option<Display>>);

enum Display {
    Bar(ProgressBar),
    /// When the last line was due.
    Lines(Instant),
}

impl Display {
    fn new() -> Self {
        if !io::stderr().is_terminal() {
            return Self::Lines(Instant::now());
        }
        let style = ProgressStyle::with_template("{prefix} [{bar:24}] {pos}/{len} {elapsed} {wide_msg}");
        let style = style.expect("the template is well formed").progress_chars("=> ");
        Self::Bar(ProgressBar::no_length().with_style(style))
    }
}

impl Meter {
    /// Clears the bar, so that the command's result can be printed.
    pub fn end(&self) {
        if let Some(Display::Bar(bar)) = self.0.lock().unwrap_or_else(PoisonError::into_inner).take() {
            bar.finish_and_clear();
        }
    }
}

impl Progress for Meter {
    fn step(&self, phase: &str, done: usize, total: usize, status: &str) {
        match self.0.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_with(Display::new) {
            Display::Bar(bar) => {
                bar.update(|state| {
                    state.set_len(total.max(done) as u64);
                    state.set_pos(done as u64);
                });
                bar.set_prefix(phase.to_owned());
                bar.set_message(status.to_owned());
            }
            Display::Lines(last) if last.elapsed() >= BATCH_INTERVAL => {
                *last = Instant::now();
                writeln!(io::stderr(), "{phase}: {done}/{total} {status}").ok();
            }
            Display::Lines(_) => {}
        }
    }
}
