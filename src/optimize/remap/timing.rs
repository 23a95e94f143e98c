//! Times a network with soft maxima, and passes the endpoints' prices back along the paths.

use smallvec::SmallVec;
use wide::f32x4;

use super::gates::{Gate, INPUT_EDGES};
use super::network::{Network, NodeId, Pair, Prices, Role, Signal, Sink};
use super::tuning::TUNING;
use crate::logic::MOST_INPUTS;

/// The arrival of a signal that starts no timed path.
pub const NEVER: f32 = -1e6;
/// No price is less, so that a large enough delay always costs something.
pub const LEAST_PRICE: f64 = 1e-280;
/// The prices of a net with more sinks are kept up by differences.
const SUMMED_SINKS: usize = 24;

fn by_input(pair: Pair) -> f32x4 {
    f32x4::from(INPUT_EDGES.map(|edge| pair[edge]))
}

fn by_output(pair: Pair) -> f32x4 {
    f32x4::from([pair[0], pair[1], pair[0], pair[1]])
}

fn fold(lanes: f32x4, join: impl Fn(f32, f32) -> f32) -> Pair {
    let lanes = lanes.to_array();
    [join(lanes[0], lanes[2]), join(lanes[1], lanes[3])]
}

/// One pin's lanes at a load.
#[derive(Clone, Copy, Default)]
struct Lanes {
    input_slew: f32x4,
    root: f32x4,
    delay: f32x4,
    slew: f32x4,
    /// How much each lane's path counts in the soft maximum, before dividing by the sum.
    weight: f32x4,
}

struct Timed {
    signal: Signal,
    lanes: [Lanes; MOST_INPUTS],
    sums: Pair,
}

impl Network<'_> {
    #[inline(always)]
    fn time_lanes(&self, gate: &Gate, inputs: &[Signal], load: f32) -> Timed {
        let mut lanes = [Lanes::default(); MOST_INPUTS];
        let (mut latest, mut slowest) = (f32x4::splat(2.0 * NEVER), f32x4::splat(0.05 * self.gates.scale.slew));
        for ((pin, input), own) in gate.pins.iter().zip(inputs).zip(&mut lanes) {
            let input_slew = by_input(input.slew);
            let root = (input_slew * load).sqrt();
            let (delay, slew) = (pin.delay.at(load, input_slew, root), pin.slew.at(load, input_slew, root));
            *own = Lanes { input_slew, root, delay, slew, weight: by_input(input.arrival) + delay };
            (latest, slowest) = (latest.fast_max(own.weight), slowest.fast_max(slew));
        }
        let (latest, mut sum) = (fold(latest, f32::max), f32x4::splat(1e-30));
        for own in &mut lanes[..inputs.len()] {
            own.weight = ((own.weight - by_output(latest)) * self.softness.recip()).fast_max(f32x4::splat(-80.0)).exp();
            sum += own.weight;
        }
        let sums = fold(sum, |a, b| a + b);
        let soft = by_output(sums).ln().to_array();
        Timed {
            signal: Signal {
                arrival: [0, 1].map(|edge| latest[edge] + self.softness * soft[edge]),
                slew: fold(slowest, f32::max),
            },
            lanes,
            sums,
        }
    }

    fn least_load(&self, load: f32) -> f32 {
        load.max(0.05 * self.gates.scale.load)
    }

    pub fn time_gate(&self, gate: &Gate, inputs: &[Signal], load: f32) -> Signal {
        self.time_lanes(gate, inputs, self.least_load(load)).signal
    }

    /// A signal with more load on its driver.
    pub fn loaded(&self, signal: Signal, per_load: Signal, more: f32) -> Signal {
        Signal {
            arrival: [0, 1].map(|edge| signal.arrival[edge] + per_load.arrival[edge] * more),
            slew: [0, 1].map(|edge| (signal.slew[edge] + per_load.slew[edge] * more).max(0.05 * self.gates.scale.slew)),
        }
    }

    /// A signal past a wire of this resistance.
    pub fn past_wire(&self, signal: Signal, resistance: f32, load: f32) -> Signal {
        let delay = resistance * load;
        Signal {
            arrival: signal.arrival.map(|own| own + delay),
            slew: signal.slew.map(|own| (own * own + 5.0 * delay * delay).sqrt()),
        }
    }

    /// Times a node as its sinks see it.
    fn time_node(&mut self, node: NodeId) -> Option<Timed> {
        if matches!(self.nodes[node].role, Role::Dead) {
            return None;
        }
        let timed = self.time_driver(node);
        let own = &self.nodes[node];
        let resistance = self.resistance_to(own.spot, &own.sinks);
        if resistance > 0.0 {
            let signal = self.past_wire(own.signal, resistance, own.load);
            let own = &mut self.nodes[node];
            (own.signal, own.latest) = (signal, own.latest.map(|latest| latest + resistance * own.load));
            own.per_load = Signal {
                arrival: own.per_load.arrival.map(|slope| slope + resistance),
                slew: own.per_load.slew.map(|slope| slope + resistance),
            };
        }
        timed
    }

    fn time_driver(&mut self, node: NodeId) -> Option<Timed> {
        let own = &self.nodes[node];
        if let Role::Input(source) = own.role {
            let signal = self.loaded(source.signal, source.per_load, own.load - source.load);
            let own = &mut self.nodes[node];
            (own.signal, own.per_load, own.latest) = (signal, source.per_load, signal.arrival);
            return None;
        }
        let (gate, load) = (&self.gates[own.gate()?], self.least_load(own.load));
        let inputs: SmallVec<[Signal; MOST_INPUTS]> = own.sources().map(|source| self.nodes[source].signal).collect();
        let timed = self.time_lanes(gate, &inputs, load);
        let (mut latest, mut delay, mut slew) = (f32x4::splat(2.0 * NEVER), f32x4::ZERO, f32x4::ZERO);
        for ((pin, lanes), source) in gate.pins.iter().zip(&timed.lanes).zip(own.sources()) {
            latest = latest.fast_max(by_input(self.nodes[source].latest) + lanes.delay);
            delay += lanes.weight * pin.delay.per_load(load, lanes.root);
            slew = slew.fast_max(pin.slew.per_load(load, lanes.root));
        }
        let per_load =
            Signal { arrival: fold(delay / by_output(timed.sums), |a, b| a + b), slew: fold(slew, f32::max) };
        let own = &mut self.nodes[node];
        (own.signal, own.per_load, own.latest) = (timed.signal, per_load, fold(latest, f32::max));
        Some(timed)
    }

    /// Shares a gate's prices among its inputs.
    fn share_prices(&mut self, node: NodeId, timed: &Timed) {
        let (gates, prices) = (self.gates, self.nodes[node].prices);
        let Some(gate) = self.nodes[node].gate() else { return };
        let slew_price = [0, 1].map(|edge| prices.slew[edge] + gates.scale.delay_per_slew * prices.delay[edge] as f32);
        // The slowest arc sets the slew. Those close behind it share the blame, as they would take over.
        let blame = |lanes: &Lanes| (lanes.slew / by_output(timed.signal.slew) - 0.85).fast_max(f32x4::ZERO);
        let blames =
            timed.lanes[..gates[gate].pins.len()].iter().fold(f32x4::splat(1e-9), |sum, lanes| sum + blame(lanes));
        let per_blame = by_output(slew_price) / by_output(fold(blames, |a, b| a + b));
        for (at, (pin, lanes)) in gates[gate].pins.iter().zip(&timed.lanes).enumerate() {
            let shares = (lanes.weight / by_output(timed.sums)).to_array();
            let slews =
                (blame(lanes) * per_blame * pin.slew.per_slew(lanes.input_slew, lanes.root).fast_max(f32x4::ZERO))
                    .to_array();
            let mut own = Prices { delay: [LEAST_PRICE; 2], slew: [0.0; 2] };
            for (lane, edge) in INPUT_EDGES.into_iter().enumerate() {
                own.delay[edge] += prices.delay[lane % 2] * f64::from(shares[lane]);
                own.slew[edge] += slews[lane];
            }
            let fanin = &mut self.nodes[node].fanins[at];
            let (source, old) = (fanin.source, std::mem::replace(&mut fanin.prices, own));
            self.nodes[source].prices = match self.nodes[source].sinks.len() > SUMMED_SINKS {
                true => self.nodes[source].prices.minus(old).plus(own),
                false => self.prices_of(&self.nodes[source].sinks),
            };
        }
    }

    pub fn prices_of(&self, sinks: &[Sink]) -> Prices {
        sinks.iter().fold(Prices::default(), |sum, sink| sum.plus(self.fanin(*sink).prices))
    }

    /// Times everything afresh, and returns the gates in order.
    pub fn time_all(&mut self) -> Vec<NodeId> {
        let order = self.order();
        for node in self.inputs.clone().into_iter().chain(order.iter().copied()) {
            self.reload(node);
            self.time_node(node);
        }
        order
    }

    /// From the prices at the outputs.
    pub fn price_all(&mut self, order: &[NodeId]) {
        for node in order.iter().rev().copied().chain(self.inputs.clone()) {
            self.nodes[node].prices = self.prices_of(&self.nodes[node].sinks);
            if let Some(timed) = self.time_node(node) {
                self.share_prices(node, &timed);
            }
        }
    }

    /// How much later `new` is than `old` at an edge, counting what its slew will cost.
    pub fn lag(&self, old: Signal, new: Signal, edge: usize) -> f32 {
        new.arrival[edge] - old.arrival[edge] + self.gates.scale.delay_per_slew * (new.slew[edge] - old.slew[edge])
    }

    /// Times one node again. Its sinks' prices follow: a later signal has less slack.
    /// Past `ceiling`, a price rises only a little on that account, or one slow gate would have all after it made large.
    pub fn retime(&mut self, node: NodeId, ceiling: f64) {
        let old = self.nodes[node].signal;
        let timed = self.time_node(node);
        self.follow_lag(node, old, ceiling);
        timed.iter().for_each(|timed| self.share_prices(node, timed));
    }

    /// Times a node that is new, and so has no earlier timing for its prices to follow.
    pub fn time_new(&mut self, node: NodeId) {
        if let Some(timed) = self.time_node(node) {
            self.share_prices(node, &timed);
        }
    }

    fn follow_lag(&mut self, node: NodeId, old: Signal, ceiling: f64) {
        let own = &self.nodes[node];
        let factors = [0, 1].map(|edge| {
            let lag = (own.signal.arrival[edge] - old.arrival[edge]) / self.softness;
            // Only part of a gain is passed on, or the gates further on would spend all of it on area.
            let factor = f64::from(if lag < 0.0 { lag * self.temper.gain_passed_on } else { lag.min(600.0) }).exp();
            factor.min((ceiling / own.prices.delay[edge].max(LEAST_PRICE)).max(TUNING.price_growth))
        });
        for at in 0..own.sinks.len() {
            let prices = &mut self.fanin_mut(self.nodes[node].sinks[at]).prices;
            prices.delay = [0, 1].map(|edge| (prices.delay[edge] * factors[edge]).max(LEAST_PRICE));
        }
        self.nodes[node].prices = self.prices_of(&self.nodes[node].sinks);
    }

    /// By edge, the negative of an output's slack.
    pub fn lateness(&self, output: NodeId) -> Pair {
        let Role::Output(end) = self.nodes[output].role else { return [NEVER; 2] };
        let source = &self.nodes[self.nodes[output].fanins[0].source];
        [0, 1].map(|edge| {
            (source.latest[edge] + self.gates.scale.delay_per_slew * source.signal.slew[edge] - end.required[edge])
                .max(NEVER)
        })
    }

    /// How far a node would break its design rules, as a share of the limits.
    pub fn excess(&self, role: &Role, load: f32, signal: Signal, fanout: usize) -> f32 {
        let limits = match role {
            Role::Gate(gate) => [self.gates[*gate].max_load, self.gates[*gate].max_slew, self.gates[*gate].max_fanout],
            Role::Input(source) => [source.max_load, source.max_slew, source.max_fanout],
            _ => return 0.0,
        };
        let values =
            [load * TUNING.load_caution, signal.slew[0].max(signal.slew[1]) * TUNING.slew_caution, fanout as f32];
        values.iter().zip(limits).map(|(value, limit)| (value / limit.max(1e-6) - 1.0).max(0.0)).sum()
    }
}
