//! `check_setup`.

use crate::constraints::CheckKind;
use crate::design::Database;
use crate::library::Direction;
use crate::netlist::PinId;
use crate::report::clock_tree::register_clocks;
use crate::report::lint::LINTS;
use crate::report::{arcs, names};
use crate::timing::View;

/// Each check's flag, what it counts, and the rest of its sentence.
pub const CHECKS: [(&str, &str, &str); 7] = [
    ("no_input_delay", "input port", " missing set_input_delay"),
    ("no_output_delay", "output port", " missing set_output_delay"),
    ("no_clock", "unclocked register/latch pin", ""),
    ("multiple_clock", "register/latch pin", " with multiple clocks"),
    ("unconstrained_endpoints", "unconstrained endpoint", ""),
    ("loops", "combinational loop", " in the design"),
    ("generated_clocks", "generated clock", " not connected to a clock source"),
];

/// The lines for each offender.
fn offenders(db: &Database, view: View<'_>, check: &str) -> Vec<String> {
    let (netlist, constraints, graph) = (&db.netlist, &db.constraints, view.graph());
    let named = |pins: &mut dyn Iterator<Item = PinId>| {
        let mut names: Vec<String> = pins.map(|pin| names::pin(db, pin)).collect();
        names.sort();
        names.dedup();
        names
    };
    let is_live = |pin: &PinId| graph.constants.of(*pin).is_none();
    let is_source = |pin: &PinId| constraints.clocks.values().any(|clock| clock.sources.contains(pin));
    let ports = |direction: Direction| {
        let own = netlist.ports.iter().filter(move |(_, port)| [direction, Direction::Inout].contains(&port.direction));
        own.map(|(port, _)| netlist.port_pin(port)).filter(is_live)
    };
    let has_clock = |pin: PinId| graph.vertices_of(pin).any(|vertex| view.clock_arrivals(vertex).next().is_some());
    let is_launched = |pin: PinId| graph.vertices_of(pin).any(|vertex| view.launching_clocks(vertex).next().is_some());
    let is_timed = |pin: PinId| {
        let slack = graph.vertex(pin).and_then(|vertex| view.endpoint_slack(vertex));
        slack.is_some_and(|slack| slack[crate::base::Bound::Late].0.iter().any(|slack| slack.is_finite()))
    };
    match check {
        "no_input_delay" => named(
            &mut ports(Direction::Input).filter(|pin| !is_source(pin) && !constraints.input_delays.contains_key(pin)),
        ),
        "no_output_delay" => named(
            &mut ports(Direction::Output).filter(|pin| !is_source(pin) && !constraints.output_delays.contains_key(pin)),
        ),
        "no_clock" => named(
            &mut register_clocks(view)
                .into_iter()
                .map(|vertex| graph.vertices[vertex].pin)
                .filter(|pin| !has_clock(*pin)),
        ),
        "unconstrained_endpoints" => {
            let is_clocked = |pin: &PinId| {
                constraints.output_delays.get(pin).is_some_and(|all| all.iter().any(|delay| delay.clock.is_some()))
            };
            let mut outputs =
                ports(Direction::Output).filter(|pin| !(is_timed(*pin) || is_clocked(pin) && is_launched(*pin)));
            let is_setup = |arc: &arcs::Arc| {
                arc.in_library(db)
                    .and_then(|(_, arc)| CheckKind::of(arc.kind))
                    .is_some_and(|(kind, _)| kind == CheckKind::Setup)
            };
            let checks = netlist.live_insts().flat_map(|inst| arcs::of_instance(db, inst)).filter(is_setup);
            let open = checks
                .filter(|arc| is_live(&arc.to) && !(is_timed(arc.to) || has_clock(arc.from) && is_launched(arc.to)));
            [named(&mut outputs), named(&mut open.map(|arc| arc.to))].concat()
        }
        "loops" => (graph.loops.iter())
            .map(|cut| {
                let pins: String =
                    cut.pins.iter().chain([&cut.from]).map(|pin| names::pin(db, *pin) + "\n  ").collect();
                format!("{pins}| loop cut point\n  {}\n  {}", names::pin(db, cut.to), "-".repeat(32))
            })
            .collect(),
        _ => LINTS
            .iter()
            .filter(|lint| lint.name == check)
            .flat_map(|lint| lint.run(db, view))
            .map(|found| found.object)
            .collect(),
    }
}

/// Empty when all is well.
pub fn text(db: &Database, view: View<'_>, is_wanted: impl Fn(&str) -> bool, is_verbose: bool) -> String {
    let mut text = String::new();
    for (check, noun, fault) in CHECKS.into_iter().filter(|(check, ..)| is_wanted(check)) {
        let found = offenders(db, view, check);
        match found.len() {
            0 => {}
            1 => text += &format!("Warning: There is 1 {noun}{fault}.\n"),
            count => text += &format!("Warning: There are {count} {noun}s{fault}.\n"),
        }
        text.extend(found.iter().filter(|_| is_verbose).map(|lines| format!("  {lines}\n")));
    }
    text
}
