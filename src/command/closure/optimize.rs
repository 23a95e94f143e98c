//! `optimize_design`.

use super::limits::{Limits, PATH_POINTS};
use crate::base::{Diagnostic, Result};
use crate::command::sizing::{CELLS, HOLD_MARGIN, SUMMARY_FIELDS, TIME_LIMIT, optimise_with};
use crate::command::{Args, Command, Example, Kind, ObjectKind, Param, Session, Value};
use crate::optimize::design::{self, Checks, Goal, Options, Transforms, Weights};
use crate::optimize::lr::Effort;
use crate::optimize::remap;

const TRANSFORMS: [&str; 5] = ["resize", "buffer", "clone", "swap", "move"];
const LIB_CELLS: Kind = Kind::Objects(&[ObjectKind::LibCell]);
pub const SLEW_MARGIN: Param =
    Param::option("slew_margin", Kind::Number, "The part of each slew limit to leave unused, in percent.");
pub const CAP_MARGIN: Param =
    Param::option("cap_margin", Kind::Number, "The part of each load limit to leave unused, in percent.");

pub const OPTIMIZE_DESIGN: Command =
    Command::report("optimize_design", "Meet setup, hold and the design rules in every scene, at the least cost.", optimize_design)
        .details(
            "It sizes, buffers, clones and swaps pins, and moves cells if wires are estimated from a placement. The \
             result is no worse than the start in any scene, and the summary names what still fails and why.\n\n\
             With a weight on `tns` or `wns`, each term counts as a share of its value at the start, and setup timing \
             may be traded for power or area.\n\n\
             `-post_route` makes an ECO: it only repairs, unless an objective is given. Registers and the clock network \
             stay, no cell is pushed aside, new cells take the place of fillers, and the gaps are filled again.",
        )
        .params(&[
            Param::option("objective", Kind::Choice(&["leakage", "area", "total_power", "timing", "min_period"]), "What to make least. The default is leakage."),
            Param::option("weights", Kind::List, "A mix of `tns`, `wns`, `dynamic`, `leakage` and `area`, such as {tns 2 leakage 1}."),
            Param::option("transforms", Kind::List, "Some of resize, buffer, clone, swap and move. The default is all."),
            Param::option("effort", Kind::Choice(&["low", "medium", "high"]), "How long to search.").default("medium"),
            Param::option("setup_margin", Kind::Time, "The setup slack to reach."),
            HOLD_MARGIN,
            SLEW_MARGIN,
            CAP_MARGIN,
            Param::option("max_area", Kind::Number, "The most area that the design may have."),
            Param::option("max_area_increase", Kind::Number, "The most that the standard cells' area may grow, in percent."),
            Param::option("max_displacement", Kind::Number, "The furthest that a cell may move, in microns."),
            Param::option("buffer_cells", LIB_CELLS, "The only buffers to insert for setup and design rules."),
            Param::option("hold_cells", LIB_CELLS, "The only buffers to insert for hold."),
            Param::option("from", Kind::Objects(PATH_POINTS), "Change only the instances on paths from these."),
            Param::option("to", Kind::Objects(PATH_POINTS), "Change only the instances on paths to these."),
            Param::flag("remap", "Restructure the combinational logic too, proving each change."),
Param::flag("post_route", "Keep a routed block as it is, but for the repairs."),
            Param::option("filler_cells", Kind::List, "Patterns of the cells that may give way and fill gaps, beside LEF's spacers."),
            CELLS,
            TIME_LIMIT,
        ])
        .fields(SUMMARY_FIELDS)
        .examples(&[
            Example::new("tiny", "optimize_design").shows("Hold WNS"),
            Example::new("tiny", "optimize_design -objective area -hold_margin 0.02 -slew_margin 10").shows("Area"),
            Example::new("tiny_placed", "optimize_design -weights {tns 2 dynamic 1 leakage 1} -transforms resize,buffer,move"),
            Example::new("tiny_placed", "optimize_design -post_route -hold_margin 0.02"),
        ]);

fn optimize_design(session: &mut Session, args: &Args) -> Result<Value> {
    let limits = Limits::read(session, args)?;
    let (goal, weights) = objective(session, args)?;
    let effort = match args.get("effort")? {
        "low" => Effort::Low,
        "high" => Effort::High,
        _ => Effort::Medium,
    };
    let checks = Checks { rules: true, setup: true, hold: true };
    let options = Options { goal, weights, transforms: transforms(session, args)?, checks, effort };
    if args.flag("remap") && (args.flag("post_route") || args.flag("transforms")) {
        return Err(Diagnostic::error("`-remap` takes neither `-post_route` nor `-transforms`")
            .hint("new logic needs every transform"));
    }
    let optimize = if args.flag("remap") { remap::optimize } else { design::optimize };
    optimise_with(session, args, |control| limits.apply(control), |guard| optimize(guard, options))
}

fn objective(session: &Session, args: &Args) -> Result<(Goal, Weights)> {
    let none = Weights::default();
    let area = Weights { area: 1.0, ..none };
    if args.one_of(&["objective", "weights"])? == Some("weights") {
        let weights = weights(&session.text(args.get("weights")?))?;
        return Ok((if weights.tns + weights.wns > 0.0 { Goal::Trade } else { Goal::Close }, weights));
    }
    Ok(match args.opt("objective")? {
        Some("area") => (Goal::Close, area),
        Some("total_power") => (Goal::Close, Weights { dynamic: 1.0, ..none }),
        Some("timing") => (Goal::Timing, area),
        Some("min_period") => (Goal::Period, area),
        None if args.flag("post_route") => (Goal::Repair, area),
        _ => (Goal::Close, Weights { leakage: 1.0, ..none }),
    })
}

fn weights(text: &str) -> Result<Weights> {
    let wrong = |what: String| {
        Diagnostic::error(format!("`-weights`: {what}")).hint("give names and numbers, as in {tns 2 leakage 1}")
    };
    let mut weights = Weights::default();
    for pair in text.split_whitespace().collect::<Vec<_>>().chunks(2) {
        let weight = match pair[0] {
            "tns" => &mut weights.tns,
            "wns" => &mut weights.wns,
            "dynamic" => &mut weights.dynamic,
            "leakage" => &mut weights.leakage,
            "area" => &mut weights.area,
            other => return Err(wrong(format!("`{other}` is not tns, wns, dynamic, leakage or area"))),
        };
        let number = pair.get(1).and_then(|number| number.parse().ok()).filter(|number| (0.0..1e9).contains(number));
        *weight = number.ok_or_else(|| wrong(format!("`{}` needs a weight of zero or more", pair[0])))?;
    }
    if weights == Weights::default() {
        return Err(wrong("no weight is above zero".to_owned()));
    } else if weights.dynamic + weights.leakage + weights.area == 0.0 {
        // Of two designs with the same slack, the smaller wins.
        weights.area = 0.01 * (weights.tns + weights.wns);
    }
    Ok(weights)
}

fn transforms(session: &Session, args: &Args) -> Result<Transforms> {
    let listed: Option<Vec<String>> = args.opt("transforms")?;
    let names: Vec<&str> = match &listed {
        Some(listed) => listed.iter().flat_map(|item| item.split(',')).filter(|name| !name.is_empty()).collect(),
        None => TRANSFORMS.into(),
    };
    let hint = format!("the transforms are {}", TRANSFORMS.join(", "));
    if let Some(name) = names.iter().find(|name| !TRANSFORMS.contains(name)) {
        return Err(Diagnostic::error(format!("no transform named `{name}`")).hint(hint).suggest(name, TRANSFORMS));
    } else if names.is_empty() {
        return Err(Diagnostic::error("`-transforms` names no transform").hint(hint));
    }
    let [resize, buffer, clone, swap, shift] = TRANSFORMS.map(|name| names.contains(&name));
    if shift && listed.is_some() {
        crate::optimize::physical::require_ready(&session.db)?;
        if args.flag("post_route") {
            return Err(Diagnostic::error("`-post_route` rules out the transform `move`"));
        }
    }
    Ok(Transforms { resize, buffer, delay: buffer, unbuffer: buffer, clone, swap, shift })
}
