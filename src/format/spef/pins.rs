//! Takes the pins' capacitance out of a net that includes it, since the timer adds the library's.

use super::header::PinCapacitance;
use super::nets::{Context, NetParser};
use super::reduced::Reduced;
use crate::base::{Bound, Capacitance, Edge};
use crate::netlist::{NetId, PinId};

impl NetParser<'_> {
    /// The pins that the user or the header says are included.
    pub fn stated_pins(&self) -> Option<PinCapacitance> {
        let stated = self.header.pin_capacitance.filter(|form| *form != PinCapacitance::None);
        stated.or(self.context.options.includes_pins.then_some(PinCapacitance::InputOutput))
    }

    fn library_load(&self, pin: PinId) -> Capacitance {
        let Context { netlist, libraries, .. } = self.context;
        let late = netlist.cell_pin(libraries, pin).map(|pin| pin.capacitance[Bound::Late]).unwrap_or_default();
        (late[Edge::Rise] + late[Edge::Fall]) * 0.5
    }

    /// How much of a cell's pin the file includes. `stated` is its `*L`.
    fn included(&self, form: PinCapacitance, pin: PinId, stated: Option<Capacitance>) -> Capacitance {
        let Context { netlist, libraries, .. } = self.context;
        let counts = match form {
            PinCapacitance::None => false,
            PinCapacitance::InputOnly => netlist.is_sink(libraries, pin),
            PinCapacitance::InputOutput => true,
        };
        match counts && netlist.inst_of(pin).is_some() {
            true => stated.unwrap_or_else(|| self.library_load(pin)),
            false => Capacitance::ZERO,
        }
    }

    /// Each listed pin's node, and how much of the pin is included.
    fn listed_loads(&self, form: PinCapacitance) -> Vec<(usize, Capacitance)> {
        let load = |listed: &super::nets::Listed| {
            Some((
                listed.node as usize,
                self.included(form, self.network.nodes[listed.node as usize].pin?, listed.load),
            ))
        };
        self.listed.iter().filter_map(load).collect()
    }

    /// The wire of a net that has a total and no capacitors.
    pub fn wire_in_total(&self, net: NetId, total: Capacitance) -> Capacitance {
        let Some(form) = self.stated_pins() else { return total };
        let (netlist, scope) = (self.context.netlist, self.context.options.scope);
        let inside = netlist.net_pins(net).filter(|pin| netlist.is_within(netlist.scope_of(*pin), scope));
        let pins: Capacitance = match self.listed.is_empty() {
            true => inside.map(|pin| self.included(form, pin, None)).sum(),
            false => self.listed_loads(form).into_iter().map(|(_, load)| load).sum(),
        };
        (total - pins).max(Capacitance::ZERO)
    }

    /// The header speaks of the total. The capacitors hold the pins too only if they make up that total,
    /// and each pin's node has that much.
    pub fn take_out_pins(&mut self, total: Capacitance) {
        /// Allows for the digits that a file keeps, and for rise and fall capacitances that differ.
        const LEAST_SHARE: f32 = 0.9;
        let Some(form) = self.stated_pins() else { return };
        let (loads, nodes) = (self.listed_loads(form), &mut self.network.nodes);
        let pins: Capacitance = loads.iter().map(|(_, load)| *load).sum();
        let listed = nodes.iter().map(|node| node.capacitance).sum::<Capacitance>() + self.uncounted_coupling;
        let is_at_pins = loads.iter().all(|(node, load)| nodes[*node].capacitance >= *load * LEAST_SHARE);
        if self.context.options.includes_pins || (is_at_pins && total - listed < pins * 0.5) {
            for (node, load) in loads {
                nodes[node].capacitance = (nodes[node].capacitance - load).max(Capacitance::ZERO);
            }
        }
    }

    /// A pi model includes all its pins unless the header says otherwise.
    pub fn without_pins(&self, mut reduced: Reduced, driver: u32) -> Reduced {
        let form = self.stated_pins().or(self.header.pin_capacitance).unwrap_or(PinCapacitance::InputOutput);
        let pin_at = |node: u32| self.network.nodes[node as usize].pin;
        let included = |node: u32| pin_at(node).map(|pin| self.included(form, pin, None)).unwrap_or_default();
        let wire = reduced.far - reduced.loads.iter().map(|load| included(load.0)).sum();
        reduced.far = wire.max(Capacitance::ZERO);
        reduced.near = (reduced.near - included(driver) + wire.min(Capacitance::ZERO)).max(Capacitance::ZERO);
        for (node, capacitance, _) in &mut reduced.loads {
            *capacitance = pin_at(*node).map(|pin| self.library_load(pin)).unwrap_or_default();
        }
        reduced
    }
}
