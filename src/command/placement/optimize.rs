//! `optimize_placement`.

use crate::base::{Diagnostic, Result, Time};
use crate::command::sizing::{CELLS, HOLD_MARGIN, SETUP_SLACK, SUMMARY_FIELDS, TIME_LIMIT, optimise};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::optimize::physical::{self, Algorithm, Options, Transforms};

const TRANSFORMS: [&str; 7] = ["resize", "buffer", "isolate", "replicate", "merge", "swap", "move"];

pub const OPTIMIZE_PLACEMENT: Command = Command::report(
    "optimize_placement",
    "Resize, buffer, replicate and move cells together, to shorten the critical paths.",
    optimize_placement,
)
.details(
    "It needs a placement and `estimate_parasitics -placement`. The logic stays the same, the placement ends legal, \
     and timing ends no worse than it began. It stops when timing is met or gains stop.\n\n\
     `-algo lr` chooses among all transforms at once, by Lagrangian relaxation. `-algo flow` is FlowSynth, which \
     chooses by min-cost flow, and ends with `lr`. `-algo sequential` applies the same \
     transforms one after another. `-algo lp` is PRECISE, which only resizes and moves, and goes on to save area and \
     wire once timing is met.",
)
.params(&[
    Param::option("algo", Kind::Choice(&["lr", "flow", "sequential", "lp"]), "The method.").default("lr"),
    Param::flag("no_finish", "flow, lp: run the published method alone, with no Lagrangian or greedy step after it.")
        .yielding(),
    Param::option("max_area_increase", Kind::Number, "The most that the standard cells' area may grow, in percent.")
        .default("3"),
    Param::option("transforms", Kind::List, "Some of resize, buffer, isolate, replicate, merge, swap and move."),
    Param::flag("in_place", "Move cells only to make room for others."),
    Param::option("target_slack", Kind::Time, "The setup slack that counts as met.").default("0"),
    Param::option("tns_weight", Kind::Number, "The weight of the endpoints' mean violation, the worst's being 1.")
        .default("1"),
    Param::option("passes", Kind::Count, "The most passes, each of which ends with a full timing.").default("60"),
    SETUP_SLACK,
    HOLD_MARGIN,
    CELLS,
    TIME_LIMIT,
])
.fields(SUMMARY_FIELDS)
.examples(&[
    Example::new("tiny_placed", "optimize_placement -max_area_increase 10"),
    Example::new("tiny_placed", "optimize_placement -in_place -transforms resize,buffer"),
    Example::new("tiny_placed", "optimize_placement -algo lp"),
    Example::new("tiny_placed", "optimize_placement -algo flow -no_finish"),
]);

fn optimize_placement(session: &mut Session, args: &Args) -> Result<Value> {
    let algorithm = match args.get("algo")? {
        "sequential" => Algorithm::Sequential,
        "lp" => Algorithm::Linear,
        "flow" => Algorithm::Flow,
        _ => Algorithm::Joint,
    };
    if args.flag("no_finish") && !matches!(algorithm, Algorithm::Flow | Algorithm::Linear) {
        return Err(Diagnostic::error("`-no_finish` applies only to `-algo flow` and `-algo lp`")
            .hint("the others have no finish"));
    }
    let not_negative = |name: &str| {
        let number = Some(args.get::<f64>(name)?).filter(|number| *number >= 0.0);
        number.ok_or_else(|| Diagnostic::error(format!("`-{name}` cannot be negative")))
    };
    let options = Options {
        algorithm,
        transforms: transforms(args, algorithm)?,
        area_increase: not_negative("max_area_increase")? / 100.0,
        tns_weight: not_negative("tns_weight")? as f32,
        target_slack: args.get::<Time>("target_slack")?,
        passes: args.get("passes")?,
        finish: !args.flag("no_finish"),
    };
    physical::require_ready(&session.db)?;
    let moved = physical::legalize_placement(&mut session.db, false)?.moved;
    optimise(session, args, |guard| {
        guard
            .notes
            .extend((moved > 0).then(|| format!("The placement was not legal, so {moved} cells were moved first.")));
        physical::optimize_placement(guard, options)
    })
}

fn transforms(args: &Args, algorithm: Algorithm) -> Result<Transforms> {
    let possible = |name: &&str| match *name {
        "move" => !args.flag("in_place"),
        "resize" => true,
        "merge" | "swap" if args.flag("no_finish") => false,
        _ => algorithm != Algorithm::Linear,
    };
    let listed: Option<Vec<String>> = args.opt("transforms")?;
    let names: Vec<&str> = match &listed {
        Some(listed) => listed.iter().flat_map(|item| item.split(',')).filter(|name| !name.is_empty()).collect(),
        None => TRANSFORMS.into_iter().filter(possible).collect(),
    };
    if let Some(name) = names.iter().find(|name| !TRANSFORMS.contains(name)) {
        let hint = format!("the transforms are {}", TRANSFORMS.join(", "));
        return Err(Diagnostic::error(format!("no transform named `{name}`")).hint(hint).suggest(name, TRANSFORMS));
    } else if let Some(name) = names.iter().find(|name| !possible(name)) {
        let option = match algorithm {
            _ if *name == "move" => "-in_place",
            Algorithm::Linear => "-algo lp",
            _ => "-no_finish",
        };
        return Err(Diagnostic::error(format!("`{option}` rules out the transform `{name}`")));
    } else if names.is_empty() {
        return Err(Diagnostic::error("`-transforms` names no transform"));
    }
    let [resize, buffer, isolate, replicate, merge, swap, shift] = TRANSFORMS.map(|name| names.contains(&name));
    Ok(Transforms { resize, buffer, isolate, replicate, merge, swap, shift })
}
