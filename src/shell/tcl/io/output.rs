//! The writing side of a channel.
//!
//! Invariant: every open file can be flushed from any thread, so that no way of ending the process loses its text.

use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};

use crate::base::Diagnostic;

/// As in tclsh.
const BUFFER_BYTES: usize = 4096;

static OPEN: Mutex<Vec<Weak<Mutex<Sink>>>> = Mutex::new(Vec::new());

#[derive(Clone, Copy)]
pub enum Packing {
    Gzip,
    Zlib,
    Deflate,
}

impl Packing {
    pub fn pack(self, plain: &[u8], level: Compression) -> io::Result<Vec<u8>> {
        let mut packed = Vec::new();
        match self {
            Self::Gzip => GzEncoder::new(plain, level).read_to_end(&mut packed),
            Self::Zlib => ZlibEncoder::new(plain, level).read_to_end(&mut packed),
            Self::Deflate => DeflateEncoder::new(plain, level).read_to_end(&mut packed),
        }?;
        Ok(packed)
    }
}

struct Sink {
    file: File,
    name: String,
    pending: Vec<u8>,
    /// Text to be compressed waits until the channel is closed.
    packing: Option<(Packing, Compression)>,
}

impl Sink {
    fn flush(&mut self) -> io::Result<()> {
        if self.packing.is_some() {
            return Ok(());
        }
        let written = self.file.write_all(&self.pending);
        self.pending.clear();
        written
    }

    fn finish(&mut self) -> io::Result<()> {
        if let Some((packing, level)) = self.packing.take() {
            self.pending = packing.pack(&self.pending, level)?;
        }
        self.flush()
    }
}

impl Drop for Sink {
    fn drop(&mut self) {
        self.finish().ok();
    }
}

pub struct Output(Arc<Mutex<Sink>>);

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Output {
    pub fn new(file: File, name: &str) -> Self {
        let sink = Arc::new(Mutex::new(Sink { file, name: name.to_owned(), pending: Vec::new(), packing: None }));
        let mut open = lock(&OPEN);
        open.retain(|sink| sink.strong_count() > 0);
        open.push(Arc::downgrade(&sink));
        Self(sink)
    }

    pub fn write(&self, bytes: &[u8]) -> io::Result<()> {
        let mut sink = lock(&self.0);
        sink.pending.try_reserve(bytes.len()).map_err(io::Error::other)?;
        sink.pending.extend_from_slice(bytes);
        if sink.pending.len() >= BUFFER_BYTES { sink.flush() } else { Ok(()) }
    }

    pub fn flush(&self) -> io::Result<()> {
        lock(&self.0).flush()
    }

    /// Flushes, and ends any compression.
    pub fn finish(&self) -> io::Result<()> {
        lock(&self.0).finish()
    }

    /// What follows is compressed.
    pub fn pack(&self, packing: Packing, level: Compression) -> io::Result<()> {
        self.finish().map(|()| lock(&self.0).packing = Some((packing, level)))
    }

    /// Another handle of the file, once all so far is written.
    pub fn share(&self) -> io::Result<File> {
        self.flush().and_then(|()| lock(&self.0).file.try_clone())
    }
}

/// Writes out what scripts have left in the files that they never closed.
pub fn flush_open_files() -> Vec<Diagnostic> {
    /// The script's thread may be stuck in a write to a pipe.
    const PATIENCE: Duration = Duration::from_millis(500);
    let (start, sinks) = (Instant::now(), lock(&OPEN).iter().filter_map(Weak::upgrade).collect::<Vec<_>>());
    let finish = |sink: &Arc<Mutex<Sink>>| loop {
        match sink.try_lock() {
            Ok(mut sink) => {
                return sink
                    .finish()
                    .err()
                    .map(|error| Diagnostic::error(format!("cannot write `{}`: {error}", sink.name)));
            }
            Err(_) if start.elapsed() < PATIENCE => std::thread::yield_now(),
            Err(_) => return None,
        }
    };
    sinks.iter().filter_map(finish).collect()
}
