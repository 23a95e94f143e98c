//! The options of `size_cells -algo flow`, `dp`, `lp` and `sa`.

use crate::base::{Diagnostic, Power, Result};
use crate::command::sizing::optimise;
use crate::command::{Args, Session, Value};
use crate::optimize::flow::Budget;
use crate::optimize::recover::Cost;
use crate::optimize::{anneal, dp, flow, lp};

/// Each option that only some of the algorithms use, with those algorithms.
const USERS: &[(&str, &[&str])] = &[
    ("max_area_increase", &["flow", "dp"]),
    ("max_leakage", &["flow", "dp"]),
    ("critical", &["flow", "dp"]),
    ("all_cells", &["flow", "dp"]),
    ("rounds", &["flow", "lp"]),
    ("effort", &["dp", "sa"]),
    ("seed", &["sa"]),
];

/// `size_cells` with any `-algo` but `lr`.
pub fn size_cells(session: &mut Session, args: &Args) -> Result<Value> {
    let algo: &str = args.get("algo")?;
    if let Some((option, users)) = USERS.iter().find(|(option, users)| args.flag(option) && !users.contains(&algo)) {
        let hint = format!("`-algo {}` does", users.join("` or `-algo "));
        return Err(Diagnostic::error(format!("`-algo {algo}` does not take `-{option}`")).hint(hint));
    }
    let finish = !args.flag("no_finish");
    match algo {
        "flow" => {
            objective(args, algo, &["timing"])?;
            let options = flow::Options {
                budget: budget(args, algo)?,
                critical: critical(args)?,
                rounds: rounds(args, flow::USUAL_ROUNDS)?,
                finish,
            };
            optimise(session, args, |guard| flow::run(guard, &options))
        }
        "dp" => {
            objective(args, algo, &["timing"])?;
            let state_limit = by_effort(args, [2_000, 20_000, 200_000])?;
            let options = dp::Options { budget: budget(args, algo)?, critical: critical(args)?, state_limit, finish };
            optimise(session, args, |guard| dp::run(guard, &options))
        }
        "lp" => {
            objective(args, algo, &["area"])?;
            let rounds = rounds(args, if finish { 12 } else { 30 })?;
            optimise(session, args, |guard| lp::run(guard, rounds, finish))
        }
        _ => {
            let options = anneal::Options {
                cost: if objective(args, algo, &["leakage", "area"])? == "area" { Cost::Area } else { Cost::Leakage },
                seed: args.opt("seed")?.unwrap_or(1),
                moves: by_effort(args, [2_500, 25_000, 250_000])?,
                finish,
            };
            optimise(session, args, |guard| anneal::run(guard, &options))
        }
    }
}

/// The objective that was given, which must be one of `known`, or else the first of those.
fn objective<'a>(args: &'a Args, algo: &str, known: &[&'a str]) -> Result<&'a str> {
    let objective = if args.flag("objective") { args.get("objective")? } else { known[0] };
    match known.contains(&objective) {
        true => Ok(objective),
        false => Err(Diagnostic::error(format!("`-algo {algo}` does not take `-objective {objective}`"))
            .hint(format!("it takes `{}`", known.join("` or `")))),
    }
}

fn by_effort(args: &Args, [low, medium, high]: [usize; 3]) -> Result<usize> {
    Ok(match args.opt("effort")? {
        Some("low") => low,
        Some("high") => high,
        _ => medium,
    })
}

fn budget(args: &Args, algo: &str) -> Result<Budget> {
    match args.one_of(&["max_area_increase", "max_leakage"])? {
        Some("max_leakage") => match args.get::<Power>("max_leakage")? {
            limit if limit > Power::ZERO => Ok(Budget::Leakage(limit)),
            _ => Err(Diagnostic::error("`-max_leakage` must be positive")),
        },
        Some(_) => match args.get("max_area_increase")? {
            percent if percent > -100.0 => Ok(Budget::AreaIncrease(percent)),
            _ => Err(Diagnostic::error("`-max_area_increase` must be more than -100 per cent")),
        },
        None => Err(Diagnostic::error(format!("`-algo {algo}` needs a budget"))
            .hint("give `-max_area_increase PERCENT` or `-max_leakage VALUE`")),
    }
}

fn critical(args: &Args) -> Result<Option<f32>> {
    match args.one_of(&["critical", "all_cells"])? {
        Some("all_cells") => Ok(None),
        _ => match args.opt("critical")?.unwrap_or(0.1) {
            share if (0.0..=1.0).contains(&share) => Ok(Some(share)),
            _ => Err(Diagnostic::error("`-critical` must be a fraction from 0 to 1")),
        },
    }
}

fn rounds(args: &Args, usual: usize) -> Result<usize> {
    match args.opt("rounds")?.unwrap_or(usual) {
        rounds @ 1..=10_000 => Ok(rounds),
        _ => Err(Diagnostic::error("`-rounds` must be from 1 to 10000")),
    }
}
