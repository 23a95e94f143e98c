//! `recover_power`, `fix_eco_drc` and `fix_eco_timing`.

use crate::base::{Diagnostic, Result};
use crate::command::sizing::{CELLS, HOLD_MARGIN, SETUP_SLACK, SUMMARY_FIELDS, TIME_LIMIT, optimise};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::optimize::recover::{self, Cost};
use crate::optimize::repair::{self, Fault};
use crate::timing::Limit;

const METHOD_NAMES: [&str; 2] = ["size_cell", "insert_buffer"];
const METHODS: Param = Param::option("methods", Kind::List, "`size_cell`, `insert_buffer` or, by default, both.");

pub const RECOVER_POWER: Command =
    Command::report("recover_power", "Spend spare slack on cells that leak less.", recover_power)
        .details(
            "Each gate proposes one cell that leaks less, and a min-cost flow gives the slack to the proposals that \
             save the most with it. No endpoint and no design rule gets worse.",
        )
        .params(&[
            Param::option("algo", Kind::Choice(&["flow"]), "The method.").default("flow"),
            SETUP_SLACK,
            HOLD_MARGIN,
            TIME_LIMIT,
            CELLS,
        ])
        .fields(SUMMARY_FIELDS)
        .examples(&[Example::new("tiny", "recover_power -algo flow").shows("Leakage")]);

pub const FIX_ECO_DRC: Command =
    Command::report("fix_eco_drc", "Fix slew, load and fanout violations by sizing and buffers.", fix_eco_drc)
        .details(
            "A fix that would make setup or hold worse is left out. Clock nets are left alone. A library with no \
             buffer gets pairs of inverters.",
        )
        .params(&[
            Param::option(
                "type",
                Kind::Choice(&["max_transition", "max_capacitance", "max_fanout"]),
                "Fix only this rule.",
            ),
            METHODS,
            TIME_LIMIT,
            CELLS,
        ])
        .fields(SUMMARY_FIELDS)
        .examples(&[Example::new("tiny", "fix_eco_drc").shows("Slew violations")]);

pub const FIX_ECO_TIMING: Command =
    Command::report("fix_eco_timing", "Fix setup or hold violations by sizing and buffers.", fix_eco_timing)
        .details("It never breaks hold to fix setup, setup to fix hold, or a design rule for either.")
        .params(&[
            Param::option("type", Kind::Choice(&["setup", "hold"]), "The checks to fix.").needed(),
            METHODS,
            TIME_LIMIT,
            CELLS,
        ])
        .fields(SUMMARY_FIELDS)
        .examples(&[Example::new("tiny", "fix_eco_timing -type hold").shows("Hold WNS")]);

fn recover_power(session: &mut Session, args: &Args) -> Result<Value> {
    optimise(session, args, |guard| {
        let stop = recover::run(guard, Cost::Leakage)?;
        guard.offer(|quality| [quality.leakage.0, 0.0, 0.0])?;
        Ok(stop)
    })
}

fn fix_eco_drc(session: &mut Session, args: &Args) -> Result<Value> {
    let only = args.opt("type")?.map(|rule: &str| match rule {
        "max_transition" => Limit::Slew,
        "max_capacitance" => Limit::Capacitance,
        _ => Limit::Fanout,
    });
    fix(session, args, Fault::Rule(only))
}

fn fix_eco_timing(session: &mut Session, args: &Args) -> Result<Value> {
    fix(session, args, if args.get::<&str>("type")? == "hold" { Fault::Hold } else { Fault::Setup })
}

fn fix(session: &mut Session, args: &Args, fault: Fault) -> Result<Value> {
    let methods: Vec<String> = args.opt("methods")?.unwrap_or_else(|| METHOD_NAMES.map(str::to_owned).into());
    if let Some(unknown) = methods.iter().find(|method| !METHOD_NAMES.contains(&method.as_str())) {
        return Err(Diagnostic::error(format!("no method named `{unknown}`")).suggest(unknown, METHOD_NAMES));
    }
    if methods.is_empty() {
        return Err(Diagnostic::error("`-methods` is empty").hint("give `size_cell`, `insert_buffer` or both"));
    }
    let [may_size, may_buffer] = METHOD_NAMES.map(|name| methods.iter().any(|method| method == name));
    optimise(session, args, |guard| repair::run(guard, repair::Options { fault, may_size, may_buffer }))
}
