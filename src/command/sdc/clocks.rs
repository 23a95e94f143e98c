//! Defining and removing clocks.

use super::common::{COMMENT, edit_each};
use crate::base::{ByEdge, Diagnostic, Result, Time};
use crate::command::ObjectKind::{self, Net, Pin, Port};
use crate::command::objects::{self, direction, driver_pins, leaf_pins};
use crate::command::{Args, Command, Dialect, Example, Kind, Object, Param, Session, Value};
use crate::constraints::{Clock, ClockId, Constraints, Derivation, Generated, Target, Waveform};
use crate::library::Direction;
use crate::netlist::PinId;

const SOURCES: &[ObjectKind] = &[Port, Pin, Net];
const NAME: Param = Param::option("name", Kind::Text, "The default is the name of its first source.");
const ADD: Param = Param::flag("add", "Keep the other clocks of these sources.");

/// How a clock's waveform is given.
enum Shape {
    Pulses(Time, Vec<ByEdge<Time>>),
    Generated(Generated),
}

pub const CREATE_CLOCK: Command = Command::new("create_clock", "Define a clock.", create_clock)
    .params(&[
        NAME,
        Param::option("period", Kind::Time, "The length of one cycle.").needed(),
        Param::option("waveform", Kind::List, "When each pulse rises and falls. The default is 0 and half the period."),
        ADD,
        COMMENT,
        Param::optional("sources", Kind::Objects(SOURCES), "Where it enters. With none it is virtual."),
    ])
    .examples(&[Example::new("tiny", "create_clock -name clk -period 2 -waveform {0 0.8} [get_ports clk]")]);

fn create_clock(session: &mut Session, args: &Args) -> Result<Value> {
    let mut period: Time = args.get("period")?;
    // OpenSTA's scripts time plain logic against such a clock. Edges must differ here, so it gets the least period.
    if period == Time::ZERO && session.dialect == Dialect::OpenSta {
        period = Time(1e-3);
        session.warn("zero-period", Diagnostic::error("a period of zero is taken as 1 fs, so power has no meaning"));
    }
    if period <= Time::ZERO {
        return Err(Diagnostic::error("a clock's period must be above zero"));
    }
    let times = args.opt::<Vec<Time>>("waveform")?.unwrap_or_else(|| vec![Time::ZERO, period * 0.5]);
    if times.is_empty() || times.len() % 2 == 1 {
        return Err(Diagnostic::error("`-waveform` takes a rising and a falling time for each pulse"));
    }
    if !times.is_sorted_by(|a, b| a < b) || times[times.len() - 1] - times[0] >= period {
        return Err(Diagnostic::error("a clock must fall after it rises, and less than a period after"));
    }
    let pulses: Vec<ByEdge<Time>> = times.chunks(2).map(|pair| ByEdge([pair[0], pair[1]])).collect();
    define(session, args, Shape::Pulses(period, pulses))
}

pub const CREATE_GENERATED_CLOCK: Command =
    Command::new("create_generated_clock", "Define a clock that is derived from another.", create_generated_clock)
        .params(&[
            NAME,
            Param::option("source", Kind::Objects(SOURCES), "A pin or port that the master clock reaches.").needed(),
            Param::option(
                "master_clock",
                Kind::Objects(&[ObjectKind::Clock]),
                "The default is the clock that reaches `-source`.",
            ),
            Param::option("divide_by", Kind::Count, "Divide the frequency."),
            Param::option("multiply_by", Kind::Count, "Multiply the frequency."),
            Param::option("duty_cycle", Kind::Number, "With `-multiply_by`: the high time, in percent."),
            Param::option(
                "edges",
                Kind::List,
                "The edges of the master, counted from 1, at which it rises, falls and rises. Each further pulse takes two more.",
            ),
            Param::option("edge_shift", Kind::List, "A time to add to each of `-edges`."),
            Param::flag("invert", "Swap its rising and falling edges."),
            Param::flag("combinational", "Its path from the master passes no register. It implies `-divide_by 1`."),
            ADD,
            COMMENT,
            Param::required("sources", Kind::Objects(SOURCES), "Where it starts."),
        ])
        .examples(&[Example::new("tiny", "create_generated_clock -name half -source clk -divide_by 2 r1/Q")]);

fn create_generated_clock(session: &mut Session, args: &Args) -> Result<Value> {
    let derivation = derivation(args)?;
    let object = objects::one(session, args.get("source")?, SOURCES)?;
    let undriven = || Diagnostic::error(format!("nothing drives `{}`", object.name(&session.db)));
    let source = *driver_pins(&session.db, object).first().ok_or_else(undriven)?;
    let master = args.opt("master_clock")?.map(|value| objects::one_clock(session, value)).transpose()?;
    let generated = Generated {
        source,
        master,
        derivation,
        invert: args.flag("invert"),
        combinational: args.flag("combinational"),
    };
    define(session, args, Shape::Generated(generated))
}

fn derivation(args: &Args) -> Result<Derivation> {
    let refuse = |message: &str| Err(Diagnostic::error(message));
    let way = args.one_of(&["divide_by", "multiply_by", "edges"])?;
    for (option, needs) in [("duty_cycle", "multiply_by"), ("edge_shift", "edges")] {
        if args.flag(option) && way != Some(needs) {
            return refuse(&format!("`-{option}` goes with `-{needs}`"));
        }
    }
    match way {
        None if args.flag("combinational") => Ok(Derivation::Divide(1)),
        None => refuse("a generated clock needs `-divide_by`, `-multiply_by` or `-edges`"),
        Some("edges") => {
            let wrong = "`-edges` takes an odd number of rising numbers from 1 up, and `-edge_shift` a time for each";
            let shifts = args.opt::<Vec<Time>>("edge_shift")?.unwrap_or_default();
            Derivation::from_edges(args.get("edges")?, shifts).ok_or_else(|| Diagnostic::error(wrong))
        }
        Some(way) => match (args.get::<u32>(way)?, args.opt::<f32>("duty_cycle")?) {
            (0, _) => refuse(&format!("`-{way}` must be at least 1")),
            (_, Some(..=0.0 | 100.0..)) => refuse("`-duty_cycle` must lie between 0 and 100"),
            (factor, _) if way == "divide_by" => Ok(Derivation::Divide(factor)),
            (factor, duty_cycle) => Ok(Derivation::Multiply { factor, duty_cycle }),
        },
    }
}

/// The leaf pins that a clock starts from. At a module's input these are the sinks inside, so that it stays there.
fn source_pins(session: &Session, sources: &[Object]) -> Vec<PinId> {
    let db = &session.db;
    let pins_of = |source: &Object| match direction(db, *source) {
        Some(Direction::Input) => leaf_pins(db, *source),
        _ => driver_pins(db, *source),
    };
    objects::distinct(sources.iter().flat_map(pins_of).collect())
}

/// A clock of the same name is redefined, and keeps its latency and the constraints that name it.
fn define(session: &mut Session, args: &Args, shape: Shape) -> Result<Value> {
    let (waveform, later_pulses, generated) = match shape {
        Shape::Pulses(period, mut pulses) => (Waveform { period, edges: pulses.remove(0) }, pulses, None),
        Shape::Generated(generated) => (Waveform::DERIVED, Vec::new(), Some(generated)),
    };
    let objects = objects::resolve(session, args.opt("sources")?.unwrap_or(&Value::Unit), SOURCES)?;
    let sources = source_pins(session, &objects);
    let name = args.opt::<String>("name")?.or_else(|| objects.first().map(|source| source.name(&session.db)));
    let name = name
        .filter(|name| !name.is_empty())
        .ok_or_else(|| Diagnostic::error("a clock with no source needs `-name`"))?;
    if sources.is_empty() && generated.is_some() {
        return Err(Diagnostic::error(format!("the generated clock `{name}` has no pin to start from")));
    }
    if sources.is_empty() && args.flag("sources") {
        session.warn("virtual-clock", Diagnostic::error(format!("`{name}` has no source, so it is a virtual clock")));
    }
    let constraints = &session.db.constraints;
    let id = session.db.id_for_clock(&name);
    let master_of = |clock: &ClockId| constraints.clocks.get(clock)?.generated.as_ref()?.master;
    if std::iter::successors(generated.as_ref().and_then(|own| own.master), master_of).any(|master| master == id) {
        return Err(Diagnostic::error(format!("`{name}` cannot be derived from itself")));
    }
    let shares_a_source = |clock: &Clock| !args.flag("add") && clock.sources.iter().any(|pin| sources.contains(pin));
    let displaced = constraints.clocks.iter().filter(|(other, clock)| **other != id && shares_a_source(clock));
    let displaced: Vec<ClockId> = displaced.map(|(other, _)| *other).collect();
    let removed = session.db.edit_constraints(|constraints| {
        let blank =
            Clock { propagated: constraints.settings.propagates_new_clocks, ..Clock::new(name, Vec::new(), waveform) };
        let earlier = constraints.clocks.get(&id).cloned().unwrap_or(blank);
        let new = Clock { sources: sources.clone(), waveform, later_pulses, generated, ..earlier };
        constraints.clocks.insert(id, new);
        let mut removed = Vec::new();
        for other in displaced {
            constraints.clocks[&other].sources.retain(|pin| !sources.contains(pin));
            if constraints.clocks[&other].sources.is_empty() {
                removed.push(constraints.clocks[&other].name.clone());
                remove_clock(constraints, other);
            }
        }
        removed
    });
    for name in removed {
        let warning = Diagnostic::error(format!("this clock replaces `{name}`")).hint("`-add` keeps both");
        session.warn("clock-replaced", warning);
    }
    Ok(Value::Unit)
}

pub const REMOVE_CLOCK: Command =
    Command::new("remove_clock", "Remove clocks, and the constraints that need them.", |session, args| {
        let clocks = match args.one_of(&["all", "clocks"])? {
            Some("all") => session.db.constraints.clocks.keys().copied().collect(),
            _ => objects::clocks(session, args.get("clocks")?)?,
        };
        edit_each(session, clocks, remove_clock)
    })
    .aliases(&["delete_clock", "remove_generated_clock", "delete_generated_clock", "unset_generated_clock"])
    .params(&[
        Param::flag("all", "Every clock."),
        Param::optional("clocks", Kind::Objects(&[ObjectKind::Clock]), "The clocks to remove."),
    ])
    .examples(&[Example::new("tiny", "remove_clock clk")]);

/// Leaves no mention of the id, which a later clock may take.
fn remove_clock(constraints: &mut Constraints, id: ClockId) {
    fn prune<T: Clone>(settings: &mut imbl::OrdMap<PinId, Vec<T>>, keep: impl Fn(&T) -> bool) {
        let kept = |(pin, list): (PinId, Vec<T>)| (pin, list.into_iter().filter(&keep).collect::<Vec<T>>());
        *settings = std::mem::take(settings).into_iter().map(kept).filter(|(_, list)| !list.is_empty()).collect();
    }
    constraints.clocks.remove(&id);
    let derived =
        constraints.clocks.iter().filter(|(_, clock)| clock.generated.as_ref().is_some_and(|g| g.master == Some(id)));
    for other in derived.map(|(other, _)| *other).collect::<Vec<_>>() {
        constraints.clocks[&other].generated.iter_mut().for_each(|generated| generated.master = None);
    }
    prune(&mut constraints.input_delays, |delay| delay.clock.is_none_or(|(clock, _)| clock != id));
    prune(&mut constraints.output_delays, |delay| delay.clock.is_none_or(|(clock, _)| clock != id));
    prune(&mut constraints.pin_latency, |latency| latency.clock != Some(id));
    prune(&mut constraints.clock_sense, |(clock, _)| *clock != Some(id));
    constraints.inter_clock_uncertainty.retain(|between| between.from.0 != id && between.to.0 != id);
    for groups in constraints.clock_groups.iter_mut() {
        groups.groups.iter_mut().for_each(|group| group.retain(|clock| *clock != id));
    }
    constraints.data_checks =
        constraints.data_checks.iter().filter(|(key, _)| key.2 != Some(id)).map(|(k, v)| (*k, *v)).collect();
    for exception in constraints.exceptions.iter_mut() {
        let exception = std::sync::Arc::make_mut(exception);
        exception
            .from
            .iter_mut()
            .chain(&mut exception.to)
            .for_each(|points| points.clocks.retain(|clock| *clock != id));
    }
    let target = Target::Clock(id);
    constraints.gating_checks.remove(&target);
    constraints.max_time_borrow.remove(&target);
    constraints.min_pulse_width.remove(&target);
    constraints.derates.remove(&target);
    constraints.limits.remove(&target);
}
