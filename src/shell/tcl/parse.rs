//! Script text to commands, words and substitutions.

use std::sync::Arc;

use super::Value;
use super::value::Origin;
use crate::base::{Diagnostic, Location, Result};
use crate::format::sdc::words::{backslash, closing_brace, is_space};

/// How deep brackets, array indices and parentheses may nest in one piece of text.
const MAX_NESTING: usize = 200;

pub struct Script {
    pub commands: Vec<Command>,
    /// `None` for text made at run time, whose errors belong to the command that runs it.
    pub file: Option<Arc<str>>,
    pub first_line: u32,
}

pub struct Command {
    pub words: Vec<Word>,
    pub line: u32,
}

pub enum Word {
    Literal(Value),
    /// `$name` or `$name(index)`.
    Variable(String, Option<Box<Word>>),
    Substitution(Script),
    Joined(Vec<Word>),
    /// `{*}word`.
    Expanded(Box<Word>),
}

/// Which substitutions to make.
#[derive(Clone, Copy)]
pub struct Substitutions {
    pub backslashes: bool,
    pub commands: bool,
    pub variables: bool,
}

impl Substitutions {
    pub const ALL: Self = Self { backslashes: true, commands: true, variables: true };
}

#[derive(Clone, Copy, PartialEq)]
enum Until {
    WordEnd { in_brackets: bool },
    Byte(u8),
    TextEnd,
}

impl Script {
    pub fn parse(text: &str, start: Option<&Location>) -> Result<Self> {
        Parser::new(text, start).script(false)
    }
}

/// Whether `text` leaves no brace, bracket, quote or line open, so that a prompt need not read on.
pub fn is_complete(text: &str) -> bool {
    let mut parser = Parser::new(text, None);
    let trailing = text.strip_suffix('\n').unwrap_or(text).bytes().rev().take_while(|byte| *byte == b'\\');
    (parser.script(false).is_ok() || !parser.ran_out) && trailing.count() % 2 == 0
}

pub struct Parser<'a> {
    text: &'a str,
    pub at: usize,
    file: Option<Arc<str>>,
    /// The line of the byte `counted`.
    line: u32,
    counted: usize,
    depth: usize,
    ran_out: bool,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, start: Option<&Location>) -> Self {
        let (file, line) = (start.map(|start| start.file.clone()), start.map_or(1, |start| start.line));
        Self { text, at: 0, file, line, counted: 0, depth: 0, ran_out: false }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    pub fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    pub fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn line(&mut self) -> u32 {
        let passed = &self.text.as_bytes()[self.counted..self.at];
        self.line = self.line.saturating_add(passed.iter().filter(|byte| **byte == b'\n').count() as u32);
        self.counted = self.at;
        self.line
    }

    fn error(&self, message: &str, line: u32) -> Diagnostic {
        let location = self.file.clone().map(|file| Location { file, line });
        Diagnostic { location, ..Diagnostic::error(message) }
    }

    fn unclosed(&mut self, message: &str, line: u32) -> Diagnostic {
        self.ran_out = true;
        self.error(message, line)
    }

    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_NESTING {
            return Err(self.error(&format!("brackets are nested more than {MAX_NESTING} deep"), self.line));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    /// Skips blanks and continued lines, and newlines too if asked.
    pub fn skip_space(&mut self, newlines: bool) {
        loop {
            match self.peek() {
                Some(byte) if is_space(byte) && (newlines || byte != b'\n') => self.at += 1,
                Some(b'\\') if self.eat("\\\n") => {}
                _ => return,
            }
        }
    }

    fn skip_comment(&mut self) {
        let bytes = self.text.as_bytes();
        while let Some(found) = bytes.get(self.at..).and_then(|rest| memchr::memchr2(b'\n', b'\\', rest)) {
            self.at += found;
            if bytes[self.at] == b'\n' {
                return;
            }
            self.at += 2;
        }
        self.at = bytes.len();
    }

    fn script(&mut self, in_brackets: bool) -> Result<Script> {
        let (mut commands, first_line) = (Vec::with_capacity(1), self.line());
        while let Some(command) = self.command(in_brackets)? {
            commands.push(command);
        }
        Ok(Script { commands, file: self.file.clone(), first_line })
    }

    pub fn command(&mut self, in_brackets: bool) -> Result<Option<Command>> {
        loop {
            self.skip_space(true);
            match self.peek() {
                Some(b';') => self.at += 1,
                Some(b'#') => self.skip_comment(),
                Some(b']') if in_brackets => return Ok(None),
                None => return Ok(None),
                _ => break,
            }
        }
        let mut command = Command { words: Vec::new(), line: self.line() };
        while !self.at_word_end(in_brackets) {
            command.words.push(self.word(in_brackets)?);
            self.skip_space(false);
        }
        Ok(Some(command))
    }

    fn at_word_end(&self, in_brackets: bool) -> bool {
        match self.peek() {
            None | Some(b';') => true,
            Some(b']') => in_brackets,
            Some(b'\\') => self.rest().starts_with("\\\n"),
            Some(byte) => is_space(byte),
        }
    }

    fn word(&mut self, in_brackets: bool) -> Result<Word> {
        if self.eat("{*}") {
            if self.at_word_end(in_brackets) {
                return Ok(Word::Literal("*".into()));
            }
            return Ok(Word::Expanded(Box::new(self.unexpanded_word(in_brackets)?)));
        }
        self.unexpanded_word(in_brackets)
    }

    fn unexpanded_word(&mut self, in_brackets: bool) -> Result<Word> {
        let (word, closer) = match self.peek() {
            Some(b'{') => (self.braced()?, "brace"),
            Some(b'"') => (self.quoted()?, "quote"),
            _ => return self.parts(Until::WordEnd { in_brackets }, Substitutions::ALL),
        };
        if !self.at_word_end(in_brackets) {
            let line = self.line();
            return Err(self.error(&format!("extra characters after close-{closer}"), line));
        }
        Ok(word)
    }

    pub fn braced(&mut self) -> Result<Word> {
        let line = self.line();
        let close = closing_brace(self.rest()).ok_or_else(|| self.unclosed("missing close-brace", line))?;
        let written = &self.rest()[1..close];
        self.at += close + 1;
        let text = join_lines(written);
        Ok(Word::Literal(match self.file.clone() {
            Some(file) => {
                let source = (text.len() != written.len()).then(|| written.to_owned());
                Value::with_origin(text, Origin { at: Location { file, line }, source })
            }
            None => text.into(),
        }))
    }

    pub fn quoted(&mut self) -> Result<Word> {
        self.enclosed(b'"', "missing \"")
    }

    fn enclosed(&mut self, closer: u8, missing: &str) -> Result<Word> {
        let line = self.line();
        self.at += 1;
        let word = self.parts(Until::Byte(closer), Substitutions::ALL)?;
        if self.peek().is_none() {
            return Err(self.unclosed(missing, line));
        }
        self.at += 1;
        Ok(word)
    }

    pub fn bracketed(&mut self) -> Result<Word> {
        let line = self.line();
        self.at += 1;
        let script = self.nested(|parser| parser.script(true))?;
        if !self.eat("]") {
            return Err(self.unclosed("missing close-bracket", line));
        }
        Ok(Word::Substitution(script))
    }

    /// Reads on from a `$`. It is `None` if no name follows, and the `$` is then plain text.
    pub fn variable(&mut self) -> Result<Option<Word>> {
        self.at += 1;
        if self.eat("{") {
            let line = self.line();
            let missing = "missing close-brace for variable name";
            let (name, _) = self.rest().split_once('}').ok_or_else(|| self.unclosed(missing, line))?;
            self.at += name.len() + 1;
            return Ok(Some(Word::Variable(name.to_owned(), None)));
        }
        let start = self.at;
        loop {
            match self.peek() {
                Some(byte) if byte.is_ascii_alphanumeric() || byte == b'_' => self.at += 1,
                Some(b':') if self.eat("::") => while self.eat(":") {},
                _ => break,
            }
        }
        let name = self.text[start..self.at].to_owned();
        if self.peek() == Some(b'(') {
            let index = self.nested(|parser| parser.enclosed(b')', "missing )"))?;
            return Ok(Some(Word::Variable(name, Some(Box::new(index)))));
        }
        Ok((!name.is_empty()).then_some(Word::Variable(name, None)))
    }

    /// All of the text as one word, for `subst`.
    pub fn template(&mut self, wanted: Substitutions) -> Result<Word> {
        self.parts(Until::TextEnd, wanted)
    }

    fn parts(&mut self, until: Until, wanted: Substitutions) -> Result<Word> {
        let (mut parts, mut literal) = (Vec::new(), String::new());
        loop {
            let is_plain = |byte: &u8| !matches!(byte, 0..=b' ' | b'$' | b'[' | b']' | b'\\' | b';' | b'"' | b')');
            let run = self.rest().bytes().take_while(is_plain).count();
            literal.push_str(&self.rest()[..run]);
            self.at += run;
            let Some(byte) = self.peek() else { break };
            let part = match (byte, until) {
                (_, Until::WordEnd { in_brackets }) if self.at_word_end(in_brackets) => break,
                (_, Until::Byte(closer)) if byte == closer => break,
                (b'[', _) if wanted.commands => Some(self.bracketed()?),
                (b'$', _) if wanted.variables => self.variable()?,
                (b'\\', _) if wanted.backslashes => {
                    let (letter, len) = backslash(self.rest());
                    literal.push(letter);
                    self.at += len;
                    continue;
                }
                _ => {
                    self.at += 1;
                    None
                }
            };
            match part {
                Some(part) if literal.is_empty() => parts.push(part),
                Some(part) => parts.extend([Word::Literal(std::mem::take(&mut literal).into()), part]),
                None => literal.push(byte as char),
            }
        }
        if parts.is_empty() {
            return Ok(Word::Literal(literal.into()));
        }
        parts.extend((!literal.is_empty()).then(|| Word::Literal(literal.into())));
        Ok(if parts.len() == 1 { parts.remove(0) } else { Word::Joined(parts) })
    }
}

/// Replaces each backslash-newline, the one substitution made inside braces, by a space.
fn join_lines(mut text: &str) -> String {
    let mut joined = String::with_capacity(text.len());
    while let Some(at) = text.find('\\') {
        let (letter, len) = backslash(&text[at..]);
        if text[at..].starts_with("\\\n") {
            joined.push_str(&text[..at]);
            joined.push(letter);
        } else {
            joined.push_str(&text[..at + len]);
        }
        text = &text[at + len..];
    }
    joined + text
}
