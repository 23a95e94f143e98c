//! The one way in for every file: gzip, encodings, size limits and files of the wrong kind.
//!
//! Invariant: a reader sees UTF-8 with no byte-order mark and no NUL, however the file was saved.

mod blocks;
mod decode;
mod halt;
mod kind;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

pub use blocks::Block;
pub use halt::{Halt, Step, excerpt};
pub use kind::{CHECKPOINT_MAGIC, FileKind};

use crate::base::{Diagnostic, Location, Result};
use decode::Stream;

/// The most text that is held at once: a file that is read whole, or one statement of another.
pub const MAX_TEXT_BYTES: usize = 1 << 30;

/// Reads a whole file, with every line ending made `\n`.
pub fn read_text(path: impl AsRef<Path>, kind: FileKind) -> Result<String> {
    Source::open(path, kind)?.into_text()
}

/// An open file, or text that stands for one.
pub struct Source {
    name: Arc<str>,
    stream: Stream,
    block_bytes: usize,
}

impl Source {
    /// Small enough that a block stays in a core's cache from reading to parsing.
    const BLOCK_BYTES: usize = 256 << 10;

    pub fn open(path: impl AsRef<Path>, kind: FileKind) -> Result<Self> {
        Self::from_reader(&path.as_ref().to_string_lossy(), open(path.as_ref())?, kind)
    }

    /// `name` is what messages call it.
    pub fn from_reader(name: &str, reader: impl Read + Send + 'static, kind: FileKind) -> Result<Self> {
        let whole_file = Location::new(name, 0);
        let (head, rest) =
            decode::to_text(Box::new(reader)).map_err(|error| unreadable(&error).at(whole_file.clone()))?;
        kind.check(&head).map_err(|error| error.at(whole_file.clone()))?;
        Ok(Self { name: whole_file.file, stream: decode::rejoin(head, rest), block_bytes: Self::BLOCK_BYTES })
    }

    pub fn from_text(name: &str, text: impl Into<String>) -> Self {
        Self { name: name.into(), stream: Box::new(Cursor::new(text.into())), block_bytes: Self::BLOCK_BYTES }
    }

    /// Lets a small test input take the path of a large file.
    #[cfg(test)]
    pub fn in_blocks_of(self, block_bytes: usize) -> Self {
        Self { block_bytes, ..self }
    }

    pub fn name(&self) -> &Arc<str> {
        &self.name
    }

    /// All of the text, with every line ending made `\n`.
    pub fn into_text(self) -> Result<String> {
        let mut bytes = Vec::new();
        let outcome = self.stream.take(MAX_TEXT_BYTES as u64 + 1).read_to_end(&mut bytes);
        outcome.map_err(|error| unreadable(&error).at(Location::new(self.name.clone(), 1 + count_lines(&bytes))))?;
        if bytes.len() > MAX_TEXT_BYTES {
            let message = format!("the file is larger than the limit of {} MB", MAX_TEXT_BYTES >> 20);
            return Err(Diagnostic::error(message).at(Location::new(self.name, 0)));
        }
        reject_nul(&bytes, &self.name, 1)?;
        let text = String::from_utf8(bytes).unwrap_or_else(|error| decode::utf8_or_latin1(error.as_bytes()).into());
        Ok(if text.contains('\r') { text.replace("\r\n", "\n") } else { text })
    }

    /// The bytes, unpacked and with UTF-16 made UTF-8, for a parser that streams. Report its errors by `unreadable`.
    pub fn into_reader(self) -> impl Read + Send {
        self.stream
    }
}

/// Opens a file that is not text.
pub fn open(path: &Path) -> Result<File> {
    let failure = |cause: &str| Diagnostic::error(format!("cannot read `{}`: {cause}", path.display()));
    if path.is_dir() {
        return Err(failure("it is a folder"));
    }
    File::open(path).map_err(|error| match near_miss(path).filter(|_| error.kind() == io::ErrorKind::NotFound) {
        Some(near) => failure(&cause(&error)).hint(format!("did you mean `{}`?", near.display())),
        None => failure(&cause(&error)),
    })
}

/// A file beside `path` with nearly its name.
fn near_miss(path: &Path) -> Option<std::path::PathBuf> {
    let wanted = path.file_name()?.to_str()?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let names: Vec<String> =
        folder.read_dir().ok()?.flatten().filter_map(|entry| entry.file_name().into_string().ok()).collect();
    let packed = names.iter().map(String::as_str).find(|name| name.strip_suffix(".gz") == Some(wanted));
    let near = packed.or_else(|| crate::base::closest(wanted, names.iter().map(String::as_str)))?;
    (near != wanted).then(|| path.with_file_name(near))
}

pub fn unreadable(error: &io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot read the file: {}", cause(error)))
}

/// The system's words for an error, as part of a sentence.
pub(super) fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    match text.split_once(" (os error") {
        Some((words, _)) => words.to_lowercase(),
        None => text,
    }
}

fn count_lines(bytes: &[u8]) -> u32 {
    memchr::memchr_iter(b'\n', bytes).count() as u32
}

/// A crash or a full disk leaves runs of zeros, which must not pass for white space.
fn reject_nul(bytes: &[u8], file: &Arc<str>, first_line: u32) -> Result<()> {
    memchr::memchr(0, bytes).map_or(Ok(()), |at| {
        let line = first_line.saturating_add(count_lines(&bytes[..at]));
        Err(Diagnostic::error("the file is damaged: it holds a NUL byte").at(Location::new(file.clone(), line)))
    })
}
