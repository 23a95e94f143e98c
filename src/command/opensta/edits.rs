//! The commands that change the design or its conditions, where OpenSTA accepts more than the table does.

use super::{amended, as_usual};
use crate::base::{Diagnostic, Result};
use crate::command::ObjectKind::{Pin, Port};
use crate::command::objects;
use crate::command::{Args, Command, Kind, Object, Param, Session, Value};
use crate::power::Setting;
use crate::timing::Calculator;

const PINS: Kind = Kind::Objects(&[Port, Pin]);
const CALCULATORS: &[&str] =
    &["dmp_ceff_elmore", "lumped_cap", "elmore", "dmp_ceff_two_pole", "arnoldi", "prima", "ccs_ceff"];

pub const COMMANDS: &[Command] = &[
    amended("connect_net", connect),
    amended("replace_cell", replace_cell),
    amended("create_clock", create_clock),
    amended("set_delay_calculator", set_calculator).params(&[Param::required(
        "name",
        Kind::Choice(CALCULATORS),
        "The calculator. All but the first three stand for the first, with a warning.",
    )]),
    amended("set_case_analysis", set_case).params(&[
        Param::required(
            "value",
            Kind::Choice(&["0", "1", "zero", "one", "rise", "rising", "fall", "falling"]),
            "The constant. An edge has no effect.",
        ),
        Param::required("objects", PINS, "Ports or pins."),
    ]),
    Command::new("unset_power_activity", "Undo `set_power_activity`.", unset_activity).params(&[
        Param::flag("global", "That of every data net."),
        Param::flag("input", "That of the input ports."),
        Param::option("input_ports", PINS, "That of these ports."),
        Param::option("pins", PINS, "That of the nets of these pins."),
    ]),
];

/// The name of a bus is no pin in OpenSTA, and joining all its bits would short them.
fn connect(session: &mut Session, args: &Args) -> Result<Value> {
    if let Some(name) = args.get::<&Value>("pins")?.as_str().filter(|name| !name.contains(['*', '?'])) {
        let bits = objects::every(session, args.get("pins")?, &[Pin, Port])?;
        if bits.len() > 1 && bits.iter().all(|bit| bit.name(&session.db).starts_with(&format!("{name}["))) {
            let warning = Diagnostic::error(format!("`{name}` is a bus, so nothing is connected"));
            session.warn("no-effect", warning.hint("name one of its bits"));
            return Ok(Value::Unit);
        }
    }
    as_usual(session, args)
}

/// Scripts try a cell, and test the result.
fn replace_cell(session: &mut Session, args: &Args) -> Result<Value> {
    let (insts, new) =
        (objects::insts(session, args.get("cells")?)?, objects::one_lib_cell(session, args.get("lib_cell")?)?);
    let (netlist, cells) = (&session.db.netlist, &session.db.libraries.cells);
    let Some(misfit) = insts.iter().find(|inst| !cells[netlist.insts[**inst].cell].has_pins_of(&cells[new])) else {
        return as_usual(session, args).map(|_| Value::Int(1));
    };
    let message = format!("`{}` stays as it is: `{}` has other pins", netlist.inst_name(*misfit), cells[new].name);
    session.warn("no-effect", Diagnostic::error(message));
    Ok(Value::Int(0))
}

/// It returns the clock.
fn create_clock(session: &mut Session, args: &Args) -> Result<Value> {
    let before = session.db.constraints.clocks.clone();
    as_usual(session, args)?;
    let constraints = &session.db.constraints;
    let named = args.opt("name")?.and_then(|name| constraints.find_clock(name));
    let added = || constraints.clocks.keys().copied().find(|clock| !before.contains_key(clock));
    let source = args.opt::<&Value>("sources")?.and_then(|sources| sources.items().into_iter().next());
    let redefined = || constraints.find_clock(&session.text(&source?));
    Ok(named.or_else(added).or_else(redefined).map(Object::Clock).into())
}

fn set_calculator(session: &mut Session, args: &Args) -> Result<Value> {
    let name: &str = args.get("name")?;
    if CALCULATORS[..3].contains(&name) {
        return as_usual(session, args);
    }
    session.warn("no-effect", Diagnostic::error(format!("there is no `{name}` here, so `dmp_ceff_elmore` is used")));
    session.db.set_calculator(Calculator::Dmp);
    Ok(Value::Unit)
}

fn set_case(session: &mut Session, args: &Args) -> Result<Value> {
    let value: &str = args.get("value")?;
    if !value.starts_with(['r', 'f']) {
        return as_usual(session, args);
    }
    let warning = Diagnostic::error(format!("`set_case_analysis {value}` has no effect: both edges are timed"));
    session.warn("no-effect", warning.hint("`set_false_path -rise_through` or `-fall_through` leaves one out"));
    Ok(Value::Unit)
}

fn unset_activity(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let mut nets = Vec::new();
    for given in [args.opt("input_ports")?, args.opt("pins")?].into_iter().flatten() {
        nets.extend(objects::pins(session, given)?.into_iter().filter_map(|pin| session.db.netlist.net_of(pin)));
    }
    session.db.edit_activity(|activity| {
        activity.global.take_if(|_| args.flag("global"));
        if args.flag("input") {
            activity.inputs = Setting::default();
        }
        nets.iter().for_each(|net| _ = activity.nets.remove(net));
    });
    Ok(Value::Unit)
}
