//! Seeded runs of edits and constraint changes, held against fresh loads of what they wrote.

use std::collections::BTreeMap;
use std::path::Path;

use fastrand::Rng;
use tempfile::TempDir;

use crate::format::{output, sdc, spef, verilog};
use crate::{Language, Shell};

const STEPS: usize = 18;
const AWKWARD: [&str; 10] = ["[exit]", "$x", "\"", "{", "}", "-", ">", ";", "*", "#"];

struct Bench<'a> {
    shell: Shell,
    folder: &'a Path,
}

impl<'a> Bench<'a> {
    /// Loads `stem`.v, .sdc and, if there is one, .spef.
    fn load(folder: &'a Path, stem: &str) -> Self {
        let mut bench = Self { shell: Shell::new(), folder };
        bench.run(&format!("set dir {{{}}}", folder.display()));
        bench.run(&format!(
            "read_liberty $dir/cells.lib; read_verilog $dir/{stem}.v; if {{[catch link_design]}} {{link_design top}}"
        ));
        bench.run(&format!(
            "read_sdc $dir/{stem}.sdc; if {{[file exists $dir/{stem}.spef]}} {{read_spef $dir/{stem}.spef}}"
        ));
        bench
    }

    #[track_caller]
    fn run(&mut self, script: &str) -> String {
        self.shell.run(Language::Tcl, script).unwrap_or_else(|error| panic!("{script}\n{error}"));
        self.shell.take_output()
    }

    fn names(&mut self, query: &str) -> Vec<String> {
        let listing = self.run(&format!("foreach_in_collection each [{query}] {{puts \"= [get_full_name $each]\"}}"));
        listing.lines().filter_map(|line| line.strip_prefix("= ")).map(str::to_owned).collect()
    }

    /// What `attributes` give at every leaf pin and port, with all their digits.
    fn at_pins(&mut self, attributes: &str) -> BTreeMap<String, String> {
        let listing = self.run(&format!(
            "suppress_message generated-clock-path
            foreach_in_collection pin [add_to_collection [get_pins -hier -leaf *] [get_ports *]] {{
                puts \"[get_full_name $pin] {attributes}\"
            }}"
        ));
        listing.lines().filter_map(|line| line.split_once(' ')).map(|(pin, rest)| (pin.into(), rest.into())).collect()
    }

    fn slacks(&mut self) -> BTreeMap<String, String> {
        self.at_pins("[get_attribute -quiet $pin slack] [get_attribute -quiet $pin min_slack]")
    }

    /// The flat netlist's instances, in any order.
    fn instances(&mut self) -> Vec<String> {
        self.run("write_verilog $dir/flat.v");
        let text = std::fs::read_to_string(self.folder.join("flat.v")).unwrap();
        let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
        lines.sort();
        lines
    }

    /// A new shell with the files that this one writes.
    fn reloaded(&mut self, verilog_options: &str) -> Self {
        self.run(&format!("write_verilog {verilog_options} $dir/now.v; write_sdc $dir/now.sdc"));
        if self.folder.join("start.spef").exists() {
            self.run("write_spef $dir/now.spef");
        }
        Self::load(self.folder, "now")
    }

    fn pick(&mut self, random: &mut Rng, getter: &str, query: &str) -> Option<String> {
        random.choice(self.names(query)).map(|name| sdc::query(getter, [name]))
    }

    /// Commands that make a change, or `None` if the design has nothing for the change that was drawn.
    fn draw(&mut self, random: &mut Rng, number: usize) -> Option<String> {
        let (time, bit) = (random.u32(1..90), random.u32(..2));
        let sink = self.pick(random, "get_pins", "get_pins -hier -leaf -filter {direction == in && defined(net)}")?;
        let inst = self.pick(random, "get_cells", "get_cells -hier -filter !is_hierarchical")?;
        let buffer = self.pick(random, "get_lib_cells", "get_lib_cells BUF*")?;
        let inverter = self.pick(random, "get_lib_cells", "get_lib_cells INV*")?;
        // Logic that starts at a port closes no loop, whose cut could depend on the order of the netlist.
        let source =
            self.pick(random, "get_nets", "get_nets -of [get_ports -filter {direction == in && name !~ clk*}]")?;
        let off = format!("disconnect_net [get_nets -of {sink}] {sink}");
        Some(match random.u32(..22) {
            0..=3 => format!(
                "size_cell {inst} {}",
                self.pick(random, "get_lib_cells", &format!("get_alternative_lib_cells {inst}"))?
            ),
            4 | 5 => format!("insert_buffer {sink} {buffer}"),
            6 => format!("insert_buffer [get_pins -of {inst} -filter {{direction == out}}] {buffer}"),
            7 => format!("insert_buffer -inverter_pair {sink} {inverter}"),
            8 => format!("insert_buffer {} {buffer}", self.pick(random, "get_ports", "all_outputs")?),
            9 | 10 => format!("remove_buffer {}", self.pick(random, "get_cells", "get_cells -hier -filter is_buffer")?),
            11 => format!("{off}; connect_net {source} {sink}"),
            12 | 20 | 21 => {
                let [cell, net] = ["c", "n"].map(|kind| {
                    let [before, after] = [(); 2].map(|()| AWKWARD[random.usize(..AWKWARD.len())]);
                    sdc::word(&format!(" {} ", sdc::word(&format!("{before}{kind}{number}{after}"))))
                });
                format!(
                    "set cell [create_cell {cell} {inverter}]; set net [create_net {net}]; {off}
                     connect_net {source} [get_pins -of $cell -filter {{direction == in}}]
                     connect_net $net [add_to_collection [get_pins -of $cell -filter {{direction == out}}] {sink}]"
                )
            }
            13 => format!("remove_cell {inst}"),
            14 => format!("set_load {} {}", time / 4, self.pick(random, "get_ports", "all_outputs")?),
            15 => format!("set_false_path -through {sink}"),
            16 => format!("set_clock_uncertainty {time} [all_clocks]; set_timing_derate -late 1.{time}"),
            17 => format!("set_multicycle_path 2 -to {}", self.pick(random, "get_pins", "all_registers -data_pins")?),
            18 => format!("set_case_analysis {bit} {sink}"),
            _ => format!("remove_net [get_nets -of {sink}]"),
        })
    }
}

fn check_run(folder: &Path, seed: u64) {
    let (mut random, mut bench) = (Rng::with_seed(seed), Bench::load(folder, "start"));
    let mut history = Vec::new();
    while history.len() < STEPS {
        let Some(edit) = bench.draw(&mut random, history.len()) else { continue };
        let before = bench.slacks();
        // An edit may be refused, as a buffer is on a net with no driver. It must then change nothing.
        match bench.shell.run(Language::Tcl, &format!("keep_if {}", sdc::word(&format!("{edit}; expr 1")))) {
            Ok(()) => history.push((edit, before)),
            Err(error) => {
                assert!(edit.starts_with("insert_buffer") && error.message().contains(" no "), "{edit}\n{error}");
                assert_eq!(bench.slacks(), before, "seed {seed}: {edit}");
            }
        }
        bench.shell.take_output();
        if history.len() % 6 == 0 {
            let (edits, slacks): (Vec<_>, _) = (history.iter().map(|step| &step.0).collect(), bench.slacks());
            assert_eq!(bench.reloaded("").slacks(), slacks, "seed {seed}: {edits:#?}");
            assert_eq!(bench.reloaded("-hierarchy").slacks(), slacks, "seed {seed}, with modules: {edits:#?}");
        }
    }
    assert_ne!(bench.slacks(), history[0].1);
    for format in ["ptsh", "openroad"] {
        let mut replay = Bench::load(folder, "start");
        bench.run(&format!("write_changes -format {format} $dir/changes.tcl"));
        replay.run("source $dir/changes.tcl");
        assert_eq!(replay.instances(), bench.instances(), "seed {seed}: {format}");
    }
    for (edit, before) in history.into_iter().rev() {
        bench.run("undo");
        assert_eq!(bench.slacks(), before, "seed {seed}: undoing {edit}");
    }
    assert_eq!(bench.run("write_changes"), "");
}

/// `SLACKLINE_EDIT_RUNS` sets how many runs each test makes.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("SLACKLINE_EDIT_RUNS").map_or(3, |runs| runs.parse().expect("a whole number"))
}

#[test]
fn edits_of_random_circuits_equal_a_fresh_load_and_undo_exactly() {
    for seed in seeds() {
        let (folder, db) = (TempDir::new().unwrap(), crate::demo::random(seed, 40));
        let (netlist, libraries, path) = (&db.netlist, &db.libraries, |name| folder.path().join(name));
        output::write_text(path("cells.lib"), crate::demo::liberty()).unwrap();
        output::write(path("start.v"), |out| verilog::write(out, netlist, libraries)).unwrap();
        output::write_text(path("start.sdc"), &sdc::write(&db.constraints, netlist, libraries)).unwrap();
        let parasitics = &db.corners.values()[0].parasitics;
        output::write(path("start.spef"), |out| spef::write(out, netlist, libraries, parasitics)).unwrap();
        check_run(folder.path(), seed);
    }
}

#[test]
fn edits_across_modules_clocks_and_latches_equal_a_fresh_load_and_undo_exactly() {
    let folder = TempDir::new().unwrap();
    let constraints = concat!(include_str!("../../../tests/data/features.sdc"), "set_propagated_clock [all_clocks]\n");
    for (name, text) in [
        ("cells.lib", include_str!("../../../tests/data/features.lib")),
        ("start.v", include_str!("../../../tests/data/features.v")),
        ("start.sdc", constraints),
    ] {
        output::write_text(folder.path().join(name), text).unwrap();
    }
    seeds().for_each(|seed| check_run(folder.path(), seed));
}

/// Modules three deep, each with some registers on its input `a`, which one gate drives from any of them.
fn nested_fanout(random: &mut Rng) -> String {
    let mut registers = || (0..random.usize(..6)).map(|at| format!("DFF r{at} (.D(a), .CK(ck));")).collect::<String>();
    let [leaf, middle, source, top] = [(); 4].map(|()| registers());
    let driver = if random.bool() { "source s (ck, in, a);" } else { "BUF b (.A(in), .Y(a));" };
    format!(
        "module leaf (input ck, a); {leaf} DFF last (.D(a), .CK(ck)); endmodule
         module middle (input ck, a); {middle} leaf l0 (ck, a), l1 (ck, a); endmodule
         module source (input ck, in, output a); BUF b (.A(in), .Y(a)); {source} endmodule
         module top (input ck, in); {driver} {top} middle m0 (ck, a), m1 (ck, a); leaf l (ck, a); endmodule"
    )
}

#[test]
fn repairs_keep_the_pins_of_modules_and_a_restored_session_writes_the_same() {
    let folder = TempDir::new().unwrap();
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    output::write_text(folder.path().join("cells.lib"), include_str!("../../../tests/data/features.lib")).unwrap();
    for seed in 0..12 {
        let mut random = Rng::with_seed(seed);
        output::write_text(folder.path().join("start.v"), &nested_fanout(&mut random)).unwrap();
        output::write_text(folder.path().join("start.sdc"), "").unwrap();
        let mut bench = Bench::load(folder.path(), "start");
        let constraints = format!(
            "create_clock -name ck -period 5000 ck; set_input_delay 1 -clock ck in; set_max_fanout {} [current_design]
             set_false_path -through [get_pins {{m0/a m1/l1/a}}]",
            random.usize(3..7)
        );
        let module_pins = "get_pins -of [get_cells -hier -filter is_hierarchical]";
        let pins = bench.names(module_pins);
        bench.run(&format!("{constraints}; fix_eco_drc"));
        assert!(!bench.run("report_constraint -all_violators -max_fanout").contains("VIOLATED"), "seed {seed}");
        bench.run(
            "set net [create_net moved]; set cell [create_cell hand BUF]; set old [get_nets -of l/a]
             set sinks [get_pins -of $old -leaf -filter {full_name =~ l/* && direction == in}]
             disconnect_net $old $sinks; connect_net $net $sinks; connect_net $net hand/Y; connect_net $old hand/A",
        );
        let ends =
            |bench: &mut Bench| Vec::from_iter(bench.slacks().into_iter().filter(|(pin, _)| pin.ends_with("/D")));
        let slacks = ends(&mut bench);
        bench.run("write_verilog -hierarchy $dir/now.v; save_session $dir/saved; restore_session $dir/saved");
        bench.run("write_verilog -hierarchy $dir/restored.v");
        assert_eq!(read("restored.v"), read("now.v"), "seed {seed}");
        output::write_text(folder.path().join("now.sdc"), &constraints).unwrap();
        let mut again = Bench::load(folder.path(), "now");
        assert_eq!((again.names(module_pins), ends(&mut again)), (pins, slacks), "seed {seed}");
    }
}
