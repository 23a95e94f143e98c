//! How long work reports its progress and learns that it should stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Receives progress. The shell draws it; the core never prints.
pub trait Progress: Sync {
    /// `done` of about `total` steps of `phase` have run. `status` is a few words on the state.
    fn step(&self, phase: &str, done: usize, total: usize, status: &str);
}

pub struct Silent;

impl Progress for Silent {
    fn step(&self, _phase: &str, _done: usize, _total: usize, _status: &str) {}
}

/// A request to stop, as from Ctrl-C. Clones share the flag.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn clear(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
