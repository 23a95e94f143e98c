//! Takes back the few resizes, of many, that broke something.

use hashbrown::{HashMap, HashSet};

use super::Guard;
use super::{Quality, is_no_worse};
use crate::base::{Bound, ByBound, Id, Result, Table, Time};
use crate::design::Database;
use crate::library::CellId;
use crate::library::CornerId;
use crate::netlist::{InstId, PinId};
use crate::timing::{Limit, StageId, View};

/// After this many rounds of taking back near the faults, every resize is taken back.
const MOST_ROUNDS: usize = 60;
const LIMITS: [Limit; 3] = [Limit::Slew, Limit::Capacitance, Limit::Fanout];

/// Sizes to fall back on, and the faults that the design had with them.
#[derive(Clone)]
pub struct Baseline {
    pub cells: Table<InstId, CellId>,
    /// Failing endpoints, by scene. `None` leaves that side of timing unwatched.
    floors: ByBound<Option<HashMap<(CornerId, PinId), Time>>>,
    limits: Option<HashMap<(CornerId, PinId, usize), f32>>,
}

/// The kinds of check that have got worse.
#[derive(Clone, Copy, Default)]
pub(super) struct Watched {
    pub setup: bool,
    hold: bool,
    limits: bool,
}

impl Watched {
    pub fn add(&mut self, now: &Quality, start: &Quality) {
        self.setup |= !is_no_worse(&now.setup, &start.setup);
        self.hold |= !is_no_worse(&now.hold, &start.hold);
        self.limits |= !Quality { setup: start.setup, hold: start.hold, ..*now }.is_no_worse_than(start);
    }
}

impl Baseline {
    /// Timing must be current.
    pub fn of(db: &Database) -> Self {
        let timing = db.current_timing();
        let failing = |bound| {
            let of = |scene| {
                timing.only(&[scene]).endpoint_slacks(bound).into_iter().map(move |(pin, slack)| ((scene, pin), slack))
            };
            Some(db.corners.ids().flat_map(of).filter(|(_, slack)| *slack < Time::ZERO).collect())
        };
        let violations = timing.corners().flat_map(|view| LIMITS.map(|kind| (view, kind))).flat_map(|(view, kind)| {
            view.limit_checks(kind, 0.0).into_iter().map(move |c| ((c.corner, c.pin, kind as usize), c.slack()))
        });
        Self {
            cells: db.netlist.insts.values().iter().map(|inst| inst.cell).collect(),
            floors: ByBound::from_fn(failing),
            limits: Some(violations.collect()),
        }
    }

    /// Falls back on the present sizes from now on, which must have no fault that the baseline lacks.
    pub fn keep_cells_of(&mut self, db: &Database) {
        self.cells = db.netlist.insts.values().iter().map(|inst| inst.cell).collect();
    }

    pub fn without_setup(mut self) -> Self {
        self.floors[Bound::Late] = None;
        self
    }

    /// Lets every endpoint that fails setup fall as far as `floor`.
    pub fn with_setup_floor(mut self, floor: Time) -> Self {
        self.floors[Bound::Late].iter_mut().flat_map(HashMap::values_mut).for_each(|slack| *slack = slack.min(floor));
        self
    }

    pub fn without_limits(self) -> Self {
        Self { limits: None, ..self }
    }

    pub(super) fn watching(&self, watched: Watched) -> Self {
        let is_watched = |bound| if bound == Bound::Late { watched.setup } else { watched.hold };
        let floors = ByBound::from_fn(|bound| self.floors[bound].clone().filter(|_| is_watched(bound)));
        Self { cells: self.cells.clone(), floors, limits: self.limits.clone().filter(|_| watched.limits) }
    }

    /// The stages whose checks are worse than they were, each with the bound of the paths at fault.
    fn faults(&self, view: View<'_>) -> Vec<(StageId, Option<Bound>)> {
        let (graph, mut faults) = (view.graph(), Vec::new());
        for bound in Bound::BOTH {
            let Some(floors) = self.floors[bound].as_ref().filter(|_| view.summary(bound).failing > 0) else {
                continue;
            };
            for (vertex, slack) in view
                .endpoints()
                .map(|(vertex, slack)| (graph.vertices[vertex], slack[bound].0[0].min(slack[bound].0[1])))
            {
                if slack < Time::ZERO
                    && slack < floors.get(&(view.context.corner, vertex.pin)).copied().unwrap_or_default()
                {
                    faults.push((vertex.stage, Some(bound)));
                }
            }
        }
        for (allowed, kind) in self.limits.iter().flat_map(|allowed| LIMITS.map(|kind| (allowed, kind))) {
            let worse = view
                .limit_checks(kind, 0.0)
                .into_iter()
                .filter(|c| c.slack() < allowed.get(&(c.corner, c.pin, kind as usize)).copied().unwrap_or(0.0));
            faults.extend(
                worse
                    .filter_map(|check| graph.driver_vertex(check.pin))
                    .map(|vertex| (graph.vertices[vertex].stage, None)),
            );
        }
        faults
    }
}

impl Guard<'_> {
    /// Gives resized instances their `baseline` cells again until no endpoint and no limit is worse than it was
    /// there, and returns those instances. Only resizes may have come since the baseline.
    pub fn mend(&mut self, baseline: &Baseline) -> Result<Vec<InstId>> {
        let mut reverted = Vec::new();
        for round in 0.. {
            if self.db.timing()?.corners().all(|view| baseline.faults(view).is_empty()) {
                break;
            }
            let timing = self.db.slacks()?;
            let mut culprits: Vec<InstId> = timing.corners().flat_map(|view| culprits(view, baseline, round)).collect();
            if culprits.is_empty() || round >= MOST_ROUNDS {
                culprits = baseline
                    .cells
                    .iter()
                    .filter(|(inst, cell)| self.db.netlist.insts[*inst].cell != **cell)
                    .map(|(inst, _)| inst)
                    .collect();
            }
            if culprits.is_empty() {
                break;
            }
            culprits.sort_unstable();
            culprits.dedup();
            culprits.iter().for_each(|inst| self.db.resize(*inst, baseline.cells[*inst]));
            reverted.append(&mut culprits);
        }
        Ok(reverted)
    }
}

/// Walks back from each fault, along its worst path first, to the nearest resized instances.
/// Later rounds go on past the first that they meet, so that a long path is not mended one gate at a time.
fn culprits(view: View<'_>, baseline: &Baseline, round: usize) -> Vec<InstId> {
    let (graph, netlist) = (view.graph(), view.context.netlist);
    let is_resized = |inst: &InstId| baseline.cells.get(*inst).is_some_and(|cell| *cell != netlist.insts[*inst].cell);
    let resized = |vertices: &mut dyn Iterator<Item = crate::timing::VertexId>| -> Vec<InstId> {
        vertices
            .filter(|vertex| !view.is_ideal(*vertex))
            .filter_map(|vertex| netlist.inst_of(graph.vertices[vertex].pin))
            .filter(is_resized)
            .collect()
    };
    let (mut found, mut seen) = (Vec::new(), HashSet::new());
    for (fault, bound) in baseline.faults(view) {
        let worst_input = |stage: &StageId| {
            let inputs = graph.stage_links(*stage).map(|link| graph.links[link].from);
            let badness = |from| bound.map_or(-view.worst_slew(from), |bound| view.worst_slack(from, bound));
            inputs
                .min_by(|a, b| badness(*a).total_cmp(&badness(*b)))
                .map(|from| graph.vertices[from].stage)
                .filter(|from| from.index() < stage.index())
        };
        let path: Vec<StageId> = std::iter::successors(Some(fault), worst_input)
            .take(if bound.is_some() { usize::MAX } else { 2 })
            .collect();
        let mut own: Vec<InstId> =
            path.iter().flat_map(|stage| resized(&mut graph.drivers(*stage))).take(1 + round / 2).collect();
        if own.is_empty() {
            own = path
                .iter()
                .map(|stage| resized(&mut graph.sinks(*stage)))
                .filter(|sinks| !sinks.is_empty())
                .take(1 + round / 2)
                .flatten()
                .collect();
        }
        // Failing that, the fault came through a side input's slew or through a clock.
        let mut pending: Vec<StageId> = if own.is_empty() { path } else { Vec::new() };
        while own.is_empty() && !pending.is_empty() {
            let inputs = pending
                .iter()
                .flat_map(|stage| graph.stage_links(*stage))
                .map(|link| graph.vertices[graph.links[link].from].stage);
            pending = inputs.filter(|stage| seen.insert(*stage)).collect();
            own = pending.iter().flat_map(|stage| resized(&mut graph.stage_vertices(*stage))).collect();
        }
        found.append(&mut own);
    }
    found
}
