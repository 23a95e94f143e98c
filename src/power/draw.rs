//! The power of one instance.

use super::Signals;
use crate::base::{Bound, Capacitance, Edge, Power};
use crate::library::{Direction, Function, InternalPower, PinIndex, Sense};
use crate::netlist::{InstId, Owner, PinId};
use crate::timing::StageId;

/// Energies are in fJ, and so is fF·V².
const FEMTO: f64 = 1e-15;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Draw {
    pub internal: Power,
    pub switching: Power,
    pub leakage: Power,
}

impl std::ops::Add for Draw {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            internal: self.internal + other.internal,
            switching: self.switching + other.switching,
            leakage: self.leakage + other.leakage,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PowerGroup {
    Sequential,
    Combinational,
    Clock,
    Macro,
    Pad,
}

impl Signals<'_> {
    pub fn group(&self, inst: InstId) -> PowerGroup {
        let cell = self.model(inst).cell;
        let pins = |direction| cell.pins.iter().filter(move |(_, pin)| pin.direction == direction).map(|(pin, _)| pin);
        let carries_clock = |pin| self.vertex(inst, pin).map(|at| self.view.is_clock(at));
        let is_clock = if self.sums_activity() {
            // OpenSTA also has the cells that only load a clock here, and those with no output, such as decaps.
            let loads_clock =
                || !cell.is_sequential() && pins(Direction::Input).any(|pin| carries_clock(pin) == Some(true));
            pins(Direction::Output).all(|pin| carries_clock(pin).unwrap_or_else(loads_clock))
        } else {
            pins(Direction::Output).any(|pin| carries_clock(pin) == Some(true))
        };
        match cell {
            _ if cell.is_macro => PowerGroup::Macro,
            _ if cell.is_pad => PowerGroup::Pad,
            _ if is_clock => PowerGroup::Clock,
            _ if cell.is_sequential() => PowerGroup::Sequential,
            _ => PowerGroup::Combinational,
        }
    }

    pub fn draw(&self, inst: InstId) -> Draw {
        let model = self.model(inst);
        let mut draw = Draw { leakage: self.leakage(inst), ..Draw::default() };
        for pin in model.cell.pins.ids() {
            let (rate, load) = (f64::from(self.at_pin(inst, pin).rate), self.load(inst, pin));
            if rate > 0.0 {
                draw.switching += Power(rate * FEMTO * f64::from(0.5 * load * model.volts[pin] * model.volts[pin]));
                draw.internal += Power(rate * FEMTO * f64::from(self.energy(inst, pin)));
            }
        }
        draw
    }

    /// States that no condition covers leak the cell's nominal amount.
    fn leakage(&self, inst: InstId) -> Power {
        let (model, duty) = (self.model(inst), |leaf: &Function| self.at_leaf(inst, leaf).duty);
        let states = model.leakage.iter().zip(&model.cell.leakage_states);
        let (covered, power) = states.fold((0.0, Power::ZERO), |(covered, power), (when, state)| {
            let share = f64::from(when.of_truth(&duty));
            (covered + share, power + state.power * share)
        });
        if self.sums_activity() {
            return power + self.uncovered_leakage(inst) * (1.0 - covered);
        }
        // Conditions that name an output count it as independent of the inputs, so they cover too little.
        let is_output = |leaf: &&Function| matches!(leaf, Function::Pin(pin) if model.cell.pins[*pin].direction == Direction::Output);
        let names_output = model.leakage.first().is_some_and(|when| when.leaves.iter().any(is_output));
        match covered > 1.0 || names_output && covered > 0.0 {
            true => power * covered.recip(),
            false => power + model.cell.leakage * (1.0 - covered),
        }
    }

    /// OpenSTA takes `cell_leakage_power` from the library that was linked, whatever the corner.
    fn uncovered_leakage(&self, inst: InstId) -> Power {
        let (context, own) = (self.view.context, self.model(inst).cell);
        let linked = &context.libraries.cells[context.netlist.insts[inst].cell];
        match linked.states_leakage {
            true if linked.library != own.library => linked.leakage,
            false if !own.leakage_states.is_empty() => Power::ZERO,
            _ => own.leakage,
        }
    }

    /// In fF. A net with several drivers is shared among them, and a pin that does not drive has none.
    fn load(&self, inst: InstId, pin: PinIndex) -> f32 {
        let graph = self.view.graph();
        self.vertex(inst, pin).filter(|vertex| graph.is_driver(*vertex)).map_or(0.0, |driver| {
            let stage = graph.vertices[driver].stage;
            let load = if self.sums_activity() { self.wired_load(stage) } else { self.view.worst_load(stage) };
            load.0 / graph.drivers(stage).len() as f32
        })
    }

    /// OpenSTA leaves out the pins that a net's RC tree does not reach.
    fn wired_load(&self, stage: StageId) -> Capacitance {
        let (context, graph) = (self.view.context, self.view.graph());
        let tree = graph.stages[stage].net.map_or(&[][..], |net| context.parasitics.tree(net));
        let mut reached: Vec<PinId> = tree.iter().filter_map(|node| node.pin).collect();
        reached.sort_unstable();
        let sinks = graph.sinks(stage).map(|sink| graph.vertices[sink].pin);
        let mut load = self.view.load(stage)[Bound::Late];
        for pin in sinks.filter(|pin| tree.len() > 1 && reached.binary_search(pin).is_err()) {
            if let Owner::Inst(inst, index) = context.netlist.owner(pin) {
                let own = self.model(inst).cell.pins[index].capacitance[Bound::Late];
                Edge::BOTH.into_iter().for_each(|edge| load[edge] -= own[edge]);
            }
        }
        load[Edge::Rise].max(load[Edge::Fall]).max(Capacitance::ZERO)
    }

    /// The mean internal energy of one transition of `pin`, in fJ.
    fn energy(&self, inst: InstId, pin: PinIndex) -> f32 {
        let (model, duty) = (self.model(inst), |leaf: &Function| self.at_leaf(inst, leaf).duty);
        let groups = || model.cell.internal_power.iter().zip(&model.internal).filter(|(group, _)| group.pin == pin);
        if model.cell.pins[pin].direction == Direction::Input {
            let shares = groups().filter_map(|(group, when)| Some((group, when.as_ref()?.of_truth(&duty))));
            let (covered, energy) = shares.fold((0.0, 0.0), |(covered, energy), (group, share)| {
                (covered + share, energy + share * self.mean_energy(inst, group))
            });
            let otherwise = groups().filter(|(_, when)| when.is_none()).map(|(group, _)| self.mean_energy(inst, group));
            // OpenSTA adds a group with no condition in every state, and not only in those that no other covers.
            let rest = if self.sums_activity() { 1.0 } else { (1.0_f32 - covered).max(0.0) };
            return energy + rest * otherwise.sum::<f32>();
        }
        // An output's transitions are shared among its groups by how often each one's input causes one.
        let (mut weights, mut weighted, mut plain, mut count) = (0.0, 0.0, 0.0, 0.0_f32);
        for (group, when) in groups() {
            let follows = |input| {
                let function = model.functions[pin].as_ref()?;
                let place = function.leaves.iter().position(|leaf| **leaf == Function::Pin(input))?;
                Some(function.of_following(place, &duty))
            };
            let has_conditions = || groups().any(|(other, when)| other.related == group.related && when.is_some());
            let share = match when {
                Some(when) => when.of_truth(&duty),
                None if has_conditions() => 0.0,
                None => group.related.and_then(follows).unwrap_or(1.0),
            };
            let weight = share * self.at_pin(inst, group.related.unwrap_or(pin)).rate;
            let energy = self.mean_energy(inst, group);
            (weights, weighted, plain, count) =
                (weights + weight, weighted + weight * energy, plain + energy, count + 1.0);
        }
        if weights > 0.0 { weighted / weights } else { plain / count.max(1.0) }
    }

    /// The mean of a group's rise and fall.
    fn mean_energy(&self, inst: InstId, group: &InternalPower) -> f32 {
        let cell = self.model(inst).cell;
        let is_input = cell.pins[group.pin].direction == Direction::Input;
        let cause = group.related.filter(|_| !is_input).unwrap_or(group.pin);
        let Some(slews) = self.vertex(inst, cause).map(|vertex| self.view.slew(vertex)[Bound::Late]) else {
            return 0.0;
        };
        let inverts = cell.pins[group.pin].function.as_ref().and_then(|function| function.sense_in(cause))
            == Some(Sense::Negative);
        let load = self.load(inst, group.pin);
        let energy = |edge: Edge| {
            let slew = slews[if inverts { edge.opposite() } else { edge }];
            group.energy[edge].as_ref().map_or(0.0, |table| table.at(slew.0, load))
        };
        (energy(Edge::Rise) + energy(Edge::Fall)) / 2.0
    }
}
