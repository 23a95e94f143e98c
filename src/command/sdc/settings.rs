//! Units, `write_sdc`, and the commands of SDC that have no effect on timing here.

use super::common::edit;
use crate::base::{Capacitance, Diagnostic, Power, Resistance, Result, Time, Units};
use crate::command::{Args, Command, Dialect, Example, Kind, Param, Session, Value};
use crate::format::number::{self, Scale};
use crate::format::{output, sdc};

const fn unit(name: &'static str, help: &'static str) -> Param {
    Param::option(name, Kind::Text, help)
}

pub const SET_UNITS: Command = Command::new("set_units", "Set the units of later commands and reports.", set_units)
    .aliases(&["set_cmd_units"])
    .details("The default is the first library's units. What was set before keeps its value.")
    .params(&[
        unit("time", "Such as `ps` or `1.0ns`."),
        unit("capacitance", "Such as `fF`."),
        unit("resistance", "Such as `kOhm`."),
        unit("power", "Such as `mW`."),
        unit("voltage", "Such as `V`."),
        unit("current", "Such as `uA`. No command takes a current."),
        Param::option("distance", Kind::Choice(&["um", "1um"]), "Distances are always in microns."),
    ])
    .examples(&[Example::new("tiny", "set_units -time ps -capacitance fF")]);

fn size(args: &Args, option: &str, symbol: &str, scale: Scale) -> Result<Option<f64>> {
    let Some(text) = args.opt::<&str>(option)? else { return Ok(None) };
    let unknown = || Diagnostic::error(format!("`{text}` is no unit of {option}"));
    number::unit(text, symbol, scale).filter(|size| (1e-18..1e18).contains(size)).map(Some).ok_or_else(unknown)
}

pub fn set_units(session: &mut Session, args: &Args) -> Result<Value> {
    let asked = AskedUnits::of(args)?;
    if session.db.libraries.libraries.is_empty() {
        session.state.get_mut::<EarlyUnits>().0.push(asked);
        return Ok(Value::Unit);
    }
    let units = asked.over(session.units());
    edit(session, |constraints| constraints.units = Some(units))
}

/// The units that one command names.
#[derive(Clone, Copy)]
pub struct AskedUnits([Option<f64>; 6]);

impl AskedUnits {
    pub fn of(args: &Args) -> Result<Self> {
        Ok(Self([
            size(args, "time", "s", Scale::Pico)?,
            size(args, "capacitance", "f", Scale::Femto)?,
            size(args, "resistance", "ohm", Scale::Kilo)?,
            size(args, "power", "w", Scale::One)?,
            size(args, "voltage", "v", Scale::One)?,
            size(args, "current", "a", Scale::One)?,
        ]))
    }

    pub fn over(self, units: Units) -> Units {
        let [time, capacitance, resistance, power, volts, amperes] = self.0;
        Units {
            time: time.map_or(units.time, |ps| Time(ps as f32)),
            capacitance: capacitance.map_or(units.capacitance, |ff| Capacitance(ff as f32)),
            resistance: resistance.map_or(units.resistance, |kilohms| Resistance(kilohms as f32)),
            power: power.map_or(units.power, Power),
            volts: volts.map_or(units.volts, |volts| volts as f32),
            amperes: amperes.map(|amperes| amperes as f32).or(units.amperes),
        }
    }

    /// Warns if they are not the units in use, which stay.
    pub fn check(self, session: &mut Session) {
        let sizes =
            |units: Units| [units.time.0, units.capacitance.0, units.resistance.0, units.power.0 as f32, units.volts];
        let pairs = sizes(self.over(session.units())).into_iter().zip(sizes(session.units()));
        let names = ["time", "capacitance", "resistance", "power", "voltage"].into_iter().zip(pairs);
        for (name, _) in names.filter(|(_, (asked, used))| (asked / used - 1.0).abs() > 1e-4) {
            let warning = Diagnostic::error(format!("the unit of {name} is not the one that was asked for"));
            session.warn("units", warning.hint("`set_cmd_units` changes it, once a library is read"));
        }
    }
}

/// Those that were asked for before there was a library to give the rest.
#[derive(Default)]
struct EarlyUnits(Vec<AskedUnits>);

/// Call it after reading a library. In OpenSTA the first library overrides all that came before.
pub fn settle_units(session: &mut Session) {
    for asked in std::mem::take(&mut session.state.get_mut::<EarlyUnits>().0) {
        let units = asked.over(session.units());
        match session.dialect {
            Dialect::OpenSta => asked.check(session),
            _ => session.db.edit_constraints(|constraints| constraints.units = Some(units)),
        }
    }
}

const NO_EFFECT: &str = "No effect.";
const VALUE: Param = Param::required("value", Kind::Number, NO_EFFECT);
const UNIT: Param = Param::optional("unit", Kind::Text, NO_EFFECT);
const OBJECTS: Param = Param::optional("objects", Kind::Any, NO_EFFECT);

const fn ignored(name: &'static str) -> Param {
    Param::option(name, Kind::Any, NO_EFFECT)
}

fn has_no_effect(session: &mut Session, args: &Args) -> Result<Value> {
    if args.command_name() != "set_hierarchy_separator" {
        session.warn("no-effect", Diagnostic::error(format!("`{}` has no effect", args.command_name())));
    }
    Ok(Value::Unit)
}

/// Declares commands that are checked and then do nothing, each with its parameters and an example.
macro_rules! without_effect {
    ($($constant:ident: $name:literal, [$($param:expr),*], $example:literal;)*) => {$(
        pub const $constant: Command = Command::new($name, "Accepted with a warning. It has no effect on timing.", has_no_effect)
            .params(&[$($param),*])
            .examples(&[Example::new("tiny", concat!($name, " ", $example))]);
    )*};
}

without_effect! {
    CREATE_VOLTAGE_AREA: "create_voltage_area", [ignored("name"), ignored("coordinate"), ignored("guard_band_x"), ignored("guard_band_y"), OBJECTS], "-name core u1";
    SET_CRITICAL_RANGE: "set_critical_range", [VALUE, OBJECTS], "0.1";
    SET_FIX_HOLD: "set_fix_hold", [OBJECTS], "clk";
    SET_HIERARCHY_SEPARATOR: "set_hierarchy_separator", [Param::required("separator", Kind::Choice(&["/"]), "It is always `/`.")], "\"/\"";
    SET_LEVEL_SHIFTER_STRATEGY: "set_level_shifter_strategy", [ignored("rule")], "-rule all";
    SET_LEVEL_SHIFTER_THRESHOLD: "set_level_shifter_threshold", [ignored("voltage"), ignored("percent")], "-percent 5";
    SET_LOGIC_DC: "set_logic_dc", [OBJECTS], "in1";
    SET_MIN_POROSITY: "set_min_porosity", [VALUE, OBJECTS], "10";
}

const KEPT: &str = "Kept for `write_sdc`. It has no effect on timing.";

pub const SET_MAX_AREA: Command = Command::new("set_max_area", KEPT, keep_budget)
    .params(&[Param::flag("ignore_tns", NO_EFFECT), VALUE])
    .examples(&[Example::new("tiny", "set_max_area 0")]);
pub const SET_MAX_DYNAMIC_POWER: Command = Command::new("set_max_dynamic_power", KEPT, keep_budget)
    .params(&[VALUE, UNIT])
    .examples(&[Example::new("tiny", "set_max_dynamic_power 1 mW")]);
pub const SET_MAX_LEAKAGE_POWER: Command = Command::new("set_max_leakage_power", KEPT, keep_budget)
    .params(&[VALUE, UNIT])
    .examples(&[Example::new("tiny", "set_max_leakage_power 1 uW")]);

fn keep_budget(session: &mut Session, args: &Args) -> Result<Value> {
    let unit = args.opt::<&str>("unit")?.and_then(|text| number::unit(text, "w", Scale::One));
    let value = args.get::<f64>("value")? * unit.map_or(1.0, |watts| watts / session.units().power.0);
    session.db.edit_constraints(|constraints| constraints.budgets.insert(args.command_name().to_owned(), value));
    Ok(Value::Unit)
}

pub const WRITE_SDC: Command =
    Command::new("write_sdc", "Write the constraints, with every name spelled out.", write_sdc)
        .details(
            "Numbers have as many digits as they need to read back exactly. A name that ends in `.gz` is compressed.",
        )
        .params(&[
            Param::option("mode", Kind::Text, "The mode. By default, the current one."),
            Param::flag("no_timestamp", "There never is one."),
            Param::flag("nosplit", "A command is always one line."),
            Param::required("file", Kind::File(&["sdc"]), "The file to write."),
        ])
        .examples(&[Example::new("tiny", "write_sdc out.sdc\nread_sdc out.sdc")]);

fn write_sdc(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &session.db;
    db.require_design()?;
    let mode = args.opt("mode")?.map_or(Ok(db.modes.current()), |mode| db.find_mode(mode))?;
    output::write_text(args.get::<&str>("file")?, &sdc::write(db.constraints_of(mode), &db.netlist, &db.libraries))
        .map(Value::from)
}
