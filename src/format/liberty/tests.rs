use super::*;
use crate::base::{Bound, Edge, Id, Time};
use crate::format::fuzz;
use crate::format::input::FileKind;
use crate::library::{Arc, ArcKind, CellPin, Function, PinIndex, Sense};

const ODD: &str = include_str!("../../../tests/data/odd.lib");

fn parse(text: &str) -> Result<(Library, Vec<Cell>)> {
    read(Source::from_text("f.lib", text), &mut Warnings::default()).map(|mut libraries| libraries.remove(0))
}

fn cell(name: &str) -> Cell {
    parse(ODD).unwrap().1.into_iter().find(|cell| cell.name == name).unwrap()
}

fn pin<'c>(cell: &'c Cell, name: &str) -> &'c CellPin {
    &cell.pins[cell.find_pin(name).unwrap()]
}

fn arcs<'c>(cell: &'c Cell, from: &str, to: &str) -> Vec<&'c Arc> {
    cell.arcs.iter().filter(|arc| cell.pins[arc.from].name == from && cell.pins[arc.to].name == to).collect()
}

fn delay(arc: &Arc, edge: Edge, slew: f32, load: f32) -> f32 {
    arc.delay[edge].as_ref().unwrap().at(slew, load)
}

fn error(from: &str, to: &str) -> String {
    assert!(ODD.contains(from));
    parse(&ODD.replacen(from, to, 1)).unwrap_err().to_string()
}

#[test]
fn l1_unquoted_values() {
    let latch = cell("LATCH");
    assert_eq!(latch.storage[0].clock, latch.find_pin("G").map(Function::Pin));
    assert_eq!(pin(&latch, "QN").function, Some(Function::State { storage: 0, inverted: true }));
    assert_eq!(parse(ODD).unwrap().0.supply_volts, 0.9);
}

#[test]
fn l2_l3_loose_punctuation_and_quoted_numbers() {
    let gate = cell("GATE");
    assert_eq!((gate.area.0, &gate.supply_pins[0][..]), (2.0, "VDD"));
    let capacitance = pin(&gate, "A").capacitance;
    assert_eq!(Bound::BOTH.map(|bound| capacitance[bound].0.map(|value| value.0)), [[1.0, 1.5], [4.0, 1.5]]);
}

#[test]
fn l4_each_library_has_its_own_units() {
    let both = ODD.to_owned() + ODD.replace("\"1ns\"", "\"10ps\"").replace("(1, pf)", "(1, ff)").as_str();
    let libraries = read(Source::from_text("f.lib", both), &mut Warnings::default()).unwrap();
    let measure = |at: usize| {
        let gate = &libraries[at].1[0];
        (delay(arcs(gate, "C", "Y")[0], Edge::Rise, 0.0, 0.0), pin(gate, "B").capacitance[Bound::Late][Edge::Rise].0)
    };
    assert_eq!([measure(0), measure(1)], [(100.0, 2.0), (1.0, 0.002)]);
    let model = &libraries[0].0.wire_loads[0];
    assert_eq!((model.capacitance.0, &model.lengths[..]), (2.0, &[(1.0, 2.0), (2.0, 5.0)][..]));
}

#[test]
fn l5_table_shapes() {
    let (gate, latch) = (cell("GATE"), cell("LATCH"));
    let arc = arcs(&gate, "A", "Y")[0];
    assert_eq!(
        [(40.0, 1.0), (10.0, 2.0), (80.0, 3.0)].map(|(slew, load)| delay(arc, Edge::Rise, slew, load)),
        [40.0, 30.0, 120.0]
    );
    assert_eq!([2.0, 6.0].map(|load| delay(arc, Edge::Fall, 77.0, load)), [50.0, 90.0]);
    assert_eq!(arc.slew[Edge::Rise].as_ref().unwrap().at(5.0, 5.0), 25.0);
    let setup = arcs(&latch, "G", "D")[0];
    assert_eq!((setup.kind, delay(setup, Edge::Rise, 1000.0, 0.0)), (ArcKind::Setup(Edge::Fall), 2000.0));
    assert_eq!(delay(setup, Edge::Rise, 0.0, 1000.0), 3000.0);
}

#[test]
fn l5_a_wrong_table_is_an_error() {
    assert_eq!(
        error("0.03, 0.04, 0.06", "0.03, 0.04"),
        "f.lib:33: error: `cell_rise` has a row of 2 values, but its index has 3"
    );
    assert_eq!(error("0.05, 0.07", "0.05"), "f.lib:34: error: `cell_fall` has 1 values, but its indices call for 2");
    assert_eq!(error("0.05, 0.07", "0.05, 0.0x"), "f.lib:34: error: `cell_fall` holds `0.0x`, which is not a number");
    assert_eq!(
        error("0.002, 0.004", "0.004, 0.002"),
        "f.lib:34: error: `cell_fall` has an index that is empty or does not rise"
    );
    assert_eq!(error("cell_fall (load_only)", "cell_fall (none)"), "f.lib:34: error: no table template named `none`");
}

#[test]
fn l6_unused_groups_may_nest_without_limit() {
    let deep = format!("{}{} area : 2", "unused () {".repeat(100_000), "}".repeat(100_000));
    assert_eq!(parse(&ODD.replace("area : 2", &deep)).unwrap().1[0].area.0, 2.0);
    assert!(error("area : 2", &"pin (A) {".repeat(100_000)).contains("deeper than the limit of 64"));
}

#[test]
fn l7_odd_arcs() {
    let (gate, warnings) = (cell("GATE"), &mut Warnings::default());
    assert_eq!(["A", "B"].map(|from| arcs(&gate, from, "Y")[0].sense), [Sense::Positive, Sense::Negative]);
    let conditional: Vec<_> =
        arcs(&gate, "C", "Y").iter().map(|arc| (arc.when.is_some(), delay(arc, Edge::Rise, 0.0, 0.0))).collect();
    assert_eq!((conditional, gate.arcs.len()), (vec![(true, 100.0), (true, 200.0)], 4));
    read(Source::from_text("f.lib", ODD), warnings).unwrap();
    let [warning, currents, third_axis] = warnings.kept() else { panic!("{warnings:?}") };
    assert_eq!([currents.id, third_axis.id], ["liberty-not-obeyed"; 2]);
    assert_eq!((warning.id, warning.detail.location.as_ref().unwrap().line), ("liberty-related-pin", 40));
}

#[test]
fn l8_bits_inherit_from_their_bus() {
    let ram = cell("RAM");
    assert_eq!(["D[2]", "D[1]"].map(|name| pin(&ram, name).capacitance[Bound::Late][Edge::Fall].0), [1.0, 3.0]);
    assert_eq!(delay(arcs(&ram, "CK", "Q[2]")[0], Edge::Rise, 0.0, 0.0), 500.0);
    assert_eq!((arcs(&ram, "D[1]", "Q[1]").len(), ram.arcs.len(), ram.is_macro), (1, 8, true));
    assert_eq!(
        ram.buses[1].1.iter().map(|bit| &ram.pins[*bit].name[..]).collect::<Vec<_>>(),
        ["Q[3]", "Q[2]", "Q[1]", "Q[0]"]
    );
    assert_eq!(ram.port_order, ["CK", "D", "Q"]);
}

fn truth_table(text: &str) -> std::result::Result<u8, String> {
    let function = function::parse(text, |name| Function::Pin(PinIndex::new(usize::from(name.as_bytes()[0] - b'A'))))?;
    Ok(function.simulate(&|leaf| if let Function::Pin(pin) = leaf { [0xf0, 0xcc, 0xaa][pin.index()] } else { 0 }) as u8)
}

#[test]
fn l9_functions() {
    let (a, b, c) = (0xf0u8, 0xccu8, 0xaau8);
    for (text, expected) in [
        ("A B' + C", a & !b | c),
        ("A ^ B * C", (a ^ b) & c),
        ("!A'B", a & b),
        ("(A|B)'(C)", !(a | b) & c),
        ("A !B + 0", a & !b),
        ("!(A & 1) | \\\n C", !a | c),
    ] {
        assert_eq!(truth_table(text), Ok(expected), "{text}");
    }
    let terms = 30_000;
    assert_eq!(truth_table(&("A B + ".repeat(terms) + "C")), Ok(a & b | c));
    assert_eq!(truth_table(&format!("{}C{}", "(A + ".repeat(terms), ")".repeat(terms))), Ok(a | c));
    assert_eq!(truth_table(&format!("{}C{}", "(".repeat(terms), " B)".repeat(terms))), Ok(b & c));
    assert!(truth_table(&format!("{}C{}", "!(A + ".repeat(terms), ")".repeat(terms))).unwrap_err().contains("limit"));
    assert!(["A +", "(A", "A)", "'A", "()", "A !"].iter().all(|text| truth_table(text).is_err()));
}

#[test]
fn l10_defaults_apply_wherever_they_stand() {
    let gate = cell("GATE");
    assert_eq!(["A", "Y"].map(|name| pin(&gate, name).max_transition), [Some(Time(400.0)), Some(Time(300.0))]);
    assert_eq!(["A", "Y"].map(|name| pin(&gate, name).max_fanout), [None, Some(8.0)]);
}

#[test]
fn power_is_summed_over_supplies() {
    let gate = cell("GATE");
    assert!((gate.leakage.0 - 3e-9).abs() < 1e-15 && (gate.leakage_states[0].power.0 - 4e-9).abs() < 1e-15);
    let [power] = &gate.internal_power[..] else { panic!("one group") };
    assert_eq!(Edge::BOTH.map(|edge| power.energy[edge].as_ref().unwrap().at(1000.0, 0.0).round()), [6.0, 4.0]);
}

#[test]
fn period_skew_and_non_sequential_checks_and_generated_clocks_are_kept() {
    let check = |kind: &str| {
        format!("timing () {{ related_pin : I; timing_type : {kind}; rise_constraint (scalar) {{ values (2); }} }}")
    };
    let checks = ["non_seq_setup_rising", "non_seq_hold_falling", "skew_falling", "minimum_period"].map(check).concat();
    let text = format!(
        r#"library (l) {{ cell (DIV) {{
            generated_clock (g) {{ clock_pin : "O R"; master_pin : I; edges (1, 3, 5); shifts ("0, 0.5, 0"); }}
            pin (I) {{ min_period : 1.5; }} pin (O) {{ direction : output; }} pin (R) {{ {checks} }} }} }}"#
    );
    let divider = parse(&text).unwrap().1.remove(0);
    let kinds: Vec<ArcKind> = divider.arcs.iter().map(|arc| arc.kind).collect();
    let (setup, hold) = (ArcKind::NonSequentialSetup(Edge::Rise), ArcKind::NonSequentialHold(Edge::Fall));
    assert_eq!(kinds, [setup, hold, ArcKind::Skew(Edge::Fall), ArcKind::MinPeriod]);
    assert!(divider.arcs.iter().all(|arc| delay(arc, Edge::Rise, 0.0, 0.0) == 2000.0));
    assert_eq!(pin(&divider, "I").min_period, Some(Time(1500.0)));
    let [first, second] = &divider.generated_clocks[..] else { panic!("two clocks") };
    assert_eq!([first.master_pin, first.clock_pin, second.clock_pin].map(Id::index), [0, 1, 2]);
    assert_eq!((&first.edges[..], first.shifts[1]), (&[1, 3, 5][..], Time(500.0)));
    assert!(parse(&text.replace("1, 3, 5", "1, 3")).is_err());
}

#[test]
fn a2_line_endings_and_blocks_change_nothing() {
    let expected = format!("{:?}", parse(ODD).unwrap());
    for block_bytes in [1, 50, 700] {
        let source = Source::from_text("f.lib", ODD.replace('\n', "\r\n")).in_blocks_of(block_bytes);
        assert_eq!(format!("{:?}", read(source, &mut Warnings::default()).unwrap()[0]), expected);
    }
}

#[test]
fn a5_every_cut_is_an_error() {
    assert!((0..ODD.rfind('}').unwrap()).step_by(3).all(|end| parse(&ODD[..end]).is_err()));
    let message = parse("library (x) {\n  cell(X) {\n").unwrap_err().to_string();
    assert_eq!(
        message,
        "f.lib:2: error: the file ends inside `cell(X) {` of line 2\n  hint: it may have been cut short"
    );
}

#[test]
fn a6_a_decimal_comma_is_refused() {
    assert_eq!(error("area : 2", "area : 0,25;"), "f.lib:23: error: `area` needs a number, not `0,25`");
}

#[test]
fn fuzz_liberty() {
    fuzz::run(&[ODD], |bytes| {
        let source = Source::from_reader("f.lib", std::io::Cursor::new(bytes.to_vec()), FileKind::Liberty);
        let blocks = if bytes.len() % 8 == 0 { 600 } else { 1 << 20 };
        let libraries = source.and_then(|source| read(source.in_blocks_of(blocks), &mut Warnings::default()));
        for arc in libraries.iter().flatten().flat_map(|(_, cells)| cells).flat_map(|cell| &cell.arcs) {
            for table in arc.delay.0.iter().flatten() {
                assert!(table.values.len() == table.x.len() * table.y.len() && table.x.is_sorted_by(|a, b| a < b));
            }
        }
    });
}
