//! What a change of the constraints leaves out of date.
//!
//! The constraints' collections share their structure with their copies, so comparing two costs about as much as the
//! change did. No command has to say what it touches, and `undo` needs nothing of its own.

use imbl::ordmap::DiffItem;
use imbl::{OrdSet, Vector};

use super::Sources;
use super::graph::Edits;
use crate::base::Bound;
use crate::base::{Id, OrdMap};
use crate::constraints::WireLoads;
use crate::constraints::{Annotations, Constraints, IoDelay, Settings, Target};
use crate::netlist::{InstId, NetId, PinId};

/// How much of what was compiled from the constraints must be compiled again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Recompile {
    #[default]
    Nothing,
    /// Data may start, stop or be tagged differently.
    Paths,
    /// So may clocks, and ideal networks.
    Clocks,
    /// The cells' models no longer hold.
    Everything,
}

#[derive(Default)]
pub struct Difference {
    pub recompile: Recompile,
    /// Pins whose load, drive or given delay has changed.
    pub delays: Vec<PinId>,
    pub arrivals: Vec<PinId>,
    pub endpoints: Vec<PinId>,
    pub wires: Vec<NetId>,
    pub all_wires: bool,
    pub all_arrivals: bool,
    pub all_endpoints: bool,
}

/// Each key whose value has changed, with the values that it had and has.
fn entries<'a, K: Ord + Copy, V: PartialEq>(
    old: &'a OrdMap<K, V>,
    new: &'a OrdMap<K, V>,
) -> impl Iterator<Item = (K, [Option<&'a V>; 2])> {
    old.diff(new).map(|item| match item {
        DiffItem::Add(key, new) => (*key, [None, Some(new)]),
        DiffItem::Update { old, new } => (*old.0, [Some(old.1), Some(new.1)]),
        DiffItem::Remove(key, old) => (*key, [Some(old), None]),
    })
}

fn keys<'a, K: Ord + Copy, V: PartialEq>(old: &'a OrdMap<K, V>, new: &'a OrdMap<K, V>) -> impl Iterator<Item = K> {
    entries(old, new).map(|(key, _)| key)
}

fn differ<K: Ord + Copy, V: PartialEq>(old: &OrdMap<K, V>, new: &OrdMap<K, V>) -> bool {
    keys(old, new).next().is_some()
}

fn members<'a, T: Ord + Copy>(old: &'a OrdSet<T>, new: &'a OrdSet<T>) -> impl Iterator<Item = T> {
    old.diff(new).map(|(imbl::ordset::DiffItem::Add(member) | imbl::ordset::DiffItem::Remove(member))| *member)
}

fn lists_differ<T: Clone + PartialEq>(old: &Vector<T>, new: &Vector<T>) -> bool {
    !old.ptr_eq(new) && old != new
}

impl Difference {
    /// From `old` to the constraints of `sources`. Adds to `edits` the instances whose links change.
    pub fn new(old: &Constraints, sources: Sources<'_>, edits: &mut Edits) -> Self {
        // Naming every field makes whoever adds one say what it touches.
        let Constraints {
            units: _,
            dont_touch: _,
            dont_use: _,
            limits: _,
            min_pulse_width: _,
            clocks,
            clock_groups,
            inter_clock_uncertainty,
            pin_latency,
            pin_uncertainty,
            propagated_pins,
            clock_sense,
            gating_checks,
            no_gating_checks,
            max_time_borrow,
            input_delays,
            output_delays,
            drives,
            port_loads,
            net_loads,
            wire_loads,
            net_resistances,
            conditions,
            exceptions,
            case_values,
            disabled_pins,
            disabled_arcs,
            ideal_pins,
            ideal_transition,
            ideal_latency,
            derates,
            annotations,
            settings,
            data_checks,
            variation,
            budgets: _,
        } = sources.constraints;
        let (netlist, mut all) = (sources.netlist, Self::default());
        all.delays.extend(keys(&old.drives, drives).chain(keys(&old.port_loads, port_loads)));
        all.wires.extend(keys(&old.net_loads, net_loads).chain(keys(&old.net_resistances, net_resistances)));
        all.all_wires = old.wire_loads != *wire_loads || differ(&old.variation.coefficients, &variation.coefficients);
        all.all_arrivals = differ(&old.derates, derates) || differ(&old.variation.by_depth, &variation.by_depth);
        all.all_endpoints = lists_differ(&old.inter_clock_uncertainty, inter_clock_uncertainty)
            || differ(&old.max_time_borrow, max_time_borrow);
        let is_local = |pin: PinId, delays: [Option<&Vec<IoDelay>>; 2]| {
            pin.index() < netlist.ports.len()
                && delays.iter().flatten().copied().flatten().all(|d| d.reference.is_none())
        };
        for (pin, delays) in entries(&old.input_delays, input_delays) {
            all.arrivals.push(pin);
            all.need(Recompile::Clocks, !is_local(pin, delays));
            all.need(Recompile::Paths, delays.contains(&None));
        }
        for (pin, delays) in entries(&old.output_delays, output_delays) {
            all.endpoints.push(pin);
            all.need(Recompile::Clocks, !is_local(pin, delays));
        }
        all.annotate(&old.annotations, annotations);
        let has_other_paths = all.all_arrivals
            || lists_differ(&old.exceptions, exceptions)
            || lists_differ(&old.clock_groups, clock_groups)
            || differ(&old.data_checks, data_checks)
            || differ(&old.gating_checks, gating_checks)
            || members(&old.no_gating_checks, no_gating_checks).next().is_some();
        all.need(Recompile::Paths, has_other_paths);

        let edited = edits.len();
        let mut remake = |inst: InstId| {
            edits.remade.extend(netlist.insts.get(inst).into_iter().flat_map(|_| netlist.inst_pins(inst)))
        };
        let disabled: Vec<PinId> = members(&old.disabled_pins, disabled_pins).collect();
        let existing = disabled.iter().filter(|pin| pin.index() < netlist.pin_count());
        existing.filter_map(|pin| netlist.inst_of(*pin)).for_each(&mut remake);
        for (target, ..) in members(&old.disabled_arcs, disabled_arcs) {
            match target {
                Target::Inst(inst) => remake(inst),
                Target::Cell(cell) => {
                    netlist.live_insts().filter(|inst| netlist.insts[*inst].cell == cell).for_each(&mut remake)
                }
                _ => {}
            }
        }
        edits.has_new_constants |= differ(&old.case_values, case_values);
        let has_other_clocks = edits.len() > edited
            || edits.has_new_constants
            || !disabled.is_empty()
            || differ(&old.clocks, clocks)
            || differ(&old.pin_latency, pin_latency)
            || differ(&old.pin_uncertainty, pin_uncertainty)
            || members(&old.propagated_pins, propagated_pins).next().is_some()
            || differ(&old.clock_sense, clock_sense)
            || differ(&old.ideal_pins, ideal_pins)
            || differ(&old.ideal_transition, ideal_transition)
            || differ(&old.ideal_latency, ideal_latency)
            || old.settings != *settings;
        all.need(Recompile::Clocks, has_other_clocks);
        let arcs = |settings: &Settings| {
            (
                settings.times_preset_and_clear,
                settings.times_default_arcs,
                settings.analyses_crosstalk,
                settings.noise_filter,
                settings.derates_by_depth,
                settings.sigmas(),
            )
        };
        let wire_library = |loads: &WireLoads| Bound::BOTH.map(|bound| loads.library(bound));
        let has_other_conditions =
            old.conditions != *conditions || wire_library(&old.wire_loads) != wire_library(wire_loads);
        all.need(Recompile::Everything, has_other_conditions || arcs(&old.settings) != arcs(settings));
        all
    }

    pub fn need(&mut self, recompile: Recompile, is_needed: bool) {
        self.recompile = self.recompile.max(if is_needed { recompile } else { Recompile::Nothing });
    }

    fn annotate(&mut self, old: &Annotations, new: &Annotations) {
        let Annotations { cell_delays, wire_delays, checks, slews, conditional_delays } = new;
        let known = self.delays.len();
        self.delays.extend(
            keys(&old.cell_delays, cell_delays)
                .chain(keys(&old.conditional_delays, conditional_delays))
                .map(|(_, to)| to),
        );
        self.delays.extend(keys(&old.wire_delays, wire_delays).chain(keys(&old.slews, slews)));
        self.endpoints.extend(keys(&old.checks, checks).map(|(_, data, _)| data));
        self.need(Recompile::Paths, self.delays.len() > known);
    }
}
