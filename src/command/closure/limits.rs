//! The options that limit what a run of `optimize_design` may change.

use hashbrown::HashSet;

use crate::base::{Area, Diagnostic, Result};
use crate::command::{Args, ObjectKind, Session, Value, objects};
use crate::design::Database;
use crate::layout::matches_wildcards;
use crate::library::CellId;
use crate::netlist::{InstId, PinId};
use crate::optimize::physical::Eco;
use crate::optimize::{Control, Swaps};

pub const PATH_POINTS: &[ObjectKind] = &[ObjectKind::Port, ObjectKind::Pin, ObjectKind::Cell];

#[derive(Default)]
pub struct Limits {
    slew_margin: f32,
    capacitance_margin: f32,
    pub max_area: Option<Area>,
    buffer_cells: Option<Vec<CellId>>,
    hold_cells: Option<Vec<CellId>>,
    on_paths: Option<HashSet<InstId>>,
    eco: Option<Eco>,
}

impl Limits {
    /// Reads those that the command has.
    pub fn read(session: &mut Session, args: &Args) -> Result<Self> {
        session.db.require_design()?;
        let max_area = match args.one_of(&["max_area", "max_area_increase"])? {
            Some("max_area") => not_negative(args, "max_area")?.map(Area),
            _ => not_negative(args, "max_area_increase")?.map(|percent| grown_area(&session.db, percent)),
        };
        Ok(Self {
            slew_margin: share(args, "slew_margin")?,
            capacitance_margin: share(args, "cap_margin")?,
            max_area,
            buffer_cells: buffers(session, args, "buffer_cells")?,
            hold_cells: buffers(session, args, "hold_cells")?,
            on_paths: on_paths(session, args)?,
            eco: eco(&session.db, args)?,
        })
    }

    pub fn apply(self, control: &mut Control<'_>) {
        (control.slew_margin, control.capacitance_margin) = (self.slew_margin, self.capacitance_margin);
        (control.buffer_cells, control.hold_cells) = (self.buffer_cells, self.hold_cells);
        (control.max_area, control.eco) = (self.max_area, self.eco);
        if let Some(on_paths) = self.on_paths {
            let chosen = control.cells.get_or_insert_with(|| on_paths.iter().copied().collect());
            chosen.retain(|inst| on_paths.contains(inst));
        }
    }
}

pub fn not_negative(args: &Args, name: &str) -> Result<Option<f64>> {
    match args.opt::<f64>(name)? {
        Some(number) if number < 0.0 => Err(Diagnostic::error(format!("`-{name}` must not be negative"))),
        number => Ok(number),
    }
}

fn share(args: &Args, name: &str) -> Result<f32> {
    match args.opt::<f32>(name)?.unwrap_or(0.0) {
        percent if (0.0..100.0).contains(&percent) => Ok(percent / 100.0),
        _ => Err(Diagnostic::error(format!("`-{name}` must be a percentage, from 0 to less than 100"))),
    }
}

/// The design's area if its standard cells grow by `percent`.
fn grown_area(db: &Database, percent: f64) -> Area {
    let cells = || db.netlist.live_insts().map(|inst| &db.libraries.cells[db.netlist.insts[inst].cell]);
    let standard: Area =
        cells().filter(|cell| !cell.is_macro && !cell.is_pad && !cell.arcs.is_empty()).map(|cell| cell.area).sum();
    cells().map(|cell| cell.area).sum::<Area>() + standard * (percent / 100.0)
}

/// The cells whose names match the option's patterns, with or without a library's name before them.
fn named_cells(db: &Database, args: &Args, option: &str) -> Result<Option<Vec<CellId>>> {
    let Some(patterns) = args.opt::<Vec<String>>(option)? else { return Ok(None) };
    let is_named = |cell: &CellId| {
        let name = &db.libraries.cells[*cell].name;
        db.libraries.find(name) == Some(*cell)
            && patterns.iter().any(|pattern| matches_wildcards(pattern.rsplit('/').next().unwrap_or_default(), name))
    };
    let cells: Vec<CellId> = db.libraries.cells.ids().filter(is_named).collect();
    if cells.is_empty() {
        Err(Diagnostic::error(format!("`-{option}` names no library cell")))
    } else {
        Ok(Some(cells))
    }
}

fn buffers(session: &mut Session, args: &Args, option: &str) -> Result<Option<Vec<CellId>>> {
    let mut cells: Vec<CellId> = match args.opt::<&Value>(option)? {
        Some(objects @ Value::Objects(_)) => {
            objects::lib_cells(session, objects)?.into_iter().map(|cell| objects::linked_cell(session, cell)).collect()
        }
        Some(_) => named_cells(&session.db, args, option)?.unwrap_or_default(),
        None => return Ok(None),
    };
    let swaps = Swaps::new(&session.db);
    cells.retain(|cell| swaps.all_buffers().any(|buffer| buffer == *cell));
    match cells.is_empty() {
        true => Err(Diagnostic::error(format!("`-{option}` names no buffer that may be used"))
            .hint("`dont_use` cells do not count")),
        false => Ok(Some(cells)),
    }
}

fn eco(db: &Database, args: &Args) -> Result<Option<Eco>> {
    let (is_routed, reach) = (args.flag("post_route"), not_negative(args, "max_displacement")?);
    if !is_routed && args.flag("filler_cells") {
        return Err(Diagnostic::error("`-filler_cells` needs `-post_route`"));
    }
    let fillers = named_cells(db, args, "filler_cells")?.unwrap_or_default();
    if let Some(cell) = fillers.iter().map(|cell| &db.libraries.cells[*cell]).find(|cell| !cell.arcs.is_empty()) {
        return Err(Diagnostic::error(format!("`-filler_cells` names `{}`, which has timing arcs", cell.name)));
    }
    (is_routed || reach.is_some()).then(|| Eco::new(db, is_routed, fillers, reach)).transpose()
}

/// The instances that lie both after `-from` and before `-to`.
fn on_paths(session: &mut Session, args: &Args) -> Result<Option<HashSet<InstId>>> {
    let mut found: Option<HashSet<InstId>> = None;
    for (option, forwards) in [("from", true), ("to", false)] {
        let Some(points) = args.opt::<&Value>(option)? else { continue };
        let (mut pins, points) = (Vec::new(), objects::every(session, points, PATH_POINTS)?);
        let netlist = &session.db.netlist;
        for point in points {
            match point {
                crate::command::Object::Pin(pin) => pins.push(pin),
                crate::command::Object::Port(port) => pins.push(netlist.port_pin(port)),
                crate::command::Object::Inst(inst) => pins.extend(netlist.inst_pins(inst)),
                other => return Err(objects::not_leaf(&session.db, other)),
            }
        }
        let cone = cone(&session.db, pins, forwards);
        found = Some(found.map_or_else(|| cone.clone(), |found| &found & &cone));
    }
    Ok(found)
}

/// The instances of `pins`, and those that they reach up to the next registers.
fn cone(db: &Database, mut pins: Vec<PinId>, forwards: bool) -> HashSet<InstId> {
    let netlist = &db.netlist;
    let leads_on = |pin: &PinId| netlist.is_driver(&db.libraries, *pin) == forwards;
    let mut insts: HashSet<InstId> = pins.iter().filter_map(|pin| netlist.inst_of(*pin)).collect();
    let behind = pins.iter().filter(|pin| !leads_on(pin)).filter_map(|pin| netlist.inst_of(*pin));
    pins.extend(behind.flat_map(|inst| netlist.inst_pins(inst)).collect::<Vec<_>>());
    let mut seen = HashSet::new();
    while let Some(pin) = pins.pop() {
        let net = netlist.net_of(pin).filter(|net| leads_on(&pin) && seen.insert(*net));
        for inst in net
            .into_iter()
            .flat_map(|net| netlist.net_pins(net))
            .filter(|pin| !leads_on(pin))
            .filter_map(|pin| netlist.inst_of(pin))
        {
            if insts.insert(inst) && !db.libraries.cells[netlist.insts[inst].cell].is_sequential() {
                pins.extend(netlist.inst_pins(inst));
            }
        }
    }
    insts
}
