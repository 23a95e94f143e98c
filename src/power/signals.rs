//! Carries switching activity through the logic, by Najm's transition density.
//!
//! An output switches whenever an input does while the others let it through. Glitches are left out.

use std::sync::OnceLock;

use smallvec::SmallVec;

use super::chance::Chance;
use super::model::Model;
use super::{Activity, Rate, Setting, Switching};
use crate::base::{Edge, Id, Table};
use crate::library::{CellId, Direction, Function, PinIndex, StorageKind};
use crate::netlist::{InstId, Owner};
use crate::timing::{Flags, StageId, VertexId, View};

/// Each pass carries activity through one more rank of registers.
const MOST_PASSES: usize = 40;
const MOST_SUMMED_PASSES: usize = 50;
/// A change of less than this share is not passed on.
const TOLERANCE: f32 = 1e-3;
const SUMMED_TOLERANCE: f32 = 1e-2;
const STILL: Switching = Switching { rate: 0.0, duty: 0.5 };

/// Where a net's activity comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    File,
    Set,
    Clock,
    Constant,
    Default,
    Propagated,
}

impl Source {
    pub fn is_annotated(self) -> bool {
        matches!(self, Self::File | Self::Set)
    }
}

/// A net's only driver, where that is a function of its input pins alone.
struct Gate {
    cell: CellId,
    output: PinIndex,
    inputs: SmallVec<[StageId; 4]>,
}

type Gates = Table<StageId, Option<Gate>>;
type Readers = Table<StageId, SmallVec<[StageId; 4]>>;

/// The activity of every net at one corner.
pub struct Signals<'a> {
    pub(super) view: View<'a>,
    stages: Table<StageId, Switching>,
    models: Vec<OnceLock<Model<'a>>>,
    /// Of the fastest clock, in hertz.
    frequency: f32,
}

impl<'a> Signals<'a> {
    pub fn new(view: View<'a>, activity: &Activity) -> Self {
        let (context, graph) = (view.context, view.graph());
        let clocks = context.constraints.clocks.keys().filter_map(|clock| view.waveform(*clock));
        let mut signals = Self {
            view,
            stages: Table::filled(graph.stage_count(), STILL),
            models: context.libraries.cells.ids().map(|_| OnceLock::new()).collect(),
            frequency: clocks.map(|(waveform, _)| 1e12 / waveform.period.0).fold(0.0, f32::max),
        };
        let mut is_free = vec![false; graph.stage_count()];
        for stage in graph.stage_ids() {
            let given = signals.given(stage, activity);
            is_free[stage.index()] = given.is_none();
            signals.stages[stage] = match given {
                Some((given, _)) => given,
                // Loops through registers settle where they start from, and OpenSTA starts them at zero.
                None if signals.sums_activity() && signals.inputs(stage).next().is_some() => {
                    Switching { duty: 0.0, ..STILL }
                }
                None => signals.resolve(stage, activity.inputs),
            };
        }
        signals.propagate(&is_free);
        signals
    }

    pub fn at(&self, stage: StageId) -> Switching {
        self.stages[stage]
    }

    /// `activity` is what these signals were made from.
    pub fn source(&self, stage: StageId, activity: &Activity) -> Source {
        match self.given(stage, activity) {
            Some((_, source)) => source,
            None if self.view.graph().drivers(stage).any(|driver| self.driven_by(driver).is_some()) => {
                Source::Propagated
            }
            None if activity.inputs == Setting::default() => Source::Default,
            None => Source::Set,
        }
    }

    /// Of the net's fastest clock, or else of the design's, in hertz.
    pub fn frequency_at(&self, stage: StageId) -> f32 {
        let clocks = self.view.graph().drivers(stage).flat_map(|driver| self.view.launching_clocks(driver));
        let frequencies = clocks.filter_map(|clock| Some(1e12 / self.view.waveform(clock)?.0.period.0));
        frequencies.reduce(f32::max).unwrap_or(self.frequency)
    }

    fn resolve(&self, stage: StageId, setting: Setting) -> Switching {
        let rate = match setting.rate {
            Rate::PerSecond(rate) => rate,
            Rate::PerCycle(count) if self.sums_activity() && setting == Setting::default() => count * self.frequency,
            Rate::PerCycle(count) => count * self.frequency_at(stage),
        };
        Switching { rate, duty: setting.duty }
    }

    /// The activity of a net that does not follow from its driver's inputs.
    fn given(&self, stage: StageId, activity: &Activity) -> Option<(Switching, Source)> {
        let (view, graph) = (self.view, self.view.graph());
        let first = graph.stage_vertices(stage).next()?;
        if let Some(value) = graph.constants.of(graph.vertices[first].pin) {
            return Some((Switching { rate: 0.0, duty: f32::from(value) }, Source::Constant));
        }
        if let Some(setting) = graph.stages[stage].net.and_then(|net| activity.nets.get(&net)) {
            return Some((self.resolve(stage, *setting), if setting.is_measured { Source::File } else { Source::Set }));
        }
        let source = graph.stage_vertices(stage).find(|vertex| graph.vertices[*vertex].flags.has(Flags::CLOCK_SOURCE));
        match (source.and_then(|source| self.clock_at(source)), activity.global) {
            (Some(clock), _) => Some((clock, Source::Clock)),
            _ if !graph.is_driver(first) => Some((STILL, Source::Constant)),
            (_, Some(setting)) if !view.is_clock(first) => Some((self.resolve(stage, setting), Source::Set)),
            _ => None,
        }
    }

    /// The fastest clock that reaches `vertex`.
    fn clock_at(&self, vertex: VertexId) -> Option<Switching> {
        let waveforms =
            self.view.clock_arrivals(vertex).filter_map(|arrival| Some(self.view.waveform(arrival.clock)?.0));
        let fastest = waveforms.min_by(|a, b| a.period.total_cmp(&b.period))?;
        let duty = ((fastest.edges[Edge::Fall] - fastest.edges[Edge::Rise]) / fastest.period).rem_euclid(1.0);
        Some(Switching { rate: 2e12 / fastest.period.0, duty })
    }

    fn propagate(&mut self, is_free: &[bool]) {
        let graph = self.view.graph();
        // Most nets are worked out many times, so what they read is looked up once.
        let gates: Gates = graph.stage_ids().map(|stage| self.gate(stage)).collect();
        let mut readers: Readers = Table::filled(graph.stage_count(), SmallVec::new());
        for stage in graph.stage_ids().filter(|stage| is_free[stage.index()]) {
            self.inputs(stage).for_each(|input| readers[input].push(stage));
        }
        if self.sums_activity() {
            return self.settle_by_ranks(is_free, &gates, &readers);
        }
        let mut is_stale = is_free.to_vec();
        for _ in 0..MOST_PASSES {
            if !is_stale.contains(&true) {
                break;
            }
            for stage in graph.stage_ids() {
                if !std::mem::take(&mut is_stale[stage.index()]) {
                    continue;
                }
                let Some(new) = self.worked_out(stage, &gates) else { continue };
                let old = std::mem::replace(&mut self.stages[stage], new);
                let scale = old.rate.max(self.frequency * TOLERANCE);
                if (new.rate - old.rate).abs() > TOLERANCE * scale || (new.duty - old.duty).abs() > TOLERANCE {
                    readers[stage].iter().for_each(|reader| is_stale[reader.index()] = true);
                }
            }
        }
    }

    /// Where a loop through registers settles depends on the order of the work, and this one gives OpenSTA's results:
    /// activity spreads from the inputs, all registers step at once, and a net's readers do not see a small change.
    fn settle_by_ranks(&mut self, is_free: &[bool], gates: &Gates, readers: &Readers) {
        let graph = self.view.graph();
        let (registers, logic): (Vec<_>, Vec<_>) = graph.stage_ids().partition(|stage| self.shows_state(*stage));
        let is_seed = |stage: StageId| !is_free[stage.index()] || self.inputs(stage).next().is_none();
        let mut latest: Table<StageId, Option<Switching>> =
            graph.stage_ids().map(|stage| is_seed(stage).then(|| self.stages[stage])).collect();
        let mut is_stale = vec![false; is_free.len()];
        for seed in graph.stage_ids().filter(|stage| latest[*stage].is_some()) {
            is_stale[seed.index()] |= is_free[seed.index()];
            readers[seed].iter().for_each(|reader| is_stale[reader.index()] = true);
        }
        let differs = |new: f32, old: f32| (new - old).abs() > SUMMED_TOLERANCE * old;
        for pass in 0..MOST_SUMMED_PASSES {
            if !is_stale.contains(&true) {
                break;
            }
            let due = registers.iter().filter(|stage| pass > 0 && std::mem::take(&mut is_stale[stage.index()]));
            let stepped: Vec<_> =
                due.filter_map(|stage| Some((*stage, Some(self.worked_out(*stage, gates)?)))).collect();
            for (stage, known) in stepped.into_iter().chain(logic.iter().map(|stage| (*stage, None))) {
                let is_due = known.is_none() && std::mem::take(&mut is_stale[stage.index()]);
                let Some(new) = known.or_else(|| is_due.then(|| self.worked_out(stage, gates))?) else { continue };
                let old = latest[stage].replace(new);
                if old.is_none_or(|old| differs(new.rate, old.rate) || differs(new.duty, old.duty)) {
                    self.stages[stage] = new;
                    readers[stage].iter().for_each(|reader| is_stale[reader.index()] = true);
                }
            }
        }
        self.stages = latest.iter().map(|(stage, own)| own.unwrap_or(self.stages[stage])).collect();
    }

    fn worked_out(&self, stage: StageId, gates: &Gates) -> Option<Switching> {
        let drivers = self.view.graph().drivers(stage).filter_map(|driver| self.driven_by(driver));
        let through_gate = gates[stage].as_ref().and_then(|gate| self.through_gate(gate));
        through_gate.or_else(|| drivers.max_by(|a, b| a.rate.total_cmp(&b.rate)))
    }

    fn shows_state(&self, stage: StageId) -> bool {
        let (netlist, graph) = (self.view.context.netlist, self.view.graph());
        let mut insts = graph.drivers(stage).filter_map(|driver| netlist.inst_of(graph.vertices[driver].pin));
        insts.any(|inst| !self.model(inst).storage.is_empty() && !self.model(inst).cell.is_clock_gate)
    }

    /// The nets at the inputs of the instances that drive `stage`. A macro's logic is not followed.
    fn inputs(&self, stage: StageId) -> impl Iterator<Item = StageId> {
        let (netlist, graph) = (self.view.context.netlist, self.view.graph());
        let insts = graph.drivers(stage).filter_map(|driver| netlist.inst_of(graph.vertices[driver].pin));
        let pins = insts.filter(|inst| !self.model(*inst).cell.is_macro).flat_map(|inst| netlist.inst_pins(inst));
        let sinks = pins.filter_map(|pin| graph.vertex(pin)).filter(|vertex| !graph.is_driver(*vertex));
        sinks.map(|sink| graph.vertices[sink].stage)
    }

    fn gate(&self, stage: StageId) -> Option<Gate> {
        let (netlist, graph) = (self.view.context.netlist, self.view.graph());
        let driver = graph.drivers(stage).next().filter(|_| graph.drivers(stage).len() == 1)?;
        let Owner::Inst(inst, output) = netlist.owner(graph.vertices[driver].pin) else { return None };
        let model = Some(self.model(inst)).filter(|model| !model.cell.is_clock_gate && !model.cell.is_macro)?;
        let input = |leaf: &&Function| match leaf {
            Function::Pin(pin) => Some(graph.vertices[self.vertex(inst, *pin)?].stage),
            _ => None,
        };
        let inputs = model.functions[output].as_ref()?.leaves.iter().map(input).collect::<Option<_>>()?;
        Some(Gate { cell: netlist.insts[inst].cell, output, inputs })
    }

    fn through_gate(&self, gate: &Gate) -> Option<Switching> {
        let function = self.models[gate.cell.index()].get()?.functions[gate.output].as_ref()?;
        Some(self.through(function, gate.inputs.iter().map(|input| self.stages[*input])))
    }

    /// `None` where the logic tells nothing: at a port, or at the output of a macro.
    fn driven_by(&self, driver: VertexId) -> Option<Switching> {
        let Owner::Inst(inst, pin) = self.view.context.netlist.owner(self.view.graph().vertices[driver].pin) else {
            return None;
        };
        let model = self.model(inst);
        let is_known = |chance: &&Chance<'_>| !chance.leaves.iter().any(|leaf| matches!(leaf, Function::Opaque(_)));
        match model.functions[pin].as_ref().filter(is_known) {
            _ if model.cell.is_clock_gate => self.gated(inst),
            Some(function) if !model.cell.is_macro => {
                let input = |leaf: &&Function| match leaf {
                    Function::State { storage, inverted } => self.stored(inst, usize::from(*storage), *inverted),
                    other => self.at_leaf(inst, other),
                };
                Some(self.through(function, function.leaves.iter().map(input)))
            }
            _ => self.clock_at(driver),
        }
    }

    /// `inputs` are in the order of the function's leaves.
    fn through(&self, function: &Chance<'_>, inputs: impl Iterator<Item = Switching>) -> Switching {
        let inputs: SmallVec<[Switching; 8]> = inputs.collect();
        let output = function.passed_on(&inputs);
        // Inputs that change together make one transition, so the sum is capped.
        let most = inputs.iter().map(|input| input.rate).fold(self.frequency, f32::max);
        if self.sums_activity() { output } else { Switching { rate: output.rate.min(most), ..output } }
    }

    fn stored(&self, inst: InstId, storage: usize, inverted: bool) -> Switching {
        let model = self.model(inst);
        let Some([Some(clock), Some(data)]) = model.storage.get(storage) else { return STILL };
        let [clock, data] = [clock, data]
            .map(|function| self.through(function, function.leaves.iter().map(|leaf| self.at_leaf(inst, leaf))));
        let most = match model.cell.storage[storage].kind {
            _ if self.sums_activity() && data.rate <= clock.rate / 2.0 => data.rate,
            StorageKind::FlipFlop if self.sums_activity() => clock.rate * 2.0 * data.duty * (1.0 - data.duty),
            StorageKind::Latch if self.sums_activity() => data.rate * clock.duty,
            StorageKind::FlipFlop => clock.rate * data.duty.min(1.0 - data.duty),
            StorageKind::Latch => clock.rate / 2.0 + data.rate * clock.duty,
        };
        Switching {
            rate: if self.sums_activity() { most } else { data.rate.min(most) },
            duty: if inverted { 1.0 - data.duty } else { data.duty },
        }
    }

    /// An integrated clock gate passes its clock while any other input is high.
    fn gated(&self, inst: InstId) -> Option<Switching> {
        let inputs = || self.model(inst).cell.pins.iter().filter(|(_, pin)| pin.direction == Direction::Input);
        let is_clock = |pin| self.vertex(inst, pin).is_some_and(|vertex| self.view.is_clock(vertex));
        let (clock, _) = inputs().find(|(index, pin)| pin.is_clock || is_clock(*index))?;
        let others = inputs().filter(|(pin, _)| *pin != clock).map(|(pin, _)| 1.0 - self.at_pin(inst, pin).duty);
        let enable_rate: f32 = inputs()
            .filter(|(pin, own)| *pin != clock && own.is_clock_gate_enable && self.sums_activity())
            .map(|(pin, _)| self.at_pin(inst, pin).rate)
            .sum();
        let (open, clock) = (1.0 - others.product::<f32>(), self.at_pin(inst, clock));
        Some(Switching { rate: clock.rate * open + enable_rate * clock.duty, duty: clock.duty * open })
    }

    pub(super) fn sums_activity(&self) -> bool {
        self.view.context.constraints.settings.sums_activity
    }

    pub(super) fn model(&self, inst: InstId) -> &Model<'a> {
        let context = self.view.context;
        let cell = context.netlist.insts[inst].cell;
        self.models[cell.index()].get_or_init(|| {
            let variant = context.libraries.variant(cell, context.corner, crate::base::Bound::Late);
            let (cell, conditions) =
                (context.at_conditions(variant, crate::base::Bound::Late), &context.constraints.conditions);
            let volts = |rail| cell.library.map_or(0.0, |own| conditions.supply_volts(context.libraries, own, rail));
            Model::new(cell, cell.pins.values().iter().map(|pin| volts(pin.rail)).collect())
        })
    }

    pub(super) fn vertex(&self, inst: InstId, pin: PinIndex) -> Option<VertexId> {
        self.view.graph().driver_vertex(self.view.context.netlist.pin(inst, pin))
    }

    pub(super) fn at_pin(&self, inst: InstId, pin: PinIndex) -> Switching {
        self.vertex(inst, pin).map_or(STILL, |vertex| self.stages[self.view.graph().vertices[vertex].stage])
    }

    /// A state is read from an output that shows it.
    pub(super) fn at_leaf(&self, inst: InstId, leaf: &Function) -> Switching {
        let shows = |wanted: &Function| {
            let mut pins = self.model(inst).cell.pins.iter();
            pins.find(|(_, pin)| pin.function.as_ref() == Some(wanted)).map(|(pin, _)| self.at_pin(inst, pin))
        };
        match *leaf {
            Function::Pin(pin) => self.at_pin(inst, pin),
            Function::State { storage, inverted } => shows(leaf).unwrap_or_else(|| {
                let other = shows(&Function::State { storage, inverted: !inverted }).unwrap_or(STILL);
                Switching { duty: 1.0 - other.duty, ..other }
            }),
            _ => STILL,
        }
    }
}
