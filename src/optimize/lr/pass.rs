//! One sizing pass, from the inputs to the outputs.
//!
//! The gates of a level choose in parallel from the same state. Their choices are then accepted in the graph's order,
//! and one whose nets an earlier choice has changed chooses again, so the result does not depend on the threads.

use rayon::prelude::*;
use smallvec::SmallVec;

use super::menu::{LANES, Lanes, Output, Term, add_output, add_pin};
use super::multipliers::Multipliers;
use super::problem::{Gate, Problem};
use crate::base::{Bound, ByEdge, Edge, Id, Table, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::physical::Room;
use crate::optimize::trial::{Effect, Overlay, Trial};
use crate::timing::{Role, StageId, View};

/// A cell must beat the present one by this share, or gates would swap back and forth on the prices' errors.
const LEAST_GAIN: f32 = 0.008;
/// That margin is at most this share of the gate's own cost. Where many paths meet, weighted delay dwarfs the cost, and
/// a share of the whole would hold the gate at any size that it once took. Where timing cannot be met, the multipliers
/// never come down, so there is no such limit.
const MOST_HYSTERESIS: f32 = 0.05;

/// What a resize may do to the slack near it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Caution {
    /// The negative slack on the gate's nets may grow by this factor, and then by this much.
    Local {
        growth: f32,
        allowance: Time,
    },
    /// It must save cost, and no net may lose slack that it does not have to spare.
    SpareSlack(Saving),
    /// The same, but a net that already fails may fall as far as this slack.
    Floor(Time),
    None,
}

impl Caution {
    /// What kind of saving a resize must make, if it must make one.
    fn saving(self) -> Option<Saving> {
        match self {
            Self::SpareSlack(saving) => Some(saving),
            Self::Floor(_) => Some(Saving::Any),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Saving {
    Any,
    HigherVt,
    Smaller,
}

#[derive(Clone, Copy)]
pub struct Rules {
    pub caution: Caution,
    /// Scales every multiplier.
    pub weight: f32,
    /// How many of the best-ranked cells get a trial.
    pub trials: usize,
    /// Only gates of the levels with this remainder by three are resized.
    pub third: Option<usize>,
    /// The extra cost of a low-Vt cell.
    pub low_vt_price: f32,
}

pub struct Pass<'a> {
    pub view: View<'a>,
    pub problem: &'a Problem,
    pub room: Option<&'a Room>,
    /// Instances that keep their cell.
    pub pinned: &'a Table<InstId, bool>,
    pub rules: Rules,
    pub is_unmeetable: bool,
}

type Choice = Option<Box<(CellId, Effect)>>;

impl Pass<'_> {
    /// Leaves its resizes in `overlay`.
    pub fn run(&self, multipliers: &mut Multipliers, overlay: &mut Overlay, mut low_vt_room: isize) {
        let (view, graph) = (self.view, self.view.graph());
        let mut changed_at: Table<StageId, u32> = Table::filled(graph.stage_count(), u32::MAX);
        let mut found: Vec<(Option<ByEdge<Time>>, Choice)> = Vec::new();
        let (mut may_drift, mut awake) = (Table::<StageId, bool>::filled(graph.stage_count(), false), Vec::new());
        let wake_after = |stage: StageId, may_drift: &mut Table<StageId, bool>| {
            graph
                .stage_fanout(stage)
                .iter()
                .for_each(|link| may_drift[graph.vertices[graph.links[*link].to].stage] = true);
        };
        for (level, depth) in graph.levels().zip(0_u32..) {
            let (trial, is_turn) =
                (Trial { view, overlay }, self.rules.third.is_none_or(|third| depth as usize % 3 == third));
            let may_choose = |stage: StageId| is_turn && !multipliers.prices[stage].is_settled;
            let visit = |&stage: &StageId| {
                let gate = self.problem.gates[stage].filter(|_| may_choose(stage));
                let lag = may_drift[stage].then(|| drift(trial, stage, self.problem.period * 0.25)).flatten();
                (lag, gate.and_then(|gate| self.choose(trial, multipliers, stage, gate)))
            };
            awake.clear();
            awake.extend(level.map(StageId::new).filter(|stage| may_drift[*stage] || may_choose(*stage)));
            found.clear();
            match awake.len() < 64 {
                true => found.extend(awake.iter().map(visit)),
                false => awake.par_iter().with_min_len(32).map(visit).collect_into_vec(&mut found),
            }
            for (&stage, (lag, mut choice)) in awake.iter().zip(found.drain(..)) {
                if let Some(lag) = lag {
                    overlay.shifts[stage].lag = lag;
                    if lag != ByEdge::default() {
                        wake_after(stage, &mut may_drift);
                    }
                }
                let (true, Some(gate)) = (choice.is_some(), self.problem.gates[stage]) else { continue };
                if choice.iter().flat_map(|choice| &choice.1.nets).any(|net| changed_at[net.0] == depth) {
                    choice = self.choose(Trial { view, overlay }, multipliers, stage, gate);
                }
                let Some((cell, effect)) = choice.as_deref() else { continue };
                let more_low_vt = self.problem.low_vt_change(overlay.cell(view, gate.inst), *cell);
                if more_low_vt <= low_vt_room.max(0) {
                    low_vt_room -= more_low_vt;
                    for net in &effect.nets {
                        changed_at[net.0] = depth;
                        wake_after(net.0, &mut may_drift);
                    }
                    overlay.accept(view, gate.inst, *cell, effect);
                    multipliers.reprice(Trial { view, overlay }, stage, *cell);
                }
            }
        }
    }

    #[inline]
    fn choose(&self, trial: Trial<'_>, multipliers: &Multipliers, stage: StageId, gate: Gate) -> Choice {
        let (graph, menu, prices) =
            (self.view.graph(), &self.problem.menus[gate.menu as usize], &multipliers.prices[stage]);
        let links = &graph.links.values()[graph.link_range(stage)];
        let own = links.first().map_or_else(|| trial.overlay.cell(self.view, gate.inst), |link| link.cell);
        let is_strained = || {
            prices.excess > 0.0
                || links.iter().any(|link| multipliers.prices[graph.vertices[link.from].stage].excess > 0.0)
        };
        let is_idle = self.rules.caution.saving().is_some()
            || prices.flow[Edge::Rise] + prices.flow[Edge::Fall] <= multipliers.negligible;
        if own == menu.cells[0] && is_idle && prices.excess == 0.0 || self.pinned[gate.inst] {
            return None;
        }
        let totals = self.rank(trial, multipliers, gate);
        let total = |option: usize| totals[option / LANES].0[option % LANES];
        let present = menu.cells.iter().position(|cell| *cell == own).map_or(f32::MAX, total).min(1e29);
        let must_mend = is_strained() && self.rules.caution.saving().is_none();
        let to_beat = if must_mend {
            f32::INFINITY
        } else if self.is_unmeetable {
            present - present * LEAST_GAIN
        } else {
            present - (present * LEAST_GAIN).min(MOST_HYSTERESIS * self.problem.costs.of(gate.inst, own))
        };
        if !totals.iter().any(|lanes| lanes.0.iter().fold(false, |any, total| any | (*total < to_beat))) {
            return None;
        }
        let mut ranked: SmallVec<[(f32, CellId); 32]> = menu
            .cells
            .iter()
            .enumerate()
            .map(|(option, cell)| (total(option), *cell))
            .filter(|(total, cell)| *total < to_beat && *cell != own)
            .collect();
        ranked.retain(|(_, cell)| self.may_try(gate.inst, own, *cell));
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        ranked.first()?;
        let now = trial.effect(gate.inst, own);
        if must_mend && now.excess > 0.0 {
            return self.mend(trial, gate.inst, &ranked, &now, present);
        }
        let tried = ranked.iter().filter(|(total, _)| *total < present).take(self.rules.trials);
        tried
            .map(|(_, cell)| (*cell, trial.effect(gate.inst, *cell)))
            .find(|(_, effect)| self.allows(effect, &now))
            .map(Box::new)
    }

    fn may_try(&self, inst: InstId, own: CellId, cell: CellId) -> bool {
        let Some(saving) = self.rules.caution.saving() else { return true };
        let is_smaller = self.view.context.libraries.cells[cell].area < self.view.context.libraries.cells[own].area;
        self.problem.costs.of(inst, cell) < self.problem.costs.of(inst, own)
            && (saving == Saving::Any || is_smaller == (saving == Saving::Smaller))
    }

    fn allows(&self, effect: &Effect, now: &Effect) -> bool {
        match self.rules.caution {
            Caution::Local { growth, allowance } => {
                effect.excess <= now.excess && effect.negative_slack >= now.negative_slack * growth - allowance
            }
            Caution::SpareSlack(_) => effect.spends_only_spare_slack(now),
            Caution::Floor(floor) => {
                let least = |old: Time| if old < Time::ZERO { old.min(floor) } else { Time::ZERO };
                effect.excess <= now.excess && effect.nets.iter().zip(&now.nets).all(|(new, old)| new.2 >= least(old.2))
            }
            Caution::None => effect.excess <= now.excess,
        }
    }

    /// The best-ranked cell that clears the limits; else the one that comes nearest.
    #[cold]
    fn mend(&self, trial: Trial<'_>, inst: InstId, ranked: &[(f32, CellId)], now: &Effect, present: f32) -> Choice {
        let mut best: Option<(CellId, Effect)> = None;
        for &(total, cell) in ranked {
            let effect = trial.effect(inst, cell);
            let is_gain = match &best {
                Some((_, best)) => effect.excess < 0.9 * best.excess,
                None => effect.excess < 0.9 * now.excess || total < present && self.allows(&effect, now),
            };
            if is_gain && best.insert((cell, effect)).1.excess == 0.0 {
                break;
            }
        }
        best.map(Box::new)
    }

    /// Each cell's cost and weighted delay: its own arcs', and through the prices its drivers' and its sinks'.
    #[inline]
    fn rank(&self, trial: Trial<'_>, multipliers: &Multipliers, gate: Gate) -> SmallVec<[Lanes; 2]> {
        let (view, graph, menu, weight) =
            (self.view, self.view.graph(), &self.problem.menus[gate.menu as usize], self.rules.weight);
        let (costs, mut totals) = (&self.problem.costs, SmallVec::<[Lanes; 2]>::from_slice(&menu.costs));
        let mut wire_price = 0.0;
        for (index, pin) in view.context.netlist.inst_pins(gate.inst).enumerate() {
            let Some(vertex) = graph.driver_vertex(pin) else { continue };
            let stage = graph.vertices[vertex].stage;
            let prices = &multipliers.prices[stage];
            wire_price += weight * (prices.load[Edge::Rise] + prices.load[Edge::Fall]);
            if !graph.is_driver(vertex) {
                let wire = trial.wire_resistance(vertex).0;
                add_pin(
                    menu,
                    index,
                    ByEdge::from_fn(|edge| weight * (prices.load[edge] + prices.flow[edge] * wire)),
                    &mut totals,
                );
                if let Some(endpoint) = graph.endpoint(vertex) {
                    let flow = multipliers.ends[endpoint.index()];
                    for (option, &cell) in menu.cells.iter().enumerate() {
                        let setup = view.setup_time(vertex, cell);
                        totals[option / LANES].0[option % LANES] +=
                            weight * (flow[Edge::Rise] * setup[Edge::Rise].0 + flow[Edge::Fall] * setup[Edge::Fall].0);
                    }
                }
                continue;
            }
            for edge in Edge::BOTH {
                let mut terms: SmallVec<[Term; 16]> = SmallVec::new();
                for (id, link) in
                    graph.stage_links(stage).map(|id| (id, &graph.links[id])).filter(|(_, link)| link.to == vertex)
                {
                    let shift = &trial.overlay.shifts[graph.vertices[link.from].stage];
                    for from in
                        Edge::BOTH.into_iter().filter(|from| view.link_delay(id)[*from][Bound::Late][edge].is_finite())
                    {
                        let slew = (view.slew(link.from)[Bound::Late][from] + shift.slew[from]).0;
                        terms.push(Term {
                            link: link.index as usize,
                            from,
                            slew,
                            multiplier: weight * multipliers.links[id].delay[from][edge],
                        });
                    }
                }
                let load = view.load(stage)[Bound::Late][edge] + trial.overlay.shifts[stage].load[edge];
                let (slew_price, slew_limit) = (weight * prices.slew[edge], trial.overlay.slew_limit(stage).0 * 1.002);
                let strain_price = if prices.excess > 0.0 { 0.0 } else { 1e30 };
                add_output(
                    menu,
                    &Output { pin: index, edge, load: load.0, slew_price, slew_limit, strain_price },
                    &terms,
                    &mut totals,
                );
            }
        }
        if costs.is_dynamic() || self.room.is_some() || self.rules.low_vt_price > 0.0 {
            for (option, &cell) in menu.cells.iter().enumerate() {
                let moving = self.room.map_or(0.0, |room| room.added_wire(gate.inst, cell).0 * wire_price);
                let low_vt = if costs.is_low_vt[cell] { self.rules.low_vt_price } else { 0.0 };
                totals[option / LANES].0[option % LANES] +=
                    costs.of(gate.inst, cell) - costs.fixed(cell) + moving + low_vt;
            }
        }
        totals
    }
}

/// How much later a stage is for what has been accepted before it, if anything has. It looks up no table.
/// With more slack than `far`, its latest input stands for all.
#[inline]
fn drift(trial: Trial<'_>, stage: StageId, far: Time) -> Option<ByEdge<Time>> {
    const DELAY_PER_SLEW: f32 = 0.25;
    let (view, graph, shifts) = (trial.view, trial.view.graph(), &trial.overlay.shifts);
    let input = |link| &shifts[graph.vertices[graph.links[link].from].stage];
    if graph.stage_links(stage).all(|link| input(link).lag == ByEdge::default())
        || shifts[stage].slew != ByEdge::default()
    {
        return None;
    }
    let (timed, mut slack) = (trial.timed_slack(stage), ByEdge::both(Time::INFINITY));
    if timed[Edge::Rise].min(timed[Edge::Fall]) > far {
        let latest = graph.stage_links(stage).flat_map(|link| input(link).lag.0).fold(Time::ZERO, Time::max);
        return Some(ByEdge::both(latest));
    }
    for link in graph.stage_links(stage).filter(|link| graph.links[*link].role != Role::LatchData) {
        let (own, shift) = (view.link_slack(link), input(link));
        let after = |from: Edge, edge: Edge| own[from][edge] - shift.lag[from] - shift.slew[from] * DELAY_PER_SLEW;
        slack = ByEdge::from_fn(|edge| slack[edge].min(after(Edge::Rise, edge)).min(after(Edge::Fall, edge)));
    }
    Some(ByEdge::from_fn(|edge| {
        Some(timed[edge] - slack[edge]).filter(|lag| lag.is_finite() && lag.0.abs() > 1e-3).unwrap_or_default()
    }))
}
