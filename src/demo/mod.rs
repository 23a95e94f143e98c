//! The built-in demo: a library generated from a delay model, and a multiplier that needs sizing to meet its clock.

mod cells;
mod circuit;
mod constraints;
mod floorplan;
mod liberty;
mod multiplier;
#[cfg(test)]
mod random;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::LazyLock;

#[cfg(test)]
pub use random::random;

use crate::base::{Id, Result, Time, Warnings};
use crate::design::Database;
use crate::format::input::Source;
use crate::format::{self, output};
use crate::library::CornerId;
use floorplan::Floorplan;

const PERIOD: Time = Time(400.0);

/// The demo library as a Liberty file.
pub fn liberty() -> &'static str {
    static TEXT: LazyLock<String> = LazyLock::new(|| text(liberty::write));
    &TEXT
}

fn text(write: impl FnOnce(&mut String) -> std::fmt::Result) -> String {
    let mut text = String::new();
    write(&mut text).expect("a string takes any text");
    text
}

/// Loads the library, the multiplier, its constraints and its parasitics.
pub fn load(db: &mut Database) -> Result<()> {
    build(db, multiplier::verilog(), PERIOD).map(drop)
}

/// As `load`, with the placement too. The wires are then estimates that follow it.
pub fn load_placed(db: &mut Database) -> Result<()> {
    let (plan, warnings) = (build(db, multiplier::verilog(), PERIOD)?, &mut Warnings::default());
    let technology = format::lef::parse("demo.lef", &text(floorplan::write_lef), &db.layout.technology, warnings)?;
    db.edit_layout(|layout| layout.technology = technology.into());
    let def = text(|out| plan.write_def(out, db));
    let placed = format::def::parse("demo.def", def, &db.layout, &db.netlist, &db.libraries, warnings)?;
    db.edit_layout(|layout| {
        *layout = placed;
        (layout.wire_rc, layout.estimates_wires) = (Some(floorplan::WIRE_RC), true);
    });
    Ok(())
}

fn build(db: &mut Database, verilog: String, period: Time) -> Result<Floorplan> {
    let warnings = &mut Warnings::default();
    if db.libraries.libraries.is_empty() {
        for (library, cells) in format::liberty::read(Source::from_text("demo.lib", liberty()), warnings)? {
            db.add_library(library, cells);
        }
    }
    let top = verilog.split(' ').nth(1).map(str::to_owned);
    db.modules.read(Source::from_text("demo.v", verilog), warnings)?;
    db.link(top.as_deref(), warnings)?;
    constraints::apply(db, period);
    let plan = Floorplan::new(db);
    let parasitics = plan.parasitics(db);
    db.corners.ids().for_each(|corner| db.replace_parasitics(corner, parasitics.clone()));
    Ok(plan)
}

/// Writes demo.lib, .v, .sdc, .spef, .lef and .def into a folder that exists.
pub fn write(folder: &Path) -> Result<()> {
    let (mut db, verilog) = (Database::default(), multiplier::verilog());
    let plan = build(&mut db, verilog.clone(), PERIOD)?;
    output::write_text(folder.join("demo.lib"), liberty())?;
    output::write_text(folder.join("demo.v"), &verilog)?;
    output::write_text(folder.join("demo.sdc"), &constraints::sdc(PERIOD))?;
    let parasitics = &db.corners[CornerId::new(0)].parasitics;
    output::write(folder.join("demo.spef"), |out| format::spef::write(out, &db.netlist, &db.libraries, parasitics))?;
    output::write_text(folder.join("demo.lef"), &text(floorplan::write_lef))?;
    output::write_text(folder.join("demo.def"), &text(|out| plan.write_def(out, &db)))
}
