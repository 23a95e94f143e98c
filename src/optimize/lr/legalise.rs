//! The starting point: each gate's cheapest cell that keeps its load and slew limits.

use super::problem::Problem;
use crate::base::{Bound, Capacitance, Edge, Id, Table, Time};
use crate::design::Database;
use crate::library::CellId;
use crate::netlist::InstId;
use crate::timing::StageId;

/// A driver starts with this share of its load limit in use, at most, so that its sinks have room to grow.
const LOAD_SHARE: f32 = 0.7;

/// Works from the outputs back, so each gate sees its sinks' new load. `eligible` narrows the choice.
pub fn starting_cells(db: &Database, problem: &Problem, eligible: impl Fn(CellId) -> bool) -> Vec<(InstId, CellId)> {
    let view = problem.view(db);
    let (graph, context) = (view.graph(), view.context);
    let mut loads: Table<StageId, Capacitance> = graph.stage_ids().map(|stage| view.worst_load(stage)).collect();
    let mut chosen = Vec::new();
    for (stage, gate) in problem.all_gates().rev() {
        let Some(driver) = graph.drivers(stage).next() else { continue };
        let strain = |cell: CellId| {
            let (limit, mut slew) = (view.slew_limit(driver, Some(cell)), Time::ZERO);
            for link in graph.stage_links(stage).map(|link| &graph.links[link]).filter(|_| limit.is_finite()) {
                let input = if view.is_clock(link.from) { view.worst_slew(link.from) } else { limit };
                let arcs = &context.model(cell).links[link.index as usize].arcs;
                context.for_each_arc_of(link, arcs, |arc, _| {
                    slew = slew.max(Time(arc.table.at(input.0, loads[stage].0).1))
                });
            }
            (slew / limit).max(loads[stage] / (view.load_limit(driver, Some(cell)) * LOAD_SHARE))
        };
        let options = problem.options(gate.inst);
        let is_narrowed = options.iter().any(|cell| eligible(*cell));
        let options = options.iter().copied().filter(|cell| !is_narrowed || eligible(*cell));
        let least_strained = || options.clone().min_by(|a, b| strain(*a).total_cmp(&strain(*b)));
        let Some(cell) = options.clone().find(|cell| strain(*cell) <= 1.0).or_else(least_strained) else { continue };
        let own = db.netlist.insts[gate.inst].cell;
        if cell != own {
            chosen.push((gate.inst, cell));
            for (index, pin) in db.netlist.inst_pins(gate.inst).enumerate() {
                let load = |cell| context.model(cell).capacitance[Id::new(index)][Bound::Late][Edge::Rise];
                graph
                    .vertex(pin)
                    .into_iter()
                    .for_each(|vertex| loads[graph.vertices[vertex].stage] += load(cell) - load(own));
            }
        }
    }
    chosen
}
