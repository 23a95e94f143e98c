//! What the program does when it is interrupted or told to end.

use std::ffi::c_int;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::{Console, cli, scenarios, tcl};
use crate::base::Cancel;

/// How long the jobs of `run_scenarios` may take to be cancelled.
const GRACE: Duration = Duration::from_secs(20);

/// Held from when a signal that ends the process has come.
static ENDING: Mutex<()> = Mutex::new(());

/// Ctrl-C asks the running command to stop. If it has not after the third, the process ends.
pub fn catch(cancel: Cancel) -> std::io::Result<()> {
    let mut signals =
        Signals::new([SIGHUP, SIGTERM].into_iter().filter(|signal| !is_ignored(*signal)).chain([SIGINT]))?;
    let mut unheeded = 0;
    let handle = move |signal| {
        if signal != SIGINT {
            return terminate(signal, &cancel);
        }
        unheeded = if cancel.is_requested() { unheeded + 1 } else { 0 };
        match unheeded {
            0 => cancel.request(),
            1 => Console::standard(None).message("\nStopping. Ctrl-C once more leaves the shell at once.\n"),
            _ => {
                save_files();
                std::process::exit(cli::INTERRUPTED.into());
            }
        }
    };
    std::thread::Builder::new().name("signals".to_owned()).spawn(move || signals.forever().for_each(handle)).map(drop)
}

/// Does not return if a signal is ending the process, so that the parent learns of the signal and not of an error.
pub fn await_termination() {
    drop(ENDING.lock());
}

/// Leaves no job running and no file short, and then lets the signal take its course.
fn terminate(signal: c_int, cancel: &Cancel) {
    let (_ending, start) = (ENDING.lock(), Instant::now());
    while scenarios::are_running() && start.elapsed() < GRACE {
        cancel.request();
        std::thread::sleep(Duration::from_millis(10));
    }
    save_files();
    signal_hook::low_level::emulate_default_handler(signal).ok();
}

fn save_files() {
    tcl::flush_open_files().iter().for_each(|error| Console::standard(None).error(error));
}

/// As `nohup` leaves a signal.
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills in the old one.
    unsafe {
        let mut old: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut old) == 0 && old.sa_sigaction == libc::SIG_IGN
    }
}
