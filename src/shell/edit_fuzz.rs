//! Seeded runs of every kind of edit, constraint and undo in several scenes, held bit for bit against a new timer.

use std::fmt::Write;

use fastrand::Rng;

use crate::base::{Bound, Location};
use crate::design::{Contents, Database};
use crate::format::sdc;
use crate::netlist::PinId;
use crate::shell::{Console, Language, Shell};

const STEPS: usize = 40;

/// Every pin's slews, arrivals and slacks and the totals, in each scene.
fn everything(db: &mut Database) -> Vec<String> {
    db.update_locally(true).unwrap();
    let (timing, mut lines) = (db.current_timing(), Vec::new());
    for view in timing.corners() {
        lines.extend(Bound::BOTH.map(|bound| format!("{:?}", view.summary(bound))));
        for pin in (0..db.netlist.pin_count()).map(<PinId as crate::base::Id>::new) {
            for vertex in view.graph().vertices_of(pin) {
                let mut line = format!("{:?} {}", view.context.corner, db.netlist.pin_name(&db.libraries, pin));
                write!(line, " {:?} {:?} {:?}", view.slew(vertex), view.arrival(vertex), view.slack(vertex)).unwrap();
                lines.push(line);
            }
        }
    }
    lines
}

struct Fuzzer {
    shell: std::rc::Rc<Shell>,
    random: Rng,
}

impl Fuzzer {
    fn run(&self, script: &str) -> Result<String, String> {
        let result = self.shell.run(Language::Tcl, script, Location::new("fuzz", 1));
        self.shell.take_output();
        result.map(|value| self.shell.session.borrow().text(&value)).map_err(|error| error.message)
    }

    fn pick(&mut self, getter: &str, query: &str) -> Option<String> {
        let names = self
            .run(&format!(
                "set all {{}}; foreach_in_collection each [{query}] {{lappend all [get_full_name $each]}}; join $all"
            ))
            .ok()?;
        self.random.choice(Vec::from_iter(names.split_whitespace())).map(|name| sdc::query(getter, [name.to_owned()]))
    }

    /// No edit closes a loop, since a new loop may build the graph again.
    fn edit(&mut self, number: usize) -> Option<String> {
        let sink = self.pick("get_pins", "get_pins -hier -leaf -filter {direction == in && defined(net)}")?;
        let inst = self.pick("get_cells", "get_cells -hier -filter !is_hierarchical")?;
        let (buffer, inverter) =
            (self.pick("get_lib_cells", "get_lib_cells BUF*")?, self.pick("get_lib_cells", "get_lib_cells INV*")?);
        let source = self.pick("get_nets", "get_nets -of [all_inputs]")?;
        let off = format!("disconnect_net [get_nets -of {sink}] {sink}");
        Some(match self.random.u32(..11) {
            0 | 1 => format!(
                "size_cell {inst} {}",
                self.pick("get_lib_cells", &format!("get_alternative_lib_cells {inst}"))?
            ),
            2 => format!("insert_buffer {sink} {buffer}"),
            3 => format!("insert_buffer [get_pins -of {inst} -filter {{direction == out}}] {buffer}"),
            4 => format!("insert_buffer -inverter_pair {sink} {inverter}"),
            5 => format!("remove_buffer {}", self.pick("get_cells", "get_cells -hier -filter is_buffer")?),
            6 => format!("{off}; connect_net {source} {sink}"),
            7 => format!(
                "create_cell c{number} {inverter}; create_net w{number}; {off}; connect_net {source} c{number}/A
                 connect_net w{number} [add_to_collection [get_pins c{number}/Y] {sink}]"
            ),
            8 => format!("remove_cell {inst}"),
            9 => format!("remove_net [get_nets -of {sink}]"),
            _ => off,
        })
    }

    fn constraint(&mut self) -> Option<String> {
        let (time, bit) = (self.random.u32(1..90), self.random.u32(..2));
        let sink = self.pick("get_pins", "get_pins -hier -leaf -filter {direction == in && defined(net)}")?;
        let inst = self.pick("get_cells", "get_cells -hier -filter !is_hierarchical")?;
        let (input, output) =
            (self.pick("get_ports", "all_inputs -no_clocks")?, self.pick("get_ports", "all_outputs")?);
        let (data, register) =
            (self.pick("get_pins", "all_registers -data_pins")?, self.pick("get_pins", "all_registers -clock_pins")?);
        let (clock, net) = (self.pick("get_clocks", "all_clocks")?, format!("[get_nets -of {sink}]"));
        let all = [
            format!("set_load {} {output}", time / 4),
            format!("set_load {} {net}", time / 4),
            format!("set_resistance 0.{time} {net}"),
            format!("set_input_delay {time} -clock {clock} {input}"),
            format!("set_output_delay {time} -clock {clock} -add_delay {output}"),
            format!("set_output_delay {time} -clock {clock} -reference_pin {register} {output}"),
            format!("remove_input_delay {input}"),
            format!("set_input_transition {time} {input}"),
            format!("set_driving_cell -lib_cell [lindex [get_object_name [get_lib_cells BUF*]] 0] {input}"),
            format!("set_clock_latency {time} {clock}"),
            format!("set_clock_latency -source -late {time} {clock}"),
            format!("set_clock_latency {time} {register}"),
            format!("set_clock_transition {time} {clock}"),
            format!("set_clock_uncertainty {time} {clock}"),
            format!("set_clock_groups -asynchronous -group {clock}"),
            format!("set_propagated_clock {clock}"),
            format!("remove_propagated_clock {clock}"),
            format!("set_timing_derate -late 1.{time}"),
            format!("set_timing_derate -early 0.9 {inst}"),
            format!("set_false_path -through {sink}"),
            format!("set_false_path -from {register} -to {data}"),
            format!("reset_path -to {data}"),
            format!("set_multicycle_path 2 -to {data}"),
            format!("set_max_delay {time} -from {register}"),
            format!("set_min_delay {time} -to {sink}"),
            format!("set_data_check -from {sink} -to {data} {time}"),
            format!("set_case_analysis {bit} {sink}"),
            format!("set_disable_timing {inst}"),
            format!("set_disable_timing {sink}"),
            format!("set_ideal_network {input}"),
            format!("set_annotated_transition {time} {sink}"),
            format!("set_max_time_borrow {time} {clock}"),
            format!("set_dont_touch {inst}"),
            format!("set_mode {}", ["one", "two"][bit as usize]),
        ];
        self.random.choice(all)
    }

    /// Returns how many steps took effect, and how many times the graph was built again.
    fn walk(&mut self) -> (usize, usize) {
        let (mut history, builds) = (Vec::new(), |shell: &Shell| shell.session.borrow().db.timer_builds);
        everything(&mut self.shell.session.borrow_mut().db);
        let (built, floor) = (builds(&self.shell), self.shell.session.borrow().db.steps().len());
        for number in 0..STEPS {
            let step = match self.random.u32(..5) {
                0 if self.shell.session.borrow().db.steps().len() > floor => Some("undo".to_owned()),
                0..=2 => self.edit(number),
                _ => self.constraint(),
            };
            history.extend(step.filter(|step| self.run(step).is_ok()));
            if self.random.u32(..3) == 0 {
                continue;
            }
            let db = &mut self.shell.session.borrow_mut().db;
            let (found, expected) = (everything(db), everything(&mut Database::from(Contents::clone(db))));
            assert_eq!(found.len(), expected.len(), "{history:#?}");
            found.iter().zip(&expected).rev().for_each(|(found, expected)| assert_eq!(found, expected, "{history:#?}"));
            if self.random.u32(..8) == 0 {
                db.update_timing(false).unwrap();
            }
        }
        (history.len(), builds(&self.shell) - built)
    }
}

/// `SLACKLINE_EDIT_RUNS` sets how many runs each test makes.
fn fuzz(load: impl Fn(&Fuzzer, u64)) -> usize {
    let runs = std::env::var("SLACKLINE_EDIT_RUNS").map_or(6, |runs| runs.parse().unwrap());
    let walk = |seed| {
        let mut fuzzer =
            Fuzzer { shell: Shell::new(Console::recording(), Default::default()), random: Rng::with_seed(seed) };
        load(&fuzzer, seed);
        let folder = tempfile::TempDir::new().unwrap();
        let scenes = "write_sdc $file; remove_clock [all_clocks]; read_sdc -mode one $file; read_sdc -mode two $file
                      set_mode two; set_propagated_clock [all_clocks]
                      define_scene a -mode one; define_scene b -mode one; define_scene c -mode two";
        fuzzer.run(&format!("set file {{{}}}; {scenes}", folder.path().join("all.sdc").display())).unwrap();
        let (steps, builds) = fuzzer.walk();
        assert!(steps > STEPS / 2, "seed {seed}");
        builds
    };
    (0..runs).map(walk).sum()
}

#[test]
fn random_circuits_are_patched_and_never_rebuilt() {
    assert_eq!(fuzz(|fuzzer, seed| fuzzer.shell.session.borrow_mut().db = crate::demo::random(seed, 40)), 0);
}

#[test]
fn so_are_generated_clocks_gates_and_latches() {
    let data = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/features");
    let load = format!("read_liberty {{{data}.lib}}; read_verilog {{{data}.v}}; link_design; read_sdc {{{data}.sdc}}");
    assert_eq!(fuzz(|fuzzer, _| drop(fuzzer.run(&load).unwrap())), 0);
}

/// An edit that opens the loop or the ring, or moves a cut, may build the graph again. The others may not.
#[test]
fn so_is_the_logic_that_leads_to_a_loop() {
    let folder = tempfile::TempDir::new().unwrap();
    let (library, netlist) =
        (concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/features.lib"), folder.path().join("top.v"));
    let cells = "BUF b1 (.A(a), .Y(n1)), b2 (.A(n1), .Y(n2)), b3 (.A(b), .Y(n3)); XOR2 x (.A(n2), .B(n3), .Y(n4));
        OR2 set (.A(n4), .B(back), .Y(held)); AND2 keep (.A(held), .B(n3), .Y(back)), both (.A(q), .B(n2), .Y(on));
        AND2 gate (.A(clk), .B(on), .Y(gated)); DFF r (.CK(gated), .D(held), .Q(q)), s (.CK(clk), .D(q), .Q(y));";
    std::fs::write(&netlist, format!("module top (input clk, a, b, output y); {cells} endmodule")).unwrap();
    let load = format!(
        "read_liberty {{{library}}}; read_verilog {{{}}}; link_design; create_clock -period 400 clk
         set_input_delay 10 -clock clk {{a b}}; set_output_delay 10 -clock clk y",
        netlist.display()
    );
    fuzz(|fuzzer, _| drop(fuzzer.run(&load).unwrap()));
    let fuzzer = Fuzzer { shell: Shell::new(Console::recording(), Default::default()), random: Rng::with_seed(0) };
    let edits = ["b2/A", "x/Y", "set/A", "both/B", "both/A"].map(|pin| format!("insert_buffer {pin} BUF; report_wns"));
    fuzzer.run(&format!("{load}; report_wns; {}; undo; report_wns", edits.join("; "))).unwrap();
    assert_eq!(fuzzer.shell.session.borrow().db.timer_builds, 1);
}
