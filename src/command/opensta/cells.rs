//! The `sta::` procedures on libraries and their cells, for scripts that size by hand.

use std::path::Path;

use super::procedure;
use crate::base::Result;
use crate::command::{Args, Command, Object, ObjectKind, Session, Value, objects};
use crate::format::input::{self, FileKind};
use crate::format::output;
use crate::library::{Cell, CellId};
use crate::optimize::Swaps;

pub const COMMANDS: &[Command] = &[
    procedure!("sta::make_equiv_cells"("library") "Check a library. No script needs it.", |session, args| {
        objects::one(session, args.get("library")?, &[ObjectKind::Library]).map(|_| Value::Unit)
    }),
    procedure!("sta::find_equiv_cells"("cell") "Return the cells that behave as this one, the weakest first.", find_equivalents),
    procedure!("sta::equiv_cells"("cell", "other") "Return whether two cells behave alike.", |session, args| {
        compare(session, args, are_alike)
    }),
    procedure!("sta::equiv_cell_ports"("cell", "other") "Return whether two cells have the same pins.", |session, args| {
        compare(session, args, Cell::has_pins_of)
    }),
    procedure!("sta::equiv_cell_timing_arcs"("cell", "other") "Return whether two cells have the same arcs.", |session, args| {
        compare(session, args, have_same_arcs)
    }),
    procedure!("sta::write_liberty"("library", "file") "Write the text that a library was read from.", write_liberty),
    procedure!("sta::liberty_supply_exists"("name") "Return whether a cell has a supply pin of this name.", |session, args| {
        let name = session.text(args.get("name")?);
        Ok(session.db.libraries.cells.values().iter().any(|cell| cell.supply_pins.contains(&name)).into())
    }),
];

fn write_liberty(session: &mut Session, args: &Args) -> Result<Value> {
    let library = objects::one(session, args.get("library")?, &[ObjectKind::Library])?;
    let (source, target) = (objects::attribute(session, library, "filename")?, session.text(args.get("file")?));
    let text = input::read_text(Path::new(&session.text(&source)), FileKind::Liberty)?;
    output::write_text(Path::new(&target), &text).map(Value::from)
}

fn library_cell(session: &mut Session, value: &Value) -> Result<CellId> {
    match value {
        Value::Objects(objects) if let [Object::LibCell(cell)] = objects[..] => Ok(cell),
        name => objects::one_lib_cell(session, name),
    }
}

fn have_same_arcs(one: &Cell, other: &Cell) -> bool {
    fn arcs(cell: &Cell) -> impl Iterator<Item = impl PartialEq> {
        cell.arcs.iter().map(|arc| (&cell.pins[arc.from].name, &cell.pins[arc.to].name, arc.kind, arc.sense))
    }
    one.arcs.len() == other.arcs.len() && arcs(one).all(|arc| arcs(other).any(|same| same == arc))
}

/// Cells whose function is unknown are judged by their pins and arcs.
fn are_alike(one: &Cell, other: &Cell) -> bool {
    one.has_pins_of(other) && Swaps::are_alike(one, other).unwrap_or_else(|| have_same_arcs(one, other))
}

fn compare(session: &mut Session, args: &Args, test: fn(&Cell, &Cell) -> bool) -> Result<Value> {
    let (one, other) = (library_cell(session, args.get("cell")?)?, library_cell(session, args.get("other")?)?);
    Ok(test(&session.db.libraries.cells[one], &session.db.libraries.cells[other]).into())
}

fn find_equivalents(session: &mut Session, args: &Args) -> Result<Value> {
    let (own, libraries) = (library_cell(session, args.get("cell")?)?, &session.db.libraries);
    let is_wanted =
        |id: &CellId| !libraries.cells[*id].dont_use && are_alike(&libraries.cells[own], &libraries.cells[*id]);
    let (cells, mut found): (Vec<CellId>, _) = (libraries.linkable().filter(is_wanted).collect(), Vec::new());
    for cell in cells {
        let pins = session.db.libraries.cells[cell].pins.ids().collect::<Vec<_>>().into_iter();
        let mut resistances =
            pins.map(|pin| objects::attribute(session, Object::LibPin(cell, pin), "drive_resistance"));
        found.push((
            resistances.try_fold(0.0, |most, own| own.map(|own| own.as_number().unwrap_or(0.0).max(most)))?,
            cell,
        ));
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(Value::objects(found.into_iter().map(|(_, cell)| Object::LibCell(cell))))
}
