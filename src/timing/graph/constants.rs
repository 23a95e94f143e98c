//! Constants from tie cells, tied nets and case analysis, carried through the logic.

use crate::base::Edge;
use crate::base::{Id, Table};
use crate::library::{ArcKind, Sense};
use crate::library::{Direction, Function, PinIndex};
use crate::netlist::{Owner, PinId};
use crate::timing::Sources;
use crate::timing::calc::column;

/// Functions of more free inputs than this are taken to depend on all of them.
const MOST_FREE_INPUTS: usize = 12;

/// Empty when nothing is constant.
#[derive(Default)]
pub struct Constants(Table<PinId, Option<bool>>);

impl Constants {
    #[inline]
    pub fn of(&self, pin: PinId) -> Option<bool> {
        self.0.get(pin).copied().flatten()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The pins whose value is not the same in `other`.
    pub fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = PinId> + 'a {
        (0..self.0.len().max(other.0.len())).map(PinId::new).filter(|pin| self.of(*pin) != other.of(*pin))
    }

    pub fn propagate(sources: Sources<'_>) -> Self {
        let Sources { libraries, netlist, constraints, .. } = sources;
        let mut pending: Vec<(PinId, bool)> = Vec::new();
        for (net, value) in netlist.nets.iter().filter_map(|(id, net)| Some((id, net.constant?))) {
            pending.extend(netlist.net_pins(net).map(|pin| (pin, value)));
        }
        let mut ties: Vec<Option<Vec<(PinIndex, bool)>>> = vec![None; libraries.cells.len()];
        for inst in netlist.live_insts() {
            let cell = netlist.insts[inst].cell;
            let tied = ties[cell.index()].get_or_insert_with(|| tied_outputs(&libraries.cells[cell]).collect());
            pending.extend(tied.iter().map(|(pin, value)| (netlist.pin(inst, *pin), *value)));
        }
        pending.extend(
            constraints.case_values.iter().filter(|(pin, _)| pin.index() < netlist.pin_count()).map(|(p, v)| (*p, *v)),
        );
        if pending.is_empty() {
            return Self::default();
        }
        let mut values: Table<PinId, Option<bool>> = Table::filled(netlist.pin_count(), None);
        while let Some((pin, value)) = pending.pop() {
            if values[pin].is_some() {
                continue;
            }
            let value = constraints.case_values.get(&pin).copied().unwrap_or(value);
            values[pin] = Some(value);
            if let Some(net) = netlist.net_of(pin).filter(|_| netlist.is_driver(libraries, pin)) {
                let drivers = || netlist.net_pins(net).filter(|other| netlist.is_driver(libraries, *other));
                if drivers().all(|driver| values[driver] == Some(value)) {
                    pending.extend(netlist.net_pins(net).map(|sink| (sink, value)));
                }
            }
            let Owner::Inst(inst, _) = netlist.owner(pin) else { continue };
            let known = |index: PinIndex| values[netlist.pin(inst, index)];
            let cell = &libraries.cells[netlist.insts[inst].cell];
            let idle = cell.is_clock_gate.then(|| idle_level(cell, &known)).flatten();
            for (index, output) in cell.pins.iter() {
                pending.extend(
                    idle.filter(|_| output.direction == Direction::Output && launches_clock(cell, index))
                        .map(|level| (netlist.pin(inst, index), level)),
                );
                let is_on = || output.three_state.as_ref().is_none_or(|off| off.value(&known) == Some(false));
                if output.direction != Direction::Input && known(index).is_none() && is_on() {
                    pending.extend(
                        output.function.as_ref().and_then(|f| f.value(&known)).map(|v| (netlist.pin(inst, index), v)),
                    );
                }
            }
        }
        Self(values)
    }
}

pub fn tied_outputs(cell: &crate::library::Cell) -> impl Iterator<Item = (PinIndex, bool)> + '_ {
    let outputs = cell.pins.iter().filter(|(_, pin)| pin.three_state.is_none());
    outputs.filter_map(|(index, pin)| Some((index, pin.function.as_ref()?.value(&|_| None)?)))
}

/// Whether `function` can follow `input`, and whether it can oppose it, given the `known` pins.
/// A function that does not name `input` tells nothing, so both are possible.
pub fn senses(function: &Function, input: PinIndex, known: &impl Fn(PinIndex) -> Option<bool>) -> [bool; 2] {
    let value = |leaf: &Function| if let Function::Pin(pin) = leaf { known(*pin) } else { None };
    let (mut free, input) = (function.leaves(), Function::Pin(input));
    let is_named = free.contains(&&input);
    free.retain(|leaf| **leaf != input && value(leaf).is_none());
    if !is_named || free.len() > MOST_FREE_INPUTS {
        return [true; 2];
    }
    let mut senses = [false; 2];
    for block in 0..1_usize << free.len().saturating_sub(6) {
        let [low, high] = [0, !0].map(|level: u64| {
            function.simulate(&|leaf| match free.iter().position(|own| *own == leaf) {
                Some(place) => column(place, block),
                None if *leaf == input => level,
                None => 0_u64.wrapping_sub(u64::from(value(leaf) == Some(true))),
            })
        });
        senses = [senses[0] || !low & high != 0, senses[1] || low & !high != 0];
    }
    senses
}

/// Where a clock gate's output rests, if constants hold all its enables off. A name like `EN` or `TE_B` may be
/// active low, which a state table does not tell, so such a gate stays timed.
fn idle_level(gate: &crate::library::Cell, known: &impl Fn(PinIndex) -> Option<bool>) -> Option<bool> {
    let mut checks = gate.arcs.iter().filter_map(|arc| match arc.kind {
        ArcKind::Setup(edge) => Some((arc.from, edge)),
        _ => None,
    });
    let (clock, edge) = checks.next()?;
    let mut enables = gate.pins.iter().filter(|(pin, own)| own.direction == Direction::Input && *pin != clock);
    let is_off =
        |(pin, own): (PinIndex, &crate::library::CellPin)| known(pin) == Some(false) && !own.name.ends_with(['N', 'B']);
    enables.all(is_off).then_some(edge == Edge::Fall)
}

fn launches_clock(gate: &crate::library::Cell, output: PinIndex) -> bool {
    gate.arcs.iter().any(|arc| arc.to == output && arc.kind == ArcKind::Combinational && arc.sense == Sense::Positive)
}
