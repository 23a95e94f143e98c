//! The sizers other than the Lagrangian one, power recovery and the repairs.

use super::{Args, Command, Session, Value};
use crate::base::{Diagnostic, Result};

pub const COMMANDS: &[Command] = &[];

/// `size_cells` with any `-algo` but `lr`.
pub fn size_cells(_: &mut Session, args: &Args) -> Result<Value> {
    Err(Diagnostic::error(format!("`-algo {}` is not built yet", args.get::<&str>("algo")?)))
}
