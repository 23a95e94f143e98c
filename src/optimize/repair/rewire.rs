//! Fixes that change a gate's connections: a trade of its inputs, a copy of it, and the removal of a buffer.

use super::buffer::{Insertion, create, pin_load};
use super::setup::{LEAST_GAIN, LEAST_PRICE, below_zero};
use super::wire::Split;
use super::{Fix, Planner};
use crate::base::{Bound, ByEdge, Capacitance, Edge, Table, Time};
use crate::constraints::Target;
use crate::design::Database;
use crate::netlist::{InstId, NetId, PinId};
use crate::optimize::local::{delay_per_slew, stage_slack};
use crate::optimize::trial::Trial;
use crate::parasitics::joined;
use crate::timing::{StageId, VertexId, View};

/// A gate with no state and one output, which no constraint names.
pub struct Gate<'a, 'b> {
    planner: Planner<'a, 'b>,
    trial: Trial<'a>,
    inst: InstId,
    stage: StageId,
    output: VertexId,
    inputs: Vec<VertexId>,
}

impl<'a, 'b> Gate<'a, 'b> {
    /// The one that drives `stage`, if it may be rewired.
    pub fn of(planner: Planner<'a, 'b>, trial: Trial<'a>, stage: StageId) -> Option<Self> {
        let (guard, graph, db) = (planner.guard, trial.view.graph(), &*planner.guard.db);
        let output = graph.drivers(stage).next().filter(|_| graph.stages[stage].drivers == 1)?;
        let inst = db.netlist.inst_of(graph.vertices[output].pin).filter(|inst| guard.may_touch(*inst))?;
        let cell = &db.libraries.cells[db.netlist.insts[inst].cell];
        let is_free = |pin| {
            let is_open = |net| !db.is_constrained(Target::Net(net)) && guard.may_rewire(net);
            !db.is_constrained(Target::Pin(pin)) && db.netlist.net_of(pin).is_some_and(is_open)
        };
        let is_plain =
            !cell.is_sequential() && !cell.is_macro && cell.pins.values().iter().all(|pin| pin.three_state.is_none());
        (is_plain && !db.is_constrained(Target::Inst(inst)) && db.netlist.inst_pins(inst).all(is_free)).then_some(())?;
        let others = db.netlist.inst_pins(inst).filter(|pin| *pin != graph.vertices[output].pin);
        let input =
            |pin| graph.vertex(pin).filter(|vertex| !graph.is_driver(*vertex) && graph.vertices[*vertex].stage < stage);
        Some(Self { planner, trial, inst, stage, output, inputs: others.map(input).collect::<Option<_>>()? })
    }

    /// How much later a stage's sinks are with `extra` load, if that breaks no rule.
    fn lag(&self, stage: StageId, extra: Capacitance) -> Option<Time> {
        let (trial, shift) = (self.trial, self.trial.respond(stage, ByEdge::both(extra), None, &[]));
        let later = |edge: Edge| shift.lag[edge] + shift.slew[edge] * delay_per_slew(trial.view, stage);
        let keeps_rules = trial.excess(stage, &shift, None) <= trial.excess(stage, &Default::default(), None);
        keeps_rules.then(|| later(Edge::Rise).max(later(Edge::Fall)))
    }

    /// The trade of inputs that removes the most negative slack, with that gain for its price.
    pub fn swap(&self, weights: &Table<VertexId, f32>) -> Option<(f64, Fix, Time)> {
        let (view, graph, netlist) = (self.trial.view, self.trial.view.graph(), &self.planner.guard.db.netlist);
        let delay = |pin: PinId| {
            let link = view.link_delay(*graph.fanout(graph.vertex(pin)?).first()?);
            link.0.iter().flat_map(|delays| delays[Bound::Late].0).filter(|delay| delay.is_finite()).reduce(Time::max)
        };
        let (worst, weight) =
            (stage_slack(view, self.stage), graph.sinks(self.stage).map(|sink| weights[sink]).sum::<f32>());
        let swap = |exchange: &crate::library::Exchange| {
            let pairs: Vec<[PinId; 2]> =
                exchange.iter().map(|(a, b)| [*a, *b].map(|pin| netlist.pin(self.inst, pin))).collect();
            let mut new = Time::INFINITY;
            for &input in &self.inputs {
                let pin = graph.vertices[input].pin;
                let partner =
                    pairs.iter().find(|pair| pair.contains(&pin)).map_or(pin, |pair| pair[usize::from(pair[0] == pin)]);
                new = new.min(view.worst_slack(input, Bound::Late) + delay(pin)? - delay(partner)?);
            }
            let (gain, fix) = (weight * (below_zero(new) - below_zero(worst)), Fix::Swap(self.inst, pairs));
            (gain > LEAST_GAIN && new - worst > worst * -0.002 && self.planner.is_open(&fix))
                .then(|| (f64::from(gain) / LEAST_PRICE, fix, worst - new))
        };
        let exchanges = self.planner.repair.exchanges.get(&netlist.insts[self.inst].cell)?;
        exchanges.iter().filter_map(swap).max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// A copy that takes the sinks with the most slack.
    pub fn copy(&self, weights: &Table<VertexId, f32>) -> Option<(f64, Fix, Time)> {
        let (view, graph, netlist) = (self.trial.view, self.trial.view.graph(), &self.planner.guard.db.netlist);
        let (pin, cell) = (|vertex: VertexId| graph.vertices[vertex].pin, netlist.insts[self.inst].cell);
        self.planner.guard.options(self.inst).find(|usable| *usable == cell)?;
        let mut sinks = self.planner.movable_sinks(view, self.stage)?.1;
        sinks.retain(|sink| netlist.inst_of(pin(*sink)).is_some());
        sinks.sort_by(|a, b| view.worst_slack(*b, Bound::Late).total_cmp(&view.worst_slack(*a, Bound::Late)));
        let mut pins: Vec<PinId> = sinks.into_iter().take(graph.sinks(self.stage).len() / 2).map(pin).collect();
        pins.sort_unstable();
        let sinks = netlist.whole_branches(pin(self.output), netlist.scope_of(pin(self.output)), &pins);
        let copy = Insertion { driver: pin(self.output), sinks, cell, length: 1, reach: Capacitance::ZERO };
        let ((lost, taken), mut gain, mut upstream) = (copy.loads(view, self.stage), 0.0, Time::ZERO);
        for &input in self.inputs.iter().filter(|_| !copy.sinks.is_empty()) {
            let stage = graph.vertices[input].stage;
            let lag = self.lag(stage, pin_load(view, input))?;
            gain += gain_at(view, weights, graph.sinks(stage).filter(|sink| *sink != input), |_| lag);
            upstream = upstream.max(lag);
        }
        let lags = [self.lag(self.stage, -lost)?, self.lag(self.stage, taken - view.worst_load(self.stage))?];
        gain += gain_at(view, weights, graph.sinks(self.stage), |sink| {
            upstream + lags[usize::from(copy.sinks.contains(&pin(sink)))]
        });
        let fix = (gain > LEAST_GAIN && !copy.sinks.is_empty())
            .then_some(Fix::Copy(copy))
            .filter(|fix| self.planner.is_open(fix))?;
        Some((f64::from(gain) / self.planner.price(cell).max(LEAST_PRICE), fix, upstream + lags[0]))
    }

    /// If it is a buffer that can go: its input's stage, and how much later that stage's sinks and its own would be.
    pub fn removal(&self) -> Option<(StageId, [Time; 2])> {
        let (view, graph, db) = (self.trial.view, self.trial.view.graph(), &*self.planner.guard.db);
        let (swaps, &[input]) = (&self.planner.guard.swaps, &self.inputs[..]) else { return None };
        (swaps.family(db.netlist.insts[self.inst].cell) == swaps.family(swaps.all_buffers().next()?)).then_some(())?;
        let (before, net) = (graph.vertices[input].stage, graph.stages[self.stage].net?);
        let is_loose =
            |sink: VertexId| db.netlist.inst_of(graph.vertices[sink].pin).is_some_and(|inst| !db.is_dont_touch(inst));
        let stays_inside = graph.sinks(self.stage).all(is_loose) && !self.planner.repair.boundary_nets.contains(&net);
        let driver = graph.drivers(before).next().filter(|_| stays_inside && graph.stages[before].drivers == 1)?;
        // An input with no driving cell would seem to drive anything.
        graph.stage_links(before).next()?;
        let has_fanout = view.fanout_load(before) + view.fanout_load(self.stage) <= view.fanout_limit(driver, None);
        let lag =
            self.lag(before, view.worst_load(self.stage) * 1.05 - pin_load(view, input)).filter(|_| has_fanout)?;
        let sooner = |edge: Edge| view.arrival(self.output)[Bound::Late][edge] - view.arrival(input)[Bound::Late][edge];
        let slower = (view.worst_slew(input) - view.worst_slew(self.output)) * delay_per_slew(view, self.stage);
        let lag = lag + self.trial.wire_resistance(input) * view.worst_load(self.stage);
        let own = lag + slower - sooner(Edge::Rise).min(sooner(Edge::Fall));
        let hold = self.planner.guard.db.current_timing().pin_slack(graph.vertices[input].pin, Bound::Early);
        (own.is_finite() && hold + own > Time::ZERO && self.planner.is_open(&Fix::Remove(self.inst)))
            .then_some((before, [lag, own]))
    }

    /// Its removal, if that removes negative slack.
    pub fn bypass(&self, weights: &Table<VertexId, f32>) -> Option<(f64, Fix, Time)> {
        let (view, (before, [beside, own])) = (self.trial.view, self.removal()?);
        let others = view.graph().sinks(before).filter(|sink| *sink != self.inputs[0]);
        let gain = gain_at(view, weights, others, |_| beside)
            + gain_at(view, weights, view.graph().sinks(self.stage), |_| own);
        (gain > LEAST_GAIN).then(|| (f64::from(gain) / LEAST_PRICE, Fix::Remove(self.inst), own))
    }
}

/// The negative slack that goes when each sink is later by its lag. A path that met timing weighs at least one.
pub fn gain_at(
    view: View<'_>,
    weights: &Table<VertexId, f32>,
    sinks: impl Iterator<Item = VertexId>,
    lag: impl Fn(VertexId) -> Time,
) -> f32 {
    let gain = |sink: VertexId| {
        let slack = view.worst_slack(sink, Bound::Late);
        (below_zero(slack - lag(sink)) - below_zero(slack)) * weights[sink].max(f32::from(slack >= Time::ZERO))
    };
    sinks.map(gain).sum()
}

/// The removals of the buffers that no path needs in any scene, no two of them on one net.
pub fn needless_buffers(planner: Planner<'_, '_>) -> Vec<Fix> {
    let timing = planner.guard.db.current_timing();
    let view = crate::optimize::local::worst_corner(&timing);
    let (graph, overlay) = (view.graph(), crate::optimize::trial::Overlay::new(view));
    let (mut claimed, mut fixes) = (hashbrown::HashSet::new(), Vec::new());
    for stage in graph.stage_ids().filter(|stage| graph.stage_links(*stage).count() == 1) {
        let Some(gate) = Gate::of(planner, Trial { view, overlay: &overlay }, stage) else { continue };
        let Some((before, [beside, own])) = gate.removal() else { continue };
        // Others on the same path may go in the same round, so each takes only a part of the slack.
        let has_slack = |sink: VertexId, lag: Time| lag <= view.worst_slack(sink, Bound::Late).max(Time::ZERO) * 0.5;
        let is_needless =
            graph.sinks(before).all(|sink| has_slack(sink, if sink == gate.inputs[0] { own } else { beside }));
        if is_needless && !claimed.contains(&before) && !claimed.contains(&stage) {
            claimed.extend([before, stage]);
            fixes.push(Fix::Remove(gate.inst));
        }
    }
    fixes
}

/// Edits the wire of `net` at every corner.
fn edit_wire(db: &mut Database, net: NetId, edit: impl Fn(&mut Vec<crate::parasitics::RcNode>)) {
    for corner in db.corners.ids() {
        let mut tree = db.corners[corner].parasitics.tree(net).to_vec();
        edit(&mut tree);
        db.set_parasitics(corner, net, &tree);
    }
}

pub fn swap(db: &mut Database, [a, b]: [PinId; 2]) {
    let (Some(one), Some(other)) = (db.netlist.net_of(a), db.netlist.net_of(b)) else { return };
    for (net, old, new) in [(one, a, b), (other, b, a)].into_iter().filter(|_| one != other) {
        db.reconnect(new, Some(net));
        edit_wire(db, net, |tree| {
            tree.iter_mut().filter(|node| node.pin == Some(old)).for_each(|node| node.pin = Some(new))
        });
    }
}

/// The copy sits beside its original, so its inputs join their wires at the same nodes.
pub fn copy(db: &mut Database, Insertion { driver, sinks, cell, .. }: &Insertion) {
    let (Some(original), Some(old)) = (db.netlist.inst_of(*driver), db.netlist.net_of(*driver)) else { return };
    if sinks.iter().any(|pin| db.netlist.net_of(*pin) != Some(old)) {
        return;
    }
    let (home, count) = (db.netlist.scope_of(*driver), db.netlist.net_pins(old).count() - 1);
    let outer = db.netlist.common_scope(sinks.iter().map(|pin| db.netlist.scope_of(*pin)).chain([home]));
    let (inst, new) = create(db, *cell, home, outer);
    sinks.iter().for_each(|pin| db.reconnect(*pin, Some(new)));
    for (pin, twin) in db.netlist.inst_pins(original).zip(db.netlist.inst_pins(inst)) {
        let Some(net) = db.netlist.net_of(pin) else { continue };
        db.reconnect(twin, Some(if pin == *driver { new } else { net }));
        if pin != *driver {
            edit_wire(db, net, |tree| {
                let parent = tree.iter().position(|node| node.pin == Some(pin));
                tree.extend(parent.map(|at| crate::parasitics::RcNode {
                    parent: at as u32,
                    resistance: Default::default(),
                    capacitance: Capacitance::ZERO,
                    pin: Some(twin),
                }));
            });
            continue;
        }
        for corner in db.corners.ids() {
            let split = Split::new(db.corners[corner].parasitics.tree(old), sinks, count, Capacitance::ZERO);
            let (mut near, far) = split.at_root().trees(twin, twin);
            near.iter_mut().for_each(|node| node.pin = node.pin.filter(|pin| *pin != twin));
            db.set_parasitics(corner, old, &near);
            db.set_parasitics(corner, new, &far);
        }
    }
    db.follow_module_pins(old, new);
}

/// Returns the instances on the joined net.
pub fn remove_buffer(db: &mut Database, inst: InstId) -> Vec<InstId> {
    let end = |drives: bool| {
        let pin = db.netlist.inst_pins(inst).find(|pin| db.netlist.is_driver(&db.libraries, *pin) == drives)?;
        Some((pin, db.netlist.net_of(pin)?))
    };
    let (Some((input, kept)), Some((output, dropped))) = (end(false), end(true)) else { return Vec::new() };
    db.remove_inst(inst);
    let mut sinks: Vec<PinId> = db.netlist.net_pins(dropped).collect();
    sinks.sort_unstable();
    sinks.into_iter().for_each(|pin| db.reconnect(pin, Some(kept)));
    for corner in db.corners.ids() {
        let wires = &db.corners[corner].parasitics;
        let tree = if db.layout.estimates_wires {
            Vec::new()
        } else {
            joined((wires.tree(kept), input), (wires.tree(dropped), output))
        };
        db.set_parasitics(corner, kept, &tree);
    }
    db.remove_net(dropped);
    db.netlist.net_pins(kept).filter_map(|pin| db.netlist.inst_of(pin)).collect()
}
