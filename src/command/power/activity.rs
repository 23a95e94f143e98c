//! Switching activity that is set by hand, and where each net's comes from.

use crate::base::{Diagnostic, Result, Time};
use crate::command::reports::options::{self, DIGITS, ONE_CORNER};
use crate::command::{Args, Command, Example, Kind, Object, ObjectKind, Param, Session, Value, objects};
use crate::netlist::NetId;
use crate::power::{Activity, Rate, Setting};
use crate::report::activity::{ActivityReport, NetActivity};

const NETS: Kind = Kind::Objects(&[ObjectKind::Port, ObjectKind::Net, ObjectKind::Pin, ObjectKind::Cell]);
const INPUTS: Param =
    Param::flag("input", "Every input port that has no setting of its own, and the outputs of macros.");
const GLOBAL: Param = Param::flag("global", "Every data net that has no setting of its own, in place of propagation.");

pub const SET_SWITCHING_ACTIVITY: Command =
    Command::new("set_switching_activity", "Set how often nets switch, and how long they are high.", set_switching)
        .details(
            "A port or a pin stands for its net, and a cell for the nets that it drives. What is not given stays. \
             An input that was given nothing switches 0.1 times a cycle and is high half of the time.",
        )
        .params(&[
            Param::option("toggle_rate", Kind::Number, "Rises and falls together, in `-period` or a clock's cycle."),
            Param::option("static_probability", Kind::Number, "The share of the time at 1."),
            Param::option("period", Kind::Time, "The time in which the transitions are counted. By default, 1."),
            Param::option("base_clock", Kind::Any, "Count in a cycle of this clock, or with `*` of each net's own.")
                .aliases(&["clock"]),
            INPUTS,
            GLOBAL,
            Param::optional("objects", NETS, "Nets, ports, pins or cells."),
        ])
        .examples(&[Example::new(
            "tiny",
            "set_switching_activity -toggle_rate 0.4 -base_clock clk in1\nreport_switching_activity in1",
        )
        .shows("0.40")]);

pub const SET_POWER_ACTIVITY: Command =
    Command::new("set_power_activity", "Set switching activity, as OpenSTA spells it.", set_power)
        .params(&[
            Param::option("activity", Kind::Number, "Transitions in a clock's cycle."),
            Param::option("density", Kind::Number, "Transitions in a unit of time."),
            Param::option("duty", Kind::Number, "The share of the time at 1."),
            Param::option("clock", Kind::Any, "The clock of `-activity`. By default, each net's own."),
            INPUTS,
            GLOBAL,
            Param::option("pins", NETS, "The nets of these pins or ports.").aliases(&["input_ports"]),
        ])
        .examples(&[Example::new("tiny", "set_power_activity -input -activity 0.3\nreport_switching_activity in2")
            .shows("0.30")]);

pub const RESET_SWITCHING_ACTIVITY: Command =
    Command::new("reset_switching_activity", "Forget activity that was set or read.", reset)
        .params(&[Param::optional("objects", NETS, "Only that of these nets, ports, pins or cells.")])
        .examples(&[Example::new("tiny", "read_saif tiny.saif\nreset_switching_activity")]);

pub const REPORT_SWITCHING_ACTIVITY: Command =
    Command::table("report_switching_activity", "Report where the nets' activity comes from.", report)
        .aliases(&["report_activity_annotation"])
        .params(&[
            Param::flag("list_not_annotated", "List the nets whose activity was neither read nor set.")
                .aliases(&["report_unannotated"]),
            ONE_CORNER,
            DIGITS,
            Param::optional("objects", NETS, "Count and list only these nets."),
        ])
        .fields(&[
            ("file", "How many nets have their activity from a VCD or SAIF file."),
            ("set", "How many have it from a command."),
            ("clock", "From the definition of a clock."),
            ("constant", "From a constant or a lack of drivers."),
            ("default", "From the default for inputs."),
            ("propagated", "From the inputs of their driver."),
            (
                "nets",
                "Each listed `net` with its `source`, its transitions `per_second` and `per_cycle` of its clock, and \
                 its `static_probability`. These are the rows of the CSV, which lists all nets unless some are chosen.",
            ),
        ])
        .examples(&[Example::new("tiny", "report_switching_activity -list_not_annotated").shows("propagated")]);

fn nets(session: &mut Session, value: &Value) -> Result<Vec<NetId>> {
    let Kind::Objects(kinds) = NETS else { unreachable!("it is declared so") };
    let (found, db) = (objects::resolve(session, value, kinds)?, &session.db);
    let nets_of = |object: Object| -> Vec<NetId> {
        let pins = match object {
            Object::Net(net) => return vec![net],
            Object::Inst(_) | Object::Scope(_) => (objects::leaf_insts(db, &[object]).into_iter())
                .flat_map(|inst| db.netlist.inst_pins(inst))
                .filter(|pin| db.netlist.is_driver(&db.libraries, *pin))
                .collect(),
            _ => objects::leaf_pins(db, object),
        };
        pins.into_iter().filter_map(|pin| db.netlist.net_of(pin)).collect()
    };
    Ok(objects::distinct(found.into_iter().flat_map(nets_of).collect()))
}

fn count(args: &Args, name: &str) -> Result<Option<f32>> {
    match args.opt::<f32>(name)? {
        Some(count) if count < 0.0 => Err(Diagnostic::error(format!("`-{name}` must be zero or more, not {count}"))),
        count => Ok(count),
    }
}

fn over(count: f32, period: Time) -> Result<Rate> {
    let rate = Some(count * 1e12 / period.0).filter(|rate| period > Time::ZERO && rate.is_finite());
    rate.map(Rate::PerSecond).ok_or_else(|| Diagnostic::error("the period must be above zero, and the rate finite"))
}

/// `count` transitions in a cycle of `clock`, where none or `*` is each net's own.
fn per_cycle(session: &mut Session, count: f32, clock: Option<&Value>) -> Result<Rate> {
    let Some(clock) = clock.filter(|clock| session.text(clock) != "*") else { return Ok(Rate::PerCycle(count)) };
    let clock = objects::one_clock(session, clock)?;
    let waveform = session.db.timing()?.first().waveform(clock);
    over(count, waveform.ok_or_else(|| Diagnostic::error("no master reaches this generated clock"))?.0.period)
}

fn set_switching(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let rate = match (count(args, "toggle_rate")?, args.one_of(&["period", "base_clock"])?) {
        (None, None) => None,
        (None, Some(name)) => return Err(Diagnostic::error(format!("`-{name}` needs `-toggle_rate`"))),
        (Some(count), Some("base_clock")) => Some(per_cycle(session, count, args.opt("base_clock")?)?),
        (Some(count), _) => Some(over(count, args.opt("period")?.unwrap_or(session.units().time))?),
    };
    set(session, args, rate, ["toggle_rate", "static_probability", "objects"])
}

fn set_power(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    args.one_of(&["activity", "density"])?;
    let rate = match count(args, "activity")? {
        Some(count) => Some(per_cycle(session, count, args.opt("clock")?)?),
        None if args.flag("clock") => return Err(Diagnostic::error("`-clock` needs `-activity`")),
        None => count(args, "density")?.map(|count| over(count, session.units().time)).transpose()?,
    };
    set(session, args, rate, ["activity", "duty", "pins"])
}

/// The array names the command's parameters.
fn set(
    session: &mut Session,
    args: &Args,
    rate: Option<Rate>,
    [rate_name, duty_name, objects]: [&str; 3],
) -> Result<Value> {
    let (command, duty) = (args.command_name(), args.opt::<f32>(duty_name)?);
    if duty.is_some_and(|duty| !(0.0..=1.0).contains(&duty)) {
        return Err(Diagnostic::error(format!("`-{duty_name}` must be from 0 to 1")));
    }
    if rate.is_none() && duty.is_none() {
        return Err(Diagnostic::error(format!("{command} needs `-{rate_name}` or `-{duty_name}`")));
    }
    let changed =
        |old: Setting| Setting { rate: rate.unwrap_or(old.rate), duty: duty.unwrap_or(old.duty), is_measured: false };
    match args.one_of(&["input", "global", objects])? {
        None => return Err(Diagnostic::error(format!("{command} needs objects, `-input` or `-global`"))),
        Some("input") => session.db.edit_activity(|all| all.inputs = changed(all.inputs)),
        Some("global") => session.db.edit_activity(|all| all.global = Some(changed(all.global.unwrap_or_default()))),
        Some(_) => {
            let nets = nets(session, args.get(objects)?)?;
            session.db.edit_activity(|all| {
                for net in nets {
                    let setting = changed(all.nets.get(&net).copied().unwrap_or(all.inputs));
                    all.nets.insert(net, setting);
                }
            });
        }
    }
    Ok(Value::Unit)
}

fn reset(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let nets = args.opt("objects")?.map(|objects| nets(session, objects)).transpose()?;
    session.db.edit_activity(|activity| match nets {
        Some(nets) => nets.iter().for_each(|net| _ = activity.nets.remove(net)),
        None => *activity = Activity::default(),
    });
    Ok(Value::Unit)
}

fn report(session: &mut Session, args: &Args) -> Result<Value> {
    let digits = options::digits(args)?;
    session.db.require_design()?;
    let named = args.opt("objects")?.map(|objects| nets(session, objects)).transpose()?;
    let lists_all = named.is_some() || args.format() == "csv";
    let (db, timing) = options::timed(session, args, false)?;
    let nets = named.unwrap_or_else(|| db.netlist.live_nets().collect());
    let report = ActivityReport::new(db, timing.first(), &nets, |source| match args.flag("list_not_annotated") {
        true => !source.is_annotated(),
        false => lists_all,
    });
    args.table(&report, NetActivity::COLUMNS, &report.nets, || report.text(digits))
}
