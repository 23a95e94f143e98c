//! The delays and slews of one stage.

use wide::f32x4;

use super::dmp::{self, Drive, Source, Waveforms};
use super::wire::{Pi, Wire, vector};
use super::{ArcModel, Calculator, DelayTable, Levels, Role};
use crate::base::{Bound, ByEdge, Capacitance, Edge, Id, Quad, Time};
use crate::netlist::PinId;
use crate::timing::graph::{Flags, Link, LinkId, StageId, VertexId};
use crate::timing::{Context, LinkDelay, NEVER, worse};

/// A wire whose every RC product is below this many picoseconds is a plain capacitor.
const NEGLIGIBLE_DELAY: f32 = 5e-4;

/// Which of the stage's links drive it, and with what input slews. An edge whose slew is NaN is left out.
pub trait StageInput {
    fn slew(&self, id: LinkId, link: &Link) -> Option<Quad<Time>>;
}

impl<F: Fn(LinkId, &Link) -> Option<Quad<Time>>> StageInput for F {
    #[inline(always)]
    fn slew(&self, id: LinkId, link: &Link) -> Option<Quad<Time>> {
        self(id, link)
    }
}

/// Where a drive's delay belongs: a link of the stage and its input edge, or else the port.
#[derive(Clone, Copy)]
struct Slot {
    link: Option<(usize, Edge)>,
    bound: Bound,
    edge: Edge,
}

impl Slot {
    fn lane(self) -> usize {
        2 * self.bound as usize + self.edge as usize
    }
}

/// Results, in the order of the stage's links and vertices, and room to work in.
#[derive(Default)]
pub struct StageCalc<'a> {
    pub load: Quad<Capacitance>,
    pub delays: Vec<LinkDelay>,
    pub slews: Vec<Quad<Time>>,
    /// At a sink, the wire's delay. At an input port, what its load adds to its driver's delay.
    pub wires: Vec<Quad<Time>>,
    /// For reports: the capacitance that the transition with the worst slew saw.
    pub effective: Quad<Capacitance>,
    pub wire: Wire,
    drives: Vec<Drive<'a>>,
    slots: Vec<Slot>,
    contenders: Vec<usize>,
    waveforms: Option<Waveforms>,
}

fn quad(lanes: f32x4) -> Quad<Time> {
    let lanes = lanes.to_array();
    Quad::each(|bound, edge| Time(lanes[2 * bound as usize + edge as usize]))
}

#[inline(always)]
fn merge(into: &mut Quad<Time>, other: Quad<Time>) {
    *into = Quad::each(|bound, edge| worse(bound, into[bound][edge], other[bound][edge]));
}

/// What nothing drives has no slew and no delay.
#[inline(always)]
fn or_zero(times: Quad<Time>) -> Quad<Time> {
    Quad::each(|bound, edge| if times[bound][edge].is_finite() { times[bound][edge] } else { Time::ZERO })
}

impl<'a> StageCalc<'a> {
    pub fn run(&mut self, context: Context<'a>, id: StageId, input: &impl StageInput) {
        let (graph, stage) = (context.graph, &context.graph.stages[id]);
        let (vertices, links) = (graph.vertex_range(id), graph.link_range(id));
        self.load = context.stage_load(id);
        self.effective = self.load;
        self.delays.clear();
        self.delays.resize(links.len(), ByEdge::both(NEVER));
        self.slews.clear();
        self.slews.resize(vertices.len(), NEVER);
        self.wires.clear();
        self.wires.resize(vertices.len(), NEVER);
        let heaviest = self.load[Bound::Late][Edge::Rise].max(self.load[Bound::Late][Edge::Fall]);
        let resistive =
            context.calculator != Calculator::Lumped && (context.wire(id).reach * heaviest).0 > NEGLIGIBLE_DELAY;
        for (at, driver) in graph.drivers(id).enumerate() {
            if resistive {
                self.wire.reduce(context, id, at);
            }
            self.drive(context, id, driver, resistive, input);
        }
        if stage.drivers != 1 || resistive {
            self.slews.iter_mut().chain(&mut self.wires).for_each(|times| *times = or_zero(*times));
        }
        for (delay, link) in
            self.delays.iter_mut().zip(&graph.links.values()[links]).filter(|(_, link)| link.senses != [true; 2])
        {
            let open = |from: Edge, bound, edge| {
                if link.senses[usize::from(from != edge)] { delay[from][bound][edge] } else { NEVER[bound][edge] }
            };
            *delay = ByEdge::from_fn(|from| Quad::each(|bound, edge| open(from, bound, edge)));
        }
        if stage.overridden {
            self.apply_conditions(context, id, input);
            self.apply_overrides(context, id);
        }
    }

    #[inline]
    fn drive(&mut self, context: Context<'a>, id: StageId, driver: VertexId, resistive: bool, input: &impl StageInput) {
        let graph = context.graph;
        let (at, links) = (driver.index() - graph.vertex_range(id).start, graph.link_range(id));
        let shielded = resistive && context.calculator == Calculator::Dmp;
        self.drives.clear();
        self.slots.clear();
        for (offset, link) in
            graph.links.values()[links.clone()].iter().enumerate().filter(|(_, link)| link.to == driver)
        {
            let Some(slews) = input.slew(LinkId::new(links.start + offset), link) else { continue };
            let levels = &context.model(link.cell).levels;
            context.for_each_arc(link, |arc, from| {
                for bound in
                    Bound::BOTH.into_iter().filter(|bound| arc.bounds[*bound] && !slews[*bound][from].0.is_nan())
                {
                    let slot = Slot { link: Some((offset, from)), bound, edge: arc.output };
                    self.add(at, slot, &arc.table, &levels[arc.output], slews[bound][from], shielded);
                }
            });
        }
        let is_port = graph.vertices[driver].flags.has(Flags::PORT);
        if is_port {
            self.drive_port(context, at, graph.vertices[driver].pin, shielded);
        }
        let leaders = if shielded { self.solve(at) } else { [None; 4] };
        let (slew, sinks) = (or_zero(self.slews[at]), graph.stages[id].drivers as usize..self.slews.len());
        self.slews[at] = slew;
        self.wires[at] = or_zero(self.wires[at]);
        if !resistive && graph.stages[id].drivers == 1 {
            self.slews[sinks.clone()].fill(slew);
            self.wires[sinks].fill(Quad::all(Time::ZERO));
        } else if !resistive {
            self.slews[sinks].iter_mut().for_each(|sink| merge(sink, slew));
        } else {
            self.drive_sinks(context, sinks, slew, leaders);
        }
    }

    #[inline(always)]
    fn add(
        &mut self,
        driver: usize,
        slot: Slot,
        table: &'a DelayTable,
        levels: &'a Levels,
        slew: Time,
        shielded: bool,
    ) {
        if shielded {
            let pi = self.wire.pi[slot.lane()];
            let drive = Drive {
                table,
                levels,
                input_slew: slew.0,
                pi,
                effective: 0.0,
                delay: 0.0,
                slew: 0.0,
                source: Source::Table,
            };
            self.drives.push(drive);
            self.slots.push(slot);
        } else {
            let (delay, output_slew) = table.at(slew.0, self.load[slot.bound][slot.edge].0);
            self.record_delay(driver, slot, delay, table, slew.0);
            let worst = &mut self.slews[driver][slot.bound][slot.edge];
            *worst = worse(slot.bound, *worst, Time(output_slew));
        }
    }

    #[inline(always)]
    fn record_delay(&mut self, driver: usize, slot: Slot, delay: f32, table: &DelayTable, input_slew: f32) {
        let (times, delay) = match slot.link {
            Some((link, from)) => (&mut self.delays[link][from], delay),
            // The input delay already holds the outside driver's unloaded delay.
            None => (&mut self.wires[driver], delay - table.at(input_slew, 0.0).0),
        };
        times[slot.bound][slot.edge] = worse(slot.bound, times[slot.bound][slot.edge], Time(delay));
    }

    #[cold]
    fn drive_port(&mut self, context: Context<'a>, at: usize, pin: PinId, shielded: bool) {
        let Some(drives) = context.constraints.drives.get(&pin) else { return };
        for (bound, edge) in Bound::BOTH.into_iter().flat_map(|bound| Edge::BOTH.map(|edge| (bound, edge))) {
            let drive = &drives[bound][edge];
            let Some(cell) = &drive.cell else {
                let delay = drive.resistance.map_or(Time::ZERO, |resistance| resistance * self.load[bound][edge]);
                self.wires[at][bound][edge] = delay;
                self.slews[at][bound][edge] = drive.transition.unwrap_or(delay);
                continue;
            };
            let model = context.model(cell.cell);
            let links =
                model.links.iter().filter(|link| link.to == cell.to && cell.from.is_none_or(|from| from == link.from));
            for arc in links.flat_map(|link| &link.arcs).filter(|arc| arc.output == edge && arc.bounds[bound]) {
                for from in Edge::BOTH.into_iter().filter(|from| arc.inputs[*from]) {
                    self.add(
                        at,
                        Slot { link: None, bound, edge },
                        &arc.table,
                        &model.levels[edge],
                        cell.input_slew[from],
                        shielded,
                    );
                }
            }
        }
    }

    /// Fits every drive, and returns for each lane the one with the worst slew.
    fn solve(&mut self, driver: usize) -> [Option<usize>; 4] {
        self.drives.chunks_mut(4).for_each(dmp::fit);
        let mut extreme = NEVER;
        for at in 0..self.drives.len() {
            let (Drive { delay, slew, table, input_slew, .. }, slot) = (self.drives[at], self.slots[at]);
            self.record_delay(driver, slot, delay, table, input_slew);
            extreme[slot.bound][slot.edge] = worse(slot.bound, extreme[slot.bound][slot.edge], Time(slew));
        }
        // A waveform's slew is near its table's, so only the close contenders need theirs found.
        let is_close = |at: &usize| {
            let (slew, best) = (self.drives[*at].slew, extreme[self.slots[*at].bound][self.slots[*at].edge].0);
            (slew - best).abs() <= 0.1 * best
        };
        self.contenders.clear();
        self.contenders.extend((0..self.drives.len()).filter(is_close));
        let mut leaders = [None; 4];
        for group in self.contenders.chunks(4) {
            let slews = match self.contenders.len() <= 4
                && group
                    .iter()
                    .enumerate()
                    .all(|(i, a)| group[..i].iter().all(|b| self.slots[*a].lane() != self.slots[*b].lane()))
            {
                true => std::array::from_fn(|lane| self.drives[group[lane % group.len()]].slew),
                false => {
                    Waveforms::new(std::array::from_fn(|lane| &self.drives[group[lane % group.len()]])).slew.to_array()
                }
            };
            for (&at, slew) in group.iter().zip(slews) {
                let slot = self.slots[at];
                let worst = &mut self.slews[driver][slot.bound][slot.edge];
                if worse(slot.bound, *worst, Time(slew)) != *worst {
                    (*worst, leaders[slot.lane()]) = (Time(slew), Some(at));
                    self.effective[slot.bound][slot.edge] = Capacitance(self.drives[at].effective);
                }
            }
        }
        if let Some(any) = leaders.into_iter().flatten().next() {
            let waveforms = Waveforms::new(leaders.map(|leader| &self.drives[leader.unwrap_or(any)]));
            let slews = quad(waveforms.slew);
            for slot in leaders.into_iter().flatten().map(|at| self.slots[at]) {
                self.slews[driver][slot.bound][slot.edge] = slews[slot.bound][slot.edge];
            }
            self.waveforms = Some(waveforms);
        }
        leaders
    }

    fn drive_sinks(
        &mut self,
        context: Context<'a>,
        sinks: std::ops::Range<usize>,
        slew: Quad<Time>,
        leaders: [Option<usize>; 4],
    ) {
        let slew = f32x4::new(std::array::from_fn(|lane| slew.0[lane / 2].0[lane % 2].0));
        let is_gate = f32x4::new(leaders.map(|leader| f32::from(leader.is_some()))).simd_gt(f32x4::ZERO);
        let waveforms = self.waveforms.take();
        let pole = [0, 1, 0, 1].map(|edge| context.rules.port_poles.0[edge]);
        let (pole_delay, pole_slew) = (f32x4::new(pole.map(|pole| pole.0)), f32x4::new(pole.map(|pole| pole.1)));
        if context.calculator == Calculator::Elmore {
            self.wire.add_second_moments();
        }
        for sink in sinks {
            let (elmore, second) = self.wire.at(sink);
            let from_port = (elmore * pole_delay, slew + elmore * pole_slew);
            let (delay, sink_slew) = match &waveforms {
                _ if context.calculator == Calculator::Elmore => {
                    (elmore, (slew * slew + second * 2.0 - elmore * elmore).fast_max(f32x4::ZERO).sqrt())
                }
                Some(waveforms) => {
                    let (delay, sink_slew) = waveforms.at_sink(elmore);
                    (is_gate.select(delay, from_port.0), is_gate.select(sink_slew, from_port.1))
                }
                None => from_port,
            };
            merge(&mut self.wires[sink], quad(delay));
            merge(&mut self.slews[sink], quad(sink_slew));
        }
    }

    #[cold]
    fn apply_conditions(&mut self, context: Context<'a>, id: StageId, input: &impl StageInput) {
        let (graph, given) = (context.graph, &context.constraints.annotations.conditional_delays);
        for (delay, id) in self.delays.iter_mut().zip(graph.stage_links(id)).filter(|_| !given.is_empty()) {
            let link = &graph.links[id];
            let pins = (graph.vertices[link.from].pin, graph.vertices[link.to].pin);
            if let Some((given, slews)) = given.get(&pins).zip(input.slew(id, link)) {
                *delay = super::conditional::delay(context, link, given, delay, (slews, self.effective));
            }
        }
    }

    /// Ideal networks and annotations replace what was calculated.
    #[cold]
    fn apply_overrides(&mut self, context: Context<'a>, id: StageId) {
        let (graph, constraints) = (context.graph, context.constraints);
        let (vertices, notes) = (&graph.vertices.values()[graph.vertex_range(id)], &constraints.annotations);
        let overlay = |times: &mut Quad<Time>, given: Option<&Quad<Option<Time>>>| {
            if let Some(given) = given {
                let known = |bound, edge| given[bound][edge].filter(|_| Time::is_finite(times[bound][edge]));
                *times = Quad::each(|bound, edge| known(bound, edge).unwrap_or(times[bound][edge]));
            }
        };
        for (delay, link) in self.delays.iter_mut().zip(&graph.links.values()[graph.link_range(id)]) {
            let (from, to) = (&graph.vertices[link.from], &graph.vertices[link.to]);
            for edge in Edge::BOTH {
                overlay(&mut delay[edge], to.flags.has(Flags::IDEAL).then_some(&Quad::all(Some(Time::ZERO))));
                overlay(&mut delay[edge], notes.cell_delays.get(&(from.pin, to.pin)).map(|given| &given[edge]));
            }
        }
        // As in SDF, the delay given for a wire from a port includes what the load adds to the port's driver.
        if let ([port, sinks @ ..], 1) = (vertices, graph.stages[id].drivers)
            && port.flags.has(Flags::PORT)
            && sinks.iter().any(|sink| notes.wire_delays.contains_key(&sink.pin))
        {
            let added = std::mem::take(&mut self.wires[0]);
            self.wires[1..].iter_mut().for_each(|wire| *wire = Quad::each(|b, e| wire[b][e] + added[b][e]));
        }
        for (at, vertex) in vertices.iter().enumerate() {
            if vertex.flags.has(Flags::IDEAL) {
                self.slews[at] = context.rules.ideal_slews.get(&vertex.pin).copied().unwrap_or_default();
                self.wires[at] = constraints.ideal_latency.get(&vertex.pin).copied().unwrap_or_default();
            }
            overlay(&mut self.slews[at], notes.slews.get(&vertex.pin));
            if at >= graph.stages[id].drivers as usize {
                overlay(&mut self.wires[at], notes.wire_delays.get(&vertex.pin));
            }
        }
    }

    /// The pi model of the last driver run, if its wire has resistance.
    pub fn pi(&self, bound: Bound, edge: Edge) -> Option<Pi> {
        (!self.drives.is_empty()).then(|| self.wire.pi[Slot { link: None, bound, edge }.lane()])
    }
}

impl<'a> Context<'a> {
    /// Wire and pin capacitance, summed in `f64` so that the order of the pins does not show.
    #[inline]
    pub fn stage_load(self, id: StageId) -> Quad<Capacitance> {
        let mut total = [0.0_f64; 4];
        for load in self.pin_loads(self.graph.vertex_range(id)) {
            total.iter_mut().zip(vector(load).to_array()).for_each(|(sum, load)| *sum += f64::from(load));
        }
        let wire = self.wire(id).capacitance;
        Quad::each(|bound, edge| {
            Capacitance((total[2 * bound as usize + edge as usize] + f64::from(wire[bound].0)) as f32)
        })
    }

    /// Visits each arc of `link` that constants leave active, with each input edge that it serves.
    #[inline(always)]
    pub fn for_each_arc(self, link: &Link, visit: impl FnMut(&'a ArcModel, Edge)) {
        self.for_each_arc_of(link, &self.model(link.cell).links[link.index as usize].arcs, visit);
    }

    /// The same, had the instance a cell with these `arcs`.
    #[inline(always)]
    pub fn for_each_arc_of(self, link: &Link, arcs: &'a [ArcModel], mut visit: impl FnMut(&'a ArcModel, Edge)) {
        let condition =
            |arc: &ArcModel| arc.when.as_ref()?.value(&|pin| self.graph.constants.of(self.netlist.pin(link.inst, pin)));
        // An arc with no condition is for the states that no other arc covers.
        let is_covered =
            link.has_constants && link.role != Role::Launch && arcs.iter().any(|arc| condition(arc) == Some(true));
        for arc in arcs {
            if link.has_constants && (condition(arc) == Some(false) || is_covered && arc.when.is_none()) {
                continue;
            }
            for from in Edge::BOTH {
                if arc.inputs[from] {
                    visit(arc, from);
                }
            }
        }
    }
}
