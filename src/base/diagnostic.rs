//! Errors and warnings: where, what is wrong, and what to try.

use std::fmt;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub type Result<T> = std::result::Result<T, Diagnostic>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Location {
    pub file: Arc<str>,
    /// Counted from 1. Zero means the file as a whole.
    pub line: u32,
}

impl Location {
    pub fn new(file: impl Into<Arc<str>>, line: u32) -> Self {
        Self { file: file.into(), line }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => write!(f, "{}", self.file),
            line => write!(f, "{}:{line}", self.file),
        }
    }
}

/// An error that the user can act on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub message: String,
    pub location: Option<Location>,
    pub hint: Option<String>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        Self { message: message.into(), location: None, hint: None }
    }

    /// The innermost location wins: a caller's is used only when the error has none.
    pub fn at(mut self, location: Location) -> Self {
        self.location.get_or_insert(location);
        self
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    /// Adds "did you mean" when one of `known` is close to `name`.
    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match closest(name, known) {
            Some(near) => self.hint(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, severity: fmt::Arguments<'_>) -> fmt::Result {
        if let Some(location) = &self.location {
            write!(f, "{location}: ")?;
        }
        write!(f, "{severity}: {}", self.message)?;
        self.hint.iter().try_for_each(|hint| write!(f, "\n  hint: {hint}"))
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, format_args!("error"))
    }
}

impl std::error::Error for Diagnostic {}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    /// The kind of warning, such as `spef-unmatched-net`, which `suppress_message` takes.
    pub id: &'static str,
    pub detail: Diagnostic,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.detail.write(f, format_args!("warning[{}]", self.id))
    }
}

/// Collects warnings, keeping the first few of each id and counting the rest.
#[derive(Clone, Debug, Default)]
pub struct Warnings {
    kept: Vec<Warning>,
    counts: IndexMap<&'static str, usize>,
}

impl Warnings {
    const KEPT_PER_ID: usize = 10;

    /// `detail` runs only for the warnings that are kept.
    pub fn warn(&mut self, id: &'static str, detail: impl FnOnce() -> Diagnostic) {
        let count = self.counts.entry(id).or_default();
        *count += 1;
        if *count <= Self::KEPT_PER_ID {
            self.kept.push(Warning { id, detail: detail() });
        }
    }

    pub fn append(&mut self, other: Warnings) {
        let left_out: Vec<(&'static str, usize)> = other.left_out().collect();
        for warning in other.kept {
            self.warn(warning.id, || warning.detail);
        }
        for (id, count) in left_out {
            *self.counts.entry(id).or_default() += count;
        }
    }

    pub fn kept(&self) -> &[Warning] {
        &self.kept
    }

    /// For each id with more warnings than were kept, how many more.
    pub fn left_out(&self) -> impl Iterator<Item = (&'static str, usize)> + '_ {
        let extra = |(id, count): (&&'static str, &usize)| (*id, count.saturating_sub(Self::KEPT_PER_ID));
        self.counts.iter().map(extra).filter(|(_, count)| *count > 0)
    }
}

/// The known name nearest to `name`, if it is near enough to be a slip of the hand.
pub fn closest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let limit = (name.len() / 3).clamp(1, 3);
    known
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(name.len()) <= limit)
        .map(|candidate| (strsim::osa_distance(name, candidate), candidate))
        .filter(|(distance, _)| *distance <= limit)
        .min()
        .map(|(_, candidate)| candidate)
}
