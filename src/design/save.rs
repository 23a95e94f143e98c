//! Splits the database's contents into the sections of a checkpoint, and puts them together again.
//!
//! The netlist comes first, then the corners, then all that is small, and then the library cells a few at a time.

use rayon::prelude::*;

use super::{Contents, Database, Modes};
use crate::base::{Result, since_format_2};
use crate::format::checkpoint::{Checkpoint, encode};
use crate::library::{Cell, Libraries};
use crate::netlist::{NetId, Netlist};

const FIRST_CELL_SECTION: usize = 3;
const CELLS_PER_SECTION: usize = 4;

/// With the pairs of nets between which edits have moved pins.
#[derive(serde::Deserialize)]
struct EditedNetlist(Netlist, #[serde(deserialize_with = "since_format_2")] Vec<(NetId, NetId)>);

#[derive(serde::Deserialize)]
struct SavedModes(#[serde(deserialize_with = "since_format_2")] Modes);

impl Database {
    pub fn to_sections(&self) -> Result<Vec<Vec<u8>>> {
        let Contents { libraries, corners, netlist, constraints, modes, layout, activity, calculator } = &self.contents;
        let moves = self.moves();
        let cells: Vec<&[Cell]> = libraries.cells.values().chunks(CELLS_PER_SECTION).collect();
        let section = |at| match at {
            0 => encode(&(netlist, &moves)),
            1 => encode(corners),
            2 => encode(&(&libraries.libraries, constraints, layout, activity, calculator, modes)),
            _ => encode(&cells[at - FIRST_CELL_SECTION]),
        };
        (0..FIRST_CELL_SECTION + cells.len()).into_par_iter().with_max_len(1).map(section).collect()
    }
}

impl Contents {
    pub fn from_checkpoint(file: &Checkpoint) -> Result<Self> {
        let cells =
            || (FIRST_CELL_SECTION..file.section_count()).into_par_iter().with_max_len(1).map(|at| file.decode(at));
        let (netlist, (corners, (small, cells))) = rayon::join(
            || file.decode(0),
            || rayon::join(|| file.decode(1), || (file.decode(2), cells().collect::<Vec<Result<Vec<Cell>>>>())),
        );
        let (netlist, corners, (libraries, constraints, layout, activity, calculator, SavedModes(modes))) =
            (netlist?, corners?, small?);
        let EditedNetlist(mut netlist, moves) = netlist;
        netlist.earlier_moves = moves;
        let cells = cells.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        let mut contents = Self {
            libraries: Libraries::from_parts(libraries, cells),
            corners,
            netlist,
            constraints,
            modes,
            layout,
            activity,
            calculator,
        };
        contents.choose_libraries();
        let mut modes = contents.corners.values().iter().map(|corner| corner.mode).chain([contents.modes.current()]);
        if contents.corners.is_empty() || modes.any(|mode| contents.modes.get(mode).is_none()) {
            return Err(file.damaged("it lacks a corner or a mode"));
        }
        Ok(contents)
    }
}
