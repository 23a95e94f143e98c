//! Constraint files as real flows write them, on the features design.

use crate::{Outcome, Sandbox};

fn run(sdc: &str, then: &str) -> Outcome {
    let sandbox = Sandbox::new();
    let load = "read_liberty features.lib\nread_verilog features.v\nlink_design\nread_sdc case.sdc";
    sandbox.write("case.sdc", sdc).write("io/io.sdc", "set delay 70\n").write("flow.tcl", format!("{load}\n{then}\n"));
    let output = sandbox.command(&["-no_splash", "-exit", "flow.tcl"]).env("IO_DIR", "io").output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
}

const CLOCK: &str = "create_clock -period 400 clk\n";

/// An attribute of each of some pins or ports, under the clock and `sdc`.
fn attribute(sdc: &str, objects: &str, name: &str) -> String {
    run(&format!("{CLOCK}{sdc}"), &format!("puts [get_attribute [{objects}] {name}]")).success().trim().to_owned()
}

#[test]
fn s1_a_product_with_a_fraction_stays_a_fraction() {
    let sdc =
        "set p [expr 10*0.5]\nset_input_delay -clock clk [expr $p/2] en\nset_input_delay -clock clk [expr 5/2] sel";
    assert_eq!(attribute(sdc, "get_ports {en sel}", "arrival"), "2.5 2.0");
}

#[test]
fn s2_real_tcl_runs_and_an_unset_variable_is_named() {
    let sdc = "source $::env(IO_DIR)/io.sdc
        proc constrain {ports time} {foreach port $ports {set_input_delay -clock clk $time $port}}
        if {[info exists delay] && ![info exists ::env(NO_SUCH_THING)]} {constrain {en sel} $delay}";
    assert_eq!(attribute(sdc, "get_ports {en sel}", "arrival"), "70.0 70.0");
    let failed = run("\ncreate_clock -period $::env(NO_SUCH_THING) clk", "");
    assert!(failed.err.contains("case.sdc:2") && failed.err.contains("NO_SUCH_THING"), "{}", failed.err);
}

#[test]
fn s3_bare_brackets_select_bits() {
    let sdc = "set_input_delay -clock clk 1 [get_ports d[*]]\nset_input_delay -clock clk 2 [get_ports d[2]]
        set_input_delay -clock clk 3 {d[1]}\nset_input_delay -clock clk 4 d\\[0\\]";
    assert_eq!(attribute(sdc, "get_ports d", "arrival"), "1.0 2.0 3.0 4.0");
}

#[test]
fn s4_a_pattern_that_matches_nothing_warns_and_frees_no_path() {
    let outcome = run(&format!("{CLOCK}set_false_path -from [get_pins -hier nothing*/CK]"), "report_worst_slack");
    assert!(outcome.err.contains("case.sdc:2: warning[no-match]"), "{}", outcome.err);
    assert_eq!(outcome.success(), run(CLOCK, "report_worst_slack").success());
    assert_eq!(attribute("set_false_path -to [get_pins -hier */D]", "get_pins main/D", "slack"), "");
}

#[test]
fn s5_collections_are_lists_too() {
    let script = "set data [remove_from_collection [all_inputs] clk]\nputs \"[llength $data] [lsearch $data sel]\"";
    assert_eq!(run("", script).success(), "8 2\n");
}

#[test]
fn s6_other_units_are_converted() {
    let sdc = "set_units -time 1.0ns\nset_input_delay -clock clk 0.125 en\nset_units -time ps";
    assert_eq!(attribute(sdc, "get_ports en", "arrival"), "125.0");
}

#[test]
fn s7_virtual_and_generated_clocks_and_a_delay_on_a_clock_port() {
    let virtual_clock = "create_clock -name v -period 400\nset_input_delay -clock v 50 d";
    assert_eq!(attribute(virtual_clock, "get_pins a/r0/D", "slack"), "332.0");
    let divided = "create_generated_clock -name half -source root/Y -divide_by 2 divider/Q";
    assert_eq!(attribute(divided, "get_clocks half", "master_clock"), "clk");
    let slacks = |sdc| attribute(sdc, "get_pins {divider/D main/D gate/B}", "slack");
    assert_eq!(slacks("set_input_delay -clock clk 90 clk"), slacks(""));
}

#[test]
fn s8_a_multicycle_moves_hold_and_yields_to_other_exceptions() {
    let slack = |sdc: &str, name| attribute(sdc, "get_pins main/D", name).parse::<f32>().ok();
    let (multicycle, delay) = ("set_multicycle_path 2 -setup -to main/D\n", "set_max_delay 300 -to main/D\n");
    assert_eq!(slack(multicycle, "slack"), slack("", "slack").map(|slack| slack + 400.0));
    assert_eq!(slack(multicycle, "min_slack"), Some(slack("", "min_slack").unwrap() - 400.0));
    assert_eq!(slack(&format!("{delay}{multicycle}"), "slack"), Some(slack("", "slack").unwrap() - 100.0));
    assert_eq!(slack(&format!("set_false_path -to main/D\n{delay}"), "slack"), None);
}

#[test]
fn s9_an_unknown_command_or_flag_stops_the_run() {
    for wrong in ["set_lod 1 z", "set_load -pin_lod 1 z", "set_max_skew 1 m/A"] {
        let outcome = run(&format!("{CLOCK}{wrong}\n"), "puts reached");
        assert_eq!((outcome.code, &*outcome.out), (Some(1), ""));
        assert!(outcome.err.starts_with("case.sdc:2: error"), "{}", outcome.err);
    }
}

#[test]
fn s10_with_no_constraints_there_is_no_slack() {
    for report in ["report_worst_slack", "report_timing"] {
        assert_eq!(run("", report).success(), "no constrained paths\n");
    }
}
