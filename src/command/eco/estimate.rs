//! Tries each alternative of an edit on the timer, and takes it back.

use serde::Serialize;

use super::buffers::{Site, chain_length};
use super::{common, sizes};
use crate::base::{Bound, Diagnostic, Result, Time};
use crate::command::ObjectKind::{Cell, LibCell, Pin, Port};
use crate::command::reports::options::{self, DIGITS};
use crate::command::{Args, Command, Example, Kind, Object, Param, Session, Value, objects};
use crate::design::Database;
use crate::library::CellId;
use crate::netlist::PinId;
use crate::optimize::Swaps;
use crate::report::{Columns, Scale, fixed, scientific};

pub const ESTIMATE_ECO: Command = Command::table(
    "estimate_eco",
    "Time each alternative of an edit, and change nothing.",
    estimate,
)
.details("Each is really made, timed at all corners and taken back, so its figures are those that the edit will give.")
.params(&[
    Param::option("type", Kind::Choice(&["size_cell", "insert_buffer"]), "The edit.").default("size_cell"),
    Param::option("lib_cells", Kind::Objects(&[LibCell]), "The cells to try. By default, all that an optimiser may."),
    Param::flag("inverter_pair", "With `insert_buffer` and `-lib_cells`: try pairs of these inverters."),
    Param::option("sort_by", Kind::Choice(&["slack", "hold_slack", "tns", "leakage", "area"]), "The best comes first.")
        .default("slack"),
    DIGITS,
    Param::required("object", Kind::Objects(&[Cell, Port, Pin]), "One instance to size, or pins of one net to buffer."),
])
.fields(&[
    ("lib_cell", "The cell. It is empty in the row with no buffer."),
    ("is_current", "Whether the row is the design as it is."),
    ("slack", "The worst setup slack through the instance, or through the net's driver."),
    ("hold_slack", "The same for hold."),
    ("wns", "The design's worst negative setup slack."),
    ("tns", "The design's total negative setup slack."),
    ("leakage", "The leakage of the instance or of the buffer, in watts."),
    ("area", "Its area."),
])
.examples(&[
    Example::new("tiny", "estimate_eco u2").shows("INV_X4"),
    Example::new("tiny", "estimate_eco -type insert_buffer -sort_by leakage u3/B").shows("BUF_X2"),
]);

const COLUMNS: &[&str] = &["lib_cell", "is_current", "slack", "hold_slack", "wns", "tns", "leakage", "area"];

#[derive(Serialize)]
struct Estimate {
    lib_cell: String,
    is_current: bool,
    slack: f32,
    hold_slack: f32,
    wns: f32,
    tns: f32,
    leakage: f64,
    area: f64,
}

/// The design as it is now, seen through `pins`, with `count` of `cell` as the cost.
fn measure(db: &mut Database, pins: &[PinId], cell: Option<CellId>, count: usize) -> Result<Estimate> {
    db.update_locally(true)?;
    let (timing, scale, cell) = (db.current_timing(), Scale(db.units()), cell.map(|cell| &db.libraries.cells[cell]));
    let slack =
        |bound| scale.time(pins.iter().map(|pin| timing.pin_slack(*pin, bound)).fold(Time::INFINITY, Time::min));
    let summary = timing.summary(Bound::Late);
    Ok(Estimate {
        lib_cell: cell.map(|cell| cell.name.clone()).unwrap_or_default(),
        is_current: false,
        slack: slack(Bound::Late),
        hold_slack: slack(Bound::Early),
        wns: scale.time(summary.wns()),
        tns: scale.time(summary.tns()),
        leakage: cell.map_or(0.0, |cell| cell.leakage.0 * count as f64),
        area: cell.map_or(0.0, |cell| cell.area.0 * count as f64),
    })
}

/// Runs `trial` with each cell, and leaves the database as it was.
fn try_each(
    session: &mut Session,
    cells: &[CellId],
    trial: impl Fn(&mut Database, CellId) -> Result<Estimate>,
) -> Result<Vec<Estimate>> {
    let (db, cancel) = (&mut session.db, &session.cancel);
    let start = db.mark();
    let attempt = |cell: &CellId| {
        let estimate = if cancel.is_requested() { Err(Diagnostic::error("interrupted")) } else { trial(db, *cell) };
        db.rollback(start);
        estimate
    };
    cells.iter().map(attempt).collect()
}

fn size_estimates(session: &mut Session, args: &Args, given: Option<Vec<CellId>>) -> Result<Vec<Estimate>> {
    let inst = objects::one_inst(session, args.get("object")?)?;
    let db = &mut session.db;
    let (own, pins) = (db.netlist.insts[inst].cell, db.netlist.inst_pins(inst).collect::<Vec<_>>());
    let mut cells = given.unwrap_or_else(|| Swaps::new(db).of(own).to_vec());
    cells.retain(|cell| *cell != own);
    cells.iter().try_for_each(|cell| sizes::check_size(db, own, *cell))?;
    let current = Estimate { is_current: true, ..measure(db, &pins, Some(own), 1)? };
    let others = try_each(session, &cells, |db, cell| {
        db.resize(inst, cell);
        measure(db, &pins, Some(cell), 1)
    })?;
    Ok(std::iter::once(current).chain(others).collect())
}

fn buffer_estimates(session: &mut Session, args: &Args, given: Option<Vec<CellId>>) -> Result<Vec<Estimate>> {
    let pins = common::pins(session, args.get("object")?)?;
    let db = &mut session.db;
    let [site] = &Site::of(db, &pins)?[..] else { return Err(Diagnostic::error("the pins must be on one net")) };
    let cells = given.unwrap_or_else(|| Swaps::new(db).buffers().to_vec());
    let current = Estimate { is_current: true, ..measure(db, &[site.driver], None, 0)? };
    let others = try_each(session, &cells, |db, cell| {
        let length = chain_length(&db.libraries.cells[cell], args.flag("inverter_pair"))?;
        site.insert(db, cell, length, |_| None)?;
        measure(db, &[site.driver], Some(cell), length)
    })?;
    Ok(std::iter::once(current).chain(others).collect())
}

fn given_cells(session: &mut Session, args: &Args) -> Result<Option<Vec<CellId>>> {
    let Some(value) = args.opt("lib_cells")? else { return Ok(None) };
    let found = objects::every(session, value, &[LibCell])?;
    let linked =
        |object| if let Object::LibCell(cell) = object { Some(objects::linked_cell(session, cell)) } else { None };
    Ok(Some(objects::distinct(found.into_iter().filter_map(linked).collect())))
}

fn estimate(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let (digits, given) = (options::digits(args)?, given_cells(session, args)?);
    let is_sizing = args.get::<&str>("type")? == "size_cell";
    if args.flag("inverter_pair") && (is_sizing || given.is_none()) {
        return Err(Diagnostic::error("`-inverter_pair` goes with `-type insert_buffer` and `-lib_cells`"));
    }
    let mut rows =
        if is_sizing { size_estimates(session, args, given) } else { buffer_estimates(session, args, given) }?;
    let cost: fn(&Estimate) -> f64 = match args.get("sort_by")? {
        "slack" => |row| -f64::from(row.slack),
        "hold_slack" => |row| -f64::from(row.hold_slack),
        "tns" => |row| -f64::from(row.tns),
        "leakage" => |row| row.leakage,
        _ => |row| row.area,
    };
    rows.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
    args.table(&rows, COLUMNS, &rows, || text(&rows, digits))
}

fn text(rows: &[Estimate], digits: usize) -> String {
    let mut table = Columns::new(["Cell", ">Slack", ">Hold slack", ">WNS", ">TNS", ">Leakage (W)", ">Area", ""]);
    for row in rows {
        let name = if row.lib_cell.is_empty() { "no buffer" } else { &row.lib_cell };
        let times = [row.slack, row.hold_slack, row.wns, row.tns].map(|time| fixed(time, digits));
        let remark = if row.is_current { "(current)" } else { "" };
        let costs = [scientific(row.leakage, 2), fixed(row.area, 2), remark.to_owned()];
        table.row(std::iter::once(name.to_owned()).chain(times).chain(costs));
    }
    table.text()
}
