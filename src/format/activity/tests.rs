use super::*;
use crate::base::Result;
use crate::design::Database;
use crate::format::fuzz;
use crate::format::input::Source;

const VCD: &str = include_str!("../../../tests/data/tiny.vcd");
const SAIF: &str = include_str!("../../../tests/data/tiny.saif");
const WHOLE: [f64; 2] = [0.0, f64::INFINITY];

const NESTED: &str = r"
module half (a, y); input a; output y; wire inner; INV_X1 i (.A(a), .Y(inner)); INV_X1 j (.A(inner), .Y(y)); endmodule
module top (d, q); input [0:2] d; output q; wire \r[1] ; wire hidden;
  half h (.a(d[0]), .y(\r[1] )); INV_X1 g (.A(\r[1] ), .Y(hidden)); INV_X1 k (.A(hidden), .Y(q));
endmodule";

fn design(verilog: &str) -> Database {
    Database::from_text(include_str!("../../../tests/data/tiny.lib"), verilog, "")
}

fn tiny() -> Database {
    design(include_str!("../../../tests/data/tiny.v"))
}

fn read_vcd(text: &str, window: [f64; 2]) -> Result<Recording> {
    vcd::read(Source::from_text("f", text), window)
}

fn read_saif(text: &str) -> Result<Recording> {
    saif::read(Source::from_text("f", text))
}

/// Each net's transitions and its times at 1 and at 0.
fn tallies(recording: &Recording, db: &Database) -> Vec<String> {
    let nets = recording.match_nets(None, &db.netlist, &db.libraries).unwrap().nets;
    let line = |(net, tally): (_, Tally)| {
        format!("{} {} {} {}", db.netlist.net_name(net), tally.transitions, tally.high, tally.low)
    };
    let mut lines: Vec<String> = nets.into_iter().map(line).collect();
    lines.sort();
    lines
}

#[test]
fn a_dump_and_its_summary_agree() {
    let (db, dump, summary) = (tiny(), read_vcd(VCD, WHOLE).unwrap(), read_saif(SAIF).unwrap());
    assert_eq!(tallies(&dump, &db), tallies(&summary, &db));
    assert!(tallies(&dump, &db).contains(&"in1 2 640 640".to_owned()));
    assert!((dump.seconds - 1.28e-9).abs() < 1e-18 && (summary.seconds - 1.28e-9).abs() < 1e-18);
}

#[test]
fn buses_escapes_modules_and_pins_find_their_nets() {
    let dump = r#"$timescale 1 ns $end $scope interface tb $end $scope module dut $end
        $var logic 3 ! d[0:2] $end $var wire 1 " \r[1] $end $var real 64 & volts $end
        $scope module h $end $var wire 1 # inner $end $upscope $end
        $scope module g $end $var wire 1 $ Y $end $upscope $end $upscope $end $upscope $end $enddefinitions $end
        #10 $dumpvars b1 ! x" L# 0$ r0.5 & $end #12 b100 ! 1" H# $comment 1$ $end #15 bx ! #20"#;
    assert_eq!(
        tallies(&read_vcd(dump, WHOLE).unwrap(), &design(NESTED)),
        ["d[0] 1.5 3 2", "d[1] 0.5 0 5", "d[2] 1.5 2 3", "h/inner 1 8 2", "hidden 0 0 10", "r[1] 0.5 8 0"]
    );
    let summary = r#"(SAIFILE /* a (comment */(DATE "(Monday)") (DIVIDER .) (TIMESCALE 1ns) (DURATION 10/*)*/) // and (one
        (INSTANCE "top" tb.dut (PORT (d\[2\] (T0 3) (T1 7) (TC 4) (IG 1)))
        (INSTANCE g (PORT (Y (T0 9) (T1 1) (TC 2) (COND A (RISE) (TC 1)))))))"#;
    assert_eq!(tallies(&read_saif(summary).unwrap(), &design(NESTED)), ["d[2] 4 7 3", "hidden 2 1 9"]);
}

#[test]
fn a_window_and_a_pause_leave_time_out() {
    let dump = "$timescale 1ns $end $var wire 1 ! in1 $end $enddefinitions $end
        #0 0! #2 1! #4 0! #6 $dumpoff x! $end #16 $dumpon 1! $end #18 0! #20";
    let db = tiny();
    for (window, seconds, expected) in [(WHOLE, 10e-9, "in1 3 4 6"), ([3e-9, 17e-9], 4e-9, "in1 1 2 2")] {
        let recording = read_vcd(dump, window).unwrap();
        assert!((recording.seconds - seconds).abs() < 1e-18);
        assert_eq!(tallies(&recording, &db), [expected]);
    }
}

#[test]
fn faults_name_their_line() {
    let header = "$timescale 1ns $end\n$var wire 2 ! a $end\n$enddefinitions $end\n#5\n";
    let fault = |result: Result<Recording>| result.err().unwrap().to_string().lines().next().unwrap().to_owned();
    for (body, message) in [
        ("#4", "f:5: error: the time goes back from 5 to 4"),
        ("\n1?", "f:6: error: expected the code of a declared variable, found `1?`"),
        ("b101 !", "f:5: error: a value of 3 bits is given to a variable of 2"),
        ("b10", "f:5: error: the file ends inside a value change"),
        ("", "f: error: the file records no time"),
    ] {
        assert_eq!(fault(read_vcd(&format!("{header}{body}"), WHOLE)), message);
    }
    let memories: String = (0..2000).map(|code| format!("$var reg 65536 {code} m $end\n")).collect();
    assert_eq!(
        fault(read_vcd(&format!("{memories}{header}"), WHOLE)),
        "f: error: the file declares more than 100000000 bits"
    );
    assert_eq!(fault(read_saif("(SAIFILE\n(DURATION -1))")), "f:2: error: expected a number, zero or more, found `-1`");
    assert!((0..SAIF.rfind(')').unwrap()).all(|end| read_saif(&SAIF[..end]).is_err()));
}

#[test]
fn fuzz_vcd() {
    let db = tiny();
    fuzz::run(&[VCD], |bytes| {
        let recording = read_vcd(&String::from_utf8_lossy(bytes), WHOLE);
        drop(recording.and_then(|recording| recording.match_nets(None, &db.netlist, &db.libraries)));
    });
}

#[test]
fn fuzz_saif() {
    let db = tiny();
    fuzz::run(&[SAIF], |bytes| {
        let recording = read_saif(&String::from_utf8_lossy(bytes));
        drop(recording.and_then(|recording| recording.match_nets(None, &db.netlist, &db.libraries)));
    });
}
