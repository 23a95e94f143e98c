//! The words of LEF and DEF: split at white space, with `#` comments, quoted strings and `;` on its own.

use std::ops::Range;

use crate::base::{Diagnostic, Location, Result, Warnings, closest};
use crate::format::input::excerpt;

#[derive(Clone, Copy, Debug)]
pub struct Word<'a> {
    pub text: &'a str,
    /// Its offset in the file.
    pub start: usize,
}

impl Word<'_> {
    pub fn is(&self, keyword: &str) -> bool {
        self.text.eq_ignore_ascii_case(keyword)
    }

    pub fn is_any(&self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| self.is(keyword))
    }

    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// From its start to the end of `last`.
    pub fn through(&self, last: &Self) -> Range<usize> {
        self.start..last.end()
    }
}

#[derive(Clone)]
pub struct Words<'a> {
    file: &'a str,
    text: &'a str,
    at: usize,
}

impl<'a> Iterator for Words<'a> {
    type Item = Word<'a>;

    fn next(&mut self) -> Option<Word<'a>> {
        let bytes = self.text.as_bytes();
        loop {
            match *bytes.get(self.at)? {
                b'#' => self.at += memchr::memchr(b'\n', &bytes[self.at..]).unwrap_or(bytes.len() - self.at),
                byte if byte <= b' ' => self.at += 1,
                _ => break,
            }
        }
        let start = self.at;
        if bytes[start] == b'"' {
            self.at += 1;
            while let Some(&byte) = bytes.get(self.at).filter(|byte| **byte != b'"') {
                self.at += if byte == b'\\' { 2 } else { 1 };
            }
            self.at = bytes.len().min(self.at + 1);
        } else {
            self.at += bytes[start..].iter().position(|byte| *byte <= b' ').unwrap_or(bytes.len() - start);
            // Writers often leave out the spaces that the standard wants around a semicolon.
            if let Some(semicolon) = bytes[start..self.at].windows(2).position(|pair| pair == b";#") {
                self.at = start + semicolon + 1;
            }
            if matches!(bytes[start..self.at], [.., before, b';'] if before != b'\\') {
                self.at -= 1;
            }
        }
        Some(Word { text: &self.text[start..self.at], start })
    }
}

impl<'a> Words<'a> {
    pub fn new(file: &'a str, text: &'a str) -> Self {
        Self { file, text, at: 0 }
    }

    pub fn error(&self, word: Word<'_>, message: impl Into<String>) -> Diagnostic {
        let line = memchr::memchr_iter(b'\n', &self.text.as_bytes()[..word.start]).count() + 1;
        Diagnostic::error(message).at(Location::new(self.file, line as u32))
    }

    /// An empty word at the end of the last line.
    pub fn end(&self) -> Word<'a> {
        Word { text: "", start: self.text.trim_end().len() }
    }

    /// The next word of the statement or block that `within` opened.
    pub fn next_in(&mut self, within: Word<'_>) -> Result<Word<'a>> {
        self.next().ok_or_else(|| {
            self.error(within, format!("the file ends inside this `{}`", within.text)).hint("is the file cut short?")
        })
    }

    /// Fills `words` with the rest of the statement, and returns its semicolon.
    pub fn statement(&mut self, within: Word<'_>, words: &mut Vec<Word<'a>>) -> Result<Word<'a>> {
        words.clear();
        loop {
            match self.next_in(within)? {
                word if word.text == ";" => return Ok(word),
                word => words.push(word),
            }
        }
    }

    /// Skips past `END name`.
    pub fn skip_block(&mut self, within: Word<'_>, name: &str) -> Result<()> {
        let mut after_end = false;
        loop {
            let word = self.next_in(within)?;
            if after_end && word.is(name) {
                return Ok(());
            }
            after_end = word.is("END");
        }
    }

    /// Skips free text, in which quotes and `#` mean nothing, up to its semicolon.
    pub fn skip_text(&mut self) {
        self.at += self.text[self.at..].find(';').unwrap_or(self.text.len() - self.at);
    }

    /// A word in capitals that is nothing like a known one may be a vendor's or a later version's, and gets a warning.
    /// Any other is damage.
    pub fn unknown(
        &self,
        word: Word<'_>,
        what: &str,
        known: &[&str],
        id: &'static str,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let error = || self.error(word, format!("`{}` is not {what}", excerpt(word.text)));
        let is_plausible = word.text.len() > 3
            && word.text.starts_with(|first: char| first.is_ascii_uppercase())
            && word.text.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_');
        if !is_plausible || closest(word.text, known.iter().copied()).is_some() {
            return Err(error().hint("the file may be damaged").suggest(word.text, known.iter().copied()));
        }
        warnings.warn(id, error);
        Ok(())
    }

    pub fn skip_extension(&mut self, within: Word<'_>) -> Result<()> {
        while !self.next_in(within)?.is("ENDEXT") {}
        Ok(())
    }

    pub fn number(&self, word: Word<'_>) -> Result<f64> {
        let number = fast_float2::parse::<f64, _>(word.text).ok().filter(|number| number.is_finite());
        number.ok_or_else(|| self.error(word, format!("expected a number, found `{}`", word.text)))
    }
}
