//! Operating conditions and supply voltages.

use super::common::{edit, not_negative};
use super::environment::{LIBRARY, named_in_libraries};
use crate::base::{Bound, ByBound, Diagnostic, Result};
use crate::command::{Args, Command, Example, Kind, Object, ObjectKind, Param, Session, Value};
use crate::constraints::Conditions;
use crate::library::{Libraries, LibraryId};

const LIBRARIES: Kind = Kind::Objects(&[ObjectKind::Library]);

pub const SET_OPERATING_CONDITIONS: Command = Command::new(
    "set_operating_conditions",
    "Choose the process, voltage and temperature.",
    set_operating_conditions,
)
.details(
    "They act through the libraries' k-factors and scaled cells, the shape of estimated wires, and switching power. \
             Until then each library has its default conditions. \
             Analysis is always `on_chip_variation`, which is never more hopeful than the other types.",
)
.params(&[
    Param::option(
        "analysis_type",
        Kind::Choice(&["on_chip_variation", "single", "bc_wc"]),
        "Any but the first gives a warning.",
    ),
    LIBRARY,
    Param::option("min", Kind::Text, "The conditions of early paths."),
    Param::option("max", Kind::Text, "The conditions of late paths."),
    Param::option("min_library", LIBRARIES, "The library of `-min`."),
    Param::option("max_library", LIBRARIES, "The library of `-max`."),
    Param::optional("condition", Kind::Text, "An `operating_conditions` group of a library, for both."),
])
.examples(&[Example::new("tiny", "set_operating_conditions -analysis_type on_chip_variation")]);

fn chosen(session: &mut Session, args: &Args, [name, library]: [&str; 2]) -> Result<Option<(LibraryId, usize)>> {
    let Some(name) = args.opt::<&str>(name)?.or(args.opt("condition")?) else { return Ok(None) };
    let library = args.opt(library)?.or(args.opt("library")?);
    let found = named_in_libraries(session, library, "operating conditions", name, |library| {
        library.environment.conditions.iter().map(|conditions| conditions.name.as_str()).collect()
    });
    // Constraints often name the conditions of a library that this run has not read.
    let unknown =
        |error: Diagnostic| session.warn("operating-conditions", error.hint("the conditions stay as they were"));
    Ok(found.map_err(unknown).ok())
}

fn set_operating_conditions(session: &mut Session, args: &Args) -> Result<Value> {
    if let Some(kind) = args.opt::<&str>("analysis_type")?.filter(|kind| *kind != "on_chip_variation") {
        let warning = Diagnostic::error(format!("the analysis is `on_chip_variation`, not `{kind}`"));
        session.warn("analysis-type", warning.hint("slacks are the same or lower"));
    }
    let late = chosen(session, args, ["max", "max_library"])?;
    let is_alike = ["min", "max", "min_library", "max_library"].iter().all(|option| !args.flag(option));
    let early = if is_alike { late } else { chosen(session, args, ["min", "min_library"])? };
    let mut conditions = session.db.constraints.conditions.clone();
    conditions.named = ByBound([early.or(conditions.named[Bound::Early]), late.or(conditions.named[Bound::Late])]);
    apply(session, conditions)
}

pub const SET_VOLTAGE: Command = Command::new("set_voltage", "Set the voltage of supplies.", set_voltage)
    .details("Switching power follows it. Delays follow it in a library that has k-factors for voltage.")
    .params(&[
        Param::option("min", Kind::Number, "The voltage for early paths, if it is another."),
        Param::option(
            "object_list",
            Kind::Any,
            "Supplies, as the libraries' `voltage_map` names them. The default is all.",
        ),
        Param::required("value", Kind::Number, "In the unit of voltage."),
    ])
    .examples(&[Example::new("tiny", "set_voltage 1.1")]);

fn set_voltage(session: &mut Session, args: &Args) -> Result<Value> {
    let late: f32 = not_negative(args, "value")?;
    let early = if args.flag("min") { not_negative(args, "min")? } else { late };
    let volts = ByBound([early, late].map(|volts| volts * session.units().volts));
    let rails: Vec<Option<String>> = match args.opt("object_list")? {
        Some(Value::Objects(nets)) => {
            let name = |object: &Object| match object {
                Object::Net(net) => Ok(Some(session.db.netlist.net_name(*net).to_owned())),
                Object::Port(port) => Ok(Some(session.db.netlist.port_name(*port).to_owned())),
                _ => Err(Diagnostic::error("`-object_list` takes supply nets, or their names")),
            };
            nets.iter().map(name).collect::<Result<_>>()?
        }
        Some(_) => args.get::<Vec<String>>("object_list")?.into_iter().map(Some).collect(),
        None => vec![None],
    };
    let mut conditions = session.db.constraints.conditions.clone();
    for rail in rails {
        let mut known = session.db.libraries.libraries.values().iter().flat_map(|library| &library.environment.rails);
        match rail.as_ref().filter(|name| known.all(|(own, _)| own != *name)) {
            Some(name) => {
                let warning =
                    Diagnostic::error(format!("no library has a supply named `{name}`, so its voltage has no effect"));
                session.warn("operating-conditions", warning);
            }
            None => drop(conditions.volts.insert(rail, volts)),
        }
    }
    apply(session, conditions)
}

fn apply(session: &mut Session, conditions: Conditions) -> Result<Value> {
    if conditions == session.db.constraints.conditions {
        return Ok(Value::Unit);
    }
    if let Some(library) = first_left_unscaled(&session.db.libraries, &conditions) {
        let name = &session.db.libraries.libraries[library].name;
        let warning = Diagnostic::error(format!("these conditions have no effect on the delays of library `{name}`"));
        session.warn(
            "operating-conditions",
            warning.hint("it has no k-factors for them; read a library that was made for them"),
        );
    }
    edit(session, |constraints| constraints.conditions = conditions)
}

/// A library that is asked to work away from its default conditions, and does not say how it changes there.
fn first_left_unscaled(libraries: &Libraries, conditions: &Conditions) -> Option<LibraryId> {
    let is_unscaled = |id: LibraryId, bound: Bound| {
        let (library, default) = (&libraries.libraries[id], Conditions::default());
        let scalable = || library.cells.iter().filter_map(|cell| libraries.cells[*cell].scalable.as_ref());
        let (usual, asked) = (default.operating(libraries, id, bound), conditions.operating(libraries, id, bound));
        let stated = usual.map_or(library.environment.nominal, |usual| usual.pvt);
        let is_moved = asked.is_some_and(|asked| asked.pvt != stated) && scalable().next().is_none();
        let in_use = library.cells.iter().flat_map(|cell| libraries.cells[*cell].pins.values()).map(|pin| pin.rail);
        let is_supplied_otherwise = in_use.collect::<hashbrown::HashSet<_>>().into_iter().any(|rail| {
            let given = conditions.given_volts(libraries, id, rail, bound);
            given.is_some_and(|given| (given - default.supply_volts(libraries, id, rail)).abs() > 1e-4)
        });
        is_moved || is_supplied_otherwise && !scalable().any(|cell| cell.k_factors.follow_voltage())
    };
    let serves = |id: LibraryId, bound| libraries.libraries[id].bound.is_none_or(|own| own == bound);
    libraries
        .libraries
        .ids()
        .find(|id| Bound::BOTH.into_iter().any(|bound| serves(*id, bound) && is_unscaled(*id, bound)))
}
