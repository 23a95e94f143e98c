//! Opens a file so that reading it shows progress and stops at Ctrl-C.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use crate::base::{Cancel, Progress, Result};
use crate::command::Session;
use crate::format::input::{self, FileKind, Source};

/// Smaller files are read in a moment.
const BYTES_PER_STEP: usize = 32 << 20;

pub fn open(session: &Session, path: &Path, kind: FileKind) -> Result<Source> {
    let file = input::open(path)?;
    let total = file.metadata().map_or(0, |found| found.len() as usize);
    let watched = Watched { file, done: 0, total, progress: session.progress.clone(), cancel: session.cancel.clone() };
    Source::from_reader(&path.to_string_lossy(), watched, kind)
}

struct Watched {
    file: File,
    done: usize,
    total: usize,
    progress: Arc<dyn Progress + Send>,
    cancel: Cancel,
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.cancel.is_requested() {
            return Err(io::Error::other("interrupted"));
        }
        let (count, before) = (self.file.read(buffer)?, self.done);
        self.done += count;
        if self.done / BYTES_PER_STEP > before / BYTES_PER_STEP {
            self.progress.step("reading", self.done >> 20, self.total.max(self.done) >> 20, "MB");
        }
        Ok(count)
    }
}
