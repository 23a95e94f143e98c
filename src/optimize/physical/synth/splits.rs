//! The options that give some of a net's sinks to new cells: buffers, or a copy of the gate.

use smallvec::SmallVec;

use super::choice::{Branch, Choice, Coupling, Rewiring};
use super::partitions::Cluster;
use super::pricing::Launch;
use super::stage::{Fanout, Size, Stage};
use crate::base::Id;
use crate::layout::Point;
use crate::optimize::physical::model::{Group, Input, Response, Sink, Tap, WireModel, by_edge, mean, sum};
use crate::optimize::physical::rules::Buffer;

/// A cluster with its wire laid.
struct Far {
    sinks: Vec<Sink>,
    at: Point,
    fanout: Fanout,
}

/// A buffer before a cluster, and what it costs the cluster's sinks.
#[derive(Clone, Copy)]
struct Buffered {
    buffer: Buffer,
    response: Response,
    cost: f32,
}

impl Stage<'_> {
    pub fn offer_splits(&mut self, wire: &mut WireModel) {
        let (pricing, transforms) = (self.pricing, self.pricing.transforms);
        let rules = pricing.model.rules;
        let smallest =
            rules.buffers.iter().map(|buffer| buffer.cell).chain(self.own_cell()).map(|cell| pricing.area(cell));
        let least_price = pricing.area_price.scaled(0.5).of(smallest.fold(f32::INFINITY, f32::min)) + pricing.fee;
        let wire_delays: f32 = self.sinks.iter().map(|sink| sum(sink.weight) * sink.tap.delay).sum();
        // Nothing can gain more than taking the whole load away would.
        let most_gain = self.net.capacitance_price * mean(self.net.load.capacitance) + wire_delays;
        if !self.net.may_rewire || self.sinks.is_empty() || 0.7 * most_gain < least_price {
            return;
        }
        let mut parts = Vec::new();
        if self.sinks.len() > 1 && (transforms.isolate || transforms.replicate) {
            parts = self.least_critical(rules.buffer_delay);
            parts.extend(self.subtrees(rules.buffer_delay, wire));
        }
        let mut plans: Vec<Vec<Cluster>> = Vec::new();
        if transforms.buffer {
            plans.extend(self.whole_net().into_iter().map(|cluster| vec![cluster]));
            plans.extend(self.tree_levels());
        }
        if transforms.isolate {
            plans.extend(parts.iter().map(|cluster| vec![cluster.clone()]));
        }
        plans.iter().for_each(|plan| _ = self.offer_buffers(plan, wire));
        if transforms.replicate && self.may_replicate() {
            for (far, _) in &parts {
                let (gate, middle) = (self.net.at, self.middle(far));
                let places = [Some(gate), transforms.shift.then(|| gate.towards(middle, 0.5))];
                places.into_iter().flatten().for_each(|at| _ = self.offer_replica(&(far.clone(), at), wire));
            }
        }
    }

    /// The sinks that stay, and the clusters. `None` if the net's name would be needed on two nets.
    fn part(&self, plan: &[Cluster], size: Point, wire: &mut WireModel) -> Option<(Vec<Sink>, Vec<Far>)> {
        let mut taken = vec![false; self.sinks.len()];
        let mut clusters = Vec::new();
        for (members, at) in plan {
            members.iter().for_each(|at| taken[*at] = true);
            let sinks: Vec<Sink> = members.iter().map(|at| self.sinks[*at]).collect();
            let corner = *at - size.half();
            let room = self.pricing.room;
            let at =
                room.nearest_gap(size, corner, 3 * size.y).or_else(|| room.nearest_site(size, corner))? + size.half();
            clusters.push(Far { fanout: self.lay(at, &sinks, wire), sinks, at });
        }
        let near: Vec<Sink> = self.sinks.iter().zip(taken).filter(|(_, taken)| !taken).map(|(sink, _)| *sink).collect();
        let is_anchored = |sinks: &[Sink]| sinks.iter().any(|sink| sink.is_anchor);
        let near_anchored = is_anchored(&near) || self.pricing.model.is_anchor(self.site.output);
        let anchored = usize::from(near_anchored) + clusters.iter().filter(|far| is_anchored(&far.sinks)).count();
        (anchored <= 1).then_some((near, clusters))
    }

    fn offer_buffers(&mut self, plan: &[Cluster], wire: &mut WireModel) -> Option<()> {
        let (pricing, rules) = (self.pricing, self.pricing.model.rules);
        let first = rules.buffers.first()?;
        let (mut near, clusters) = self.part(plan, pricing.model.die.footprint(first.cell)?.size, wire)?;
        let kept = near.len();
        let input = |far: &Far, buffer: &Buffer| Sink {
            at: far.at,
            capacitance: rules.cells[buffer.cell].capacitances[buffer.input],
            fanout: buffer.fanout,
            weight: far.fanout.group.weight,
            ..self.sinks[0]
        };
        near.extend(clusters.iter().map(|far| input(far, first)));

        // The buffers are chosen for the present gate, and the gate's sizes are then tried with them.
        let trial_load = wire.lay(self.net.at, mean(self.present.slews()), &near);
        let trial = self.respond(&self.sizes[0], &trial_load);
        let load_price = trial.capacitance_price(&self.net.group);
        let mut buffers = Vec::new();
        for (far, tap) in clusters.iter().zip(&wire.taps[kept..]) {
            let value = |option: &Buffered| {
                let capacitance = mean(rules.cells[option.buffer.cell].capacitances[option.buffer.input]);
                let area = pricing.area_price.of(pricing.area(option.buffer.cell));
                option.cost + area + (load_price + tap.capacitance_price) * capacitance
            };
            let options =
                rules.buffers.iter().filter_map(|buffer| self.buffered(far, *buffer, &trial, tap, &self.sizes[0]));
            buffers.push(options.min_by(|a, b| value(a).total_cmp(&value(b)))?.buffer);
        }
        near.truncate(kept);
        near.extend(clusters.iter().zip(&buffers).map(|(far, buffer)| input(far, buffer)));
        let mut load = wire.lay(self.net.at, mean(self.present.slews()), &near);
        load.length += clusters.iter().map(|far| far.fanout.load.length).sum::<f32>();
        let fanout = Fanout { load, group: Group::new(&near[..kept], &wire.taps) };
        let offer = |size: &Size| {
            let (mut choice, response) = self.drive(size, &fanout, 0.0)?;
            // The gate answers for the weight behind the buffers too.
            let whole = Group { weight: self.net.group.weight, ..fanout.group };
            choice.coupling.capacitance_price = self.exit_coupling(&response, &whole).capacitance_price;
            choice.coupling.slew_price = response.slew_price(&whole) - self.present.slew_price(&self.net.group);
            for ((far, buffer), tap) in clusters.iter().zip(&buffers).zip(&wire.taps[kept..]) {
                let buffered = self.buffered(far, *buffer, &response, tap, size)?;
                choice.cost += buffered.cost + self.landing(&response, &whole, wire);
                choice.area += pricing.area(buffer.cell);
                self.follow_exit(&mut choice, far, &buffered.response);
            }
            Some(choice)
        };
        let value = |choice: &Choice| choice.value(pricing.area_price);
        let mut choice = self.sizes.iter().filter_map(offer).min_by(|a, b| value(a).total_cmp(&value(b)))?;
        let branches = clusters.iter().zip(&buffers).map(|(far, buffer)| far.branch(buffer.cell));
        choice.rewiring = Rewiring::Buffers(self.site.output, branches.collect());
        self.choices.push(choice);
        Some(())
    }

    /// The cost of the wire to a new cell, which cannot sit right on the spot that it was priced at.
    fn landing(&self, response: &Response, group: &Group, wire: &WireModel) -> f32 {
        self.pricing.room.row_height()
            * (response.capacitance_price(group) * wire.capacitance + self.pricing.wire_price)
    }

    fn buffered(&self, far: &Far, buffer: Buffer, driver: &Response, tap: &Tap, size: &Size) -> Option<Buffered> {
        let (pricing, load) = (self.pricing, &far.fanout.load);
        let input = Input { slew: by_edge(|edge| driver.slew[edge].value + tap.added_slew), share: [[1.0; 2]; 2] };
        let too_slow = input.slew[0].max(input.slew[1]) > buffer.input_slew_limit.max(self.present.slews()[0]);
        if too_slow || !pricing.bears(&buffer.limits, load, self.net) {
            return None;
        }
        let response =
            pricing.model.rules.cells[buffer.cell].respond(&[input; 2], buffer.output, load.capacitance, None);
        let mut launch = Launch { overhang: size.overhang, ..Launch::new(&response, &self.present, size.upstream) };
        launch.later = by_edge(|edge| launch.later[edge] + driver.delay[edge].value + tap.delay);
        let cost = pricing.group_cost(&far.fanout.group, &launch, buffer.limits.slew)?;
        Some(Buffered { buffer, response, cost: cost + pricing.leakage_cost(buffer.cell, None) })
    }

    fn follow_exit(&self, choice: &mut Choice, far: &Far, response: &Response) {
        if far.sinks.iter().any(|sink| Some(sink.pin) == self.site.exit) {
            let Coupling { capacitance_price, slew, .. } = self.exit_coupling(response, &far.fanout.group);
            (choice.coupling.capacitance_price, choice.coupling.slew) = (capacitance_price, slew);
        }
    }

    fn may_replicate(&self) -> bool {
        let (model, netlist) = (self.pricing.model, &self.pricing.model.db.netlist);
        let may_join = |pin| netlist.net_of(pin).is_none() || model.net_at(pin).is_some_and(|net| net.may_rewire);
        let has_room = |sink: &Sink| {
            model.net_at(sink.pin).is_some_and(|net| net.load.fanout + 4.0 * sink.fanout <= net.limits.fanout)
        };
        self.inst.is_some_and(|inst| model.may_copy(inst) && netlist.inst_pins(inst).all(may_join))
            && self.other_outputs().next().is_none()
            && self.input_sinks().all(has_room)
    }

    fn offer_replica(&mut self, cluster: &Cluster, wire: &mut WireModel) -> Option<()> {
        let (pricing, model, inst) = (self.pricing, self.pricing.model, self.inst?);
        let (near, clusters) = self.part(std::slice::from_ref(cluster), model.die.rect(inst)?.size(), wire)?;
        let (far, mut fanout) = (&clusters[0], self.lay(self.net.at, &near, wire));
        fanout.load.length += far.fanout.load.length;
        let copy = |size: &Size| {
            let cell = size.cell.filter(|cell| model.swaps(inst).any(|usable| usable == *cell))?;
            let (mut cost, mut upstream, mut entry) = (pricing.leakage_cost(cell, None), 0.0, 0.0);
            let mut laters: SmallVec<[f32; 8]> = smallvec::smallvec![0.0; self.gate.inputs.len()];
            for sink in self.input_sinks() {
                let reach = self.nearest_other(model.net_at(sink.pin)?, sink.pin, far.at).distance(far.at);
                let length = reach.min(sink.at.distance(far.at)) as f32 + pricing.room.row_height();
                let added =
                    mean(model.rules.cells[cell].capacitances[self.index(sink.pin)?]) + wire.capacitance * length;
                let (load_cost, later) = pricing.load_cost(sink.pin, added)?;
                cost += load_cost + pricing.wire_price * length;
                laters[self.index(sink.pin)?.index()] = later;
                upstream += self.importance(sink.pin) * later;
                entry += if self.site.entry == Some(sink.pin) { added } else { 0.0 };
            }
            pricing.bears(&size.limits, &far.fanout.load, self.net).then_some(())?;
            let response = self.respond(size, &far.fanout.load);
            let overhang = self.overhang(cell, |pin| pin, &laters, upstream);
            let launch = Launch { overhang, ..Launch::new(&response, &self.present, upstream) };
            cost += pricing.group_cost(&far.fanout.group, &launch, size.limits.slew)?;
            Some((cost + pricing.area_price.of(pricing.area(cell)), cell, cost, upstream, laters, entry, response))
        };
        let (_, cell, cost, upstream, laters, entry, response) =
            self.sizes.iter().filter_map(copy).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let value = |choice: &Choice| choice.value(pricing.area_price);
        let overhang = self.overhang(self.own_cell()?, |pin| pin, &laters, upstream).max(0.0);
        let sizes = self.sizes.iter().map(|size| Size { overhang: size.overhang + overhang, ..*size });
        let originals = sizes.filter_map(|size| Some(self.drive(&size, &fanout, upstream)?.0));
        let mut choice = originals.min_by(|a, b| value(a).total_cmp(&value(b)))?;
        (choice.cost, choice.area) = (choice.cost + cost, choice.area + pricing.area(cell));
        choice.coupling.capacitance += entry;
        choice.coupling.slew_price += response.slew_price(&far.fanout.group);
        self.follow_exit(&mut choice, far, &response);
        choice.rewiring = Rewiring::Replica(self.site.output, far.branch(cell));
        self.choices.push(choice);
        Some(())
    }
}

impl Far {
    fn branch(&self, cell: crate::library::CellId) -> Branch {
        Branch { cell, middle: self.at, sinks: self.sinks.iter().map(|sink| sink.pin).collect() }
    }
}
