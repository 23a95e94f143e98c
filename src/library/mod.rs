//! Cell libraries as plain data, with every number in the units of `base`.

mod cell;
mod conditions;
mod function;
mod lookup;
mod symmetry;
mod wire_load;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

pub use cell::{
    Arc, ArcKind, Cell, CellPin, Direction, GeneratedClock, InternalPower, LeakageState, PinIndex, Sense, Storage,
    StorageKind,
};
pub use conditions::{Figure, KFactors, OperatingConditions, Pvt, Scalable, TreeType};
pub use function::Function;
pub use lookup::{Axis, Lookup};
pub use symmetry::{Exchange, partner};
pub use wire_load::{WireLoad, WireLoadMode, WireLoadSelection};

use crate::base::ByBound;
use crate::base::{Bound, ByEdge, Id, Table, Units, define_id, since_format_2};

define_id!(LibraryId);
define_id!(CellId);
define_id!(
    /// An operating corner. There is always at least one.
    CornerId
);

/// Where delays and slews are measured, as fractions of the supply.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Thresholds {
    pub input: ByEdge<f32>,
    pub output: ByEdge<f32>,
    pub slew_lower: ByEdge<f32>,
    pub slew_upper: ByEdge<f32>,
    /// A slew in a table, times this, is the time between the two slew thresholds.
    pub slew_derate: f32,
}

impl Default for Thresholds {
    fn default() -> Self {
        let both = ByEdge::both;
        Self { input: both(0.5), output: both(0.5), slew_lower: both(0.2), slew_upper: both(0.8), slew_derate: 1.0 }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Library {
    pub name: String,
    pub file: String,
    /// The corner and the bound that it serves; `None` serves all.
    pub corner: Option<CornerId>,
    pub bound: Option<Bound>,
    pub units: Units,
    pub thresholds: Thresholds,
    pub supply_volts: f32,
    pub wire_loads: Vec<WireLoad>,
    pub cells: Vec<CellId>,
    #[serde(deserialize_with = "since_format_2")]
    pub environment: Environment,
}

/// What a library says of the surroundings that its cells may work in.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Environment {
    /// Where the figures in its file hold.
    pub nominal: Pvt,
    pub conditions: Vec<OperatingConditions>,
    /// A place in `conditions`. Its cells are stored as they are there.
    pub default_conditions: Option<usize>,
    pub k_factors: KFactors,
    /// The name and the voltage of each supply.
    pub rails: Vec<(String, f32)>,
    pub wire_load_selections: Vec<WireLoadSelection>,
    pub wire_load_mode: WireLoadMode,
    /// The least noise below the supply, and above ground, that an `input_voltage` group says an input may misread.
    /// Each is a share of the supply.
    pub noise_limits: ByEdge<Option<f32>>,
}

impl Environment {
    pub fn default_conditions(&self) -> Option<&OperatingConditions> {
        self.conditions.get(self.default_conditions?)
    }
}

/// Every library read so far. Cells of one name in several libraries are variants of one cell.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Libraries {
    pub libraries: Table<LibraryId, Library>,
    pub cells: Table<CellId, Cell>,
    by_name: HashMap<String, Vec<CellId>>,
    /// By corner: the libraries that its scene names. They come before all others.
    #[serde(skip)]
    pub chosen: Vec<ByBound<Vec<LibraryId>>>,
}

impl Libraries {
    pub fn from_parts(libraries: Table<LibraryId, Library>, cells: Table<CellId, Cell>) -> Self {
        let mut by_name: HashMap<String, Vec<CellId>> = HashMap::new();
        for (id, cell) in cells.iter().filter(|(_, cell)| cell.library.is_some()) {
            by_name.entry_ref(&cell.name).or_default().push(id);
        }
        Self { libraries, cells, by_name, chosen: Vec::new() }
    }

    pub fn add(&mut self, library: Library, cells: Vec<Cell>) -> LibraryId {
        let id = self.libraries.push(library);
        for cell in cells {
            let name = cell.name.clone();
            let cell = self.cells.push(Cell { library: Some(id), ..cell });
            self.by_name.entry(name).or_default().push(cell);
            self.libraries[id].cells.push(cell);
        }
        id
    }

    /// Adds a cell that no library defines. It is not found by name.
    pub fn add_black_box(&mut self, cell: Cell) -> CellId {
        self.cells.push(Cell { library: None, ..cell })
    }

    /// Takes back the libraries and cells added since there were this many.
    pub fn truncate(&mut self, libraries: usize, cells: usize) {
        self.libraries.values_mut().truncate(libraries);
        self.cells.values_mut().truncate(cells);
        self.by_name.retain(|_, variants| {
            variants.retain(|cell| cell.index() < cells);
            !variants.is_empty()
        });
    }

    /// The cell that a netlist links to: the first read of that name.
    pub fn find(&self, name: &str) -> Option<CellId> {
        self.by_name.get(name).map(|variants| variants[0])
    }

    /// Every cell of that name, in the order read.
    pub fn variants(&self, name: &str) -> &[CellId] {
        self.by_name.get(name).map_or(&[], Vec::as_slice)
    }

    /// Every cell that `find` can return, in the order read.
    pub fn linkable(&self) -> impl Iterator<Item = CellId> + '_ {
        self.cells.iter().filter(|(id, cell)| self.find(&cell.name) == Some(*id)).map(|(id, _)| id)
    }

    /// The variant of `cell` from the library that serves this corner and bound most narrowly.
    pub fn variant(&self, cell: CellId, corner: CornerId, bound: Bound) -> CellId {
        let linked = &self.cells[cell];
        let Some(variants) = self.by_name.get(&linked.name).filter(|v| v.len() > 1 && linked.library.is_some()) else {
            return cell;
        };
        let misfit = |id: &CellId| {
            self.library_of(*id).map(|library| {
                let other_corner = library.corner.is_some_and(|own| own != corner);
                let other_bound = library.bound.is_some_and(|own| own != bound);
                let place = self.chosen_for(corner, bound).iter().position(|own| Some(*own) == self.cells[*id].library);
                (
                    place.unwrap_or(usize::MAX),
                    other_corner,
                    other_bound,
                    library.corner.is_none(),
                    library.bound.is_none(),
                )
            })
        };
        variants.iter().copied().filter(|id| self.cells[*id].has_pins_of(linked)).min_by_key(misfit).unwrap_or(cell)
    }

    /// The first library that serves this corner and bound, or else the first of all.
    pub fn first_for(&self, corner: CornerId, bound: Bound) -> Option<LibraryId> {
        let serves =
            |own: &Library| own.corner.is_none_or(|own| own == corner) && own.bound.is_none_or(|own| own == bound);
        let fitting = || self.libraries.ids().find(|id| serves(&self.libraries[*id]));
        self.chosen_for(corner, bound).first().copied().or_else(fitting).or(self.libraries.ids().next())
    }

    pub fn chosen_for(&self, corner: CornerId, bound: Bound) -> &[LibraryId] {
        self.chosen.get(corner.index()).map_or(&[], |chosen| &chosen[bound])
    }

    pub fn library_of(&self, cell: CellId) -> Option<&Library> {
        self.cells[cell].library.map(|id| &self.libraries[id])
    }

    /// The units of commands and reports unless the user sets others: the first library's.
    pub fn units(&self) -> Units {
        self.libraries.values().first().map(|library| library.units).unwrap_or_default()
    }
}
