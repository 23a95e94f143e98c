//! Lists the options of a stage. This file has its sizes, and the pruning of the list.

use smallvec::SmallVec;

use super::choice::{Choice, Coupling, Rewiring};
use super::pricing::{Launch, Pricing};
use crate::base::Id;
use crate::library::{CellId, PinIndex};
use crate::netlist::{InstId, Owner, PinId};
use crate::optimize::physical::model::{Gate, Group, Load, NetModel, Response, Sink, WireModel, by_edge, mean, sum};
use crate::optimize::physical::rules::Limits;

/// How many changes a stage offers to the flow, beside the best when area is dearer or cheaper.
const OFFERED: usize = 4;
/// How many of a gate's sizes are tried again with each move or rewiring.
const SIZES_COMBINED: usize = 3;
/// The part of the wire that a wider cell adds that falls on nets as critical as its own.
const PUSHED_WIRE_SHARE: f32 = 0.25;
/// Within this part of the longest path from the worst slack, a gate's arcs are watched one by one.
const NEAR_CRITICAL: f32 = 0.1;

/// Where a stage sits in its chain.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    /// The output with the most weight, or an input port.
    pub output: PinId,
    /// Its input from the stage before, and the next stage's input from it.
    pub entry: Option<PinId>,
    pub exit: Option<PinId>,
}

/// A size, with what it does to all but the main output.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    /// `None` for a port.
    pub cell: Option<CellId>,
    pub cost: f32,
    pub area: f32,
    pub upstream: f32,
    /// As in `Launch`.
    pub overhang: f32,
    pub entry_capacitance: f32,
    pub limits: Limits,
}

/// The sinks of one driver on a wire that has been laid.
#[derive(Clone, Copy, Debug)]
pub struct Fanout {
    pub load: Load,
    pub group: Group,
}

/// `[edge here][edge at the output]`: an arc's present delay, and how much more slack it has than its gate's worst.
type PinArcs = [[(f32, f32); 2]; 2];

pub struct Stage<'a> {
    pub pricing: &'a Pricing<'a>,
    pub site: Site,
    pub inst: Option<InstId>,
    pub net: &'a NetModel,
    pub sinks: &'a [Sink],
    pub gate: Gate,
    /// The present response, with the slopes against the entry's slew.
    pub present: Response,
    /// The best sizes for the net as it is. The first is the present one.
    pub sizes: SmallVec<[Size; 8]>,
    pub choices: Vec<Choice>,
    /// By pin. Empty for a gate that is far from critical.
    arcs: SmallVec<[PinArcs; 8]>,
}

/// The changes worth offering at `site`.
pub fn choices(pricing: &Pricing<'_>, site: Site, wire: &mut WireModel) -> Vec<Choice> {
    let model = pricing.model;
    let Some(net) =
        model.driven_by(site.output).filter(|net| net.group.slack.is_finite() || net.capacitance_price > 0.0)
    else {
        return Vec::new();
    };
    let mut stage = Stage {
        pricing,
        site,
        inst: model.db.netlist.inst_of(site.output),
        net,
        sinks: model.sinks(net),
        gate: model.gate(site.output),
        present: net.response,
        sizes: SmallVec::new(),
        choices: Vec::new(),
        arcs: SmallVec::new(),
    };
    stage.note_arcs();
    let own = Size {
        cell: stage.own_cell(),
        cost: 0.0,
        area: 0.0,
        upstream: 0.0,
        overhang: 0.0,
        entry_capacitance: 0.0,
        limits: net.limits,
    };
    stage.present = stage.respond(&own, &net.load);
    stage.sizes.push(own);
    stage.offer_sizes();
    stage.offer_moves(wire);
    stage.offer_splits(wire);
    stage.offer_merges(wire);
    stage.offer_swaps();
    stage.best()
}

impl Stage<'_> {
    pub fn own_cell(&self) -> Option<CellId> {
        self.inst.map(|inst| self.pricing.model.db.netlist.insts[inst].cell)
    }

    pub fn index(&self, pin: PinId) -> Option<PinIndex> {
        match self.pricing.model.db.netlist.owner(pin) {
            Owner::Inst(_, index) => Some(index),
            Owner::Port(_) => None,
        }
    }

    /// The gate's inputs that carry data.
    pub fn input_sinks(&self) -> impl Iterator<Item = &Sink> + Clone {
        let model = self.pricing.model;
        self.inst.into_iter().flat_map(|inst| model.db.netlist.inst_pins(inst)).filter_map(|pin| model.sink(pin))
    }

    /// The part of the main output's weight that comes through an input.
    pub fn importance(&self, pin: PinId) -> f32 {
        let share = |pin: PinId| self.pricing.model.multipliers.share(pin).map(sum);
        let (Some(cell), Some(index)) = (self.own_cell(), self.index(pin)) else { return 0.0 };
        let arcs = self.pricing.model.rules.cells[cell].arcs.iter().filter(|arc| arc.from == index);
        let shares = arcs.map(|arc| self.gate.inputs[index.index()].share[arc.from_edge][arc.to_edge]);
        (shares.sum::<f32>() / 2.0).min(sum(share(pin))).min(1.0)
    }

    fn note_arcs(&mut self) {
        let (model, slack) = (self.pricing.model, self.net.group.slack);
        let is_near = model.margin(slack) < NEAR_CRITICAL * model.survey.longest;
        let (Some(inst), Some((cell, output))) = (self.inst, self.gate.cell.filter(|_| is_near)) else { return };
        self.arcs.resize(self.gate.inputs.len(), [[(0.0, f32::INFINITY); 2]; 2]);
        for arc in model.rules.cells[cell].arcs.iter().filter(|arc| arc.to == output) {
            let pin = &model.survey.pins[model.db.netlist.pin(inst, arc.from).index()];
            let [delay, _] = arc.read(pin.slew[arc.from_edge], self.net.load.capacitance[arc.to_edge]);
            let lead = if arc.launches { 0.0 } else { (pin.through[arc.from_edge][arc.to_edge] - slack).max(0.0) };
            self.arcs[arc.from.index()][arc.from_edge][arc.to_edge] = (delay.value, lead);
        }
    }

    /// `Launch::overhang`, if the gate had `cell` and its inputs came `laters` later, and `upstream` in the mean.
    /// `source` gives for each pin the one whose signal it would have.
    pub fn overhang(&self, cell: CellId, source: impl Fn(usize) -> usize, laters: &[f32], upstream: f32) -> f32 {
        let Some((_, output)) = self.gate.cell.filter(|_| !self.arcs.is_empty()) else { return 0.0 };
        let (mut worst, mut total, mut shares) = (f32::NEG_INFINITY, [0.0; 2], [f32::MIN_POSITIVE; 2]);
        for arc in self.pricing.model.rules.cells[cell].arcs.iter().filter(|arc| arc.to == output) {
            let (from, edge) = (source(arc.from.index()), arc.to_edge);
            let (input, (old, lead)) = (&self.gate.inputs[from], self.arcs[from][arc.from_edge][edge]);
            let later = arc.read(input.slew[arc.from_edge], self.net.load.capacitance[edge])[0].value - old;
            worst = worst.max(later + laters[from] - lead);
            total[edge] += input.share[arc.from_edge][edge] * later;
            shares[edge] += input.share[arc.from_edge][edge];
        }
        if worst.is_finite() { worst - upstream - (total[0] / shares[0]).max(total[1] / shares[1]) } else { 0.0 }
    }

    pub fn respond(&self, size: &Size, load: &Load) -> Response {
        let model = self.pricing.model;
        match size.cell.zip(self.index(self.site.output)) {
            Some((cell, output)) => {
                let watched = self.site.entry.and_then(|entry| self.index(entry));
                model.rules.cells[cell].respond(&self.gate.inputs, output, load.capacitance, watched)
            }
            None => model.respond(&self.gate, load.capacitance),
        }
    }

    /// The option in which `size` drives `fanout`, with `upstream` more delay before the gate.
    pub fn drive(&self, size: &Size, fanout: &Fanout, upstream: f32) -> Option<(Choice, Response)> {
        if !self.pricing.bears(&size.limits, &fanout.load, self.net) {
            return None;
        }
        let response = self.respond(size, &fanout.load);
        let launch =
            Launch { overhang: size.overhang, ..Launch::new(&response, &self.present, size.upstream + upstream) };
        let wire_cost = self.pricing.wire_price * (fanout.load.length - self.net.load.length);
        let cost = size.cost + wire_cost + self.pricing.group_cost(&fanout.group, &launch, size.limits.slew)?;
        let coupling = Coupling {
            capacitance: size.entry_capacitance,
            slew_price: response.slew_price(&fanout.group) - self.present.slew_price(&self.net.group),
            ..self.exit_coupling(&response, &fanout.group)
        };
        let cell = size.cell.filter(|cell| Some(*cell) != self.own_cell());
        Some((Choice { cell, cost, area: size.area, coupling, ..Choice::default() }, response))
    }

    /// What the next stage sees when it is in `group`, whose driver has this response.
    pub fn exit_coupling(&self, response: &Response, group: &Group) -> Coupling {
        let capacitance_price = response.capacitance_price(group) - self.net.capacitance_price;
        Coupling { capacitance_price, slew: mean(response.slews()) - mean(self.present.slews()), ..Coupling::default() }
    }

    fn offer_sizes(&mut self) {
        let (pricing, fanout) = (self.pricing, Fanout { load: self.net.load, group: self.net.group });
        let Some(inst) = self.inst.filter(|_| pricing.transforms.resize) else { return };
        let mut ranked = Vec::new();
        let own = self.own_cell();
        // Delay cannot fall below zero, so that bounds what a larger cell can be worth.
        let gain_at = |net: &NetModel| {
            let (group, response) = (&net.group, &net.response);
            sum(by_edge(|e| group.weight[e] * response.delay[e].value + group.slew_price[e] * response.slew[e].value))
        };
        let most_gain = gain_at(self.net) + self.other_outputs().map(|(_, net)| gain_at(net)).sum::<f32>();
        for cell in pricing.model.swaps(inst).filter(|cell| Some(*cell) != own) {
            let area = pricing.area(cell) - own.map_or(0.0, |own| pricing.area(own));
            if area > 0.0 && pricing.area_price.scaled(0.5).of(area) > most_gain {
                continue;
            }
            let Some(size) = self.size(inst, cell, area) else { continue };
            let choice = self.drive(&size, &fanout, 0.0).map(|(choice, _)| choice);
            ranked.push((choice.as_ref().map_or(f32::INFINITY, |choice| choice.value(pricing.area_price)), size));
            self.choices.extend(choice);
        }
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        // With less to drive, the gate may do with a size that is too small now.
        let smaller = ranked.iter().skip(SIZES_COMBINED).find(|(_, size)| size.area < 0.0 || size.upstream < 0.0);
        self.sizes.extend(ranked.iter().take(SIZES_COMBINED).chain(smaller).map(|(_, size)| *size));
    }

    fn size(&self, inst: InstId, cell: CellId, area: f32) -> Option<Size> {
        let (pricing, model, own) = (self.pricing, self.pricing.model, self.own_cell()?);
        let (old, new) = (&model.rules.cells[own], &model.rules.cells[cell]);
        let pushed = PUSHED_WIRE_SHARE * self.net.capacitance_price * pricing.room.added_wire(inst, cell).0;
        let limits = model.limits(self.site.output, Some(cell));
        let cost = pushed + pricing.leakage_cost(cell, Some(own));
        let mut size =
            Size { cell: Some(cell), cost, area, upstream: 0.0, overhang: 0.0, entry_capacitance: 0.0, limits };
        let mut laters: SmallVec<[f32; 8]> = smallvec::smallvec![0.0; self.gate.inputs.len()];
        for sink in self.input_sinks() {
            let index = self.index(sink.pin)?;
            let added = mean(new.capacitances[index]) - mean(sink.capacitance);
            let (cost, later) = pricing.load_cost(sink.pin, added)?;
            let slew = self.gate.inputs[index.index()].slew;
            let limit = model.limits(sink.pin, Some(cell)).slew;
            if limit < sink.slew_limit && slew[0].max(slew[1]) > limit {
                return None;
            }
            size.cost += cost;
            laters[index.index()] = later;
            size.upstream += self.importance(sink.pin) * later;
            size.entry_capacitance += if self.site.entry == Some(sink.pin) { added } else { 0.0 };
            if !old.checks.is_empty() {
                let (before, after) =
                    (old.setup(&self.gate.inputs, index, 0.0), new.setup(&self.gate.inputs, index, 0.0));
                let launch = Launch {
                    later: by_edge(|e| after[e] - before[e]),
                    slew,
                    old_slew: slew,
                    upstream: later,
                    overhang: 0.0,
                };
                let group = Group { hold_room: f32::INFINITY, ..Group::new(&[*sink], &[sink.tap]) };
                size.cost += pricing.group_cost(&group, &launch, f32::INFINITY)?;
            }
        }
        size.overhang = self.overhang(cell, |pin| pin, &laters, size.upstream);
        for (pin, net) in self.other_outputs() {
            let response = new.respond(&self.gate.inputs, self.index(pin)?, net.load.capacitance, None);
            let limits = Some(model.limits(pin, Some(cell))).filter(|at| pricing.bears(at, &net.load, net))?;
            size.cost +=
                pricing.group_cost(&net.group, &Launch::new(&response, &net.response, size.upstream), limits.slew)?;
        }
        Some(size)
    }

    pub fn other_outputs(&self) -> impl Iterator<Item = (PinId, &NetModel)> {
        let model = self.pricing.model;
        let pins = self.inst.into_iter().flat_map(|inst| model.db.netlist.inst_pins(inst));
        pins.filter(|pin| *pin != self.site.output).filter_map(|pin| Some((pin, model.driven_by(pin)?)))
    }

    fn best(mut self) -> Vec<Choice> {
        let (price, fee) = (self.pricing.area_price, self.pricing.fee);
        // An option that loses by itself may still win with a neighbour's, but not if it loses by much.
        let hope = 0.1 * sum(self.net.group.weight) * mean(self.present.delays());
        self.choices.iter_mut().for_each(|choice| choice.cost += fee);
        self.choices.retain(|choice| choice.value(price.scaled(0.4)).min(choice.value(price.scaled(2.5))) < hope);
        self.choices.sort_by(|a, b| a.value(price).total_cmp(&b.value(price)));
        let best_at = |factor: f32| {
            let value = |at: &usize| self.choices[*at].value(price.scaled(factor));
            (0..self.choices.len()).min_by(|a, b| value(a).total_cmp(&value(b)))
        };
        let plain = self.choices.iter().position(|choice| matches!(choice.rewiring, Rewiring::None));
        let also = [best_at(0.4), best_at(2.5), plain];
        let kept = self.choices.into_iter().enumerate().filter(|(at, _)| *at < OFFERED || also.contains(&Some(*at)));
        kept.map(|(_, choice)| choice).collect()
    }
}
