//! Copies the logic that may change out of the design, with the timer's view of all that is around it.

use hashbrown::{HashMap, HashSet};

use super::frozen;
use super::gates::{Gates, late_arcs, worst};
use super::network::{Anchor, End, Network, Node, NodeId, Role, Signal, Source};
use super::timing::NEVER;
use super::tuning::TUNING;
use super::wires::{Spot, Wires};
use crate::base::{Bound, Edge, Table};
use crate::constraints::Target;
use crate::design::Database;
use crate::library::Direction;
use crate::netlist::{InstId, NetId, Owner, PinId, ScopeId};
use crate::optimize::Guard;
use crate::timing::View;

pub struct Extract<'a> {
    pub network: Network<'a>,
    /// The instances that it stands for.
    pub insts: Vec<InstId>,
}

struct Reader<'r, 'a> {
    db: &'r Database,
    view: View<'r>,
    drivers: Table<NetId, Option<PinId>>,
    network: Network<'a>,
    /// A net is a signal of its own in each module that it enters, so no logic crosses a boundary.
    signals: indexmap::IndexMap<(NetId, ScopeId), NodeId>,
    /// For each output, the pins that it stands for.
    ends: Vec<Vec<PinId>>,
}

fn wires(db: &Database, view: View<'_>) -> Wires {
    if let (Some(floorplan), Some(rc)) = (&db.layout.floorplan, db.layout.wire_rc) {
        let unit = floorplan.microns(1) as f32;
        return Wires {
            per_length: TUNING.steiner_share * rc.capacitance.0 * unit,
            resistance: TUNING.elmore_share * rc.resistance.0 * unit,
            ..Wires::default()
        };
    }
    // A straight line through the small nets, as large ones will be divided.
    let graph = view.graph();
    let nets = graph
        .stages
        .iter()
        .filter(|(_, stage)| stage.net.is_some())
        .map(|(stage, _)| (graph.sinks(stage).len() as f64, stage));
    let small = nets.filter(|(sinks, _)| (1.0..=8.0).contains(sinks));
    let sums = small.fold([0.0; 5], |[count, x, y, xx, xy], (sinks, stage)| {
        let wire = f64::from(view.context.wire(stage).capacitance[Bound::Late].0);
        [count + 1.0, x + sinks, y + wire, xx + sinks * sinks, xy + sinks * wire]
    });
    let [_, x, y, xx, xy] = sums.map(|sum| sum / sums[0].max(1.0));
    let per_sink = if xx - x * x > 0.01 { ((xy - x * y) / (xx - x * x)).max(0.0) } else { y / x.max(1.0) };
    Wires { per_net: (y - per_sink * x).max(-per_sink) as f32, per_sink: per_sink as f32, ..Wires::default() }
}

/// Slacks must be current. With `is_calibrated`, each output has the timer's slack, whatever the error of the fits
/// along its paths, which suits small changes. Gates with less hold slack than `hold_margin` stay out.
pub fn extract<'a>(
    guard: &Guard<'_>,
    view: View<'_>,
    gates: &'a Gates,
    is_calibrated: bool,
    hold_margin: Option<f32>,
) -> Extract<'a> {
    let (db, drivers) = (&*guard.db, frozen::drivers(guard.db));
    let mut insts = frozen::free_gates(guard, gates, &drivers);
    insts.retain(|inst| hold_margin.is_none_or(|margin| !frozen::guards_hold(db, *inst, margin)));
    let view = db.current_timing().corner(view.context.corner);
    let network = Network::new(gates, wires(db, view));
    let mut reader = Reader { db, view, drivers, network, signals: Default::default(), ends: Vec::new() };
    insts.iter().for_each(|inst| reader.add_gates(*inst));
    reader.add_outputs(&insts.iter().copied().collect());
    reader.network.nodes.ids().for_each(|node| reader.network.prune(node));
    reader.calibrate(is_calibrated);
    Extract { network: reader.network, insts }
}

impl Reader<'_, '_> {
    fn spot(&self, pin: PinId) -> Spot {
        let point = match self.db.netlist.owner(pin) {
            Owner::Inst(inst, _) => self.db.layout.place(inst).map(|place| place.at),
            Owner::Port(port) => self.db.layout.floorplan.as_ref().and_then(|floorplan| floorplan.ports[port]),
        };
        point.map_or([0.0; 2], |point| [point.x as f32, point.y as f32])
    }

    fn add_gates(&mut self, inst: InstId) {
        let (netlist, gates) = (&self.db.netlist, self.network.gates);
        let scope = netlist.insts[inst].scope;
        let nets = frozen::nets_facing(self.db, inst, Direction::Input).flatten();
        let sources: Vec<NodeId> = nets.map(|net| self.signal(net, scope)).collect();
        for gate in &gates.of_cell[&netlist.insts[inst].cell] {
            let pin = netlist.pin(inst, gates[*gate].output);
            if let Some(net) = netlist.net_of(pin) {
                let node =
                    Node { inst: Some(inst), net: Some(net), ..Node::new(Role::Gate(*gate), self.spot(pin), scope) };
                self.signals.insert((net, scope), self.network.add(node, &sources));
            }
        }
    }

    fn signal(&mut self, net: NetId, scope: ScopeId) -> NodeId {
        self.signals.get(&(net, scope)).copied().unwrap_or_else(|| {
            let spot = self.drivers[net].or(self.db.netlist.net_pins(net).min()).map_or([0.0; 2], |pin| self.spot(pin));
            let node = Node { net: Some(net), ..Node::new(Role::Input(self.source(net)), spot, scope) };
            let node = self.network.add(node, &[]);
            self.signals.insert((net, scope), node);
            node
        })
    }

    fn load(&self, net: NetId) -> Option<f32> {
        let vertex = self.db.netlist.net_pins(net).find_map(|pin| self.view.graph().vertex(pin))?;
        Some(
            self.view.load(self.view.graph().vertices[vertex].stage)[Bound::Late]
                .0
                .iter()
                .map(|load| load.0 / 2.0)
                .sum(),
        )
    }

    fn source(&self, net: NetId) -> Source {
        let (view, netlist, scale) = (self.view, &self.db.netlist, self.network.gates.scale);
        let (load, open) = (self.load(net).unwrap_or(0.0), f32::INFINITY);
        let signal = Signal { arrival: [NEVER; 2], slew: [scale.slew; 2] };
        let mut source =
            Source { signal, per_load: Signal::default(), load, max_load: open, max_slew: open, max_fanout: open };
        let driver = self.drivers[net]
            .or_else(|| netlist.net_pins(net).filter(|pin| netlist.is_driver(&self.db.libraries, *pin)).min());
        let Some((pin, vertex)) = driver.and_then(|pin| Some((pin, view.graph().driver_vertex(pin)?))) else {
            return source;
        };
        let is_timed = self.db.current_timing().pin_slack(pin, Bound::Late).is_finite();
        for (at, edge) in Edge::BOTH.into_iter().enumerate() {
            let drive = view.context.constraints.drives.get(&pin).map(|drives| &drives[Bound::Late][edge]);
            let cell = match netlist.owner(pin) {
                Owner::Inst(inst, index) => Some((netlist.insts[inst].cell, index, 0.5 * scale.slew)),
                Owner::Port(_) => {
                    drive.and_then(|drive| drive.cell.as_ref()).map(|own| (own.cell, own.to, own.input_slew[edge].0))
                }
            };
            let at_load = |load| {
                cell.and_then(|(cell, to, slew)| {
                    worst(late_arcs(view, cell, None, to).filter(|arc| arc.output == edge), slew, load)
                })
            };
            let (light, heavy) = (2.0 * scale.load, load.max(10.0 * scale.load));
            (source.per_load.arrival[at], source.per_load.slew[at]) = match at_load(light).zip(at_load(heavy)) {
                Some((low, high)) => ((high.0 - low.0) / (heavy - light), (high.1 - low.1) / (heavy - light)),
                None => drive.and_then(|drive| drive.resistance).map_or((0.0, 0.0), |own| (own.0, own.0)),
            };
            // What a port's load adds to its driver's delay is counted from the sinks on.
            let sink = view
                .graph()
                .sinks(view.graph().vertices[vertex].stage)
                .next()
                .filter(|_| netlist.inst_of(pin).is_none());
            let arrival = view.arrival(sink.unwrap_or(vertex))[Bound::Late][edge].0;
            source.signal.arrival[at] = if is_timed { arrival.max(NEVER) } else { NEVER };
            source.signal.slew[at] = view.slew(vertex)[Bound::Late][edge].0.max(0.0);
        }
        let limits =
            (view.load_limit(vertex, None).0, view.slew_limit(vertex, None).0, view.fanout_limit(vertex, None));
        let sinks = view.graph().sinks(view.graph().vertices[vertex].stage).map(|sink| view.slew_limit(sink, None).0);
        Source { max_load: limits.0, max_slew: sinks.fold(limits.1, f32::min), max_fanout: limits.2, ..source }
    }

    fn add_outputs(&mut self, free: &HashSet<InstId>) {
        let (db, netlist) = (self.db, &self.db.netlist);
        let mut at_boundary: HashMap<NetId, Vec<ScopeId>> = HashMap::new();
        for (scope, own) in netlist.scopes.iter() {
            own.pins.iter().filter_map(|pin| pin.net).for_each(|net| at_boundary.entry(net).or_default().push(scope));
        }
        for ((net, scope), node) in self.signals.clone() {
            let is_here = |pin: PinId| netlist.inst_of(pin).filter(|inst| netlist.insts[*inst].scope == scope);
            let mut sinks: Vec<PinId> =
                netlist.net_pins(net).filter(|pin| netlist.is_sink(&db.libraries, *pin)).collect();
            sinks.retain(|pin| is_here(*pin).is_none_or(|inst| !free.contains(&inst)));
            sinks.sort_unstable();
            let is_gate = self.network.nodes[node].gate().is_some();
            let is_loose = |pin: &PinId| {
                let is_input =
                    netlist.cell_pin(&db.libraries, *pin).is_some_and(|own| own.direction == Direction::Input);
                // Any other reader of an input is none of the network's business.
                is_gate
                    && is_input
                    && is_here(*pin).is_some_and(|inst| !db.is_dont_touch(inst))
                    && !db.is_constrained(Target::Pin(*pin))
            };
            let (loose, held): (Vec<PinId>, Vec<PinId>) = sinks.into_iter().partition(is_loose);
            loose.into_iter().for_each(|pin| self.add_output(node, Anchor::Pin(pin), vec![pin]));
            if !held.is_empty() || is_gate && at_boundary.contains_key(&net) {
                self.add_output(node, Anchor::Net(net), held);
            }
        }
    }

    fn add_output(&mut self, source: NodeId, anchor: Anchor, pins: Vec<PinId>) {
        let vertices = pins.iter().filter_map(|pin| self.view.graph().vertex(*pin));
        let load = vertices
            .flat_map(|vertex| self.view.context.pin_load(vertex)[Bound::Late].0)
            .map(|load| load.0 / 2.0)
            .sum();
        let end = End { anchor, load, required: [f32::INFINITY; 2], multiplier: 1.0 };
        let own = &self.network.nodes[source];
        let spot = pins.first().map_or(own.spot, |pin| self.spot(*pin));
        self.network.add(Node::new(Role::Output(end), spot, own.scope), &[source]);
        self.ends.push(pins);
    }

    /// Gives each net its real load, and each output its required time.
    fn calibrate(&mut self, is_calibrated: bool) {
        self.network.time_all();
        for (&(net, _), &node) in &self.signals {
            let load = self.load(net).unwrap_or(self.network.nodes[node].load);
            self.network.nodes[node].extra_wire = load - self.network.nodes[node].load;
        }
        // A large net's error belongs to its sinks, and would be wrong once they are divided.
        for own in self.network.nodes.values_mut() {
            let is_read_outside = matches!(own.role, Role::Input(_)) && self.db.netlist.scopes.len() > 1;
            if own.sinks.len() > 8 && !is_calibrated && !is_read_outside {
                own.extra_wire = 0.0;
            }
        }
        self.network.time_all();
        let (timing, scale) = (self.db.current_timing(), self.network.gates.scale);
        for (output, pins) in self.network.outputs.clone().into_iter().zip(&self.ends) {
            let source = &self.network.nodes[self.network.nodes[output].fanins[0].source];
            let required_at = |pin: &PinId, at: usize| {
                let (edge, vertex) = (Edge::BOTH[at], self.view.graph().vertex(*pin)?);
                let slacks = timing
                    .corners()
                    .filter_map(|view| Some(view.slack(view.graph().vertex(*pin)?)[Bound::Late][edge].0));
                let slack = slacks.reduce(f32::min).filter(|slack| slack.is_finite())?;
                // Logic further on has a claim on the same slack.
                let slack = if slack > 0.0 && self.view.endpoint_slack(vertex).is_none() { slack / 3.0 } else { slack };
                let timed =
                    (self.view.arrival(vertex)[Bound::Late][edge].0, self.view.slew(vertex)[Bound::Late][edge].0);
                let (arrival, slew) = if is_calibrated { (source.latest[at], source.signal.slew[at]) } else { timed };
                Some(arrival + scale.delay_per_slew * slew + slack).filter(|required| *required > NEVER / 2.0)
            };
            let required =
                [0, 1].map(|at| pins.iter().filter_map(|pin| required_at(pin, at)).fold(f32::INFINITY, f32::min));
            if let Role::Output(end) = &mut self.network.nodes[output].role {
                end.required = required;
            }
        }
    }
}
