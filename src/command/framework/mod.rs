//! What a command is made of: its declaration, its arguments, its session and the value that it returns.

mod args;
mod declare;
mod identity;
mod parse;
mod record;
mod report;
mod session;
mod value;

pub use args::{Args, FromArg};
pub use declare::{Command, Example, Form, Kind, Output, Param};
pub use parse::{Word, expand_home};
pub use record::{Record, SharedRecord};
pub use session::{Dialect, Preferences, Session};
pub use value::{Object, ObjectKind, Value};
