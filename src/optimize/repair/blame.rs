//! Finds the fixes, of a batch, that made a check worse.

use hashbrown::{HashMap, HashSet};

use super::Fault;
use super::paths::{failing_ends, worst_path};
use super::rules::KINDS;
use crate::base::{Bound, ByBound, Edge, Id, Quad, Table, Time};
use crate::design::Database;
use crate::netlist::{InstId, PinId};
use crate::optimize::local::data_links;
use crate::optimize::{Guard, Quality, TOLERANCE, is_no_worse};
use crate::timing::{StageId, VertexId, View};

/// A change of slew is felt this many gates further on.
const REACH: usize = 4;

/// The checks that a batch made too much worse.
#[derive(Clone, Copy, Debug)]
pub struct Harm {
    /// Endpoints that lost slack count if they have less than this.
    below: ByBound<Option<Time>>,
    rules: [bool; 3],
}

impl Harm {
    /// `missed` is the fault that the batch was for, if it gained nothing on that.
    /// Timing must be current.
    pub fn of(guard: &Guard<'_>, now: &Quality, missed: Option<Fault>) -> Self {
        let scenes = Quality::of_scenes(guard.db);
        let harms = scenes.iter().zip(&guard.scenes_before).map(|(now, start)| Self::between(now, start, None));
        harms.fold(Self::between(now, &guard.before, missed), |all, own| Self {
            below: ByBound::from_fn(|bound| all.below[bound].into_iter().chain(own.below[bound]).reduce(Time::max)),
            rules: std::array::from_fn(|kind| all.rules[kind] || own.rules[kind]),
        })
    }

    fn between(now: &Quality, start: &Quality, missed: Option<Fault>) -> Self {
        let below = ByBound::from_fn(|bound| {
            let (now, start, own) = match bound {
                Bound::Late => (now.setup, start.setup, Fault::Setup),
                Bound::Early => (now.hold, start.hold, Fault::Hold),
            };
            match missed == Some(own) || now.total < start.total - f64::from(TOLERANCE.0) {
                true => Some(Time::ZERO),
                false => (!is_no_worse(&now, &start)).then(|| start.wns()),
            }
        });
        let rules = std::array::from_fn(|kind| {
            let (now, start) = (now.electrical()[kind], start.electrical()[kind]);
            matches!(missed, Some(Fault::Rule(_))) || now.count > start.count || now.excess > start.excess
        });
        Self { below, rules }
    }

    pub fn is_only_to(self, bound: Bound) -> bool {
        self.below[bound].is_some() && self.below[bound.opposite()].is_none() && self.rules == [false; 3]
    }
}

/// The timing before a batch, by corner. It is kept by pin, since a buffer renumbers the vertices.
pub struct Snapshot {
    corners: Vec<Past>,
    insts: usize,
}

struct Past {
    arrivals: Table<PinId, Quad<Time>>,
    failing: ByBound<HashMap<PinId, Time>>,
    broken: [HashMap<PinId, f32>; 3],
}

impl Snapshot {
    pub fn of(db: &Database) -> Self {
        let past = |view: View<'_>| {
            let graph = view.graph();
            let arrival = |pin| graph.vertex(PinId::new(pin)).map_or_else(Quad::default, |vertex| view.arrival(vertex));
            let by_pin = |(slack, end): (Time, VertexId)| (graph.vertices[end].pin, slack);
            Past {
                arrivals: (0..db.netlist.pin_count()).map(arrival).collect(),
                failing: ByBound::from_fn(|bound| failing_ends(view, bound).into_iter().map(by_pin).collect()),
                broken: KINDS.map(|kind| view.limit_checks(kind, 0.0).iter().map(|c| (c.pin, c.slack())).collect()),
            }
        };
        Self { corners: db.current_timing().corners().map(past).collect(), insts: db.netlist.insts.len() }
    }

    /// The failing endpoints that have lost slack, from the worst: each with its slack and its loss.
    pub fn losses(&self, view: View<'_>, bound: Bound) -> impl Iterator<Item = (VertexId, Time, Time)> {
        let before = &self.corners[view.context.corner.index()].failing[bound];
        let loss = move |(slack, end): (Time, VertexId)| {
            (end, slack, before.get(&view.graph().vertices[end].pin).copied().unwrap_or_default() - slack)
        };
        failing_ends(view, bound).into_iter().map(loss).filter(|(_, _, loss)| *loss > Time::ZERO)
    }

    /// The fixes nearest to the harm, in rising order. `owners` gives each changed instance's fix, and `depth` how
    /// many places of one path to look at. Slacks must be current.
    pub fn culprits(&self, db: &Database, harm: Harm, owners: &HashMap<InstId, usize>, depth: usize) -> Vec<usize> {
        let mut culprits = Vec::new();
        for (view, past) in db.current_timing().corners().zip(&self.corners) {
            let (graph, mut stages) = (view.graph(), HashSet::new());
            for (bound, below) in Bound::BOTH.into_iter().filter_map(|bound| Some((bound, harm.below[bound]?))) {
                for (end, _, _) in self.losses(view, bound).take_while(|(_, slack, _)| *slack < below) {
                    stages.extend(past.changed_stages(view, end, bound).take(depth));
                }
            }
            for kind in (0..KINDS.len()).filter(|kind| harm.rules[*kind]) {
                let checks = view.limit_checks(KINDS[kind], 0.0).into_iter();
                let worse = checks.filter(|c| c.slack() < past.broken[kind].get(&c.pin).copied().unwrap_or(0.0));
                stages.extend(worse.filter_map(|c| graph.driver_vertex(c.pin)).map(|v| graph.vertices[v].stage));
            }
            culprits.extend(stages.into_iter().flat_map(|stage| self.nearest(view, stage, owners)));
        }
        culprits.sort_unstable();
        culprits.dedup();
        culprits
    }

    /// The new buffer that drives `stage`; or else the fixes on it, or on the nearest stages before it that have any.
    fn nearest(&self, view: View<'_>, stage: StageId, owners: &HashMap<InstId, usize>) -> Vec<usize> {
        let graph = view.graph();
        let inst_of = |vertex: VertexId| view.context.netlist.inst_of(graph.vertices[vertex].pin);
        let mut stages = vec![stage];
        let mut insts: Vec<InstId> = graph.drivers(stage).filter_map(inst_of).collect();
        insts.retain(|inst| inst.index() >= self.insts);
        for _ in 0..REACH {
            if insts.is_empty() {
                let vertices = stages.iter().flat_map(|stage| graph.stage_vertices(*stage));
                insts = vertices.filter(|vertex| !view.is_clock(*vertex)).filter_map(inst_of).collect();
                insts.retain(|inst| owners.contains_key(inst));
                stages = stages.iter().flat_map(|stage| data_links(view, *stage)).map(|(_, from)| from).collect();
                stages.sort_unstable();
                stages.dedup();
            }
        }
        insts.iter().filter_map(|inst| owners.get(inst).copied()).collect()
    }
}

impl Past {
    /// The stages of the worst path into `end` whose delay changed for the worse, from the one that changed most.
    fn changed_stages(&self, view: View<'_>, end: VertexId, bound: Bound) -> impl Iterator<Item = StageId> + use<> {
        let graph = view.graph();
        let drift = |sink: VertexId| {
            let (before, slack) = (self.arrivals.get(graph.vertices[sink].pin)?, view.slack(sink)[bound]);
            let edge = if slack[Edge::Rise] <= slack[Edge::Fall] { Edge::Rise } else { Edge::Fall };
            let later = (view.arrival(sink)[bound][edge] - before[bound][edge]).0;
            later.is_finite().then_some((graph.vertices[sink].stage, if bound == Bound::Late { later } else { -later }))
        };
        let mut steps: Vec<(StageId, f32)> = worst_path(view, end, bound).filter_map(drift).collect();
        for at in 1..steps.len() {
            steps[at - 1].1 -= steps[at].1;
        }
        steps.retain(|step| step.1 > 0.0);
        steps.sort_by(|a, b| b.1.total_cmp(&a.1));
        // With no such stage, it is the check itself that changed.
        steps.into_iter().map(|step| step.0).chain([graph.vertices[end].stage])
    }
}
