//! The built-in demo.

use std::path::Path;

use super::annotation::LastReads;
use crate::base::{Diagnostic, Result};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::demo;

pub const LOAD_DEMO: Command = Command::new("load_demo", "Load the built-in library and design.", load_demo)
    .details(
        "The design is a pipelined 20-bit multiplier with a clock tree, constraints and RC parasitics. \
         It fails its clock until it is sized. The library has several sizes of each cell in three threshold voltages.",
    )
    .params(&[Param::flag("placed", "Load its placement too, with wires that follow it.")])
    .examples(&[Example::new("", "load_demo\nreport_annotated_parasitics").shows("RC trees")]);

fn load_demo(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &mut session.db;
    if db.libraries.libraries.values().iter().any(|library| library.name != "demo") {
        let error = Diagnostic::error("the demo cannot be mixed with other libraries");
        return Err(error.hint("start a new shell with `slackline --demo`"));
    }
    if args.flag("placed") { demo::load_placed(db) } else { demo::load(db) }?;
    *session.state.get_mut() = LastReads::default();
    Ok(Value::Unit)
}

pub const WRITE_DEMO: Command = Command::new("write_demo", "Write the built-in demo as ordinary files.", write_demo)
    .details("They are demo.lib, demo.v, demo.sdc, demo.spef, demo.lef and demo.def. The top module is `multiplier`.")
    .params(&[Param::required("folder", Kind::File(&[]), "Where to put them. It is made if need be.")])
    .examples(&[Example::new("", "write_demo demo\nread_liberty demo/demo.lib")]);

fn write_demo(_session: &mut Session, args: &Args) -> Result<Value> {
    let folder: &Path = args.get("folder")?;
    std::fs::create_dir_all(folder).map_err(|error| crate::format::output::unwritable(folder, &error))?;
    demo::write(folder)?;
    Ok(Value::Unit)
}
