//! The first solution, by logical effort.

use crate::base::{Bound, Edge, Result, Table, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::Guard;
use crate::optimize::local::{added_loads, options, output_stages, stage_slack, worst_corner};
use crate::optimize::recover::Cost;
use crate::optimize::repair::is_inverter;
use crate::timing::{StageId, View};

/// The most load for a gate, over its input capacitance and its logical effort.
const TARGET: f32 = 4.0;

/// A cell's mean resistance and its heaviest input.
fn drive(view: View<'_>, cell: CellId) -> (f32, f32) {
    let model = view.context.model(cell);
    let input = model.capacitance.values().iter().map(|load| load[Bound::Late][Edge::Rise].0).fold(0.0, f32::max);
    let slope = |arc: &crate::timing::ArcModel| {
        let (slew, load) = (arc.table.slews[arc.table.slews.len() / 3], arc.table.loads[arc.table.loads.len() / 2]);
        arc.table.patch(slew, load).delay.per_load(slew)
    };
    let slopes: Vec<f32> = model.links.iter().flat_map(|link| &link.arcs).map(slope).collect();
    (slopes.iter().sum::<f32>() / slopes.len().max(1) as f32, input)
}

/// From the outputs backwards, gives each gate the cheapest cell whose load, over its input capacitance and its
/// logical effort, is within the target. Gates that then fail timing take the fastest threshold of their size.
pub fn by_logical_effort(guard: &mut Guard<'_>, insts: &[InstId], cost: Cost) -> Result<()> {
    let (view, cells) = (worst_corner(&guard.db.current_timing()), &guard.db.libraries.cells);
    let inverters = guard.db.libraries.linkable().filter(|cell| is_inverter(&cells[*cell]));
    let unit = inverters.min_by(|a, b| cells[*a].leakage.total_cmp(&cells[*b].leakage)).map(|cell| drive(view, cell));
    let mut loads: Table<StageId, f32> = view.graph().stage_ids().map(|stage| view.worst_load(stage).0).collect();
    let (mut drives, mut chosen) = (hashbrown::HashMap::new(), Vec::new());
    for &inst in insts.iter().rev() {
        let load = output_stages(view, inst).map(|stage| loads[stage]).fold(0.0, f32::max);
        let mut rank = |cell: CellId| {
            let (resistance, input) = *drives.entry(cell).or_insert_with(|| drive(view, cell));
            let effort =
                unit.map_or(1.0, |(unit_resistance, unit_input)| resistance * input / (unit_resistance * unit_input));
            let is_overloaded =
                cells[cell].pins.values().iter().any(|pin| pin.max_capacitance.is_some_and(|most| most.0 < load));
            (is_overloaded, (load / (input * effort).max(1e-6)).max(TARGET), cost.rank(&cells[cell]))
        };
        let ranked = options(guard, view, inst).map(|cell| (rank(cell), cell));
        if let Some((_, cell)) = ranked.min_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal)) {
            added_loads(view, inst, cell).for_each(|(stage, added)| loads[stage] += added[Edge::Rise]);
            chosen.push((inst, cell));
        }
    }
    chosen.iter().for_each(|(inst, cell)| guard.db.resize(*inst, *cell));

    guard.db.update_timing(true)?;
    let (view, cells) = (worst_corner(&guard.db.current_timing()), &guard.db.libraries.cells);
    chosen.retain(|(inst, _)| output_stages(view, *inst).any(|stage| stage_slack(view, stage) < Time::ZERO));
    for (inst, cell) in &mut chosen {
        let flavours = options(guard, view, *inst).filter(|other| cells[*other].area == cells[*cell].area);
        *cell = flavours.min_by(|a, b| drives[a].0.total_cmp(&drives[b].0)).unwrap_or(*cell);
    }
    chosen.into_iter().for_each(|(inst, cell)| guard.db.resize(inst, cell));
    Ok(())
}
