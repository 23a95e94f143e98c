//! The commands of the shell as `sta`, where they differ from the table's or have no place in it.

mod cells;
mod checks;
mod edits;
mod handles;
mod methods;
mod paths;
mod procedures;
mod queries;
mod reports;
mod units;

pub use methods::call_method;
pub use paths::FIND_TIMING_PATHS;

use super::{Args, Command, FAMILIES, Session, Value};
use crate::base::{Diagnostic, Result, Time};

pub const COMMANDS: &[&[Command]] = &[
    paths::COMMANDS,
    checks::COMMANDS,
    reports::COMMANDS,
    queries::COMMANDS,
    units::COMMANDS,
    procedures::COMMANDS,
    cells::COMMANDS,
    edits::COMMANDS,
];

/// What OpenSTA's procedures give for a time that does not exist.
const NO_TIME: f64 = 1e30;

/// The table's command of this name, with another handler.
const fn amended(name: &str, run: fn(&mut Session, &Args) -> Result<Value>) -> Command {
    let (mut family, mut at) = (0, 0);
    loop {
        match FAMILIES[family].commands.split_at(at).1.first() {
            Some(command) if command.name.eq_ignore_ascii_case(name) => return Command { run: Some(run), ..*command },
            Some(_) => at += 1,
            None => (family, at) = (family + 1, 0),
        }
    }
}

/// Runs the table's own handler of an amended command.
fn as_usual(session: &mut Session, args: &Args) -> Result<Value> {
    let mut commands = FAMILIES.iter().flat_map(|family| family.commands);
    let run = commands.find(|command| command.name == args.command_name()).and_then(|command| command.run);
    run.ok_or_else(|| Diagnostic::error(format!("unknown command `{}`", args.command_name())))?(session, args)
}

/// A procedure that takes its arguments by position alone.
macro_rules! procedure {
    ($name:literal($($param:literal),* $(; $($optional:literal),*)?) $summary:literal, $run:expr) => {
        $crate::command::Command::new($name, $summary, $run).params(&[
            $($crate::command::Param::required($param, $crate::command::Kind::Any, ""),)*
            $($($crate::command::Param::optional($optional, $crate::command::Kind::Any, ""),)*)?
        ])
    };
}
use procedure;

/// Procedures and methods work in seconds, farads and ohms, whatever the units of commands.
fn seconds(time: Time) -> Value {
    if time.is_finite() { f64::from(time.0) * 1e-12 + 0.0 } else { NO_TIME.copysign(time.0.into()) }.into()
}

/// What stands for no object.
fn or_null(value: Option<impl Into<Value>>) -> Value {
    value.map(Into::into).filter(|value| *value != Value::Unit).unwrap_or_else(|| "NULL".into())
}
