//! A netlist seen on its die: the outline of each instance, the position of each pin, and the wire of each net.

use std::sync::Arc;

use super::{Floorplan, Layout, MacroClass, Place, Point, Rect, Row, SiteId, Status, Steiner, WireRc};
use crate::base::{Capacitance, Diagnostic, Result, Table};
use crate::library::{CellId, Libraries, PinIndex};
use crate::netlist::{InstId, NetId, Netlist, Owner, PinId};
use crate::parasitics::RcNode;

/// A library cell's macro, in database units.
#[derive(Clone, Debug)]
pub struct Footprint {
    pub class: MacroClass,
    pub size: Point,
    /// A pin that the macro gives no shape sits in the middle.
    pub pins: Table<PinIndex, Point>,
    /// The sites of the die's rows that it is not made for.
    pub foreign_sites: Vec<SiteId>,
}

impl Footprint {
    pub fn suits(&self, row: &Row) -> bool {
        row.kind.is_none_or(|kind| !self.foreign_sites.contains(&kind))
    }

    #[inline]
    pub fn rect(&self, place: &Place) -> Rect {
        Rect::sized(place.at, place.orientation.extent(self.size))
    }

    #[inline]
    pub fn pin_point(&self, place: &Place, pin: PinIndex) -> Point {
        place.at + place.orientation.apply(self.pins[pin], self.size)
    }
}

/// By library cell.
pub type Footprints = Arc<Table<CellId, Option<Footprint>>>;

pub struct Die<'a> {
    pub layout: &'a Layout,
    pub floorplan: &'a Floorplan,
    pub netlist: &'a Netlist,
    pub libraries: &'a Libraries,
    footprints: Footprints,
}

fn floorplan(layout: &Layout) -> Result<&Floorplan> {
    let no_placement = || Diagnostic::error("there is no placement").hint("run `read_lef` and `read_def` first");
    layout.floorplan.as_deref().ok_or_else(no_placement)
}

impl<'a> Die<'a> {
    pub fn new(layout: &'a Layout, netlist: &'a Netlist, libraries: &'a Libraries) -> Result<Self> {
        let units = floorplan(layout)?.units_per_micron;
        let sites: std::collections::BTreeSet<SiteId> =
            floorplan(layout)?.rows.iter().filter_map(|row| row.kind).collect();
        let footprints = libraries.cells.values().iter().map(|cell| {
            let shape = layout.technology.macros.get(&cell.name)?;
            let size = shape.size.in_units(units);
            let mut pins = Table::filled(cell.pins.len(), size.half());
            for (name, middle) in &shape.pins {
                if let (Some(pin), Some(middle)) = (cell.find_pin(name), middle) {
                    pins[pin] = middle.in_units(units);
                }
            }
            let foreign_sites = sites.iter().copied().filter(|site| !layout.technology.suits(shape, *site)).collect();
            Some(Footprint { class: shape.class, size, pins, foreign_sites })
        });
        Self::with_footprints(layout, netlist, libraries, Arc::new(footprints.collect()))
    }

    /// Takes no time, given the footprints of an earlier die with the same libraries and macros.
    pub fn with_footprints(
        layout: &'a Layout,
        netlist: &'a Netlist,
        libraries: &'a Libraries,
        footprints: Footprints,
    ) -> Result<Self> {
        Ok(Self { layout, floorplan: floorplan(layout)?, netlist, libraries, footprints })
    }

    pub fn footprints(&self) -> Footprints {
        self.footprints.clone()
    }

    /// `None` for a cell that no LEF has.
    #[inline]
    pub fn footprint(&self, cell: CellId) -> Option<&Footprint> {
        self.footprints[cell].as_ref()
    }

    /// `None` for an instance with no position or no macro.
    #[inline]
    pub fn placed(&self, inst: InstId) -> Option<(Place, &Footprint)> {
        let place = self.layout.place(inst).filter(|place| place.status != Status::Unplaced)?;
        Some((place, self.footprint(self.netlist.insts[inst].cell)?))
    }

    #[inline]
    pub fn rect(&self, inst: InstId) -> Option<Rect> {
        self.placed(inst).map(|(place, footprint)| footprint.rect(&place))
    }

    #[inline]
    pub fn pin_point(&self, pin: PinId) -> Option<Point> {
        match self.netlist.owner(pin) {
            Owner::Inst(inst, index) => self.placed(inst).map(|(place, footprint)| footprint.pin_point(&place, index)),
            Owner::Port(port) => self.floorplan.ports.get(port).copied().flatten(),
        }
    }

    /// Whether it is a standard cell that may be moved.
    #[inline]
    pub fn is_movable(&self, inst: InstId) -> bool {
        self.has_class(inst, MacroClass::Core) && !self.is_fixed(inst)
    }

    /// Whether it only fills a gap, and so gives way to any cell.
    pub fn is_filler(&self, inst: InstId) -> bool {
        let unconnected = || self.netlist.inst_pins(inst).all(|pin| self.netlist.net_of(pin).is_none());
        self.has_class(inst, MacroClass::Spacer) && !self.is_fixed(inst) && unconnected()
    }

    #[inline]
    pub fn is_fixed(&self, inst: InstId) -> bool {
        self.layout.place(inst).is_some_and(|place| place.status == Status::Fixed)
    }

    #[inline]
    pub fn has_class(&self, inst: InstId, class: MacroClass) -> bool {
        self.footprint(self.netlist.insts[inst].cell).is_some_and(|footprint| footprint.class == class)
    }

    /// The area of a standard cell, in the library's unit. It is zero for a filler, a macro or a pad.
    pub fn standard_area(&self, cell: CellId) -> f64 {
        let counts = |shape: &Footprint| matches!(shape.class, MacroClass::Core | MacroClass::Support);
        if self.footprint(cell).is_some_and(counts) { self.libraries.cells[cell].area.0 } else { 0.0 }
    }

    /// Fails on the first instance that has no macro, or that the DEF left unplaced.
    pub fn require_placed(&self) -> Result<()> {
        for inst in self.netlist.live_insts() {
            let cell = self.netlist.insts[inst].cell;
            let name = || self.netlist.inst_name(inst);
            if self.footprint(cell).is_none() {
                let message = format!("no LEF macro `{}` for instance `{}`", self.libraries.cells[cell].name, name());
                return Err(Diagnostic::error(message).hint("read its LEF file with `read_lef`"));
            }
            if self.layout.place(inst).is_some_and(|place| place.status == Status::Unplaced) {
                let hint = "`legalize_placement -place_unplaced` puts such cells beside their neighbours";
                return Err(Diagnostic::error(format!("instance `{}` is unplaced", name())).hint(hint));
            }
        }
        Ok(())
    }

    /// The pins of `net` that have a position: a driver first, then by id, so that past edits do not show.
    pub fn terminals(&self, net: NetId) -> Vec<(PinId, Point)> {
        let mut pins: Vec<_> = self.netlist.net_pins(net).filter_map(|pin| Some((pin, self.pin_point(pin)?))).collect();
        pins.sort_unstable_by_key(|(pin, _)| *pin);
        if let Some(driver) = pins.iter().position(|(pin, _)| self.netlist.is_driver(self.libraries, *pin)) {
            pins[..=driver].rotate_right(1);
        }
        pins
    }

    /// The length of the net's Steiner tree, in database units.
    pub fn wire_length(&self, net: NetId, steiner: &mut Steiner) -> i64 {
        steiner.length(self.terminals(net).into_iter().map(|(_, point)| point))
    }

    /// The net's Steiner tree with a pi section for each edge. It is empty for a net with nothing to join.
    pub fn estimate_wire(&self, net: NetId, rc: WireRc, steiner: &mut Steiner) -> Vec<RcNode> {
        let terminals = self.terminals(net);
        if terminals.len() < 2 {
            return Vec::new();
        }
        let tree = steiner.tree(terminals.iter().map(|(_, point)| *point));
        let mut nodes: Vec<RcNode> = Vec::with_capacity(tree.len());
        for node in tree {
            let microns = self.floorplan.microns(node.length) as f32;
            let capacitance: Capacitance = rc.capacitance * (microns / 2.0);
            let pin = node.terminal.map(|terminal| terminals[terminal as usize].0);
            nodes.push(RcNode { parent: node.parent, resistance: rc.resistance * microns, capacitance, pin });
            nodes[node.parent as usize].capacitance += capacitance;
        }
        nodes
    }

    /// What no movable cell may cover, each with its instance if it is one.
    pub fn obstacles(&self) -> impl Iterator<Item = (Option<InstId>, Rect)> + '_ {
        let stays = |inst: &InstId| {
            !self.is_movable(*inst) && !self.is_filler(*inst) && !self.has_class(*inst, MacroClass::Cover)
        };
        let insts = self.netlist.live_insts().filter(stays).filter_map(|inst| Some((Some(inst), self.rect(inst)?)));
        let extras = self.floorplan.extras.iter().filter(|extra| !extra.is_filler).map(|extra| extra.rect);
        insts.chain(extras.chain(self.floorplan.blockages.iter().copied()).map(|rect| (None, rect)))
    }
}
