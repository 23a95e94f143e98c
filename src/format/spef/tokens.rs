//! SPEF is words between white space, with C comments.

use crate::base::Diagnostic;
use crate::format::input::{Block, Halt, Step, excerpt};
use crate::format::number::leading_word;
use crate::format::verilog::past_comment;

pub struct Tokens<'a> {
    pub block: Block<'a>,
    pub at: usize,
}

/// Such as `*END`. A `*` before digits is an entry of the name map.
#[inline]
pub fn is_keyword(word: &str) -> bool {
    matches!(word.as_bytes(), [b'*', b'A'..=b'Z', ..])
}

/// The length of the word that `bytes` starts with.
#[inline]
fn word_length(bytes: &[u8]) -> usize {
    let mut length = 0;
    while let more @ 1.. = leading_word(&bytes[length..]) {
        length += more;
    }
    length + bytes[length..].iter().take_while(|byte| **byte > b' ').count()
}

impl<'a> Tokens<'a> {
    /// Passes white space and comments, and tells whether the text ends there.
    #[inline]
    pub fn is_at_end(&mut self) -> Step<bool> {
        let bytes = self.block.text.as_bytes();
        loop {
            match bytes.get(self.at) {
                Some(0..=b' ') => self.at += 1,
                Some(b'/') if matches!(bytes.get(self.at + 1), Some(b'/' | b'*')) => {
                    self.at = past_comment(bytes, self.at).ok_or(Halt::Incomplete)?;
                }
                next => return Ok(next.is_none()),
            }
        }
    }

    #[inline(always)]
    pub fn next(&mut self) -> Step<&'a str> {
        // Nearly every word is short, and follows one blank.
        if let Some([0..=b' ', ahead @ ..]) = self.block.text.as_bytes()[self.at..].first_chunk::<17>() {
            let (start, length) = (self.at + 1, leading_word(ahead));
            if (1..16).contains(&length) && ahead[0] != b'/' {
                self.at = start + length;
                return Ok(&self.block.text[start..self.at]);
            }
        }
        self.next_of_any_shape()
    }

    #[inline(never)]
    fn next_of_any_shape(&mut self) -> Step<&'a str> {
        if self.is_at_end()? {
            return Err(Halt::Incomplete);
        }
        let start = self.at;
        self.at += word_length(&self.block.text.as_bytes()[start..]);
        Ok(&self.block.text[start..self.at])
    }

    /// The block's text from `word` on, which is a slice of it.
    #[inline(always)]
    pub fn from(&self, word: &str) -> &'a [u8] {
        &self.block.text.as_bytes()[word.as_ptr().addr() - self.block.text.as_ptr().addr()..]
    }

    /// A string is taken whole, with its quotes, if it closes on its line.
    pub fn word_or_string(&mut self) -> Step<&'a str> {
        let word = self.next()?;
        if !word.starts_with('"') {
            return Ok(word);
        }
        let (text, start) = (self.block.text, self.at - word.len());
        if let Some(end) = text[start + 1..].find(['"', '\n']).filter(|end| text.as_bytes()[start + 1 + end] == b'"') {
            self.at = start + end + 2;
        }
        Ok(&text[start..self.at])
    }

    /// Passes words until a keyword that `is_wanted` takes.
    #[inline]
    pub fn skip_to(&mut self, is_wanted: impl Fn(&str) -> bool) -> Step<&'a str> {
        loop {
            let word = self.next()?;
            if is_keyword(word) && is_wanted(word) {
                return Ok(word);
            }
        }
    }

    /// `at` is a slice of the block's text.
    #[cold]
    pub fn error(&self, at: &str, message: String) -> Halt {
        Diagnostic::error(message).at(self.block.location_of(at)).into()
    }

    /// The last word of a file that was cut short is seldom whole.
    #[cold]
    pub fn unexpected(&self, word: &str, expected: &str) -> Halt {
        match self.at == self.block.text.len() && self.block.is_last {
            true => Halt::Incomplete,
            false => self.error(word, format!("expected {expected}, found `{}`", excerpt(word))),
        }
    }
}

/// The start of the last line that opens a net, or failing that an entry of the name map.
pub fn cut_before_net(text: &[u8]) -> Option<usize> {
    let lines = || memchr::memrchr_iter(b'\n', text).map(|end| end + 1);
    let opens_net =
        |at: &usize| matches!(text[*at..].trim_ascii_start(), [b'*', b'D' | b'R', b'_', b'N', b'E', b'T', ..]);
    let maps_name = |at: &usize| matches!(text[*at..], [b'*', b'0'..=b'9', ..]);
    lines()
        .find(|at| text.get(*at).is_some_and(|first| !b"\r\n".contains(first)) && opens_net(at))
        .or_else(|| lines().take(4).find(maps_name))
}
