//! What each cell costs under the objective, and which cells are of the lowest threshold voltage.

use hashbrown::HashMap;

use crate::base::{Bound, Edge, Table};
use crate::design::Database;
use crate::library::{Cell, CellId};
use crate::netlist::InstId;
use crate::optimize::Swaps;
use crate::power::Signals;

/// How much each quantity counts. Each is measured against the design's total of it, so the weights have no units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Weights {
    pub leakage: f32,
    pub area: f32,
    /// Leakage, internal and switching power together.
    pub total_power: f32,
}

/// Scaled so that a design of its cheapest cells costs about one for each instance.
pub struct Costs {
    fixed: Table<CellId, f32>,
    /// The cost of a transition each second at a cell's output, and at each of its inputs.
    dynamic: Table<CellId, [f32; 2]>,
    /// Each instance's output and mean input transitions a second. Empty unless dynamic power counts.
    rates: Table<InstId, [f32; 2]>,
    /// The watts of leakage that cost one, if nothing else counts.
    pub leakage_unit: Option<f64>,
    pub is_low_vt: Table<CellId, bool>,
}

impl Costs {
    /// Timing must be current.
    pub fn new(db: &Database, swaps: &Swaps, weights: Weights) -> Self {
        let (cells, netlist) = (&db.libraries.cells, &db.netlist);
        let cheapest = |inst: InstId| swaps.of(netlist.insts[inst].cell).first().copied();
        let movable = || netlist.live_insts().filter_map(|inst| Some((inst, cheapest(inst)?)));
        let mean = |value: &dyn Fn(InstId, CellId) -> f64| {
            let (sum, count) =
                movable().fold((0.0, 0), |(sum, count), (inst, cell)| (sum + value(inst, cell), count + 1));
            if sum > 0.0 { sum / f64::from(count) } else { 1.0 }
        };
        let energies: Table<CellId, [f64; 2]> =
            cells.ids().map(|cell| if weights.total_power > 0.0 { joules(db, cell) } else { [0.0; 2] }).collect();
        let view = db.current_timing().first();
        let signals = (weights.total_power > 0.0).then(|| Signals::new(view, &db.activity));
        let toggles = |pin| Some(signals.as_ref()?.at(view.graph().vertices[view.graph().vertex(pin)?].stage).rate);
        let rate = |inst: InstId| {
            let of = |drives: bool| {
                let pins = netlist.inst_pins(inst).filter(|pin| netlist.is_driver(&db.libraries, *pin) == drives);
                let rates: Vec<f32> = pins.map(|pin| toggles(pin).unwrap_or(0.0)).collect();
                rates.iter().sum::<f32>() / rates.len().max(1) as f32
            };
            [of(true), of(false)]
        };
        let rates: Table<InstId, [f32; 2]> =
            netlist.insts.ids().take(if weights.total_power > 0.0 { usize::MAX } else { 0 }).map(rate).collect();
        let watts = |inst: InstId, cell: CellId| {
            cells[cell].leakage.0
                + rates
                    .get(inst)
                    .map_or(0.0, |rate| f64::from(rate[0]) * energies[cell][0] + f64::from(rate[1]) * energies[cell][1])
        };
        let sum = f64::from(weights.leakage + weights.area + weights.total_power);
        let per_leakage = f64::from(weights.leakage) / sum / mean(&|_, cell| cells[cell].leakage.0);
        let per_area = f64::from(weights.area) / sum / mean(&|_, cell| cells[cell].area.0);
        let per_watt = f64::from(weights.total_power) / sum / mean(&watts);
        // Of two cells that cost the same, the smaller and then the less leaky wins.
        let tie = [1e-4 / mean(&|_, cell| cells[cell].area.0), 1e-5 / mean(&|_, cell| cells[cell].leakage.0)];
        let fixed = |cell: &Cell| {
            ((per_leakage + per_watt + tie[1]) * cell.leakage.0 + (per_area + tie[0]) * cell.area.0) as f32
        };
        Self {
            fixed: cells.values().iter().map(fixed).collect(),
            dynamic: energies.values().iter().map(|energy| energy.map(|energy| (energy * per_watt) as f32)).collect(),
            rates,
            leakage_unit: (weights.area == 0.0 && weights.total_power == 0.0).then(|| 1.0 / per_leakage),
            is_low_vt: low_vt_cells(db, swaps),
        }
    }

    #[inline(always)]
    pub fn of(&self, inst: InstId, cell: CellId) -> f32 {
        self.fixed[cell]
            + self.rates.get(inst).map_or(0.0, |rate| rate[0] * self.dynamic[cell][0] + rate[1] * self.dynamic[cell][1])
    }

    pub fn fixed(&self, cell: CellId) -> f32 {
        self.fixed[cell]
    }

    #[inline(always)]
    pub fn is_dynamic(&self) -> bool {
        !self.rates.is_empty()
    }
}

/// The energy of one transition at the output, and of one at every input, at the second point of the cell's tables.
fn joules(db: &Database, id: CellId) -> [f64; 2] {
    let (cell, volts) =
        (&db.libraries.cells[id], db.libraries.library_of(id).map_or(1.0, |library| library.supply_volts));
    let mut energy = [0.0; 2];
    for (index, pin) in cell.pins.iter() {
        let tables = cell
            .internal_power
            .iter()
            .filter(|power| power.pin == index)
            .flat_map(|power| power.energy.0.iter().flatten());
        let (sum, count) = tables.fold((0.0, 0_u16), |(sum, count), table| {
            (sum + table.at(table.x[1], table.y[0]), count.saturating_add(1))
        });
        let switching = 0.5 * volts * volts * pin.capacitance[Bound::Late][Edge::Rise].0;
        energy[usize::from(pin.function.is_none())] += 1e-15 * f64::from(sum / f32::from(count.max(1)) + switching);
    }
    energy
}

/// The cells of the leakiest flavour. A flavour is a `threshold_voltage_group`; else a library, where the options of
/// one cell lie in several; else a rank in leakage among options of equal area and input capacitance.
fn low_vt_cells(db: &Database, swaps: &Swaps) -> Table<CellId, bool> {
    let cells = &db.libraries.cells;
    let mut is_low: Table<CellId, bool> = Table::filled(cells.len(), false);
    for id in cells.ids().filter(|id| swaps.of(*id).len() > 1) {
        let flavour = |cell: CellId| {
            (
                cells[cell].threshold_group.as_deref(),
                cells[cell].threshold_group.is_none().then_some(cells[cell].library),
            )
        };
        let mut density: HashMap<_, (f64, f64)> = HashMap::new();
        for &option in swaps.of(id) {
            let sums = density.entry(flavour(option)).or_default();
            *sums = (sums.0 + cells[option].leakage.0, sums.1 + cells[option].area.0);
        }
        let leaks = |sums: &(f64, f64)| sums.0 / sums.1.max(1e-12);
        let load = |cell: CellId| {
            cells[cell].pins.values().iter().map(|pin| pin.capacitance[Bound::Late][Edge::Rise].0).sum::<f32>()
        };
        let twins = swaps.of(id).iter().filter(|other| {
            cells[**other].area == cells[id].area && (load(**other) - load(id)).abs() <= 0.1 * load(id)
        });
        let (least, most) = twins.fold((f64::INFINITY, 0.0_f64), |(least, most), twin| {
            (least.min(cells[*twin].leakage.0), most.max(cells[*twin].leakage.0))
        });
        is_low[id] = match density.get(&flavour(id)).filter(|_| density.len() > 1) {
            Some(own) => density.values().all(|other| leaks(other) <= leaks(own)),
            None => cells[id].leakage.0 >= most && most > 1.5 * least,
        };
    }
    is_low
}
