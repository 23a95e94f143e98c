//! The timing of a graph at one corner, and the sweeps that bring it up to date.

use rayon::prelude::*;

use super::calc::Models;
use super::checks::Endpoint;
use super::graph::{Graph, Patch, StageId, VertexId};
use super::loading::Loading;
use super::rules::Rules;
use super::stale::Stale;
use super::sweep::backward::{self, Requireds};
use super::sweep::forward::{self, Changes};
use super::sweep::{Agenda, Task};
use super::totals::Totals;
use super::{Context, Feedback, NEVER, Signal, Sources, State, View};
use crate::base::{ByEdge, Id, Table};
use crate::library::CornerId;

/// When more than one stage in this many has stale delays, a full sweep is quicker than following the changes.
const FULL_SWEEP_SHARE: usize = 24;

/// What the corners of one mode share.
pub struct Plan {
    pub graph: Graph,
    pub rules: Rules,
}

pub struct CornerTimer {
    pub corner: CornerId,
    pub models: Models,
    pub loading: Loading,
    pub sweeper: Sweeper,
}

/// The results, and what is known to be wrong with them.
pub struct Sweeper {
    pub state: State,
    /// Empty until first asked for.
    requireds: Vec<Requireds>,
    pub stale: Stale,
    /// How many stages its updates have visited: a measure of effort that, unlike time, is the same on every run.
    pub work: usize,
}

impl Plan {
    pub(super) fn context<'a>(&'a self, sources: Sources<'a>, models: &'a Models, loading: &'a Loading) -> Context<'a> {
        let (
            Sources { libraries, netlist, layout, parasitics, constraints, calculator, corner },
            Self { graph, rules },
        ) = (sources, self);
        Context {
            libraries,
            netlist,
            layout,
            parasitics,
            constraints,
            calculator,
            corner,
            graph,
            rules,
            models,
            loading,
        }
    }
}

/// A table with room to grow, filled by all threads.
fn filled<I: Id, T: Clone + Send>(count: usize, value: T) -> Table<I, T> {
    let mut items = Vec::with_capacity(Graph::with_room(count));
    items.par_extend(rayon::iter::repeat_n(value, count));
    items.into()
}

impl CornerTimer {
    pub fn new(sources: Sources<'_>, plan: &Plan, models: Models) -> Self {
        let (graph, endpoints) = (&plan.graph, plan.rules.endpoints.len());
        let state = || State {
            signals: filled(graph.vertices.len(), Signal::default()),
            delays: filled(graph.links.len(), ByEdge::both(NEVER)),
            loads: filled(graph.stage_count(), Default::default()),
            endpoints: Table::filled(endpoints, Endpoint::default()),
            totals: Totals::new(endpoints),
            skipped_data_checks: 0,
            feedback: Feedback::default(),
        };
        let (loading, state) = rayon::join(|| Loading::new(sources, graph, &models), state);
        let stale = Stale::new(graph, endpoints, loading.coupling.is_some());
        let sweeper = Sweeper { state, requireds: Vec::new(), stale, work: 0 };
        Self { corner: sources.corner, models, loading, sweeper }
    }

    pub fn view<'a>(&'a self, sources: Sources<'a>, plan: &'a Plan) -> View<'a> {
        let context = plan.context(sources, &self.models, &self.loading);
        View { context, state: &self.sweeper.state, requireds: &self.sweeper.requireds }
    }

    /// A new vertex starts with the signal of the one that it replaces, so that only real changes spread.
    pub fn follow(&mut self, sources: Sources<'_>, graph: &Graph, patch: &Patch) {
        let Sweeper { state, requireds, stale, .. } = &mut self.sweeper;
        for origin in &patch.origins {
            let signal = origin.map(|origin| state.signals[origin].clone()).unwrap_or_default();
            state.signals.push(signal);
        }
        state.delays.values_mut().resize(graph.links.len(), ByEdge::both(NEVER));
        state.loads.values_mut().resize(graph.stage_count(), Default::default());
        if !requireds.is_empty() {
            requireds.resize(graph.vertices.len(), Requireds::new());
        }
        self.loading.fit(graph);
        stale.fit(graph);
        for stage in patch.stages.clone().map(StageId::new) {
            stale.touch_wire(stage);
            stale.requireds.insert(stage.index());
            for vertex in graph.stage_vertices(stage) {
                self.loading.reload(sources, graph, &self.models, graph.vertices[vertex].pin);
                stale.touch_endpoint(graph, vertex);
            }
        }
    }

    /// Follows `Graph::pack`, which has yet to run.
    pub fn pack(&mut self, graph: &Graph, order: &[StageId]) {
        let Sweeper { state, requireds, stale, .. } = &mut self.sweeper;
        let (count, vertices) = (graph.vertices.len(), |stage| graph.vertex_range(stage));
        state.signals =
            Graph::gather(order, count, vertices, |at| std::mem::take(&mut state.signals[VertexId::new(at)])).into();
        if !requireds.is_empty() {
            *requireds = Graph::gather(order, count, vertices, |at| std::mem::take(&mut requireds[at]));
        }
        let delays = |at: usize| state.delays.values()[at];
        state.delays = Graph::gather(order, graph.links.len(), |stage| graph.link_range(stage), delays).into();
        state.loads = order.iter().map(|stage| state.loads[*stage]).collect();
        stale.pack(graph, order);
        self.loading.pack(graph, order);
    }

    pub fn renew_endpoints(&mut self, graph: &Graph, count: usize) {
        let Sweeper { state, stale, .. } = &mut self.sweeper;
        stale.move_all(graph);
        (state.endpoints, state.totals) = (Table::filled(count, Endpoint::default()), Totals::new(count));
        state.skipped_data_checks = 0;
        stale.renew_endpoints(count);
    }

    pub fn wants_full_sweep(&self, graph: &Graph) -> bool {
        self.sweeper.wants_full_sweep(graph)
    }

    pub fn update(&mut self, sources: Sources<'_>, plan: &Plan) {
        if self.sweeper.stale.is_forward_current() {
            return;
        }
        let mut wires = std::mem::take(&mut self.sweeper.stale.wires);
        wires.retain(|stage| !plan.graph.stages[*stage].is_retired);
        // In parts, so that the measurements of a whole design are never held at once.
        for stages in wires.chunks(1 << 16) {
            let measured = plan.context(sources, &self.models, &self.loading).measure_wires(stages);
            self.loading.set_wires(stages, measured);
        }
        drop(wires);
        self.measure_aggressors(sources, plan);
        for round in 0.. {
            let context = plan.context(sources, &self.models, &self.loading);
            self.sweeper.sweep_forward(context);
            self.sweeper.settle_clocks(context);
            self.sweeper.settle_latches(context);
            if !self.find_attacks(sources, plan, round) {
                break;
            }
        }
        self.note_clock_noise(sources, plan);
        self.sweeper.check_endpoints(plan.context(sources, &self.models, &self.loading));
    }

    /// `update` must have run. Required times go on into the clock network only `with_clocks`.
    pub fn update_requireds(&mut self, sources: Sources<'_>, plan: &Plan, with_clocks: bool) {
        let (context, sweeper) = (plan.context(sources, &self.models, &self.loading), &mut self.sweeper);
        sweeper.sweep_backward(context);
        while with_clocks && !sweeper.stale.clock_requireds.is_empty() {
            let Stale { clock_requireds, requireds, .. } = &mut sweeper.stale;
            clock_requireds.drain_all(|stage| requireds.insert(stage));
            sweeper.sweep_backward(context);
        }
    }
}

impl Sweeper {
    /// With no required times.
    pub fn view<'a>(&'a self, context: Context<'a>) -> View<'a> {
        View { context, state: &self.state, requireds: &[] }
    }

    fn wants_full_sweep(&self, graph: &Graph) -> bool {
        self.stale.everything || self.stale.delays.len() > 64 + graph.stage_count() / FULL_SWEEP_SHARE
    }

    pub fn sweep_forward(&mut self, context: Context<'_>) {
        let (graph, mut tasks) = (context.graph, Vec::new());
        let task = |stage: StageId, delays: bool| Task { stage, flag: Changes { delays, ..Changes::default() } };
        if graph.is_packed() && self.wants_full_sweep(graph) {
            for level in graph.levels() {
                tasks.clear();
                tasks.extend(level.map(|stage| task(StageId::new(stage), true)));
                self.work += tasks.len();
                forward::update_level(context, &mut self.state, &mut tasks);
            }
            let stale = &mut self.stale;
            stale.arrivals.clear();
            stale.move_all(graph);
            (stale.everything, stale.all_endpoints, stale.all_requireds, stale.rings) = (false, true, true, true);
        }
        let (stale, mut agenda) = (&mut self.stale, Agenda::forward());
        tasks.clear();
        while agenda
            .next(graph, &mut stale.arrivals, |stage| tasks.push(task(stage, stale.delays.contains(stage.index()))))
        {
            self.work += tasks.len();
            forward::update_level(context, &mut self.state, &mut tasks);
            tasks.drain(..).for_each(|task| stale.spread(context, task.stage, task.flag));
        }
        stale.delays.clear();
    }

    fn check_endpoints(&mut self, context: Context<'_>) {
        let mut stale = Vec::new();
        self.stale.endpoints.drain_all(|endpoint| stale.push(endpoint));
        if std::mem::take(&mut self.stale.all_endpoints) {
            stale = (0..self.state.endpoints.len()).collect();
        }
        self.work += 4 * stale.len();
        let (view, vertices) = (self.view(context), context.rules.endpoints.values());
        let check = |at: &usize| view.check(vertices[*at]);
        let found: Vec<Endpoint> = if stale.len() < 128 {
            stale.iter().map(check).collect()
        } else {
            stale.par_iter().with_min_len(64).map(check).collect()
        };
        for (at, found) in stale.iter().zip(found) {
            let known = &mut self.state.endpoints.values_mut()[*at];
            if !self.stale.all_requireds && known.requireds != found.requireds {
                self.stale.requireds.insert(context.graph.vertices[vertices[*at]].stage.index());
            }
            self.state.skipped_data_checks += usize::from(found.skips_data_check);
            self.state.skipped_data_checks -= usize::from(known.skips_data_check);
            *known = found;
        }
        self.state.totals.refresh(self.state.endpoints.values(), &stale);
    }

    fn sweep_backward(&mut self, context: Context<'_>) {
        let view = View { context, state: &self.state, requireds: &[] };
        let (graph, stale, mut tasks) = (context.graph, &mut self.stale, Vec::new());
        if std::mem::take(&mut stale.all_requireds) || stale.requireds.len() > 64 + graph.stage_count() / 4 {
            self.requireds.resize(graph.vertices.len(), Requireds::new());
            stale.requireds.clear();
            stale.clock_requireds.clear();
            if !graph.is_packed() {
                graph.live_stages().for_each(|stage| stale.requireds.insert(stage.index()));
            }
            for level in graph.is_packed().then(|| graph.levels().rev()).into_iter().flatten() {
                tasks.extend(level.map(|stage| Task { stage: StageId::new(stage), flag: false }));
                self.work += tasks.len();
                backward::update_level(view, &mut self.requireds, &mut tasks);
                tasks.clear();
            }
        }
        let mut agenda = Agenda::backward();
        while agenda.next(graph, &mut stale.requireds, |stage| tasks.push(Task { stage, flag: false })) {
            self.work += tasks.len();
            backward::update_level(view, &mut self.requireds, &mut tasks);
            tasks.drain(..).filter(|task| task.flag).for_each(|task| stale.touch_fanin(graph, task.stage));
        }
    }
}
