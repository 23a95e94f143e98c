//! Files as users have them: saved in any way, of the wrong kind, too large, or impossible to write.

use std::fmt::Write as _;
use std::io::Write as _;
use std::process::Command;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::{Outcome, PROGRAM, Sandbox};

const LOAD: &str =
    "read_liberty tiny.lib\nread_verilog tiny.v\nlink_design tiny\nread_sdc tiny.sdc\nread_spef tiny.spef\n";

fn tcl(sandbox: &Sandbox, script: &str) -> Outcome {
    sandbox.write("flow.tcl", script).run(&["-no_splash", "-exit", "flow.tcl"])
}

/// Runs a script after the shell commands in `limits`.
fn limited(sandbox: &Sandbox, limits: &str, script: &str) -> Outcome {
    sandbox.write("flow.tcl", script);
    let line = format!("{limits}; exec \"$0\" -no_splash -threads 2 -exit flow.tcl");
    let output = Command::new("sh").args(["-c", &line, PROGRAM]).current_dir(sandbox.path(".")).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn files_saved_in_any_way_give_the_same_slack() {
    let flow = format!("{LOAD}report_worst_slack -digits 6\n");
    let expected = tcl(&Sandbox::new(), &flow).success();
    let ways: [fn(&str, &str) -> Vec<u8>; 5] = [
        |text, _| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text, _| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text, comment| [text.as_bytes(), comment.as_bytes(), b" 5 \xb5m\n"].concat(),
        |text, _| text.trim_end().replace(' ', "\t").into(),
        |text, _| text.as_bytes().chunks(100).flat_map(gzip).collect(),
    ];
    for save in ways {
        let sandbox = Sandbox::new();
        let mut flow = flow.clone();
        for (name, comment) in [("tiny.lib", "//"), ("tiny.v", "//"), ("tiny.spef", "//"), ("tiny.sdc", "#")] {
            sandbox.write(&format!("puce-é/{name}"), save(&sandbox.read(name), comment));
            flow = flow.replace(name, &format!("puce-é/{name}"));
        }
        sandbox.write("mon été.tcl", save(&flow, "#"));
        assert_eq!(sandbox.run(&["-no_splash", "-exit", "mon été.tcl"]).success(), expected);
    }
}

#[test]
fn input_past_a_limit_is_refused_in_little_memory() {
    let sandbox = Sandbox::new();
    let tower: String = (0..60).map(|at| format!("module m{at}; m{} a (), b (); endmodule\n", at + 1)).collect();
    let buses: String = (0..600).map(|at| format!("wire [1048575:0] w{at};\n")).collect();
    let bus = "library (l) { type (t) { bit_from : 2000000000; } cell (c) { bus (b) { bus_type : t; } } }";
    for (contents, command, refusal) in [
        (gzip(&vec![b' '; 1 << 20]).repeat(8000), "read_verilog", "limit of 250 times its size"),
        (gzip(&vec![b' '; 1 << 20]).repeat(8000), "source", "limit of 250 times its size"),
        (tower.into(), "read_verilog", "instances, over the limit"),
        (format!("module m; {buses} endmodule").into(), "read_verilog", "more nets than the limit"),
        ("module m; assign a = {99999{{99999{b}}}}; endmodule".into(), "read_verilog", "wider than the limit"),
        (bus.into(), "read_liberty", "more pins than the limit"),
        (format!("library (l) {{ {}", "cell (c) {".repeat(100_000)).into(), "read_liberty", "deeper than the limit"),
    ] {
        sandbox.write("large", contents);
        let outcome =
            limited(&sandbox, "ulimit -v 2000000", &format!("read_liberty tiny.lib\n{command} large\nlink_design"));
        assert!(outcome.code == Some(1) && outcome.err.contains(refusal), "{refusal}: {}", outcome.both());
    }
}

/// Past `ulimit -f` a process is killed, or if it ignores the signal its writes fail as on a full disk.
#[test]
fn a_write_that_fails_or_is_killed_leaves_the_old_file() {
    for command in ["write_verilog", "write_sizes", "write_spef", "write_sdc", "write_def", "save_session"] {
        for (limits, code) in [("trap '' XFSZ; ulimit -f 1", Some(1)), ("ulimit -c 0; ulimit -f 1", None)] {
            let sandbox = Sandbox::new();
            let outcome = limited(sandbox.write("kept", "old"), limits, &format!("load_demo -placed\n{command} kept"));
            assert_eq!((outcome.code, sandbox.read("kept")), (code, "old".to_owned()), "{command}: {}", outcome.both());
        }
    }
}

#[test]
fn standard_output_is_written_in_order() {
    let out = tcl(&Sandbox::new(), &format!("{LOAD}puts before\nwrite_sizes /dev/stdout\nputs after")).success();
    assert!(out.starts_with("before\nr1 DFF_X1\n") && out.ends_with("u4 BUF_X1\nafter\n"), "{out}");
}

#[test]
fn the_demo_and_its_files_time_alike() {
    let (sandbox, reports) = (Sandbox::new(), "report_tns -digits 3\nreport_worst_slack -min -digits 3\n");
    let built_in = tcl(&sandbox, &format!("write_demo .\nload_demo\n{reports}")).success();
    let from_files = tcl(&sandbox, &(LOAD.replace("tiny.", "demo.").replace("tiny", "multiplier") + reports));
    assert_eq!((from_files.err.as_str(), &from_files.out), ("", &built_in));
}

/// A step that is quadratic or recursive would not finish. benches/shapes.py measures them at full size.
#[test]
fn a_long_chain_a_wide_net_and_a_deep_tree_are_timed() {
    const COUNT: usize = 100_000;
    let (mut verilog, mut caps, mut resistors) = (String::new(), String::new(), String::new());
    for at in 0..COUNT {
        writeln!(verilog, "BUF_X1 c{at} (.A(n{at}), .Y(n{})); INV_X1 w{at} (.A(wide));", at + 1).unwrap();
        writeln!(caps, "{0} in:{0} 0.001", at + 1).unwrap();
        writeln!(resistors, "{0} in:{0} in:{1} 0.00001", at + 1, at + 2).unwrap();
    }
    let sandbox = Sandbox::new();
    let ends = format!("BUF_X1 first (.A(in), .Y(n0)); assign out = n{COUNT};");
    sandbox.write("big.v", format!("module big (input in, wide, output out); {ends}\n{verilog}endmodule"));
    let wires =
        format!("*CAP\n{caps}*RES\n0 in in:1 0\n0 in:{} first:A 0\n{resistors}*END\n*D_NET wide 1\n*END", COUNT + 1);
    sandbox.write("big.spef", format!("*SPEF\n*C_UNIT 1 FF\n*R_UNIT 1 KOHM\n*D_NET in 100\n{wires}"));
    let flow = "read_liberty tiny.lib\nread_verilog big.v\nlink_design\nset_max_delay 0 -from in -to out\nread_spef big.spef\nreport_wns";
    let out = tcl(&sandbox, flow).success();
    let nanoseconds: f64 = out.split_whitespace().last().unwrap().parse().unwrap();
    assert!((0.005..0.2).contains(&(-nanoseconds / COUNT as f64)), "{out}");
}

/// When this fails, a saved type has changed: raise `checkpoint::VERSION`. To write the file of the new version, run
/// this test with SLACKLINE_WRITE_SESSION set.
#[test]
fn a_session_of_each_format_version_still_restores() {
    let sandbox = Sandbox::new();
    let design = "source fixtures/tiny_placed.tcl\nset_clock_uncertainty 0.01 clk\nset_timing_derate -late 1.1\n\
                  set_multicycle_path 2 -to out\nset_driving_cell -lib_cell BUF_X1 in1\nset_max_fanout 4 [current_design]\n\
                  set_switching_activity -toggle_rate 0.2 [get_ports in1]\nread_liberty odd.lib\n";
    let reports = "report_timing -digits 6\nreport_power\nreport_wire_length\n";
    let expected = tcl(&sandbox, &format!("{design}save_session new.session\n{reports}")).success();
    let scenes = "set_data_check -from in1 -to out 0.1\nread_sdc -mode scan tiny.sdc\ndefine_scene one\n\
              define_scene two -mode scan -liberty tiny.lib\n";
    let with_scenes =
        tcl(&sandbox, &format!("{design}{scenes}save_session new.session\n{reports}get_scenes")).success();
    // The fixture of a released format is never written again.
    if std::env::var_os("SLACKLINE_WRITE_SESSION").is_some() {
        std::fs::copy(sandbox.path("new.session"), super::in_project("tests/data/format2.session")).unwrap();
    }
    for (version, expected, more) in [(1, expected, ""), (2, with_scenes, "get_scenes")] {
        sandbox.write(
            "old.session",
            std::fs::read(super::in_project(&format!("tests/data/format{version}.session"))).unwrap(),
        );
        let restored = tcl(&sandbox, &format!("restore_session old.session\n{reports}{more}")).success();
        assert!(restored.contains("slack") && expected.ends_with(&restored), "{restored}");
    }
}

/// Of several conditional arcs the worst counts, and a loop is cut.
#[test]
fn conditional_arcs_and_loops_are_timed() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "m.v",
        "module m (input a, b, c, output y); GATE g (.A(a), .B(b), .C(c), .Y(y)); GATE l (.A(n), .Y(n)); endmodule",
    );
    let flow = "read_liberty odd.lib\nread_verilog m.v\nlink_design\nset_max_delay 0 -from c -to y\nreport_wns\n\
                set_case_analysis 0 b\nreport_wns";
    let out = tcl(&sandbox, flow).success();
    assert_eq!(
        out.lines().filter(|line| line.starts_with("wns")).collect::<Vec<_>>(),
        ["wns -0.20", "wns -0.10"],
        "{out}"
    );
}

#[test]
fn a_file_goes_on_after_an_error_only_when_told_to() {
    let sandbox = Sandbox::new();
    let script = "set sh_continue_on_error true\nwrong\nputs on\nset sh_continue_on_error false";
    let outcome = sandbox.write("run.tcl", script).run(&["-exit", "run.tcl"]);
    assert_eq!((outcome.code, &*outcome.out), (Some(1), "on\n"));
    assert!(outcome.err.starts_with("run.tcl:2: error"), "{}", outcome.err);
    assert_eq!(sandbox.write("run.tcl", format!("{script}\nwrong\nputs off")).run(&["-exit", "run.tcl"]).out, "on\n");
}
