//! The units of commands, and numbers to and from them.

use super::{NO_TIME, amended, as_usual, procedure};
use crate::base::{Diagnostic, Result, Units};
use crate::command::sdc::settings::{self, AskedUnits};
use crate::command::{Args, Command, Session, Value};

const PREFIXES: [(&str, f64); 8] =
    [("M", 1e6), ("k", 1e3), ("", 1.0), ("m", 1e-3), ("u", 1e-6), ("n", 1e-9), ("p", 1e-12), ("f", 1e-15)];

/// Each quantity with its symbol.
const QUANTITIES: [(&str, &str); 8] = [
    ("time", "s"),
    ("capacitance", "F"),
    ("resistance", "ohm"),
    ("voltage", "v"),
    ("current", "A"),
    ("power", "W"),
    ("distance", "m"),
    ("area", "m^2"),
];

macro_rules! conversions {
    ($([$($name:literal),*] $params:tt $summary:literal, $run:expr;)*) => {
        &[$($(procedure!($name $params $summary, $run),)*)*
        amended("set_units", set_units).aliases(&[]),
        Command { name: "set_cmd_units", aliases: &[], ..amended("set_units", settings::set_units) },
        Command::new("report_units", "Print the units of commands and reports.", report_units)]
    };
}

pub const COMMANDS: &[Command] = conversions! {
    ["sta::format_time", "sta::format_capacitance", "sta::format_resistance", "sta::format_voltage", "sta::format_current",
     "sta::format_power", "sta::format_distance", "sta::format_area"]
        ("value", "digits") "Return a value in seconds, farads and so on as text in the units of commands.", format;
    ["sta::time_sta_ui", "sta::capacitance_sta_ui", "sta::resistance_sta_ui", "sta::voltage_sta_ui", "sta::current_sta_ui",
     "sta::power_sta_ui", "sta::distance_sta_ui", "sta::area_sta_ui"]
        ("value") "Convert to the units of commands.", |session, args| Ok((args.get::<f64>("value")? / own_size(session, args)).into());
    ["sta::time_ui_sta", "sta::capacitance_ui_sta", "sta::resistance_ui_sta", "sta::voltage_ui_sta", "sta::current_ui_sta",
     "sta::power_ui_sta", "sta::distance_ui_sta", "sta::area_ui_sta"]
        ("value") "Convert from the units of commands.", |session, args| Ok((args.get::<f64>("value")? * own_size(session, args)).into());
    ["sta::unit_scale", "sta::unit_suffix", "sta::unit_scale_abbreviation", "sta::unit_scale_abbrev_suffix", "sta::unit_scale_suffix"]
        ("quantity") "Return the size of a unit, or a part of its name.", describe;
};

/// In seconds, farads and so on.
fn size(units: Units, quantity: &str) -> f64 {
    match quantity {
        "time" => f64::from(units.time.0) / 1e12,
        "capacitance" => f64::from(units.capacitance.0) / 1e15,
        "resistance" => f64::from(units.resistance.0) * 1e3,
        "voltage" => units.volts.into(),
        "current" => units.amperes.map_or(1e-3, f64::from),
        "power" => units.power.0,
        "distance" => 1e-6,
        _ => 1e-12,
    }
}

/// That of the quantity in the command's name.
fn own_size(session: &Session, args: &Args) -> f64 {
    size(
        session.units(),
        QUANTITIES.iter().map(|(name, _)| *name).find(|name| args.command_name().contains(name)).unwrap_or(""),
    )
}

/// Such as `(10.0, "p")`.
fn prefixed(size: f64) -> (f64, &'static str) {
    let (prefix, base) = PREFIXES.into_iter().find(|(_, base)| size >= base * 0.999).unwrap_or(PREFIXES[7]);
    ((size / base * 1e3).round() / 1e3, prefix)
}

fn format(session: &mut Session, args: &Args) -> Result<Value> {
    let (value, digits) = (args.get::<f64>("value")?, args.get::<usize>("digits")?.min(30));
    let scaled = value / own_size(session, args);
    Ok(match value.abs() >= NO_TIME / 10.0 {
        true => format!("{}INF", if value < 0.0 { "-" } else { "" }),
        false => format!("{:.digits$}", if scaled.abs() < 1e-6 { 0.0 } else { scaled }),
    }
    .into())
}

fn describe(session: &mut Session, args: &Args) -> Result<Value> {
    let word: &str = args.get("quantity")?;
    let unknown =
        || Diagnostic::error(format!("there is no unit of `{word}`")).suggest(word, QUANTITIES.map(|(name, _)| name));
    let (quantity, symbol) = QUANTITIES.into_iter().find(|(name, _)| *name == word).ok_or_else(unknown)?;
    let size = size(session.units(), quantity);
    let (count, prefix) = prefixed(size);
    Ok(match args.command_name() {
        "sta::unit_scale" => size.into(),
        "sta::unit_suffix" => symbol.into(),
        "sta::unit_scale_abbreviation" => prefix.into(),
        "sta::unit_scale_abbrev_suffix" => format!("{prefix}{symbol}").into(),
        _ => format!("{count}{prefix}{symbol}").into(),
    })
}

fn report_units(session: &mut Session, _: &Args) -> Result<Value> {
    let line = |(quantity, symbol): &(&str, &str)| {
        let (count, prefix) = prefixed(size(session.units(), quantity));
        format!(" {quantity} {count}{prefix}{symbol}\n")
    };
    Ok(Value::printed(QUANTITIES[..7].iter().map(line).collect::<String>()))
}

/// In OpenSTA a constraint file's units are only checked, so its flows mean their numbers in the units in use.
fn set_units(session: &mut Session, args: &Args) -> Result<Value> {
    if session.db.libraries.libraries.is_empty() {
        return as_usual(session, args);
    }
    AskedUnits::of(args)?.check(session);
    Ok(Value::Unit)
}
