//! The standard library and the ready flows, on the tiny design.

use serde::de::DeserializeOwned;
use slackline::{Language, Shell};

use crate::{Sandbox, in_project};

fn tiny() -> Shell {
    let mut shell = Shell::new();
    let data = in_project("tests/data");
    let load = "read_liberty $data/tiny.lib; read_verilog $data/tiny.v; link_design; read_sdc $data/tiny.sdc; read_spef $data/tiny.spef";
    shell.run(Language::Rhai, &format!("let data = {data:?};\n{load}")).unwrap();
    shell
}

#[track_caller]
fn eval<T: DeserializeOwned>(shell: &mut Shell, code: &str) -> T {
    shell.eval(code).unwrap_or_else(|error| panic!("{error}"))
}

#[test]
fn the_flows_meet_timing_with_less_leakage() {
    for flow in ["size_design()", "size_design(#{ effort: \"low\", hold: true })", "li_flow()"] {
        let mut shell = tiny();
        let code = format!("[qor(\"input\"), {flow}].map(|row| [row.wns, row.leakage])");
        let [[wns_before, leakage_before], [wns, leakage]]: [[f64; 2]; 2] = eval(&mut shell, &code);
        assert!(wns_before < 0.0 && wns >= 0.0 && leakage < leakage_before, "{flow}: {wns} {leakage}");
    }
}

#[test]
fn the_shortest_period_is_met_and_a_shorter_one_is_not() {
    // From a period that is easy, and from one that is hopeless.
    for start in [2.0, 0.05] {
        let mut shell = tiny();
        let period: f64 = eval(&mut shell, &format!("set_clock_period clk {start}; shortest_period()"));
        assert!((eval::<f64>(&mut shell, "all_clocks()[0].period") - period).abs() < 1e-6);
        assert!(eval::<bool>(&mut shell, "meets_timing()"));
        assert!(
            !eval::<bool>(&mut shell, &format!("size_at_period(\"clk\", {}, \"medium\")", 0.95 * period)),
            "{period}"
        );
    }
}

#[test]
fn a_sweep_trades_period_for_leakage_and_leaves_the_design_alone() {
    let mut shell = tiny();
    let before: serde_json::Value = eval(&mut shell, "report_qor()");
    let rows: [(String, f64); 3] = eval(&mut shell, "power_sweep([0.1, 0.3, 1.0]).map(|row| [row.label, row.leakage])");
    assert_eq!(rows.each_ref().map(|row| row.0.as_str()), ["missed", "met", "met"]);
    assert!(rows[1].1 > rows[2].1, "{rows:?}");
    assert_eq!(eval::<serde_json::Value>(&mut shell, "report_qor()"), before);
}

#[test]
fn a_table_aligns_the_columns_that_its_rows_have() {
    let rows = r#"qor_table([#{ label: "first", wns: -0.25, violations: 12 }, #{ label: "b", wns: 0.0 }])"#;
    let table: String = eval(&mut Shell::new(), rows);
    assert_eq!(table, "label      wns  violations\nfirst  -0.2500          12\nb       0.0000           -\n");
}

#[test]
fn an_error_within_points_at_the_callers_line() {
    for (call, message) in
        [("size_design(#{ efort: 1 })", "there is no option `efort`"), ("li_flow()", "no design is linked")]
    {
        let error = Shell::new().run(Language::Rhai, &format!("\n\n{call}")).unwrap_err();
        assert_eq!(error.location(), Some(("<script>", 3)));
        assert!(error.message().starts_with(message), "{error}");
    }
}

#[test]
fn sizing_and_placing_in_turns_helps_and_stays_legal() {
    let lines = ["let before = qor(0);", "size_and_place_in_turns(#{ max_area_increase: 20 }).wns > before.wns"];
    let output = Sandbox::new().run(&[
        "fixtures/tiny_placed.tcl",
        "-x",
        lines[0],
        "-x",
        lines[1],
        "-x",
        "check_placement().legal",
    ]);
    assert_eq!(output.success(), "true\ntrue\n");
}

#[test]
fn the_ready_flows_run() {
    let sandbox = Sandbox::new();
    let run = |script: &str, netlist: &str| {
        let (script, netlist) = (in_project("scripts").join(script), format!("-Dnetlist={netlist}"));
        sandbox.run(&[script.to_str().unwrap(), "-Dlib=tiny.lib", &netlist, "-Dsdc=tiny.sdc", "-Dspef=tiny.spef"])
    };
    assert_eq!(run("signoff.tcl", "tiny.v").code, Some(3));
    assert!(sandbox.read("reports/setup.rpt").contains("VIOLATED"));
    run("size.rhai", "tiny.v").success();
    run("signoff.tcl", "sized.v").success();

    let explore = in_project("scripts/explore_period.rhai");
    let output = sandbox.run(&["fixtures/tiny.tcl", explore.to_str().unwrap()]).success();
    assert_eq!(output.lines().filter(|line| line.starts_with("met ")).count(), 5, "{output}");
}
