//! Turns a net that a file gives as a pi model into resistors and capacitors.

use crate::base::{Capacitance, Resistance, Time};
use crate::parasitics::{Network, Node};

/// A reduced net: what the driver sees, and the Elmore delay to each load.
pub struct Reduced {
    pub near: Capacitance,
    pub resistance: Resistance,
    /// Without the pins.
    pub far: Capacitance,
    /// Each load's node, its pin's capacitance and its delay.
    pub loads: Vec<(u32, Capacitance, Time)>,
}

impl Reduced {
    /// Builds the pi network at `driver`, and taps each load where the Elmore delay is its own.
    pub fn expand(mut self, driver: u32, network: &mut Network) {
        /// A load with no capacitance needs a little to have a delay.
        const LEAST: Capacitance = Capacitance(1e-4);
        network.nodes[driver as usize].capacitance += self.near;
        for (node, pin, _) in self.loads.iter_mut().filter(|(_, pin, _)| *pin < LEAST) {
            network.nodes[*node as usize].capacitance += LEAST - *pin;
            *pin = LEAST;
        }
        self.loads.sort_by(|a, b| a.2.total_cmp(&b.2));
        let mut below = self.far + self.loads.iter().map(|load| load.1).sum();
        let (mut tip, mut reached, mut left) = (driver, Time::ZERO, self.resistance);
        let mut loads = self.loads.into_iter().peekable();
        while let Some((node, pin, delay)) = loads.next_if(|load| load.2 - reached <= left * below) {
            let step = Resistance((delay - reached).0 / below.max(LEAST).0).min(left);
            network.resistors.push(([tip, node], step));
            (tip, reached, left, below) = (node, delay, left - step, below - pin);
        }
        let far = network.nodes.len() as u32;
        network.nodes.push(Node { capacitance: self.far, pin: None });
        network.resistors.push(([tip, far], left));
        reached += left * below;
        network
            .resistors
            .extend(loads.map(|(node, pin, delay)| ([far, node], Resistance(((delay - reached).0 / pin.0).max(0.0)))));
    }
}
