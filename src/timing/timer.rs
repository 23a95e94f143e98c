//! One corner's timer: it notes what edits made stale, and brings that up to date when asked.

use rayon::prelude::*;

use super::calc::Models;
use super::checks::Endpoint;
use super::graph::{Flags, Graph, StageId};
use super::rules::Rules;
use super::sweep::backward::{self, Requireds};
use super::sweep::forward::{self, Changes};
use super::sweep::{Frontier, Task};
use super::tag::Tag;
use super::totals::Totals;
use super::{Context, Feedback, NEVER, Signal, Sources, State, View};
use crate::base::{Bound, ByBound, ByEdge, Capacitance, Diagnostic, Id, Resistance, Result, Table, Time};
use crate::library::{CellId, Libraries};
use crate::netlist::{InstId, NetId, Netlist};

/// When more than one stage in this many is stale, a full sweep is quicker than following the changes.
const FULL_SWEEP_SHARE: usize = 24;
/// From this many stages, what building the graph has freed is worth giving back.
const LARGE_GRAPH: usize = 200_000;
/// A loop of latches that gains a little time on each turn is followed this often.
const MOST_FEEDBACK_ROUNDS: usize = 500;

/// What only a new graph changes, and what resizes patch.
struct Plan {
    graph: Graph,
    rules: Rules,
    models: Models,
}

pub struct Timer {
    plan: Plan,
    state: State,
    /// Empty until first asked for.
    requireds: Vec<Requireds>,
    stale: Stale,
    /// How many stages its updates have visited: a measure of effort that, unlike time, is the same on every run.
    pub work: usize,
}

struct Stale {
    everything: bool,
    wires: Vec<StageId>,
    delays: Frontier,
    /// Includes `delays`.
    arrivals: Frontier,
    endpoints: Frontier,
    all_endpoints: bool,
    requireds: Frontier,
    /// Stages whose required times wait on a register that they clock. No data path depends on them.
    clock_requireds: Frontier,
    all_requireds: bool,
}

impl Stale {
    fn touch(&mut self, stage: StageId) {
        self.delays.insert(stage.index());
        self.arrivals.insert(stage.index());
    }
}

impl Plan {
    fn context<'a>(&'a self, sources: Sources<'a>) -> Context<'a> {
        let Sources { libraries, netlist, parasitics, constraints, calculator, corner } = sources;
        Context {
            libraries,
            netlist,
            parasitics,
            constraints,
            calculator,
            corner,
            graph: &self.graph,
            rules: &self.rules,
            models: &self.models,
        }
    }

    /// Stores each stage's wire capacitance, and the most resistance on any path through it.
    fn measure_wires(&mut self, sources: Sources<'_>, stages: &[StageId]) {
        let context = self.context(sources);
        let measure = |(estimated, reaches): &mut (Vec<_>, Vec<Resistance>), stage: &StageId| {
            let tree = context.tree(*stage, estimated);
            let capacitance: Capacitance = tree.iter().map(|node| node.capacitance).sum();
            if let Some(given) =
                context.graph.stages[*stage].net.and_then(|net| sources.constraints.net_loads.get(&net))
            {
                return (ByBound::from_fn(|bound: Bound| given[bound].unwrap_or(capacitance)), Resistance::ZERO);
            }
            reaches.clear();
            tree.iter().for_each(|node| {
                reaches.push(node.resistance + reaches.get(node.parent as usize).copied().unwrap_or_default())
            });
            (ByBound::both(capacitance), reaches.iter().copied().fold(Resistance::ZERO, Resistance::max))
        };
        let measured: Vec<_> = stages.par_iter().with_min_len(1024).map_init(Default::default, measure).collect();
        for (stage, (wire, reach)) in stages.iter().zip(measured) {
            (self.graph.stages[*stage].wire, self.graph.stages[*stage].reach) = (wire, reach);
            self.rules.is_resistive |= reach.0 > 1e-3;
        }
    }
}

impl Timer {
    pub fn new(sources: Sources<'_>) -> Result<Self> {
        if sources.constraints.clocks.len() > Tag::MOST_CLOCKS {
            return Err(Diagnostic::error(format!("the timer takes at most {} clocks", Tag::MOST_CLOCKS)));
        }
        let models = Models::new(sources.libraries, sources.corner, sources.calculator);
        let mut graph = Graph::build(sources, &models);
        let rules = Rules::new(sources, &mut graph, &models);
        if let Some(clock) =
            rules.clocks.list.iter().find(|clock| !(clock.waveform.period.0 > 0.0 && clock.waveform.period.is_finite()))
        {
            return Err(Diagnostic::error(format!("the period of clock `{}` is not positive", clock.clock.name)));
        }
        let (stages, endpoints) = (graph.stage_count(), rules.endpoints.len());
        if stages > LARGE_GRAPH {
            crate::base::release_freed_memory();
        }
        let state = State {
            signals: rayon::iter::repeat_n(Signal::default(), graph.vertices.len()).collect::<Vec<_>>().into(),
            delays: rayon::iter::repeat_n(ByEdge::both(NEVER), graph.links.len()).collect::<Vec<_>>().into(),
            loads: Table::filled(stages, Default::default()),
            endpoints: Table::filled(endpoints, Endpoint::default()),
            totals: Totals::new(endpoints),
            feedback: Feedback::default(),
        };
        let stale = Stale {
            everything: true,
            wires: graph.stage_ids().collect(),
            delays: Frontier::new(stages),
            arrivals: Frontier::new(stages),
            endpoints: Frontier::new(endpoints),
            all_endpoints: true,
            requireds: Frontier::new(stages),
            clock_requireds: Frontier::new(stages),
            all_requireds: true,
        };
        Ok(Self { plan: Plan { graph, rules, models }, state, requireds: Vec::new(), stale, work: 0 })
    }

    pub fn view<'a>(&'a self, sources: Sources<'a>) -> View<'a> {
        View { context: self.plan.context(sources), state: &self.state, requireds: &self.requireds }
    }

    pub fn wire_changed(&mut self, netlist: &Netlist, net: NetId) {
        let graph = &self.plan.graph;
        if let Some(vertex) = netlist.net_pins(net).next().and_then(|pin| graph.vertex(pin)) {
            self.stale.wires.push(graph.vertices[vertex].stage);
            self.stale.touch(graph.vertices[vertex].stage);
        }
    }

    /// Notes that `inst` had the cell `old`. False if the new cell needs a new graph.
    pub fn resized(&mut self, libraries: &Libraries, netlist: &Netlist, inst: InstId, old: CellId) -> bool {
        let (Plan { graph, models, .. }, cell) = (&mut self.plan, netlist.insts[inst].cell);
        if !models.can_replace(libraries, old, cell) {
            return false;
        }
        for (pin, load) in netlist.inst_pins(inst).zip(models.get(libraries, cell).capacitance.values()) {
            for (side, vertex) in graph.vertices_of(pin).enumerate() {
                let own = graph.vertices[vertex];
                let is_heavier = side == 0 && graph.set_pin_load(vertex, *load);
                if graph.is_driver(vertex) {
                    graph.stage_links(own.stage).for_each(|link| {
                        let link = &mut graph.links[link];
                        link.cell = if link.inst == inst { cell } else { link.cell };
                    });
                }
                if is_heavier || graph.is_driver(vertex) {
                    self.stale.touch(own.stage);
                }
                graph.endpoint(vertex).into_iter().for_each(|endpoint| self.stale.endpoints.insert(endpoint.index()));
            }
        }
        true
    }

    pub fn set_setup_margin(&mut self, margin: Time) {
        self.stale.all_endpoints |= std::mem::replace(&mut self.plan.rules.setup_margin, margin) != margin;
    }

    pub fn is_current(&self, with_requireds: bool) -> bool {
        let stale = &self.stale;
        let forward =
            !stale.everything && stale.arrivals.is_empty() && stale.endpoints.is_empty() && !stale.all_endpoints;
        forward && !(with_requireds && (stale.all_requireds || !stale.requireds.is_empty()))
    }

    /// Whether so little is stale that waking other threads would cost more than it saves.
    pub fn is_nearly_current(&self, with_requireds: bool) -> bool {
        !self.stale.everything && self.stale.arrivals.len() < 32 && !(with_requireds && self.stale.all_requireds)
    }

    pub fn update(&mut self, sources: Sources<'_>) {
        if self.is_current(false) {
            return;
        }
        let wires = std::mem::take(&mut self.stale.wires);
        // In parts, so that the measurements of a whole design are never held at once.
        wires.chunks(1 << 16).for_each(|stages| self.plan.measure_wires(sources, stages));
        drop(wires);
        let rules = &self.plan.rules;
        let has_feedback = !rules.latches.is_empty() || rules.clocks.list.iter().any(|clock| clock.master.is_some());
        for _ in 0..MOST_FEEDBACK_ROUNDS {
            self.sweep_forward(sources);
            if !has_feedback || !self.feed_back(sources) {
                break;
            }
        }
        self.sweep_forward(sources);
        self.check_endpoints(sources);
    }

    fn sweep_forward(&mut self, sources: Sources<'_>) {
        let (context, stale) = (self.plan.context(sources), &mut self.stale);
        let (graph, mut tasks) = (context.graph, Vec::new());
        if stale.everything || stale.arrivals.len() > 64 + graph.stage_count() / FULL_SWEEP_SHARE {
            for level in graph.levels() {
                tasks.clear();
                tasks.extend(level.clone().map(|stage| Task {
                    stage: StageId::new(stage),
                    flag: Changes { delays: true, ..Changes::default() },
                }));
                self.work += tasks.len();
                forward::update_level(context, &mut self.state, level.start, &mut tasks);
            }
            stale.delays.clear();
            stale.arrivals.clear();
            (stale.everything, stale.all_endpoints, stale.all_requireds) = (false, true, true);
        }
        while let Some(first) = stale.arrivals.first() {
            let level = graph.level_of(first);
            tasks.clear();
            stale.arrivals.drain(first..level.end, |stage| {
                tasks.push(Task {
                    stage: StageId::new(stage),
                    flag: Changes { delays: stale.delays.contains(stage), ..Changes::default() },
                });
            });
            self.work += tasks.len();
            forward::update_level(context, &mut self.state, level.start, &mut tasks);
            tasks.iter().for_each(|task| spread(context, stale, task.stage, task.flag));
        }
        stale.delays.clear();
    }

    /// Applies what latches and generated clocks pass back, and says whether anything changed.
    fn feed_back(&mut self, sources: Sources<'_>) -> bool {
        let (feedback, delays) = self.view(sources).feedback();
        let (Plan { graph, rules, .. }, old) = (&self.plan, &self.state.feedback);
        for (link, delay) in rules.latches.iter().zip(delays) {
            let output = graph.links[*link].to;
            self.state.delays[*link] = delay;
            if feedback.borrows.get(&output) != old.borrows.get(&output) {
                self.stale.arrivals.insert(graph.vertices[output].stage.index());
                self.stale.all_endpoints |= rules.has_pessimism;
            }
        }
        if (&feedback.generated_latency, &feedback.detached) != (&old.generated_latency, &old.detached) {
            let dependent =
                graph.vertices.values().iter().filter(|vertex| vertex.flags.has(Flags::SEEDED | Flags::CLOCK_SETTING));
            dependent.for_each(|vertex| self.stale.arrivals.insert(vertex.stage.index()));
            self.stale.all_endpoints = true;
        }
        self.state.feedback = feedback;
        !self.stale.arrivals.is_empty()
    }

    fn check_endpoints(&mut self, sources: Sources<'_>) {
        let (count, mut stale) = (self.state.endpoints.len(), Vec::new());
        self.stale.endpoints.drain(0..count, |endpoint| stale.push(endpoint));
        if std::mem::take(&mut self.stale.all_endpoints) {
            stale = (0..count).collect();
        }
        self.work += 4 * stale.len();
        let (view, vertices) = (self.view(sources), self.plan.rules.endpoints.values());
        let check = |at: &usize| view.check(vertices[*at]);
        let found: Vec<Endpoint> = if stale.len() < 128 {
            stale.iter().map(check).collect()
        } else {
            stale.par_iter().with_min_len(64).map(check).collect()
        };
        for (at, found) in stale.iter().zip(found) {
            let known = &mut self.state.endpoints.values_mut()[*at];
            if !self.stale.all_requireds && known.requireds != found.requireds {
                self.stale.requireds.insert(self.plan.graph.vertices[vertices[*at]].stage.index());
            }
            *known = found;
        }
        self.state.totals.refresh(self.state.endpoints.values(), &stale);
    }

    /// Brings required times up to date. `update` must have run.
    pub fn update_requireds(&mut self, sources: Sources<'_>) {
        let view = View { context: self.plan.context(sources), state: &self.state, requireds: &[] };
        let (graph, stale, mut tasks) = (view.context.graph, &mut self.stale, Vec::new());
        if std::mem::take(&mut stale.all_requireds) || stale.requireds.len() > 64 + graph.stage_count() / 4 {
            self.requireds.resize(graph.vertices.len(), Requireds::new());
            for level in graph.levels().rev() {
                tasks.clear();
                tasks.extend(level.clone().map(|stage| Task { stage: StageId::new(stage), flag: false }));
                self.work += tasks.len();
                backward::update_level(view, &mut self.requireds, level.end, &mut tasks);
            }
            stale.requireds.clear();
            stale.clock_requireds.clear();
        }
        while let Some(last) = stale.requireds.last() {
            let level = graph.level_of(last);
            tasks.clear();
            stale
                .requireds
                .drain(level.start..last + 1, |stage| tasks.push(Task { stage: StageId::new(stage), flag: false }));
            self.work += tasks.len();
            backward::update_level(view, &mut self.requireds, level.end, &mut tasks);
            tasks.iter().filter(|task| task.flag).for_each(|task| touch_fanin(graph, stale, task.stage));
        }
    }

    /// Carries required times on into the clock network. `update_requireds` must have run.
    pub fn update_clock_requireds(&mut self, sources: Sources<'_>) {
        while let Some(last) = self.stale.clock_requireds.last() {
            let Stale { clock_requireds, requireds, .. } = &mut self.stale;
            clock_requireds.drain(0..last + 1, |stage| requireds.insert(stage));
            self.update_requireds(sources);
        }
    }
}

fn touch_fanin(graph: &Graph, stale: &mut Stale, stage: StageId) {
    for link in &graph.links.values()[graph.link_range(stage)] {
        let from = graph.vertices[link.from].stage.index();
        match link.role {
            super::Role::LatchData => {}
            super::Role::Launch => stale.clock_requireds.insert(from),
            _ => stale.requireds.insert(from),
        }
    }
}

/// Marks what depends on a stage that was just updated.
fn spread(context: Context<'_>, stale: &mut Stale, stage: StageId, changes: Changes) {
    let graph = context.graph;
    let changed = changes.delays || changes.slews || changes.arrivals;
    if changed && !stale.all_requireds {
        stale.requireds.insert(stage.index());
        if changes.delays {
            touch_fanin(graph, stale, stage);
        }
    }
    // With credit, a path that is not the worst at any pin can still be the worst at its end.
    if !(changes.slews || changes.arrivals || context.rules.has_pessimism) {
        return;
    }
    let vertices = &graph.vertices.values()[graph.vertex_range(stage)];
    let is_clock = vertices.iter().any(|vertex| vertex.flags.has(Flags::CLOCK));
    if is_clock && !changed {
        return;
    }
    stale.all_endpoints |= is_clock;
    graph
        .stage_vertices(stage)
        .filter_map(|vertex| graph.endpoint(vertex))
        .for_each(|endpoint| stale.endpoints.insert(endpoint.index()));
    for link in graph
        .stage_fanout(stage)
        .iter()
        .map(|link| &graph.links[*link])
        .filter(|link| link.role != super::Role::LatchData)
    {
        let next = graph.vertices[link.to].stage.index();
        stale.arrivals.insert(next);
        if changes.slews {
            stale.delays.insert(next);
        }
    }
}
