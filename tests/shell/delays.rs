//! Delays under the features of real libraries and nets, against values worked out by hand.

use crate::{Outcome, Sandbox};

/// The delay is `intrinsic` plus the input slew plus the load, and the slew is 40 plus the load.
fn tables(intrinsic: u32) -> String {
    let [a, b, c] = [0, 100, 200].map(|more| intrinsic + more);
    let edge = |edge| {
        format!(
            r#"cell_{edge} (t) {{ values ("{a}, {b}", "{b}, {c}"); }} {edge}_transition (t) {{ values ("40, 140", "40, 140"); }}"#
        )
    };
    ["rise", "fall"].map(edge).concat()
}

fn buffer_with(name: &str, in_pin: &str, in_arc: &str) -> String {
    format!(
        r#"cell ({name}) {{ area : 1; pin (A) {{ direction : input; capacitance : 10; }}
           pin (Y) {{ direction : output; function : "A"; {in_pin} timing () {{ related_pin : A; {} {in_arc} }} }} }}"#,
        tables(10)
    )
}

fn buffer() -> String {
    buffer_with("BUF", "", "")
}

fn library(name: &str, body: &str) -> String {
    format!(
        r#"library ({name}) {{ time_unit : "1ps"; capacitive_load_unit (1, ff); nom_process : 1; nom_voltage : 1; nom_temperature : 25;
           lu_table_template (t) {{ variable_1 : input_net_transition; variable_2 : total_output_net_capacitance;
           index_1 ("0, 100"); index_2 ("0, 100"); }} {body} }}
        "#
    )
}

/// With `BUF`, 20 and then 60.
const CHAIN: &str =
    "module top (in, out); input in; output out; BUF u1 (.A(in), .Y(n)); BUF u2 (.A(n), .Y(out)); endmodule";

struct Case {
    liberty: String,
    verilog: String,
}

impl Case {
    fn new(body: &str, verilog: &str) -> Self {
        Self { liberty: library("l", body), verilog: verilog.to_owned() }
    }

    fn run(&self, script: &str) -> Outcome {
        let load = "read_liberty l.lib; read_verilog top.v; link_design top
            create_clock -name clk -period 1000
            set_input_delay 0 -clock clk [all_inputs]; set_output_delay 0 -clock clk [all_outputs]
            proc arrivals {} { foreach type {min max} { puts [get_attribute [get_timing_paths -delay_type $type -to out*] arrival] } }";
        let sandbox = Sandbox::new();
        sandbox
            .write("l.lib", &self.liberty)
            .write("top.v", &self.verilog)
            .write("run.tcl", format!("{load}\n{script}\n"));
        sandbox.run(&["-no_splash", "-exit", "run.tcl"])
    }

    /// The early and the late arrival, which must be the same from a saved session and from the constraints as written.
    #[track_caller]
    fn arrives(&self, sdc: &str, expected: [f32; 2]) {
        let again =
            "save_session s; write_sdc s.sdc; restore_session s; arrivals; link_design top; read_sdc s.sdc; arrivals";
        let out = self.run(&format!("{sdc}\narrivals\n{again}")).success();
        let found: Vec<f32> = out.lines().filter_map(|line| line.parse().ok()).collect();
        let is_near = |(found, expected): (&f32, &f32)| (found - expected).abs() < 0.01;
        assert!(
            found.len() == 6 && found.iter().zip(expected.iter().cycle()).all(is_near),
            "{found:?} after `{sdc}`\n{out}"
        );
    }
}

#[test]
fn slews_and_delays_are_converted_between_thresholds() {
    let both = |name: &str, percent: u32| {
        format!("{name}_threshold_pct_rise : {percent}; {name}_threshold_pct_fall : {percent};")
    };
    let two = |first: String, second: String| Case {
        liberty: [
            library("a", &[first, buffer()].concat()),
            library("b", &[second, buffer_with("OTHER", "", "")].concat()),
        ]
        .concat(),
        verilog: CHAIN.replace("BUF u2", "OTHER u2"),
    };
    let span = |low, high| [both("slew_lower", low), both("slew_upper", high)].concat();
    two(span(30, 70), span(10, 90)).arrives("", [130.0; 2]);
    two("slew_derate_from_library : 0.5;".to_owned(), String::new()).arrives("", [55.0; 2]);
    // The slew of 50 climbs 40% of the supply, so 10% of it is 12.5.
    two(span(30, 70), [span(30, 70), both("input", 40)].concat()).arrives("", [67.5, 92.5]);
    // The port has its driving cell's thresholds: 10 of added delay, and a slew of 25.
    two(span(30, 70), span(10, 90)).arrives("set_driving_cell -lib_cell OTHER in", [165.0; 2]);
}

#[test]
fn early_paths_take_retain_times_and_flagged_arcs() {
    let retain = "retaining_rise (scalar) { values (3); } retaining_fall (scalar) { values (5); }";
    Case::new(&buffer_with("BUF", "", retain), CHAIN).arrives("", [6.0, 80.0]);
    let slow_early = format!("timing () {{ related_pin : A; min_delay_flag : true; {} }}", tables(15));
    Case::new(&buffer_with("BUF", &slow_early, ""), CHAIN).arrives("", [90.0, 80.0]);
}

const CONDITIONS: &str = "operating_conditions (slow) { process : 1.5; voltage : 1; temperature : 25; }
    operating_conditions (hot) { process : 1; voltage : 1; temperature : 125; }";

#[test]
fn k_factors_follow_the_operating_conditions() {
    let factors = "k_process_cell_rise : 1; k_process_cell_fall : 1; k_temp_pin_cap : 0.01;
        k_volt_cell_rise : -1; k_volt_cell_fall : -1;";
    let case = Case::new(&format!("{factors} {CONDITIONS} default_operating_conditions : slow; {}", buffer()), CHAIN);
    case.arrives("", [120.0; 2]);
    case.arrives("set_operating_conditions hot", [100.0; 2]);
    case.arrives("set_operating_conditions -min hot -max slow", [100.0, 120.0]);
    case.arrives("set_voltage 0.5 -min 1.5", [60.0, 180.0]);
    let own = buffer().replace("area : 1;", "scaling_factors : mine;");
    let group = "scaling_factors (mine) { k_process_cell_rise : 2; k_process_cell_fall : 2; }";
    Case::new(&format!("{factors} {CONDITIONS} {group} {own}"), CHAIN)
        .arrives("set_operating_conditions slow", [160.0; 2]);
}

#[test]
fn a_scaled_cell_serves_its_own_conditions() {
    let scaled = buffer().replace("cell (BUF)", "scaled_cell (BUF, hot)").replace(&tables(10), &tables(70));
    let case = Case::new(&format!("{CONDITIONS} {} {scaled}", buffer()), CHAIN);
    case.arrives("set_operating_conditions slow", [80.0; 2]);
    case.arrives("set_operating_conditions hot", [200.0; 2]);
}

#[test]
fn conditions_that_cannot_change_a_delay_say_so() {
    let case = Case::new(&format!("{CONDITIONS} {}", buffer()), CHAIN);
    for command in [
        "set_operating_conditions hot",
        "set_operating_conditions none",
        "set_voltage 2",
        "set_voltage 1 -object_list X",
    ] {
        assert!(case.run(command).both().contains("warning[operating-conditions]"), "{command}");
    }
    assert_eq!(case.run("set_voltage 1").both(), "");
}

#[test]
fn switching_power_is_at_the_drivers_own_rail() {
    let supply = "pg_pin (P) { voltage_name : HIGH; pg_type : primary_power; }";
    let case = Case::new(&format!("voltage_map (HIGH, 2); {}", buffer().replace("area : 1;", supply)), CHAIN);
    let watts = |case: &Case, sdc: &str| -> f64 {
        let json = case.run(&format!("{sdc}\nreport_power -format json")).success();
        let report: serde_json::Value = serde_json::from_str(&json).unwrap();
        report["switching"].as_f64().unwrap_or_else(|| panic!("{json}"))
    };
    let nominal = watts(&Case::new(&buffer(), CHAIN), "");
    assert!((watts(&case, "") / nominal - 4.0).abs() < 1e-3);
    assert!((watts(&case, "set_voltage 3 -object_list HIGH") / nominal - 9.0).abs() < 1e-3);
}

const WIRE_LOADS: &str = "wire_load (light) { capacitance : 1; slope : 10; }
    wire_load_table (heavy) { fanout_capacitance (1, 30); fanout_capacitance (2, 40); }
    wire_load_selection (sizes) { wire_load_from_area (0, 2.5, light); wire_load_from_area (2.5, 9, heavy); }";

#[test]
fn wire_load_models_follow_the_hierarchy() {
    let verilog = "module pair (a, y); input a; output y; BUF u1 (.A(a), .Y(n)); BUF u2 (.A(n), .Y(y)); endmodule
        module top (in, out); input in; output out; pair p (.a(in), .y(m)); BUF u3 (.A(m), .Y(out)); endmodule";
    let case = Case::new(&format!("{WIRE_LOADS} {}", buffer()), verilog);
    // A load on `n` or `m` counts twice, in a delay and in a slew.
    let arrival = |n: f32, m: f32, out: f32| 150.0 + 2.0 * (n + m) + out;
    let models = "set_wire_load_model -name heavy; set_wire_load_model -name light p; set_wire_load_mode";
    case.arrives(&format!("{models} top"), [arrival(30.0, 30.0, 30.0); 2]);
    case.arrives(&format!("{models} enclosed"), [arrival(10.0, 30.0, 30.0); 2]);
    case.arrives(&format!("{models} segmented"), [arrival(10.0, 40.0, 30.0); 2]);
    let by_area = "set_wire_load_selection_group sizes; set_wire_load_mode enclosed";
    case.arrives(by_area, [arrival(10.0, 30.0, 30.0); 2]);
    case.arrives(&format!("{by_area}; set_wire_load_min_block_size 5"), [arrival(30.0, 30.0, 30.0); 2]);
    let by_bound = "set_wire_load_model -min -name light; set_wire_load_model -max -name heavy";
    case.arrives(by_bound, [arrival(10.0, 10.0, 10.0), arrival(30.0, 30.0, 30.0)]);
}

#[test]
fn the_tree_type_places_a_given_resistance() {
    let conditions: String = ["best_case", "balanced", "worst_case"]
        .map(|kind| format!("operating_conditions ({kind}) {{ tree_type : {kind}_tree; }}"))
        .concat();
    let case = Case::new(&[conditions, buffer()].concat(), &CHAIN.replace("endmodule", "BUF u3 (.A(n)); endmodule"));
    for (kind, elmore) in [("best_case", 0.0), ("balanced", 30.0), ("worst_case", 120.0)] {
        let script = format!(
            "set_delay_calculator elmore; set_operating_conditions {kind}; set_load 20 n; set_resistance 3 n
             puts [expr {{[get_attribute [get_pins u2/A] arrival] - [get_attribute [get_pins u1/Y] arrival]}}]"
        );
        assert_eq!(case.run(&script).success().trim().parse(), Ok(elmore), "{kind}");
    }
}

#[test]
fn bus_members_are_found_in_the_librarys_own_style() {
    for (style, [first, second]) in [("%s(%d)", ["A(0)", "A(1)"]), ("%s_%d", ["A_0", "A_1"])] {
        let wide = format!(
            r#"bus_naming_style : "{style}"; type (two) {{ bit_from : 1; bit_to : 0; }}
               cell (WIDE) {{ bus (A) {{ bus_type : two; direction : input; pin ("{first}") {{ capacitance : 30; }} }}
               pin (Y) {{ direction : output; function : "{first} & {second}"; timing () {{ related_pin : "{second}"; {} }} }} }}"#,
            tables(10)
        );
        Case::new(&[wide, buffer()].concat(), &CHAIN.replace("BUF u2 (.A(n)", "WIDE u2 (.A({n, n})"))
            .arrives("", [120.0; 2]);
    }
}

#[test]
fn unequal_buses_pair_from_the_right_and_leave_no_bit_untimed() {
    let cell = format!(
        "type (two) {{ bit_from : 1; bit_to : 0; }} type (three) {{ bit_from : 2; bit_to : 0; }}
         cell (M) {{ bus (A) {{ bus_type : two; direction : input; }}
         bus (Y) {{ bus_type : three; direction : output; timing () {{ related_pin : A; {} }} }} }}",
        tables(10)
    );
    let case =
        Case::new(&cell, "module top (in, out); input [1:0] in; output [2:0] out; M u (.A(in), .Y(out)); endmodule");
    let run = case
        .run("set_input_delay 100 -clock clk {in[1]}; puts [get_attribute [get_ports {out[0] out[1] out[2]}] arrival]");
    assert!(run.both().contains("liberty-bus-width") && run.out.contains("10.0 110.0 110.0"), "{}", run.both());
}

#[test]
fn an_arc_with_no_type_launches_on_the_edge_that_its_register_names() {
    let register = format!(
        r#"cell (FF) {{ ff (S, SN) {{ clocked_on : "!C"; next_state : D; }} pin (C) {{ direction : input; }} pin (D) {{ direction : input; }}
           pin (Q) {{ direction : output; function : S; timing () {{ related_pin : C; {} }} }} }}"#,
        tables(10)
    );
    let case = Case::new(&register, "module top (in, out); input in; output out; FF r (.C(in), .Q(out)); endmodule");
    case.arrives("remove_input_delay in; create_clock -name clk -period 1000 in", [510.0; 2]);
}

#[test]
fn a_propagation_table_leaves_out_the_transition() {
    let cell = buffer().replace("cell_rise", "rise_propagation").replace("cell_fall", "fall_propagation");
    Case::new(&cell, CHAIN).arrives("", [170.0; 2]);
}

#[test]
fn what_is_not_obeyed_is_named_once() {
    let extras = r#"output_current_rise () { vector (v) { } } output_current_fall () { } mode (rw, read); ocv_skewness_cell_rise (t) { }"#;
    let no_change = "timing () { related_pin : A; timing_type : nochange_high_high; }";
    let cells = ["BUF", "OTHER"].map(|name| buffer_with(name, no_change, extras)).concat();
    let said = Case::new(&format!("default_wire_load : w; {cells}"), CHAIN).run("").both();
    for construct in
        ["default_wire_load", "nochange_high_high", "output_current_rise", "mode", "ocv_skewness_cell_rise"]
    {
        assert!(said.contains(&format!("`{construct}` is not fully obeyed")), "{said}");
    }
    assert_eq!(said.matches("liberty-not-obeyed").count(), 5);
}

#[test]
fn parallel_drivers_share_their_load_unless_they_can_be_turned_off() {
    let verilog = CHAIN.replace("endmodule", "TWIN u3 (.A(in), .Y(n)); endmodule");
    let case = Case::new(&[buffer(), buffer_with("TWIN", "", "")].concat(), &verilog);
    case.arrives("set_load 90 n", [210.0; 2]);
    let retimed =
        case.run("set_load 90 n; puts [get_attribute [get_timing_paths -delay_type min -pba_mode path] arrival]");
    assert_eq!(retimed.success().trim(), "210.0");
    let report = case.run("set_load 90 n; report_delay_calculation -from u3/A -to u3/Y").success();
    assert!(report.lines().any(|line| line.contains("Delay") && line.contains(" 60.")), "{report}");
    let switched = buffer_with("TWIN", r#"three_state : "E";"#, "");
    Case::new(&[buffer(), switched].concat(), &verilog).arrives("set_load 90 n", [260.0; 2]);
}

#[test]
fn a_two_way_pad_hears_the_ports_slew_and_not_its_own() {
    let pad = format!(
        r#"cell (PAD) {{ pin (A) {{ direction : input; }} pin (P) {{ direction : inout; timing () {{ related_pin : A; {0} }} }}
           pin (Y) {{ direction : output; timing () {{ related_pin : P; {0} }} }} }}"#,
        tables(10)
    );
    let verilog = "module top (in, b, out); input in; inout b; output out; PAD p (.A(in), .P(b), .Y(out)); endmodule";
    Case::new(&pad, verilog).arrives("set_input_transition 70 b; set_load 500 b", [80.0; 2]);
}

#[test]
fn the_driver_of_an_ideal_net_keeps_its_unloaded_delay() {
    let case = Case::new(&buffer(), CHAIN);
    case.arrives("set_ideal_network -no_propagate [get_nets n]", [20.0; 2]);
    case.arrives("set_ideal_network u1/Y; set_ideal_latency 7 u1/Y", [17.0; 2]);
    case.arrives("set_ideal_network in", [0.0; 2]);
}

#[test]
fn a_slew_given_at_a_driver_reaches_its_sinks() {
    let case = Case::new(&buffer(), CHAIN);
    case.arrives("set_annotated_transition -max 200 u1/Y", [80.0, 230.0]);
    case.arrives("set_annotated_transition 200 u1/Y; set_annotated_transition 5 u2/A", [35.0; 2]);
}

#[test]
fn annotations_are_removed_where_they_are_named() {
    let case = Case::new(&buffer(), CHAIN);
    let given = "set_annotated_delay -cell -from u1/A -to u1/Y 120; set_annotated_delay -net -from u1/Y -to u2/A 200
        set_annotated_delay -cell -from u2/A -to u2/Y 460; remove_annotated_delay";
    for (named, left) in
        [("-all", 0.0), ("-from u1/A -to u1/Y", 600.0), ("-from u1/Y", 500.0), ("-from u2/A", 300.0), ("u2", 100.0)]
    {
        case.arrives(&format!("{given} {named}"), [80.0 + left; 2]);
    }
    assert!(case.run(given).err.contains("either `-all` or objects"));
    case.arrives("set_annotated_transition 200 {in u1/Y}; remove_annotated_transition u1/Y", [280.0; 2]);
}

#[test]
fn default_arcs_can_be_left_out_beside_conditional_ones() {
    let conditional = format!(r#"timing () {{ related_pin : A; when : "B"; {} }}"#, tables(0));
    let case = Case::new(&buffer_with("BUF", &conditional, ""), CHAIN);
    case.arrives("", [60.0, 80.0]);
    case.arrives("set_app_var sta_cond_default_arcs_enabled 0", [60.0; 2]);
}

#[test]
fn a_least_load_is_checked() {
    let case = Case::new(&buffer(), CHAIN);
    let failed = case.run("set_min_capacitance 12 u1/Y; assert_timing");
    assert!(failed.err.contains("min_capacitance: 1 violation, down to -2"), "{}", failed.both());
    case.run("set_min_capacitance 8 u1/Y; assert_timing").success();
}

#[test]
fn a_library_gives_standard_deviations() {
    let sigmas = r#"ocv_sigma_cell_rise (scalar) { sigma_type : late; values ("5"); } ocv_sigma_cell_fall (scalar) { values ("5"); }"#;
    let case = Case::new(&buffer_with("BUF", "", sigmas), CHAIN);
    let slack = "puts [get_attribute [get_timing_paths] slack]";
    let said = case.run(&format!("{slack}; set sta_pocv_mode normal; {slack}")).both();
    let slacks: Vec<f64> = said.lines().filter_map(|line| line.parse().ok()).collect();
    assert!((slacks[0] - slacks[1] - 3.0 * 50.0_f64.sqrt()).abs() < 1e-2, "{said}");
}

#[test]
fn one_pin_meets_one_through_point() {
    let case = Case::new(&buffer(), CHAIN);
    let count = |points: &str| {
        case.run(&format!("set_false_path {points}; puts [sizeof_collection [get_timing_paths]]"))
            .out
            .lines()
            .last()
            .unwrap()
            .to_owned()
    };
    assert_eq!(count("-through u1/Y -through u1/Y"), "1");
    assert_eq!(count("-through [get_nets n] -through [get_nets n]"), "1");
    assert_eq!(count("-through [get_cells u1] -through [get_nets n]"), "0");
}
