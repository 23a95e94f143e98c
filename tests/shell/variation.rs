//! Crosstalk, derates by depth, statistical timing, scenes and models, against values worked out by hand.

use crate::Sandbox;

/// The last word of each line that the script prints.
fn numbers(sandbox: &Sandbox, script: &str) -> Vec<f64> {
    let slack = "proc slack {args} { puts [get_attribute [get_timing_paths {*}$args] slack] }\n";
    let out = sandbox.write("run.tcl", format!("{slack}{script}")).run(&["-exit", "run.tcl"]).success();
    out.lines().filter_map(|line| line.split_whitespace().last()?.parse().ok()).collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance),
        "{found:?}, not {expected:?}"
    );
}

/// Four gates of 30 ps rising and 33 falling, and a fifth beside them.
const CHAIN: &str = "module top (input in, output out, side);
    AND2 a (.A(in), .Y(n1)), b (.A(n1), .Y(n2)), c (.A(n2), .Y(n3)), d (.A(n3), .Y(out)), e (.A(n1), .Y(side)); endmodule";
const LOAD_CHAIN: &str = "read_liberty features.lib; read_verilog chain.v; link_design
    create_clock -name clk -period 200; set_input_delay 0 -clock clk in; set_output_delay 0 -clock clk {out side}\n";

#[test]
fn the_graph_takes_the_least_depth_through_a_cell_and_a_path_its_own() {
    let sandbox = Sandbox::new();
    let table = "object_type: design\ndelay_type: cell\nderate_type: late\ndepth: 2 4\ntable: 1.5 1.25\n";
    sandbox.write("chain.v", CHAIN).write("depth.aocv", table);
    let script = "read_aocvm depth.aocv; set timing_aocvm_enable_analysis true
        slack -to out; slack -to out -pba_mode path; remove_cell e; slack -to out";
    assert_near(&numbers(&sandbox, &format!("{LOAD_CHAIN}{script}")), &[200.0 - 33.0 * 5.25, 35.0, 35.0], 1e-3);
}

#[test]
fn variances_add_along_a_path() {
    let sandbox = Sandbox::new();
    let entry = |bound| {
        format!("ocvm_type: pocvm\nobject_type: design\ndelay_type: cell\nderate_type: {bound}\ncoefficient: 0.1\n")
    };
    sandbox.write("chain.v", CHAIN).write("all.pocv", entry("late") + entry("early").as_str());
    let script = "read_ocvm all.pocv; set sta_pocv_mode normal; slack -to out; slack -to out -delay_type min
        set sta_pocv_quantile 1; slack -to out";
    assert_near(
        &numbers(&sandbox, &format!("{LOAD_CHAIN}{script}")),
        &[68.0 - 3.0 * 6.6, 120.0 - 3.0 * 6.0, 68.0 - 6.6],
        1e-2,
    );
}

/// The launching and the capturing register share a clock buffer, whose variation must cancel.
#[test]
fn a_statistical_slack_is_the_quantile_of_sampled_ones() {
    let (sandbox, mut random) = (Sandbox::new(), fastrand::Rng::with_seed(18));
    let verilog = "module top (input clk); AND2 root (.A(clk), .Y(k)), left (.A(k), .Y(k1)), right (.A(k), .Y(k2));
        DFF r1 (.CK(k1), .Q(n0)), r2 (.CK(k2), .D(n2)); AND2 a (.A(n0), .Y(n1)), b (.A(n1), .Y(n2)); endmodule";
    let entry = |bound| format!("object_type: design\ndelay_type: cell\nderate_type: {bound}\ncoefficient: 0.1\n");
    sandbox.write("top.v", verilog).write("all.pocv", entry("late") + entry("early").as_str());
    let mut script = "read_liberty features.lib; read_verilog top.v; link_design; create_clock -period 200 clk
        set_propagated_clock clk; read_ocvm all.pocv; set sta_pocv_mode normal; slack; set sta_pocv_mode scalar\n"
        .to_owned();
    for _ in 0..1500 {
        for cell in ["root", "left", "right", "r1", "a", "b"] {
            let factor = 1.0 + 0.1 * ((0..12).map(|_| random.f64()).sum::<f64>() - 6.0);
            script += &format!(
                "set_timing_derate -cell_delay -early {factor} [get_cells {cell}]; set_timing_derate -cell_delay -late {factor} [get_cells {cell}]\n"
            );
        }
        script += "slack\n";
    }
    let found = numbers(&sandbox, &script);
    let (samples, count) = (&found[1..], 1500.0);
    let mean = samples.iter().sum::<f64>() / count;
    let sigma = (samples.iter().map(|slack| (slack - mean).powi(2)).sum::<f64>() / count).sqrt();
    assert!(sigma > 5.0);
    assert_near(&found[..1], &[mean - 3.0 * sigma], 2.0);
}

/// Two ports behind 1 kΩ, each with 10 fF to ground and 2 fF between them. The aggressor's step shares its charge.
fn pair(sandbox: &Sandbox, script: &str) -> Vec<f64> {
    let net = |own, other| format!("*D_NET {own} 12\n*CONN\n*P {own} I\n*CAP\n1 {own} 9\n2 {own} {other} 2\n*END\n");
    let header = "*SPEF \"1\"\n*DELIMITER :\n*C_UNIT 1 FF\n*R_UNIT 1 KOHM\n";
    sandbox.write("pair.spef", format!("{header}{}{}", net("v", "a"), net("a", "v")));
    sandbox.write("pair.v", "module top (input v, a, output y, z); INV u (.A(v), .Y(y)), w (.A(a), .Y(z)); endmodule");
    let load = "read_liberty features.lib; read_verilog pair.v; link_design; read_spef -keep_capacitive_coupling pair.spef
        create_clock -name one -period 1000; create_clock -name two -period 1000; set_drive 1 v; set_input_transition 0 v
        set_input_delay 100 -clock one v; set_input_delay 110 -clock two a; set_output_delay 0 -clock one y
        set quiet [get_attribute [get_timing_paths -to y] slack]; set si_enable_analysis true
        proc delta {} { puts [expr {$::quiet - [get_attribute [get_timing_paths -to y] slack]}] }\n";
    numbers(sandbox, &format!("{load}{script}"))
}

/// The noise is a sixth of the supply, so the crossing of two thirds counts: `12 ps × ln(1.5)` after the middle.
const DELTA: f64 = 4.866;

#[test]
fn only_a_neighbour_that_can_switch_at_the_time_attacks() {
    let script = "delta; set_input_delay 600 -clock two a; delta
        set_clock_groups -asynchronous -group one -group two; delta; undo; undo; delta
        set_clock_groups -physically_exclusive -group one -group two; delta; undo
        set_clock_groups -logically_exclusive -group one -group two; delta; undo
        set si_filter_per_aggr_noise_peak_ratio 0.2; delta; set si_filter_accum_aggr_noise_peak_ratio 0.2; delta; undo
        set_case_analysis 0 a; delta; undo; set si_enable_analysis false; delta";
    assert_near(&pair(&Sandbox::new(), script), &[DELTA, 0.0, DELTA, DELTA, 0.0, DELTA, DELTA, DELTA, 0.0, 0.0], 0.06);
}

#[test]
fn coupling_is_kept_by_sessions_and_written_files() {
    let script = "save_session saved; write_spef again.spef; read_spef pair.spef; delta
        read_spef -keep_capacitive_coupling again.spef; delta; restore_session saved; delta
        puts [dict get [lindex [rhai {report_noise(#{})}] 0] height]";
    assert_near(&pair(&Sandbox::new(), script), &[0.0, DELTA, DELTA, 1.0 / 6.0], 0.06);
}

#[test]
fn each_scene_has_its_own_constraints_and_none_can_hide() {
    let sandbox = Sandbox::new();
    sandbox.write("chain.v", CHAIN);
    let script = "write_sdc slow.sdc; define_scene slow; read_sdc -mode fast slow.sdc; set_mode fast
        create_clock -name clk -period 100; define_scene fast -mode fast
        slack -scenes slow; slack; current_scenario slow; slack; puts [catch {assert_timing -setup}]
        save_session saved; restore_session saved; slack -scenes fast";
    assert_near(&numbers(&sandbox, &format!("{LOAD_CHAIN}{script}")), &[68.0, -32.0, 68.0, 1.0, -32.0], 1e-3);
}

#[test]
fn a_top_level_has_the_same_slacks_with_a_block_and_with_its_model() {
    let sandbox = Sandbox::new();
    let block = "module block (input clk, input [1:0] d, output q, y); BUF_X1 tree (.A(clk), .Y(ck));
        NAND2_X1 g (.A(d[0]), .B(d[1]), .Y(n)); DFF_X1 r (.CK(ck), .D(n), .Q(m)); INV_X1 o (.A(m), .Y(q)), t (.A(n), .Y(y)); endmodule";
    let top = "module top (input clk, a, b, output q, y); INV_X1 i (.A(a), .Y(n)); block u (.clk(clk), .d({n, b}), .q(q), .y(y)); endmodule";
    sandbox.write("block.v", block).write("top.v", top);
    let clock = "create_clock -period 0.3 clk; set_propagated_clock clk";
    numbers(
        &sandbox,
        &format!("read_liberty tiny.lib; read_verilog block.v; link_design; {clock}; write_timing_model block.lib"),
    );
    let [flat, modelled] = ["read_verilog block.v", "read_liberty block.lib"].map(|block| {
        let script = format!(
            "read_liberty tiny.lib; {block}; read_verilog top.v; link_design top; {clock}; set_input_transition 0.03 {{a b}}
             set_input_delay 0.1 -clock clk {{a b}}; set_output_delay 0.05 -clock clk {{q y}}; set_load 0.004 {{q y}}
             foreach kind {{max min}} {{ foreach path {{{{-from a}} {{-from b}} {{-to q}} {{-to y}}}} {{ slack -delay_type $kind {{*}}$path }} }}"
        );
        numbers(&sandbox, &script)
    });
    assert_eq!(flat.len(), 8);
    assert_near(&modelled, &flat, 0.003);
}

#[test]
fn a_victim_is_repaired_by_a_stronger_driver_or_by_a_buffer() {
    let net = |name, driver, sink, other| {
        let parts = format!("*CAP\n1 {sink} 10\n2 {sink} {other} 20\n*RES\n1 {driver} {sink} 0.05");
        format!("*D_NET {name} 30\n*CONN\n*I {driver} O\n*I {sink} I\n{parts}\n*END\n")
    };
    let (sandbox, header) = (Sandbox::new(), "*SPEF \"1\"\n*DELIMITER :\n*C_UNIT 1 FF\n*R_UNIT 1 KOHM\n");
    sandbox.write("pair.spef", [header, &net("v", "v1:Y", "v2:A", "w2:A"), &net("w", "w1:Y", "w2:A", "v2:A")].concat());
    let cells = "INV_X1_HVT v1 (.A(a), .Y(v)); INV_X4 v2 (.A(v), .Y(y)), w1 (.A(b), .Y(w)), w2 (.A(w), .Y(z));";
    sandbox.write("pair.v", format!("module top (input a, b, output y, z); {cells} endmodule"));
    let load = "read_liberty tiny.lib; read_verilog pair.v; link_design; read_spef -keep_capacitive_coupling pair.spef
        set_max_delay 10 -to y; set_max_delay [expr {10.001 - [get_attribute [get_ports y] slack]}] -to y";
    for (transform, cells) in [("resize", 4.0), ("buffer", 5.0)] {
        let script = format!(
            "{load}; set si_enable_analysis true; slack -to y; redirect -variable log {{optimize_design -transforms {transform}}}
             slack -to y; puts [sizeof_collection [get_cells *]]"
        );
        let found = numbers(&sandbox, &script);
        assert!(found[0] < 0.0 && found[1] >= 0.0 && found[2] == cells, "{transform}: {found:?}");
    }
}
