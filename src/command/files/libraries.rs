//! Libraries and the corners that they serve.

use std::path::Path;

use super::watch;
use crate::base::{Bound, Diagnostic, Result};
use crate::command::{Args, Command, Dialect, Example, Kind, Param, Session, Value};
use crate::format::input::FileKind;
use crate::format::liberty;
use crate::library::Library;

pub const READ_LIBERTY: Command = Command::new("read_liberty", "Read cell libraries.", read_liberty)
    .aliases(&["read_lib"])
    .details(
        "Each file has its own units. Commands and reports use those of the first library read. \
         Where libraries for the same corner and bound share a cell's name, the first is used.",
    )
    .params(&[
        Param::option("corner", Kind::Text, "Use it only at this corner of `define_corners`."),
        Param::flag("min", "Use it only for early (hold) timing."),
        Param::flag("max", "Use it only for late (setup) timing."),
        Param::required("files", Kind::File(&["lib"]), "Liberty files, plain or gzip.").repeatable(),
    ])
    .examples(&[Example::new("", "read_liberty tiny.lib")]);

fn read_liberty(session: &mut Session, args: &Args) -> Result<Value> {
    let corner = args.opt("corner")?.map(|name| session.db.find_corner(name)).transpose()?;
    let bound = match (args.flag("min"), args.flag("max")) {
        (true, false) => Some(Bound::Early),
        (false, true) => Some(Bound::Late),
        _ => None,
    };
    let mut read = Vec::new();
    for path in args.all::<&Path>("files")? {
        let (source, has_state_pins) =
            (watch::open(session, path, FileKind::Liberty)?, session.dialect == Dialect::OpenSta);
        read.extend(liberty::read_as(source, has_state_pins, &mut session.warnings)?);
    }
    for (library, cells) in read {
        let known = &session.db.libraries;
        let is_rival = |other: &Library| (other.corner, other.bound) == (corner, bound);
        let mut hidden = cells
            .iter()
            .filter(|cell| known.variants(&cell.name).iter().any(|id| known.library_of(*id).is_some_and(is_rival)));
        // Scripts for OpenSTA read the libraries of all scenes before they define any.
        if let Some(first) = hidden.next().filter(|_| session.dialect != Dialect::OpenSta) {
            let message = format!(
                "{} cells of `{}`, such as `{}`, are already defined; the first definitions stay",
                1 + hidden.count(),
                library.file,
                first.name
            );
            let hint = "to time with both, read them with `-min` and `-max`, or each with its `-corner`";
            session.warn("liberty-duplicate-cell", Diagnostic::error(message).hint(hint));
        }
        let has_cell = |name: &String| cells.iter().any(|cell| cell.name == *name);
        let boxes = session.db.libraries.cells.values().iter().filter(|cell| cell.library.is_none());
        if let Some(name) =
            boxes.map(|cell| &cell.name).find(|name| has_cell(name) && session.db.libraries.find(name).is_none())
        {
            let warning = Diagnostic::error(format!("`{name}` was linked as a black box and stays one"));
            session.warn("black-box", warning.hint("run `link_design` again"));
        }
        session.db.add_library(Library { corner, bound, ..library }, cells);
    }
    crate::command::sdc::settings::settle_units(session);
    Ok(Value::Unit)
}

pub const DEFINE_CORNERS: Command = Command::new("define_corners", "Name the operating corners.", define_corners)
    .details("Run it before `read_liberty -corner` and `read_spef -corner`. Until then there is one corner, `default`.")
    .params(&[Param::required("names", Kind::List, "The corners' names.").repeatable()])
    .examples(&[Example::new("", "define_corners slow fast\nread_liberty -corner slow tiny.lib")]);

fn define_corners(session: &mut Session, args: &Args) -> Result<Value> {
    let names = args.all::<Vec<String>>("names")?.concat();
    if names.is_empty() {
        return Err(Diagnostic::error("define_corners needs at least one name"));
    }
    if let Some((_, name)) = names.iter().enumerate().find(|(at, name)| names[..*at].contains(name)) {
        return Err(Diagnostic::error(format!("corner `{name}` is named twice")));
    }
    if let Some(library) = session.db.libraries.libraries.values().iter().find(|library| library.corner.is_some()) {
        let error = Diagnostic::error(format!("library `{}` already belongs to a corner", library.name));
        return Err(error.hint("run `define_corners` once, before `read_liberty -corner`"));
    }
    session.db.define_corners(&names);
    Ok(Value::Unit)
}
