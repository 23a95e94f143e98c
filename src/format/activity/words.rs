//! The words of a file, read as a stream: a dump may be larger than memory.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

use crate::base::{Diagnostic, Location, Result};
use crate::format::input::{self, Source, excerpt};

const LONGEST_WORD: usize = 16 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    /// Only white space parts words.
    Plain,
    /// A parenthesis is a word, quotes group, a backslash protects the next byte, and comments are C's.
    Nested,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Comment {
    None,
    Line,
    Block,
    AfterStar,
}

impl Comment {
    fn after(self, byte: u8) -> Self {
        match (self, byte) {
            (Self::Line, b'\n') | (Self::AfterStar, b'/') => Self::None,
            (Self::Block | Self::AfterStar, b'*') => Self::AfterStar,
            (Self::AfterStar, _) => Self::Block,
            _ => self,
        }
    }
}

pub struct Words {
    reader: BufReader<Box<dyn Read>>,
    file: Arc<str>,
    syntax: Syntax,
    word: Vec<u8>,
    /// Of the reader, and of the last word.
    line: u32,
    word_line: u32,
}

impl Words {
    pub fn new(source: Source, syntax: Syntax) -> Self {
        let file = source.name().clone();
        let reader = BufReader::with_capacity(256 << 10, Box::new(source.into_reader()) as Box<dyn Read>);
        Self { reader, file, syntax, word: Vec::new(), line: 1, word_line: 1 }
    }

    pub fn word(&self) -> &[u8] {
        &self.word
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.word).into_owned()
    }

    /// Moves to the next word. `false` is the end of the file.
    pub fn advance(&mut self) -> Result<bool> {
        self.word.clear();
        let (mut is_escaped, mut is_quoted, mut comment) = (false, false, Comment::None);
        loop {
            let buffer = match self.reader.fill_buf() {
                Ok(buffer) => buffer,
                Err(error) => return Err(input::unreadable(&error).at(Location::new(self.file.clone(), self.line))),
            };
            let (mut used, mut is_whole) = (0, buffer.is_empty());
            for &byte in buffer {
                if comment != Comment::None {
                    (used, comment) = (used + 1, comment.after(byte));
                    self.line = self.line.saturating_add(u32::from(byte == b'\n'));
                    is_whole = comment == Comment::None && !self.word.is_empty();
                    if is_whole {
                        break;
                    }
                    continue;
                }
                let is_syntax = self.syntax == Syntax::Nested && !is_escaped;
                let is_blank = byte.is_ascii_whitespace() && !is_quoted;
                let is_bracket = is_syntax && !is_quoted && matches!(byte, b'(' | b')');
                if (is_blank || is_bracket) && !self.word.is_empty() {
                    is_whole = true;
                    break;
                }
                used += 1;
                self.line = self.line.saturating_add(u32::from(byte == b'\n'));
                if is_blank {
                    continue;
                }
                // In a path, `//` and `/*` are no comments.
                let may_open = |before: &[u8]| before.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.');
                if is_syntax
                    && !is_quoted
                    && matches!((byte, &self.word[..]), (b'/' | b'*', [before @ .., b'/']) if may_open(before))
                {
                    self.word.pop();
                    comment = if byte == b'/' { Comment::Line } else { Comment::Block };
                    continue;
                }
                self.word.push(byte);
                self.word_line = self.line;
                (is_escaped, is_quoted) = (is_syntax && byte == b'\\', is_quoted ^ (is_syntax && byte == b'"'));
                if is_bracket {
                    is_whole = true;
                    break;
                }
            }
            self.reader.consume(used);
            if self.word.len() > LONGEST_WORD {
                return Err(self.error(format!("a word is longer than {} MB", LONGEST_WORD >> 20)));
            }
            if is_whole {
                return Ok(!self.word.is_empty());
            }
        }
    }

    /// Moves to the next word, which must be there.
    pub fn expect(&mut self, inside: &str) -> Result<&[u8]> {
        match self.advance()? {
            true => Ok(&self.word),
            false => Err(self.error(format!("the file ends inside {inside}")).hint("it may have been cut short")),
        }
    }

    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(Location::new(self.file.clone(), self.word_line))
    }

    pub fn file_error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(Location::new(self.file.clone(), 0))
    }

    pub fn unexpected(&self, expected: &str) -> Diagnostic {
        self.error(format!("expected {expected}, found `{}`", excerpt(&self.text())))
    }
}
