//! Glob patterns and regular expressions.

use std::rc::Rc;

use hashbrown::HashMap;
use regex::{Regex, RegexBuilder};

use super::super::eval::Tcl;
use super::super::{Outcome, Value, fault};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Syntax {
    pub ignore_case: bool,
    /// `.` does not match a newline.
    pub line_stop: bool,
    /// `^` and `$` match at every line.
    pub line_anchor: bool,
    pub expanded: bool,
}

/// Compiled expressions, kept because scripts use the same few in loops.
#[derive(Default)]
pub struct Patterns(HashMap<(String, Syntax), Rc<Regex>>);

impl Patterns {
    const KEPT: usize = 256;

    pub fn compile(&mut self, pattern: &str, syntax: Syntax) -> Outcome<Rc<Regex>> {
        let key = (pattern.to_owned(), syntax);
        if let Some(regex) = self.0.get(&key) {
            return Ok(regex.clone());
        }
        let built = RegexBuilder::new(&translate(pattern))
            .case_insensitive(syntax.ignore_case)
            .dot_matches_new_line(!syntax.line_stop)
            .multi_line(syntax.line_anchor)
            .ignore_whitespace(syntax.expanded)
            .build();
        let regex = Rc::new(built.map_err(|error| {
            let text = error.to_string();
            let cause = text.lines().last().unwrap_or_default().trim_start_matches("error: ");
            fault(format!("couldn't compile regular expression pattern: {cause}"))
        })?);
        if self.0.len() == Self::KEPT {
            self.0.clear();
        }
        self.0.insert(key, regex.clone());
        Ok(regex)
    }
}

/// From Tcl's syntax to the `regex` crate's.
fn translate(pattern: &str) -> String {
    if let Some(literal) = pattern.strip_prefix("***=") {
        return regex::escape(literal);
    }
    let (mut out, mut rest) = (String::new(), pattern);
    let mut class_start = None;
    while let Some(letter) = rest.chars().next() {
        rest = &rest[letter.len_utf8()..];
        match (letter, class_start) {
            ('\\', _) if !rest.is_empty() => {
                let escaped = rest.chars().next().unwrap_or_default();
                rest = &rest[escaped.len_utf8()..];
                match escaped {
                    'm' => out.push_str(r"\b{start}"),
                    'M' => out.push_str(r"\b{end}"),
                    'y' => out.push_str(r"\b"),
                    'Y' => out.push_str(r"\B"),
                    'Z' => out.push_str(r"\z"),
                    'b' => out.push('\x08'),
                    '<' | '>' => out.push(escaped),
                    _ => out.extend(['\\', escaped]),
                }
            }
            ('[', None) => {
                out.push('[');
                if let Some(after) = rest.strip_prefix('^') {
                    out.push('^');
                    rest = after;
                }
                class_start = Some(out.len());
            }
            ('[', Some(_)) if rest.starts_with(':') && rest.contains(":]") => {
                let (name, after) = rest.split_once(":]").unwrap_or_default();
                out.extend(["[", name, ":]"]);
                rest = after;
            }
            (']', Some(start)) if start < out.len() => {
                out.push(']');
                class_start = None;
            }
            ('[' | ']' | '&' | '~' | ' ' | '#', Some(_)) => out.extend(['\\', letter]),
            ('{', None) if !rest.starts_with(|c: char| c.is_ascii_digit()) => out.push_str(r"\{"),
            _ => out.push(letter),
        }
    }
    out
}

/// The rules of `string match`: `*`, `?`, `[a-z]` and backslashes.
pub fn glob(pattern: &str, text: &str) -> bool {
    let (mut pattern, mut text) = (pattern.chars(), text.chars());
    // Only the last star need be tried again.
    let mut retry = None;
    loop {
        let matched = match pattern.next() {
            Some('*') => {
                retry = Some((pattern.clone(), text.clone()));
                continue;
            }
            None if text.as_str().is_empty() => return true,
            None => false,
            Some('?') => text.next().is_some(),
            Some('[') => text.next().is_some_and(|letter| in_class(&mut pattern, letter)),
            Some('\\') => pattern.next().is_some_and(|letter| text.next() == Some(letter)),
            letter => text.next() == letter,
        };
        if !matched {
            let Some((after_star, from)) = &mut retry else { return false };
            if from.next().is_none() {
                return false;
            }
            (pattern, text) = (after_star.clone(), from.clone());
        }
    }
}

fn in_class(pattern: &mut std::str::Chars, letter: char) -> bool {
    let mut found = false;
    while let Some(first) = pattern.next().filter(|first| *first != ']') {
        let last = if pattern.as_str().starts_with('-') { pattern.nth(1).unwrap_or(first) } else { first };
        found |= (first.min(last)..=first.max(last)).contains(&letter);
    }
    found
}

/// A pattern of any of the three kinds.
pub enum Matcher {
    Text { pattern: String, is_glob: bool, ignore_case: bool },
    Regex(Rc<Regex>),
}

impl Matcher {
    /// `mode` is `-exact`, `-glob` or `-regexp`.
    pub fn new(tcl: &Tcl, mode: &str, pattern: &Value, ignore_case: bool) -> Outcome<Self> {
        if mode == "-regexp" {
            let syntax = Syntax { ignore_case, ..Syntax::default() };
            return Ok(Self::Regex(tcl.state().patterns.compile(pattern.as_str(), syntax)?));
        }
        let pattern = if ignore_case { pattern.as_str().to_lowercase() } else { pattern.to_string() };
        Ok(Self::Text { pattern, is_glob: mode == "-glob", ignore_case })
    }

    pub fn matches(&self, text: &str) -> bool {
        match self {
            Self::Regex(regex) => regex.is_match(text),
            Self::Text { pattern, is_glob, ignore_case } => {
                let lowered = ignore_case.then(|| text.to_lowercase());
                let text = lowered.as_deref().unwrap_or(text);
                if *is_glob { glob(pattern, text) } else { pattern == text }
            }
        }
    }

    /// What a regular expression and each of its groups matched.
    pub fn groups(&self, text: &str) -> Value {
        let Self::Regex(regex) = self else { return Value::default() };
        let captures = regex.captures(text);
        captures.iter().flat_map(|groups| groups.iter()).map(|group| group.map_or("", |g| g.as_str())).collect()
    }
}
