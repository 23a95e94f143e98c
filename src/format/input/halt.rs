//! Why the parse of a block stopped early, and the words for it.

use std::borrow::Cow;

use super::Block;
use crate::base::{Diagnostic, Result};

pub enum Halt {
    /// The text ran out in the middle of a statement.
    Incomplete,
    Error(Box<Diagnostic>),
}

pub type Step<T> = std::result::Result<T, Halt>;

impl From<Diagnostic> for Halt {
    fn from(error: Diagnostic) -> Self {
        Self::Error(Box::new(error))
    }
}

impl Halt {
    /// What a merge returns when this ended the statement at `start`.
    pub fn at_statement(self, block: &Block, start: usize) -> Result<usize> {
        match self {
            Self::Error(error) => Err(*error),
            Self::Incomplete if block.is_last => {
                let opening = block.text[start..].trim_start_matches(|c: char| c == ';' || c.is_whitespace());
                Err(block.cut_short(&format!("`{}` of line {}", excerpt(opening), block.location_of(opening).line)))
            }
            Self::Incomplete => Ok(start),
        }
    }
}

impl Block<'_> {
    pub fn unexpected(&self, offset: usize, expected: &str) -> Halt {
        let Some(found) = self.text[offset..].split_whitespace().next() else { return Halt::Incomplete };
        Diagnostic::error(format!("expected {expected}, found `{}`", excerpt(found))).at(self.location_of(found)).into()
    }

    pub fn cut_short(&self, inside: &str) -> Diagnostic {
        let error = Diagnostic::error(format!("the file ends inside {inside}"));
        error.at(self.location(self.text.len())).hint("it may have been cut short")
    }
}

/// The start of `text`, short and plain enough to quote in a message.
pub fn excerpt(text: &str) -> Cow<'_, str> {
    const MAX_CHARACTERS: usize = 60;
    let line = text.lines().next().unwrap_or("").trim_end();
    if line.len() <= MAX_CHARACTERS && !line.contains(char::is_control) {
        return Cow::Borrowed(line);
    }
    let shown = line.chars().take(MAX_CHARACTERS).map(|c| if c.is_control() { ' ' } else { c });
    shown.chain(line.chars().nth(MAX_CHARACTERS).map_or("", |_| "...").chars()).collect()
}
