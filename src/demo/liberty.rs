//! Characterises the demo's cells into a Liberty file.

use std::fmt::{Result, Write};

use super::cells::{Behaviour, FAMILIES, Variant};

const SLEWS: [f64; 5] = [4.0, 16.0, 48.0, 128.0, 320.0];
/// As fractions of a cell's largest load.
const LOADS: [f64; 5] = [1.0 / 128.0, 1.0 / 32.0, 0.125, 0.375, 1.0];
/// The pull-up is the weaker.
const EDGES: [(&str, f64); 2] = [("rise", 1.1), ("fall", 0.9)];

pub const SITE_MICRONS: (f64, f64) = (0.2, 1.6);

pub fn write(out: &mut String) -> Result {
    writeln!(out, "/* Generated from a switch model of delay. It describes no real process. */\nlibrary (demo) {{")?;
    writeln!(out, "  delay_model : table_lookup;\n  time_unit : \"1ps\";\n  capacitive_load_unit (1, ff);")?;
    writeln!(out, "  voltage_unit : \"1V\";\n  current_unit : \"1mA\";\n  pulling_resistance_unit : \"1kohm\";")?;
    writeln!(
        out,
        "  leakage_power_unit : \"1nW\";\n  nom_voltage : {};\n  default_max_transition : 320;",
        Variant::VOLTS
    )?;
    for (name, percent) in [("input", 50), ("output", 50), ("slew_lower", 20), ("slew_upper", 80)] {
        EDGES.iter().try_for_each(|(edge, _)| writeln!(out, "  {name}_threshold_pct_{edge} : {percent};"))?;
    }
    for (group, first, second) in [
        ("lu_table_template (delay)", "input_net_transition", "total_output_net_capacitance"),
        ("lu_table_template (check)", "related_pin_transition", "constrained_pin_transition"),
        ("power_lut_template (energy)", "input_transition_time", "total_output_net_capacitance"),
    ] {
        writeln!(out, "  {group} {{\n    variable_1 : {first};\n    variable_2 : {second};")?;
        writeln!(out, "    index_1 ({0});\n    index_2 ({0});\n  }}", row(SLEWS))?;
    }
    FAMILIES.iter().flat_map(|family| family.variants()).try_for_each(|variant| cell(out, variant))?;
    writeln!(out, "}}")
}

/// Whole thousandths print several times faster than floats, and the demo makes a hundred thousand.
fn row(values: [f64; 5]) -> String {
    let mut text = String::from("\"");
    for (at, value) in values.iter().enumerate() {
        let thousandths = (value.abs() * 1000.0).round() as u64;
        let (comma, sign) = (if at > 0 { ", " } else { "" }, if *value < 0.0 { "-" } else { "" });
        write!(text, "{comma}{sign}{}.{:03}", thousandths / 1000, thousandths % 1000).ok();
    }
    text + "\""
}

fn table(out: &mut String, group: &str, columns: [f64; 5], value: impl Fn(f64, f64) -> f64) -> Result {
    let rows = SLEWS.map(|slew| row(columns.map(|column| value(slew, column))));
    writeln!(out, "        {group} {{\n          index_2 ({});", row(columns))?;
    writeln!(out, "          values ({});\n        }}", rows.join(", \\\n                  "))
}

fn cell(out: &mut String, variant: Variant) -> Result {
    let family = variant.family;
    let area = f64::from(variant.sites()) * SITE_MICRONS.0 * SITE_MICRONS.1;
    writeln!(out, "  cell ({}) {{\n    area : {area:.2};\n    cell_footprint : {};", variant.name(), family.name)?;
    writeln!(
        out,
        "    threshold_voltage_group : {};\n    cell_leakage_power : {};",
        variant.threshold.name,
        variant.leakage()
    )?;
    let has_reset = family.inputs.contains(&"RN");
    let (state, function) = match family.behaviour {
        Behaviour::Logic(function) => ("", function),
        Behaviour::FlipFlop if has_reset => {
            ("ff (IQ, IQN) { clocked_on : \"CK\"; next_state : \"D\"; clear : \"!RN\"; }", "IQ")
        }
        Behaviour::FlipFlop => ("ff (IQ, IQN) { clocked_on : \"CK\"; next_state : \"D\"; }", "IQ"),
        Behaviour::Latch => ("latch (IQ, IQN) { enable : \"G\"; data_in : \"D\"; }", "IQ"),
        Behaviour::ClockBuffer => ("is_clock_cell : true;", "A"),
        Behaviour::ClockGate => (
            "clock_gating_integrated_cell : latch_posedge;\n    latch (IQ, IQN) { enable : \"!CK\"; data_in : \"E\"; }",
            "CK & IQ",
        ),
    };
    if !state.is_empty() {
        writeln!(out, "    {state}")?;
    }
    family.inputs.iter().try_for_each(|pin| input(out, variant, pin))?;

    writeln!(out, "    pin ({}) {{\n      direction : output;\n      function : \"{function}\";", family.output())?;
    writeln!(out, "      max_capacitance : {};", variant.max_load())?;
    if family.behaviour == Behaviour::ClockGate {
        writeln!(out, "      clock_gate_out_pin : true;")?;
    }
    for (place, pin) in (0u8..).zip(family.inputs) {
        let (kind, sense) = match (family.behaviour, *pin) {
            (Behaviour::FlipFlop, "D") | (Behaviour::ClockGate, "E") => continue,
            (Behaviour::FlipFlop, "RN") => ("clear", "positive"),
            (Behaviour::FlipFlop, _) | (Behaviour::Latch, "G") => ("rising_edge", "non"),
            (Behaviour::Logic(function), _) if function.contains('^') || *pin == "S" => ("combinational", "non"),
            (Behaviour::Logic(function), _) if function.starts_with('!') => ("combinational", "negative"),
            _ => ("combinational", "positive"),
        };
        arc(out, variant, pin, (kind, sense), 1.0 + 0.06 * f64::from(place))?;
    }
    writeln!(out, "    }}\n  }}")
}

fn arc(out: &mut String, variant: Variant, from: &str, (kind, sense): (&str, &str), stack: f64) -> Result {
    let loads = LOADS.map(|fraction| fraction * variant.max_load());
    writeln!(out, "      timing () {{\n        related_pin : \"{from}\";")?;
    writeln!(out, "        timing_type : {kind};\n        timing_sense : {sense}_unate;")?;
    for (edge, weakness) in &EDGES[usize::from(kind == "clear")..] {
        table(out, &format!("cell_{edge} (delay)"), loads, |slew, load| variant.delay(slew, load, stack * weakness))?;
        table(out, &format!("{edge}_transition (delay)"), loads, |slew, load| {
            variant.slew(slew, load, stack * weakness)
        })?;
    }
    writeln!(out, "      }}\n      internal_power () {{\n        related_pin : \"{from}\";")?;
    for (edge, weakness) in EDGES {
        table(out, &format!("{edge}_power (energy)"), loads, |slew, load| weakness * variant.energy(slew, load))?;
    }
    writeln!(out, "      }}")
}

fn input(out: &mut String, variant: Variant, pin: &str) -> Result {
    let behaviour = variant.family.behaviour;
    writeln!(
        out,
        "    pin ({pin}) {{\n      direction : input;\n      capacitance : {:.3};",
        variant.input_capacitance()
    )?;
    let (clock, checks) = match (behaviour, pin) {
        (Behaviour::FlipFlop, "D") | (Behaviour::ClockGate, "E") => ("CK", &["setup_rising", "hold_rising"][..]),
        (Behaviour::FlipFlop, "RN") => ("CK", &["recovery_rising", "removal_rising"][..]),
        (Behaviour::Latch, "D") => ("G", &["setup_falling", "hold_falling"][..]),
        _ => ("", &[][..]),
    };
    if behaviour == Behaviour::ClockGate {
        writeln!(out, "      clock_gate_{}_pin : true;", if pin == "E" { "enable" } else { "clock" })?;
    }
    let stage = 10.0 * variant.threshold.resistance;
    if matches!(pin, "CK" | "G") {
        writeln!(
            out,
            "      clock : true;\n      min_pulse_width_high : {0:.1};\n      min_pulse_width_low : {0:.1};",
            4.0 * stage
        )?;
        writeln!(out, "      internal_power () {{")?;
        EDGES
            .iter()
            .try_for_each(|(edge, _)| writeln!(out, "        {edge}_power (scalar) {{ values (\"1.2\"); }}"))?;
        writeln!(out, "      }}")?;
    }
    for (kind, is_late) in checks.iter().zip([true, false]) {
        writeln!(out, "      timing () {{\n        related_pin : \"{clock}\";\n        timing_type : {kind};")?;
        for (edge, weakness) in &EDGES[..if pin == "RN" { 1 } else { 2 }] {
            table(out, &format!("{edge}_constraint (check)"), SLEWS, |clock, data| match is_late {
                true => 2.0 * stage * weakness + 0.2 * data - 0.08 * clock,
                false => 0.3 * stage + 0.08 * clock - 0.1 * data,
            })?;
        }
        writeln!(out, "      }}")?;
    }
    writeln!(out, "    }}")
}
