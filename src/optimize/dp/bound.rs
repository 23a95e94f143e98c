//! The most slack that the unvisited cells could leave to a signal, whatever their sizes.
//!
//! Along each path every gate takes the size that suits that path best, with the sharpest slew that its input can
//! have, and with all loads off the path at their least.

use hashbrown::HashMap;
use smallvec::{SmallVec, smallvec};

use super::Gate;
use super::cut::reach_of;
use crate::base::{Bound, ByEdge, Edge, Table};
use crate::library::{CellId, CornerId};
use crate::netlist::{InstId, Owner};
use crate::optimize::local::data_links;
use crate::timing::{Link, Role, StageId, Timing, VertexId, View};

/// Gains are looked up at the lumped load, and the timer's may be this much larger.
const ALLOWANCE: f32 = 1.1;

/// By edge, the latest arrival at a pin that would leave no slack; for each size of the pin's gate.
type Latest = SmallVec<[ByEdge<f32>; 1]>;

pub struct Headroom {
    corner: CornerId,
    /// Empty where the timing is too tangled for a bound.
    latest: Table<VertexId, Latest>,
}

struct Builder<'a> {
    view: View<'a>,
    gates: HashMap<InstId, &'a Gate>,
    /// By stage, the most by which its load and its slew can fall.
    load_drops: Table<StageId, ByEdge<f32>>,
    slew_drops: Table<StageId, ByEdge<f32>>,
}

impl Headroom {
    /// Picoseconds added to every bound, for tables that do not quite rise with load and slew.
    pub const MARGIN: f32 = 0.05;

    /// Slacks must be current.
    pub fn new(view: View<'_>, gates: &[Gate]) -> Self {
        let (graph, reached) = (view.graph(), reach_of(view, gates));
        let mut vertices =
            graph.stage_ids().filter(|stage| reached[*stage]).flat_map(|stage| graph.stage_vertices(stage));
        let is_tangled = vertices.any(|vertex| view.is_clock(vertex) || view.launching_clocks(vertex).count() > 1);
        let latest = if is_tangled { Table::default() } else { Builder::new(view, gates, &reached).latest(&reached) };
        Self { corner: view.context.corner, latest }
    }

    /// The most slack that the present arrival at `vertex` can have.
    pub fn at(&self, timing: &Timing<'_>, vertex: VertexId) -> f32 {
        let arrival = timing.corner(self.corner).arrival(vertex)[Bound::Late];
        let slack = |latest: &ByEdge<f32>| {
            Edge::BOTH.map(|edge| latest[edge] - arrival[edge].0).into_iter().fold(f32::INFINITY, f32::min)
        };
        self.latest.get(vertex).and_then(|latest| latest.iter().map(slack).reduce(f32::max)).unwrap_or(f32::INFINITY)
    }
}

impl<'a> Builder<'a> {
    fn new(view: View<'a>, gates: &'a [Gate], reached: &Table<StageId, bool>) -> Self {
        let (graph, none) = (view.graph(), Table::filled(view.graph().stage_count(), ByEdge::both(0.0)));
        let gates = gates.iter().map(|gate| (gate.inst, gate)).collect();
        let mut builder = Self { view, gates, load_drops: none.clone(), slew_drops: none };
        for stage in graph.stage_ids().filter(|stage| reached[*stage]) {
            builder.load_drops[stage] = ByEdge::from_fn(|edge| {
                let drop = |sink| builder.added_loads(sink).iter().map(|load| -load[edge]).fold(0.0, f32::max);
                graph.sinks(stage).map(drop).sum()
            });
            builder.slew_drops[stage] = builder.slew_drop(stage);
        }
        builder
    }

    fn cells(&self, inst: InstId) -> SmallVec<[CellId; 6]> {
        let own = || smallvec![self.view.context.netlist.insts[inst].cell];
        self.gates.get(&inst).map_or_else(own, |gate| gate.sizes.iter().map(|size| size.0).collect())
    }

    /// For each size of a sink's gate, how much more it loads the net than now.
    fn added_loads(&self, sink: VertexId) -> Latest {
        let (context, graph) = (self.view.context, self.view.graph());
        let Owner::Inst(inst, pin) = context.netlist.owner(graph.vertices[sink].pin) else {
            return smallvec![ByEdge::both(0.0)];
        };
        let load = |cell, edge| context.model(cell).capacitance[pin][Bound::Late][edge].0;
        let own = context.netlist.insts[inst].cell;
        self.cells(inst).into_iter().map(|cell| ByEdge::from_fn(|edge| load(cell, edge) - load(own, edge))).collect()
    }

    /// A link's delays by input and output edge, and its slews, with its input slew and its load changed.
    fn look_up(
        &self,
        link: &Link,
        cell: CellId,
        slew_drop: ByEdge<f32>,
        extra: ByEdge<f32>,
    ) -> (ByEdge<ByEdge<f32>>, ByEdge<f32>) {
        let (view, never) = (self.view, ByEdge::both(f32::NEG_INFINITY));
        let (slew, load) =
            (view.slew(link.from)[Bound::Late], view.load(view.graph().vertices[link.to].stage)[Bound::Late]);
        let (mut delays, mut slews) = (ByEdge::both(never), never);
        view.context.for_each_arc_of(link, &view.context.model(cell).links[link.index as usize].arcs, |arc, from| {
            if arc.bounds[Bound::Late] {
                let to = arc.output;
                let (delay, slew) = arc.table.at((slew[from].0 - slew_drop[from]).max(0.0), load[to].0 + extra[to]);
                (delays[from][to], slews[to]) = (delays[from][to].max(delay), slews[to].max(slew));
            }
        });
        (delays, slews)
    }

    fn slew_drop(&self, stage: StageId) -> ByEdge<f32> {
        let (view, graph, zero) = (self.view, self.view.graph(), ByEdge::both(0.0));
        let lighter = ByEdge::from_fn(|edge| -self.load_drops[stage][edge]);
        if graph.link_range(stage).is_empty() {
            // A port's slew falls no faster than its load does.
            let slew = graph.sinks(stage).map(|sink| view.worst_slew(sink).0).fold(0.0, f32::max);
            return ByEdge::from_fn(|edge| -slew * lighter[edge] / view.load(stage)[Bound::Late][edge].0.max(1e-6));
        }
        let (mut now, mut least) = (zero, zero);
        for (link, from) in data_links(view, stage).map(|(link, from)| (&graph.links[link], from)) {
            let own = self.look_up(link, link.cell, zero, zero).1;
            let slews: Vec<_> = self
                .cells(link.inst)
                .iter()
                .map(|cell| self.look_up(link, *cell, self.slew_drops[from], lighter).1)
                .collect();
            now = ByEdge::from_fn(|edge| now[edge].max(own[edge]));
            least = ByEdge::from_fn(|edge| {
                least[edge].max(slews.iter().map(|slew| slew[edge]).fold(f32::INFINITY, f32::min))
            });
        }
        ByEdge::from_fn(|edge| ALLOWANCE * (now[edge] - least[edge]).max(0.0))
    }

    fn latest(&self, reached: &Table<StageId, bool>) -> Table<VertexId, Latest> {
        let (view, graph) = (self.view, self.view.graph());
        let mut latest: Table<VertexId, Latest> = Table::filled(graph.vertices.len(), Latest::new());
        for stage in graph.stage_ids().rev().filter(|stage| reached[*stage]) {
            for sink in graph.sinks(stage) {
                let inst = view.context.netlist.inst_of(graph.vertices[sink].pin);
                let mut own: Latest =
                    smallvec![self.latest_at_end(sink, inst); inst.map_or(1, |inst| self.cells(inst).len())];
                for id in graph.fanout(sink).iter().filter(|id| graph.links[**id].role != Role::LatchData) {
                    for (own, cell) in own.iter_mut().zip(self.cells(graph.links[*id].inst)) {
                        let through = self.latest_through(*id, cell, &latest);
                        *own = ByEdge::from_fn(|edge| own[edge].min(through[edge]));
                    }
                }
                latest[sink] = own;
            }
        }
        latest
    }

    /// A setup time falls with the data's slew, by no more than the slew does. A register that is sized has no bound.
    fn latest_at_end(&self, sink: VertexId, inst: Option<InstId>) -> ByEdge<f32> {
        let (view, stage) = (self.view, self.view.graph().vertices[sink].stage);
        let slack = view.endpoint_slack(sink).filter(|_| inst.is_none_or(|inst| !self.gates.contains_key(&inst)));
        ByEdge::from_fn(|edge| match slack.map(|slack| slack[Bound::Late][edge]).filter(|slack| slack.is_finite()) {
            Some(slack) => {
                (view.arrival(sink)[Bound::Late][edge] + slack).0 + inst.map_or(0.0, |_| self.slew_drops[stage][edge])
            }
            None => f32::INFINITY,
        })
    }

    /// The latest arrival at a link's input, were its gate `cell`.
    fn latest_through(&self, id: crate::timing::LinkId, cell: CellId, latest: &Table<VertexId, Latest>) -> ByEdge<f32> {
        let (view, graph, zero) = (self.view, self.view.graph(), ByEdge::both(0.0));
        let (link, link_slack) = (&graph.links[id], view.link_slack(id));
        let (from, to) = (graph.vertices[link.from].stage, graph.vertices[link.to].stage);
        let (now, derate) = (self.look_up(link, link.cell, zero, zero).0, view.context.link_derate(link, false));
        let mut result = ByEdge::both(f32::INFINITY);
        for sink in graph.sinks(to) {
            let (loads, mut best) = (self.added_loads(sink), ByEdge::both(ByEdge::both(f32::NEG_INFINITY)));
            let own_drop = ByEdge::from_fn(|edge| loads.iter().map(|load| -load[edge]).fold(0.0, f32::max));
            for (load, onward) in loads.iter().zip(&latest[sink]) {
                let extra = ByEdge::from_fn(|edge| load[edge] + own_drop[edge] - self.load_drops[to][edge]);
                let delays = self.look_up(link, cell, self.slew_drops[from], extra).0;
                for (input, output) in transitions() {
                    let gain = now[input][output] - delays[input][output];
                    // Behind a wire's resistance, added load costs the gate less than its table says.
                    let gain =
                        if gain > 0.0 { gain * ALLOWANCE } else { gain / (ALLOWANCE + view.context.wire(to).reach.0) };
                    let delay = view.link_delay(id)[input][Bound::Late][output].0 - gain;
                    let scale = derate.map_or(1.0, |derate| derate[Bound::Late][output]);
                    best[input][output] = best[input][output].max(onward[output] - scale * delay);
                }
            }
            for (input, output) in transitions().filter(|(input, output)| link_slack[*input][*output].is_finite()) {
                result[input] = result[input].min(best[input][output]);
            }
        }
        result
    }
}

fn transitions() -> impl Iterator<Item = (Edge, Edge)> {
    Edge::BOTH.into_iter().flat_map(|input| Edge::BOTH.map(|output| (input, output)))
}
