//! The reports on one net, one instance or one arc.

use super::options::{self, DIGITS, MAX, MIN, NO_SPLIT, ONE_CORNER};
use crate::base::{Diagnostic, Result};
use crate::command::{Args, Command, Example, Kind, ObjectKind, Param, Session, Value, objects};
use crate::report::calculation::{Explainer, Transition};
use crate::report::noise::Explanation;
use crate::report::objects::{Instance, Net, instances_text, nets_text};
use crate::report::{Scale, names};

const PIN: Kind = Kind::Objects(&[ObjectKind::Port, ObjectKind::Pin]);
const CONNECTIONS: Param =
    Param::flag("connections", "List the pins too, as is always done for a single one.").aliases(&["verbose"]);
const PINS_FIELD: (&str, &str) = (
    "pins",
    "Each listed `pin` with its `cell`, `net`, `is_driver`, `capacitance`, `slack` and `hold_slack`, \
     and the latest `wire_delay`, `slew` and `arrival`.",
);

pub const REPORT_NET: Command = Command::table("report_net", "Report nets' loads, wires and pins.", report_net)
    .params(&[
        CONNECTIONS,
        ONE_CORNER,
        DIGITS,
        NO_SPLIT,
        Param::optional("nets", Kind::Objects(&[ObjectKind::Net]), "The nets. By default, all."),
    ])
    .fields(&[
        ("net", "Its name. The data is a list of nets, each with these fields."),
        ("drivers", "How many pins drive it."),
        ("loads", "How many it drives."),
        ("wire_capacitance", "That of the wire alone."),
        ("total_capacitance", "That of the wire and the pins."),
        ("resistance", "The sum of the wire's resistors."),
        ("slack", "The setup slack of the worst path through it, or null."),
        PINS_FIELD,
    ])
    .examples(&[Example::new("tiny", "report_net n2").shows("u3/B")]);

pub const REPORT_CELL: Command =
    Command::table("report_cell", "Report instances' cells, slacks and pins.", report_cell)
        .aliases(&["report_instance"])
        .params(&[
            CONNECTIONS,
            ONE_CORNER,
            DIGITS,
            NO_SPLIT,
            Param::optional("cells", Kind::Objects(&[ObjectKind::Cell]), "The instances. By default, all."),
        ])
        .fields(&[
            ("instance", "Its name. The data is a list of leaf instances, each with these fields."),
            ("cell", "Its library cell."),
            ("library", "The cell's library, or null for a black box."),
            ("area", "The cell's area."),
            ("leakage", "Its nominal leakage, in watts."),
            ("slack", "The setup slack of the worst path through it, or null."),
            ("attributes", "Any of `sequential`, `macro`, `black_box` and `dont_touch`."),
            PINS_FIELD,
        ])
        .examples(&[Example::new("tiny", "report_cell u1").shows("NAND2_X1")]);

pub const REPORT_DELAY_CALCULATION: Command =
    Command::table("report_delay_calculation", "Explain the delay of one arc or wire.", report_calculation)
        .aliases(&["report_dcalc"])
        .params(&[
            Param::option("from", PIN, "An input of a cell, or the driver of a net.").needed(),
            Param::option("to", PIN, "An output of that cell, or a load of that net.").needed(),
            Param::flag("crosstalk", "Explain the noise on that net instead, with a row for each aggressor.")
                .yielding(),
            MAX,
            MIN,
            ONE_CORNER,
            DIGITS,
        ])
        .fields(&[
            ("arc", "`cell` or `wire`. The data is a list of transitions, each with these fields."),
            ("input_edge", "`rise` or `fall`."),
            ("output_edge", "The same at the other pin."),
            ("input_slew", "The slew at the first pin."),
            ("load", "The net's whole capacitance."),
            ("effective_load", "The part that the cell sees, which the table is read at. Null for a wire."),
            ("pi_model", "The near capacitance, the resistance and the far capacitance, or null with no shielding."),
            ("table", "The `slews`, `loads` and `delays` around the lookup, and whether it `is_extrapolated`."),
            ("delay", "The delay, before derating."),
            ("is_annotated", "Whether that was set or read, and not calculated."),
            ("derate", "The factor on it."),
            ("output_slew", "The slew that this transition makes. The pin has the worst of all its arcs."),
        ])
        .examples(&[Example::new("tiny", "report_delay_calculation -from u1/A -to u1/Y").shows("Delay table")]);

fn report_net(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let (digits, named) =
        (options::digits(args)?, args.opt("nets")?.map(|nets| objects::nets(session, nets)).transpose()?);
    let (db, timing) = options::timed_locally(session, args, true)?;
    let nets = named.unwrap_or_else(|| db.netlist.live_nets().collect());
    let with_pins = args.flag("connections") || nets.len() == 1;
    let rows: Vec<Net<'_>> = nets.into_iter().map(|net| Net::new(db, timing.first(), net, with_pins)).collect();
    args.table(&rows, Net::COLUMNS, &rows, || {
        if rows.is_empty() { "no nets\n".to_owned() } else { nets_text(&rows, digits) }
    })
}

fn report_cell(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let (digits, named) =
        (options::digits(args)?, args.opt("cells")?.map(|cells| objects::insts(session, cells)).transpose()?);
    let (db, timing) = options::timed_locally(session, args, true)?;
    let insts = named.unwrap_or_else(|| db.netlist.live_insts().collect());
    let with_pins = args.flag("connections") || insts.len() == 1;
    let rows: Vec<_> = insts.into_iter().map(|inst| Instance::new(db, timing.first(), inst, with_pins)).collect();
    args.table(&rows, Instance::COLUMNS, &rows, || {
        if rows.is_empty() { "no cells\n".to_owned() } else { instances_text(&rows, digits) }
    })
}

fn report_calculation(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let (digits, bound) = (options::digits(args)?, options::bound(args)?);
    let (from, to) = (objects::one_pin(session, args.get("from")?)?, objects::one_pin(session, args.get("to")?)?);
    let (db, timing) = options::timed_locally(session, args, false)?;
    let rows = Explainer { db, view: timing.first(), bound }.between(from, to);
    let sink = to;
    let [from, to] = [from, to].map(|pin| format!("{} ({})", names::pin(db, pin), names::cell(db, pin)));
    if rows.is_empty() {
        return Err(Diagnostic::error(format!("no active arc or wire leads from {from} to {to}"))
            .hint("name an input and an output of one cell, or the driver and a load of one net"));
    }
    if let Some(vertex) = timing.first().graph().vertex(sink).filter(|_| args.flag("crosstalk")) {
        super::noise::require_crosstalk(&timing)?;
        let noise = Explanation::new(db, timing.first(), vertex, bound);
        return args.table(&noise, Explanation::COLUMNS, &noise.aggressors, || noise.text(digits));
    }
    args.table(&rows, Transition::COLUMNS, &rows, || {
        let heading =
            format!("From {from} to {to}, {} delay in {}\n", names::delay_type(bound), Scale(db.units()).time_unit());
        [heading].into_iter().chain(rows.iter().map(|row| row.text(digits))).collect()
    })
}
