//! Reads Liberty libraries: NLDM timing, power and logic.

mod arcs;
mod cell;
mod clocks;
mod conditions;
mod function;
mod header;
#[cfg(test)]
mod peer;
mod pins;
mod syntax;
mod table;
#[cfg(test)]
mod tests;
mod unread;
mod wire_load;

use std::sync::{PoisonError, RwLock};

use hashbrown::HashSet;

use super::input::{Block, Halt, Source, excerpt};
use super::number::whole_number;
use crate::base::{Diagnostic, Location, Result, Warnings};
use crate::library::{Cell, Library};
use cell::CellReader;
use header::Header;
use syntax::{Item, Parser, Statement};
use table::Tables;
use unread::Unread;

/// Each library of the file, which nearly always has one, with its cells.
pub fn read(source: Source, warnings: &mut Warnings) -> Result<Vec<(Library, Vec<Cell>)>> {
    read_as(source, false, warnings)
}

/// With `has_state_pins`, each variable of an `ff` or `latch` group is also an internal pin, as in OpenSTA.
pub fn read_as(source: Source, has_state_pins: bool, warnings: &mut Warnings) -> Result<Vec<(Library, Vec<Cell>)>> {
    let whole_file = Location::new(source.name().clone(), 0);
    let open = RwLock::new(Open { has_state_pins, ..Open::default() });
    let mut reader = Reader { open: &open, cells: Vec::new(), finished: Vec::new(), remarks: Remarks::default() };
    source.read_blocks(
        syntax::cut_before_cell,
        |block| read_cells(&open, block, 0),
        |block, run| reader.merge(block, run),
    )?;
    warnings.append(reader.remarks.warnings);
    reader.remarks.unread.warn(warnings);
    match reader.finished.is_empty() {
        true => Err(Diagnostic::error("the file holds no `library` group").at(whole_file)),
        false => Ok(reader.finished),
    }
}

/// What the user is told of a file that loads.
#[derive(Default)]
struct Remarks {
    warnings: Warnings,
    unread: Unread,
}

/// The library being read. `version` tells whether it has changed since a block's cells were read by it.
#[derive(Default)]
struct Open {
    header: Option<Header>,
    version: usize,
    has_state_pins: bool,
}

/// Cells that follow one another in a block.
#[derive(Default)]
struct Run {
    version: usize,
    cells: Vec<Cell>,
    remarks: Remarks,
    end: usize,
    /// Set if it ended at a fault, and not at a statement of another kind.
    halt: Option<Halt>,
}

fn read_cells(open: &RwLock<Open>, block: &Block, start: usize) -> Run {
    let open = open.read().unwrap_or_else(PoisonError::into_inner);
    let mut run = Run { version: open.version, end: start, ..Run::default() };
    let Some(header) = &open.header else { return run };
    let (mut parser, mut tables) = (Parser::new(block, start), Tables::new(block, header));
    loop {
        let cell = match parser.next() {
            Ok(Item::Statement(group)) if group.name == "cell" => {
                CellReader::read(group, block, header, &mut tables, &mut run.remarks).map_err(Halt::from)
            }
            Ok(_) => return run,
            Err(halt) => Err(halt),
        };
        match cell {
            Ok(cell) => run.cells.push(cell),
            Err(halt) => return Run { halt: Some(halt), ..run },
        }
        run.end = parser.at;
    }
}

struct Reader<'r> {
    open: &'r RwLock<Open>,
    cells: Vec<Cell>,
    finished: Vec<(Library, Vec<Cell>)>,
    remarks: Remarks,
}

impl Reader<'_> {
    fn merge(&mut self, block: &Block, mut run: Run) -> Result<usize> {
        if run.version != self.open.read().unwrap_or_else(PoisonError::into_inner).version {
            run = read_cells(self.open, block, 0);
        }
        loop {
            self.cells.append(&mut run.cells);
            self.remarks.warnings.append(run.remarks.warnings);
            self.remarks.unread.append(run.remarks.unread);
            let mut parser = Parser::new(block, run.end);
            match run.halt.map_or_else(|| parser.next(), Err) {
                Ok(Item::End) => break,
                Ok(item) => self.outside_cells(block, item)?,
                Err(halt) => return halt.at_statement(block, run.end),
            }
            run = read_cells(self.open, block, parser.at);
        }
        match &self.open.read().unwrap_or_else(PoisonError::into_inner).header {
            Some(header) if block.is_last => Err(block.cut_short(&format!("library `{}`", header.library.name))),
            _ => Ok(block.text.len()),
        }
    }

    fn outside_cells(&mut self, block: &Block, item: Item) -> Result<()> {
        let mut open = self.open.write().unwrap_or_else(PoisonError::into_inner);
        open.version += 1;
        let has_state_pins = open.has_state_pins;
        match (item, &mut open.header) {
            (Item::Open(group), None) => open.header = Some(Header::new(group.label(), block.file, has_state_pins)),
            (Item::Open(group), Some(_)) => {
                return Err(error(block, group.name, "a `library` group starts inside another".to_owned()));
            }
            (Item::Statement(statement), None) => {
                let stray =
                    error(block, statement.name, format!("`{}` is outside a `library` group", excerpt(statement.name)));
                return Err(if self.finished.is_empty() { stray } else { stray.hint("look for a `}` too many above") });
            }
            (Item::Statement(group), Some(header)) if group.name == "scaled_cell" => {
                let cell = CellReader::read(group, block, header, &mut Tables::new(block, header), &mut self.remarks)?;
                header.scaled_cells.push((group.arguments().nth(1).unwrap_or("").to_owned(), cell));
            }
            (Item::Statement(statement), Some(header)) => {
                let units = header.library.units;
                header.read(block, statement, &mut self.remarks.unread)?;
                if header.library.units != units && !self.cells.is_empty() {
                    return Err(error(
                        block,
                        statement.name,
                        format!("`{}` must come before the cells", statement.name),
                    ));
                }
            }
            (Item::Close | Item::End, header) => {
                if let Some(header) = header.take() {
                    self.finish(block, header);
                }
            }
        }
        Ok(())
    }

    fn finish(&mut self, block: &Block, header: Header) {
        let mut cells = std::mem::take(&mut self.cells);
        let mut names = HashSet::new();
        cells.retain(|cell| {
            let is_new = names.insert(cell.name.clone());
            if !is_new {
                let message = || format!("cell `{}` is defined twice; the first is used", cell.name);
                self.remarks.warnings.warn("liberty-duplicate-cell", || {
                    Diagnostic::error(message()).at(Location::new(block.file.clone(), 0))
                });
            }
            is_new
        });
        self.finished.push((header.finish(&mut cells), cells));
    }
}

/// `at` is a slice of the block's text.
fn error(block: &Block, at: &str, message: String) -> Diagnostic {
    Diagnostic::error(message).at(block.location_of(at))
}

fn number(block: &Block, field: Statement) -> Result<f64> {
    whole_number(field.value.trim()).ok_or_else(|| {
        error(block, field.name, format!("`{}` needs a number, not `{}`", field.name, excerpt(field.value)))
    })
}
