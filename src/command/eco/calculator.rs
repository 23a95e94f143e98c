//! Chooses how delays are calculated, and when.

use crate::base::Result;
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::timing::Calculator;

pub const SET_DELAY_CALCULATOR: Command = Command::new(
    "set_delay_calculator",
    "Choose how wires load gates and delay signals.",
    set,
)
.details(
    "`dmp_ceff_elmore`, the default, finds an effective capacitance on a pi model, with one pole for each sink. \
         `lumped_cap` puts all capacitance at the driver and gives wires no delay. \
         `elmore` is the model of the TAU 2015 contest: all capacitance at the driver, Elmore delay, \
         and slews from the second moment.",
)
.params(&[Param::required("name", Kind::Choice(&["dmp_ceff_elmore", "lumped_cap", "elmore"]), "The calculator.")])
.examples(&[Example::new("tiny", "set_delay_calculator lumped_cap\nreport_wns")]);

fn set(session: &mut Session, args: &Args) -> Result<Value> {
    let calculator = match args.get("name")? {
        "lumped_cap" => Calculator::Lumped,
        "elmore" => Calculator::Elmore,
        _ => Calculator::Dmp,
    };
    session.db.set_calculator(calculator);
    Ok(Value::Unit)
}

pub const UPDATE_TIMING: Command = Command::new("update_timing", "Bring the timing up to date now.", |session, _| {
    session.db.update_locally(true).map(Value::from)
})
.aliases(&["find_timing"])
.details("No script needs it: every report updates what is stale.")
.params(&[Param::flag("full", "The result is always that of a full update.").aliases(&["full_update"])])
.examples(&[Example::new("tiny", "update_timing -full")]);
