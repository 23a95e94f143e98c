//! OpenROAD's `repair_design` and `repair_timing`, and PrimeTime's `fix_eco_power`.

use super::limits::{Limits, not_negative};
use super::optimize::{CAP_MARGIN, SLEW_MARGIN};
use crate::base::{Area, Diagnostic, Result};
use crate::command::sizing::{CELLS, HOLD_MARGIN, SETUP_SLACK, SUMMARY_FIELDS, TIME_LIMIT, optimise_with};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::optimize::design::{self, Checks, Goal, Options, Transforms, Weights};
use crate::optimize::lr::Effort;
use crate::optimize::{Control, physical};

const NO_EFFECT: &str = "Accepted with a warning. It has no effect.";
const VERBOSE: Param = Param::flag("verbose", "The summary is always shown.");
const MAX_UTILIZATION: Param =
    Param::option("max_utilization", Kind::Number, "The most of the rows' area that cells may take, in percent.");
const FOOTPRINT: Param = Param::flag("match_cell_footprint", NO_EFFECT);
const NO_CHECKS: Checks = Checks { rules: false, setup: false, hold: false };

pub const REPAIR_DESIGN: Command = Command::report(
    "repair_design",
    "Repair slew, load and fanout violations, as OpenROAD's command does.",
    repair_design,
)
.details(
    "It is `optimize_design` for the design rules alone. The rules come first, so setup slack may be spent on them.",
)
.params(&[
    SLEW_MARGIN,
    CAP_MARGIN,
    MAX_UTILIZATION,
    Param::option("max_wire_length", Kind::Number, NO_EFFECT),
    Param::option("buffer_gain", Kind::Number, NO_EFFECT),
    Param::flag("pre_placement", NO_EFFECT),
    FOOTPRINT,
    VERBOSE,
    SETUP_SLACK,
    HOLD_MARGIN,
    CELLS,
    TIME_LIMIT,
])
.fields(SUMMARY_FIELDS)
.examples(&[Example::new("tiny", "repair_design -slew_margin 20").shows("Slew violations")]);

pub const REPAIR_TIMING: Command =
    Command::report("repair_timing", "Repair setup and hold violations, as OpenROAD's command does.", repair_timing)
        .details("It is `optimize_design` for setup and hold alone, and changes no more than the repair takes.")
        .params(&[
            Param::flag("setup", "Repair setup. With neither this nor `-hold`, both are repaired."),
            Param::flag("hold", "Repair hold."),
            Param::option("setup_margin", Kind::Time, "The setup slack to reach."),
            HOLD_MARGIN,
            Param::flag("allow_setup_violations", "Repair hold even where that breaks setup."),
            Param::option(
                "recover_power",
                Kind::Number,
                "If above zero, spend spare slack on power in place of any repair. All paths take part.",
            ),
            Param::flag("skip_pin_swap", "Swap no pins."),
            Param::flag("skip_gate_cloning", "Clone no gates."),
            Param::flag("skip_buffering", "Insert no buffers for setup."),
            Param::flag("skip_buffer_removal", "Remove no buffers."),
            MAX_UTILIZATION,
            Param::option(
                "repair_tns",
                Kind::Number,
                "Every failing endpoint is repaired, so a value below 100 is a warning.",
            ),
            Param::option("max_buffer_percent", Kind::Number, NO_EFFECT),
            Param::option("max_passes", Kind::Count, NO_EFFECT),
            Param::option("sequence", Kind::Text, NO_EFFECT),
            Param::flag("skip_last_gasp", NO_EFFECT),
            Param::flag("skip_vt_swap", NO_EFFECT),
            Param::flag("skip_crit_vt_swap", NO_EFFECT),
            FOOTPRINT,
            VERBOSE,
            CELLS,
            TIME_LIMIT,
        ])
        .fields(SUMMARY_FIELDS)
        .examples(&[Example::new("tiny", "repair_timing -setup -hold -hold_margin 0.02").shows("Hold WNS")]);

pub const FIX_ECO_POWER: Command =
    Command::report("fix_eco_power", "Spend spare slack on area or power, as PrimeTime's command does.", fix_eco_power)
        .details("It repairs nothing. Setup, hold and the design rules get no worse in any scene.")
        .params(&[
            Param::option(
                "power_mode",
                Kind::Choice(&["total", "dynamic", "leakage"]),
                "The power to make less. By default it is area.",
            ),
            Param::option("methods", Kind::List, "`size_cell`, which is the default, `remove_buffer` or both."),
            SETUP_SLACK,
            HOLD_MARGIN,
            Param::option(
                "pattern_priority",
                Kind::List,
                "As `-power_mode leakage`, with a warning: the library's leakage ranks the cells.",
            ),
            Param::option("pba_mode", Kind::Text, NO_EFFECT),
            VERBOSE,
            CELLS,
            TIME_LIMIT,
        ])
        .fields(SUMMARY_FIELDS)
        .examples(&[Example::new("tiny", "fix_eco_power -power_mode leakage -methods {size_cell remove_buffer}")
            .shows("Leakage")]);

fn repair_design(session: &mut Session, args: &Args) -> Result<Value> {
    let transforms = Transforms { resize: true, buffer: true, ..Transforms::default() };
    run(session, args, repair(Checks { rules: true, ..NO_CHECKS }, transforms), true)
}

fn repair_timing(session: &mut Session, args: &Args) -> Result<Value> {
    if not_negative(args, "repair_tns")?.is_some_and(|percent| percent < 100.0) {
        session.warn("no-effect", Diagnostic::error("`-repair_tns` has no effect: every failing endpoint is repaired"));
    }
    if not_negative(args, "recover_power")?.is_some_and(|percent| percent > 0.0) {
        let transforms = Transforms { resize: true, ..Transforms::default() };
        return run(session, args, recovery(Weights { dynamic: 1.0, ..Weights::default() }, transforms), false);
    }
    let checks = Checks {
        rules: false,
        setup: args.flag("setup") || !args.flag("hold"),
        hold: args.flag("hold") || !args.flag("setup"),
    };
    let [swap, clone, buffer, unbuffer] =
        ["skip_pin_swap", "skip_gate_cloning", "skip_buffering", "skip_buffer_removal"].map(|skip| !args.flag(skip));
    let transforms = Transforms { resize: true, buffer, delay: true, unbuffer, clone, swap, shift: false };
    run(session, args, repair(checks, transforms), checks.hold && args.flag("allow_setup_violations"))
}

fn fix_eco_power(session: &mut Session, args: &Args) -> Result<Value> {
    const METHODS: [&str; 2] = ["size_cell", "remove_buffer"];
    let methods: Vec<String> = args.opt("methods")?.unwrap_or_else(|| vec![METHODS[0].to_owned()]);
    if let Some(unknown) = methods.iter().find(|method| !METHODS.contains(&method.as_str())) {
        return Err(Diagnostic::error(format!("no method named `{unknown}`")).suggest(unknown, METHODS));
    } else if methods.is_empty() {
        return Err(Diagnostic::error("`-methods` is empty").hint("give `size_cell`, `remove_buffer` or both"));
    }
    let [resize, unbuffer] = METHODS.map(|name| methods.iter().any(|method| method == name));
    let none = Weights::default();
    let weights = match (args.one_of(&["power_mode", "pattern_priority"])?, args.opt("power_mode")?) {
        (None, _) => Weights { area: 1.0, ..none },
        (_, Some("total" | "dynamic")) => Weights { dynamic: 1.0, ..none },
        _ => Weights { leakage: 1.0, ..none },
    };
    if args.flag("pattern_priority") {
        session.warn(
            "no-effect",
            Diagnostic::error("the order of `-pattern_priority` is not used: cells are ranked by their leakage"),
        );
    }
    run(session, args, recovery(weights, Transforms { resize, unbuffer, ..Transforms::default() }), false)
}

fn repair(checks: Checks, transforms: Transforms) -> Options {
    Options { goal: Goal::Repair, checks, ..recovery(Weights { area: 1.0, ..Weights::default() }, transforms) }
}

fn recovery(weights: Weights, transforms: Transforms) -> Options {
    Options { goal: Goal::Recover, weights, transforms, checks: NO_CHECKS, effort: Effort::Medium }
}

fn run(session: &mut Session, args: &Args, options: Options, trades_setup: bool) -> Result<Value> {
    let mut limits = Limits::read(session, args)?;
    let params =
        super::COMMANDS.iter().filter(|command| command.name == args.command_name()).flat_map(|command| command.params);
    for param in params.filter(|param| param.help == NO_EFFECT && args.flag(param.name)) {
        session.warn("no-effect", Diagnostic::error(format!("`{}` has no effect", param.label())));
    }
    if let Some(percent) = not_negative(args, "max_utilization")? {
        limits.max_area = Some(area_at_utilization(session, percent / 100.0)?);
    }
    let adjust = |control: &mut Control<'_>| {
        limits.apply(control);
        control.trades_setup = trades_setup && !args.flag("setup_margin");
    };
    optimise_with(session, args, adjust, |guard| design::optimize(guard, options))
}

/// The design's area, in the library's unit, at which its standard cells take `share` of the rows.
fn area_at_utilization(session: &Session, share: f64) -> Result<Area> {
    let (db, die) = (&session.db, physical::die(&session.db)?);
    let extent = |rect: crate::layout::Rect| f64::from(rect.size().x) * f64::from(rect.size().y);
    let (mut all, mut standard, mut taken) = (0.0, 0.0, 0.0);
    for (inst, cell) in db.netlist.live_insts().map(|inst| (inst, db.netlist.insts[inst].cell)) {
        (all, standard) = (all + db.libraries.cells[cell].area.0, standard + die.standard_area(cell));
        taken += die.rect(inst).filter(|_| die.standard_area(cell) > 0.0).map_or(0.0, extent);
    }
    let rows: f64 = die.floorplan.rows.iter().map(|row| extent(row.rect())).sum();
    Ok(Area(all + (share * rows - taken) * standard / taken.max(1.0)))
}
