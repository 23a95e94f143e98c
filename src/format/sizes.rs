//! Lists of sizes: an instance and its cell on each line.

use std::io::{self, Write};

use super::input::{Source, excerpt};
use crate::base::{Diagnostic, Location, Result};
use crate::library::{CellId, Libraries};
use crate::netlist::{InstId, Netlist};

pub fn write(out: &mut dyn Write, netlist: &Netlist, libraries: &Libraries) -> io::Result<()> {
    let cell = |inst| &libraries.cells[netlist.insts[inst].cell].name;
    netlist.live_insts().try_for_each(|inst| writeln!(out, "{} {}", netlist.inst_name(inst), cell(inst)))
}

/// Each instance in the file with its new cell. `check` says whether one cell may replace another.
pub fn read(
    source: Source,
    netlist: &Netlist,
    libraries: &Libraries,
    mut check: impl FnMut(CellId, CellId) -> Result<()>,
) -> Result<Vec<(InstId, CellId)>> {
    let file = source.name().clone();
    let mut changes = Vec::new();
    for (line, number) in source.into_text()?.lines().zip(1..) {
        let fault = |message: String| Diagnostic::error(message).at(Location::new(file.clone(), number));
        let mut words = line.split_ascii_whitespace();
        let Some(name) = words.next() else { continue };
        let found = netlist.find_inst(name).or_else(|| netlist.find_inst(&name.replace('\\', "")));
        if found.is_none() && name.starts_with('#') {
            continue;
        }
        let (Some(cell_name), None) = (words.next(), words.next().filter(|extra| !extra.starts_with('#'))) else {
            return Err(fault(format!("expected an instance and a cell, found `{}`", excerpt(line))));
        };
        let inst = found.ok_or_else(|| fault(format!("no instance named `{}`", excerpt(name))))?;
        let old = netlist.insts[inst].cell;
        if libraries.cells[old].name == cell_name {
            changes.push((inst, old));
            continue;
        }
        let known = libraries.linkable().map(|cell| libraries.cells[cell].name.as_str());
        let cell = libraries
            .find(cell_name)
            .ok_or_else(|| fault(format!("no cell named `{}`", excerpt(cell_name))).suggest(cell_name, known))?;
        check(old, cell).map_err(|error| error.at(Location::new(file.clone(), number)))?;
        changes.push((inst, cell));
    }
    match changes.is_empty() {
        true => Err(Diagnostic::error("the file holds no sizes").at(Location::new(file, 0))),
        false => Ok(changes),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::Database;

    fn tiny() -> Database {
        Database::from_text(include_str!("../../tests/data/tiny.lib"), include_str!("../../tests/data/tiny.v"), "")
    }

    const SIZES: &str = "# sizes\n\n\\u1\tNAND2_X2 # faster\r\nu2 INV_X4";

    #[test]
    fn takes_comments_and_escapes_and_names_a_wrong_line() {
        let db = tiny();
        let parse = |text: &str| read(Source::from_text("f", text), &db.netlist, &db.libraries, |_, _| Ok(()));
        let named = |(inst, cell)| (db.netlist.inst_name(inst), db.libraries.cells[cell].name.as_str());
        assert_eq!(
            parse(SIZES).unwrap().into_iter().map(named).collect::<Vec<_>>(),
            [("u1", "NAND2_X2"), ("u2", "INV_X4")]
        );
        assert_eq!(parse("u2 INV_X1\nu9 INV_X1").unwrap_err().to_string(), "f:2: error: no instance named `u9`");
        assert_eq!(parse("u2").unwrap_err().to_string(), "f:1: error: expected an instance and a cell, found `u2`");
    }

    #[test]
    fn fuzz_sizes() {
        let db = tiny();
        crate::format::fuzz::run(&[SIZES], |bytes| {
            drop(read(Source::from_text("f", String::from_utf8_lossy(bytes)), &db.netlist, &db.libraries, |_, _| {
                Ok(())
            }));
        });
    }
}
