//! The parts of Liberty that could change a delay, a check or power, and that no analysis obeys.

use super::error;
use super::syntax::Statement;
use crate::base::{Diagnostic, Warnings};
use crate::format::input::Block;

/// A family of constructs, told by what happens without it.
pub type Consequence = &'static str;

pub const NO_CHANGE: Consequence = "no-change checks are not made";
pub const OTHER_LOAD: Consequence = "a table over the load of another output is read at that load's first point";
pub const PROPAGATION_FACTORS: Consequence = "propagation tables are scaled by the k-factors of cell delays";

fn consequence(name: &str) -> Option<Consequence> {
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
    Some(match name {
        "default_wire_load" | "default_wire_load_selection" => {
            "wires are estimated only after `set_wire_load_model` or `set_wire_load_selection_group`"
        }
        "rise_transition_degradation" | "fall_transition_degradation" | "rise_net_delay" | "fall_net_delay" => {
            "wire delays and slews come from the delay calculator"
        }
        "cell_degradation" => "loads are limited by `max_capacitance` alone",
        "max_cap" | "max_trans" => "limits do not depend on frequency",
        "min_transition" | "min_fanout" => "lower limits on slew and fanout are not checked",
        "mode" => "the arcs of all modes are timed",
        "when_start" | "when_end" => "the check is made in every state",
        "default_timing" => "an arc with a `when` is timed only where that can hold",
        "interdependence_id" => "the worst of all setup and hold pairs is checked",
        "clock_gating_flag" => "the check is timed as a register's",
        "tied_off" => "the arc is timed as any other",
        "related_bus_equivalent" => "bits are paired by `related_pin` alone",
        "tlatch" => "the pin does not borrow time",
        "pulse_clock" => "the cell passes a clock's waveform on as it is",
        "clocked_on_also" | "enable_also" => "power follows the first clock alone",
        "model" => "only `cell` groups can be instantiated",
        "timing_range" => "delays are not scaled by it; use `set_timing_derate`",
        "power_rail" => "rails keep the voltages that `power_supply` gives them",
        "dynamic_current" | "leakage_current" | "gate_leakage" => "power comes from the energy and leakage figures",
        "equal_or_opposite_output"
        | "rising_together_group"
        | "falling_together_group"
        | "switching_together_group" => "each pin's energy is counted on its own",
        _ if starts(&["output_current_", "receiver_capacitance", "compact_ccs_", "ecsm_"]) => {
            "delays come from the NLDM tables, and not from CCS or ECSM data"
        }
        _ if starts(&["ocv_", "default_ocv_", "timing_based_variation", "pin_based_variation"]) => {
            "only delays and checks vary, normally and about their nominal values; `read_aocvm` reads depth tables"
        }
        _ => return None,
    })
}

/// The first use of each family in a file.
#[derive(Default)]
pub struct Unread(Vec<(Consequence, Diagnostic)>);

impl Unread {
    /// Takes any statement that its reader has no use for.
    pub fn note(&mut self, block: &Block, statement: Statement) {
        if let Some(consequence) = consequence(statement.name).filter(|_| statement.value != "false") {
            self.add(block, statement.name, consequence);
        }
    }

    /// `construct` is a slice of the block's text.
    pub fn add(&mut self, block: &Block, construct: &str, consequence: Consequence) {
        if self.is_new(consequence) {
            self.0.push((
                consequence,
                error(block, construct, format!("`{construct}` is not fully obeyed: {consequence}")),
            ));
        }
    }

    pub fn append(&mut self, later: Self) {
        for (consequence, warning) in later.0 {
            if self.is_new(consequence) {
                self.0.push((consequence, warning));
            }
        }
    }

    fn is_new(&self, consequence: Consequence) -> bool {
        self.0.iter().all(|(known, _)| *known != consequence)
    }

    pub fn warn(self, warnings: &mut Warnings) {
        self.0.into_iter().for_each(|(_, warning)| warnings.warn("liberty-not-obeyed", || warning));
    }
}
