//! How one stage answers a change of its cell, its load or its inputs.

use rayon::prelude::*;

use super::{Effect, Trial};
use crate::base::{Bound, ByEdge, Capacitance, Edge, Id, Table, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::timing::{ArcModel, Link, Role, StageId, VertexId, View};

/// How far a stage has moved from what the timer found, late side.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shift {
    pub load: ByEdge<Capacitance>,
    pub slew: ByEdge<Time>,
    /// How much later its worst path arrives.
    pub lag: ByEdge<Time>,
    /// The part of the lag that comes from added load behind the wire's resistance.
    pub wire: Time,
}

#[derive(Clone, Copy, Debug)]
pub struct StageLimits {
    sink_slew: Time,
    driver_slew: Time,
    pub load: Capacitance,
    /// The driving cell that they are for.
    pub cell: Option<CellId>,
}

impl StageLimits {
    fn of(view: View<'_>, stage: StageId) -> Self {
        let graph = view.graph();
        let none =
            Self { sink_slew: Time::INFINITY, driver_slew: Time::INFINITY, load: Capacitance::INFINITY, cell: None };
        let Some(driver) = graph.drivers(stage).next().filter(|driver| !view.is_ideal(*driver)) else { return none };
        let sink_slew = graph.sinks(stage).map(|sink| view.slew_limit(sink, None)).fold(Time::INFINITY, Time::min);
        Self { sink_slew, ..none }.with_driver(
            view,
            driver,
            graph.stage_links(stage).next().map(|link| graph.links[link].cell),
        )
    }

    pub fn with_driver(self, view: View<'_>, driver: VertexId, cell: Option<CellId>) -> Self {
        match view.is_ideal(driver) {
            true => Self { cell, ..self },
            false => {
                Self { driver_slew: view.slew_limit(driver, cell), load: view.load_limit(driver, cell), cell, ..self }
            }
        }
    }

    pub fn slew(&self) -> Time {
        self.sink_slew.min(self.driver_slew)
    }
}

/// Resizes that have been accepted but not yet timed, and their estimated effect.
pub struct Overlay {
    pub shifts: Table<StageId, Shift>,
    /// Known sensitivities, which spare a trial the search for them. Zero or absent where not known.
    pub delay_per_slew: Table<StageId, ByEdge<f32>>,
    pub(super) limits: Table<StageId, StageLimits>,
    cells: Table<InstId, Option<CellId>>,
    pending: Vec<InstId>,
}

impl Overlay {
    pub fn new(view: View<'_>) -> Self {
        let stages = (0..view.graph().stage_count()).into_par_iter().with_min_len(1024);
        Self {
            shifts: Table::filled(view.graph().stage_count(), Shift::default()),
            limits: stages.map(|stage| StageLimits::of(view, StageId::new(stage))).collect::<Vec<_>>().into(),
            cells: Table::filled(view.context.netlist.insts.len(), None),
            pending: Vec::new(),
            delay_per_slew: Table::default(),
        }
    }

    #[inline(always)]
    pub fn cell(&self, view: View<'_>, inst: InstId) -> CellId {
        self.cells[inst].unwrap_or_else(|| view.context.netlist.insts[inst].cell)
    }

    #[inline(always)]
    pub fn slew_limit(&self, stage: StageId) -> Time {
        self.limits[stage].slew()
    }

    /// Accepts a resize whose `effect` was found under the overlay as it now is.
    pub fn accept(&mut self, view: View<'_>, inst: InstId, cell: CellId, effect: &Effect) {
        if self.cells[inst].replace(cell).is_none() {
            self.pending.push(inst);
        }
        for (stage, shift, _) in &effect.nets {
            self.shifts[*stage] = *shift;
            let graph = view.graph();
            if let Some(link) = graph.links.values()[graph.link_range(*stage)].first().filter(|link| link.inst == inst)
            {
                self.limits[*stage] = self.limits[*stage].with_driver(view, link.to, Some(cell));
            }
        }
    }

    /// Hands over the accepted resizes, for the database, and forgets their effect.
    pub fn take(&mut self) -> Vec<(InstId, CellId)> {
        if !self.pending.is_empty() {
            self.shifts.values_mut().fill(Shift::default());
        }
        self.pending.drain(..).filter_map(|inst| Some((inst, self.cells[inst].take()?))).collect()
    }
}

/// Late delays by input and output edge, and output slews.
type Response = (ByEdge<ByEdge<Time>>, ByEdge<Time>);

impl<'a> Trial<'a> {
    #[inline]
    fn look_up(self, link: &Link, cell: CellId, slew: ByEdge<Time>, load: ByEdge<Capacitance>) -> Response {
        let (context, never) = (self.view.context, ByEdge::both(-Time::INFINITY));
        let (mut delays, mut slews) = (ByEdge::both(never), never);
        context.for_each_arc_of(link, &context.model(cell).links[link.index as usize].arcs, |arc, from| {
            if arc.bounds[Bound::Late] {
                let (delay, slew) = arc.table.at(slew[from].0, load[arc.output].0);
                delays[from][arc.output] = delays[from][arc.output].max(Time(delay));
                slews[arc.output] = slews[arc.output].max(Time(slew));
            }
        });
        (delays, slews)
    }

    /// The shift of `stage` with `extra` load, with `swap` made, and with `nearer` overriding the overlay's shifts.
    #[inline]
    pub fn respond(
        self,
        stage: StageId,
        extra: ByEdge<Capacitance>,
        swap: Option<(InstId, CellId)>,
        nearer: &[(StageId, Shift, Time)],
    ) -> Shift {
        let (view, graph) = (self.view, self.view.graph());
        let Some(driver) = graph.drivers(stage).next() else { return Shift { load: extra, ..Shift::default() } };
        let timed_load = view.load(stage)[Bound::Late];
        let load = ByEdge::from_fn(|edge| timed_load[edge] + extra[edge]);
        if graph.link_range(stage).is_empty() {
            return self.respond_at_port(driver, timed_load, extra);
        }
        let is_lumped = view.context.wire(stage).reach.0 <= 1e-3 && !graph.stages[stage].overridden;
        let never = ByEdge::both(-Time::INFINITY);
        let (mut slack, mut slews, mut timed_slews) = (ByEdge::both(Time::INFINITY), never, never);
        for (id, link) in
            graph.stage_links(stage).map(|id| (id, &graph.links[id])).filter(|(_, link)| link.role != Role::LatchData)
        {
            let from = graph.vertices[link.from].stage;
            let input = nearer.iter().find(|net| net.0 == from).map_or(&self.overlay.shifts[from], |net| &net.1);
            let cell = swap
                .filter(|(inst, _)| *inst == link.inst)
                .map_or_else(|| self.overlay.cells[link.inst].unwrap_or(link.cell), |(_, cell)| cell);
            let timed_slew = view.slew(link.from)[Bound::Late];
            let (delays, own) =
                self.look_up(link, cell, ByEdge::from_fn(|edge| timed_slew[edge] + input.slew[edge]), load);
            let (timed, timed_own) = match is_lumped {
                true => {
                    (ByEdge::from_fn(|from| view.link_delay(id)[from][Bound::Late]), view.slew(link.to)[Bound::Late])
                }
                false => self.look_up(link, link.cell, timed_slew, timed_load),
            };
            let link_slack = view.link_slack(id);
            for edge in Edge::BOTH {
                (slews[edge], timed_slews[edge]) = (slews[edge].max(own[edge]), timed_slews[edge].max(timed_own[edge]));
                for from in Edge::BOTH
                    .into_iter()
                    .filter(|from| link_slack[*from][edge].is_finite() && delays[*from][edge].is_finite())
                {
                    slack[edge] = slack[edge]
                        .min(link_slack[from][edge] - input.lag[from] - (delays[from][edge] - timed[from][edge]));
                }
            }
        }
        let timed_slack = view.slack(driver)[Bound::Late];
        // Where an output has no constrained path, or none for this edge, its lag is of no account.
        let finite = |time: Time| if time.0.abs() < f32::INFINITY && time.0.abs() > 2e-4 { time } else { Time::ZERO };

        Shift {
            load: extra,
            slew: ByEdge::from_fn(|edge| finite(slews[edge] - timed_slews[edge])),
            lag: ByEdge::from_fn(|edge| finite(timed_slack[edge] - slack[edge])),
            wire: Time::ZERO,
        }
    }

    /// Visits the late arcs of the cell that drives an input port, each with its input slew.
    pub fn for_each_port_arc(self, port: VertexId, mut visit: impl FnMut(&'a ArcModel, Time)) {
        let context = self.view.context;
        let Some(drives) = context.constraints.drives.get(&context.graph.vertices[port].pin) else { return };
        for (edge, cell) in
            Edge::BOTH.into_iter().filter_map(|edge| Some((edge, drives[Bound::Late][edge].cell.as_ref()?)))
        {
            let links = context
                .model(cell.cell)
                .links
                .iter()
                .filter(|link| link.to == cell.to && cell.from.is_none_or(|from| from == link.from));
            for arc in links.flat_map(|link| &link.arcs).filter(|arc| arc.output == edge && arc.bounds[Bound::Late]) {
                Edge::BOTH
                    .into_iter()
                    .filter(|from| arc.inputs[*from])
                    .for_each(|from| visit(arc, cell.input_slew[from]));
            }
        }
    }

    fn respond_at_port(self, port: VertexId, load: ByEdge<Capacitance>, extra: ByEdge<Capacitance>) -> Shift {
        let mut shift = Shift { load: extra, ..Shift::default() };
        self.for_each_port_arc(port, |arc, slew| {
            let edge = arc.output;
            let (old, new) = (arc.table.at(slew.0, load[edge].0), arc.table.at(slew.0, (load[edge] + extra[edge]).0));
            (shift.lag[edge], shift.slew[edge]) = (Time(new.0 - old.0), Time(new.1 - old.1));
        });
        shift
    }
}
