//! The instances that a run may resize, each at its place in the graph and with its menu of cells.

use hashbrown::HashMap;
use rayon::prelude::*;

use super::cost::Costs;
use super::menu::Menu;
use crate::base::{Bound, Table, Time};
use crate::design::Database;
use crate::library::{CellId, CornerId};
use crate::netlist::InstId;
use crate::optimize::Guard;
use crate::timing::{StageId, View};

#[derive(Clone, Copy)]
pub struct Gate {
    pub inst: InstId,
    pub menu: u32,
}

pub struct Problem {
    /// The corner with the worst setup timing at the start, which the multipliers follow.
    pub corner: CornerId,
    /// A gate stands at the stage of its last output.
    pub gates: Table<StageId, Option<Gate>>,
    pub stage_of: Table<InstId, Option<StageId>>,
    pub gate_count: usize,
    pub menus: Vec<Menu>,
    pub costs: Costs,
    /// A typical clock period, against which slack is measured.
    pub period: Time,
    /// How many instances may be of the lowest threshold voltage.
    pub most_low_vt: Option<usize>,
}

impl Problem {
    /// Timing must be current.
    pub fn new(guard: &Guard<'_>, costs: Costs, low_vt_share: Option<f64>) -> Self {
        let (db, timing) = (&*guard.db, guard.db.current_timing());
        let badness = |view: &View<'_>| (view.summary(Bound::Late).total, view.summary(Bound::Late).worst.0);
        let view = timing
            .corners()
            .min_by(|a, b| badness(a).partial_cmp(&badness(b)).unwrap_or(std::cmp::Ordering::Equal))
            .unwrap_or(timing.first());
        let graph = view.graph();
        let (mut lists, mut known) = (indexmap::IndexSet::<Vec<CellId>>::new(), HashMap::<CellId, Option<u32>>::new());
        let mut gates: Table<StageId, Option<Gate>> = Table::filled(graph.stage_count(), None);
        let mut stage_of: Table<InstId, Option<StageId>> = Table::filled(db.netlist.insts.len(), None);
        for inst in db.netlist.live_insts().filter(|inst| guard.may_touch(*inst)) {
            let own = db.netlist.insts[inst].cell;
            let menu = *known.entry(own).or_insert_with(|| {
                let fits = |cell: &CellId| {
                    timing.corners().all(|view| view.context.can_replace(own, *cell)) && guard.fits(inst, *cell)
                };
                let cells: Vec<CellId> = guard.swaps.of(own).iter().copied().filter(fits).collect();
                cells.iter().any(|cell| *cell != own).then(|| lists.insert_full(cells).0 as u32)
            });
            let outputs = db
                .netlist
                .inst_pins(inst)
                .filter_map(|pin| graph.driver_vertex(pin))
                .filter(|vertex| graph.is_driver(*vertex));
            let stage = outputs
                .map(|vertex| graph.vertices[vertex].stage)
                .filter(|stage| graph.stages[*stage].drivers == 1)
                .max();
            if let (Some(menu), Some(stage)) = (menu, stage) {
                (gates[stage], stage_of[inst]) = (Some(Gate { inst, menu }), Some(stage));
            }
        }
        let menus = Vec::from_iter(lists).into_par_iter().map(|cells| Menu::new(view.context, &costs, cells)).collect();
        let most_low_vt = low_vt_share.map(|share| (share * db.netlist.live_insts().count() as f64) as usize);
        Self {
            corner: view.context.corner,
            gate_count: gates.values().iter().flatten().count(),
            gates,
            stage_of,
            menus,
            costs,
            period: view.typical_period(),
            most_low_vt,
        }
    }

    pub fn view<'a>(&self, db: &'a Database) -> View<'a> {
        db.current_timing().corner(self.corner)
    }

    pub fn all_gates(&self) -> impl DoubleEndedIterator<Item = (StageId, Gate)> + '_ {
        self.gates.iter().filter_map(|(stage, gate)| Some((stage, (*gate)?)))
    }

    /// The cells that `inst` may have, from the cheapest.
    pub fn options(&self, inst: InstId) -> &[CellId] {
        self.stage_of[inst]
            .and_then(|stage| self.gates[stage])
            .map_or(&[], |gate| &self.menus[gate.menu as usize].cells)
    }

    /// The cost of the instances that may change.
    pub fn total_cost(&self, db: &Database) -> f64 {
        let movable = db.netlist.insts.iter().filter(|(inst, _)| self.stage_of[*inst].is_some());
        movable.map(|(id, inst)| f64::from(self.costs.of(id, inst.cell))).sum()
    }

    pub fn low_vt_count(&self, db: &Database) -> usize {
        db.netlist.insts.values().iter().filter(|inst| inst.alive && self.costs.is_low_vt[inst.cell]).count()
    }

    /// How many more low-Vt instances the cap allows; below zero when it is broken.
    pub fn low_vt_room(&self, db: &Database) -> isize {
        self.most_low_vt.map_or(isize::MAX / 2, |most| most as isize - self.low_vt_count(db) as isize)
    }

    /// How many low-Vt instances a resize adds.
    pub fn low_vt_change(&self, from: CellId, to: CellId) -> isize {
        isize::from(self.costs.is_low_vt[to]) - isize::from(self.costs.is_low_vt[from])
    }
}
