//! Which cells may replace which, and which instances may change at all.

use hashbrown::HashMap;

use crate::base::{Id, Table};
use crate::constraints::Target;
use crate::design::Contents;
use crate::library::{Cell, CellId, Direction, Function, StorageKind};
use crate::netlist::{InstId, NetId};
use crate::timing::Logic;

/// A register's kind; its clock, data, clear and preset; and its state under both clear and preset.
type Memory = (StorageKind, [Option<Logic>; 4], [Option<char>; 2]);

/// All that a cell does, pin for pin. Equal pin names alone prove nothing.
#[derive(PartialEq, Eq, Hash)]
struct Behaviour<'a> {
    pins: Vec<(&'a str, Direction, [Option<Logic>; 2])>,
    storage: Vec<Memory>,
    state_table: Option<&'a str>,
    is_clock_gate: bool,
}

fn behaviour(cell: &Cell) -> Option<Behaviour<'_>> {
    let logic = |function: &Option<Function>| function.as_ref().map(Logic::of);
    let outputs =
        || cell.pins.values().iter().filter(|pin| matches!(pin.direction, Direction::Output | Direction::Inout));
    let is_known =
        outputs().next().is_some() && outputs().all(|pin| pin.function.is_some() || cell.state_table.is_some());
    (is_known && cell.library.is_some() && !cell.is_macro && !cell.is_pad && !cell.is_power_management).then(|| {
        Behaviour {
            pins: cell
                .pins
                .values()
                .iter()
                .map(|pin| (&*pin.name, pin.direction, [logic(&pin.function), logic(&pin.three_state)]))
                .collect(),
            storage: cell
                .storage
                .iter()
                .map(|s| (s.kind, [&s.clock, &s.data, &s.clear, &s.preset].map(logic), s.clear_preset))
                .collect(),
            state_table: cell.state_table.as_deref(),
            is_clock_gate: cell.is_clock_gate,
        }
    })
}

/// Clock, delay and probe cells. Few libraries mark them, so the usual words in their names count too.
fn is_special_purpose(cell: &Cell) -> bool {
    let name = cell.name.rsplit("__").next().unwrap_or_default().to_ascii_lowercase();
    let is_repeater = cell.pins.len() == 2;
    let is_hold_buffer = name.strip_prefix("hb").is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    let is_named = ["clk", "dly", "delay", "probe", "lpflow"].iter().any(|word| name.contains(word))
        || name.starts_with("ck")
        || name.starts_with("del");
    is_repeater && (cell.is_clock_cell || is_named || is_hold_buffer)
}

/// The cells of one behaviour that may be brought in, from the least leaky.
#[derive(Default)]
struct Family {
    usable: Vec<CellId>,
    /// Those made for clocks or for delay.
    special: Vec<CellId>,
}

pub struct Swaps {
    families: Vec<Family>,
    family_of: Table<CellId, Option<usize>>,
    buffers: Option<usize>,
}

impl Swaps {
    pub fn new(db: &Contents) -> Self {
        let cells = &db.libraries.cells;
        let mut swaps = Self { families: Vec::new(), family_of: Table::filled(cells.len(), None), buffers: None };
        let mut known: HashMap<Behaviour<'_>, usize> = HashMap::new();
        let mut linkable: Vec<CellId> = db.libraries.linkable().collect();
        linkable.sort_by(|a, b| {
            cells[*a].leakage.total_cmp(&cells[*b].leakage).then(cells[*a].area.total_cmp(&cells[*b].area))
        });
        for id in linkable {
            let Some(behaviour) = behaviour(&cells[id]) else { continue };
            let next = known.len();
            let family = *known.entry(behaviour).or_insert(next);
            swaps.families.resize_with(known.len(), Family::default);
            swaps.family_of[id] = Some(family);
            if !db.constraints.dont_use.get(&id).copied().unwrap_or(cells[id].dont_use) {
                let Family { usable, special } = &mut swaps.families[family];
                if is_special_purpose(&cells[id]) { special } else { usable }.push(id);
            }
        }
        let is_buffer = |id: &CellId| {
            let follows = |(output, input)| {
                cells[*id].pins.values().get(output).is_some_and(|pin: &crate::library::CellPin| {
                    pin.three_state.is_none()
                        && pin.function.as_ref().map(Logic::of) == Some(Logic::of(&Function::Pin(Id::new(input))))
                })
            };
            cells[*id].pins.len() == 2 && [(0, 1), (1, 0)].into_iter().any(follows)
        };
        let buffer_families =
            (0..swaps.families.len()).filter(|family| swaps.families[*family].usable.first().is_some_and(is_buffer));
        swaps.buffers = buffer_families.max_by_key(|family| swaps.families[*family].usable.len());
        swaps
    }

    /// The cells that an optimiser may put in place of `cell`, from the least leaky. `cell` need not be among them.
    pub fn of(&self, cell: CellId) -> &[CellId] {
        self.family(cell).map_or(&[], |family| &self.families[family].usable)
    }

    /// A number that is the same for two cells exactly when they behave alike.
    pub fn family(&self, cell: CellId) -> Option<usize> {
        self.family_of.get(cell).copied().flatten()
    }

    /// Whether two cells behave alike, with no need for a table. `None` if either's function is unknown.
    pub fn are_alike(one: &Cell, other: &Cell) -> Option<bool> {
        Some(behaviour(one)? == behaviour(other)?)
    }

    /// The plain buffers that may be brought in, from the least leaky.
    pub fn buffers(&self) -> &[CellId] {
        self.buffers.map_or(&[], |family| &self.families[family].usable)
    }

    pub fn all_buffers(&self) -> impl Iterator<Item = CellId> + '_ {
        self.buffers().iter().chain(self.special_buffers()).copied()
    }

    /// The buffers made for delay on data, which only a hold repair may bring in.
    pub fn delay_buffers(&self, libraries: &crate::library::Libraries) -> Vec<CellId> {
        let is_for_data = |cell: &Cell| {
            let name = cell.name.rsplit("__").next().unwrap_or_default().to_ascii_lowercase();
            !cell.is_clock_cell
                && !name.starts_with("ck")
                && !["clk", "probe", "lpflow"].iter().any(|word| name.contains(word))
        };
        self.special_buffers().iter().copied().filter(|cell| is_for_data(&libraries.cells[*cell])).collect()
    }

    fn special_buffers(&self) -> &[CellId] {
        self.buffers.map_or(&[], |family| &self.families[family].special)
    }
}

impl Contents {
    /// Whether `dont_touch` covers the instance: its own, its cell's, the design's, or that of a net that it is on.
    pub fn is_dont_touch(&self, inst: InstId) -> bool {
        let (marked, cell) = (&self.constraints.dont_touch, self.netlist.insts[inst].cell);
        let nets = self.netlist.inst_pins(inst).filter_map(|pin| self.netlist.net_of(pin)).map(Target::Net);
        let mut targets = [Target::Inst(inst), Target::Cell(cell), Target::Design].into_iter().chain(nets);
        self.libraries.cells[cell].dont_touch || !marked.is_empty() && targets.any(|target| marked.contains(&target))
    }

    pub fn is_dont_touch_net(&self, net: NetId) -> bool {
        [Target::Net(net), Target::Design].iter().any(|target| self.constraints.dont_touch.contains(target))
    }
}
