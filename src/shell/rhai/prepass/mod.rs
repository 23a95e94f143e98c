//! Rewrites command lines into calls, since Rhai's own syntax cannot end at a newline.
//!
//! Invariant: every statement stays on its line, and plain, valid Rhai comes out as it went in.

#[cfg(test)]
mod tests;
mod words;

use std::collections::HashSet;

/// How deep brackets and interpolations may nest within one command line or string.
const MAX_DEPTH: usize = 64;

pub const KEYWORDS: &[&str] = &[
    "as", "break", "catch", "const", "continue", "do", "else", "export", "false", "fn", "for", "global", "if",
    "import", "in", "let", "loop", "private", "return", "switch", "this", "throw", "true", "try", "until", "while",
];

/// What the names of a script mean before it starts.
pub struct Known<'a> {
    pub is_command: &'a dyn Fn(&str) -> bool,
    pub is_variable: &'a dyn Fn(&str) -> bool,
}

#[derive(Debug, Default)]
pub struct Rewritten {
    pub text: String,
    /// The `import` statements outside any block.
    pub imports: Vec<String>,
    /// Whether a bracket of Rhai's own is still open at the end.
    pub is_open: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Fault {
    /// Counted from 0.
    pub line: u32,
    pub message: &'static str,
    /// More text could mend it.
    pub is_unfinished: bool,
}

type Scan<T = ()> = Result<T, Fault>;

pub fn rewrite(text: &str, known: &Known) -> Scan<Rewritten> {
    let mut scanner = Scanner { text, at: 0, depth: 0, known, variables: HashSet::new(), out: Rewritten::default() };
    scanner.code(false)?;
    Ok(scanner.out)
}

pub fn is_identifier(word: &str) -> bool {
    !word.is_empty() && identifier(word) == word
}

/// The identifier that `text` starts with, or nothing.
fn identifier(text: &str) -> &str {
    let len = text.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'_').count();
    if text.starts_with(|first: char| first.is_ascii_digit()) { "" } else { &text[..len] }
}

/// Where in a statement the scanner stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Start,
    /// After `=`, where a command line gives its value.
    Assigned,
    /// After a value, where a newline may end the statement.
    Operand,
    /// After an operand and a newline.
    NextLine,
    /// After an operator or a keyword, where the statement must go on.
    Inside,
    /// After `.` or `::`, where a name is no variable.
    Member,
}

struct Scanner<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    known: &'a Known<'a>,
    /// The names used as variables so far. They hide commands of the same name.
    variables: HashSet<&'a str>,
    out: Rewritten,
}

impl<'a> Scanner<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    fn emit(&mut self, text: &str) {
        self.out.text.push_str(text);
    }

    fn copy(&mut self, len: usize) {
        self.emit(&self.rest()[..len]);
        self.at += len;
    }

    fn line_len(&self) -> usize {
        self.rest().find('\n').unwrap_or(self.rest().len())
    }

    fn unfinished(&self, start: usize, message: &'static str) -> Fault {
        Fault { line: self.text[..start].matches('\n').count() as u32, message, is_unfinished: true }
    }

    fn deeper(&mut self, scan: impl FnOnce(&mut Self) -> Scan) -> Scan {
        if self.depth == MAX_DEPTH {
            return Err(Fault { is_unfinished: false, ..self.unfinished(self.at, "brackets nest more than 64 deep") });
        }
        self.depth += 1;
        scan(self)?;
        self.depth -= 1;
        Ok(())
    }

    /// Copies Rhai code. In an interpolation, it stops before the closing brace.
    fn code(&mut self, is_interpolation: bool) -> Scan {
        // For each open bracket, whether it holds statements.
        let mut open: Vec<bool> = Vec::new();
        let mut place = if is_interpolation { Place::Inside } else { Place::Start };
        while let Some(first) = self.peek() {
            let (rest, in_block) = (self.rest(), open.last().copied().unwrap_or(!is_interpolation));
            place = match first {
                '}' if is_interpolation && open.is_empty() => return Ok(()),
                _ if first.is_whitespace() => {
                    self.copy(first.len_utf8());
                    if first == '\n' && place == Place::Operand { Place::NextLine } else { place }
                }
                '/' if rest.starts_with("//") || rest.starts_with("/*") => self.comment().map(|()| place)?,
                '#' if rest.starts_with("#{") => {
                    open.push(false);
                    self.copy(2);
                    Place::Inside
                }
                '#' if !rest.trim_start_matches('#').starts_with('"') => {
                    self.at += self.line_len();
                    place
                }
                '"' | '\'' | '`' | '#' => self.string(first).map(|()| Place::Operand)?,
                _ if !identifier(rest).is_empty() => {
                    self.name(if in_block { place } else { place.in_brackets() }, &open)?
                }
                _ if first.is_ascii_digit() => {
                    self.copy(rest.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'_').count());
                    Place::Operand
                }
                _ => self.punctuation(first, &mut open),
            };
        }
        self.out.is_open |= !open.is_empty();
        Ok(())
    }

    fn punctuation(&mut self, first: char, open: &mut Vec<bool>) -> Place {
        let pair =
            ["==", "!=", "<=", ">=", "=>", "::", "..", "+=", "-="].into_iter().find(|op| self.rest().starts_with(op));
        self.copy(pair.map_or(first.len_utf8(), str::len));
        match (pair, first) {
            (Some("::"), _) | (None, '.') => Place::Member,
            (Some(_), _) => Place::Inside,
            (_, '{' | '(' | '[') => {
                open.push(first == '{');
                if first == '{' { Place::Start } else { Place::Inside }
            }
            (_, '}' | ')' | ']') if open.pop() == Some(true) => Place::Start,
            (_, '}' | ')' | ']') => Place::Operand,
            (_, ';') => Place::Start,
            (_, '=') => Place::Assigned,
            _ => Place::Inside,
        }
    }

    fn name(&mut self, place: Place, open: &[bool]) -> Scan<Place> {
        let name = identifier(self.rest());
        let after = &self.rest()[name.len()..];
        // No expression has a name right after a value, so the newline between them ends a statement.
        if place == Place::NextLine && !matches!(name, "in" | "as") {
            self.emit(";");
        }
        if KEYWORDS.contains(&name) {
            if name == "import" && open.is_empty() {
                self.out.imports.extend(self.rest().split(';').next().map(|import| import.replace('\n', " ") + ";"));
            }
            self.copy(name.len());
            let is_whole = matches!(name, "true" | "false" | "this" | "break" | "continue");
            return Ok(if is_whole { Place::Operand } else { Place::Inside });
        }
        if self.starts_command(name, after, place) {
            return self.command_line(place == Place::Assigned).map(|()| Place::Start);
        }
        if place != Place::Member && !after.trim_start().starts_with(['(', ':']) {
            self.variables.insert(name);
        }
        self.copy(name.len());
        Ok(Place::Operand)
    }

    fn starts_command(&self, name: &str, after: &str, place: Place) -> bool {
        if !matches!(place, Place::Start | Place::NextLine | Place::Assigned) {
            return false;
        }
        let next = after.trim_start_matches([' ', '\t']);
        let ends = next.is_empty() || next.starts_with(['\n', '\r', ';', '}']) || next.starts_with("//");
        if !ends && (next.len() == after.len() || next.starts_with(['(', '=', ',', ':'])) {
            return false;
        }
        // No expression goes on like this, so even a variable's name starts a command here.
        let is_word_next = next.starts_with(|first: char| first.is_alphanumeric() || "_\"$\\".contains(first))
            && !KEYWORDS.contains(&identifier(next));
        if self.variables.contains(name) || (self.known.is_variable)(name) {
            return is_word_next && (self.known.is_command)(name);
        }
        if (self.known.is_command)(name) {
            return true;
        }
        // A slip of the hand deserves "unknown command", not a syntax error.
        let is_argument_next = is_word_next
            || next.starts_with("./")
            || next.starts_with("../")
            || next.strip_prefix('-').is_some_and(|option| identifier(option).len() > 1 && name.contains('_'));
        place != Place::Assigned && is_argument_next
    }

    fn comment(&mut self) -> Scan {
        let (bytes, mut len, mut depth) = (self.rest().as_bytes(), 2, 1);
        if bytes[1] == b'/' {
            (len, depth) = (self.line_len(), 0);
        }
        while depth > 0 {
            match bytes.get(len..len + 2).ok_or_else(|| self.unfinished(self.at, "this comment has no closing `*/`"))? {
                b"/*" => (len, depth) = (len + 2, depth + 1),
                b"*/" => (len, depth) = (len + 2, depth - 1),
                _ => len += 1,
            }
        }
        self.copy(len);
        Ok(())
    }

    /// Copies a string or character of Rhai's. Rhai itself reports one that its line leaves open.
    fn string(&mut self, quote: char) -> Scan {
        let start = self.at;
        if quote == '#' {
            let hashes = self.rest().bytes().take_while(|byte| *byte == b'#').count();
            let closing = format!("\"{}", "#".repeat(hashes));
            let len = self.rest()[hashes + 1..].find(&closing);
            self.copy(len.ok_or_else(|| self.unfinished(start, "this string has no end"))? + 2 * closing.len());
            return Ok(());
        }
        self.copy(1);
        while let Some(next) = self.peek().filter(|next| *next != '\n' || quote == '`') {
            let is_escape = next == '\\' && (quote != '`' || self.rest().starts_with("\\${"));
            self.copy(next.len_utf8());
            if next == quote {
                return Ok(());
            } else if is_escape {
                self.copy(self.peek().map_or(0, char::len_utf8));
            } else if quote == '`' && next == '$' && self.peek() == Some('{') {
                self.copy(1);
                self.deeper(|scanner| scanner.code(true))?;
            }
        }
        if quote == '`' { Err(self.unfinished(start, "this string has no end")) } else { Ok(()) }
    }
}

impl Place {
    /// No statement starts within `( )`, `[ ]` or a map.
    fn in_brackets(self) -> Self {
        if self == Self::Member { self } else { Self::Inside }
    }
}
