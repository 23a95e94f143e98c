//! Saved sessions.

use std::path::Path;

use super::annotation::LastReads;
use crate::base::Result;
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::design::Contents;
use crate::format::checkpoint::{self, Checkpoint};
use crate::format::output;

pub const SAVE_SESSION: Command = Command::new(
    "save_session",
    "Save the libraries and the design in one file.",
    save_session,
)
.details(
    "The file holds the libraries, corners, netlist, constraints, parasitics, placement and switching activity. \
         It does not hold script variables, snapshots, unlinked modules or the history for `undo`.",
)
.params(&[Param::required("file", Kind::File(&["session"]), "The file. A name that ends in `.gz` is packed.")])
.examples(&[Example::new("tiny", "save_session tiny.session")]);

fn save_session(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_libraries()?;
    let sections = session.db.to_sections()?;
    output::write(args.get::<&Path>("file")?, |out| checkpoint::write(out, &sections))?;
    Ok(Value::Unit)
}

pub const RESTORE_SESSION: Command =
    Command::new("restore_session", "Replace the libraries and the design with saved ones.", restore_session)
        .params(&[Param::required("file", Kind::File(&["session"]), "A file from `save_session`.")])
        .examples(&[Example::new("tiny", "save_session tiny.session\nrestore_session tiny.session")]);

fn restore_session(session: &mut Session, args: &Args) -> Result<Value> {
    let contents = Contents::from_checkpoint(&Checkpoint::open(args.get("file")?)?)?;
    session.db.replace_contents(contents);
    *session.state.get_mut() = LastReads::default();
    Ok(Value::Unit)
}
