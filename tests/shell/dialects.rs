//! The shell as `sta` and as `pt_shell`.

use crate::{Outcome, Sandbox};

const TINY: &str = "read_liberty tiny.lib\nread_verilog tiny.v\nlink_design tiny\nread_sdc tiny.sdc\n";

/// Constant tables, a supply of 1 V, and pins of 1 fF.
const POWERED: &str = r#"library (powered) {
  time_unit : "1ns"; capacitive_load_unit (1, ff); leakage_power_unit : "1nW"; current_unit : "1uA"; nom_voltage : 1;
  cell (DECAP) { cell_leakage_power : 7; }
  cell (AND) {
    pg_pin (VDD) { pg_type : primary_power; } pg_pin (VSS) { pg_type : primary_ground; }
    leakage_power () { when : "A"; value : 100; } leakage_power () { when : "!A"; value : 0; }
    pin (A) { direction : input; capacitance : 1; }
    pin (B) { direction : input; capacitance : 1;
      internal_power () { when : "!A"; power (scalar) { values ("2"); } }
      internal_power () { power (scalar) { values ("10"); } } }
    pin (Y) { direction : output; function : "A&B";
      timing () { related_pin : "A B"; cell_rise (scalar) { values ("1"); } cell_fall (scalar) { values ("1"); } } }
  }
}"#;

fn run(sandbox: &Sandbox, dialect: &str, script: &str) -> Outcome {
    sandbox.write("script.tcl", script).run(&["--dialect", dialect, "-no_init", "-exit", "script.tcl"])
}

fn sta(script: &str) -> String {
    run(&Sandbox::new(), "opensta", script).success()
}

/// Links `verilog` with the library `POWERED`.
fn powered(sandbox: &Sandbox, verilog: &str, script: &str) -> String {
    sandbox.write("powered.lib", POWERED).write("top.v", verilog);
    run(sandbox, "opensta", &format!("read_liberty powered.lib\nread_verilog top.v\nlink_design top\n{script}"))
        .success()
}

/// What a script printed after `=`, line by line.
fn answers(out: &str) -> Vec<&str> {
    out.lines().filter_map(|line| line.strip_prefix('=')).collect()
}

#[track_caller]
fn assert_near(out: &str, expected: &[f64]) {
    let found: Vec<f64> = answers(out).iter().map(|answer| answer.parse().unwrap()).collect();
    let is_near = |(found, expected): (&f64, &f64)| (found - expected).abs() <= 1e-4 * expected.abs();
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{expected:?}\n{out}");
}

#[test]
fn state_variables_are_pins_that_no_net_reaches() {
    let script = format!("{TINY}puts =[sizeof_collection [get_pins r1/*]]\n");
    assert_eq!(answers(&run(&Sandbox::new(), "slackline", &script).success()), ["3"]);
    let reports = "report_parasitic_annotation -report_unannotated\nreport_activity_annotation -report_unannotated";
    let out = sta(&format!("{script}puts =[get_property [get_pins r1/IQ] direction]\n{reports}"));
    assert_eq!(answers(&out), ["5", "internal"]);
    assert!(out.contains(" r1/Q\n") && !out.contains("r1/IQ"), "{out}");
}

#[test]
fn a_clock_with_no_period_times_plain_logic() {
    let clock = "create_clock -name c -period 0\nset_input_delay 0 -clock c a\nset_output_delay 0 -clock c y\n";
    let top = "module top (input a, b, output y); AND g (.A(a), .B(b), .Y(y)); endmodule";
    let out = powered(&Sandbox::new(), top, &format!("{clock}puts =[worst_slack]\nreport_units"));
    assert_near(&out, &[-1.0]);
    assert!(out.contains(" current 1uA\n"), "{out}");
}

#[test]
fn a_multicycle_moves_only_the_capture_of_a_data_check() {
    let check = "set_data_check -fall_from clk -to u1/A -setup 0.01\nset_multicycle_path 1 -setup -to u1/A\n";
    let out = sta(&format!("{TINY}{check}report_checks -to u1/A"));
    assert!(out.contains("0.32   clock clk (rise edge)") && out.contains("0.48   clock clk (fall edge)"), "{out}");
}

#[test]
fn a_header_may_hold_concatenations_and_selections() {
    let verilog = "module pair ({a, b}, y[0]); input a, b; output [0:0] y; AND g (.A(a), .B(b), .Y(y)); endmodule
        module top ({i}, j, o); input i, j; output o; pair p ({i, j}, o); endmodule";
    let script =
        "foreach pin {A B Y} { puts =[get_full_name [get_nets -of_objects p/g/$pin]] }\nputs =[get_name [get_ports i]]";
    assert_eq!(answers(&powered(&Sandbox::new(), verilog, script)), ["i", "j", "o", "i"]);
}

#[test]
fn a_whole_bus_is_not_connected_to_one_net() {
    let verilog = "module top (input [1:0] a, input b); AND g (.A(b), .B(b)); endmodule";
    let out =
        powered(&Sandbox::new(), verilog, "connect_pin b a\nputs =[sizeof_collection [all_connected [get_nets b]]]");
    assert!(out.contains("`a` is a bus") && answers(&out) == ["3"], "{out}");
}

#[test]
fn verilog_is_written_in_openstas_layout() {
    let (sandbox, verilog) = (
        Sandbox::new(),
        "module two (output [1:0] y); DECAP d (); endmodule
         module top (input a); supply1 VDD; supply0 VSS; two t ({n, n}); AND g$1 (.A(a), .VSS(VSS), .VDD(VDD)); endmodule",
    );
    powered(&sandbox, verilog, "write_verilog bare.v\nwrite_verilog -include_pwr_gnd supplied.v");
    let (bare, supplied) = (sandbox.read("bare.v"), sandbox.read("supplied.v"));
    assert!(
        bare.contains(" two t (.y({n,\n    n}));\n") && !bare.contains("VDD") && !bare.contains("assign"),
        "{bare}"
    );
    assert!(supplied.contains(" AND \\g$1  (.VDD(VDD),\n    .VSS(VSS),\n    .A(a));\n"), "{supplied}");
    assert!(bare.find("g$1") < bare.find(" two t"), "{bare}");
    assert!(supplied.contains(" wire VDD;\n") && !supplied.contains("assign"), "{supplied}");
}

#[test]
fn the_supply_pins_of_black_boxes_are_loads() {
    let verilog =
        "module top (input VDD, a); TAP s (.VDD(VDD)); TAP t (.VDD(VDD)); AND g (.A(a), .VDD(VDD)); endmodule";
    let script = "set_max_fanout 1 [current_design]\nputs =[sta::max_fanout_check_slack]\nwrite_sdf loads.sdf\n\
                  set sta_supply_pins_are_loads 0\nputs =[sta::max_fanout_violation_count]\nwrite_sdf bare.sdf";
    let sandbox = Sandbox::new();
    assert_near(&powered(&sandbox, verilog, script), &[-1.0, 0.0]);
    assert_eq!(["loads.sdf", "bare.sdf"].map(|file| sandbox.read(file).matches("INTERCONNECT VDD").count()), [2, 0]);
}

#[test]
fn summed_power_follows_openstas_rules() {
    let sandbox = Sandbox::new();
    let spef = "*SPEF\n*C_UNIT 1 FF\n*R_UNIT 1 KOHM\n*D_NET y 2\n*CONN\n*I g:Y O\n*I h:A I\n*CAP\n1 h:A 2\n*RES\n1 g:Y h:A 1\n*END";
    let vcd = "$timescale 1ns $end $scope module top $end $var wire 1 ! a $end $upscope $end $enddefinitions $end\n#0 x!\n#2 1!\n#3 0!\n#4\n";
    sandbox.write("top.spef", spef).write("top.vcd", vcd);
    let verilog = "module top (input a, b); DECAP d (); AND g (.A(a), .B(b), .Y(y)); AND h (.A(y), .B(y)); endmodule";
    let script = "create_clock -name c -period 1\nread_spef top.spef
        proc show {at} { puts =[lindex [sta::instance_power g default] $at] }
        foreach model {capped summed} {
            set power_activity_model $model
            reset_switching_activity
            show 0; show 1
            read_vcd -scope top top.vcd
            show 2
        }
        puts =[lindex [sta::design_power default] 14]";
    // Each input, and so `y`, switches 1e8 times a second. The last figure is the clock group's leakage.
    assert_near(&powered(&sandbox, verilog, script), &[6e-7, 2e-7, 5e-8, 11e-7, 1.5e-7, 2.5e-8, 7e-9]);
}

#[test]
fn summed_leakage_is_nominally_the_linked_librarys() {
    let sandbox = Sandbox::new();
    sandbox.write("cold.lib", POWERED).write("hot.lib", POWERED.replace("power : 7", "power : 70"));
    let script = "define_corners cold hot\nread_liberty -corner cold cold.lib\nread_liberty -corner hot hot.lib
        read_verilog top.v\nlink_design top
        foreach model {capped summed} { set power_activity_model $model; puts =[lindex [sta::design_power hot] 2] }";
    sandbox.write("top.v", "module top (input a); DECAP d (); endmodule");
    assert_near(&run(&sandbox, "opensta", script).success(), &[7e-8, 7e-9]);
}

#[test]
fn activity_can_be_unset() {
    let script = "proc show {} { puts =[lindex [get_property [get_ports in1] activity] 1] }
        set_power_activity -input -activity 1 -duty 0.3; set_power_activity -input_ports in1 -activity 1 -duty 0.2
        show; unset_power_activity -input_ports in1; show; unset_power_activity -input; show";
    assert_near(&sta(&format!("{TINY}{script}")), &[0.2, 0.3, 0.5]);
}

#[test]
fn what_is_not_done_warns_and_leaves_the_slack() {
    for command in ["sta::set_delay_calculator prima", "set_case_analysis rising r1/Q", "write_sdc -compatible out.sdc"]
    {
        let out = sta(&format!("{TINY}puts =[worst_slack]\n{command}\nputs =[worst_slack]"));
        assert!(out.contains("Warning no-effect") && answers(&out)[0] == answers(&out)[1], "{out}");
    }
}

#[test]
fn procedures_answer_for_endpoints_and_libraries() {
    let script = "puts =[expr {abs([sta::endpoint_slack r3/D clk max] - [worst_slack]) < 1e-6}]
        puts =[expr {abs([get_property [get_pins r3/D] arrival_max_rise] - [get_attribute r3/D max_rise_arrival]) < 1e-5}]
        puts =[get_name [sta::find_cells_matching inv_x4 0 1]]
        sta::write_liberty tiny copy.lib
        set end r3/D
        write_path_spice -path_args {-to [get_pins $end]} -spice_file path -lib_subckt_file tiny.sp";
    let sandbox = Sandbox::new();
    assert_eq!(answers(&run(&sandbox, "opensta", &format!("{TINY}{script}")).success()), ["1", "1", "INV_X4"]);
    assert_eq!(sandbox.read("copy.lib"), sandbox.read("tiny.lib"));
    assert!(sandbox.read("path_1.sp").contains("NOR2_X1"));
}

#[test]
fn edits_return_what_scripts_test() {
    let script = "puts =[replace_cell u2 NAND2_X1][replace_cell u2 INV_X2][get_property u2 ref_name]
        foreach options {{-name v} in1 clk} { puts =[get_name [create_clock -period 2 {*}$options]] }";
    assert_eq!(answers(&sta(&format!("{TINY}{script}"))), ["01INV_X2", "v", "in1", "clk"]);
}

#[test]
fn a_library_pin_has_figures_for_each_edge() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "slow.lib",
        POWERED.replace(r#"cell_fall (scalar) { values ("1")"#, r#"cell_fall (scalar) { values ("3")"#),
    );
    let script = "read_liberty slow.lib
        foreach end {{} _max_rise _min_fall} { puts =[get_property [get_lib_pins AND/Y] intrinsic_delay$end] }";
    assert_near(&run(&sandbox, "opensta", script).success(), &[3.0, 1.0, 3.0]);
}

#[test]
fn timing_paths_are_a_collection() {
    let script = "set paths [get_timing_paths -max_paths 4]
        proc show {paths} { puts =[get_object_name [get_attribute $paths endpoint]] }
        puts =[sizeof_collection [index_collection $paths 1 end]]
        show [filter_collection $paths {slack < 0.12}]
        show [index_collection [sort_collection -descending $paths slack] end]";
    let out = run(&Sandbox::new(), "primetime", &format!("{TINY}{script}")).success();
    assert_eq!(answers(&out), ["3", "r3/D", "r3/D"]);
}

#[test]
fn primetime_reads_resets_and_removes() {
    let script = "set link_path {* tiny.db dw_foundation.sldb}\nread_ddc tiny.ddc\nlink\nread_sdc tiny.sdc
        puts =[get_object_name [all_instances -hierarchy [get_lib_cells tiny/DFF_X1]]]
        reset_design
        puts \"=[sizeof_collection [all_clocks]] [sizeof_collection [get_cells]]\"
        check_constraints
        puts =[catch {remove_lib -all}]
        remove_design -all\nread_file -f db odd.db\nremove_lib tiny
        puts =[sizeof_collection [get_libs]][sizeof_collection [get_lib_cells -quiet tiny/*]]
        read_file -format verilog tiny.v\nlink
        puts \"=[get_attribute u2 ref_name] [expr {[mem] > 1000}]\"";
    let out = run(&Sandbox::new(), "primetime", script).success();
    assert_eq!(answers(&out), ["r1 r2 r3", "0 7", "1", "10", "INV_X1 1"]);
    assert!(out.contains("no_clock"), "{out}");
}

#[test]
fn primetime_reports_the_checks_of_clock_gates() {
    let sandbox = Sandbox::new();
    let gated =
        "module top (input clk, en, d); NAND2_X1 g (.A(clk), .B(en), .Y(c)); DFF_X1 r (.CK(c), .D(d)); endmodule";
    let script =
        "read_liberty tiny.lib\nread_verilog gated.v\ncreate_clock -period 1 clk\nset_input_delay 0.6 -clock clk en
        report_clock_gating_check\nreport_clock_gating_check r";
    let out = run(sandbox.write("gated.v", gated), "primetime", script).success();
    assert!(out.matches("g/B").count() == 2 && out.ends_with("no such checks\n"), "{out}");
}
