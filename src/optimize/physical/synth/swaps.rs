//! The options that trade the nets of a gate's inputs, so that a late signal takes a faster pin.

use smallvec::SmallVec;

use super::choice::{Choice, Coupling, Rewiring};
use super::pricing::Launch;
use super::stage::Stage;
use crate::base::Id;
use crate::library::{CellId, Exchange, PinIndex, partner};
use crate::netlist::InstId;
use crate::optimize::physical::model::{Inputs, mean};

impl Stage<'_> {
    pub fn offer_swaps(&mut self) {
        let model = self.pricing.model;
        let inst = self.inst.filter(|inst| self.pricing.transforms.swap && model.may_copy(*inst));
        let Some((inst, cell)) = inst.zip(self.own_cell()) else { return };
        for exchange in &model.rules.cells[cell].exchanges {
            let choice = self.swap(inst, cell, exchange);
            self.choices.extend(choice);
        }
    }

    fn swap(&self, inst: InstId, cell: CellId, exchange: &Exchange) -> Option<Choice> {
        let (pricing, model) = (self.pricing, self.pricing.model);
        let (shape, source) = (&model.rules.cells[cell], |pin: usize| partner(exchange, PinIndex::new(pin)).index());
        let (mut cost, mut upstream, mut capacitance) = (0.0, 0.0, 0.0);
        let mut laters: SmallVec<[f32; 8]> = smallvec::smallvec![0.0; self.gate.inputs.len()];
        for (from, to) in exchange.iter().flat_map(|(a, b)| [(*a, *b), (*b, *a)]) {
            let pin = model.db.netlist.pin(inst, from);
            let sink = model.sink(pin).filter(|_| model.net_at(pin).is_some_and(|net| net.may_rewire))?;
            let added = mean(shape.capacitances[to]) - mean(sink.capacitance);
            let (own_cost, later) = pricing.load_cost(pin, added)?;
            (cost, upstream, laters[from.index()]) = (cost + own_cost, upstream + self.importance(pin) * later, later);
            capacitance += if self.site.entry == Some(pin) { added } else { 0.0 };
        }
        let inputs: Inputs = (0..self.gate.inputs.len()).map(|pin| self.gate.inputs[source(pin)]).collect();
        for (pin, net) in self.other_outputs() {
            let response = shape.respond(&inputs, self.index(pin)?, net.load.capacitance, None);
            cost +=
                pricing.group_cost(&net.group, &Launch::new(&response, &net.response, upstream), net.limits.slew)?;
        }
        let watched = self.site.entry.and_then(|entry| self.index(entry)).map(|entry| partner(exchange, entry));
        let response = shape.respond(&inputs, self.index(self.site.output)?, self.net.load.capacitance, watched);
        let overhang = self.overhang(cell, source, &laters, upstream);
        let (group, launch) = (&self.net.group, Launch { overhang, ..Launch::new(&response, &self.present, upstream) });
        cost += pricing.group_cost(group, &launch, self.net.limits.slew)?;
        let slew_price = response.slew_price(group) - self.present.slew_price(group);
        let coupling = Coupling { capacitance, slew_price, ..self.exit_coupling(&response, group) };
        Some(Choice { rewiring: Rewiring::Swap(exchange.clone()), cost, coupling, ..Choice::default() })
    }
}
