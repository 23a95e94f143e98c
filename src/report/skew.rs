//! The skew between registers that logic joins, as OpenSTA measures it: after uncertainty and the removal of
//! pessimism, and the largest whatever its sign.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::clock_tree::{Tap, active_edges, register_clocks};
use crate::base::{Bound, Table, Time};
use crate::constraints::{CheckKind, ClockId};
use crate::netlist::PinId;
use crate::timing::{Role, VertexId, View};

#[derive(Clone, Copy)]
pub struct PairSkew {
    pub launch: Tap,
    pub capture: Tap,
    pub pins: [PinId; 2],
    pub launch_latency: Time,
    pub capture_latency: Time,
    /// With the sign that it has in the skew.
    pub uncertainty: Time,
    pub credit: Time,
}

impl PairSkew {
    pub fn skew(&self) -> Time {
        self.launch_latency - self.capture_latency + self.uncertainty - self.credit
    }

    pub fn size(&self) -> f32 {
        self.skew().0.abs()
    }
}

/// The least and the greatest latency of the registers that feed a pin.
type Range = (Time, Time);

const NO_RANGE: Range = (Time::INFINITY, Time(f32::NEG_INFINITY));

struct Search<'a> {
    view: View<'a>,
    clock: ClockId,
    bound: Bound,
    ranges: Table<VertexId, Option<Range>>,
    upstreams: HashMap<Tap, Vec<Tap>>,
}

/// `None` if no two registers of `clock` are joined.
pub fn worst_pair(view: View<'_>, clock: ClockId, bound: Bound) -> Option<PairSkew> {
    let ranges = Table::filled(view.graph().vertices.len(), None);
    let mut search = Search { view, clock, bound, ranges, upstreams: HashMap::new() };
    let mut checks = Vec::new();
    for (data, capture) in register_clocks(view).into_iter().flat_map(|vertex| checks_of(view, vertex, clock, bound)) {
        let range = search.range(data);
        checks.extend(range.0.is_finite().then(|| (search.most_possible(range, capture), data, capture)));
    }
    checks.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut worst = None;
    for (most, data, capture) in checks {
        if worst.is_some_and(|worst: PairSkew| most <= worst.size()) {
            break;
        }
        search.improve(data, capture, &mut worst);
    }
    worst
}

/// The pins that are checked against a register's clock pin, each with the edge of the check.
fn checks_of(view: View<'_>, vertex: VertexId, clock: ClockId, bound: Bound) -> Vec<(VertexId, Tap)> {
    let (graph, netlist, pin) = (view.graph(), view.context.netlist, view.graph().vertices[vertex].pin);
    let Some(inst) = netlist.inst_of(pin) else { return Vec::new() };
    let arcs = view.context.libraries.cells[netlist.insts[inst].cell].arcs.iter();
    let checks = arcs.filter(|arc| netlist.pin(inst, arc.from) == pin).filter_map(|arc| {
        let (_, edge) = CheckKind::of(arc.kind).filter(|(kind, _)| kind.bound() == bound)?;
        Some((graph.vertex(netlist.pin(inst, arc.to))?, edge))
    });
    checks.flat_map(|(data, edge)| Tap::all(view, vertex, clock, edge).map(move |tap| (data, tap))).collect()
}

impl Search<'_> {
    /// The pins of logic before `vertex`, and the edges that launch data at it.
    fn sources(&self, vertex: VertexId) -> (SmallVec<[VertexId; 8]>, SmallVec<[Tap; 2]>) {
        let (view, graph) = (self.view, self.view.graph());
        let (mut pins, mut launches) = (SmallVec::new(), SmallVec::new());
        for (from, link) in graph.predecessors(vertex) {
            match link.map(|link| graph.links[link].role) {
                Some(Role::Launch) => {
                    launches.extend(active_edges(view, from).flat_map(|edge| Tap::all(view, from, self.clock, edge)));
                }
                Some(role) if !role.carries_paths() => {}
                _ => pins.push(from),
            }
        }
        (pins, launches)
    }

    fn range(&mut self, root: VertexId) -> Range {
        let mut pending = vec![(root, false)];
        while let Some((vertex, is_ready)) = pending.pop() {
            if !is_ready && self.ranges[vertex].is_some() {
                continue;
            }
            let (pins, launches) = self.sources(vertex);
            if !is_ready {
                self.ranges[vertex] = Some(NO_RANGE);
                pending.push((vertex, true));
                pending.extend(pins.into_iter().map(|pin| (pin, false)));
                continue;
            }
            let own = launches.iter().map(|tap| tap.latency(self.view, self.bound)).map(|time| (time, time));
            let all = own.chain(pins.iter().filter_map(|pin| self.ranges[*pin]));
            self.ranges[vertex] = Some(all.fold(NO_RANGE, |a, b| (a.0.min(b.0), a.1.max(b.1))));
        }
        self.ranges[root].unwrap_or(NO_RANGE)
    }

    fn uncertainty(&self, capture: Tap) -> Time {
        let (constraints, pin) = (self.view.context.constraints, self.view.graph().vertices[capture.vertex].pin);
        let mut pairs = constraints.inter_clock_uncertainty.iter().rev();
        let between =
            pairs.find_map(|pair| pair.value[self.bound].filter(|_| [pair.from.0, pair.to.0] == [self.clock; 2]));
        let at_pin = || constraints.pin_uncertainty.get(&pin)?[self.bound];
        let size =
            between.or_else(at_pin).or(constraints.clocks[&self.clock].uncertainty[self.bound]).unwrap_or_default();
        if self.bound == Bound::Late { size } else { -size }
    }

    /// No launch in `range` gives a larger skew, since the credit is at most the capture's own spread.
    fn most_possible(&self, (least, most): Range, capture: Tap) -> f32 {
        let offset = self.uncertainty(capture) - capture.latency(self.view, self.bound.opposite());
        (most + offset).0.abs().max((least + offset - capture.spread(self.view)).0.abs())
    }

    fn improve(&mut self, data: VertexId, capture: Tap, worst: &mut Option<PairSkew>) {
        let (view, bound) = (self.view, self.bound);
        let shared: Vec<Tap> = capture.upstream(view, bound.opposite()).collect();
        let (mut seen, mut pending) = (HashSet::new(), vec![data]);
        while let Some(vertex) = pending.pop() {
            let Some(range) = self.ranges[vertex].filter(|range| range.0.is_finite()) else { continue };
            if !seen.insert(vertex) || worst.is_some_and(|worst| self.most_possible(range, capture) <= worst.size()) {
                continue;
            }
            let (pins, launches) = self.sources(vertex);
            pending.extend(pins.into_iter().rev());
            for launch in launches {
                let upstream = self.upstreams.entry(launch).or_insert_with(|| launch.upstream(view, bound).collect());
                let meets = |tap: &Tap| Some((*tap, *shared.iter().find(|other| other.vertex == tap.vertex)?));
                let common =
                    upstream.iter().find_map(meets).filter(|_| view.context.constraints.settings.removes_pessimism);
                let pair = PairSkew {
                    launch,
                    capture,
                    pins: [launch, capture].map(|tap| view.graph().vertices[tap.vertex].pin),
                    launch_latency: launch.latency(view, bound),
                    capture_latency: capture.latency(view, bound.opposite()),
                    uncertainty: self.uncertainty(capture),
                    credit: common.map_or(Time::ZERO, |(one, other)| one.spread(view).min(other.spread(view))),
                };
                if worst.is_none_or(|worst| pair.size() > worst.size()) {
                    *worst = Some(pair);
                }
            }
        }
    }
}
