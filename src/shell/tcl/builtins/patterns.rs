//! Glob patterns and regular expressions.

use std::rc::Rc;

use hashbrown::HashMap;

use super::super::eval::Tcl;
use super::super::regex::{Captures, Regex, Syntax, lower};
use super::super::{Outcome, Value, fault};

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
        let regex = Regex::new(pattern, syntax);
        let regex =
            Rc::new(regex.map_err(|cause| fault(format!("couldn't compile regular expression pattern: {cause}")))?);
        if self.0.len() == Self::KEPT {
            self.0.clear();
        }
        self.0.insert(key, regex.clone());
        Ok(regex)
    }
}

pub fn lowercase(text: &str) -> String {
    text.chars().map(lower).collect()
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
        let pattern = if ignore_case { lowercase(pattern.as_str()) } else { pattern.to_string() };
        Ok(Self::Text { pattern, is_glob: mode == "-glob", ignore_case })
    }

    pub fn matches(&self, text: &str) -> bool {
        match self {
            Self::Regex(regex) => regex.is_match(text),
            Self::Text { pattern, is_glob, ignore_case } => {
                let lowered = ignore_case.then(|| lowercase(text));
                let text = lowered.as_deref().unwrap_or(text);
                if *is_glob { glob(pattern, text) } else { pattern == text }
            }
        }
    }

    /// What a regular expression and each of its groups matched.
    pub fn groups(&self, text: &str) -> Captures {
        let Self::Regex(regex) = self else { return Captures::new() };
        regex.find(text, 0, true).unwrap_or_default()
    }
}
