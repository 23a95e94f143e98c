use std::collections::BTreeMap;

use super::*;
use crate::design::Database;
use crate::format::input::FileKind;
use crate::format::{fuzz, liberty};
use crate::library::Libraries;
use crate::netlist::ScopeId;

const LIBRARY: &str = include_str!("../../../tests/data/odd.lib");
const ODD: &str = include_str!("../../../tests/data/odd.v");

fn libraries() -> Libraries {
    let (library, cells) =
        liberty::read(Source::from_text("odd.lib", LIBRARY), &mut Warnings::default()).unwrap().remove(0);
    let mut libraries = Libraries::default();
    libraries.add(library, cells);
    libraries
}

fn load(source: Source, libraries: &Libraries, warnings: &mut Warnings) -> Result<Database> {
    let mut db = Database::from(crate::design::Contents { libraries: libraries.clone(), ..Default::default() });
    db.modules.read(source, warnings)?;
    db.link(None, warnings)?;
    Ok(db)
}

fn design(text: &str) -> (Database, Vec<String>) {
    let mut warnings = Warnings::default();
    let db = load(Source::from_text("f.v", text), &libraries(), &mut warnings).unwrap();
    (db, warnings.kept().iter().map(ToString::to_string).collect())
}

fn error(text: &str) -> String {
    let error = load(Source::from_text("f.v", text), &libraries(), &mut Warnings::default()).err().unwrap();
    Diagnostic { hint: None, ..error }.to_string()
}

/// The net of each connected pin and port, with `=0` or `=1` after one that is tied.
fn connections(db: &Database) -> BTreeMap<String, String> {
    let netlist = &db.netlist;
    let net_text = |net| match netlist.nets[net].constant {
        Some(value) => format!("{}={}", netlist.net_name(net), u8::from(value)),
        None => netlist.net_name(net).to_owned(),
    };
    let pins = netlist.live_nets().flat_map(|net| netlist.net_pins(net).map(move |pin| (pin, net)));
    pins.map(|(pin, net)| (netlist.pin_name(&db.libraries, pin), net_text(net))).collect()
}

fn nets<const N: usize>(pins: [&str; N]) -> [String; N] {
    let all = connections(&design(ODD).0);
    pins.map(|pin| all.get(pin).cloned().unwrap_or_default())
}

fn written(db: &Database) -> String {
    let mut bytes = Vec::new();
    write(&mut bytes, &db.netlist, &db.libraries).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn v1_escaped_names_stay_distinct() {
    assert_eq!(nets(["a/g/A", "b/g/A", "b/g/Y", "a/g/Y", "a/g/C"]), ["r\\[2\\]", "r[2]", "u/r[2]", "a\\/n", "a/n"]);
    let (db, _) = design("module m (\\x[1] ); input \\x[1] ; GATE \\u/g (.A(\\x[1] )); endmodule");
    assert_eq!(connections(&db)["u/g/A"], "x[1]");
}

#[test]
fn v2_assigns_join_bit_by_bit() {
    assert_eq!(nets(["out", "pair[2]", "s", "pair[1]", "pair[0]"]), ["in", "p", "p", "q[1]=0", "q[0]=1"]);
    let (db, _) = design(ODD);
    assert_eq!(db.netlist.find_net("two"), db.netlist.find_net("one"));
}

#[test]
fn v3_buses_keep_their_order() {
    assert_eq!(nets(["ram/D[3]", "ram/D[2]", "ram/D[1]", "ram/D[0]"]), ["in", "in", "low[-1]", "low[-2]"]);
    assert_eq!(nets(["ram/Q[3]", "ram/Q[0]", "ip/X[1]"]), ["up[0]", "up[3]", "low[1]"]);
    let (db, warnings) = design("module m; wire [2:0] w;\nRAM r (.D(w), .Q(6'o 5x)); endmodule");
    assert!(
        warnings[0]
            .starts_with("f.v:2: warning[verilog-width]: pin `D` of instance `r` is 4 bits wide, but is given 3")
    );
    assert_eq!(connections(&db).into_values().collect::<Vec<_>>(), ["w[0]", "w[1]", "w[2]", "1'b1=1"]);
    assert_eq!(error("module m; wire [2:0] w;\nGATE g (.A(w[3])); endmodule"), "f.v:2: error: `w[2:0]` has no bit 3");
}

#[test]
fn v4_every_form_of_port() {
    assert_eq!(nets(["a/g/B", "b/g/B", "wire/A", "wire/B", "wire/C"]), ["a/b", "b/b=1", "1'b0=0", "", "loop"]);
    assert_eq!(nets(["by_place/Y", "by_place/A", "by_place/C", "by_place/B"]), ["one", "a\\/n", "u/r[2]", "p"]);
    assert_eq!(error("module m;\nGATE g (.X(n)); endmodule"), "f.v:2: error: instance `g`: `GATE` has no pin `X`");
    assert_eq!(
        error("module m;\nGATE g ();\nGATE g (); endmodule"),
        "f.v:3: error: module `m` has two instances named `g`"
    );
}

#[test]
fn v5_directives_apply_and_behaviour_is_refused() {
    assert_eq!(design(ODD).0.netlist.find_port("vdd"), None);
    let powered = format!("`define POWER\n{}", ODD.replace("input in,", "input in, vdd,"));
    assert!(design(&powered).0.netlist.find_port("vdd").is_some());
    for (body, found) in [
        ("always @(*) y = a;", "`always`"),
        ("assign y = a & b;", "the operator `&`"),
        ("not (y, a);", "the primitive `not`"),
    ] {
        assert_eq!(
            error(&format!("module m;\n{body} endmodule")),
            format!("f.v:2: error: found {found}, but a gate netlist is needed")
        );
    }
}

#[test]
fn v6_one_warning_for_each_missing_cell() {
    let expected = [
        "f.v:31: warning[black-box]: no library defines `TAP`, so it is a black box",
        "f.v:32: warning[black-box]: no library defines `IP`, so it is a black box; paths through it are cut",
    ];
    assert_eq!(design(ODD).1, expected);
    assert_eq!(nets(["wire/VDD"]), [""]);
    let (db, _) = design("module ip (o); output [1:0] o; endmodule module m; ip u (w[5:4]); endmodule");
    assert!(db.netlist.is_driver(&db.libraries, db.netlist.find_pin(&db.libraries, "u/o[1]").unwrap()));
}

#[test]
fn v7_copies_stay_separate() {
    assert_eq!(nets(["a/g/C", "b/g/C"]), ["a/n", "b/n"]);
    let (db, _) = design(ODD);
    let scope = &db.netlist.scopes[db.netlist.insts[db.netlist.find_inst("b/g").unwrap()].scope];
    assert_eq!((&scope.module[..], scope.pins[0].net), ("blk", db.netlist.find_net("r[2]")));
    assert_eq!(
        error("module m; a u (); endmodule\nmodule a; a u (); endmodule"),
        "f.v:2: error: module `a` contains itself"
    );
}

#[test]
fn v8_what_is_written_reads_back_the_same() {
    let text = ODD.replace(".pair({p, q[1:0]})", "p, q");
    let (db, _) = design(&text);
    let (again, _) = design(&written(&db));
    assert_eq!(connections(&again), connections(&db));
    assert_eq!(written(&again).lines().count(), written(&db).lines().count());
    assert!(written(&db).contains("assign out = in;\n") && again.netlist.find_net("two").is_some());
}

#[test]
fn a_net_parted_from_its_port_is_renamed() {
    let (mut db, _) = design("module m (y); output y; GATE g (.Y(y)); endmodule");
    let (net, port) = (db.create_net("after", ScopeId::top()), db.netlist.port_pin(db.netlist.find_port("y").unwrap()));
    db.reconnect(port, Some(net));
    assert!(written(&db).ends_with("wire y_1;\nwire after;\nassign y = after;\nGATE g ( .Y(y_1) );\nendmodule\n"));
}

#[test]
fn limits_are_refused_before_anything_is_expanded() {
    let tower = |levels: usize, copies: &str| {
        let level = |at: usize| format!("module m{at}; m{} {copies}; endmodule\n", at + 1);
        (0..levels).map(level).collect::<String>()
    };
    assert_eq!(design(&tower(256, "u ()")).0.netlist.scopes.len(), 256);
    assert!(error(&tower(5000, "u ()")).ends_with("the hierarchy is deeper than the limit of 256 levels"));
    assert!(error(&tower(100, "u (), v ()")).ends_with("instances, over the limit of 268435456"));
    for body in ["wire [1048576:0] w;", "assign w = 2000000'b0;", "assign w = {1024{{1025{a}}}};"] {
        assert!(error(&format!("module m; {body} endmodule")).contains("the limit of 1048576"), "{body}");
    }
    assert!(error(&format!("module m; assign w = {}", "{".repeat(100_000))).ends_with("deeper than the limit of 64"));
}

#[test]
fn a2_line_endings_and_blocks_change_nothing() {
    let (expected, expected_warnings) = design(ODD);
    for block_bytes in [1, 40, 300] {
        let (source, mut warnings) = (Source::from_text("f.v", ODD.replace('\n', "\r\n")), Warnings::default());
        assert_eq!(
            written(&load(source.in_blocks_of(block_bytes), &libraries(), &mut warnings).unwrap()),
            written(&expected)
        );
        assert_eq!(warnings.kept().iter().map(ToString::to_string).collect::<Vec<_>>(), expected_warnings);
    }
}

#[test]
fn a5_every_cut_is_an_error_and_keeps_nothing() {
    for end in ODD.find("module odd").unwrap() + 1..ODD.trim_end().len() {
        let mut modules = Modules::default();
        assert!(modules.read(Source::from_text("f.v", &ODD[..end]), &mut Warnings::default()).is_err(), "at {end}");
        assert!(modules.by_name.is_empty());
    }
}

#[test]
fn fuzz_verilog() {
    let libraries = libraries();
    fuzz::run(&[ODD], |bytes| {
        let source = Source::from_reader("f.v", std::io::Cursor::new(bytes.to_vec()), FileKind::Verilog);
        let blocks = if bytes.len() % 8 == 0 { 200 } else { 1 << 20 };
        if let Ok(db) =
            source.and_then(|source| load(source.in_blocks_of(blocks), &libraries, &mut Warnings::default()))
        {
            for text in [written(&db), written_with_modules(&db)] {
                let again = load(Source::from_text("written.v", text), &libraries, &mut Warnings::default());
                assert_eq!(again.unwrap().netlist.insts.len(), db.netlist.insts.len());
            }
        }
    });
}

fn written_with_modules(db: &Database) -> String {
    let mut bytes = Vec::new();
    write_hierarchy(&mut bytes, &db.netlist, &db.libraries, &[], &Contents::default()).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// For each connected pin, the constant that it is tied to or else the first pin of its net.
fn partition(db: &Database) -> BTreeMap<String, String> {
    let mut firsts = BTreeMap::new();
    let label = |(pin, net): (String, String)| match net.rsplit_once('=') {
        Some((_, value)) => (pin, value.to_owned()),
        None => (pin.clone(), firsts.entry(net).or_insert(pin).clone()),
    };
    connections(db).into_iter().map(label).collect()
}

#[test]
fn a_port_keeps_its_name_from_the_wires_and_instances_that_share_it() {
    let (db, _) = design(
        "module sub (.k({x, y}), .g(z));
           input x, y; output z; wire k;
           GATE g (.A(x), .B(y), .Y(k)), h (.A(k), .Y(z));
         endmodule
         module top (.low({p, q}), .u(v), .s(t), .o(w));
           input p, q, t; output v, w; wire [3:-1] low; wire [1:0] s; wire low_1;
           assign s[1] = p;
           GATE u (.A(p), .Y(low[-1])), a (.A(low[-1]), .Y(low[0])), b (.A(low[0]), .Y(s[0])), c (.A(s[0]), .Y(w));
           sub m ({q, t}, v);
         endmodule",
    );
    let renamed = |text: String, to: &str| {
        let pins = partition(&design(&text).0).into_iter();
        let old = |pin: String| pin.replace("u_1/", "u/").replace(to, "m/g/");
        pins.map(|(pin, first)| (old(pin), old(first))).collect::<BTreeMap<_, _>>()
    };
    assert_eq!(renamed(written(&db), "m/g/"), partition(&db));
    assert_eq!(renamed(written_with_modules(&db), "m/g_1/"), partition(&db));
    assert!(written(&db).contains("GATE u_1 (") && written_with_modules(&db).contains("GATE g_1 ("));
}

const NESTED: &str = "
    module leaf (input a, b, output y, same, zero, twin);
      GATE g (.A(a), .B(b), .Y(y));
      assign same = a, zero = 1'b0, twin = y;
    endmodule
    module middle (input [1:0] d, output [0:1] q);
      leaf one (d[1], d[0], q[0], through, low, copy);
      leaf two (.a(through), .b(low), .y(q[1]));
      GATE h (.A(copy));
    endmodule
    module top (input x, output [3:0] z);
      middle tied ({x, 1'b1}, z[3:2]), back ({x, z[1]}, z[1:0]);
    endmodule";

#[test]
fn modules_read_back_the_same_after_any_rewiring() {
    for (seed, text) in (0..60).zip([NESTED, &ODD.replace(".pair({p, q[1:0]})", "p, q")].into_iter().cycle()) {
        let (mut random, (mut db, _)) = (fastrand::Rng::with_seed(seed), design(text));
        for _ in 0..seed / 2 {
            let pin = crate::base::Id::new(random.usize(db.netlist.ports.len()..db.netlist.pin_count()));
            let net = random.choice(db.netlist.live_nets().collect::<Vec<_>>());
            db.reconnect(pin, net);
        }
        let text = written_with_modules(&db);
        let (again, _) = design(&text);
        assert_eq!(partition(&again), partition(&db), "seed {seed}:\n{text}");
        assert_eq!(again.netlist.scopes.len(), db.netlist.scopes.len());
    }
}

#[test]
fn an_output_that_repeats_a_signal_is_no_second_driver() {
    let text = written_with_modules(&design(NESTED).0);
    let expected = "leaf one ( .a(d[1]), .b(d[0]), .y(q[0]) );\nleaf two ( .a(d[1]), .b(low), .y(q[1]) );\n";
    assert!(
        text.contains(expected) && text.contains("assign same = a;\nassign twin = y;\nassign zero = 1'b0;"),
        "{text}"
    );
}

#[test]
fn packed_modules_link_again_to_the_same_design_and_take_more_modules() {
    for text in [ODD, NESTED] {
        let (mut db, warnings) = (design(text).0, &mut Warnings::default());
        let (first, top) = (connections(&db), db.netlist.scopes.values()[0].module.clone());
        assert!(db.modules.by_name.is_empty());
        db.modules.read(Source::from_text("more.v", "module more (input a); endmodule"), warnings).unwrap();
        db.link(Some("more"), warnings).unwrap();
        db.link(Some(&top), warnings).unwrap();
        assert_eq!(connections(&db), first);
    }
}

#[test]
fn an_array_of_instances_shares_out_a_wide_connection_and_repeats_a_narrow_one() {
    let (db, warnings) = design(
        "module two (input [1:0] d); GATE g (.A(d[1]), .B(d[0])); endmodule
         module m (input [3:0] a, input e, output [0:1] y);
           GATE g[0:1] (.A(a[3:2]), .B(e), .C(2'b10), .Y(y)); two t[1:0] (a); TAP fill[2:0] (.VDD(vdd));
         endmodule",
    );
    let nets = connections(&db);
    let pins = ["g[0]/A", "g[1]/A", "g[0]/B", "g[1]/B", "g[0]/C", "g[1]/C", "g[1]/Y", "t[1]/g/B", "t[0]/g/A"];
    assert_eq!(pins.map(|pin| &nets[pin]), ["a[3]", "a[2]", "e", "e", "1'b1=1", "1'b0=0", "y[1]", "a[2]", "a[1]"]);
    assert_eq!((db.netlist.insts.len(), warnings.len()), (7, 1));
    assert_eq!(connections(&design(&written(&db)).0), nets);
    assert!(error("module m; GATE g[99999:0] (); endmodule").contains("the limit is 65536 instances"));
}

#[test]
fn supplies_are_written_on_request_and_a_new_cell_takes_those_of_its_driver() {
    let (mut db, _) = design(
        "module blk (input a, output y, inout p, q); GATE g (.A(a), .Y(y), .VDD(p), .VSS(q)); endmodule
         module top (input a, output y, inout high, low, ground);
           blk b (a, n, low, ground); GATE g (.A(n), .Y(k), .VDD(high), .VSS(1'b0)), h (.A(k), .Y(y), .VDD(low));
         endmodule",
    );
    for (name, scope, net) in [("new", "", "k"), ("b/new", "b", "a")] {
        let inst = db.create_inst(name, db.libraries.find("GATE").unwrap(), db.netlist.find_scope(scope).unwrap());
        db.reconnect(db.netlist.inst_pins(inst).next().unwrap(), db.netlist.find_net(net));
    }
    let contents = Contents { has_supplies: true, ..Contents::default() };
    let flat = |db: &Database| {
        let mut bytes = Vec::new();
        write_flat(&mut bytes, &db.netlist, &db.libraries, &contents).unwrap();
        let text = String::from_utf8(bytes).unwrap();
        text.lines()
            .filter(|line| line.starts_with("GATE"))
            .map(str::to_owned)
            .collect::<std::collections::BTreeSet<_>>()
    };
    let expected = [
        r"GATE \b/g  ( .A(a), .Y(n), .VDD(low), .VSS(ground) );",
        r"GATE \b/new  ( .A(a), .VDD(low), .VSS(ground) );",
        "GATE g ( .A(n), .Y(k), .VDD(high), .VSS(1'b0) );",
        "GATE h ( .A(k), .Y(y), .VDD(low) );",
        "GATE new ( .A(k), .VDD(high), .VSS(1'b0) );",
    ];
    assert_eq!(Vec::from_iter(flat(&db)), expected);
    let mut bytes = Vec::new();
    write_hierarchy(&mut bytes, &db.netlist, &db.libraries, &[], &contents).unwrap();
    assert_eq!(Vec::from_iter(flat(&design(&String::from_utf8(bytes).unwrap()).0)), expected);
    assert!(!written(&db).contains("VDD"));
}
