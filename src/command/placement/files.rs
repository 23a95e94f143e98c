//! `read_lef`, `read_def` and `write_def`.

use std::path::Path;

use crate::base::Result;
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::format::input::{FileKind, read_text};
use crate::format::{def, lef, output};
use crate::optimize::physical;

pub const READ_LEF: Command = Command::new("read_lef", "Read sites and cell outlines from a LEF file.", read_lef)
    .details(
        "Read the technology and each cell library, in any order, before `read_def`. A site or macro that is \
         defined twice keeps its first definition. Routing layers and rules are skipped.",
    )
    .params(&[Param::required("file", Kind::File(&["lef", "tlef"]), "The LEF file, plain or gzip.")])
    .examples(&[Example::new("tiny", "read_lef tiny.lef")]);

fn read_lef(session: &mut Session, args: &Args) -> Result<Value> {
    let path: &Path = args.get("file")?;
    let (text, known) = (read_text(path, FileKind::Lef)?, &session.db.layout.technology);
    let technology = lef::parse(&path.to_string_lossy(), &text, known, &mut session.warnings)?;
    session.db.edit_layout(|layout| layout.technology = technology.into());
    Ok(Value::Unit)
}

pub const READ_DEF: Command =
    Command::new("read_def", "Read the placement of the linked design from a DEF file.", read_def)
        .details(
            "The DEF must have every instance of the netlist, with the same cell and the same connections. It may \
         also have fillers, taps and other components with no logic. It replaces any earlier placement.",
        )
        .params(&[
            Param::flag("incremental", "Keep the placement, and only move the components that the file has."),
            Param::required("file", Kind::File(&["def"]), "The DEF file, plain or gzip."),
        ])
        .examples(&[Example::new("tiny", "read_lef tiny.lef\nread_def tiny.def\ncheck_placement").shows("is legal")]);

fn read_def(session: &mut Session, args: &Args) -> Result<Value> {
    let (db, path) = (&mut session.db, args.get::<&Path>("file")?);
    db.require_design()?;
    let (text, was_estimated) = (read_text(path, FileKind::Def)?, db.layout.estimates_wires);
    let (file, warnings) = (path.to_string_lossy(), &mut session.warnings);
    if args.flag("incremental") {
        let places = def::parse_increment(&file, &text, &physical::die(db)?, warnings)?;
        places.into_iter().for_each(|(inst, place)| db.set_place(inst, place));
    } else {
        let layout = def::parse(&file, text, &db.layout, &db.netlist, &db.libraries, warnings)?;
        db.edit_layout(|old| *old = layout);
    }
    if was_estimated {
        physical::estimate_wires(db)?;
    }
    Ok(Value::Unit)
}

pub const WRITE_DEF: Command = Command::new("write_def", "Write the DEF that was read, brought up to date.", write_def)
    .details(
        "Only the components and nets that have changed are rewritten; all else is copied as it was read. \
         A routed net whose pins have moved loses its routing, with a warning.",
    )
    .params(&[Param::required("file", Kind::File(&["def"]), "The file to write. A name ending in .gz is packed.")])
    .examples(&[Example::new("tiny_placed", "write_def placed.def")]);

fn write_def(session: &mut Session, args: &Args) -> Result<Value> {
    let pieces = def::write(&physical::die(&session.db)?, &mut session.warnings)?;
    output::write(args.get::<&Path>("file")?, |out| {
        pieces.iter().try_for_each(|piece| out.write_all(piece.as_bytes()))
    })?;
    Ok(Value::Unit)
}
