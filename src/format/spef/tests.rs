use super::*;
use crate::base::{Bound, Edge, Id};
use crate::design::Database;
use crate::format::fuzz;
use crate::format::input::FileKind;
use crate::library::CornerId;

const ODD: &str = include_str!("../../../tests/data/odd.spef");

fn odd_design() -> Database {
    Database::from_text(include_str!("../../../tests/data/odd.lib"), include_str!("../../../tests/data/odd.v"), "")
}

fn parse(db: &Database, text: &str, options: Options) -> Result<Spef> {
    read(Source::from_text("f.spef", text), &db.netlist, &db.libraries, options, &mut Warnings::default())
}

/// The net's capacitance, and the Elmore delay of each pin, the root first. All in hundredths.
fn measure(db: &Database, parasitics: &Parasitics, net: &str) -> (f32, Vec<(String, f32)>) {
    let tree = parasitics.tree(db.netlist.find_net(net).unwrap());
    let pin_load =
        |node: &RcNode| Some(db.netlist.cell_pin(&db.libraries, node.pin?)?.capacitance[Bound::Late][Edge::Fall].0);
    let mut below: Vec<f32> = tree.iter().map(|node| node.capacitance.0 + pin_load(node).unwrap_or(0.0)).collect();
    (1..tree.len()).rev().for_each(|at| below[tree[at].parent as usize] += below[at]);
    let mut delays = vec![0.0; tree.len()];
    (1..tree.len()).for_each(|at| delays[at] = delays[tree[at].parent as usize] + tree[at].resistance.0 * below[at]);
    let round = |value: f32| (value * 100.0).round() / 100.0;
    let pins = tree
        .iter()
        .zip(delays)
        .filter_map(|(node, delay)| Some((db.netlist.pin_name(&db.libraries, node.pin?), round(delay))));
    (round(tree.iter().map(|node| node.capacitance.0).sum()), pins.collect())
}

fn check(text: &str, options: Options, net: &str, capacitance: f32, delays: &[(&str, f32)]) {
    let db = odd_design();
    let expected = delays.iter().map(|(pin, delay)| (pin.to_string(), *delay)).collect();
    assert_eq!(measure(&db, &parse(&db, text, options).unwrap().parasitics, net), (capacitance, expected));
}

#[test]
fn p1_p8_an_exact_name_wins_and_a_bare_total_is_lumped() {
    check(ODD, Options::default(), "r\\[2\\]", 1.5, &[]);
    let verilog = "module m; GATE \\g$1[0] (.A(\\u/r[2] )); endmodule";
    for name in ["u\\/r\\[2\\]", "u/r[2]"] {
        let spef = format!("*C_UNIT 1 FF\n*D_NET {name} 2\n*CONN\n*I g\\$1\\[0\\]:A I\n*END");
        let db = Database::from_text(include_str!("../../../tests/data/odd.lib"), verilog, &spef);
        assert_eq!(
            measure(&db, &db.corners[CornerId::new(0)].parasitics, "u/r[2]"),
            (2.0, vec![("g$1[0]/A".to_owned(), 0.0)])
        );
    }
}

/// The pin has 1.5 fF of its own and 1 of coupling, and the node before it 2 and 0.5. Another 1 fF floats.
#[test]
fn p2_p3_p4_p7_maps_triplets_coupling_and_units() {
    check(ODD, Options::default(), "r[2]", 4.5, &[("r[2]", 0.0), ("b/g/A", 6.25)]);
    check(
        ODD,
        Options { triplet: Triplet::Max, coupling_factor: 2.0, ..Options::default() },
        "r[2]",
        7.0,
        &[("r[2]", 0.0), ("b/g/A", 9.25)],
    );
}

#[test]
fn p5_a_loop_loses_its_highest_resistor_and_no_capacitance() {
    check(&ODD.replace("*I gone|A I\n", ""), Options::default(), "u/r[2]", 3.0, &[("b/g/Y", 0.0), ("by_place/C", 7.0)]);
}

#[test]
fn p6_a_reduced_net_keeps_its_load_and_its_delays() {
    let delays = [("in", 0.0), ("ram/D[3]", 4.0), ("out", 20.0), ("ram/D[2]", 30.0)];
    let db = odd_design();
    for (text, wire) in [(ODD.to_owned(), 8.0), (ODD.replace("PIN_CAP NONE", "PIN_CAP INPUT_OUTPUT"), 6.0)] {
        let (capacitance, mut found) = measure(&db, &parse(&db, &text, Options::default()).unwrap().parasitics, "in");
        found.sort_by(|a, b| a.1.total_cmp(&b.1));
        assert_eq!((capacitance, found), (wire, delays.map(|(pin, delay)| (pin.to_owned(), delay)).to_vec()));
    }
}

#[test]
fn p9_aliases_are_followed_and_strangers_counted() {
    check(ODD, Options::default(), "one", 3.0, &[]);
    let Unmatched { nets, pins } = parse(&odd_design(), ODD, Options::default()).unwrap().unmatched;
    assert_eq!((nets.count, nets.names, pins.names), (1, vec!["gone".to_owned()], vec!["gone/A".to_owned()]));
}

fn written(db: &Database, parasitics: &Parasitics) -> String {
    let mut bytes = Vec::new();
    write(&mut bytes, &db.netlist, &db.libraries, parasitics).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn what_is_written_reads_back_the_same() {
    let db = crate::demo::random(1, 300);
    let parasitics = &db.corners[CornerId::new(0)].parasitics;
    let again = parse(&db, &written(&db, parasitics), Options::default()).unwrap().parasitics;
    assert!(db.netlist.live_nets().all(|net| again.tree(net) == parasitics.tree(net)));

    let db = odd_design();
    let parasitics = parse(&db, ODD, Options::default()).unwrap().parasitics;
    let again = parse(&db, &written(&db, &parasitics), Options::default()).unwrap();
    let total = |wires: &Parasitics, net| wires.tree(net).iter().map(|node| node.capacitance.0).sum::<f32>();
    assert!(db.netlist.live_nets().all(|net| (total(&again.parasitics, net) - total(&parasitics, net)).abs() < 1e-5));
    assert_eq!(again.unmatched.nets.count + again.unmatched.pins.count, 0);
}

#[test]
fn a2_line_endings_and_blocks_change_nothing() {
    let db = odd_design();
    let expected = written(&db, &parse(&db, ODD, Options::default()).unwrap().parasitics);
    for block_bytes in [1, 30, 200] {
        let source = Source::from_text("f.spef", ODD.replace('\n', "\r\n")).in_blocks_of(block_bytes);
        let spef = read(source, &db.netlist, &db.libraries, Options::default(), &mut Warnings::default()).unwrap();
        assert_eq!((written(&db, &spef.parasitics), spef.unmatched.nets.count), (expected.clone(), 1));
    }
}

#[test]
fn a5_faults_name_their_line() {
    let db = odd_design();
    let error = |text: &str| parse(&db, text, Options::default()).err().unwrap().to_string();
    assert_eq!(error(&ODD.replace("500", "5,0")), "f.spef:26: error: expected a value, found `5,0`");
    assert_eq!(error(&ODD.replace("*7 b.g", "")), "f.spef:17: error: `*7` is not in the name map");
    assert_eq!(error(&ODD.replace("*R_UNIT 1 OHM", "")), "f.spef:26: error: the header has no `*R_UNIT`");
    assert!(
        error(&ODD[..ODD.find("*RES").unwrap() + 2])
            .starts_with("f.spef:25: error: the file ends inside `*D_NET *900000000 0.45` of line 15")
    );
}

#[test]
fn fuzz_spef() {
    let db = odd_design();
    fuzz::run(&[ODD], |bytes| {
        let source = Source::from_reader("f.spef", std::io::Cursor::new(bytes.to_vec()), FileKind::Spef);
        let blocks = if bytes.len() % 8 == 0 { 200 } else { 1 << 20 };
        let spef = source.and_then(|source| {
            read(source.in_blocks_of(blocks), &db.netlist, &db.libraries, Options::default(), &mut Warnings::default())
        });
        let parasitics = spef.unwrap_or_default().parasitics;
        for (at, node) in parasitics.annotated().flat_map(|net| parasitics.tree(net).iter().enumerate()) {
            assert!(
                node.parent as usize <= at.saturating_sub(1)
                    && node.resistance.is_finite()
                    && node.capacitance.is_finite()
            );
            assert!(node.resistance.0 >= 0.0 && node.capacitance.0 >= 0.0);
        }
    });
}

const UNITS: &str = "*T_UNIT 1 PS\n*C_UNIT 1 FF\n*R_UNIT 1 KOHM\n";

/// Pin `A` has 1 fF.
fn plain_library() -> String {
    include_str!("../../../tests/data/odd.lib").replace("\"1.5e-3\"; rise_capacitance_range (0.001, 0.004)", "0.001")
}

fn two_blocks() -> Database {
    let verilog = "module blk (input i, output o); GATE g (.A(i), .Y(o)); endmodule
        module top (input a, output y); blk b1 (a, m), b2 (m, y); endmodule";
    Database::from_text(&plain_library(), verilog, "")
}

/// One resistor with a capacitor at its far end.
fn wire(net: &str, from: &str, to: &str, size: u32) -> String {
    format!(
        "*D_NET {net} {size}\n*CONN\n*I {to} I\n*I {from} O\n*CAP\n1 {to} {size}\n*RES\n1 {from} {to} {size}\n*END\n"
    )
}

/// Returns the nets that lost some of their wire.
fn annotate(db: &mut Database, path: &str, nets: &str) -> Vec<NetId> {
    let (corner, scope) = (CornerId::new(0), db.netlist.find_scope(path).unwrap());
    let mut spef = parse(db, &format!("{UNITS}{nets}"), Options { scope, ..Options::default() }).unwrap();
    assert_eq!(spef.unmatched.nets.count + spef.unmatched.pins.count, 0);
    let shortened = spef.parasitics.complete_from(&db.corners[corner].parasitics, &db.netlist, &db.libraries);
    db.annotate(corner, spef.parasitics);
    shortened
}

fn middle(db: &Database) -> (f32, f32) {
    let (capacitance, delays) = measure(db, &db.corners[CornerId::new(0)].parasitics, "m");
    (capacitance, delays.iter().find(|(pin, _)| pin == "b2/g/A").unwrap().1)
}

/// In series 2, 3 and 1 kΩ, each before as many fF, and then the pin's 1 fF: 2 × 7 + 3 × 5 + 1 × 2.
#[test]
fn parts_join_at_module_pins_in_any_order_and_each_is_replaced_by_itself() {
    let block = |size| [wire("i", "i", "g:A", size), wire("o", "g:Y", "o", 2)].concat();
    let files = [("b1", block(1)), ("b2", block(1)), ("", wire("m", "b1:o", "b2:i", 3))];
    for order in [[0, 1, 2], [2, 1, 0], [1, 2, 0], [1, 0, 2]] {
        let mut db = two_blocks();
        order.iter().for_each(|at| assert_eq!(annotate(&mut db, files[*at].0, &files[*at].1), []));
        assert_eq!(middle(&db), (6.0, 31.0));
        let mark = db.mark();
        annotate(&mut db, "b2", &block(4));
        assert_eq!(middle(&db), (9.0, 2.0 * 10.0 + 3.0 * 8.0 + 4.0 * 5.0));
        db.rollback(mark);
        annotate(&mut db, "", &files[2].1);
        assert_eq!(middle(&db), (6.0, 31.0));
        assert_eq!((annotate(&mut db, "", &wire("m", "b1/g:Y", "b2/g:A", 5)), middle(&db)), (vec![], (5.0, 30.0)));
        assert_eq!(annotate(&mut db, "b2", &block(1)), [db.netlist.find_net("m").unwrap()]);
    }
    let mut db = two_blocks();
    let parts = [wire("b2/i", "b2:i", "b2/g:A", 1), wire("m", "b1:o", "b2/i", 3), wire("b1/o", "b1/g:Y", "b1:o", 2)];
    annotate(&mut db, "", &parts.concat());
    assert_eq!(middle(&db), (6.0, 31.0));
}

/// The sink has 1 fF.
#[test]
fn pins_are_counted_once_whatever_the_form() {
    let db = two_blocks();
    let detailed = |total: u32, load: &str| {
        format!(
            "*D_NET m {total}\n*CONN\n*I b1/g:Y O\n*I b2/g:A I {load}\n*CAP\n1 b2/g:A 8\n*RES\n1 b1/g:Y b2/g:A 1\n*END"
        )
    };
    let (lumped, reduced) = ("*D_NET m 8\n*END", "*R_NET m 8\n*DRIVER b1/g:Y\n*C2_R1_C1 2 1 6\n*RC b2/g:A 3\n*END");
    for (flow, net, expected) in [
        ("\"EXTERNAL_LOADS\"", lumped, 8.0),
        ("\"PIN_CAP INPUT_ONLY\"", lumped, 7.0),
        ("\"EXTERNAL_LOADS\"", reduced, 7.0),
        ("\"NAME_SCOPE LOCAL\" // note\n \"pin_cap  none\"", reduced, 8.0),
        ("PIN_CAP NONE", reduced, 8.0),
        ("\"PIN_CAP NONE\"", &detailed(8, "*L 1"), 8.0),
        ("\"PIN_CAP INPUT_OUTPUT\"", &detailed(9, ""), 8.0),
        ("\"PIN_CAP INPUT_OUTPUT\"", &detailed(8, ""), 7.0),
        ("\"PIN_CAP INPUT_ONLY\"", &detailed(8, "*L 3 *D GATE"), 5.0),
    ] {
        let spef = parse(&db, &format!("*DESIGN_FLOW {flow}\n{UNITS}{net}"), Options::default()).unwrap();
        assert_eq!(measure(&db, &spef.parasitics, "m").0, expected, "{flow}\n{net}");
    }
    let told =
        parse(&db, &format!("{UNITS}{}", detailed(9, "")), Options { includes_pins: true, ..Options::default() });
    assert_eq!(measure(&db, &told.unwrap().parasitics, "m").0, 7.0);
    assert!(parse(&db, &format!("*DESIGN_FLOW \"PIN_CAP SOME\"\n{UNITS}{lumped}"), Options::default()).is_err());
}

#[test]
fn a_pair_of_backslashes_escapes_nothing() {
    let verilog = r"module m; GATE \a\ (.Y(\n\ )), \b:c (.A(\n\ )); endmodule";
    let db = Database::from_text(&plain_library(), verilog, "");
    let first = parse(&db, &format!("{UNITS}{}", wire(r"n\\", r"a\\:Y", r"b\:c:A", 2)), Options::default()).unwrap();
    let again = parse(&db, &written(&db, &first.parasitics), Options::default()).unwrap();
    assert_eq!(measure(&db, &again.parasitics, r"n\"), (2.0, vec![(r"a\/Y".into(), 0.0), ("b:c/A".into(), 6.0)]));
}
