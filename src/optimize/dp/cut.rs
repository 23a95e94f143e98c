//! The line between the visited cells and the rest, and the dominance of one partial solution over another there.

use super::bound::Headroom;
use super::{Gate, Partial, TIE};
use crate::base::{Bound, Edge, Table};
use crate::optimize::local::{data_links, output_stages, spread_forward};
use crate::timing::{StageId, Timing, VertexId, View};

pub struct Cut {
    /// The pins at which timing that the visited cells decide enters logic that the unvisited ones change.
    boundary: Vec<VertexId>,
    /// The endpoints that no unvisited cell's output reaches.
    ends: Vec<VertexId>,
    /// Visited gates that also act beyond the boundary. Only solutions that agree on them can be compared.
    straddling: Vec<usize>,
    /// False where paths of several clocks or exceptions cross, as one arrival then does not tell which is better.
    can_compare: bool,
}

/// The stages on which any of `gates` has a pin, and all that those reach.
pub fn reach_of(view: View<'_>, gates: &[Gate]) -> Table<StageId, bool> {
    let graph = view.graph();
    let mut reached: Table<StageId, bool> = Table::filled(graph.stage_count(), false);
    let pins = gates.iter().flat_map(|gate| view.context.netlist.inst_pins(gate.inst));
    for vertex in pins.flat_map(|pin| graph.vertices_of(pin)).filter(|vertex| !view.is_ideal(*vertex)) {
        reached[graph.vertices[vertex].stage] = true;
    }
    spread_forward(view, &mut reached);
    reached
}

impl Cut {
    /// `None` where nothing can be said yet: a register is unvisited, or a latch carries timing backwards.
    pub fn new(view: View<'_>, gates: &[Gate], depth: usize) -> Option<Self> {
        let (graph, context) = (view.graph(), view.context);
        let is_register = |gate: &Gate| context.libraries.cells[gate.of_flow].is_sequential();
        let all = reach_of(view, gates);
        let is_reached = |vertex: &VertexId| all[graph.vertices[*vertex].stage];
        let endpoints = || view.endpoints().map(|(end, _)| end);
        if gates[depth..].iter().any(is_register) || endpoints().filter(is_reached).any(|end| graph.is_latch_data(end))
        {
            return None;
        }
        let mut open: Table<StageId, bool> = Table::filled(graph.stage_count(), false);
        gates[depth..].iter().flat_map(|gate| output_stages(view, gate.inst)).for_each(|stage| open[stage] = true);
        spread_forward(view, &mut open);
        let decided = reach_of(view, &gates[..depth]);
        let links = graph.stage_ids().filter(|stage| open[*stage]).flat_map(|stage| data_links(view, stage));
        let crossing = links.filter(|(_, from)| decided[*from] && !open[*from]);
        let mut boundary: Vec<VertexId> = crossing.map(|(link, _)| graph.links[link].from).collect();
        boundary.sort_unstable();
        boundary.dedup();
        let straddles = |gate: &Gate| is_register(gate) || output_stages(view, gate.inst).any(|stage| open[stage]);
        Some(Self {
            ends: endpoints().filter(|end| !open[graph.vertices[*end].stage]).collect(),
            straddling: (0..depth).filter(|at| straddles(&gates[*at])).collect(),
            can_compare: boundary.iter().all(|vertex| view.launching_clocks(*vertex).count() <= 1),
            boundary,
        })
    }

    fn settled_slack(&self, timing: &Timing<'_>) -> f32 {
        let slacks =
            timing.corners().flat_map(|view| self.ends.iter().filter_map(move |end| view.endpoint_slack(*end)));
        slacks.flat_map(|slack| slack[Bound::Late].0).fold(f32::INFINITY, |least, slack| least.min(slack.0))
    }

    /// The most slack that any completion can have, given the timing with the unvisited cells at their lightest.
    pub fn best_slack(&self, timing: &Timing<'_>, headroom: &Headroom) -> f32 {
        self.boundary.iter().map(|vertex| headroom.at(timing, *vertex)).fold(self.settled_slack(timing), f32::min)
            + Headroom::MARGIN
    }

    /// Adds the present arrivals and slews at the boundary to the signature.
    pub fn sign(&self, timing: &Timing<'_>, partial: &mut Partial) {
        // Slack beyond what the other paths can reach is of no use.
        partial.signature.push(-self.settled_slack(timing).min(partial.best_slack));
        for view in timing.corners() {
            for vertex in self.boundary.iter().rev() {
                let (arrival, slew) = (view.arrival(*vertex)[Bound::Late], view.slew(*vertex)[Bound::Late]);
                partial.signature.extend(Edge::BOTH.into_iter().flat_map(|edge| [arrival[edge].0, slew[edge].0]));
            }
        }
    }

    fn dominates(&self, a: &Partial, b: &Partial) -> bool {
        a.signature.iter().zip(&b.signature).all(|(a, b)| *a <= b + TIE)
            && self.straddling.iter().all(|gate| a.sizes[*gate] == b.sizes[*gate])
    }

    /// Visits each partial solution that `takes_part` and that a cheaper, undominated one dominates, with that one.
    fn compare(&self, partials: &[Partial], takes_part: impl Fn(usize) -> bool, mut visit: impl FnMut(usize, usize)) {
        let mut order: Vec<usize> = (0..partials.len()).filter(|at| self.can_compare && takes_part(*at)).collect();
        let totals: Vec<f32> = partials.iter().map(|p| p.signature.iter().filter(|t| t.is_finite()).sum()).collect();
        let spend = |at: usize| partials[at].spend as f32;
        order.sort_by(|a, b| spend(*a).total_cmp(&spend(*b)).then(totals[*a].total_cmp(&totals[*b])));
        let mut front: Vec<usize> = Vec::new();
        for at in order {
            match front.iter().rev().find(|rival| self.dominates(&partials[**rival], &partials[at])) {
                Some(rival) => visit(at, *rival),
                None => front.push(at),
            }
        }
    }

    /// For each partial solution, whether it dominates another or is dominated, by the signatures so far.
    pub fn rivalries(&self, partials: &[Partial]) -> Vec<bool> {
        let mut has_rival = vec![false; partials.len()];
        self.compare(partials, |_| true, |loser, winner| (has_rival[loser], has_rival[winner]) = (true, true));
        has_rival
    }

    pub fn dominated(&self, partials: &[Partial], has_rival: &[bool]) -> Vec<bool> {
        let mut is_dominated = vec![false; partials.len()];
        self.compare(partials, |at| has_rival[at], |loser, _| is_dominated[loser] = true);
        is_dominated
    }
}
