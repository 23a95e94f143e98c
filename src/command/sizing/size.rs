//! `size_cells` and `power_prune`.

use super::run::SETUP_MARGIN;
use super::{CELLS, SUMMARY_FIELDS, TIME_LIMIT, optimise};
use crate::base::{Diagnostic, Result, Time};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value, sizers};
use crate::optimize::lr::{self, Effort, Goal, Weights};
use crate::optimize::prune;

const ONLY_FOR_LR: [&str; 4] = ["incremental", "aim", "weights", "max_low_vt"];
const NOT_FOR_LR: [&str; 6] = ["max_area_increase", "max_leakage", "critical", "all_cells", "rounds", "seed"];

pub const SIZE_CELLS: Command = Command::report("size_cells", "Choose each instance's size and threshold voltage.", size_cells)
    .details(
        "By default, finds the least leakage that meets timing and the design rules. Where timing cannot be met, it makes \
         the negative slack as small as it can and then saves power. The result is never worse than the start in setup, hold \
         or any design rule. The clock network, macros, pads, fixed and `dont_touch` instances keep their cells.",
    )
    .params(&[
        Param::option("algo", Kind::Choice(&["lr", "flow", "dp", "lp", "sa"]), "Lagrangian relaxation (the default), network flow, exact search, linear program or annealing."),
        Param::option("objective", Kind::Choice(&["leakage", "area", "total_power", "timing", "min_period"]), "What to make least. The default is leakage."),
        Param::option("weights", Kind::List, "lr: a mix of objectives, such as {leakage 2 area 1}. Each counts as a share of its own total."),
        Param::option("effort", Kind::Choice(&["low", "medium", "high"]), "How long to search. The default is medium."),
        Param::flag("incremental", "lr: start from the present sizes, and keep their timing rather than improve it."),
        Param::option("aim", Kind::Choice(&["endpoints", "arcs"]), "lr -incremental: keep the endpoints' total slack (the default), or each arc's slack as the thesis does.").yielding(),
        Param::flag("no_finish", "Run the published method alone, with no greedy or Lagrangian step before or after.").yielding(),
        Param::option("max_low_vt", Kind::Number, "lr: the most instances, in percent, that may be of the lowest threshold voltage."),
        Param::option("max_area_increase", Kind::Number, "flow, dp: the area budget, in percent of the present area."),
        Param::option("max_leakage", Kind::Number, "flow, dp: the leakage budget, in the library's unit."),
        Param::option("critical", Kind::Number, "flow, dp: resize the cells on paths within this fraction of the longest."),
        Param::flag("all_cells", "flow, dp: resize every cell, critical or not."),
        Param::option("rounds", Kind::Count, "flow, lp: the most rounds."),
        Param::option("seed", Kind::Count, "sa: the seed of the random moves."),
        SETUP_MARGIN,
        TIME_LIMIT,
        CELLS,
    ])
    .fields(SUMMARY_FIELDS)
    .examples(&[
        Example::new("tiny", "size_cells -algo lr").shows("Leakage"),
        Example::new("tiny", "size_cells -objective area -effort low").shows("Area"),
        Example::new("tiny", "size_cells -algo flow -max_area_increase 10 -no_finish").shows("Stopped"),
        Example::new("tiny", "size_cells -incremental -aim arcs").shows("Stopped"),
        Example::new("tiny", "size_cells -incremental -weights {leakage 2 area 1}").shows("Stopped"),
    ]);

fn size_cells(session: &mut Session, args: &Args) -> Result<Value> {
    let algo = args.opt("algo")?.unwrap_or("lr");
    let refused: &[&str] = if algo == "lr" { &NOT_FOR_LR } else { &ONLY_FOR_LR };
    if let Some((name, _)) = args.in_order().find(|(name, _)| refused.contains(name)) {
        return Err(
            Diagnostic::error(format!("`-{name}` does not apply to `-algo {algo}`")).hint("see `help size_cells`")
        );
    }
    if args.opt::<Time>("setup_margin")?.is_some() && args.opt("objective")? == Some("min_period") {
        return Err(Diagnostic::error("`-setup_margin` does not apply to `min_period`"));
    }
    if algo != "lr" {
        return sizers::size_cells(session, args);
    }
    session.db.require_design()?;
    let mut options = lr::Options {
        incremental: args.flag("incremental"),
        aims_at_arcs: args.opt("aim")? == Some("arcs"),
        finish: !args.flag("no_finish"),
        ..lr::Options::default()
    };
    args.one_of(&["objective", "weights"])?;
    match args.opt("objective")?.unwrap_or("leakage") {
        "area" => options.weights = Weights { area: 1.0, ..Weights::default() },
        "total_power" => options.weights = Weights { total_power: 1.0, ..Weights::default() },
        "timing" => options.goal = Goal::Timing,
        "min_period" => options.goal = Goal::Period,
        _ => {
            options.weights = args
                .opt::<&Value>("weights")?
                .map(|list| weights(session, list))
                .transpose()?
                .unwrap_or(options.weights)
        }
    }
    if args.flag("aim") && !(options.incremental && options.goal == Goal::Cost) {
        return Err(Diagnostic::error("`-aim` applies only to `-incremental`, and not to `timing` or `min_period`"));
    }
    options.effort = match args.opt("effort")? {
        Some("low") => Effort::Low,
        Some("high") => Effort::High,
        _ => Effort::Medium,
    };
    options.low_vt_share = args.opt::<f64>("max_low_vt")?.map(|percent| percent / 100.0);
    if options.low_vt_share.is_some_and(|share| !(0.0..=1.0).contains(&share)) {
        return Err(Diagnostic::error("`-max_low_vt` must be from 0 to 100"));
    }
    optimise(session, args, |guard| lr::size(guard, &options))
}

fn weights(session: &Session, list: &Value) -> Result<Weights> {
    let (text, mut weights) = (session.text(list), Weights::default());
    let wrong = |what: String| {
        Diagnostic::error(format!("`-weights`: {what}")).hint("give names and numbers, as in {leakage 2 area 1}")
    };
    for pair in text.split_whitespace().collect::<Vec<_>>().chunks(2) {
        let weight = match pair[0] {
            "leakage" => &mut weights.leakage,
            "area" => &mut weights.area,
            "total_power" => &mut weights.total_power,
            other => return Err(wrong(format!("`{other}` is not leakage, area or total_power"))),
        };
        let number =
            pair.get(1).and_then(|number| number.parse().ok()).filter(|number: &f32| (0.0..1e9).contains(number));
        *weight = number.ok_or_else(|| wrong(format!("`{}` needs a weight of zero or more", pair[0])))?;
    }
    if weights == Weights::default() { Err(wrong("no weight is above zero".to_owned())) } else { Ok(weights) }
}

pub const POWER_PRUNE: Command = Command::report("power_prune", "Spend the slack that is left on less leaky cells.", power_prune)
    .details("Takes the resizes that save most leakage for their slack first. No endpoint is made to fail, and none that fails gets worse.")
    .params(&[SETUP_MARGIN, super::HOLD_MARGIN, TIME_LIMIT, CELLS])
    .fields(SUMMARY_FIELDS)
    .examples(&[Example::new("tiny", "power_prune").shows("Leakage")]);

fn power_prune(session: &mut Session, args: &Args) -> Result<Value> {
    optimise(session, args, prune::run)
}
