//! Clocks that are used as data, generated, stopped or mixed, against values worked out by hand.

use crate::Sandbox;

/// Either edge of `clk` takes 20 to reach `ck`.
const GATED: &str = "INV i1 (.A(clk), .Y(c1)); INV i2 (.A(c1), .Y(ck));
    AND2 g (.A(ck), .B(in), .Y(d)); DFF r (.CK(ck), .D(d), .Q(out));";

/// `clk` reaches `r` directly, and by way of a divider.
const MUXED: &str = "DFF half (.CK(clk), .D(back), .Q(slow)); INV i (.A(slow), .Y(back));
    MUX2 m (.A(clk), .B(slow), .S(other), .Y(ck)); DFF r (.CK(ck), .D(in), .Q(out));";

const LATE_CLOCKS: &str = "set_propagated_clock [all_clocks]; set_timing_derate -late -clock 1.5";

/// Of features.lib's cells, with a clock of period 400.
#[track_caller]
fn value(cells: &str, sdc: &str, objects: &str, attribute: &str) -> f32 {
    let sandbox = Sandbox::new();
    let block = "module block (input a, output y); AND2 b (.A(a), .B(a), .Y(y)); endmodule";
    sandbox.write("top.v", format!("{block}\nmodule top (input clk, other, in, output out); {cells} endmodule"));
    let load = "read_liberty features.lib; read_verilog top.v; link_design top; create_clock -period 400 clk";
    sandbox.write("run.tcl", format!("{load}\n{sdc}\nputs [get_attribute [{objects}] {attribute}]\n"));
    let out = sandbox.run(&["-no_splash", "-exit", "run.tcl"]).success();
    out.lines().last().and_then(|line| line.parse().ok()).unwrap_or_else(|| panic!("{out}"))
}

#[test]
fn a_clock_used_as_data_takes_clock_derates_and_earns_credit() {
    // It falls at 200 + 30 + 49.5, and is due at 420 - 18 + 10.
    for objects in ["get_pins r/D", "get_timing_paths -to r/D", "get_timing_paths -to r/D -pba_mode exhaustive"] {
        assert_eq!(value(GATED, LATE_CLOCKS, objects, "slack"), 132.5, "{objects}");
    }
}

#[test]
fn an_input_delay_shares_the_path_to_its_generated_clock_or_reference_pin() {
    let generated = "create_generated_clock -name gen -source clk -divide_by 1 i2/Y";
    let slack = |clock: &str, options: &str| {
        let sdc = format!("{clock}; {LATE_CLOCKS}; set_input_delay 100 {options} in");
        value(GATED, &sdc, "get_timing_paths -from in", "slack")
    };
    // It arrives at 30 + 100 + 37.
    assert_eq!(slack(generated, "-clock gen"), 245.0);
    assert_eq!(slack("", "-clock clk -reference_pin i2/Y"), 245.0);
    assert_eq!(slack(generated, "-clock gen -source_latency_included"), 265.0);
}

#[test]
fn a_register_that_no_clock_reaches_still_starts_a_path_delay() {
    for stop in ["-stop_propagation -clocks clk i2/Y", "-stop_propagation r/CK", "-negative i2/Y"] {
        let sdc = format!("set_sense -type clock {stop}; set_max_delay 50 -to out");
        assert_eq!(value(GATED, &sdc, "get_ports out", "slack"), -25.0, "{stop}");
    }
}

#[test]
fn a_generated_clock_takes_the_way_through_a_register_too_unless_it_is_combinational() {
    let arrival = |how: &str| {
        let clock = format!("create_generated_clock -name gen -source clk {how} m/Y");
        let sdc = format!("{clock}; set_propagated_clock [all_clocks]; set_output_delay 0 -clock clk out");
        value(MUXED, &sdc, "get_timing_paths -to out", "arrival")
    };
    assert_eq!([arrival("-divide_by 1"), arrival("-divide_by 1 -combinational")], [70.0 + 28.0 + 75.0, 24.0 + 75.0]);
}

#[test]
fn an_ideal_clock_keeps_its_slew_beside_a_propagated_one() {
    let cells = "MUX2 m (.A(clk), .B(other), .S(in), .Y(ck)); DFF r (.CK(ck), .D(in), .Q(out));";
    let sdc = "set_propagated_clock clk; create_clock -period 300 other; set_clock_transition 80 other";
    let slew = |bound: &str| value(cells, sdc, "get_pins r/CK", &format!("actual_rise_transition_{bound}"));
    assert_eq!([slew("min"), slew("max")], [10.0, 80.0]);
}

#[test]
fn a_disabled_output_keeps_its_slew() {
    assert_eq!(value(GATED, "set_disable_timing g/Y", "get_pins r/D", "actual_rise_transition_max"), 10.0);
}

#[test]
fn only_paths_that_cross_a_modules_pin_pass_through_it() {
    let cells = "block u (.a(in), .y(out)); INV beside (.A(other), .Y(out));";
    let sdc = "set_max_delay 100 -to out; set_false_path -through u/y";
    assert_eq!(value(cells, sdc, "get_ports out", "slack"), 89.0);
}

#[test]
fn a_clock_that_is_stopped_goes_on_as_data() {
    let cells = "INV i1 (.A(clk), .Y(c1)); INV i2 (.A(c1), .Y(out));";
    let sdc = "set_sense -type clock -stop_propagation i1/Y; set_output_delay 0 -clock clk out";
    assert_eq!(value(cells, sdc, "get_ports out", "slack"), 180.0);
}
