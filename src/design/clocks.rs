//! The clocks that library cells generate. Every mode starts with them.

use super::Contents;
use crate::base::{Id, OrdMap};
use crate::constraints::{Clock, ClockId, Derivation, Generated, Waveform};
use crate::library::GeneratedClock;

fn derivation(given: &GeneratedClock) -> Derivation {
    let by_ratio = match given.multiplied_by {
        Some(factor) => Derivation::Multiply { factor, duty_cycle: given.duty_cycle },
        None => Derivation::Divide(given.divided_by.unwrap_or(1)),
    };
    Derivation::from_edges(given.edges.clone(), given.shifts.clone()).unwrap_or(by_ratio)
}

impl Contents {
    /// Each is named after its pin. Should a pin have several, those after the first have the library's name too.
    pub(super) fn library_clocks(&self) -> OrdMap<ClockId, Clock> {
        let (netlist, libraries, mut clocks) = (&self.netlist, &self.libraries, Vec::new());
        let any = libraries.cells.values().iter().any(|cell| !cell.generated_clocks.is_empty());
        for inst in netlist.live_insts().take_while(|_| any) {
            let all = &libraries.cells[netlist.insts[inst].cell].generated_clocks;
            for (at, given) in all.iter().enumerate() {
                let pin = netlist.pin(inst, given.clock_pin);
                let name = match all[..at].iter().any(|other| other.clock_pin == given.clock_pin) {
                    true => format!("{}/{}", netlist.pin_name(libraries, pin), given.name),
                    false => netlist.pin_name(libraries, pin),
                };
                let (source, derivation) = (netlist.pin(inst, given.master_pin), derivation(given));
                let generated =
                    Some(Generated { source, master: None, derivation, invert: given.invert, combinational: false });
                let propagated = self.constraints.settings.propagates_new_clocks;
                clocks.push(Clock { generated, propagated, ..Clock::new(name, vec![pin], Waveform::DERIVED) });
            }
        }
        clocks.into_iter().enumerate().map(|(at, clock)| (ClockId::new(at), clock)).collect()
    }
}
