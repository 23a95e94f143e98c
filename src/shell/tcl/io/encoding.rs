//! Text to bytes and back. A string of bytes is text whose characters are all below 256.

use std::borrow::Cow;

use super::super::{Outcome, Value, fault};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Latin1,
    Ascii,
    Binary,
}

pub fn bytes_of(value: &Value) -> Vec<u8> {
    Encoding::Binary.encode(value.as_str()).into_owned()
}

pub fn from_bytes(bytes: &[u8]) -> Value {
    Encoding::Binary.decode(bytes).into()
}

impl Encoding {
    pub const ALL: [Self; 4] = [Self::Utf8, Self::Latin1, Self::Ascii, Self::Binary];

    pub fn name(self) -> &'static str {
        ["utf-8", "iso8859-1", "ascii", "binary"][self as usize]
    }

    pub fn named(name: &str) -> Outcome<Self> {
        let found = Self::ALL.into_iter().find(|encoding| encoding.name() == name);
        found.ok_or_else(|| fault(format!("unknown encoding \"{name}\"")))
    }

    pub fn encode(self, text: &str) -> Cow<'_, [u8]> {
        let limit = match self {
            _ if text.is_ascii() => return text.as_bytes().into(),
            Self::Utf8 => return text.as_bytes().into(),
            Self::Latin1 => '\u{ff}',
            Self::Ascii => '\u{7f}',
            Self::Binary => char::MAX,
        };
        text.chars().map(|letter| if letter <= limit { letter as u8 } else { b'?' }).collect()
    }

    /// A byte that is not part of valid UTF-8 is read as Latin-1.
    pub fn decode(self, bytes: &[u8]) -> String {
        let latin = |bytes: &'_ [u8]| bytes.iter().copied().map(char::from).collect::<String>();
        if self != Self::Utf8 {
            return latin(bytes);
        }
        let mut text = String::with_capacity(bytes.len());
        bytes.utf8_chunks().for_each(|chunk| text.extend([chunk.valid(), &latin(chunk.invalid())]));
        text
    }

    /// The length of the character that `bytes` start with, or `None` if more of it may follow.
    pub fn first_len(self, bytes: &[u8]) -> Option<usize> {
        let len = match bytes.first()? {
            first @ 0xc2..=0xf4 if self == Self::Utf8 => first.leading_ones() as usize,
            _ => return Some(1),
        };
        Some(if std::str::from_utf8(bytes.get(..len)?).is_ok() { len } else { 1 })
    }
}
