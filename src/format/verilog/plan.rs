//! The first half of linking: finds what each instance is, and checks the design's size before anything is expanded.

use hashbrown::{HashMap, HashSet};
use indexmap::IndexMap;

use super::Modules;
use super::module::{MAX_NETS, Module, Range, Shape, ShapeId};
use crate::base::{Diagnostic, Id, Location, Result, Table, Warnings};
use crate::library::{Cell, CellId, CellPin, Direction, Libraries, PinIndex};

const MAX_DEPTH: usize = 256;
const MAX_INSTANCES: u64 = 1 << 28;
const MAX_PINS: u64 = 1 << 31;

/// Cells often have these in a netlist with power connections, even where the library leaves them out.
const SUPPLY_PREFIXES: [&str; 9] = ["VDD", "VSS", "VCC", "GND", "VPWR", "VGND", "VPB", "VNB", "VBB"];

/// What the instances of one shape are, with an entry for each of their connections.
pub enum Target {
    /// The pins of each connection, from left to right. A supply has none, and is among `supplies` by its place.
    Leaf { cell: CellId, pin_count: usize, pins: Vec<Vec<PinIndex>>, supplies: Vec<(usize, String)> },
    /// A place in `Plan::modules`, and the port of each connection.
    Module { index: usize, ports: Vec<usize> },
}

/// Counts once the hierarchy is expanded. `instances` includes those of modules.
#[derive(Clone, Copy, Default)]
pub struct Size {
    pub instances: u64,
    pub pins: u64,
    pub nets: u64,
    depth: usize,
}

pub struct Planned<'m> {
    pub module: &'m Module,
    pub targets: Table<ShapeId, Target>,
    pub size: Size,
}

pub struct Plan<'m> {
    /// The top is the first.
    pub modules: Vec<Planned<'m>>,
    /// Their ids follow those of the libraries' cells.
    pub black_boxes: Vec<Cell>,
}

/// A cell that no library defines. Its ports are those of its stub, or else those that its instances use.
struct Missing<'m> {
    first_use: Location,
    stub: Option<&'m Module>,
    widths: IndexMap<String, u64>,
}

struct Planner<'m> {
    all: &'m Modules,
    libraries: &'m Libraries,
    /// The modules in use, and the levels from each one down, once they are known.
    used: IndexMap<&'m str, (&'m Module, Option<usize>)>,
    missing: IndexMap<&'m str, Missing<'m>>,
}

pub fn plan<'m>(
    all: &'m Modules,
    top: &'m Module,
    libraries: &'m Libraries,
    warnings: &mut Warnings,
) -> Result<Plan<'m>> {
    let mut planner = Planner { all, libraries, used: IndexMap::new(), missing: IndexMap::new() };
    planner.visit(top, 0)?;
    let black_boxes: Vec<Cell> =
        planner.missing.iter().map(|(name, missing)| missing.cell(name)).collect::<Result<_>>()?;
    for (name, missing) in &planner.missing {
        warnings.warn("black-box", || {
            let carries_signals = missing.widths.iter().any(|(pin, width)| *width > 0 && !is_supply(pin));
            let effect = if carries_signals { "; paths through it are cut" } else { "" };
            let warning = Diagnostic::error(format!("no library defines `{name}`, so it is a black box{effect}"));
            warning.at(missing.first_use.clone())
        });
    }
    let mut modules = Vec::new();
    for &(module, depth) in planner.used.values() {
        let targets = module.shapes.values().iter().map(|shape| planner.target(module, shape, &black_boxes));
        let size = Size { depth: depth.unwrap_or(0), ..Size::default() };
        modules.push(Planned { module, targets: targets.collect::<Result<_>>()?, size });
    }
    measure(&mut modules)?;
    Ok(Plan { modules, black_boxes })
}

fn is_supply(pin: &str) -> bool {
    SUPPLY_PREFIXES.iter().any(|prefix| pin.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix)))
}

fn first_use(module: &Module, shape: &Shape) -> Location {
    module.location(module.instances[shape.first_use].line)
}

/// A black box's pin by position has no name of its own.
fn pin_name(shape: &Shape, at: usize) -> String {
    if shape.pins[at].is_empty() { format!("p{at}") } else { shape.pins[at].clone() }
}

impl<'m> Planner<'m> {
    /// Returns the number of levels from `module` down.
    fn visit(&mut self, module: &'m Module, above: usize) -> Result<usize> {
        self.used.insert(&module.name, (module, None));
        let (mut levels, mut has_missing) = (1, false);
        for shape in module.shapes.values().iter().filter(|shape| self.libraries.find(&shape.cell).is_none()) {
            let fault = |message: String| Diagnostic::error(message).at(first_use(module, shape));
            let too_deep = || fault(format!("the hierarchy is deeper than the limit of {MAX_DEPTH} levels"));
            let below = match (self.used.get(shape.cell.as_str()), self.all.by_name.get(&shape.cell)) {
                (Some((_, known)), _) => {
                    known.ok_or_else(|| fault(format!("module `{}` contains itself", shape.cell)))?
                }
                (None, Some(_)) if above >= MAX_DEPTH => return Err(too_deep()),
                (None, Some(inner)) if !inner.is_stub() => self.visit(inner, above + 1)?,
                (None, stub) => {
                    let missing = Missing { first_use: first_use(module, shape), stub, widths: IndexMap::new() };
                    self.missing.entry(&shape.cell).or_insert(missing);
                    has_missing = true;
                    0
                }
            };
            levels = levels.max(below + 1);
            if above + levels > MAX_DEPTH {
                return Err(too_deep());
            }
        }
        if has_missing {
            self.note_missing_pins(module);
        }
        self.used.insert(&module.name, (module, Some(levels)));
        Ok(levels)
    }

    fn note_missing_pins(&mut self, module: &Module) {
        let shapes = module.shapes.values().iter();
        let places: Table<ShapeId, _> = shapes.map(|shape| self.missing.get_index_of(shape.cell.as_str())).collect();
        for (_, instance, connections) in module.connected() {
            let Some(place) = places[instance.shape] else { continue };
            for (at, expression) in connections.iter().enumerate() {
                let width = self.missing[place].widths.entry(pin_name(&module.shapes[instance.shape], at)).or_default();
                *width = module.width(*expression).max(*width);
            }
        }
    }

    fn target(&self, module: &Module, shape: &Shape, black_boxes: &[Cell]) -> Result<Target> {
        let instance = module.instance_names.get(shape.first_use);
        let fault = |message: String| {
            Diagnostic::error(format!("instance `{instance}`: {message}")).at(first_use(module, shape))
        };
        let unknown = |name: &str| fault(format!("`{}` has no pin `{name}`", shape.cell));
        let too_many =
            |ports: usize| fault(format!("`{}` has {ports} pins, but {} are given", shape.cell, shape.pins.len()));
        let mut seen = HashSet::new();
        if let Some(name) = shape.pins.iter().find(|name| !name.is_empty() && !seen.insert(*name)) {
            return Err(fault(format!("pin `{name}` is connected twice")));
        }

        let black_box = self.missing.get_index_of(shape.cell.as_str());
        let (id, cell) = match (self.libraries.find(&shape.cell), black_box) {
            (Some(id), _) => (id, &self.libraries.cells[id]),
            (None, Some(at)) => (CellId::new(self.libraries.cells.len() + at), &black_boxes[at]),
            (None, None) => {
                let index = self.used.get_index_of(shape.cell.as_str()).unwrap_or_default();
                let names = || self.used[index].0.ports.iter().map(|port| port.name.as_str());
                let places: HashMap<&str, usize> = names().zip(0..).collect();
                let port = |(at, name): (usize, &String)| match name.is_empty() {
                    true => (at < places.len()).then_some(at).ok_or_else(|| too_many(places.len())),
                    false => places.get(name.as_str()).copied().ok_or_else(|| unknown(name).suggest(name, names())),
                };
                return Ok(Target::Module {
                    index,
                    ports: shape.pins.iter().enumerate().map(port).collect::<Result<_>>()?,
                });
            }
        };

        // A module that models the cell knows the order that the netlist was written for.
        let model = self.all.by_name.get(&shape.cell);
        let order: Vec<&String> = model.map_or_else(
            || cell.port_order.iter().collect(),
            |model| model.ports.iter().map(|port| &port.name).collect(),
        );
        let mut supplies = Vec::new();
        let pins = |at: usize| {
            let name = match &shape.pins[at] {
                name if !name.is_empty() => name.clone(),
                _ if black_box.is_some() && model.is_none() => pin_name(shape, at),
                _ => (*order.get(at).ok_or_else(|| too_many(order.len()))?).clone(),
            };
            let bus = || cell.buses.iter().find(|(bus, _)| *bus == name).map(|(_, bits)| bits.clone());
            let supply = || {
                (cell.supply_pins.contains(&name) || is_supply(&name)).then(|| supplies.push((at, name.clone())))?;
                Some(Vec::new())
            };
            let known = cell.port_order.iter().map(String::as_str);
            cell.find_pin(&name)
                .map(|pin| vec![pin])
                .or_else(bus)
                .or_else(supply)
                .ok_or_else(|| unknown(&name).suggest(&name, known))
        };
        let pins = (0..shape.pins.len()).map(pins).collect::<Result<_>>()?;
        Ok(Target::Leaf { cell: id, pin_count: cell.pins.len(), pins, supplies })
    }
}

impl Missing<'_> {
    fn cell(&self, name: &str) -> Result<Cell> {
        let inferred = |(name, width): (&String, &u64)| {
            let bits = Range { left: *width as i32 - 1, right: 0 }.indices().map(|index| format!("{name}[{index}]"));
            (
                name.clone(),
                Direction::Unknown,
                if *width > 1 { (bits.collect(), true) } else { (vec![name.clone()], false) },
            )
        };
        let ports: Vec<(String, Direction, (Vec<String>, bool))> = match self.stub {
            Some(stub) => {
                stub.ports.iter().map(|port| (port.name.clone(), port.direction, stub.port_bit_names(port))).collect()
            }
            None => self.widths.iter().map(inferred).collect(),
        };
        let mut pins = Vec::new();
        for (_, direction, (bits, _)) in ports.iter().filter(|(name, ..)| !is_supply(name)) {
            pins.extend(bits.iter().map(|bit| CellPin {
                name: bit.clone(),
                direction: *direction,
                ..CellPin::default()
            }));
        }
        pins.sort_by(|a, b| a.name.cmp(&b.name));
        if let Some([pin, _]) = pins.windows(2).find(|pair| pair[0].name == pair[1].name) {
            return Err(
                Diagnostic::error(format!("`{name}` has two pins named `{}`", pin.name)).at(self.first_use.clone())
            );
        }
        let mut cell = Cell { name: name.to_owned(), pins: pins.into(), ..Cell::default() };
        for (name, _, (bits, is_bus)) in ports {
            if is_supply(&name) {
                cell.supply_pins.push(name);
                continue;
            }
            if is_bus {
                cell.buses.push((name.clone(), bits.iter().filter_map(|bit| cell.find_pin(bit)).collect()));
            }
            cell.port_order.push(name);
        }
        Ok(cell)
    }
}

fn measure(modules: &mut [Planned]) -> Result<()> {
    let mut lowest_first: Vec<usize> = (0..modules.len()).collect();
    lowest_first.sort_by_key(|index| modules[*index].size.depth);
    for index in lowest_first {
        let Planned { module, ref targets, mut size } = modules[index];
        size.nets = module.bit_count.into();
        for (id, shape) in module.shapes.iter() {
            let each = match targets[id] {
                Target::Leaf { pin_count, .. } => Size { pins: pin_count as u64, ..Size::default() },
                Target::Module { index, .. } => modules[index].size,
            };
            size.instances = size.instances.saturating_add(shape.uses.saturating_mul(each.instances + 1));
            size.pins = size.pins.saturating_add(shape.uses.saturating_mul(each.pins));
            size.nets = size.nets.saturating_add(shape.uses.saturating_mul(each.nets));
        }
        for (what, count, limit) in
            [("instances", size.instances, MAX_INSTANCES), ("pins", size.pins, MAX_PINS), ("nets", size.nets, MAX_NETS)]
        {
            if count > limit {
                let message = format!("module `{}` expands to {count} {what}, over the limit of {limit}", module.name);
                return Err(Diagnostic::error(message).at(module.location(module.line)));
            }
        }
        modules[index].size = size;
    }
    Ok(())
}
