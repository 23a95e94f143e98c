//! A picture of the design at one moment, with the price of every small change to it.
//!
//! The cost that it prices is the sum of arc and wire delays, each times its multiplier. Its delays are table
//! lookups and Elmore's, and only their differences are used: slacks and slews are the timer's.

mod cells;
mod multipliers;
mod order;
mod survey;
mod takeover;
mod wire;

use std::ops::Range;

pub use cells::{CellModel, Input, Inputs, Reading, Response, model_cells};
pub use multipliers::Multipliers;
pub use survey::Survey;
use takeover::Takeover;
pub use wire::{Group, Load, Sink, Tap, WireModel};

use super::rules::{Limits, Rules};
use super::upkeep::{die, wire_rc};
use crate::base::{Bound, Edge, Id, Result};
use crate::design::Database;
use crate::layout::{Die, MacroClass, Point};
use crate::library::{CellId, PinIndex};
use crate::netlist::{InstId, NetId, Owner, PinId};
use crate::optimize::Guard;
use crate::timing::View;

/// A value for the rising and the falling edge.
pub type Pair = [f32; 2];

#[inline(always)]
pub fn by_edge<T>(mut of: impl FnMut(usize) -> T) -> [T; 2] {
    [of(0), of(1)]
}

#[inline]
pub fn sum(pair: Pair) -> f32 {
    pair[0] + pair[1]
}

#[inline]
pub fn mean(pair: Pair) -> f32 {
    sum(pair) / 2.0
}

/// About how much later a gate's output is for each unit of slew at its input.
pub const DELAY_PER_SLEW: f32 = 0.25;
/// Several changes in one pass may draw on the same margin, so each takes only a part of it.
pub const SHARE_OF_MARGIN: f32 = 0.4;
/// Paths within this part of the longest are not told apart.
const NOISE: f32 = 0.002;
/// The weight of a path that the slew of a side input would make the worst.
const SLEW_RISK: f32 = 0.1;
/// Slews within this part of the worst count as tied with it.
const SLEW_TIE: f32 = 0.1;

/// A net with one driver that carries data.
#[derive(Clone, Debug)]
pub struct NetModel {
    pub driver: PinId,
    pub at: Point,
    sinks: Range<usize>,
    pub load: Load,
    pub group: Group,
    /// The least slack among the sinks but the worst.
    pub second_slack: f32,
    pub response: Response,
    pub limits: Limits,
    /// The price of capacitance at the driver, and how much later it makes the sinks' outputs.
    pub capacitance_price: f32,
    pub resistance: f32,
    /// How much more it may be loaded.
    pub spare_capacitance: f32,
    /// Whether sinks may join or leave it.
    pub may_rewire: bool,
}

/// What drives a net: a cell, or a port with a driving cell or a resistance.
#[derive(Clone, Debug, Default)]
pub struct Gate {
    pub cell: Option<(CellId, PinIndex)>,
    pub inputs: Inputs,
    resistance: f32,
    slew: Pair,
}

pub struct Model<'a> {
    pub guard: &'a Guard<'a>,
    pub db: &'a Database,
    pub die: Die<'a>,
    view: View<'a>,
    pub rules: &'a Rules,
    pub survey: &'a Survey,
    pub multipliers: &'a Multipliers,
    /// Drivers before their sinks.
    pub order: Vec<InstId>,
    on_loop: Vec<bool>,
    nets: Vec<Option<NetModel>>,
    sinks: Vec<Sink>,
    /// By pin, its place in `sinks`.
    sink_places: Vec<u32>,
    wire_rc: (f32, f32),
}

/// What lateness and slew cost at one pin.
#[derive(Clone, Copy, Default)]
struct PinPrices {
    weight: Pair,
    slew_price: Pair,
    takeover: [Takeover; 2],
}

type Prices = Vec<PinPrices>;

impl Response {
    /// The price of load, for sinks of this group.
    #[inline]
    pub fn capacitance_price(&self, group: &Group) -> f32 {
        sum(by_edge(|e| group.weight[e] * self.delay[e].per_load + group.slew_price[e] * self.slew[e].per_load))
    }

    /// The price of slew at the watched input.
    #[inline]
    pub fn slew_price(&self, group: &Group) -> f32 {
        sum(by_edge(|e| group.weight[e] * self.delay[e].per_slew + group.slew_price[e] * self.slew[e].per_slew))
    }

    #[inline]
    pub fn delays(&self) -> Pair {
        by_edge(|edge| self.delay[edge].value)
    }

    #[inline]
    pub fn slews(&self) -> Pair {
        by_edge(|edge| self.slew[edge].value)
    }
}

impl<'a> Model<'a> {
    pub fn new(
        guard: &'a Guard<'a>,
        rules: &'a Rules,
        survey: &'a Survey,
        multipliers: &'a Multipliers,
    ) -> Result<Self> {
        let db = &*guard.db;
        let (die, rc) = (die(db)?, wire_rc(db)?);
        let units = die.floorplan.units_per_micron as f32;
        let order::Order { backwards, on_loop } = order::order(db, &rules.has_state);
        let mut model = Self {
            guard,
            db,
            die,
            view: db.current_timing().corner(survey.corner),
            rules,
            survey,
            multipliers,
            order: backwards.iter().rev().copied().collect(),
            on_loop,
            nets: vec![None; db.netlist.nets.len()],
            sinks: Vec::with_capacity(db.netlist.pin_count()),
            sink_places: vec![u32::MAX; db.netlist.pin_count()],
            wire_rc: (rc.resistance.0 / units, rc.capacitance.0 / units),
        };
        let (mut prices, mut wire) = (model.endpoint_prices(), model.wire());
        let ports = db.netlist.ports.ids().map(|port| db.netlist.port_pin(port));
        for pin in backwards.iter().flat_map(|inst| db.netlist.inst_pins(*inst)).chain(ports) {
            if let Some(net) = db.netlist.net_of(pin).filter(|net| model.nets[net.index()].is_none())
                && db.netlist.is_driver(&db.libraries, pin)
                && !survey.pins[pin.index()].is_exempt
            {
                model.add_net(net, pin, &mut prices, &mut wire);
            }
        }
        Ok(model)
    }

    pub fn wire(&self) -> WireModel {
        WireModel::new(self.wire_rc.0, self.wire_rc.1)
    }

    #[inline]
    pub fn net(&self, net: NetId) -> Option<&NetModel> {
        self.nets[net.index()].as_ref()
    }

    #[inline]
    pub fn net_at(&self, pin: PinId) -> Option<&NetModel> {
        self.net(self.db.netlist.net_of(pin)?)
    }

    /// The net that `pin` drives.
    #[inline]
    pub fn driven_by(&self, pin: PinId) -> Option<&NetModel> {
        self.net_at(pin).filter(|net| net.driver == pin)
    }

    #[inline]
    pub fn sinks(&self, net: &NetModel) -> &[Sink] {
        &self.sinks[net.sinks.clone()]
    }

    #[inline]
    pub fn sink(&self, pin: PinId) -> Option<&Sink> {
        self.sinks.get(self.sink_places[pin.index()] as usize)
    }

    /// The limits of a pin, as it is or if its instance had `cell`.
    pub fn limits(&self, pin: PinId, cell: Option<CellId>) -> Limits {
        let Some(vertex) = self.view.graph().driver_vertex(pin) else { return Limits::NONE };
        let slew = self.view.slew_limit(vertex, cell).0;
        match self.view.graph().is_driver(vertex) {
            true => Limits {
                slew,
                capacitance: self.view.load_limit(vertex, cell).0,
                fanout: self.view.fanout_limit(vertex, cell),
            },
            false => Limits { slew, ..Limits::NONE },
        }
    }

    /// Whether moving the instance would change the wire of a clock that is propagated.
    pub fn bends_clock(&self, inst: InstId) -> bool {
        let mut vertices = self.db.netlist.inst_pins(inst).filter_map(|pin| self.view.graph().vertex(pin));
        vertices.any(|vertex| self.view.is_clock(vertex) && !self.view.is_ideal(vertex))
    }

    /// How much later a path with this slack may get before it is clearly the worst.
    #[inline]
    pub fn margin(&self, slack: f32) -> f32 {
        slack - self.survey.worst + NOISE * self.survey.longest
    }

    pub fn is_on_loop(&self, inst: InstId) -> bool {
        self.on_loop[inst.index()]
    }

    pub fn inputs(&self, inst: InstId) -> Inputs {
        let input = |pin: PinId| Input { slew: self.survey.pins[pin.index()].slew, share: self.multipliers.share(pin) };
        self.db.netlist.inst_pins(inst).map(input).collect()
    }

    pub fn gate(&self, driver: PinId) -> Gate {
        if let Owner::Inst(inst, output) = self.db.netlist.owner(driver) {
            let cell = Some((self.db.netlist.insts[inst].cell, output));
            return Gate { cell, inputs: self.inputs(inst), ..Gate::default() };
        }
        let drive = self.db.constraints.drives.get(&driver).map(|drives| &drives[Bound::Late][Edge::Rise]);
        if let Some(driving) = drive.and_then(|drive| drive.cell.as_ref()) {
            let input = Input { slew: driving.input_slew.0.map(|slew| slew.0), share: [[1.0; 2]; 2] };
            let inputs = smallvec::smallvec![input; self.db.libraries.cells[driving.cell].pins.len()];
            return Gate { cell: Some((driving.cell, driving.to)), inputs, ..Gate::default() };
        }
        let resistance = drive.and_then(|drive| drive.resistance).map_or(0.0, |resistance| resistance.0);
        Gate { resistance, slew: self.survey.pins[driver.index()].slew, ..Gate::default() }
    }

    pub fn respond(&self, gate: &Gate, load: Pair) -> Response {
        let Some((cell, output)) = gate.cell else {
            let delay = |load| Reading { value: gate.resistance * load, per_slew: 0.0, per_load: gate.resistance };
            return Response {
                delay: load.map(delay),
                slew: gate.slew.map(|value| Reading { value, ..Reading::default() }),
            };
        };
        self.rules.cells[cell].respond(&gate.inputs, output, load, None)
    }

    fn endpoint_prices(&self) -> Prices {
        let mut prices = vec![PinPrices::default(); self.db.netlist.pin_count()];
        for (pin, _) in &self.survey.endpoints {
            let (weight, mut per_slew) = (self.multipliers.at_endpoint(*pin), [0.0; 2]);
            if let Owner::Inst(inst, index) = self.db.netlist.owner(*pin) {
                let (cell, inputs) = (&self.rules.cells[self.db.netlist.insts[inst].cell], self.inputs(inst));
                let step = mean(inputs[index.index()].slew).max(1.0) / 4.0;
                let (now, slower) = (cell.setup(&inputs, index, 0.0), cell.setup(&inputs, index, step));
                per_slew = by_edge(|edge| weight[edge] * (slower[edge] - now[edge]).max(0.0) / step);
            }
            prices[pin.index()] = PinPrices { weight, slew_price: per_slew, ..PinPrices::default() };
        }
        prices
    }

    fn new_sink(&self, pin: PinId, fallback: Point, PinPrices { weight, slew_price, takeover }: PinPrices) -> Sink {
        let (netlist, timing) = (&self.db.netlist, &self.survey.pins[pin.index()]);
        let (capacitance, fanout) = match netlist.owner(pin) {
            Owner::Inst(inst, index) => {
                let cell = netlist.insts[inst].cell;
                (self.rules.cells[cell].capacitances[index], self.db.libraries.cells[cell].pins[index].fanout_load)
            }
            Owner::Port(_) => self.db.constraints.port_loads.get(&pin).map_or(([0.0; 2], 0.0), |load| {
                (Edge::BOTH.map(|edge| (load.pin[Bound::Late][edge] + load.wire[Bound::Late][edge]).0), load.fanout)
            }),
        };
        Sink {
            pin,
            at: self.die.pin_point(pin).unwrap_or(fallback),
            capacitance,
            fanout,
            weight,
            slew_price,
            takeover,
            slack: timing.slack[0].min(timing.slack[1]),
            hold_room: SHARE_OF_MARGIN * timing.hold.max(0.0),
            slew_limit: self.limits(pin, None).slew,
            tap: Tap::default(),
            is_anchor: self.is_anchor(pin),
        }
    }

    pub fn is_anchor(&self, pin: PinId) -> bool {
        self.db.netlist.inst_of(pin).is_none_or(|inst| self.die.has_class(inst, MacroClass::Block))
    }

    fn add_net(&mut self, id: NetId, driver: PinId, prices: &mut Prices, wire: &mut WireModel) {
        let (netlist, first) = (&self.db.netlist, self.sinks.len());
        let at = std::iter::once(driver).chain(netlist.net_pins(id)).find_map(|pin| self.die.pin_point(pin));
        let at = at.unwrap_or_default();
        let mut may_rewire = self.may_rewire(id, netlist.inst_of(driver));
        for pin in netlist.net_pins(id).filter(|pin| *pin != driver) {
            may_rewire &= !netlist.is_driver(&self.db.libraries, pin);
            self.sinks.push(self.new_sink(pin, at, prices[pin.index()]));
        }
        let gate = self.gate(driver);
        let sinks = &mut self.sinks[first..];
        sinks.sort_unstable_by_key(|sink| sink.pin);
        let load = wire.lay(at, mean(self.survey.pins[driver.index()].slew), sinks);
        for (place, (sink, tap)) in sinks.iter_mut().zip(&wire.taps).enumerate() {
            (sink.tap, self.sink_places[sink.pin.index()]) = (*tap, (first + place) as u32);
        }
        let response = self.respond(&gate, load.capacitance);
        for sink in &mut self.sinks[first..] {
            // Hold that would survive a stage with next to no delay sets no limit, however slow the stage is now.
            let own_delay = response.delay[0].value.min(response.delay[1].value) + sink.tap.delay;
            if self.survey.pins[sink.pin.index()].hold > (0.7 * own_delay).max(4.0 * self.rules.buffer_delay) {
                sink.hold_room = f32::INFINITY;
            }
        }
        let limits = self.limits(driver, None);
        let is_overloaded = load.capacitance[0].max(load.capacitance[1]) > limits.capacitance;
        for sink in self.sinks[first..].iter_mut().filter(|_| self.multipliers.rule_price > 0.0) {
            // What mends a slew also mends a load: a stronger driver, or less to drive.
            let slew = self.survey.pins[sink.pin.index()].slew;
            let slew = slew[0].max(slew[1]).max(f32::MIN_POSITIVE);
            if is_overloaded || slew > sink.slew_limit {
                sink.slew_price = by_edge(|edge| sink.slew_price[edge] + self.multipliers.rule_price / slew / 2.0);
            }
        }
        let group = Group::new(&self.sinks[first..], &wire.taps);
        let two_least =
            |(least, second): (f32, f32), sink: &Sink| (least.min(sink.slack), second.min(least.max(sink.slack)));
        let (_, second_slack) = self.sinks[first..].iter().fold((f32::INFINITY, f32::INFINITY), two_least);
        let slew_limit = limits.slew.min(group.slew_limit);
        let by_slew = by_edge(|e| (slew_limit - response.slew[e].value) / response.slew[e].per_load.max(1e-9));
        let by_limit = limits.capacitance - load.capacitance[0].max(load.capacitance[1]);
        let resistances = by_edge(|e| response.delay[e].per_load + DELAY_PER_SLEW * response.slew[e].per_load);
        self.nets[id.index()] = Some(NetModel {
            driver,
            at,
            sinks: first..self.sinks.len(),
            load,
            group,
            second_slack,
            response,
            limits,
            capacitance_price: response.capacitance_price(&group),
            resistance: mean(resistances),
            spare_capacitance: SHARE_OF_MARGIN * by_limit.min(by_slew[0]).min(by_slew[1]).max(0.0),
            may_rewire,
        });
        if let Some(inst) = netlist.inst_of(driver) {
            self.pass_back(inst, &gate, &load, &group, prices);
        }
    }

    /// Shares the prices at an output among the inputs of its gate.
    fn pass_back(&self, inst: InstId, gate: &Gate, load: &Load, group: &Group, prices: &mut Prices) {
        let Some((cell, output)) = gate.cell else { return };
        let arcs = || self.rules.cells[cell].arcs.iter().filter(move |arc| arc.to == output && !arc.launches);
        let share = |arc: &cells::ArcModel| gate.inputs[arc.from.index()].share[arc.from_edge][arc.to_edge];
        let mut shares = [f32::MIN_POSITIVE; 2];
        arcs().for_each(|arc| shares[arc.to_edge] += share(arc));
        let (mut slews, mut slowest) = (smallvec::SmallVec::<[Reading; 16]>::new(), [f32::MIN_POSITIVE; 2]);
        for arc in arcs() {
            let (own, edge) = (&mut prices[self.db.netlist.pin(inst, arc.from).index()], arc.to_edge);
            let [delay, slew] = arc.read(gate.inputs[arc.from.index()].slew[arc.from_edge], load.capacitance[edge]);
            let weight = group.weight[edge] * (share(arc) / shares[edge]);
            own.weight[arc.from_edge] += weight;
            own.slew_price[arc.from_edge] += weight * delay.per_slew.max(0.0);
            slowest[edge] = slowest[edge].max(slew.value);
            slews.push(slew);
        }
        // Arcs that nearly tie for the worst slew share its price, since none gains alone.
        let nearness = |slew: &Reading, edge: usize| (1.0 - (1.0 - slew.value / slowest[edge]) / SLEW_TIE).max(0.0);
        let mut totals = [f32::MIN_POSITIVE; 2];
        arcs().zip(&slews).for_each(|(arc, slew)| totals[arc.to_edge] += nearness(slew, arc.to_edge));
        for (arc, slew) in arcs().zip(&slews).filter(|(_, slew)| slew.per_slew > 0.0) {
            let (own, edge) = (&mut prices[self.db.netlist.pin(inst, arc.from).index()], arc.to_edge);
            let (price, part) = (group.slew_price[edge] * slew.per_slew, nearness(slew, edge) / totals[edge]);
            let (input, room) = (&gate.inputs[arc.from.index()], (slowest[edge] - slew.value) / slew.per_slew);
            own.slew_price[arc.from_edge] += part * price;
            let (takeover, present) = (&mut own.takeover[arc.from_edge], input.slew[arc.from_edge]);
            takeover.add_hinge(present, room, (1.0 - part) * price);
            // An input with slack to spare can make the worst path by its slew alone.
            let delay_per_slew = DELAY_PER_SLEW * slew.per_slew;
            takeover.add_hinge(present, room + self.margin(group.slack) / delay_per_slew, SLEW_RISK * delay_per_slew);
        }
    }
}
