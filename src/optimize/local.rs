//! What the sizers read off the timer: the cells that they may size, slack along links, and straight-line delay fits.

use crate::base::{Bound, ByEdge, Capacitance, Edge, Id, Table, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::Guard;
use crate::optimize::trial::{Overlay, Shift, Trial};
use crate::timing::{LinkId, Role, StageId, Timing, View};

pub fn worst_corner<'a>(timing: &Timing<'a>) -> View<'a> {
    let worst = |view: &View<'_>| view.summary(Bound::Late).worst;
    timing.corners().min_by(|a, b| worst(a).total_cmp(&worst(b))).unwrap_or(timing.first())
}

/// When the path with the least setup slack arrives, in picoseconds.
pub fn worst_delay(view: View<'_>) -> f32 {
    let ends = view.endpoints().flat_map(|(end, slack)| Edge::BOTH.map(|edge| (slack[Bound::Late][edge], end, edge)));
    let worst = ends.filter(|end| end.0.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0));
    worst.map_or(1.0, |(_, end, edge)| view.arrival(end)[Bound::Late][edge].0.max(1.0))
}

/// The cells that `inst` may be given without a new timing graph.
pub fn options<'a>(guard: &'a Guard<'_>, view: View<'a>, inst: InstId) -> impl Iterator<Item = CellId> + Clone + 'a {
    let own = guard.db.netlist.insts[inst].cell;
    guard.options(inst).filter(move |cell| view.context.can_replace(own, *cell))
}

/// The other options that are near the instance's own cell in area: a factor of four, or else the next size.
pub fn near_options<'a>(guard: &'a Guard<'_>, view: View<'a>, inst: InstId) -> impl Iterator<Item = CellId> + 'a {
    let (own, area) = (guard.db.netlist.insts[inst].cell, |cell: CellId| guard.db.libraries.cells[cell].area.0);
    let others = options(guard, view, inst).filter(move |cell| *cell != own);
    let below = others.clone().map(area).filter(|other| *other < area(own)).fold(0.0, f64::max);
    let above = others.clone().map(area).filter(|other| *other > area(own)).fold(f64::INFINITY, f64::min);
    let near = below.min(area(own) / 4.0)..=above.max(area(own) * 4.0);
    others.filter(move |cell| near.contains(&area(*cell)))
}

/// The instances that have another cell to take, drivers before their sinks.
pub fn free_insts(guard: &Guard<'_>, view: View<'_>) -> Vec<InstId> {
    let netlist = &guard.db.netlist;
    let has_choice = |inst: &InstId| options(guard, view, *inst).any(|cell| cell != netlist.insts[*inst].cell);
    let placed = |inst: InstId| Some((output_stages(view, inst).min()?, inst));
    let mut insts: Vec<(StageId, InstId)> = netlist.live_insts().filter(has_choice).filter_map(placed).collect();
    insts.sort_unstable();
    insts.into_iter().map(|(_, inst)| inst).collect()
}

pub fn output_stages(view: View<'_>, inst: InstId) -> impl Iterator<Item = StageId> + '_ {
    let graph = view.graph();
    let vertices = view.context.netlist.inst_pins(inst).filter_map(|pin| graph.driver_vertex(pin));
    vertices.filter(|vertex| graph.is_driver(*vertex)).map(|vertex| graph.vertices[vertex].stage)
}

/// Each data input's stage, and how much more load it would have if `inst` were `cell`.
pub fn added_loads(view: View<'_>, inst: InstId, cell: CellId) -> impl Iterator<Item = (StageId, ByEdge<f32>)> + '_ {
    let (context, graph) = (view.context, view.graph());
    let loads = |cell| context.model(cell).capacitance.values().iter().map(|load| load[Bound::Late]);
    let pins = context.netlist.inst_pins(inst).zip(loads(context.netlist.insts[inst].cell).zip(loads(cell)));
    pins.filter_map(move |(pin, (old, new))| {
        let vertex = graph.driver_vertex(pin).filter(|vertex| !graph.is_driver(*vertex) && !view.is_clock(*vertex))?;
        Some((graph.vertices[vertex].stage, ByEdge::from_fn(|edge| (new[edge] - old[edge]).0)))
    })
}

/// The setup slack of the worst path through a stage.
pub fn stage_slack(view: View<'_>, stage: StageId) -> Time {
    view.graph().drivers(stage).map(|driver| view.worst_slack(driver, Bound::Late)).fold(Time::INFINITY, Time::min)
}

/// The links into a stage that come from earlier ones, each with the stage that it leaves.
pub fn data_links(view: View<'_>, stage: StageId) -> impl Iterator<Item = (LinkId, StageId)> + '_ {
    let graph = view.graph();
    let links = graph.stage_links(stage).filter(|link| graph.links[*link].role != Role::LatchData);
    links.map(|link| (link, graph.vertices[graph.links[link].from].stage))
}

/// By input and output edge, how much slower a link may become before it delays its output. Infinite off all paths.
pub fn gaps(view: View<'_>, link: LinkId) -> ByEdge<ByEdge<f32>> {
    let (own, worst) = (view.link_slack(link), view.slack(view.graph().links[link].to)[Bound::Late]);
    let gap = |own: Time, worst: Time| if own.is_finite() { (own - worst).0.max(0.0) } else { f32::INFINITY };
    ByEdge::from_fn(|from| ByEdge::from_fn(|to| gap(own[from][to], worst[to])))
}

/// By stage, the least setup slack of the endpoints on it.
pub fn end_slacks(view: View<'_>) -> Table<StageId, ByEdge<f32>> {
    let mut slacks: Table<StageId, _> = Table::filled(view.graph().stage_count(), ByEdge::both(f32::INFINITY));
    for (end, slack) in view.endpoints() {
        let least = &mut slacks[view.graph().vertices[end].stage];
        *least = ByEdge::from_fn(|edge| least[edge].min(slack[Bound::Late][edge].0));
    }
    slacks
}

/// Passes the shifts of a stage's inputs on to it. Over all stages in order, this follows a change to the endpoints.
pub fn carry(view: View<'_>, overlay: &mut Overlay, stage: StageId) {
    if data_links(view, stage).any(|(_, from)| overlay.shifts[from] != Shift::default()) {
        let Shift { load, wire, .. } = overlay.shifts[stage];
        let moved = Trial { view, overlay }.respond(stage, load, None, &[]);
        overlay.shifts[stage] = Shift { lag: ByEdge::from_fn(|edge| moved.lag[edge] + wire), wire, ..moved };
    }
}

/// Marks every stage that a marked one reaches.
pub fn spread_forward(view: View<'_>, marked: &mut Table<StageId, bool>) {
    for stage in (0..marked.len()).map(StageId::new) {
        marked[stage] = marked[stage] || data_links(view, stage).any(|(_, from)| marked[from]);
    }
}

/// How much the worst path from a stage slows for each picosecond of its slew.
pub fn delay_per_slew(view: View<'_>, stage: StageId) -> f32 {
    const AT_A_CHECK: f32 = 0.1;
    // A slow slew slows the gate after the next one too.
    const ONWARD: f32 = 1.15;
    let graph = view.graph();
    let slack = |link: &&LinkId| view.worst_slack(graph.links[**link].from, Bound::Late);
    let (mut sum, mut count) = (0.0, 0.0);
    if let Some(link) = graph.stage_fanout(stage).iter().take(32).min_by(|a, b| slack(a).total_cmp(&slack(b))) {
        let link = &graph.links[*link];
        view.context.for_each_arc(link, |arc, from| {
            let load = view.load(graph.vertices[link.to].stage)[Bound::Late][arc.output].0;
            sum += arc.table.patch(view.slew(link.from)[Bound::Late][from].0, load).delay.per_slew(load);
            count += 1.0;
        });
    }
    if count > 0.0 { ONWARD * (sum / count).max(0.0) } else { AT_A_CHECK }
}

/// Fits a straight line to a stage's delay against its load. The delay includes what its slew costs the next gates.
#[derive(Clone, Copy)]
pub struct Fitter<'a> {
    trial: Trial<'a>,
    stage: StageId,
    delay_per_slew: f32,
}

impl<'a> Fitter<'a> {
    pub fn new(trial: Trial<'a>, stage: StageId) -> Self {
        Self { trial, stage, delay_per_slew: delay_per_slew(trial.view, stage) }
    }

    /// The change in delay with `extra` femtofarads, and with `swap` made.
    pub fn change(self, extra: f32, swap: Option<(InstId, CellId)>) -> ByEdge<f32> {
        let shift = self.trial.respond(self.stage, ByEdge::both(Capacitance(extra)), swap, &[]);
        ByEdge::from_fn(|edge| shift.lag[edge].0 + self.delay_per_slew * shift.slew[edge].0)
    }

    /// The driver's resistance: the slope of least squares through the present load and one on each side of it.
    pub fn slope(self, swap: Option<(InstId, CellId)>) -> ByEdge<f32> {
        let step = (0.3 * self.trial.view.worst_load(self.stage).0).max(0.05);
        let (less, more) = (self.change(-step, swap), self.change(step, swap));
        ByEdge::from_fn(|edge| (more[edge] - less[edge]) / (2.0 * step))
    }
}
