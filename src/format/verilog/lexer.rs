//! Verilog's tokens. Comments and `(* attributes *)` count as white space.

use memchr::{memchr, memchr_iter, memmem};

use crate::format::input::{Halt, Step};

/// A part of a block's text.
#[derive(Clone, Copy, Debug, Default)]
pub struct Span {
    pub start: u32,
    end: u32,
}

impl Span {
    #[inline]
    pub fn of(self, text: &str) -> &str {
        &text[self.start as usize..self.end as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A name or a keyword.
    Word,
    /// A name, whose span leaves out the backslash.
    Escaped,
    /// Decimal digits.
    Digits,
    /// What follows the `'` of a number, such as `h3f`.
    Based,
    Text,
    Symbol(u8),
    End,
}

pub struct Lexer<'a> {
    text: &'a str,
    at: usize,
    pub line: u32,
    pub kind: Kind,
    pub span: Span,
}

const IN_WORD: [bool; 256] = {
    let mut table = [true; 256];
    let mut byte = 0;
    while byte < 128 {
        table[byte] = (byte as u8).is_ascii_alphanumeric() || matches!(byte as u8, b'_' | b'$');
        byte += 1;
    }
    table
};

#[inline]
pub fn is_in_word(byte: u8) -> bool {
    IN_WORD[usize::from(byte)]
}

impl<'a> Lexer<'a> {
    /// Call `advance` for the first token.
    pub fn new(text: &'a str, line: u32) -> Self {
        Self { text, at: 0, line, kind: Kind::End, span: Span::default() }
    }

    #[inline]
    pub fn word(&self) -> &'a str {
        self.span.of(self.text)
    }

    /// Where the current token ends.
    pub fn offset(&self) -> usize {
        self.at
    }

    #[inline]
    pub fn advance(&mut self) -> Step<()> {
        let bytes = self.text.as_bytes();
        let run =
            |from: usize, keep: fn(u8) -> bool| from + bytes[from..].iter().take_while(|byte| keep(**byte)).count();
        let mut start = self.at;
        (self.kind, self.at) = loop {
            let Some(&byte) = bytes.get(start) else { break (Kind::End, start) };
            match byte {
                0..=b' ' => {
                    self.line = self.line.wrapping_add(u32::from(byte == b'\n'));
                    start += 1;
                }
                b'0'..=b'9' => break (Kind::Digits, run(start, |byte| byte.is_ascii_digit() || byte == b'_')),
                _ if is_in_word(byte) => break (Kind::Word, run(start, is_in_word)),
                b'\\' if bytes.get(start + 1).is_some_and(|next| *next > b' ') => {
                    start += 1;
                    break (Kind::Escaped, run(start, |byte| byte > b' '));
                }
                b'/' if matches!(bytes.get(start + 1), Some(b'/' | b'*')) => start = self.past_comment(start)?,
                b'(' if bytes.get(start + 1) == Some(&b'*') && bytes.get(start + 2) != Some(&b')') => {
                    start = self.past_attribute(start)?;
                }
                b'\'' => {
                    start += 1;
                    let digits = run(run(start, is_in_word), |byte| byte == b' ');
                    let only_base =
                        self.text[start..digits].trim_end().bytes().all(|byte| b"sbodhSBODH".contains(&byte));
                    let from = if only_base && digits - start <= 4 && bytes.get(digits.wrapping_sub(1)) == Some(&b' ') {
                        digits
                    } else {
                        start
                    };
                    break (Kind::Based, run(from, |byte| is_in_word(byte) || byte == b'?'));
                }
                b'"' => break (Kind::Text, past_string(bytes, start).ok_or(Halt::Incomplete)?),
                _ => break (Kind::Symbol(byte), start + 1),
            }
        };
        self.span = Span { start: start as u32, end: self.at as u32 };
        Ok(())
    }

    #[inline(never)]
    fn past_comment(&mut self, start: usize) -> Step<usize> {
        let end = past_comment(self.text.as_bytes(), start).ok_or(Halt::Incomplete)?;
        Ok(self.pass(start, end))
    }

    #[inline(never)]
    fn past_attribute(&mut self, start: usize) -> Step<usize> {
        let (bytes, mut at) = (self.text.as_bytes(), start + 2);
        loop {
            at = match bytes[at..] {
                [] => return Err(Halt::Incomplete),
                [b'*', b')', ..] => return Ok(self.pass(start, at + 2)),
                [b'"', ..] => past_string(bytes, at).ok_or(Halt::Incomplete)?,
                _ => at + 1,
            };
        }
    }

    fn pass(&mut self, start: usize, end: usize) -> usize {
        self.line = self.line.wrapping_add(memchr_iter(b'\n', &self.text.as_bytes()[start..end]).count() as u32);
        end
    }
}

/// The end of the `//` or `/*` comment at `start`. Blocks are cut at line ends, so a line comment is always whole.
pub fn past_comment(bytes: &[u8], start: usize) -> Option<usize> {
    let body = &bytes[start + 2..];
    match bytes[start + 1] {
        b'/' => Some(start + 2 + memchr(b'\n', body).unwrap_or(body.len())),
        _ => memmem::find(body, b"*/").map(|end| start + end + 4),
    }
}

pub fn past_string(bytes: &[u8], start: usize) -> Option<usize> {
    let mut at = start + 1;
    loop {
        match bytes.get(at)? {
            b'"' => return Some(at + 1),
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
}

/// The start of the last line that follows a `;`.
pub fn cut_after_statement(text: &[u8]) -> Option<usize> {
    let ends_statement = |end: &usize| text[..*end].iter().rev().take(80).find(|byte| **byte > b' ') == Some(&b';');
    let mut line_ends = memchr::memrchr_iter(b'\n', text);
    // Any line end is a safe guess. One after a statement merely saves parsing again.
    line_ends.clone().find(ends_statement).or_else(|| line_ends.next()).map(|end| end + 1)
}
