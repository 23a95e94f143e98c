//! The timer of one mode: a graph that its corners share. It notes edits, and follows them when asked for results.

use rayon::prelude::*;

use super::calc::Models;
use super::corner::{CornerTimer, Plan};
use super::difference::{Difference, Recompile};
use super::graph::{Edits, Flags, Graph, StageId, VertexId};
use super::loading::Load;
use super::rules::{Rules, has_data_checks};
use super::stale::Stale;
use super::{Sources, View};
use crate::base::{Diagnostic, Id, Result, Time};
use crate::constraints::{Constraints, Target};
use crate::library::{CellId, CornerId, Libraries, PinIndex};
use crate::netlist::{InstId, NetId, Netlist, PinId};

/// From this many stages, what building the graph has freed is worth giving back.
const LARGE_GRAPH: usize = 200_000;

/// What an optimiser keeps in hand while it runs. Every check is tighter by it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Margins {
    pub setup: Time,
    pub hold: Time,
    /// Shares of each limit.
    pub slew: f32,
    pub capacitance: f32,
}

/// What an update is for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Wanted {
    pub requireds: bool,
    /// Required times in the clock network too.
    pub clock_requireds: bool,
    /// A graph in level order with no gaps, for callers that walk all of it.
    pub packed: bool,
    /// Paths from inputs and registers with no clock, though nothing constrains them.
    pub unclocked_paths: bool,
    pub margins: Margins,
}

pub struct Timer {
    plan: Plan,
    corners: Vec<CornerTimer>,
    /// What the rules were compiled from, and whether the constraints may have changed since.
    compiled: Constraints,
    has_new_constraints: bool,
    /// Those constraints can name no pin from this one on.
    known_pins: usize,
    recompile: Recompile,
    traces_unclocked: bool,
    edits: Edits,
    wires: Vec<(CornerId, NetId)>,
}

/// Whether a cell gives the same graph at two corners.
fn is_alike(libraries: &Libraries, cell: CellId, models: [&Models; 2]) -> bool {
    let [a, b] = models.map(|models| models.get(libraries, cell));
    let [links, others] = [a, b].map(|model| model.links.iter().map(|link| (link.from, link.to, link.role)));
    links.eq(others) && Flags::of_cell(libraries, models[0], cell) == Flags::of_cell(libraries, models[1], cell)
}

impl Timer {
    /// The timers for the scenes of one mode: one, unless their libraries give a cell different arcs.
    pub fn for_mode(scenes: &[Sources<'_>], wanted: Wanted) -> Result<Vec<Self>> {
        let Sources { libraries, netlist, .. } = scenes[0];
        let mut is_used = vec![false; libraries.cells.len()];
        netlist.insts.values().iter().for_each(|inst| is_used[inst.cell.index()] = true);
        let used: Vec<CellId> = libraries.cells.ids().filter(|cell| is_used[cell.index()]).collect();
        let mut groups: Vec<Vec<(Sources<'_>, Models)>> = Vec::new();
        for (sources, models) in scenes.iter().map(|sources| (*sources, Models::new(*sources))) {
            used.par_iter().for_each(|cell| _ = models.get(libraries, *cell));
            let fits = |first: &Models| used.iter().all(|cell| is_alike(libraries, *cell, [first, &models]));
            match groups.iter_mut().find(|group| fits(&group[0].1)) {
                Some(group) => group.push((sources, models)),
                None => groups.push(vec![(sources, models)]),
            }
        }
        groups.into_iter().map(|group| Self::new(group, wanted)).collect()
    }

    fn new(scenes: Vec<(Sources<'_>, Models)>, wanted: Wanted) -> Result<Self> {
        let (sources, models) = (scenes[0].0, &scenes[0].1);
        let mut graph = Graph::build(sources, models);
        let rules = Rules::new(sources, &mut graph, models, wanted.unclocked_paths)?;
        if graph.stage_count() > LARGE_GRAPH {
            crate::base::release_freed_memory();
        }
        let plan = Plan { graph, rules };
        Ok(Self {
            corners: scenes.into_par_iter().map(|(sources, models)| CornerTimer::new(sources, &plan, models)).collect(),
            plan,
            compiled: sources.constraints.clone(),
            has_new_constraints: false,
            known_pins: sources.netlist.pin_count(),
            recompile: Recompile::Nothing,
            traces_unclocked: wanted.unclocked_paths,
            edits: Edits::default(),
            wires: Vec::new(),
        })
    }

    pub fn views<'a>(&'a self, sources: impl Fn(CornerId) -> Sources<'a>) -> impl Iterator<Item = View<'a>> {
        self.corners.iter().map(move |timer| timer.view(sources(timer.corner), &self.plan))
    }

    pub fn work(&self) -> usize {
        self.corners.iter().map(|timer| timer.sweeper.work).sum()
    }

    fn each_stale(&mut self, mut mark: impl FnMut(&mut Stale, &Graph)) {
        self.corners.iter_mut().for_each(|timer| mark(&mut timer.sweeper.stale, &self.plan.graph));
    }

    pub fn constraints_changed(&mut self) {
        self.has_new_constraints = true;
    }

    pub fn wire_changed(&mut self, corner: CornerId, net: NetId) {
        self.wires.push((corner, net));
    }

    pub fn pin_moved(&mut self, pin: PinId) {
        self.edits.moved.push(pin);
    }

    /// Notes that an instance has come or gone. One that is taken back altogether must still be in the netlist.
    pub fn inst_changed(&mut self, netlist: &Netlist, inst: InstId) {
        self.edits.remade.extend(netlist.inst_pins(inst));
        // It may come back to constraints that name it.
        if netlist.inst_pins(inst).any(|pin| pin.index() < self.known_pins) {
            self.recompile = self.recompile.max(Recompile::Clocks);
        }
    }

    /// Notes that `inst` had the cell `old`.
    pub fn resized(&mut self, libraries: &Libraries, netlist: &Netlist, inst: InstId, old: CellId) {
        let (graph, cell, compiled) = (&mut self.plan.graph, netlist.insts[inst].cell, &self.compiled);
        let is_special = |cell: CellId| {
            let target = Target::Cell(cell);
            !compiled.disabled_arcs.is_empty()
                && compiled.disabled_arcs.range((target, None, None)..).next().is_some_and(|arcs| arcs.0 == target)
                || compiled.no_gating_checks.contains(&target)
                || compiled.gating_checks.contains_key(&target)
        };
        let [before, after] = [old, cell].map(|cell| &libraries.cells[cell]);
        if !self.corners.iter().all(|timer| timer.models.can_replace(libraries, old, cell))
            || is_special(old)
            || is_special(cell)
            || before.arcs.len() != after.arcs.len() && has_data_checks(before) != has_data_checks(after)
        {
            return self.inst_changed(netlist, inst);
        }
        for (at, pin) in netlist.inst_pins(inst).enumerate() {
            for (side, vertex) in graph.vertices_of(pin).enumerate() {
                let (stage, drives) = (graph.vertices[vertex].stage, graph.is_driver(vertex));
                for link in graph.stage_links(stage).filter(|_| drives) {
                    let link = &mut graph.links[link];
                    link.cell = if link.inst == inst { cell } else { link.cell };
                }
                for CornerTimer { models, loading, sweeper, .. } in &mut self.corners {
                    let model = models.get(libraries, cell);
                    if side == 0 && loading.set(vertex, Load::of_pin(libraries, model, PinIndex::new(at))) || drives {
                        sweeper.stale.touch(stage);
                    }
                    sweeper.stale.touch_endpoint(graph, vertex);
                }
            }
        }
    }

    fn has_edits(&self, wanted: Wanted) -> bool {
        self.has_new_constraints
            || self.edits.len() > 0
            || !self.wires.is_empty()
            || wanted.unclocked_paths != self.traces_unclocked
            || wanted.margins != self.plan.rules.margins
            || wanted.packed && !self.plan.graph.is_packed()
    }

    pub fn is_current(&self, wanted: Wanted) -> bool {
        let is_current = |stale: &Stale| {
            stale.is_forward_current()
                && !(wanted.requireds && (stale.all_requireds || !stale.requireds.is_empty()))
                && (!wanted.clock_requireds || stale.clock_requireds.is_empty())
        };
        !self.has_edits(wanted) && self.corners.iter().all(|timer| is_current(&timer.sweeper.stale))
    }

    /// Whether no edit has come since the last update.
    pub fn is_readable(&self) -> bool {
        let (unclocked_paths, margins) = (self.traces_unclocked, self.plan.rules.margins);
        self.is_current(Wanted { unclocked_paths, margins, ..Wanted::default() })
    }

    /// Whether so little is stale that waking other threads would cost more than it saves.
    pub fn is_nearly_current(&self, wanted: Wanted) -> bool {
        let is_near = |stale: &Stale| stale.arrivals.len() < 32 && !(wanted.requireds && stale.all_requireds);
        self.edits.len() + self.wires.len() < 32 && self.corners.iter().all(|timer| is_near(&timer.sweeper.stale))
    }

    /// False if the edits were too much to follow, and a new timer is needed. So is one after an error.
    pub fn update<'a>(&mut self, sources: impl Fn(CornerId) -> Sources<'a> + Sync, wanted: Wanted) -> Result<bool> {
        let is_small = self.is_nearly_current(wanted);
        if self.has_edits(wanted) && !self.follow_edits(&sources, wanted)? {
            return Ok(false);
        }
        let graph = &self.plan.graph;
        let is_dear = |timer: &CornerTimer| {
            timer.wants_full_sweep(graph) || wanted.requireds && timer.sweeper.stale.all_requireds
        };
        // In a small graph a sweep is cheap in any order.
        let is_worth_packing = graph.stage_count() > 4096 && self.corners.iter().any(is_dear);
        if !graph.is_packed() && (wanted.packed || graph.is_crowded() || is_worth_packing) {
            self.pack(sources(self.corners[0].corner))?;
        }
        let update = |timer: &mut CornerTimer| {
            timer.update(sources(timer.corner), &self.plan);
            if wanted.requireds {
                timer.update_requireds(sources(timer.corner), &self.plan, wanted.clock_requireds);
            }
        };
        match is_small && !self.corners[0].sweeper.stale.everything || self.corners.len() == 1 {
            true => self.corners.iter_mut().for_each(update),
            false => self.corners.par_iter_mut().with_max_len(1).for_each(update),
        }
        Ok(true)
    }

    fn follow_edits<'a>(&mut self, sources: &impl Fn(CornerId) -> Sources<'a>, wanted: Wanted) -> Result<bool> {
        let (first, mut edits) = (sources(self.corners[0].corner), std::mem::take(&mut self.edits));
        let mut difference = Difference::default();
        if std::mem::take(&mut self.has_new_constraints) {
            difference = Difference::new(&self.compiled, first, &mut edits);
            self.compiled = first.constraints.clone();
        }
        difference.need(std::mem::take(&mut self.recompile), true);
        difference.need(
            Recompile::Paths,
            std::mem::replace(&mut self.traces_unclocked, wanted.unclocked_paths) != wanted.unclocked_paths,
        );
        difference.all_endpoints |= std::mem::replace(&mut self.plan.rules.margins, wanted.margins) != wanted.margins;
        if difference.recompile == Recompile::Everything || edits.len() > 8192 + self.plan.graph.vertices.len() / 8 {
            return Ok(false);
        }
        if edits.len() > 0 {
            let Some(keeps_rules) = self.patch(sources, edits) else { return Ok(false) };
            difference.need(Recompile::Clocks, !keeps_rules);
            // Any new link may change the depth of paths far from it.
            let has_depths = self.plan.rules.derating.as_ref().is_some_and(|derating| derating.has_depths());
            difference.need(Recompile::Paths, has_depths);
            difference.all_arrivals |= has_depths;
        }
        if difference.recompile != Recompile::Nothing {
            self.recompile(first, difference.recompile)?;
        }
        for timer in &mut self.corners {
            let corner = timer.corner;
            let own = self.wires.iter().filter(|(at, _)| *at == corner).map(|(_, net)| *net);
            mark(timer, sources(corner), &self.plan.graph, &difference, own);
        }
        self.wires.clear();
        Ok(true)
    }

    /// Says whether the rules still hold, or `None` if the graph must be built again.
    fn patch<'a>(&mut self, sources: &impl Fn(CornerId) -> Sources<'a>, edits: Edits) -> Option<bool> {
        let (first, models) = (sources(self.corners[0].corner), &self.corners[0].models);
        let Sources { libraries, netlist, .. } = first;
        let existing = edits.remade.iter().filter(|pin| self.corners.len() > 1 && pin.index() < netlist.pin_count());
        let mut cells: Vec<CellId> =
            existing.filter_map(|pin| Some(netlist.insts[netlist.inst_of(*pin)?].cell)).collect();
        cells.dedup();
        if !cells
            .iter()
            .all(|cell| self.corners[1..].iter().all(|other| is_alike(libraries, *cell, [models, &other.models])))
        {
            return None;
        }
        let Plan { graph, rules } = &mut self.plan;
        let patch = graph.patch(first, models, edits)?;
        for vertex in patch.stages.clone().flat_map(|stage| graph.stage_vertices(StageId::new(stage))) {
            graph.endpoint(vertex).into_iter().for_each(|endpoint| rules.endpoints[endpoint] = vertex);
        }
        self.corners.iter_mut().for_each(|timer| timer.follow(sources(timer.corner), graph, &patch));
        Some(patch.keeps_rules)
    }

    /// Compiles the rules again, and returns the old ones.
    fn renew_rules(&mut self, sources: Sources<'_>) -> Result<Rules> {
        let Plan { graph, rules } = &mut self.plan;
        let mut old =
            std::mem::replace(rules, Rules::new(sources, graph, &self.corners[0].models, self.traces_unclocked)?);
        rules.exceptions.inherit_names(&mut old.exceptions);
        rules.margins = old.margins;
        self.known_pins = sources.netlist.pin_count();
        Ok(old)
    }

    /// Plain vertices only pass on what they are given, so the sweep need start only from those that are not.
    fn recompile(&mut self, sources: Sources<'_>, how: Recompile) -> Result<()> {
        let graph = &self.plan.graph;
        let old_flags: Vec<Flags> = graph.vertices.values().iter().map(|vertex| vertex.flags).collect();
        let overridden: Vec<bool> = graph.stages.values().iter().map(|stage| stage.overridden).collect();
        let old = self.renew_rules(sources)?;
        let Plan { graph, rules } = &self.plan;
        let (mut delays, mut arrivals) = (Vec::new(), Vec::new());
        let ideal = if how == Recompile::Clocks { Flags::CLOCK | Flags::IDEAL } else { Flags::NONE };
        for (vertex, old) in graph.vertices.values().iter().zip(old_flags) {
            let flags = vertex.flags;
            let is_clock_only = flags.has(Flags::CLOCK) && !flags.has(Flags::CLOCK_AS_DATA);
            if flags != old && (flags | old).has(Flags::NEAR_CLOCK | Flags::IDEAL) || flags.has(ideal) {
                delays.push(vertex.stage);
            } else if flags != old || flags.has(Flags::SPECIAL) && !is_clock_only {
                arrivals.push(vertex.stage);
            }
        }
        delays.extend(graph.live_stages().filter(|stage| graph.stages[*stage].overridden != overridden[stage.index()]));
        let named = old.exceptions.pins().chain(rules.exceptions.pins()).filter_map(|pin| graph.vertex(pin));
        arrivals.extend(
            named.flat_map(|vertex| graph.fanout(vertex)).map(|link| graph.vertices[graph.links[*link].to].stage),
        );
        let endpoints = rules.endpoints.len();
        self.corners.iter_mut().for_each(|timer| timer.renew_endpoints(graph, endpoints));
        self.each_stale(|stale, _| {
            delays.iter().for_each(|stage| stale.touch(*stage));
            arrivals.iter().for_each(|stage| stale.arrivals.insert(stage.index()));
        });
        // The tags of borrowed paths were made under the old rules.
        self.corners.iter_mut().for_each(|timer| timer.sweeper.state.feedback.borrows.clear());
        Ok(())
    }

    fn pack(&mut self, sources: Sources<'_>) -> Result<()> {
        let order = self.plan.graph.packing_order();
        self.corners.par_iter_mut().for_each(|timer| timer.pack(&self.plan.graph, &order));
        self.plan.graph.pack(&order);
        self.renew_rules(sources).map(drop)
    }

    /// What a user should know of the present results, each with the id of its warning.
    pub fn concerns(&self) -> Vec<(&'static str, Diagnostic)> {
        let (clocks, mut concerns) = (&self.plan.rules.clocks, Vec::new());
        for (timed, generation) in clocks.list.iter().filter_map(|timed| Some((timed, timed.generation.as_ref()?))) {
            let name = &timed.clock.name;
            let master = timed.master.map_or("", |(master, _)| &clocks.list[master].clock.name);
            if generation.is_detached {
                let text = format!(
                    "no path leads from `{master}` to the generated clock `{name}`, so it starts with no latency"
                );
                concerns.push((
                    "generated-clock-path",
                    Diagnostic::error(text).hint("give it one with `set_clock_latency -source`"),
                ));
            } else if generation.has_other_edges {
                let text =
                    format!("the edges of `{name}` are made by other edges of `{master}` than its definition says");
                concerns
                    .push(("generated-clock-edges", Diagnostic::error(text).hint("check its `-invert` or `-edges`")));
            }
        }
        for clock in clocks.unresolved.iter().filter_map(|id| self.compiled.clocks.get(id)) {
            let text = format!("no master clock reaches the `-source` of `{}`, so it clocks nothing", clock.name);
            concerns.push(("generated-clock-path", Diagnostic::error(text)));
        }
        if self.corners.iter().any(|timer| timer.sweeper.state.feedback.is_unsettled) {
            let text = "the time borrowed through latches was still growing at the limit of its iteration";
            concerns.push(("latch-limit", Diagnostic::error(text).hint("slacks after latches may be too good")));
        }
        let mut note = |applies: bool, id, text: &str, hint: &str| {
            concerns.extend(applies.then(|| (id, Diagnostic::error(text).hint(hint))))
        };
        let (settings, variation) = (self.compiled.settings, &self.compiled.variation);
        note(
            settings.analyses_crosstalk && self.corners.iter().any(|timer| timer.loading.coupling.is_none()),
            "no-effect",
            "crosstalk is on, but a scene has no coupling capacitors",
            "read its wires with `-keep_capacitive_coupling`",
        );
        note(
            !settings.derates_by_depth && !variation.by_depth.is_empty(),
            "no-effect",
            "the tables of `read_aocvm` are not in use",
            "set `timing_aocvm_enable_analysis`",
        );
        note(
            !settings.is_statistical && !variation.coefficients.is_empty(),
            "no-effect",
            "the coefficients of `read_ocvm` are not in use",
            "set `timing_pocvm_enable_analysis`",
        );
        note(
            self.corners.iter().any(|timer| timer.sweeper.state.skipped_data_checks > 0),
            "non-sequential-check",
            "a library's checks between two data pins, such as a set and a reset, are not made",
            "set `timing_enable_non_sequential_data_checks`",
        );
        concerns
    }
}

/// Marks what a difference, and new trees for `nets`, make stale at one corner.
fn mark(
    timer: &mut CornerTimer,
    sources: Sources<'_>,
    graph: &Graph,
    difference: &Difference,
    nets: impl Iterator<Item = NetId>,
) {
    let (stale, netlist) = (&mut timer.sweeper.stale, sources.netlist);
    let stage_of = |vertex: VertexId| graph.vertices[vertex].stage;
    for net in nets.chain(difference.wires.iter().copied()).filter(|net| net.index() < netlist.nets.len()) {
        netlist
            .net_pins(net)
            .next()
            .and_then(|pin| graph.vertex(pin))
            .into_iter()
            .for_each(|v| stale.touch_wire(stage_of(v)));
    }
    for &pin in &difference.delays {
        timer.loading.reload(sources, graph, &timer.models, pin);
        graph.vertices_of(pin).for_each(|vertex| stale.touch(stage_of(vertex)));
    }
    let vertices = |pins: &[PinId]| pins.iter().flat_map(|pin| graph.vertices_of(*pin)).collect::<Vec<_>>();
    vertices(&difference.arrivals).into_iter().for_each(|vertex| stale.arrivals.insert(stage_of(vertex).index()));
    vertices(&difference.endpoints).into_iter().for_each(|vertex| stale.touch_endpoint(graph, vertex));
    if difference.all_wires {
        graph.live_stages().for_each(|stage| stale.touch_wire(stage));
    }
    if difference.all_arrivals {
        graph.live_stages().for_each(|stage| stale.arrivals.insert(stage.index()));
    }
    stale.all_endpoints |= difference.all_endpoints;
}
