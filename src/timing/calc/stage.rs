//! The delays and slews of one stage.

use super::calculator::{AtSink, DelayCalculator, Drive, Lumped, Net, Response};
use super::crosstalk::{Crosstalk, Disturbance, Victim};
use super::lanes::{self, Lanes, Mask, NEVER, SIDES, keep_worse, or_zero};
use super::levels::convert;
use super::model::{ArcModel, QuadArc, Role, ThresholdIds};
use super::parallel::{Team, intrinsic};
use super::wire::{Pi, Wire};
use crate::base::{Bound, ByEdge, Capacitance, Edge, Quad, Time};
use crate::library::Function;
use crate::timing::graph::{Flags, Link, LinkId, StageId, VertexId};
use crate::timing::{Context, LinkDelay, View};

/// A wire whose every RC product is below this many picoseconds is a plain capacitor.
const NEGLIGIBLE_DELAY: f32 = 5e-4;

/// Which of the stage's links drive it, and with what input slews. An edge whose slew is NaN is left out.
pub trait StageInput {
    fn slew(&self, id: LinkId, link: &Link) -> Option<Quad<Time>>;

    /// With what slews a parallel driver helps, though its own delays may not be asked for.
    fn helping_slew(&self, id: LinkId, link: &Link) -> Option<Quad<Time>> {
        self.slew(id, link)
    }
}

impl<F: Fn(LinkId, &Link) -> Option<Quad<Time>>> StageInput for F {
    #[inline(always)]
    fn slew(&self, id: LinkId, link: &Link) -> Option<Quad<Time>> {
        self(id, link)
    }
}

struct OneLink<'a> {
    view: View<'a>,
    link: LinkId,
    slews: Quad<Time>,
}

impl StageInput for OneLink<'_> {
    fn slew(&self, id: LinkId, _: &Link) -> Option<Quad<Time>> {
        (id == self.link).then_some(self.slews)
    }

    fn helping_slew(&self, _: LinkId, link: &Link) -> Option<Quad<Time>> {
        (link.role != Role::LatchData).then(|| self.view.slew(link.from))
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
    pi: Option<Pi<Lanes>>,
    wire: Wire,
    drives: Vec<Drive<'a>>,
    /// For each drive of a link: the link's place in the stage, and the lanes that follow a rising input.
    origins: Vec<(usize, Mask)>,
    response: Response,
    team: Team<'a>,
}

/// What is the same for each of a stage's drivers.
#[derive(Clone, Copy)]
struct Load<'a> {
    context: Context<'a>,
    stage: StageId,
    capacitance: Lanes,
    is_resistive: bool,
    victim: Option<Victim<'a>>,
}

/// The delays of a link by input edge, less the transitions that constants rule out.
#[inline(always)]
fn link_delay(link: &Link, delays: ByEdge<Lanes>) -> LinkDelay {
    if link.senses == [true; 2] {
        return ByEdge::from_fn(|from| lanes::times(delays[from]));
    }
    let open = |from: Edge| lanes::mask(|_, edge| link.senses[usize::from(from != edge)]);
    ByEdge::from_fn(|from| lanes::times(open(from).select(delays[from], NEVER)))
}

#[inline(always)]
fn record(delays: &mut ByEdge<Lanes>, lanes: Mask, from_rise: Mask, delay: Lanes) {
    keep_worse(&mut delays[Edge::Rise], lanes & from_rise, delay);
    keep_worse(&mut delays[Edge::Fall], lanes & !from_rise, delay);
}

impl<'a> StageCalc<'a> {
    #[inline]
    pub fn run(&mut self, context: Context<'a>, id: StageId, input: &impl StageInput) {
        let (graph, stage) = (context.graph, &context.graph.stages[id]);
        self.load = context.stage_load(id);
        (self.effective, self.pi) = (self.load, None);
        self.delays.clear();
        self.slews.clear();
        self.wires.clear();
        let heaviest = self.load[Bound::Late][Edge::Rise].max(self.load[Bound::Late][Edge::Fall]);
        let is_resistive =
            (context.wire(id).reach * heaviest).0 > NEGLIGIBLE_DELAY && context.calculator.method().sees_resistance();
        let is_mixed = context.models.has_mixed_thresholds() && context.has_mixed_thresholds(id);
        let is_gate = stage.drivers == 1 && !graph.link_range(id).is_empty();
        let victim = context.victim(id);
        let load = Load { context, stage: id, capacitance: lanes::of_loads(&self.load), is_resistive, victim };
        match is_gate && !stage.overridden && !is_mixed {
            true if is_resistive || victim.is_some() => self.run_gate_on_wire(load, input),
            true => self.run_gate_on_capacitor(load, input),
            false => self.run_any(load, input),
        }
    }

    /// Works out the stage of `link` with that link alone driving it, at these slews.
    pub fn run_link(&mut self, view: View<'a>, link: LinkId, slews: Quad<Time>) {
        let graph = view.graph();
        self.run(view.context, graph.vertices[graph.links[link].to].stage, &OneLink { view, link, slews });
    }

    #[inline(always)]
    fn run_gate_on_capacitor(&mut self, Load { context, stage, capacitance, .. }: Load<'a>, input: &impl StageInput) {
        let (graph, mut worst_slew) = (context.graph, NEVER);
        self.delays.extend(graph.stage_links(stage).map(|id| {
            let (link, mut delays) = (&graph.links[id], ByEdge::both(NEVER));
            if let Some(slews) = input.slew(id, link) {
                context.for_each_quad(link, &slews, |arc, lanes, input_slew| {
                    let (delay, slew) = arc.table.at_slew(input_slew).at_load(capacitance);
                    record(&mut delays, lanes, arc.from_rise, delay);
                    keep_worse(&mut worst_slew, lanes, slew);
                });
            }
            link_delay(link, delays)
        }));
        let count = graph.vertex_range(stage).len();
        self.slews.resize(count, lanes::times(or_zero(worst_slew)));
        self.wires.resize(count, Quad::all(Time::ZERO));
    }

    #[inline]
    fn run_gate_on_wire(&mut self, load: Load<'a>, input: &impl StageInput) {
        let graph = load.context.graph;
        let Some(driver) = graph.drivers(load.stage).next() else { return };
        self.gather(load, driver, |id, link| input.slew(id, link));
        self.solve(load, 0, Lanes::ZERO);
        self.delays.resize(graph.link_range(load.stage).len(), ByEdge::both(lanes::times(NEVER)));
        self.record_drives(load);
        let Response { slew, sinks, .. } = &self.response;
        self.slews.push(lanes::times(*slew));
        self.slews.extend(sinks.iter().map(|sink| lanes::times(or_zero(sink.slew))));
        self.wires.push(Quad::all(Time::ZERO));
        self.wires.extend(sinks.iter().map(|sink| lanes::times(or_zero(sink.delay))));
    }

    /// Ports, several drivers, several libraries' thresholds, ideal nets and annotations.
    #[inline(never)]
    fn run_any(&mut self, mut load: Load<'a>, input: &impl StageInput) {
        let (context, graph, id) = (load.context, load.context.graph, load.stage);
        let (never, overridden) = (lanes::times(NEVER), graph.stages[id].overridden);
        self.delays.resize(graph.link_range(id).len(), ByEdge::both(never));
        self.slews.resize(graph.vertex_range(id).len(), never);
        self.wires.resize(graph.vertex_range(id).len(), never);
        if overridden && context.is_ideal_net(id) {
            (load.capacitance, load.is_resistive, load.victim) = (Lanes::ZERO, false, None);
        }
        self.team.clear();
        if graph.stages[id].drivers > 1 {
            for (at, driver) in graph.drivers(id).enumerate().filter(|(_, driver)| context.always_drives(*driver)) {
                self.gather(load, driver, |id, link| input.helping_slew(id, link));
                self.solve(load, at, Lanes::ZERO);
                self.team.join(driver, &self.drives);
            }
        }
        for (at, driver) in graph.drivers(id).enumerate() {
            self.gather(load, driver, |id, link| input.slew(id, link));
            let thresholds = match graph.vertices[driver].flags.has(Flags::PORT) {
                true => self.drive_port(load, at, driver),
                false => {
                    self.solve(load, at, Lanes::ZERO);
                    self.team.relieve(driver, &mut self.drives);
                    self.record_drives(load);
                    Quad::all(context.pin_thresholds(graph.vertex(graph.vertices[driver].pin).unwrap_or(driver)))
                }
            };
            self.slews[at] = lanes::times(self.response.slew);
            if let Some((picked, slew)) = overridden.then(|| context.annotated_slew(driver)).flatten() {
                self.response.sinks.iter_mut().for_each(|sink| sink.slew = picked.select(slew, sink.slew));
            }
            self.merge_sinks(load, driver, thresholds);
        }
        let all = self.slews.iter_mut().chain(&mut self.wires);
        all.for_each(|times| *times = lanes::times(or_zero(lanes::of_times(times))));
        if overridden {
            self.apply_conditions(context, id, input);
            self.apply_overrides(context, id);
        }
    }

    /// Lists the active arcs of the links into `driver`.
    #[inline(always)]
    fn gather(&mut self, load: Load<'a>, driver: VertexId, slews: impl Fn(LinkId, &Link) -> Option<Quad<Time>>) {
        let (context, graph) = (load.context, load.context.graph);
        self.drives.clear();
        self.origins.clear();
        for (place, id) in graph.stage_links(load.stage).enumerate().filter(|(_, id)| graph.links[*id].to == driver) {
            let link = &graph.links[id];
            let Some(slews) = slews(id, link) else { continue };
            let levels = &context.model(link.cell).levels;
            context.for_each_quad(link, &slews, |arc, lanes, input_slew| {
                self.drives.push(Drive { table: &arc.table, levels, lanes, input_slew, delay: Lanes::ZERO });
                self.origins.push((place, arc.from_rise));
            });
        }
    }

    /// Runs the calculator on the drives of the stage's `driver`-th vertex.
    fn solve(&mut self, load: Load<'a>, driver: usize, given_slew: Lanes) {
        let Load { context, stage, capacitance, is_resistive, victim } = load;
        let method: &dyn DelayCalculator = if is_resistive { context.calculator.method() } else { &Lumped };
        if is_resistive || victim.is_some() {
            self.wire.reduce(context, stage, driver);
        }
        let sinks = context.graph.stages[stage].drivers as usize..context.graph.vertex_range(stage).len();
        let given_levels = &context.models.port_levels;
        self.response.sinks.clear();
        let net = Net { wire: &mut self.wire, sinks, load: capacitance, given_slew, given_levels };
        let Some(victim) = victim else { return method.solve(net, &mut self.drives, &mut self.response) };
        self.response.crosstalk.sinks.clear();
        self.response.crosstalk.aggressors.clear();
        let noisy = Crosstalk { quiet: method, victim, port_resistance: context.port_resistance(stage) };
        noisy.solve(net, &mut self.drives, &mut self.response);
    }

    #[inline]
    fn record_drives(&mut self, Load { context, stage, .. }: Load<'a>) {
        let (links, mut drives) = (&context.graph.links.values()[context.graph.link_range(stage)], self.drives.iter());
        for origins in self.origins.chunk_by(|a, b| a.0 == b.0) {
            let (place, mut delays) = (origins[0].0, ByEdge::both(NEVER));
            for ((_, from_rise), drive) in origins.iter().zip(&mut drives) {
                record(&mut delays, drive.lanes, *from_rise, drive.delay);
            }
            self.delays[place] = link_delay(&links[place], delays);
            (self.effective, self.pi) = (lanes::loads(self.response.effective), self.response.pi);
        }
    }

    /// Returns whose thresholds the port's slews are measured at.
    fn drive_port(&mut self, load: Load<'a>, at: usize, port: VertexId) -> Quad<ThresholdIds> {
        let (context, mut thresholds) = (load.context, Quad::default());
        let Some(given) = context.constraints.drives.get(&context.graph.vertices[port].pin) else {
            self.solve(load, at, Lanes::ZERO);
            return thresholds;
        };
        for (lane, (bound, edge)) in SIDES.into_iter().enumerate() {
            let Some(cell) = &given[bound][edge].cell else { continue };
            let (model, has_it) =
                (context.model(cell.cell), |bound, edge| given[bound][edge].cell.as_ref() == Some(cell));
            thresholds[bound][edge] = model.thresholds;
            if SIDES[..lane].iter().any(|(bound, edge)| has_it(*bound, *edge)) {
                continue;
            }
            let is_named =
                |link: &&super::LinkModel| link.to == cell.to && cell.from.is_none_or(|from| from == link.from);
            self.drives.extend(model.links.iter().filter(is_named).flat_map(|link| &link.quads).map(|arc| {
                let input_slew = arc.input_slew(&Quad::each(|_, edge| cell.input_slew[edge]));
                let lanes = arc.lanes & lanes::mask(has_it);
                Drive { table: &arc.table, levels: &model.levels, lanes, input_slew, delay: Lanes::ZERO }
            }));
        }
        let has_no_cell = lanes::mask(|bound, edge| given[bound][edge].cell.is_none());
        let lag = lanes::each(|bound, edge| given[bound][edge].resistance.unwrap_or_default().0) * load.capacitance;
        let slew =
            lanes::each(|bound, edge| given[bound][edge].transition.map_or(lanes::one(lag, bound, edge), |own| own.0));
        self.solve(load, at, slew & has_no_cell);
        // The input delay already holds the outside driver's unloaded delay.
        let mut added = has_no_cell.select(lag, NEVER);
        self.drives.iter().for_each(|drive| keep_worse(&mut added, drive.lanes, drive.delay - intrinsic(drive)));
        self.wires[at] = lanes::times(added);
        thresholds
    }

    /// Each sink keeps the worst of what its drivers give it. A two-way pin does not hear itself.
    fn merge_sinks(&mut self, Load { context, stage, .. }: Load<'a>, driver: VertexId, thresholds: Quad<ThresholdIds>) {
        let (graph, drivers) = (context.graph, context.graph.stages[stage].drivers as usize);
        for ((sink, at), heard) in graph.sinks(stage).zip(drivers..).zip(&self.response.sinks) {
            if graph.vertices[sink].pin == graph.vertices[driver].pin {
                continue;
            }
            let AtSink { delay, slew } = context.as_measured(*heard, thresholds, context.pin_thresholds(sink));
            for (worst, new) in [(&mut self.wires[at], delay), (&mut self.slews[at], slew)] {
                *worst = lanes::times(lanes::worse(lanes::of_times(worst), new));
            }
        }
    }

    /// What crosstalk did to the last driver that had any.
    pub fn disturbance(&self) -> &Disturbance {
        &self.response.crosstalk
    }

    /// The pi model that `effective` was found from, if the wire has resistance.
    pub fn pi(&self, bound: Bound, edge: Edge) -> Option<Pi<f32>> {
        let one = |lanes| lanes::one(lanes, bound, edge);
        self.pi.map(|pi| Pi { near: one(pi.near), resistance: one(pi.resistance), far: one(pi.far) })
    }
}

impl<'a> Context<'a> {
    /// Wire and pin capacitance, summed in `f64` so that the order of the pins does not show.
    #[inline]
    pub fn stage_load(self, id: StageId) -> Quad<Capacitance> {
        let mut total = [0.0_f64; 4];
        for load in self.pin_loads(self.graph.vertex_range(id)) {
            total.iter_mut().zip(lanes::of_loads(load).to_array()).for_each(|(sum, load)| *sum += f64::from(load));
        }
        let wire = self.wire(id).capacitance;
        Quad::each(|bound, edge| {
            Capacitance((total[2 * bound as usize + edge as usize] + f64::from(wire[bound].0)) as f32)
        })
    }

    /// A driver's signal at the thresholds of its sink.
    #[inline]
    fn as_measured(self, heard: AtSink, driver: Quad<ThresholdIds>, sink: ThresholdIds) -> AtSink {
        if driver == Quad::all(sink) {
            return heard;
        }
        let converted = Quad::each(|bound, edge| {
            let (from, slew) = (driver[bound][edge], Time(lanes::one(heard.slew, bound, edge)));
            let [from, to] = [from, sink].map(|ids| self.models.thresholds(ids, bound));
            if from == to { (Time::ZERO, slew) } else { convert(from, to, edge, slew) }
        });
        let shift = lanes::each(|bound, edge| converted[bound][edge].0.0);
        AtSink { delay: heard.delay + shift, slew: lanes::each(|bound, edge| converted[bound][edge].1.0) }
    }

    /// Visits each vector of `link`'s transitions that constants leave active, with the lanes in use and their slews.
    #[inline(always)]
    fn for_each_quad(self, link: &Link, slews: &Quad<Time>, mut visit: impl FnMut(&'a QuadArc, Mask, Lanes)) {
        let model = &self.model(link.cell).links[link.index as usize];
        let is_active = self.activity(link, &model.arcs);
        for arc in &model.quads {
            if !link.has_constants || is_active(model.arcs[arc.place].when.as_deref()) {
                let slew = arc.input_slew(slews);
                let lanes = arc.lanes & !slew.is_nan();
                visit(arc, lanes, slew & lanes);
            }
        }
    }

    /// Tells whether constants leave an arc of `link` with some condition active.
    #[inline(always)]
    fn activity(self, link: &Link, arcs: &[ArcModel]) -> impl Fn(Option<&Function>) -> bool + use<'a> {
        let inst = link.inst;
        let holds = move |when: &Function| when.value(&|pin| self.graph.constants.of(self.netlist.pin(inst, pin)));
        // An arc with no condition is for the states that no other arc covers.
        let is_covered = link.has_constants
            && link.role != Role::Launch
            && arcs.iter().any(|arc| arc.when.as_deref().and_then(holds) == Some(true));
        move |when| when.map_or(!is_covered, |when| holds(when) != Some(false))
    }

    /// Visits each arc of `link` that constants leave active, with each input edge that it serves.
    #[inline(always)]
    pub fn for_each_arc(self, link: &Link, visit: impl FnMut(&'a ArcModel, Edge)) {
        self.for_each_arc_of(link, &self.model(link.cell).links[link.index as usize].arcs, visit);
    }

    /// The same, had the instance a cell with these `arcs`.
    #[inline(always)]
    pub fn for_each_arc_of(self, link: &Link, arcs: &'a [ArcModel], mut visit: impl FnMut(&'a ArcModel, Edge)) {
        let is_active = self.activity(link, arcs);
        for arc in arcs.iter().filter(|arc| !link.has_constants || is_active(arc.when.as_deref())) {
            for from in Edge::BOTH {
                if arc.inputs[from] {
                    visit(arc, from);
                }
            }
        }
    }
}
