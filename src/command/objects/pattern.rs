//! Patterns for names. Brackets are literal, since they select the bits of a bus.

use std::borrow::Cow;

use regex::{Regex, RegexBuilder};

use crate::base::{Diagnostic, Result};

/// How the words of a query are read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Syntax {
    pub regexp: bool,
    pub ignore_case: bool,
    /// `*` and `?` are plain characters.
    pub exact: bool,
}

// No UTF-8 text holds these bytes, so they can stand for the wildcards.
const ANY_RUN: u8 = 0xff;
const ANY_ONE: u8 = 0xfe;

#[derive(Clone, Debug)]
pub enum Pattern {
    Glob {
        bytes: Vec<u8>,
        ignore_case: bool,
        /// The bits that a closing `[7:0]` selects. It is not among `bytes`.
        bits: Option<(i64, i64)>,
    },
    Regex(Regex),
}

impl Pattern {
    pub fn new(text: &str, syntax: Syntax) -> Result<Self> {
        if syntax.regexp {
            let built = RegexBuilder::new(&format!("^(?:{text})$")).case_insensitive(syntax.ignore_case).build();
            return built.map(Self::Regex).map_err(|error| {
                let cause = error.to_string().lines().last().unwrap_or_default().replace("error: ", "");
                Diagnostic::error(format!("`{text}` is not a regular expression: {cause}"))
            });
        }
        let (mut bytes, mut escaped) = (Vec::with_capacity(text.len()), false);
        for byte in text.bytes() {
            match byte {
                b'\\' => {}
                b'*' if !escaped && !syntax.exact => bytes.push(ANY_RUN),
                b'?' if !escaped && !syntax.exact => bytes.push(ANY_ONE),
                _ => bytes.push(byte),
            }
            escaped = byte == b'\\';
        }
        let bits = bit_range(&unescape(text));
        if bits.is_some() {
            bytes.truncate(bytes.iter().rposition(|byte| *byte == b'[').unwrap_or(0));
        }
        Ok(Self::Glob { bytes, ignore_case: syntax.ignore_case, bits })
    }

    pub fn matches(&self, name: &str) -> bool {
        match self {
            Self::Regex(regex) => regex.is_match(name),
            Self::Glob { bytes, ignore_case, bits: None } => glob(bytes, name.as_bytes(), *ignore_case),
            Self::Glob { bytes, ignore_case, bits: Some((low, high)) } => split_bit(name)
                .is_some_and(|(bus, bit)| (*low..=*high).contains(&bit) && glob(bytes, bus.as_bytes(), *ignore_case)),
        }
    }

    /// A bit of a bus also answers to the name of the bus.
    pub fn matches_bit(&self, name: &str, is_bus_bit: bool) -> bool {
        self.matches(name) || (is_bus_bit && split_bit(name).is_some_and(|(bus, _)| self.matches(bus)))
    }

    /// Each way to cut it at a `/` into an outer and an inner pattern, from left to right.
    pub fn cuts(&self) -> Vec<(Pattern, Pattern)> {
        match self {
            Self::Glob { bytes, ignore_case, bits } => {
                let part = |bytes: &[u8], bits| Self::Glob { bytes: bytes.to_vec(), ignore_case: *ignore_case, bits };
                memchr::memchr_iter(b'/', bytes)
                    .map(|at| (part(&bytes[..at], None), part(&bytes[at + 1..], *bits)))
                    .collect()
            }
            Self::Regex(_) => Vec::new(),
        }
    }

    /// The text that every match starts with.
    pub fn prefix(&self) -> &str {
        match self {
            Self::Glob { bytes, ignore_case: false, .. } => {
                bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid())
            }
            _ => "",
        }
    }

    /// The one name that it matches, if it has no wildcard.
    pub fn literal(&self) -> Option<&str> {
        match self {
            Self::Glob { bytes, ignore_case: false, bits: None } => std::str::from_utf8(bytes).ok(),
            _ => None,
        }
    }
}

pub fn unescape(text: &str) -> Cow<'_, str> {
    if text.contains('\\') { text.replace('\\', "").into() } else { text.into() }
}

/// `d[3]` as `d` and 3.
fn split_bit(name: &str) -> Option<(&str, i64)> {
    let (bus, bit) = name.strip_suffix(']')?.rsplit_once('[')?;
    Some((bus, bit.parse().ok()?))
}

fn bit_range(text: &str) -> Option<(i64, i64)> {
    let (left, right) = text.strip_suffix(']')?.rsplit_once('[')?.1.split_once(':')?;
    let (left, right): (i64, i64) = (left.parse().ok()?, right.parse().ok()?);
    Some((left.min(right), left.max(right)))
}

fn glob(pattern: &[u8], name: &[u8], ignore_case: bool) -> bool {
    let after_letter = |at: usize| at + 1 + name[at + 1..].iter().take_while(|byte| **byte & 0xc0 == 0x80).count();
    let (mut at, mut read) = (0, 0);
    // Only the last `*` need be tried again.
    let mut retry = None;
    while read < name.len() {
        (at, read) = match (pattern.get(at), retry) {
            (Some(&ANY_RUN), _) if at + 1 == pattern.len() => return true,
            (Some(&ANY_RUN), _) => {
                retry = Some((at + 1, read));
                (at + 1, read)
            }
            (Some(&ANY_ONE), _) => (at + 1, after_letter(read)),
            (Some(byte), _) if *byte == name[read] || (ignore_case && byte.eq_ignore_ascii_case(&name[read])) => {
                (at + 1, read + 1)
            }
            (_, Some((after_star, from))) => *retry.insert((after_star, after_letter(from))),
            (_, None) => return false,
        };
    }
    pattern[at..].iter().all(|byte| *byte == ANY_RUN)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(pattern: &str, name: &str) -> bool {
        Pattern::new(pattern, Syntax::default()).unwrap().matches(name)
    }

    #[test]
    fn brackets_are_literal() {
        assert!(matches("d[3]", "d[3]") && matches(r"d\[3\]", "d[3]") && matches("d[*]", "d[12]"));
        assert!(!matches("d[3]", "d3") && !matches("d[*]", "d"));
    }

    #[test]
    fn wildcards_take_whole_characters_and_can_be_escaped() {
        assert!(matches("a?c", "aµc") && matches("*b*b", "abxbb") && matches("a**", "a"));
        assert!(matches(r"a\*", "a*") && !matches(r"a\*", "ab") && !matches("a?", "a"));
    }

    #[test]
    fn a_range_selects_bits_in_either_order() {
        assert!(matches("d[7:4]", "d[4]") && matches("d[4:7]", "d[7]") && matches("*[1:-2]", "q[-1]"));
        assert!(!matches("d[7:4]", "d[3]") && !matches("d[7:4]", "e[5]"));
    }
}
