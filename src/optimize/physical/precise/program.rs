//! The linear program of one round: sizes, positions and net boxes of the selected gates, with all else fixed.
//!
//! Every variable is a change from the present. Time is in percent of the longest path, length in row heights and
//! area in sites, so that all coefficients are near 1.

use hashbrown::HashMap;

use super::sizes::{Step, steps};
use super::{Aim, Scales};
use crate::base::Id;
use crate::layout::Point;
use crate::netlist::{InstId, NetId, PinId};
use crate::optimize::physical::model::{Model, NetModel, SHARE_OF_MARGIN, WireModel, mean};
use crate::optimize::physical::{Room, Transforms};
use crate::solve::{LinearProgram, Variable};

/// A net with more pins has a box for each edge of its tree, since one box would not see its inner pins move.
const LARGEST_BOXED: usize = 4;
/// The cost of moving, against that of as much wire. It holds still what has no reason to move.
const INERTIA: f64 = 0.15;
/// The part of a positive slack that a round may spend. The rest is for what legalising does.
const SPENT: f32 = 0.6;

/// A weighted sum of variables.
#[derive(Clone, Debug, Default)]
pub struct Sum {
    pub terms: Vec<(Variable, f64)>,
}

impl Sum {
    fn add(&mut self, other: &Sum, factor: f64) {
        self.terms.extend(other.terms.iter().map(|(variable, own)| (*variable, own * factor)));
    }
}

pub struct Gate {
    pub inst: InstId,
    /// The size above and the size below, each with how far towards it the gate goes, from 0 to 1.
    pub steps: Vec<(Step, Variable)>,
    /// Rightwards, leftwards, up and down.
    pub moves: Option<[Variable; 4]>,
}

/// A net whose timing the round can change.
pub struct Node {
    pub delay: Sum,
    /// An earlier node, or `None` for a signal that does not change, and how much earlier it is than the latest.
    pub fanins: Vec<(Option<usize>, f64)>,
    /// How much later it may be before a path that leaves the selection fails.
    pub allowance: f64,
}

pub struct Program {
    pub lp: LinearProgram,
    pub gates: Vec<Gate>,
    /// Drivers before their sinks.
    pub nodes: Vec<Node>,
    /// The cost of the worst violation and of each node's.
    pub penalties: (f64, f64),
    pub area_budget: f64,
}

pub struct Setup<'a> {
    pub model: &'a Model<'a>,
    pub room: &'a Room,
    pub scales: Scales,
    pub transforms: Transforms,
    /// The furthest move along an axis, in row heights.
    pub reach: f64,
    pub area_budget: f64,
    pub aim: Aim,
}

struct Builder<'a> {
    setup: &'a Setup<'a>,
    program: Program,
    gate_of: HashMap<InstId, usize>,
    node_of: HashMap<NetId, usize>,
    wire: WireModel,
}

pub fn build(setup: &Setup<'_>, selected: &[InstId]) -> Program {
    let (model, netlist) = (setup.model, &setup.model.db.netlist);
    let worst_penalty = 2.0 * selected.len() as f64;
    let program = Program {
        lp: LinearProgram::default(),
        gates: Vec::new(),
        nodes: Vec::new(),
        penalties: (worst_penalty, worst_penalty / (selected.len() as f64).sqrt()),
        area_budget: setup.area_budget,
    };
    let mut builder = Builder { setup, program, gate_of: HashMap::new(), node_of: HashMap::new(), wire: model.wire() };
    selected.iter().for_each(|inst| builder.add_gate(*inst));

    let mut touched = vec![false; netlist.nets.len()];
    let nets = selected.iter().flat_map(|inst| netlist.inst_pins(*inst)).filter_map(|pin| netlist.net_of(pin));
    nets.for_each(|net| touched[net.index()] = true);
    let ports = netlist.ports.ids().map(|port| netlist.port_pin(port));
    let drivers = ports.chain(model.order.iter().flat_map(|inst| netlist.inst_pins(*inst)));
    let nets: Vec<_> = drivers.filter_map(|pin| Some((netlist.net_of(pin)?, model.driven_by(pin)?))).collect();
    let nets: Vec<_> = nets.into_iter().filter(|(id, _)| touched[id.index()]).collect();
    builder.node_of = nets.iter().enumerate().map(|(at, (id, _))| (*id, at)).collect();
    nets.iter().for_each(|(_, net)| builder.add_node(net));
    builder.finish()
}

impl Builder<'_> {
    fn add_gate(&mut self, inst: InstId) {
        let Setup { model, room, scales, transforms, reach, aim, .. } = *self.setup;
        let lp = &mut self.program.lp;
        let mut steps = if transforms.resize { steps(model, room, inst) } else { Vec::new() };
        // The errors of the linear delays add up along a path, so only some of its gates may shrink at once.
        let mut rng = fastrand::Rng::with_seed((aim.round as u64) << 32 | inst.index() as u64);
        let may_shrink = aim.saves && (aim.is_careful || rng.f32() < 0.6 * aim.boldness);
        let may_speed_up = aim.is_careful || rng.f32() < 0.3 + aim.boldness;
        steps.retain(|step| if step.is_faster { may_speed_up } else { may_shrink });
        let variable = |step: Step| {
            let variable = lp.variable(0.0, 1.0, step.cost(&scales));
            (step, variable)
        };
        let steps: Vec<_> = steps.into_iter().map(variable).collect();
        if steps.len() > 1 {
            lp.at_most(steps.iter().map(|(_, variable)| (*variable, 1.0)), 1.0);
        }
        let may_move = transforms.shift && model.may_move(inst);
        let moves = may_move.then(|| [(); 4].map(|()| lp.variable(0.0, reach, INERTIA)));
        self.gate_of.insert(inst, self.program.gates.len());
        self.program.gates.push(Gate { inst, steps, moves });
    }

    fn gate(&self, pin: PinId) -> Option<&Gate> {
        Some(&self.program.gates[*self.gate_of.get(&self.setup.model.db.netlist.inst_of(pin)?)?])
    }

    /// The change of the half perimeter around points, each with its gate's moves. It is paid for as wire.
    fn add_box(&mut self, points: &[(Point, Option<[Variable; 4]>)], length: &mut Sum) {
        if points.iter().all(|(_, moves)| moves.is_none()) {
            return;
        }
        let (lp, unit) = (&mut self.program.lp, self.setup.scales.length);
        for (axis, sign) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
            let along = |at: &Point| sign * f64::from(if axis == 0 { at.x } else { at.y }) / unit;
            let edge = points.iter().map(|(at, _)| along(at)).fold(f64::NEG_INFINITY, f64::max);
            let fixed = points.iter().filter(|(_, moves)| moves.is_none()).map(|(at, _)| along(at) - edge);
            let inmost = fixed.fold(f64::NEG_INFINITY, f64::max);
            // A pin too far inside to reach the edge needs no row.
            let reaches = |at: &Point| along(at) - edge + self.setup.reach > inmost.max(-self.setup.reach);
            let movers: Vec<_> =
                points.iter().filter(|(at, _)| reaches(at)).filter_map(|(at, moves)| Some((at, (*moves)?))).collect();
            if movers.is_empty() {
                continue;
            }
            let outwards =
                lp.variable(if inmost > -self.setup.reach { inmost } else { f64::NEG_INFINITY }, f64::INFINITY, 1.0);
            for (at, moves) in movers {
                lp.at_least([(outwards, 1.0), (moves[2 * axis], -sign), (moves[2 * axis + 1], sign)], along(at) - edge);
            }
            length.terms.push((outwards, 1.0));
        }
    }

    fn length_change(&mut self, net: &NetModel) -> Sum {
        let sinks = self.setup.model.sinks(net);
        let pins = std::iter::once((net.at, net.driver)).chain(sinks.iter().map(|sink| (sink.at, sink.pin)));
        let points: Vec<_> = pins.map(|(at, pin)| (at, self.gate(pin).and_then(|gate| gate.moves))).collect();
        let mut length = Sum::default();
        if points.len() <= LARGEST_BOXED {
            self.add_box(&points, &mut length);
            return length;
        }
        let tree = self.wire.tree(net.at, sinks).to_vec();
        let point = |at: usize| tree[at].terminal.map_or((tree[at].at, None), |terminal| points[terminal as usize]);
        (1..tree.len()).for_each(|at| self.add_box(&[point(at), point(tree[at].parent as usize)], &mut length));
        length
    }

    fn add_node(&mut self, net: &NetModel) {
        let (model, scales) = (self.setup.model, self.setup.scales);
        let mut load = Sum::default();
        load.add(&self.length_change(net), f64::from(self.wire.capacitance) * scales.length);
        for (sink, gate) in model.sinks(net).iter().filter_map(|sink| Some((sink, self.gate(sink.pin)?))) {
            load.terms
                .extend(gate.steps.iter().map(|(step, variable)| (*variable, step.added_capacitance(model, sink))));
        }
        let slowest_wire = model.sinks(net).iter().map(|sink| sink.tap.delay).fold(0.0, f32::max);
        let resistance = net.resistance + slowest_wire / mean(net.load.capacitance).max(1e-6);
        let mut delay = Sum::default();
        delay.add(&load, f64::from(resistance) / scales.time);
        for (step, variable) in self.gate(net.driver).map_or(&[][..], |gate| &gate.steps) {
            delay.terms.push((*variable, f64::from(step.later(model, net)) / scales.time));
        }
        let lp = &mut self.program.lp;
        if net.spare_capacitance < 4.0 * mean(net.load.capacitance) {
            lp.at_most(load.terms, f64::from(net.spare_capacitance / SHARE_OF_MARGIN * SPENT) + 1e-4);
        }
        if f64::from(net.group.hold_room) < 10.0 * scales.time {
            lp.at_least(delay.terms.clone(), -f64::from(net.group.hold_room) / scales.time - 1e-4);
        }
        let node = Node { delay, fanins: self.fanins(net), allowance: self.allowance(net) };
        self.program.nodes.push(node);
    }

    /// The gate of `pin`, if paths through it are followed.
    fn followed(&self, pin: PinId) -> Option<InstId> {
        let (model, netlist) = (self.setup.model, &self.setup.model.db.netlist);
        let is_gate =
            |inst: &InstId| !model.rules.has_state[netlist.insts[*inst].cell.index()] && !model.is_on_loop(*inst);
        netlist.inst_of(pin).filter(is_gate)
    }

    fn fanins(&self, net: &NetModel) -> Vec<(Option<usize>, f64)> {
        let (model, netlist) = (self.setup.model, &self.setup.model.db.netlist);
        let inputs = self.followed(net.driver).into_iter().flat_map(|inst| netlist.inst_pins(inst));
        let inputs: Vec<_> = inputs.filter_map(|pin| model.sink(pin)).filter(|sink| sink.slack.is_finite()).collect();
        let least = inputs.iter().map(|sink| sink.slack).fold(f32::INFINITY, f32::min);
        let node = |pin: PinId| self.node_of.get(&netlist.net_of(pin)?).copied();
        let fanins = inputs.iter().map(|sink| (node(sink.pin), f64::from(sink.slack - least) / self.setup.scales.time));
        if inputs.is_empty() { vec![(None, 0.0)] } else { fanins.collect() }
    }

    fn allowance(&self, net: &NetModel) -> f64 {
        let (model, netlist) = (self.setup.model, &self.setup.model.db.netlist);
        let is_followed = |pin: PinId| {
            let is_node = |pin| {
                model.driven_by(pin).is_none() || netlist.net_of(pin).is_some_and(|net| self.node_of.contains_key(&net))
            };
            self.followed(pin).is_some_and(|inst| netlist.inst_pins(inst).all(is_node))
        };
        let leaving = model.sinks(net).iter().filter(|sink| !is_followed(sink.pin));
        let slack = leaving.map(|sink| sink.slack).fold(f32::INFINITY, f32::min) - self.setup.scales.margin;
        let spent = if self.setup.aim.is_careful { 1.0 } else { SPENT * self.setup.aim.boldness.sqrt() };
        f64::from(slack.min(spent * slack)) / self.setup.scales.time
    }

    fn finish(self) -> Program {
        let Program { mut lp, gates, nodes, penalties, area_budget } = self.program;
        let worst = lp.variable(0.0, f64::INFINITY, penalties.0);
        let laters: Vec<_> = nodes.iter().map(|_| lp.variable(f64::NEG_INFINITY, 100.0, 0.0)).collect();
        for (node, later) in nodes.iter().zip(&laters) {
            let delay = lp.variable(f64::NEG_INFINITY, f64::INFINITY, 0.0);
            lp.equal(node.delay.terms.iter().copied().chain([(delay, -1.0)]), 0.0);
            for (fanin, gap) in &node.fanins {
                let before = fanin.map(|fanin| (laters[fanin], -1.0));
                lp.at_least([(*later, 1.0), (delay, -1.0)].into_iter().chain(before), -gap);
            }
            if node.allowance < 100.0 {
                let violation = lp.variable(0.0, f64::INFINITY, penalties.1);
                lp.at_most([(*later, 1.0), (violation, -1.0)], node.allowance);
                lp.at_most([(violation, 1.0), (worst, -1.0)], 0.0);
            }
        }
        let area = gates
            .iter()
            .flat_map(|gate| &gate.steps)
            .map(|(step, variable)| (*variable, step.area / self.setup.scales.area));
        lp.at_most(area, area_budget.max(0.0) / self.setup.scales.area);
        lp.tolerance = Some(1e-4);
        Program { lp, gates, nodes, penalties, area_budget }
    }
}
