//! The least depth of any path through each instance, for derates that fall with depth.

use crate::base::{Id, Table};
use crate::netlist::InstId;
use crate::timing::calc::Role;
use crate::timing::graph::{Flags, Graph, Link, StageId};

/// In cells, for data and for clocks.
///
/// Only what follows the point where launch and capture part varies between them, and that may be any fork. So a
/// clock cell's depth counts from the last fork before it.
pub fn least_depths(graph: &Graph, insts: usize) -> Table<InstId, [u16; 2]> {
    let mut order: Vec<StageId> = graph.live_stages().collect();
    order.sort_by_key(|stage| graph.stages[*stage].level);
    let source = |link: &Link| graph.vertices[link.from].stage;
    let has = |stage: StageId, flags: Flags| {
        graph.stage_vertices(stage).filter(|own| graph.vertices[*own].flags.has(flags)).count()
    };
    let links =
        |stage: StageId| graph.links.values()[graph.link_range(stage)].iter().filter(|link| link.role.carries_paths());
    let mut depths = Table::filled(insts, [u16::MAX; 2]);
    for (side, end) in [Flags::ENDPOINT, Flags::REGISTER_CLOCK].into_iter().enumerate() {
        let (mut before, mut after) = (vec![0_u16; graph.stage_count()], vec![u16::MAX; graph.stage_count()]);
        let starts_anew = |link: &Link| link.role == Role::Launch || side == 1 && has(source(link), Flags::CLOCK) > 2;
        for &stage in &order {
            let through =
                |link: &Link| if starts_anew(link) { 1 } else { before[source(link).index()].saturating_add(1) };
            // No path starts at a pin that floats or is tied.
            let is_start = graph.drivers(stage).any(|driver| graph.constants.of(graph.vertices[driver].pin).is_none());
            before[stage.index()] = links(stage).map(through).min().unwrap_or(if is_start { 0 } else { u16::MAX });
        }
        for &stage in order.iter().rev() {
            let own = if has(stage, end) > 0 { 0 } else { after[stage.index()] };
            for link in links(stage) {
                let depth: &mut u16 = &mut depths[link.inst][side];
                *depth = (*depth).min(before[stage.index()].saturating_add(if own == u16::MAX { 0 } else { own }));
                if link.role != Role::Launch {
                    after[source(link).index()] = after[source(link).index()].min(own.saturating_add(1));
                }
            }
        }
    }
    depths
}
