//! The file of a saved session: a version, then sections that each have a checksum and are decoded in parallel.
//!
//! ```text
//! magic, version: u32, section count: u32, each section's (length: u64, CRC-32: u32), CRC-32 of all that, sections
//! ```
//! Numbers are little-endian, and a section is one value in postcard's encoding.

#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::input::{self, CHECKPOINT_MAGIC, FileKind, Source};
use crate::base::{Diagnostic, FORMAT, Location, Result, reading_format};

const ENTRY_BYTES: usize = 12;

pub fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(value).map_err(|error| Diagnostic::error(format!("cannot save the session: {error}")))
}

pub fn write(out: &mut dyn Write, sections: &[Vec<u8>]) -> io::Result<()> {
    let mut header = [CHECKPOINT_MAGIC, &FORMAT.to_le_bytes(), &(sections.len() as u32).to_le_bytes()].concat();
    for section in sections {
        header.extend((section.len() as u64).to_le_bytes());
        header.extend(crc32fast::hash(section).to_le_bytes());
    }
    header.extend(crc32fast::hash(&header).to_le_bytes());
    std::iter::once(&header).chain(sections).try_for_each(|bytes| out.write_all(bytes))
}

trait Storage: Read + Seek + Send {}

impl<T: Read + Seek + Send> Storage for T {}

/// An open checkpoint whose header is sound. Sections are read one at a time, as they are asked for.
pub struct Checkpoint {
    whole_file: Location,
    format: u32,
    storage: Mutex<Box<dyn Storage>>,
    sections: Vec<(Range<u64>, u32)>,
}

impl Checkpoint {
    pub fn open(path: &Path) -> Result<Self> {
        let (name, mut file): (_, File) = (path.to_string_lossy(), input::open(path)?);
        let mut start = [0; CHECKPOINT_MAGIC.len()];
        let can_seek = file.metadata().is_ok_and(|found| found.is_file());
        if can_seek && file.read_exact(&mut start).is_ok() && start == CHECKPOINT_MAGIC {
            return Self::new(&name, file);
        }
        // It is packed, or a pipe, or of another kind, which the input layer names.
        let failure = |error: io::Error| input::unreadable(&error).at(Location::new(&*name, 0));
        if can_seek {
            file.rewind().map_err(failure)?;
        }
        let (mut reader, mut bytes) =
            (Source::from_reader(&name, file, FileKind::Checkpoint)?.into_reader(), Vec::new());
        reader.by_ref().take(CHECKPOINT_MAGIC.len() as u64).read_to_end(&mut bytes).map_err(failure)?;
        if bytes == CHECKPOINT_MAGIC {
            reader.read_to_end(&mut bytes).map_err(failure)?;
        }
        Self::new(&name, io::Cursor::new(bytes))
    }

    pub fn new(name: &str, storage: impl Read + Seek + Send + 'static) -> Result<Self> {
        let (whole_file, storage) = (Location::new(name, 0), Mutex::new(Box::new(storage) as Box<dyn Storage>));
        let mut checkpoint = Self { whole_file, format: FORMAT, storage, sections: Vec::new() };
        let fault = |message: String| Diagnostic::error(message).at(checkpoint.whole_file.clone());
        let version_at = CHECKPOINT_MAGIC.len() as u64;
        if checkpoint.bytes(0..version_at).ok().as_deref() != Some(CHECKPOINT_MAGIC) {
            return Err(fault("this is not a saved session".to_owned()).hint("`save_session` writes one"));
        }
        let number_at = |at: u64| checkpoint.bytes(at..at + 4).map(|bytes| little_endian(&bytes));
        let version = number_at(version_at)?;
        if version > u64::from(FORMAT) {
            let message = format!(
                "the session was saved by a newer slackline, in format {version}; this one reads up to format {FORMAT}"
            );
            return Err(fault(message).hint("update slackline"));
        }
        let entries_at = version_at + 8;
        let entries_end = entries_at + ENTRY_BYTES as u64 * number_at(version_at + 4)?;
        let header = checkpoint.bytes(0..entries_end)?;
        if u64::from(crc32fast::hash(&header)) != number_at(entries_end)? {
            return Err(checkpoint.damaged("its header fails its checksum"));
        }
        checkpoint.format = version as u32;
        let mut at = entries_end + 4;
        for entry in header[entries_at as usize..].chunks(ENTRY_BYTES) {
            let end = at.saturating_add(little_endian(&entry[..8]));
            checkpoint.sections.push((std::mem::replace(&mut at, end)..end, little_endian(&entry[8..]) as u32));
        }
        Ok(checkpoint)
    }

    pub fn section_count(&self) -> usize {
        self.sections.len()
    }

    pub fn decode<T: DeserializeOwned>(&self, section: usize) -> Result<T> {
        let (range, checksum) = self.sections.get(section).ok_or_else(|| self.damaged("a section is missing"))?;
        let bytes = self.bytes(range.clone())?;
        if crc32fast::hash(&bytes) != *checksum {
            return Err(self.damaged("it fails its checksum"));
        }
        match reading_format(self.format, || postcard::take_from_bytes(&bytes)) {
            Ok((value, [])) => Ok(value),
            _ => Err(self.damaged("a section cannot be decoded")),
        }
    }

    fn bytes(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let mut storage = self.storage.lock().unwrap_or_else(PoisonError::into_inner);
        let failure = |error: io::Error| input::unreadable(&error).at(self.whole_file.clone());
        if range.end > storage.seek(SeekFrom::End(0)).map_err(failure)? {
            return Err(self.damaged("it is cut short"));
        }
        let mut bytes = Vec::with_capacity((range.end - range.start) as usize);
        storage.seek(SeekFrom::Start(range.start)).map_err(failure)?;
        storage.by_ref().take(range.end - range.start).read_to_end(&mut bytes).map_err(failure)?;
        Ok(bytes)
    }

    pub fn damaged(&self, cause: &str) -> Diagnostic {
        Diagnostic::error(format!("the saved session is damaged: {cause}")).at(self.whole_file.clone())
    }
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, byte| value << 8 | u64::from(*byte))
}
