//! The options that move a gate towards where its critical wires are shortest.

use smallvec::SmallVec;

use super::pricing::Launch;
use super::stage::{Fanout, Size, Stage};
use crate::base::Id;
use crate::layout::Point;
use crate::netlist::PinId;
use crate::optimize::physical::model::{Group, NetModel, Sink, WireModel, mean, sum};

/// On a net with more sinks, a moved pin is taken to join its nearest neighbour.
const LARGEST_RELAID: usize = 24;

/// How many rows from its goal a gap is looked for.
const GAP_REACH: i32 = 6;
/// How far from the spot priced a cell may end, in rows, when it goes to a gap and when it does not.
const LANDING_IN_GAP: f32 = 0.15;
const LANDING_IN_CROWD: f32 = 1.5;

/// A shift that one wire would like, and the price of each unit that the gate stays away from it.
type Pull = (Point, f32);

impl Stage<'_> {
    pub fn offer_moves(&mut self, wire: &mut WireModel) {
        let (pricing, model) = (self.pricing, self.pricing.model);
        let may_move = |inst: &_| pricing.transforms.shift && model.may_move(*inst);
        let Some(rect) = self.inst.filter(may_move).and_then(|inst| model.die.rect(inst)) else { return };
        let pulls = self.pulls(wire);
        let (goal, timing_price) =
            (weighted_median(&pulls), pulls.iter().map(|pull| (pull.1 - pricing.wire_price).max(0.0)).sum::<f32>());
        let (distance, row) = (goal.distance(Point::default()), rect.size().y);
        // Where there is no gap, legalising lands a cell off its goal and pushes others aside.
        let landing = |rows: f32| rows * row as f32 * (timing_price + 8.0 * pricing.wire_price);
        if timing_price * distance as f32 <= landing(LANDING_IN_GAP) + pricing.fee {
            return;
        }
        let mut shifts: SmallVec<[(Point, f32); 6]> = SmallVec::new();
        for fraction in [1.0, 0.5, 0.2].into_iter().filter(|fraction| fraction * distance as f32 >= row as f32) {
            let (target, length) = (rect.low + Point::default().towards(goal, fraction), fraction * distance as f32);
            let gap = pricing.room.nearest_gap(rect.size(), target, (length as i32).min(GAP_REACH * row));
            shifts.extend(gap.map(|at| (at - rect.low, LANDING_IN_GAP)).filter(|shift| !shifts.contains(shift)));
            if length > 2.0 * LANDING_IN_CROWD * row as f32 && gap.is_none_or(|at| at.distance(target) > 2 * row) {
                shifts
                    .extend(pricing.room.nearest_site(rect.size(), target).map(|at| (at - rect.low, LANDING_IN_CROWD)));
            }
        }
        shifts.into_iter().for_each(|(shift, rows)| _ = self.offer_move(shift, landing(rows), wire));
    }

    fn offer_move(&mut self, shift: Point, landing: f32, wire: &mut WireModel) -> Option<()> {
        let (mut cost, mut upstream) = (landing, 0.0);
        let mut laters: SmallVec<[f32; 8]> = smallvec::smallvec![0.0; self.gate.inputs.len()];
        for sink in self.input_sinks() {
            let (input_cost, later) = self.input_moved(sink, shift, wire)?;
            laters[self.index(sink.pin)?.index()] = later;
            cost += input_cost;
            upstream += self.importance(sink.pin) * later;
        }
        let model = self.pricing.model;
        for (pin, net) in self.other_outputs() {
            let fanout = self.lay(net.at + shift, model.sinks(net), wire);
            let launch =
                Launch::new(&model.respond(&model.gate(pin), fanout.load.capacitance), &net.response, upstream);
            self.pricing.bears(&net.limits, &fanout.load, net).then_some(())?;
            cost += self.pricing.group_cost(&fanout.group, &launch, net.limits.slew)?;
            cost += self.pricing.wire_price * (fanout.load.length - net.load.length);
        }
        let fanout = self.lay(self.net.at + shift, self.sinks, wire);
        let overhang = self.overhang(self.own_cell()?, |pin| pin, &laters, upstream).max(0.0);
        for size in self.sizes.clone() {
            let size = Size { overhang: size.overhang + overhang, ..size };
            if let Some((mut choice, _)) = self.drive(&size, &fanout, upstream) {
                (choice.shift, choice.cost) = (shift, choice.cost + cost);
                self.choices.push(choice);
            }
        }
        Some(())
    }

    pub fn lay(&self, driver: Point, sinks: &[Sink], wire: &mut WireModel) -> Fanout {
        let load = wire.lay(driver, mean(self.present.slews()), sinks);
        Fanout { load, group: Group::new(sinks, &wire.taps) }
    }

    /// The cost of shifting one input pin, and how much later that makes it.
    fn input_moved(&self, sink: &Sink, shift: Point, wire: &mut WireModel) -> Option<(f32, f32)> {
        let (pricing, model) = (self.pricing, self.pricing.model);
        let net = model.net_at(sink.pin)?;
        let all = model.sinks(net);
        let (longer, wire_cost, later) = if all.len() <= LARGEST_RELAID {
            let moved =
                |other: &Sink| Sink { at: if other.pin == sink.pin { other.at + shift } else { other.at }, ..*other };
            let sinks: SmallVec<[Sink; 8]> = all.iter().map(moved).collect();
            let load = wire.lay(net.at, mean(model.survey.pins[net.driver.index()].slew), &sinks);
            let own = wire.taps[all.iter().position(|other| other.pin == sink.pin)?];
            (load.length - net.load.length, Group::new(&sinks, &wire.taps).wire_cost, own.delay - sink.tap.delay)
        } else {
            let reach = |at: Point| self.nearest_other(net, sink.pin, at).distance(at) as f32;
            let further = (net.at.distance(sink.at + shift) - net.at.distance(sink.at)) as f32;
            let later = sink.tap.delay * further / (net.at.distance(sink.at) as f32).max(further.abs()).max(1.0);
            (reach(sink.at + shift) - reach(sink.at), sum(sink.weight) * later, later)
        };
        let (load_cost, loaded) = pricing.load_cost(sink.pin, wire.capacitance * longer)?;
        Some((load_cost + wire_cost + pricing.wire_price * longer, later + loaded))
    }

    /// The other pin of the net that is nearest to `at`.
    pub fn nearest_other(&self, net: &NetModel, pin: PinId, at: Point) -> Point {
        let sinks = self.pricing.model.sinks(net);
        // A sample will do for a huge net, whose every sink asks this.
        let others = sinks.iter().step_by(1 + sinks.len() / 256).filter(|other| other.pin != pin).map(|other| other.at);
        others.chain([net.at]).min_by_key(|other| other.distance(at)).unwrap_or(net.at)
    }

    fn pulls(&self, wire: &WireModel) -> SmallVec<[Pull; 16]> {
        let (model, mut pulls) = (self.pricing.model, SmallVec::new());
        let length_price = |net: &NetModel| net.capacitance_price * wire.capacitance + self.pricing.wire_price;
        let delay_price =
            |sink: &Sink, net: &NetModel| sum(sink.weight) * wire.resistance * mean(net.load.capacitance) / 2.0;
        for (sink, net) in self.input_sinks().filter_map(|sink| Some((sink, model.net_at(sink.pin)?))) {
            pulls.push((self.nearest_other(net, sink.pin, sink.at) - sink.at, length_price(net)));
            pulls.push((net.at - sink.at, delay_price(sink, net) + self.pricing.wire_price / 16.0));
        }
        for net in self.other_outputs().map(|(_, net)| net).chain([self.net]) {
            let sinks = model.sinks(net);
            let pull =
                |sink: &Sink| (sink.at - net.at, length_price(net) / sinks.len() as f32 + delay_price(sink, net));
            pulls.extend(sinks.iter().map(pull));
        }
        pulls
    }
}

pub fn weighted_median(pulls: &[Pull]) -> Point {
    let half = pulls.iter().map(|pull| pull.1).sum::<f32>() / 2.0;
    let along = |axis: fn(Point) -> i32| {
        let mut sorted: SmallVec<[(i32, f32); 16]> = pulls.iter().map(|(at, weight)| (axis(*at), *weight)).collect();
        sorted.sort_by_key(|(at, _)| *at);
        let mut passed = 0.0;
        let middle = sorted.into_iter().find(|(_, weight)| {
            passed += weight;
            passed >= half
        });
        middle.map_or(0, |(at, _)| at)
    };
    Point::new(along(|at| at.x), along(|at| at.y))
}
