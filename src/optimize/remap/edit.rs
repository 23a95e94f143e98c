//! One local change to a network: its price, and how it is made.

use smallvec::SmallVec;

use super::gates::GateId;
use super::network::{Network, NodeId, Prices, Role, Signal, Sink};
use super::tuning::TUNING;
use super::wires::Spot;
use crate::logic::MOST_INPUTS;

/// A node, or one of the edit's own gates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wire {
    Old(NodeId),
    New(u8),
}

#[derive(Clone, PartialEq, Eq)]
pub struct NewGate {
    pub gate: GateId,
    pub inputs: SmallVec<[Wire; MOST_INPUTS]>,
}

/// Sinks of one node that are to take their signal from elsewhere.
pub struct Group {
    pub root: NodeId,
    /// `None` for all of them, and the root is then removed.
    pub sinks: Option<Vec<Sink>>,
    pub load: f32,
    pub prices: Prices,
    /// Where new gates go.
    pub spot: Spot,
    /// Of the wire from there to the sinks.
    pub resistance: f32,
}

/// New gates, each after those that it reads, and the signal that the group is to take.
#[derive(Clone, PartialEq, Eq)]
pub struct Edit {
    pub gates: SmallVec<[NewGate; 4]>,
    pub output: Wire,
}

impl Edit {
    pub fn to(node: NodeId) -> Self {
        Self { gates: SmallVec::new(), output: Wire::Old(node) }
    }

    /// Adds a gate, or finds its like, and makes it the output.
    pub fn push(&mut self, gate: GateId, inputs: impl IntoIterator<Item = Wire>) -> Wire {
        let new = NewGate { gate, inputs: inputs.into_iter().collect() };
        let at = self.gates.iter().position(|old| *old == new).unwrap_or_else(|| {
            self.gates.push(new);
            self.gates.len() - 1
        });
        self.output = Wire::New(at as u8);
        self.output
    }

    pub fn of(gate: GateId, sources: impl IntoIterator<Item = NodeId>) -> Self {
        let inputs = sources.into_iter().map(Wire::Old).collect();
        Self { gates: SmallVec::from_iter([NewGate { gate, inputs }]), output: Wire::New(0) }
    }
}

/// What an edit does to a node that is there.
#[derive(Clone, Copy)]
struct Touch {
    node: NodeId,
    load: f32,
    sinks: i32,
    lost: Prices,
    is_dead: bool,
}

struct Touches(SmallVec<[Touch; 16]>);

impl Touches {
    fn at(&mut self, node: NodeId) -> &mut Touch {
        let at = self.0.iter().position(|touch| touch.node == node).unwrap_or_else(|| {
            self.0.push(Touch { node, load: 0.0, sinks: 0, lost: Prices::default(), is_dead: false });
            self.0.len() - 1
        });
        &mut self.0[at]
    }
}

impl Network<'_> {
    pub fn whole(&self, root: NodeId) -> Group {
        let own = &self.nodes[root];
        Group {
            root,
            sinks: None,
            load: own.load - self.wires.per_net,
            prices: own.prices,
            spot: own.spot,
            resistance: self.resistance_to(own.spot, &own.sinks),
        }
    }

    /// The delay that a lag is charged as. Past the softness, a loss grows as other paths' slack runs out, and a gain
    /// fades as other paths take over.
    #[inline]
    pub fn felt(&self, lag: f32) -> f64 {
        let soft = f64::from(self.softness) * f64::from((lag / self.softness).min(620.0)).exp_m1();
        if lag < 0.0 { soft + f64::from(self.temper.gain_kept) * (f64::from(lag) - soft) } else { soft }
    }

    fn timing_price(&self, prices: Prices, old: Signal, new: Signal) -> f64 {
        let of = |edge: usize| {
            prices.delay[edge] * self.felt(self.lag(old, new, edge))
                + f64::from(prices.slew[edge] * (new.slew[edge] - old.slew[edge]))
        };
        of(0) + of(1)
    }

    /// How much the edit adds to the cost of the cells, the price of delay and the penalties of the design rules.
    pub fn price(&self, group: &Group, edit: &Edit) -> f64 {
        let (root, mut touches) = (&self.nodes[group.root], Touches(SmallVec::new()));
        let moved = group.sinks.as_ref().map_or(root.sinks.len(), Vec::len);
        let mut loads: SmallVec<[(f32, usize); 8]> = SmallVec::from_elem((self.wires.per_net, 0), edit.gates.len());
        let (mut price, mut excess) = (0.0, 0.0);
        let stays = |node: NodeId| match &group.sinks {
            Some(sinks) => sinks.iter().take(64).all(|sink| sink.node != node),
            None => node != group.root,
        };
        let mut load = |wire: Wire, load: f32, sinks: usize| match wire {
            Wire::New(at) => {
                loads[usize::from(at)] = (loads[usize::from(at)].0 + load, loads[usize::from(at)].1 + sinks)
            }
            Wire::Old(node) => {
                // A pin that takes the place of the root's own has the same wire.
                let same = root.fanins.iter().position(|fanin| fanin.source == node).filter(|_| group.sinks.is_none());
                let kept =
                    same.map(|pin| root.fanins[pin].load - self.pin_load(Sink { node: group.root, pin: pin as u8 }));
                let wire = kept.unwrap_or_else(|| self.wire_past(node, group.spot, stays)) - self.wires.per_sink;
                let touch = touches.at(node);
                (touch.load, touch.sinks) = (touch.load + load + wire, touch.sinks + sinks as i32);
            }
        };
        for new in &edit.gates {
            let gate = &self.gates[new.gate];
            price += f64::from(gate.cost);
            new.inputs.iter().zip(&gate.pins).for_each(|(wire, pin)| load(*wire, pin.load + self.wires.per_sink, 1));
        }
        load(edit.output, group.load, moved);

        let mut dying: SmallVec<[NodeId; 8]> = SmallVec::new();
        if group.sinks.is_some() {
            let touch = touches.at(group.root);
            (touch.load, touch.sinks, touch.lost) = (touch.load - group.load, touch.sinks - moved as i32, group.prices);
        } else {
            dying.push(group.root);
        }
        while let Some(node) = dying.pop() {
            let own = &self.nodes[node];
            touches.at(node).is_dead = true;
            // A cell with two outputs goes with the second. The first to go gets some credit, or neither would.
            let share = if self.twin(node).is_some() { TUNING.twin_credit } else { 1.0 };
            price -= own.gate().map_or(0.0, |gate| f64::from(share * self.gates[gate].cost));
            excess -= self.excess(&own.role, own.load, own.signal, own.sinks.len());
            for fanin in &own.fanins {
                let (is_small, source) = (touches.0.len() < 48, &self.nodes[fanin.source]);
                let touch = touches.at(fanin.source);
                (touch.load, touch.sinks, touch.lost) =
                    (touch.load - fanin.load, touch.sinks - 1, touch.lost.plus(fanin.prices));
                if is_small && source.sinks.len() as i32 + touch.sinks == 0 && source.gate().is_some() {
                    dying.push(fanin.source);
                }
            }
        }

        let signal_of =
            |touch: &Touch| self.loaded(self.nodes[touch.node].signal, self.nodes[touch.node].per_load, touch.load);
        for touch in touches.0.iter().filter(|touch| !touch.is_dead && (touch.load != 0.0 || touch.sinks != 0)) {
            let (own, signal) = (&self.nodes[touch.node], signal_of(touch));
            price += self.timing_price(own.prices.minus(touch.lost), own.signal, signal);
            excess += self.excess(
                &own.role,
                own.load + touch.load,
                signal,
                own.sinks.len().saturating_add_signed(touch.sinks as isize),
            );
            excess -= self.excess(&own.role, own.load, own.signal, own.sinks.len());
        }
        let mut signals: SmallVec<[Signal; 8]> = SmallVec::new();
        let mut read = |wire: Wire, signals: &[Signal]| match wire {
            Wire::Old(node) => {
                let (own, mut signal) = (&self.nodes[node], signal_of(touches.at(node)));
                // A sink beyond the furthest one lengthens the net.
                if self.wires.resistance > 0.0 {
                    let reach = self.wires.resistance * super::wires::distance(own.spot, group.spot);
                    let more = (reach - self.resistance_to(own.spot, &own.sinks)).max(0.0)
                        * (own.load + touches.at(node).load);
                    signal.arrival = signal.arrival.map(|arrival| arrival + more);
                }
                signal
            }
            Wire::New(at) => signals[usize::from(at)],
        };
        for (new, (load, fanout)) in edit.gates.iter().zip(loads) {
            let inputs: SmallVec<[Signal; MOST_INPUTS]> = new.inputs.iter().map(|wire| read(*wire, &signals)).collect();
            let signal = self.time_gate(&self.gates[new.gate], &inputs, load);
            excess += self.excess(&Role::Gate(new.gate), load, signal, fanout);
            signals.push(signal);
        }
        let output = self.past_wire(read(edit.output, &signals), group.resistance, group.load + self.wires.per_net);
        price
            + self.timing_price(group.prices, root.signal, output)
            + f64::from(excess * TUNING.rule_penalty * self.gates.scale.cost)
    }

    /// Gives each gate of the edit its best size, from the output back, and returns the price.
    pub fn size_edit(&self, group: &Group, edit: &mut Edit, mut price: f64) -> f64 {
        for at in (0..edit.gates.len()).rev() {
            let (first, mut best) = (edit.gates[at].gate, edit.gates[at].gate);
            let (least_cost, mut misses) = (self.gates[first].cost, 0);
            for gate in self.gates.sizes(first).iter().filter(|gate| **gate != first) {
                edit.gates[at].gate = *gate;
                let own = self.price(group, edit);
                if own < price {
                    (best, price, misses) = (*gate, own, 0);
                } else if self.gates[*gate].cost > least_cost {
                    misses += 1;
                    if misses == 2 {
                        break;
                    }
                }
            }
            edit.gates[at].gate = best;
        }
        price
    }

    /// Makes the edit and times what it touched. Returns the new nodes.
    pub fn commit(&mut self, group: &Group, edit: &Edit, ceiling: f64) -> SmallVec<[NodeId; 4]> {
        let (root, mut made) = (group.root, SmallVec::<[NodeId; 4]>::new());
        let mut touched: SmallVec<[NodeId; 16]> = self.nodes[root].sources().collect();
        let node_of = |wire: Wire, made: &[NodeId]| match wire {
            Wire::Old(node) => node,
            Wire::New(at) => made[usize::from(at)],
        };
        let keeps_root = group.sinks.is_none() && !edit.gates.is_empty();
        for (at, new) in edit.gates.iter().enumerate() {
            let sources: SmallVec<[NodeId; MOST_INPUTS]> =
                new.inputs.iter().map(|wire| node_of(*wire, &made)).collect();
            touched.extend(sources.iter().copied().filter(|source| !made.contains(source)));
            if keeps_root && at + 1 == edit.gates.len() {
                self.replace(root, new.gate, &sources);
            } else {
                made.push(self.add_gate(new.gate, &sources, group.spot));
            }
        }
        if !keeps_root {
            let to = node_of(edit.output, &made);
            let sinks = group.sinks.clone().unwrap_or_else(|| self.nodes[root].sinks.to_vec());
            sinks.into_iter().for_each(|sink| self.move_sink(sink, to));
            touched.extend(made.is_empty().then_some(to));
            self.prune(root);
        }
        touched.into_iter().for_each(|node| self.retime(node, ceiling));
        made.iter().for_each(|node| self.time_new(*node));
        self.retime(root, ceiling);
        made.iter().rev().for_each(|node| self.time_new(*node));
        made
    }
}
