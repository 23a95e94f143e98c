//! Gives instances other cells.

use super::common::{self, CELLS, chosen_cell, lib_cell};
use crate::base::{Diagnostic, Result};
use crate::command::ObjectKind::{Cell, LibCell};
use crate::command::{Args, Command, Example, Kind, Object, Param, Session, Value, objects};
use crate::design::Database;
use crate::library::CellId;
use crate::optimize::Swaps;

pub const SIZE_CELL: Command =
    Command::new("size_cell", "Give instances another cell of the same function.", |s, a| resize(s, a, check_size))
        .details("Only the timing that the change reaches is worked out again.")
        .params(&[CELLS, lib_cell("A cell with the same pins and function.")])
        .examples(
            &[Example::new("tiny", "size_cell u2 INV_X2\nget_attribute [get_cells u2] ref_name").shows("INV_X2")],
        );

pub const REPLACE_CELL: Command =
    Command::new("replace_cell", "Give instances any cell with the same pins.", |s, a| resize(s, a, check_pins))
        .aliases(&["swap_cell"])
        .details("Unlike `size_cell`, it may change the logic.")
        .params(&[CELLS, lib_cell("A cell with the same pins.")])
        .examples(&[
            Example::new("tiny", "replace_cell u1 NOR2_X1\nget_attribute [get_cells u1] ref_name").shows("NOR2")
        ]);

fn refusal(db: &Database, old: CellId, new: CellId, differing: &str) -> Diagnostic {
    let [old, new] = [old, new].map(|cell| &db.libraries.cells[cell].name);
    Diagnostic::error(format!("`{new}` cannot replace `{old}`: their {differing} differ"))
}

fn check_pins(db: &Database, old: CellId, new: CellId) -> Result<()> {
    match db.libraries.cells[old].has_pins_of(&db.libraries.cells[new]) {
        true => Ok(()),
        false => Err(refusal(db, old, new, "pins")),
    }
}

/// The function of a macro is unknown, so there the user's word is taken.
pub fn check_size(db: &Database, old: CellId, new: CellId) -> Result<()> {
    check_pins(db, old, new)?;
    match Swaps::are_alike(&db.libraries.cells[old], &db.libraries.cells[new]) {
        Some(false) => Err(refusal(db, old, new, "functions").hint("`replace_cell` changes the logic")),
        _ => Ok(()),
    }
}

fn resize(session: &mut Session, args: &Args, check: fn(&Database, CellId, CellId) -> Result<()>) -> Result<Value> {
    let (insts, cell) = (common::insts(session, args.get("cells")?)?, chosen_cell(session, args)?);
    insts.iter().try_for_each(|inst| check(&session.db, session.db.netlist.insts[*inst].cell, cell))?;
    for inst in insts {
        if session.db.netlist.insts[inst].cell != cell {
            common::warn_if_dont_touch(session, inst);
            common::warn_if_annotated(session, session.db.netlist.inst_pins(inst));
            session.db.resize(inst, cell);
        }
    }
    Ok(Value::Unit)
}

pub const GET_ALTERNATIVES: Command = Command::new(
    "get_alternative_lib_cells",
    "Find the cells that an optimiser may put in a cell's place.",
    alternatives,
)
.details("They come from the least leaky. Cells marked dont_use, and clock and delay cells, are left out.")
.params(&[Param::required("cell", Kind::Objects(&[Cell, LibCell]), "An instance or a library cell.")])
.examples(&[Example::new("tiny", "get_alternative_lib_cells u2").shows("INV_X4")]);

fn alternatives(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let cell = match objects::one(session, args.get("cell")?, &[Cell, LibCell])? {
        Object::Inst(inst) => session.db.netlist.insts[inst].cell,
        Object::LibCell(cell) => objects::linked_cell(session, cell),
        other => return Err(objects::not_leaf(&session.db, other)),
    };
    let swaps = Swaps::new(&session.db);
    Ok(Value::objects(swaps.of(cell).iter().filter(|other| **other != cell).map(|other| Object::LibCell(*other))))
}
