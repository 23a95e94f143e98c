//! The commands that need the shell itself, and not only the session.

mod general;
mod manual;
mod scenes;
mod scripts;
mod trials;
mod variables;

pub use trials::verdict;

use super::{Shell, scenarios};
use crate::base::Result;
use crate::command::{Args, Command, Value};

pub struct Builtin {
    pub command: Command,
    pub run: fn(&Shell, &Args) -> Result<Value>,
}

pub fn all() -> impl Iterator<Item = &'static Builtin> {
    const GROUPS: &[&[Builtin]] = &[
        manual::BUILTINS,
        scripts::BUILTINS,
        scenes::BUILTINS,
        trials::BUILTINS,
        scenarios::BUILTINS,
        variables::BUILTINS,
        general::BUILTINS,
    ];
    GROUPS.iter().copied().flatten()
}
