//! Reads a large file a block at a time, and parses the blocks in parallel.
//!
//! Invariant: the blocks, and the order in which they are merged, do not depend on the number of threads.

use std::io::Read;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::decode::utf8_or_latin1;
use super::{MAX_TEXT_BYTES, Source, count_lines, reject_nul, unreadable};
use crate::base::{Diagnostic, Location, Result};

/// A run of whole lines. They may end in `\r\n`.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    pub text: &'a str,
    pub file: &'a Arc<str>,
    pub first_line: u32,
    pub is_last: bool,
}

impl Block<'_> {
    /// Counts lines up to `offset`, so keep it for messages.
    pub fn location(&self, offset: usize) -> Location {
        let before = &self.text.as_bytes()[..offset.min(self.text.trim_end().len())];
        Location::new(self.file.clone(), self.first_line.saturating_add(count_lines(before)))
    }

    /// The place of `part`, which is a slice of the text.
    pub fn location_of(&self, part: &str) -> Location {
        self.location(part.as_ptr().addr().saturating_sub(self.text.as_ptr().addr()))
    }

    /// What follows `offset`.
    pub fn after(&self, offset: usize) -> Self {
        let first_line = self.first_line.saturating_add(count_lines(&self.text.as_bytes()[..offset]));
        Self { text: &self.text[offset..], first_line, ..*self }
    }
}

impl Source {
    /// Runs `parse` on the blocks in parallel, and `merge` on its results in the order of the file.
    ///
    /// `cut` guesses the last place in its text where a statement starts. A wrong guess, such as one inside a
    /// comment, does no harm: `merge` returns how many bytes of the block it used, and the rest is parsed again
    /// with the next block. It must use all of the last block, or fail. Neither closure may call into rayon.
    pub fn read_blocks<T>(
        self,
        cut: fn(&[u8]) -> Option<usize>,
        parse: impl Fn(&Block) -> T + Sync,
        merge: impl FnMut(&Block, T) -> Result<usize> + Send,
    ) -> Result<()> {
        let pipeline = Pipeline {
            file: self.name.clone(),
            cutter: Mutex::new(Cutter { source: self, cut, carried: Vec::new(), index: 0, line: 1, done: false }),
            merger: Mutex::new(Merger { merge, turn: 0, unused: None, failure: None }),
            turn_passed: Condvar::new(),
            parse,
        };
        let first = lock(&pipeline.cutter).next(Vec::new());
        if first.as_ref().is_some_and(|piece| piece.is_last) {
            pipeline.work(first);
        } else {
            rayon::in_place_scope(|scope| {
                for _ in 1..rayon::current_num_threads() {
                    scope.spawn(|_| pipeline.work(None));
                }
                pipeline.work(first);
            });
        }
        lock(&pipeline.merger).failure.take().map_or(Ok(()), Err)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Piece {
    bytes: Result<Vec<u8>>,
    index: usize,
    first_line: u32,
    is_last: bool,
}

struct Cutter {
    source: Source,
    cut: fn(&[u8]) -> Option<usize>,
    /// Read past the last cut.
    carried: Vec<u8>,
    index: usize,
    line: u32,
    done: bool,
}

impl Cutter {
    fn next(&mut self, mut spare: Vec<u8>) -> Option<Piece> {
        if self.done {
            return None;
        }
        spare.clear();
        let mut bytes = std::mem::replace(&mut self.carried, spare);
        let outcome = self.fill(&mut bytes);
        let (index, first_line) = (self.index, self.line);
        self.index += 1;
        self.line = self.line.saturating_add(count_lines(&bytes));
        self.done |= outcome.is_err();
        let bytes =
            outcome.map(|()| bytes).map_err(|error| error.at(Location::new(self.source.name.clone(), self.line)));
        Some(Piece { bytes, index, first_line, is_last: self.done })
    }

    fn fill(&mut self, bytes: &mut Vec<u8>) -> Result<()> {
        /// More than any reader needs to see of a statement's start.
        const OVERLAP: usize = 256;
        loop {
            let searched = bytes.len().saturating_sub(OVERLAP);
            let wanted = self.source.block_bytes;
            bytes.try_reserve(wanted).map_err(|_| Diagnostic::error("out of memory"))?;
            let count = self.source.stream.by_ref().take(wanted as u64).read_to_end(bytes);
            if count.map_err(|error| unreadable(&error))? < wanted {
                self.done = true;
                return Ok(());
            }
            if let Some(at) = (self.cut)(&bytes[searched..]).map(|at| searched + at).filter(|at| *at > 0) {
                self.carried.extend_from_slice(&bytes[at..]);
                bytes.truncate(at);
                return Ok(());
            }
            if bytes.len() > MAX_TEXT_BYTES {
                return Err(statement_too_long());
            }
        }
    }
}

fn statement_too_long() -> Diagnostic {
    Diagnostic::error(format!("one statement is longer than the limit of {} MB", MAX_TEXT_BYTES >> 20))
}

/// Text that a merge left for the next block to complete.
struct Unused {
    text: String,
    first_line: u32,
    /// It is parsed again only when it has doubled, which keeps a long comment linear.
    retry_at: usize,
}

struct Merger<M> {
    merge: M,
    turn: usize,
    unused: Option<Unused>,
    failure: Option<Diagnostic>,
}

impl<M> Merger<M> {
    fn accept<T>(&mut self, block: &Block, parsed: T, parse: impl Fn(&Block) -> T) -> Result<()>
    where
        M: FnMut(&Block, T) -> Result<usize>,
    {
        let Some(mut unused) = self.unused.take() else { return self.merge_block(block, parsed) };
        unused.text.push_str(block.text);
        let joined = Block { text: &unused.text, first_line: unused.first_line, ..*block };
        if joined.text.len() > MAX_TEXT_BYTES {
            return Err(statement_too_long().at(joined.location(0)));
        }
        if joined.text.len() >= unused.retry_at || joined.is_last {
            return self.merge_block(&joined, parse(&joined));
        }
        self.unused = Some(unused);
        Ok(())
    }

    fn merge_block<T>(&mut self, block: &Block, parsed: T) -> Result<()>
    where
        M: FnMut(&Block, T) -> Result<usize>,
    {
        let used = (self.merge)(block, parsed)?;
        if used < block.text.len() {
            let Block { text, first_line, .. } = block.after(used);
            if block.is_last {
                return Err(Diagnostic::error("the file ends in the middle of a statement").at(block.location(used)));
            }
            self.unused = Some(Unused { text: text.to_owned(), first_line, retry_at: 2 * text.len() });
        }
        Ok(())
    }
}

struct Pipeline<P, M> {
    file: Arc<str>,
    cutter: Mutex<Cutter>,
    merger: Mutex<Merger<M>>,
    turn_passed: Condvar,
    parse: P,
}

impl<T, P: Fn(&Block) -> T, M: FnMut(&Block, T) -> Result<usize>> Pipeline<P, M> {
    fn work(&self, mut first: Option<Piece>) {
        let _guard = ReleaseOnPanic(&self.merger, &self.turn_passed);
        let mut spare = Vec::new();
        while let Some(piece) = first.take().or_else(|| lock(&self.cutter).next(std::mem::take(&mut spare))) {
            let Piece { bytes, index, first_line, is_last } = piece;
            let bytes = bytes.and_then(|bytes| reject_nul(&bytes, &self.file, first_line).map(|()| bytes));
            let proceed = match &bytes {
                Ok(bytes) => {
                    let block = Block { text: &utf8_or_latin1(bytes), file: &self.file, first_line, is_last };
                    let parsed = (self.parse)(&block);
                    self.in_turn(index, |merger| merger.accept(&block, parsed, &self.parse))
                }
                Err(error) => self.in_turn(index, |_| Err(error.clone())),
            };
            if !proceed {
                return;
            }
            spare = bytes.unwrap_or_default();
        }
    }

    /// Whether all is still well.
    fn in_turn(&self, index: usize, act: impl FnOnce(&mut Merger<M>) -> Result<()>) -> bool {
        let waiting = |merger: &mut Merger<M>| merger.turn != index && merger.failure.is_none();
        let mut merger =
            self.turn_passed.wait_while(lock(&self.merger), waiting).unwrap_or_else(PoisonError::into_inner);
        if merger.failure.is_none() {
            merger.failure = act(&mut merger).err();
            merger.turn += 1;
        }
        self.turn_passed.notify_all();
        merger.failure.is_none()
    }
}

/// Without it, a bug in one thread would leave the others waiting for ever for its turn to pass.
struct ReleaseOnPanic<'a, M>(&'a Mutex<Merger<M>>, &'a Condvar);

impl<M> Drop for ReleaseOnPanic<'_, M> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            lock(self.0).failure = Some(Diagnostic::error("internal error"));
            self.1.notify_all();
        }
    }
}
