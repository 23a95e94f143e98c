//! Turns the bytes of a file into a stream of 8-bit text.

use std::borrow::Cow;
use std::io::{self, Cursor, ErrorKind, Read};

use flate2::read::MultiGzDecoder;

pub type Stream = Box<dyn Read + Send>;

/// How much of a file is looked at to tell its encoding and its kind.
const HEAD_BYTES: u64 = 16 << 10;

/// Design files pack by less than 50 to 1. Gzip can reach 1,000 to 1.
const MAX_UNPACK_RATIO: u64 = 250;
const UNPACK_ALLOWANCE_BYTES: u64 = 64 << 20;

/// The start of the text, and the stream of what follows it.
pub fn to_text(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = take_head(&mut stream)?;
    if head.starts_with(&[0x1f, 0x8b]) {
        let packed = Counted { inner: rejoin(head, stream), bytes: 0 };
        stream = Box::new(Gunzip { decoder: MultiGzDecoder::new(packed), unpacked: 0 });
        head = take_head(&mut stream)?;
    }
    if let Some(to_unit) = utf16_order(&head) {
        stream = Box::new(Utf16 { inner: rejoin(head, stream), to_unit, decoded: Cursor::default() });
        head = take_head(&mut stream)?;
    }
    while head.starts_with("\u{feff}".as_bytes()) {
        head.drain(..3);
    }
    let before_last = &head[..head.len().saturating_sub(1)];
    if before_last.contains(&b'\r') && !head.contains(&b'\n') {
        stream = Box::new(BareReturns(rejoin(head, stream)));
        head = take_head(&mut stream)?;
    }
    Ok((head, stream))
}

pub fn rejoin(head: Vec<u8>, rest: Stream) -> Stream {
    Box::new(Cursor::new(head).chain(rest))
}

fn take_head(stream: &mut Stream) -> io::Result<Vec<u8>> {
    let mut head = Vec::with_capacity(HEAD_BYTES as usize);
    stream.take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok(head)
}

/// Takes each byte that is not valid UTF-8 for a Latin-1 character.
pub fn utf8_or_latin1(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len() + 16);
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|byte| char::from(*byte)));
    }
    Cow::Owned(text)
}

struct Counted {
    inner: Stream,
    bytes: u64,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).inspect(|count| self.bytes += *count as u64)
    }
}

struct Gunzip {
    decoder: MultiGzDecoder<Counted>,
    unpacked: u64,
}

impl Read for Gunzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => io::Error::other("its gzip data is cut short"),
            ErrorKind::InvalidInput | ErrorKind::InvalidData => io::Error::other("its gzip data is damaged"),
            _ => error,
        })?;
        self.unpacked += count as u64;
        if self.unpacked > UNPACK_ALLOWANCE_BYTES.max(MAX_UNPACK_RATIO * self.decoder.get_ref().bytes) {
            return Err(io::Error::other(format!(
                "it unpacks to more than the limit of {MAX_UNPACK_RATIO} times its size"
            )));
        }
        Ok(count)
    }
}

/// Known by its byte-order mark, or else by the zero half of its first two characters.
fn utf16_order(head: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    match head {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f, ..] => Some(u16::from_be_bytes),
        _ => None,
    }
}

struct Utf16 {
    inner: Stream,
    to_unit: fn([u8; 2]) -> u16,
    decoded: Cursor<String>,
}

impl Utf16 {
    fn decode_more(&mut self) -> io::Result<String> {
        let mut bytes = take_head(&mut self.inner)?;
        let ends_in_half_a_pair = bytes.last_chunk().is_some_and(|last| (self.to_unit)(*last) >> 10 == 0xd800 >> 10);
        if ends_in_half_a_pair {
            self.inner.by_ref().take(2).read_to_end(&mut bytes)?;
        }
        let (pairs, odd_byte) = bytes.as_chunks();
        if !odd_byte.is_empty() {
            return Err(io::Error::other("its UTF-16 text is cut short"));
        }
        let characters = char::decode_utf16(pairs.iter().map(|pair| (self.to_unit)(*pair)));
        characters.collect::<Result<_, _>>().map_err(|_| io::Error::other("its UTF-16 text is damaged"))
    }
}

impl Read for Utf16 {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.decoded.position() == self.decoded.get_ref().len() as u64 {
            self.decoded = Cursor::new(self.decode_more()?);
        }
        self.decoded.read(buffer)
    }
}

/// Text whose lines end in a carriage return alone.
struct BareReturns(Stream);

impl Read for BareReturns {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        buffer[..count].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(count)
    }
}
