//! Proves two netlists equal from register to register.
//!
//! Ports are matched by name, and so are registers, macros and all other cells whose outputs are no plain function of
//! their inputs. The outputs of such a cell are free inputs to both netlists, and its inputs are compared.

use hashbrown::HashMap;
use indexmap::IndexMap;

use crate::base::{Cancel, Table};
use crate::library::{Cell, Direction, Function, Libraries};
use crate::logic::{Aig, Lit, Truth, Verdict, prove};
use crate::netlist::{InstId, NetId, Netlist, Owner, PinId};

/// A netlist, and the cells that its libraries lack.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub netlist: &'a Netlist,
    pub libraries: &'a Libraries,
    pub black_boxes: &'a [Cell],
}

#[derive(Debug, Default, serde::Serialize)]
pub struct Comparison {
    pub compared: usize,
    pub differing: Vec<Difference>,
    pub undecided: Vec<String>,
    /// What one netlist has and the other lacks, or has as another kind of cell.
    pub unmatched: Vec<String>,
}

#[derive(Debug, serde::Serialize)]
pub struct Difference {
    pub point: String,
    /// Its value in the reference. The design has the other.
    pub expected: u8,
    /// Values of ports and register outputs that show it.
    pub pattern: IndexMap<String, u8>,
}

#[derive(Default)]
struct Miter {
    aig: Aig,
    inputs: IndexMap<String, Lit>,
}

struct Builder<'a, 'm> {
    side: Side<'a>,
    miter: &'m mut Miter,
    values: Table<NetId, Option<Lit>>,
    is_open: Table<NetId, bool>,
    points: IndexMap<String, Lit>,
    /// The instances that are matched by name.
    opaque: IndexMap<&'a str, &'a Cell>,
}

fn is_plain(cell: &Cell) -> bool {
    let is_known = |function: &Function| {
        function
            .leaves()
            .iter()
            .all(|leaf| matches!(leaf, Function::Pin(pin) if cell.pins[*pin].direction == Direction::Input))
    };
    let is_plain = |pin: &crate::library::CellPin| match pin.direction {
        Direction::Input => true,
        Direction::Output => pin.three_state.is_none() && pin.function.as_ref().is_some_and(is_known),
        _ => false,
    };
    let has_output = cell.pins.values().iter().any(|pin| pin.direction == Direction::Output);
    !cell.is_sequential() && (has_output || !cell.is_macro) && cell.pins.values().iter().all(is_plain)
}

impl<'a> Side<'a> {
    fn cell(self, inst: InstId) -> &'a Cell {
        let id = self.netlist.insts[inst].cell;
        self.libraries
            .cells
            .get(id)
            .unwrap_or_else(|| &self.black_boxes[crate::base::Id::index(id) - self.libraries.cells.len()])
    }

    fn name(self, pin: PinId) -> String {
        let name = match self.netlist.owner(pin) {
            Owner::Inst(inst, index) => {
                format!("{}/{}", self.netlist.inst_name(inst), self.cell(inst).pins[index].name)
            }
            Owner::Port(port) => self.netlist.port_name(port).to_owned(),
        };
        crate::netlist::without_escapes(&name).into_owned()
    }

    /// Whether it may drive its net, and whether it may read it.
    fn faces(self, pin: PinId) -> (bool, bool) {
        let (own, driving, reading) = match self.netlist.owner(pin) {
            Owner::Inst(inst, index) => (self.cell(inst).pins[index].direction, Direction::Output, Direction::Input),
            Owner::Port(port) => (self.netlist.ports[port].direction, Direction::Input, Direction::Output),
        };
        (own != reading, own != driving && own != Direction::Internal)
    }
}

impl Miter {
    fn input(&mut self, name: String) -> Lit {
        *self.inputs.entry(name).or_insert_with(|| self.aig.input())
    }
}

impl<'a> Builder<'a, '_> {
    /// The output of a plain gate that alone drives the net, or else the names of all else that does.
    fn driver(&self, net: NetId) -> Result<(InstId, &'a Function), Vec<String>> {
        let side = self.side;
        let mut drivers: Vec<PinId> = side.netlist.net_pins(net).filter(|pin| side.faces(*pin).0).collect();
        // A black box's pin is taken for an input wherever something else drives its net.
        let is_sure = |pin: &PinId| !matches!(side.netlist.owner(*pin), Owner::Inst(inst, index) if side.cell(inst).pins[index].direction == Direction::Unknown);
        if drivers.iter().any(is_sure) {
            drivers.retain(is_sure);
        }
        if let [Owner::Inst(inst, index)] = drivers.iter().map(|pin| side.netlist.owner(*pin)).collect::<Vec<_>>()[..]
            && let Some(function) = side.cell(inst).pins[index]
                .function
                .as_ref()
                .filter(|_| !self.opaque.contains_key(side.netlist.inst_name(inst)))
        {
            return Ok((inst, function));
        }
        Err(drivers.into_iter().map(|pin| side.name(pin)).collect())
    }

    fn value(&mut self, pin: PinId) -> Lit {
        let netlist = self.side.netlist;
        let Some(top) = netlist.net_of(pin) else {
            return self.miter.input(format!("open pin {}", self.side.name(pin)));
        };
        let mut pending = vec![(top, false)];
        while let Some((net, is_ready)) = pending.pop() {
            if !is_ready && (self.values[net].is_some() || self.is_open[net]) {
                // A loop is cut where it is found: the net is an input to the logic on it, and is compared too.
                if self.values[net].is_none() {
                    self.values[net] = Some(self.miter.input(format!("loop at {}", netlist.net_name(net))));
                }
                continue;
            }
            match (netlist.nets[net].constant, self.driver(net)) {
                (Some(value), _) => self.values[net] = Some(Lit::FALSE.flipped(value)),
                (_, Err(mut names)) => {
                    names.sort();
                    let name = if names.is_empty() {
                        format!("undriven net {}", netlist.net_name(net))
                    } else {
                        names.join(" and ")
                    };
                    self.values[net] = Some(self.miter.input(name));
                }
                (_, Ok((inst, function))) if is_ready => {
                    let lit = self.gate(inst, function);
                    self.is_open[net] = false;
                    match self.values[net] {
                        Some(_) => drop(self.points.insert(format!("loop at {}", netlist.net_name(net)), lit)),
                        None => self.values[net] = Some(lit),
                    }
                }
                (_, Ok((inst, _))) => {
                    self.is_open[net] = true;
                    pending.push((net, true));
                    let inputs = netlist.inst_pins(inst).filter(|pin| !self.side.faces(*pin).0);
                    pending.extend(inputs.filter_map(|pin| Some((netlist.net_of(pin)?, false))));
                }
            }
        }
        self.values[top].unwrap_or_default()
    }

    /// The nets at its inputs have their values.
    fn gate(&mut self, inst: InstId, function: &Function) -> Lit {
        let leaves = function.leaves();
        let pins = leaves.iter().filter_map(|leaf| {
            if let Function::Pin(index) = leaf { Some(self.side.netlist.pin(inst, *index)) } else { None }
        });
        let inputs: Vec<Lit> = pins.collect::<Vec<_>>().into_iter().map(|pin| self.value(pin)).collect();
        let place = |leaf: &Function| leaves.iter().position(|other| *other == leaf).unwrap_or(0);
        // By way of the truth table, gates that are written differently come out alike.
        match inputs.len() <= crate::logic::MOST_INPUTS {
            true => self.miter.aig.function(
                Truth(function.simulate(&|leaf| Truth::variable(place(leaf)).0)),
                &inputs,
                &vec![0; inputs.len()],
            ),
            false => build(&mut self.miter.aig, function, &|leaf| inputs[place(leaf)]),
        }
    }
}

fn build(aig: &mut Aig, function: &Function, leaf: &dyn Fn(&Function) -> Lit) -> Lit {
    let mut fold = |terms: &[Function], first: Lit, join: fn(&mut Aig, Lit, Lit) -> Lit| {
        terms.iter().fold(first, |all, term| {
            let own = build(aig, term, leaf);
            join(aig, all, own)
        })
    };
    match function {
        Function::Constant(value) => Lit::FALSE.flipped(*value),
        Function::Not(inner) => !build(aig, inner, leaf),
        Function::And(terms) => fold(terms, Lit::TRUE, Aig::and),
        Function::Or(terms) => fold(terms, Lit::FALSE, Aig::or),
        Function::Xor(terms) => fold(terms, Lit::FALSE, Aig::xor),
        _ => leaf(function),
    }
}

/// A netlist's compared points, and its cells that are matched by name.
fn points<'a>(side: Side<'a>, miter: &mut Miter) -> (IndexMap<String, Lit>, IndexMap<&'a str, &'a Cell>) {
    let netlist = side.netlist;
    let mut plain = HashMap::new();
    let is_shared = |pin: PinId| {
        let drives = |other: &PinId| {
            side.faces(*other) == (true, false) || netlist.inst_of(*other).is_none() && side.faces(*other).0
        };
        side.faces(pin).0
            && netlist.net_of(pin).is_some_and(|net| netlist.net_pins(net).filter(drives).nth(1).is_some())
    };
    let is_opaque = |inst: &InstId| {
        let is_plain = *plain.entry(netlist.insts[*inst].cell).or_insert_with(|| is_plain(side.cell(*inst)));
        !is_plain || netlist.inst_pins(*inst).any(is_shared)
    };
    let mut insts: Vec<InstId> = netlist.live_insts().filter(is_opaque).collect();
    insts.sort_by_key(|inst| netlist.inst_name(*inst));
    let opaque = insts.iter().map(|inst| (netlist.inst_name(*inst), side.cell(*inst))).collect();
    let (values, is_open) = (Table::filled(netlist.nets.len(), None), Table::filled(netlist.nets.len(), false));
    let mut builder = Builder { side, miter, values, is_open, points: IndexMap::new(), opaque };
    let pins = netlist
        .ports
        .ids()
        .map(|port| netlist.port_pin(port))
        .chain(insts.iter().flat_map(|inst| netlist.inst_pins(*inst)));
    for pin in pins.filter(|pin| side.faces(*pin).1) {
        let is_driven = netlist.net_of(pin).is_some_and(|net| {
            netlist.nets[net].constant.is_some() || netlist.net_pins(net).any(|other| side.faces(other).0)
        });
        // A floating pin is the same with a net of its own as with none.
        let value =
            if is_driven { builder.value(pin) } else { builder.miter.input(format!("open pin {}", side.name(pin))) };
        builder.points.insert(side.name(pin), value);
    }
    (builder.points, builder.opaque)
}

/// `are_alike` tells whether two cells that are matched by name do the same.
pub fn compare(
    reference: Side<'_>,
    design: Side<'_>,
    are_alike: impl Fn(&Cell, &Cell) -> bool,
    conflicts: u64,
    cancel: &Cancel,
) -> Comparison {
    let (mut miter, mut found) = (Miter::default(), Comparison::default());
    let ((old, old_cells), (new, new_cells)) = (points(reference, &mut miter), points(design, &mut miter));
    for (name, cell) in &old_cells {
        if let Some(other) = new_cells.get(name).filter(|other| !are_alike(cell, other)) {
            found
                .unmatched
                .push(format!("{name} is a {} in the reference and a {} in the design", cell.name, other.name));
        }
    }
    for (own, other, place) in [(&old, &new, "reference"), (&new, &old, "design")] {
        found.unmatched.extend(
            own.keys().filter(|name| !other.contains_key(*name)).map(|name| format!("{name} is only in the {place}")),
        );
    }
    let (names, pairs): (Vec<&String>, Vec<(Lit, Lit)>) =
        old.iter().filter_map(|(name, lit)| Some((name, (*lit, *new.get(name)?)))).unzip();
    found.compared = pairs.len();
    for ((name, pair), verdict) in
        names.into_iter().zip(&pairs).zip(prove(&miter.aig, &pairs, conflicts, &|| cancel.is_requested()))
    {
        match verdict {
            Verdict::Equal => {}
            Verdict::Undecided => found.undecided.push(name.clone()),
            Verdict::Differs(values) => {
                let words = miter.aig.simulate(|at| u64::from(values.binary_search(&(at, true)).is_ok()));
                let named = values
                    .iter()
                    .filter_map(|(at, value)| Some((miter.inputs.get_index(*at)?.0.clone(), u8::from(*value))));
                found.differing.push(Difference {
                    point: name.clone(),
                    expected: (pair.0.value(&words) & 1) as u8,
                    pattern: named.collect(),
                });
            }
        }
    }
    found
}
