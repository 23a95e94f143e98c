//! SDF's words and parentheses. The outer groups are walked, and only a single entry is held as a tree.

use std::sync::Arc;

use crate::base::{Diagnostic, Location, Result};
use crate::format::input::{Block, excerpt};

const MAX_DEPTH: usize = 64;

pub enum Item<'a> {
    /// With its escapes or its quotes.
    Word(&'a str),
    Group(Vec<Item<'a>>),
}

impl<'a> Item<'a> {
    pub fn word(&self) -> Option<&'a str> {
        if let Self::Word(word) = self { Some(word) } else { None }
    }

    /// The first word of a group, and the items after it.
    pub fn keyed(&self) -> Option<(&'a str, &[Self])> {
        match self {
            Self::Group(items) => Some((items.first()?.word()?, &items[1..])),
            Self::Word(_) => None,
        }
    }
}

pub struct Parser<'a> {
    block: Block<'a>,
    at: usize,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, file: &'a Arc<str>) -> Self {
        Self { block: Block { text, file, first_line: 1, is_last: true }, at: 0 }
    }

    /// The place of a word of the text. It counts lines, so keep it for messages.
    pub fn location(&self, word: &str) -> Location {
        self.block.location_of(word)
    }

    /// `None` at the end of the text.
    pub fn token(&mut self) -> Result<Option<&'a str>> {
        let text = self.block.text;
        let mut rest = text[self.at..].trim_ascii_start();
        while rest.starts_with("//") || rest.starts_with("/*") {
            let after = match rest.strip_prefix("/*") {
                Some(comment) => comment.split_once("*/").ok_or_else(|| self.block.cut_short("a comment"))?.1,
                None => rest.split_once('\n').map_or("", |(_, after)| after),
            };
            rest = after.trim_ascii_start();
        }
        let mut is_escaped = false;
        let mut find = |from: usize, ends: fn(u8) -> bool| {
            rest.bytes().skip(from).position(|byte| {
                let is_end = !is_escaped && ends(byte);
                is_escaped = !is_escaped && byte == b'\\';
                is_end
            })
        };
        let length = match rest.as_bytes().first() {
            None => return Ok(None),
            Some(b'(' | b')') => 1,
            Some(b'"') => find(1, |byte| byte == b'"').ok_or_else(|| self.block.cut_short("a string"))? + 2,
            Some(_) => find(0, |byte| byte.is_ascii_whitespace() || b"()\"".contains(&byte)).unwrap_or(rest.len()),
        };
        self.at = text.len() - rest.len() + length;
        Ok(Some(&rest[..length]))
    }

    fn token_within(&mut self, group: &str) -> Result<&'a str> {
        self.token()?.ok_or_else(|| self.block.cut_short(&format!("`{}`", excerpt(group))))
    }

    pub fn unexpected(&self, found: &str, expected: &str) -> Diagnostic {
        Diagnostic::error(format!("expected {expected}, found `{}`", excerpt(found))).at(self.location(found))
    }

    /// Enters the next group within `outer` and returns its keyword, or leaves `outer` at its end.
    pub fn enter(&mut self, outer: &str) -> Result<Option<&'a str>> {
        match self.token_within(outer)? {
            ")" => Ok(None),
            "(" => match self.token_within(outer)? {
                found @ ("(" | ")") => Err(self.unexpected(found, "a keyword")),
                keyword => Ok(Some(keyword)),
            },
            found => Err(self.unexpected(found, "`(` or `)`")),
        }
    }

    /// The rest of the group that `keyword` opened.
    pub fn items(&mut self, keyword: &str) -> Result<Vec<Item<'a>>> {
        self.nested_items(keyword, 0)
    }

    fn nested_items(&mut self, keyword: &str, depth: usize) -> Result<Vec<Item<'a>>> {
        let mut items = Vec::new();
        loop {
            items.push(match self.token_within(keyword)? {
                ")" => return Ok(items),
                open @ "(" if depth == MAX_DEPTH => {
                    let message = format!("parentheses nest deeper than the limit of {MAX_DEPTH}");
                    return Err(Diagnostic::error(message).at(self.location(open)));
                }
                "(" => Item::Group(self.nested_items(keyword, depth + 1)?),
                word => Item::Word(word),
            });
        }
    }
}
