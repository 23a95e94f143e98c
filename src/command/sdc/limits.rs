//! Derates, design rule limits, and what optimisers may not change or use.

use hashbrown::HashSet;

use super::common::{FALL, RISE, Slots, edges, edit, edit_each, not_negative, objects_of, sides, targets};
use crate::base::{Bound, Result, Time};
use crate::command::ObjectKind::{self, Cell, Clock, LibCell, Net, Pin, Port};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value, objects};
use crate::constraints::{Limits, Target};
use crate::netlist::PinId;

const DERATED: &[ObjectKind] = &[Cell, LibCell, Net];

pub const SET_TIMING_DERATE: Command =
    Command::new("set_timing_derate", "Scale delays, to allow for variation.", set_timing_derate)
        .params(&[
            Param::flag("early", "Only early paths.").aliases(&["min"]),
            Param::flag("late", "Only late paths.").aliases(&["max"]),
            RISE,
            FALL,
            Param::flag("clock", "Only clock networks."),
            Param::flag("data", "Only data paths."),
            Param::flag("cell_delay", "The delays of cells. The default is these and those of nets."),
            Param::flag("net_delay", "The delays of nets."),
            Param::flag("cell_check", "Setup times with `-late`, and hold times with `-early`."),
            Param::required("factor", Kind::Number, "The factor."),
            Param::optional(
                "objects",
                Kind::Objects(DERATED),
                "Cells, library cells or nets. The default is the design.",
            ),
        ])
        .examples(&[Example::new("tiny", "set_timing_derate -late 1.05")]);

fn set_timing_derate(session: &mut Session, args: &Args) -> Result<Value> {
    let factor: f32 = not_negative(args, "factor")?;
    let slots = Slots::new(&sides(args, [("early", Bound::Early), ("late", Bound::Late)]), &edges(args));
    let is_default = !["cell_delay", "net_delay", "cell_check"].iter().any(|flag| args.flag(flag));
    let [cells, nets] = ["cell_delay", "net_delay"].map(|flag| is_default || args.flag(flag));
    let [clock, data] = [("clock", "data"), ("data", "clock")].map(|(own, other)| args.flag(own) || !args.flag(other));
    let targets = targets(session, args, DERATED)?;
    edit_each(session, targets, |constraints, target| {
        let (cells, nets) =
            (cells && !matches!(target, Target::Net(_)), nets && matches!(target, Target::Net(_) | Target::Design));
        let derates = constraints.derates.entry(target).or_default();
        let parts = [
            (cells && data, &mut derates.data_cell),
            (cells && clock, &mut derates.clock_cell),
            (nets && data, &mut derates.data_net),
            (nets && clock, &mut derates.clock_net),
            (args.flag("cell_check"), &mut derates.check),
        ];
        parts.into_iter().filter(|(chosen, _)| *chosen).for_each(|(_, part)| slots.set(part, Some(factor)));
    })
}

pub const RESET_TIMING_DERATE: Command = Command::new("reset_timing_derate", "Remove every derate.", |session, _| {
    edit(session, |constraints| constraints.derates.clear())
})
.aliases(&["unset_timing_derate"])
.examples(&[Example::new("tiny", "reset_timing_derate")]);

const LIMITED: &[ObjectKind] = &[Port, Pin, Cell];
const LIMITED_OR_CLOCKS: &[ObjectKind] = &[Clock, Port, Pin, Cell];
const WHERE: Param =
    Param::optional("objects", Kind::Objects(LIMITED), "Ports, pins or cells. The default is the design.");
const WHERE_OR_CLOCKS: Param = Param::optional(
    "objects",
    Kind::Objects(LIMITED_OR_CLOCKS),
    "Clocks, ports, pins or cells. The default is the design.",
);

fn edit_limits(
    session: &mut Session,
    args: &Args,
    kinds: &[ObjectKind],
    change: impl Fn(Target, &mut Limits),
) -> Result<Value> {
    let targets = targets(session, args, kinds)?;
    edit_each(session, targets, |constraints, target| change(target, constraints.limits.entry(target).or_default()))
}

fn max_transition(session: &mut Session, args: &Args, limit: Option<Time>) -> Result<Value> {
    let paths = sides(args, [("clock_path", true), ("data_path", false)]);
    edit_limits(session, args, if paths.len() == 1 { &[Clock] } else { LIMITED_OR_CLOCKS }, |target, limits| {
        if paths.contains(&true) {
            limits.max_transition = limit;
        }
        if paths.contains(&false) && matches!(target, Target::Clock(_)) {
            limits.max_data_transition = limit;
        }
    })
}

pub const SET_MAX_TRANSITION: Command =
    Command::new("set_max_transition", "Limit slews.", |s, a| max_transition(s, a, Some(not_negative(a, "limit")?)))
        .params(&[
            Param::flag("clock_path", "For clocks: only the pins of their networks."),
            Param::flag("data_path", "For clocks: only the pins of the paths that they launch."),
            Param::required("limit", Kind::Time, "The slowest transition."),
            WHERE_OR_CLOCKS,
        ])
        .examples(&[Example::new("tiny", "set_max_transition 0.3 [current_design]")]);

pub const SET_MAX_CAPACITANCE: Command =
    Command::new("set_max_capacitance", "Limit the loads of drivers.", |session, args| {
        let limit = not_negative(args, "limit")?;
        edit_limits(session, args, LIMITED, |_, limits| limits.max_capacitance = Some(limit))
    })
    .params(&[Param::required("limit", Kind::Capacitance, "The largest load."), WHERE])
    .examples(&[Example::new("tiny", "set_max_capacitance 0.05 [current_design]")]);

pub const SET_MIN_CAPACITANCE: Command =
    Command::new("set_min_capacitance", "Set the least load of drivers.", |session, args| {
        let limit = not_negative(args, "value")?;
        edit_limits(session, args, LIMITED, |_, limits| limits.min_capacitance = Some(limit))
    })
    .details("It is checked and reported. No optimiser adds load to meet it.")
    .params(&[Param::required("value", Kind::Capacitance, "The least load."), WHERE])
    .examples(&[Example::new("tiny", "set_min_capacitance 0.001 in1")]);

pub const SET_MAX_FANOUT: Command = Command::new("set_max_fanout", "Limit the fanout of drivers.", |session, args| {
    let limit = not_negative(args, "limit")?;
    edit_limits(session, args, LIMITED, |_, limits| limits.max_fanout = Some(limit))
})
.params(&[Param::required("limit", Kind::Number, "The largest sum of fanout loads."), WHERE])
.examples(&[Example::new("tiny", "set_max_fanout 8 [current_design]")]);

pub const REMOVE_MAX_TRANSITION: Command =
    Command::new("remove_max_transition", "Undo `set_max_transition`.", |s, a| max_transition(s, a, None))
        .params(&[WHERE_OR_CLOCKS])
        .examples(&[Example::new("tiny", "remove_max_transition")]);

pub const REMOVE_MAX_CAPACITANCE: Command =
    Command::new("remove_max_capacitance", "Undo `set_max_capacitance`.", |session, args| {
        edit_limits(session, args, LIMITED, |_, limits| limits.max_capacitance = None)
    })
    .params(&[WHERE])
    .examples(&[Example::new("tiny", "remove_max_capacitance")]);

pub const REMOVE_MAX_FANOUT: Command = Command::new("remove_max_fanout", "Undo `set_max_fanout`.", |session, args| {
    edit_limits(session, args, LIMITED, |_, limits| limits.max_fanout = None)
})
.params(&[WHERE])
.examples(&[Example::new("tiny", "remove_max_fanout")]);

const TOUCHED: &[ObjectKind] = &[Cell, Net, LibCell];
const KEPT: Param = objects_of(TOUCHED, "Cells, nets or library cells. A module's instance stands for all inside it.");
const VALUE: Param = Param::optional("value", Kind::Bool, "`false` takes it back.").default("true");

pub const SET_DONT_TOUCH: Command =
    Command::new("set_dont_touch", "Keep optimisers off cells and nets.", |s, a| dont_touch(s, a, a.get("value")?))
        .params(&[KEPT, VALUE])
        .examples(&[Example::new("tiny", "set_dont_touch [get_cells u1]")]);

pub const UNSET_DONT_TOUCH: Command =
    Command::new("unset_dont_touch", "Undo `set_dont_touch`.", |s, a| dont_touch(s, a, false))
        .params(&[KEPT])
        .examples(&[Example::new("tiny", "unset_dont_touch u1")]);

fn dont_touch(session: &mut Session, args: &Args, keeps: bool) -> Result<Value> {
    let mut targets = targets(session, args, TOUCHED)?;
    if targets.contains(&Target::Design) {
        targets.retain(|target| *target != Target::Design);
        targets.extend(session.db.netlist.live_insts().map(Target::Inst));
    }
    edit_each(session, targets, |constraints, target| match keeps {
        true => drop(constraints.dont_touch.insert(target)),
        false => drop(constraints.dont_touch.remove(&target)),
    })
}

pub const SET_DONT_TOUCH_NETWORK: Command = Command::new(
    "set_dont_touch_network",
    "Keep optimisers off a network, as far as its registers.",
    dont_touch_network,
)
.params(&[Param::flag("no_propagate", "Only the first net."), objects_of(&[Clock, Port, Pin], "Where it starts.")])
.examples(&[Example::new("tiny", "set_dont_touch_network [all_clocks]")]);

fn dont_touch_network(session: &mut Session, args: &Args) -> Result<Value> {
    let starts = targets(session, args, &[Clock, Port, Pin])?;
    let (netlist, libraries) = (&session.db.netlist, &session.db.libraries);
    let pins_of = |target| match target {
        Target::Clock(clock) => session.db.constraints.clocks[&clock].sources.clone(),
        Target::Pin(pin) => vec![pin],
        _ => Vec::new(),
    };
    let mut pending: Vec<PinId> = starts.into_iter().flat_map(pins_of).collect();
    let mut kept = HashSet::new();
    while let Some(pin) = pending.pop() {
        let Some(net) = netlist.net_of(pin).filter(|net| kept.insert(Target::Net(*net))) else { continue };
        let sinks =
            netlist.net_pins(net).filter(|sink| !args.flag("no_propagate") && netlist.is_sink(libraries, *sink));
        for inst in sinks.filter_map(|sink| netlist.inst_of(sink)) {
            let cell = &libraries.cells[netlist.insts[inst].cell];
            if (cell.is_clock_gate || !cell.is_sequential()) && kept.insert(Target::Inst(inst)) {
                pending.extend(netlist.inst_pins(inst).filter(|output| netlist.is_driver(libraries, *output)));
            }
        }
    }
    edit(session, |constraints| constraints.dont_touch.extend(kept))
}

const CELLS: Param = objects_of(&[LibCell], "Library cells.");

pub const SET_DONT_USE: Command =
    Command::new("set_dont_use", "Keep optimisers from bringing in library cells.", |s, a| {
        dont_use(s, a, a.get("value")?)
    })
    .params(&[CELLS, VALUE])
    .examples(&[Example::new("tiny", "set_dont_use *_X4")]);

pub const UNSET_DONT_USE: Command =
    Command::new("unset_dont_use", "Allow library cells, even those that their library forbids.", |s, a| {
        dont_use(s, a, false)
    })
    .params(&[CELLS])
    .examples(&[Example::new("tiny", "unset_dont_use INV_X4")]);

fn dont_use(session: &mut Session, args: &Args, forbids: bool) -> Result<Value> {
    let cells = objects::lib_cells(session, args.get("objects")?)?;
    let linked: Vec<_> = cells.into_iter().map(|cell| (objects::linked_cell(session, cell), forbids)).collect();
    edit(session, |constraints| constraints.dont_use.extend(linked))
}
