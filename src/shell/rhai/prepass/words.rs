//! The words of one command line, which follow Tcl's rules as far as Rhai allows.

use super::{Scan, Scanner, identifier, is_identifier};
use crate::format::sdc::words::{backslash, closing_brace};

/// Commands that see and set their caller's variables.
const SHARES_VARIABLES: [&str; 5] = ["source", "redirect", "rhai", "what_if", "keep_if"];

/// What ends a bare word, besides a blank.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Within {
    Line,
    Brackets,
    Quotes,
}

impl Scanner<'_> {
    /// Emits one whole statement, or the rest of an assignment.
    pub(super) fn command_line(&mut self, wants_value: bool) -> Scan {
        let (start, emitted) = (self.at, self.out.text.len());
        let (opening, closing) = match identifier(self.rest()) {
            name if SHARES_VARIABLES.contains(&name) => ("command_in_scope__ ", ";"),
            _ if wants_value => ("command_value__(", ");"),
            _ => ("command__(", ");"),
        };
        self.emit(opening);
        self.words(Within::Line)?;
        self.emit(closing);
        self.at += usize::from(self.peek() == Some(';'));
        let lost = self.text[start..self.at].matches('\n').count() - self.out.text[emitted..].matches('\n').count();
        self.emit(&"\n".repeat(lost));
        Ok(())
    }

    /// Emits an array of the words, and stops before what ends them.
    fn words(&mut self, within: Within) -> Scan {
        self.emit("[");
        loop {
            let start = self.at;
            match (self.peek(), within) {
                (None, _) | (Some('\n' | ';' | '}'), Within::Line) | (Some(']'), Within::Brackets) => break,
                (Some('/'), Within::Line) if self.rest().starts_with("//") => break,
                (Some('#'), Within::Line) if self.rest().starts_with("# ") => break,
                (Some(blank), _) if blank.is_whitespace() => self.at += blank.len_utf8(),
                (Some('\\'), _) if self.rest() == "\\" => {
                    return Err(self.unfinished(start, "nothing follows this `\\`"));
                }
                (Some('\\'), _) if self.rest().starts_with("\\\n") => self.at += 2,
                (Some(first), _) => {
                    match first {
                        '{' => self.braced()?,
                        '"' => {
                            self.at += 1;
                            self.pieces(Within::Quotes)?;
                            self.expect('"', start, "this `\"` is never closed")?;
                        }
                        _ => self.pieces(within)?,
                    }
                    self.emit(", ");
                }
            }
        }
        self.emit("]");
        Ok(())
    }

    fn expect(&mut self, closing: char, start: usize, message: &'static str) -> Scan {
        if self.peek() != Some(closing) {
            return Err(self.unfinished(start, message));
        }
        self.at += 1;
        Ok(())
    }

    fn braced(&mut self) -> Scan {
        let rest = self.rest();
        let end = closing_brace(rest).ok_or_else(|| self.unfinished(self.at, "this `{` is never closed"))?;
        self.literal(&rest[1..end]);
        self.at += end + 1;
        Ok(())
    }

    /// Emits a word of text and substitutions. One substitution alone keeps its type.
    fn pieces(&mut self, within: Within) -> Scan {
        let (start, emitted) = (self.at, self.out.text.len());
        let (mut text, mut substitutions, mut open) = (String::new(), 0, 0_usize);
        while let Some(next) = self.peek() {
            let ends = match within {
                Within::Quotes => next == '"',
                _ if next.is_whitespace() || self.rest().starts_with("\\\n") || self.rest() == "\\" => true,
                Within::Line => next == ';' || next == '}' && open == 0,
                Within::Brackets => next == ']' && open == 0,
            };
            if ends && (within == Within::Quotes || self.at > start) {
                break;
            }
            if self.starts_substitution(self.at == start || within == Within::Quotes) {
                if substitutions == 0 {
                    self.emit("word__([");
                }
                self.piece(&std::mem::take(&mut text));
                self.deeper(|scanner| if next == '$' { scanner.variable() } else { scanner.nested_command() })?;
                self.emit(", ");
                substitutions += 1;
                continue;
            }
            let (letter, len) = if next == '\\' { backslash(self.rest()) } else { (next, next.len_utf8()) };
            text.push(letter);
            self.at += len;
            open =
                (open + usize::from(matches!(next, '[' | '{'))).saturating_sub(usize::from(matches!(next, ']' | '}')));
        }
        if self.out.text.len() == emitted {
            self.literal(&text);
        } else {
            self.piece(&text);
            self.emit("])");
        }
        Ok(())
    }

    /// A bracket within a word is a bus bit, as in `d[3]`, unless a command's name follows it.
    fn starts_substitution(&self, is_word_start: bool) -> bool {
        if let Some(after) = self.rest().strip_prefix('$') {
            return after.starts_with('{') || after.starts_with("::env(") || !identifier(after).is_empty();
        }
        let Some(inner) = self.rest().strip_prefix('[').map(str::trim_start) else { return false };
        let name = identifier(inner);
        let has_arguments = !name.is_empty() && inner[name.len()..].starts_with(char::is_whitespace);
        is_word_start && has_arguments
            || !name.is_empty() && (self.known.is_command)(name) && (is_word_start || has_arguments)
    }

    fn nested_command(&mut self) -> Scan {
        let start = self.at;
        self.at += 1;
        self.emit("command_value__(");
        self.words(Within::Brackets)?;
        self.emit(")");
        self.expect(']', start, "this `[` is never closed")
    }

    /// `${expression}`, `$::env(NAME)`, or `$name` with its properties and indices.
    fn variable(&mut self) -> Scan {
        let start = self.at;
        self.at += 1;
        if self.peek() == Some('{') {
            self.at += 1;
            self.emit("(");
            self.code(true)?;
            self.emit(")");
            return self.expect('}', start, "this `${` is never closed");
        }
        if let Some(after) = self.rest().trim_start_matches("::").strip_prefix("env(") {
            let name = identifier(after);
            self.at = self.text.len() - after.len() + name.len();
            self.emit(&format!("getenv(\"{name}\")"));
            return self.expect(')', start, "this `$env(` is never closed");
        }
        self.copy(identifier(self.rest()).len());
        // Only the value can tell `$path.slack` from `$top.v`, so each step is a call.
        loop {
            let rest = self.rest();
            let property = rest.strip_prefix('.').map(identifier).filter(|name| !name.is_empty());
            let index = rest.strip_prefix('[').map(|inner| {
                let len =
                    inner.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || b"_$-".contains(byte)).count();
                inner[len..].starts_with(']').then(|| &inner[..len])
            });
            let is_index = |index: &&str| index.parse::<i32>().is_ok() || is_identifier(index.trim_start_matches('$'));
            if let Some(name) = property {
                self.emit(&format!(".property__(\"{name}\")"));
                self.at += 1 + name.len();
            } else if let Some(index) = index.flatten().filter(is_index) {
                self.emit(&format!(".item__({})", index.trim_start_matches('$')));
                self.at += 2 + index.len();
            } else {
                return Ok(());
            }
        }
    }

    fn piece(&mut self, text: &str) {
        if !text.is_empty() {
            self.literal(text);
            self.emit(", ");
        }
    }

    fn literal(&mut self, text: &str) {
        let out = &mut self.out.text;
        out.push('"');
        for next in text.chars() {
            match next {
                '"' | '\\' => out.extend(['\\', next]),
                _ if next.is_control() => out.push_str(&format!("\\u{:04x}", u32::from(next))),
                _ => out.push(next),
            }
        }
        out.push('"');
    }
}
