//! The reading side of a channel.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::time::Duration;

use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::{Encoding, Packing, Translation};

const BLOCK_BYTES: usize = 1 << 16;

#[derive(Clone, Copy)]
pub enum Wanted {
    Line,
    Characters(usize),
    All,
}

pub struct Input {
    pub file: File,
    unpacker: Option<Box<dyn Read>>,
    buffer: Vec<u8>,
    /// How much of the buffer has been taken, and how much more is known to hold no line end.
    taken: usize,
    searched: usize,
    /// The last thing taken was a carriage return, so a newline after it belongs to it.
    is_after_return: bool,
}

impl Input {
    pub fn new(file: File) -> Self {
        Self { file, unpacker: None, buffer: Vec::new(), taken: 0, searched: 0, is_after_return: false }
    }

    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.taken..]
    }

    pub fn discard(&mut self) {
        (self.taken, self.searched, self.is_after_return) = (self.buffer.len(), 0, false);
    }

    /// What follows is compressed.
    pub fn unpack(&mut self, packing: Packing) -> io::Result<()> {
        let packed = Cursor::new(self.unread().to_vec()).chain(self.file.try_clone()?);
        self.discard();
        self.unpacker = Some(packing.decoder(packed));
        Ok(())
    }

    /// Waits at most this long for something to read, or for the end.
    pub fn is_ready(&self, patience: Duration) -> bool {
        let mut wanted = [PollFd::new(&self.file, PollFlags::IN)];
        self.unpacker.is_some()
            || poll(&mut wanted, Timespec::try_from(patience).ok().as_ref()).is_ok_and(|ready| ready > 0)
    }

    /// Reads once more. Returns whether it found the end.
    pub fn fill(&mut self) -> io::Result<bool> {
        self.buffer.drain(..std::mem::take(&mut self.taken));
        self.buffer.try_reserve(BLOCK_BYTES).map_err(io::Error::other)?;
        let mut block = [0; BLOCK_BYTES];
        let count = self.unpacker.as_deref_mut().unwrap_or(&mut self.file).read(&mut block)?;
        self.buffer.extend_from_slice(&block[..count]);
        Ok(count == 0)
    }

    /// What is wanted, if the buffer holds all of it.
    pub fn take(&mut self, wanted: Wanted, encoding: Encoding, translation: Translation) -> Option<String> {
        if self.is_after_return && !self.unread().is_empty() {
            self.taken += usize::from(self.unread()[0] == b'\n');
            self.is_after_return = false;
        }
        match wanted {
            Wanted::All => None,
            Wanted::Line => {
                let Some(end) = translation.find_end(&self.unread()[self.searched..]) else {
                    self.searched = self.unread().len().saturating_sub(1);
                    return None;
                };
                let mut line = self.take_bytes(self.searched + end, encoding, translation);
                line.pop();
                Some(line)
            }
            Wanted::Characters(count) => {
                let unread = self.unread();
                if unread.len() < count {
                    return None;
                }
                let step = |len: usize| match &unread[len..] {
                    [b'\r', b'\n', ..] if matches!(translation, Translation::Auto | Translation::CrLf) => Some(len + 2),
                    rest => Some(len + encoding.first_len(rest)?),
                };
                let len = (0..count).try_fold(0, |len, _| step(len))?;
                Some(self.take_bytes(len, encoding, translation))
            }
        }
    }

    pub fn take_rest(&mut self, encoding: Encoding, translation: Translation) -> String {
        self.take_bytes(self.unread().len(), encoding, translation)
    }

    fn take_bytes(&mut self, len: usize, encoding: Encoding, translation: Translation) -> String {
        let text = encoding.decode(&self.unread()[..len]);
        self.is_after_return |= translation == Translation::Auto && text.ends_with('\r');
        (self.taken, self.searched) = (self.taken + len, 0);
        translation.inward(text)
    }
}

impl Packing {
    pub fn decoder<'a>(self, packed: impl Read + 'a) -> Box<dyn Read + 'a> {
        match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(packed)),
            Self::Zlib => Box::new(ZlibDecoder::new(packed)),
            Self::Deflate => Box::new(DeflateDecoder::new(packed)),
        }
    }
}
