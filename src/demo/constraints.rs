//! The constraints of a circuit with the clock `clk`, as data and as SDC.

use crate::base::{ByEdge, Capacitance, Edge, Id, Quad, Time};
use crate::constraints::{Clock, ClockId, Drive, IoDelay, PortLoad, Waveform};
use crate::design::Database;
use crate::library::Direction;

/// Inputs arrive just after the clock has crossed its tree.
const INPUT_DELAY: Time = Time(150.0);
const OUTPUT_DELAY: Time = Time(30.0);
const INPUT_SLEW: Time = Time(20.0);
const OUTPUT_LOAD: Capacitance = Capacitance(4.0);

pub fn apply(db: &mut Database, period: Time) {
    let ports: Vec<_> = db.netlist.ports.iter().map(|(id, port)| (db.netlist.port_pin(id), port.direction)).collect();
    let (source, clock) = (ports[0].0, ClockId::new(0));
    let delay = |delay| IoDelay {
        clock: Some((clock, Edge::Rise)),
        delay: Quad::all(Some(delay)),
        source_latency_included: false,
        network_latency_included: false,
        reference: None,
    };
    db.edit_constraints(|constraints| {
        let waveform = Waveform { period, edges: ByEdge([Time::ZERO, period * 0.5]) };
        let definition = Clock { propagated: true, ..Clock::new("clk".to_owned(), vec![source], waveform) };
        constraints.clocks.insert(clock, definition);
        for (pin, direction) in ports {
            if direction == Direction::Input {
                constraints.drives.insert(pin, Quad::all(Drive { transition: Some(INPUT_SLEW), ..Drive::default() }));
                constraints.input_delays.extend((pin != source).then(|| (pin, vec![delay(INPUT_DELAY)])));
            } else {
                constraints.output_delays.insert(pin, vec![delay(OUTPUT_DELAY)]);
                constraints.port_loads.insert(pin, PortLoad { pin: Quad::all(OUTPUT_LOAD), ..PortLoad::default() });
            }
        }
    });
}

/// What `apply` does to the multiplier, as its designer would write it.
pub fn sdc(period: Time) -> String {
    let lines = [
        format!("create_clock -name clk -period {} [get_ports clk]", period.0),
        "set_propagated_clock [get_clocks clk]".to_owned(),
        format!("set_input_delay {} -clock clk [get_ports {{rst_n start a[*] b[*]}}]", INPUT_DELAY.0),
        format!("set_output_delay {} -clock clk [all_outputs]", OUTPUT_DELAY.0),
        format!("set_input_transition {} [all_inputs]", INPUT_SLEW.0),
        format!("set_load {} [all_outputs]\n", OUTPUT_LOAD.0),
    ];
    lines.join("\n")
}
