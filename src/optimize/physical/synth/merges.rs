//! The options that remove a buffer or an inverter, by giving its sinks to another net with the same signal.

use super::choice::{Choice, Coupling, Rewiring};
use super::pricing::Launch;
use super::stage::Stage;
use crate::base::Id;
use crate::netlist::{InstId, PinId};
use crate::optimize::physical::model::{Group, NetModel, Sink, WireModel, by_edge, mean};

const TWINS_TRIED: usize = 2;
const LARGEST_MERGED: usize = 96;

/// A buffer or an inverter that may be removed or bypassed.
#[derive(Clone, Copy)]
struct Repeater<'a> {
    inst: InstId,
    inverts: bool,
    input: &'a Sink,
    source: &'a NetModel,
    output: &'a NetModel,
}

impl<'a> Stage<'a> {
    pub fn offer_merges(&mut self, wire: &mut WireModel) {
        let model = self.pricing.model;
        let Some(own) = self.inst.filter(|_| self.pricing.transforms.merge).and_then(|inst| self.repeater(inst)) else {
            return;
        };
        if !self.is_removable(&own) || model.sinks(own.source).len() > LARGEST_MERGED {
            return;
        }
        let before = model.db.netlist.inst_of(own.source.driver).and_then(|inst| self.repeater(inst));
        match before {
            _ if !own.inverts => _ = self.offer_merge(&own, own.source, Some(own.input.pin), None, wire),
            Some(before) if before.inverts => {
                let idle =
                    Some(before).filter(|before| model.sinks(own.source).len() == 1 && self.is_removable(before));
                self.offer_merge(
                    &own,
                    before.source,
                    idle.map(|idle| idle.input.pin),
                    idle.map(|idle| idle.inst),
                    wire,
                );
            }
            _ => {}
        }
        let others =
            model.sinks(own.source).iter().filter_map(|sink| self.repeater(model.db.netlist.inst_of(sink.pin)?));
        let mut twins: Vec<_> = others.filter(|other| other.inst != own.inst && other.inverts == own.inverts).collect();
        twins.sort_by_key(|twin| twin.output.at.distance(self.net.at));
        twins.iter().take(TWINS_TRIED).for_each(|twin| _ = self.offer_merge(&own, twin.output, None, None, wire));
    }

    fn repeater(&self, inst: InstId) -> Option<Repeater<'a>> {
        let (model, netlist) = (self.pricing.model, &self.pricing.model.db.netlist);
        let inverts = model.rules.inverts(netlist.insts[inst].cell).filter(|_| model.may_copy(inst))?;
        let input = netlist.inst_pins(inst).find_map(|pin| model.sink(pin))?;
        let (source, output) =
            (model.net_at(input.pin)?, netlist.inst_pins(inst).find_map(|pin| model.driven_by(pin))?);
        (source.may_rewire && output.may_rewire).then_some(Repeater { inst, inverts, input, source, output })
    }

    fn is_removable(&self, repeater: &Repeater<'_>) -> bool {
        let model = self.pricing.model;
        let net = model.db.netlist.net_of(repeater.output.driver);
        net.is_some_and(|net| model.rules.may_remove(net))
            && !model.sinks(repeater.output).iter().any(|sink| sink.is_anchor)
    }

    /// `leaving` is the pin that `into` loses.
    fn offer_merge(
        &mut self,
        own: &Repeater<'_>,
        into: &NetModel,
        leaving: Option<PinId>,
        idle: Option<InstId>,
        wire: &mut WireModel,
    ) -> Option<()> {
        let (pricing, model, netlist) = (self.pricing, self.pricing.model, &self.pricing.model.db.netlist);
        let mut sinks: Vec<Sink> = model.sinks(into).iter().filter(|sink| Some(sink.pin) != leaving).copied().collect();
        let kept = sinks.len();
        (kept + self.sinks.len() <= LARGEST_MERGED).then(|| sinks.extend(self.sinks))?;
        let load = wire.lay(into.at, mean(into.response.slews()), &sinks);
        pricing.bears(&into.limits, &load, into).then_some(())?;
        let (stayers, joiners) =
            (Group::new(&sinks[..kept], &wire.taps), Group::new(&sinks[kept..], &wire.taps[kept..]));
        let response = model.respond(&model.gate(into.driver), load.capacitance);
        let launch = Launch::new(&response, &into.response, 0.0);
        let arrival = |net: &NetModel| model.survey.pins[net.driver.index()].arrival;
        let later = by_edge(|edge| launch.later[edge] + arrival(into)[edge] - arrival(self.net)[edge]);
        later.iter().all(|later| later.is_finite()).then_some(())?;

        let joining = Launch { later, old_slew: self.present.slews(), ..launch };
        let mut cost = pricing.group_cost(&stayers, &launch, into.limits.slew)?;
        cost += pricing.group_cost(&joiners, &joining, into.limits.slew)?;
        cost += pricing.wire_price * (load.length - into.load.length - self.net.load.length);
        let mut coupling = Coupling { capacitance: -mean(own.input.capacitance), ..Coupling::default() };
        if leaving.is_none() {
            cost += pricing.load_cost(own.input.pin, coupling.capacitance)?.0;
        } else if idle.is_none() {
            coupling.capacitance = mean(load.capacitance) - mean(into.load.capacitance);
        }
        coupling.capacitance_price =
            response.capacitance_price(&stayers) + response.capacitance_price(&joiners) - self.net.capacitance_price;
        coupling.slew = mean(response.slews()) - mean(self.present.slews());
        let area = -[Some(own.inst), idle]
            .into_iter()
            .flatten()
            .map(|inst| pricing.area(netlist.insts[inst].cell))
            .sum::<f32>();
        let rewiring =
            Rewiring::Merge { from: netlist.net_of(self.net.driver)?, into: netlist.net_of(into.driver)?, idle };
        self.choices.push(Choice { rewiring, cost, area, coupling, ..Choice::default() });
        Some(())
    }
}
