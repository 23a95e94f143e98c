//! Netlists and lists of sizes.

use std::path::Path;

use hashbrown::HashSet;

use super::annotation::LastReads;
use super::watch;
use crate::base::{Diagnostic, Result};
use crate::command::Dialect;
use crate::command::eco::check_size;
use crate::command::objects::{ChosenDesign, Pattern, Syntax, lib_cells, linked_cell};
use crate::command::{Args, Command, Example, Kind, ObjectKind, Param, Session, Value};
use crate::format::input::FileKind;
use crate::format::verilog::{self, Contents, Modules};
use crate::format::{output, sizes};
use crate::library::CellId;

pub const READ_VERILOG: Command = Command::new("read_verilog", "Read gate-level netlists.", read_verilog)
    .details(
        "It reads modules, and `link_design` makes a design of them. A module replaces an earlier one of its name.",
    )
    .params(&[Param::required("files", Kind::File(&["v", "vg", "sv"]), "Structural Verilog files, plain or gzip.")
        .repeatable()])
    .examples(&[Example::new("", "read_liberty tiny.lib\nread_verilog tiny.v\nlink_design")]);

fn read_verilog(session: &mut Session, args: &Args) -> Result<Value> {
    let mut modules = Modules::default();
    for path in args.all::<&Path>("files")? {
        modules.read(watch::open(session, path, FileKind::Verilog)?, &mut session.warnings)?;
        crate::command::objects::note_netlist(session, path);
    }
    session.db.modules.extend(modules, &mut session.warnings)?;
    Ok(Value::Unit)
}

pub const LINK_DESIGN: Command =
    Command::new("link_design", "Build the design from a top module and the libraries.", link_design)
        .aliases(&["link"])
        .details(
            "It replaces the present design, with its constraints and parasitics. \
         A cell that no library or module defines becomes a black box, with one warning.",
        )
        .params(&[Param::optional("top", Kind::Text, "The top module. By default, the one module that no other uses.")])
        .examples(&[Example::new("", "read_liberty tiny.lib\nread_verilog tiny.v\nlink_design tiny")]);

fn link_design(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_libraries()?;
    let chosen = session.state.get::<ChosenDesign>().and_then(|chosen| chosen.0.as_deref());
    session.db.link(args.opt("top")?.or(chosen), &mut session.warnings)?;
    *session.state.get_mut() = LastReads::default();
    Ok(Value::Unit)
}

pub const WRITE_VERILOG: Command = Command::new("write_verilog", "Write the netlist.", write_verilog)
    .details(
        "By default it is one flat module, in which hierarchical names are escaped; as `sta` and `pt_shell` it has its modules. \
         Connections are by name, and supply pins are left out unless they are asked for.",
    )
    .params(&[
        Param::flag("hierarchy", "Keep the modules. Those that edits have made differ get names of their own."),
        Param::flag(
            "include_pwr_gnd",
            "Connect supply pins as the netlist did. A new cell takes its driver's supplies.",
        ),
        Param::option("remove_cells", Kind::Objects(&[ObjectKind::LibCell]), "Leave out the instances of these cells."),
        Param::required("file", Kind::File(&["v"]), "The file. A name that ends in `.gz` is packed."),
    ])
    .examples(&[
        Example::new("tiny", "write_verilog sized.v"),
        Example::new("features", "insert_buffer a/x/A BUF\nwrite_verilog -hierarchy modules.v"),
    ]);

fn write_verilog(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let left_out = args.opt("remove_cells")?.map(|cells| named_cells(session, cells)).transpose()?.unwrap_or_default();
    let (db, contents) = (
        &session.db,
        Contents {
            has_supplies: args.flag("include_pwr_gnd"),
            left_out,
            is_stacked: session.dialect == Dialect::OpenSta,
        },
    );
    if contents.has_supplies && db.netlist.supplies.is_empty() {
        let message = "the netlist that was linked connects no supply pin, so none is written";
        session.warnings.warn("verilog-no-supplies", || Diagnostic::error(message));
    }
    output::write(args.get::<&Path>("file")?, |out| {
        match args.flag("hierarchy") || session.dialect != Dialect::Native {
            true => verilog::write_hierarchy(out, &db.netlist, &db.libraries, &db.moves(), &contents),
            false => verilog::write_flat(out, &db.netlist, &db.libraries, &contents),
        }
    })?;
    Ok(Value::Unit)
}

/// Fillers and taps are often black boxes, which only a name or a pattern of names can find.
fn named_cells(session: &mut Session, cells: &Value) -> Result<HashSet<CellId>> {
    let mut found = HashSet::new();
    for item in cells.items() {
        let pattern = item.as_str().map(|name| Pattern::new(name, Syntax::default())).transpose()?;
        let cells = &session.db.libraries.cells;
        let is_named = |cell: &CellId| pattern.as_ref().is_some_and(|pattern| pattern.matches(&cells[*cell].name));
        let mut named: Vec<CellId> = cells.ids().filter(is_named).collect();
        if named.is_empty() {
            named = lib_cells(session, &item)?;
        }
        found.extend(named.into_iter().map(|cell| linked_cell(session, cell)));
    }
    Ok(found)
}

pub const WRITE_SIZES: Command =
    Command::new("write_sizes", "Write each instance and its cell, one to a line.", write_sizes)
        .params(&[Param::required(
            "file",
            Kind::File(&["sizes", "size"]),
            "The file. A name that ends in `.gz` is packed.",
        )])
        .examples(&[Example::new("tiny", "write_sizes tiny.sizes")]);

fn write_sizes(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &session.db;
    db.require_design()?;
    output::write(args.get::<&Path>("file")?, |out| sizes::write(out, &db.netlist, &db.libraries))?;
    Ok(Value::Unit)
}

pub const READ_SIZES: Command = Command::new("read_sizes", "Give instances the cells that a file lists.", read_sizes)
    .details(
        "Each line is an instance and a cell with the same pins and function as its present one. `#` starts a comment. \
         If any line is wrong, nothing changes.",
    )
    .params(&[Param::required(
        "file",
        Kind::File(&["sizes", "size"]),
        "A file as `write_sizes` writes it, plain or gzip.",
    )])
    .examples(&[Example::new("tiny", "write_sizes tiny.sizes\nread_sizes tiny.sizes")]);

fn read_sizes(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &session.db;
    db.require_design()?;
    let check = |old, new| check_size(db, old, new);
    let changes = sizes::read(
        watch::open(session, args.get::<&Path>("file")?, FileKind::Text)?,
        &db.netlist,
        &db.libraries,
        check,
    )?;
    changes.into_iter().for_each(|(inst, cell)| session.db.resize(inst, cell));
    Ok(Value::Unit)
}

pub const REMOVE_DESIGN: Command =
    Command::new("remove_design", "Forget the design and its Verilog. The libraries stay.", |session, _| {
        session.db.set_netlist(crate::netlist::Netlist::default());
        session.db.modules = Default::default();
        *session.state.get_mut() = LastReads::default();
        *session.state.get_mut() = ChosenDesign::default();
        Ok(Value::Unit)
    })
    .params(&[Param::flag("all", "There is only one.")])
    .examples(&[Example::new("tiny", "remove_design -all\nread_verilog tiny.v\nlink_design tiny")]);
