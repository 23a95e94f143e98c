//! Plans fixes for setup: resizes on and beside failing paths, and buffers that hide load from them.

use hashbrown::HashSet;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::paths::{failing_ends, harm_per_slew, noise_at, weights, worst_path};
use super::rewire::{Gate, gain_at};
use super::tree::Builder;
use super::{Fix, Planner, Prices, shield};
use crate::base::{Bound, ByEdge, Edge, Id, Result, Table, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::local::{
    Fitter, added_loads, carry, delay_per_slew, free_insts, near_options, options, output_stages, stage_slack,
    worst_corner,
};
use crate::optimize::recover::Cost;
use crate::optimize::trial::{Effect, Overlay, Trial};
use crate::optimize::{Baseline, Guard};
use crate::timing::{Role, StageId, VertexId, View};

/// Picoseconds of total negative slack.
pub const LEAST_GAIN: f32 = 0.005;
/// A fix that costs nothing is priced as this share of a mean cell, so that the one that gains more is preferred.
pub const LEAST_PRICE: f64 = 0.05;
/// A round takes this share of its fixes, the most gainful for their price, so that the poor ones come last.
const BATCH_SHARE: f32 = 0.4;
/// A hundredth more cost must remove at least this many hundredths of the negative slack that is left.
const LEAST_RETURN: f64 = 0.3;
/// A net is given a tree only if it loads its driver as much as this many of the smallest buffers would.
const LOAD_FOR_TREE: f32 = 40.0;
const MOST_TIGHTENINGS: usize = 200;

pub fn below_zero(slack: Time) -> f32 {
    slack.min(Time::ZERO).0
}

/// An instance, and how much the slack on each of its nets counts.
struct Stakes {
    now: Effect,
    weight: f32,
    /// The negative slack that a picosecond of its output slew adds to the paths that join its own.
    per_slew: f32,
    /// The delay that crosstalk adds for each picosecond of its output slew: a stronger driver holds its net better.
    noise_per_slew: f32,
    /// Each input's stage, and the slack and the weight of its other sinks.
    sides: SmallVec<[(StageId, Time, f32); 4]>,
}

impl Stakes {
    fn new(trial: Trial<'_>, weights: &Table<VertexId, f32>, inst: InstId) -> Self {
        let (view, graph, netlist) = (trial.view, trial.view.graph(), trial.view.context.netlist);
        let own = netlist.insts[inst].cell;
        let side = |(stage, _)| {
            let others = graph.sinks(stage).filter(|sink| netlist.inst_of(graph.vertices[*sink].pin) != Some(inst));
            let (slack, weight) = others.fold((Time::INFINITY, 0.0), |(slack, weight), sink| {
                (slack.min(view.worst_slack(sink, Bound::Late)), weight + weights[sink])
            });
            (stage, slack, weight)
        };
        let sinks = || output_stages(view, inst).flat_map(|stage| graph.sinks(stage));
        let (weight, per_slew) =
            (sinks().map(|v| weights[v]).sum(), sinks().map(|v| harm_per_slew(view, weights, v)).sum());
        let noise = |stage| {
            Some(
                noise_at(view, stage).into_iter().fold(Time::ZERO, Time::max)
                    / view.worst_slew(graph.drivers(stage).next()?).max(Time(1.0)),
            )
        };
        let noise_per_slew = output_stages(view, inst).filter_map(noise).fold(0.0, f32::max);
        Self {
            now: trial.effect(inst, own),
            weight,
            per_slew,
            noise_per_slew,
            sides: added_loads(view, inst, own).map(side).collect(),
        }
    }

    /// About how much total negative slack goes, if that is enough and no design rule suffers.
    fn gain(&self, trial: Trial<'_>, effect: &Effect) -> Option<f32> {
        let change = |old: Time, new: Time, weight: f32| {
            // A path that met timing has no weight, and fails at least one endpoint if it loses too much.
            (below_zero(new) - below_zero(old)) * if old >= Time::ZERO { weight.max(1.0) } else { weight }
        };
        let slew = |effect: &Effect| {
            effect.nets.last().map_or(Time::ZERO, |net| net.1.slew[Edge::Rise].max(net.1.slew[Edge::Fall]))
        };
        let quieter = (slew(&self.now) - slew(effect)) * self.noise_per_slew;
        let mut gain = change(self.now.output_slack, effect.output_slack + quieter, self.weight);
        for (new, old) in effect.nets.iter().zip(&self.now.nets).filter(|(_, old)| old.2.is_finite()) {
            if let Some((stage, slack, weight)) = self.sides.iter().find(|side| side.0 == new.0) {
                let beyond_worst = *slack - stage_slack(trial.view, *stage);
                gain += change(old.2 + beyond_worst, new.2 + beyond_worst, *weight);
            } else {
                let slower = Edge::BOTH.map(|edge| new.1.slew[edge] - old.1.slew[edge]);
                gain -= self.per_slew * slower[0].max(slower[1]).max(Time::ZERO).0;
            }
        }
        (gain > LEAST_GAIN && effect.excess <= self.now.excess).then_some(gain)
    }
}

/// Each resize of `inst` that helps the failing paths through and beside it, with its gain for its price.
fn resizes(
    guard: &Guard<'_>,
    trial: Trial<'_>,
    weights: &Table<VertexId, f32>,
    prices: Prices,
    inst: InstId,
) -> Vec<(f64, CellId)> {
    let (view, cells, own) = (trial.view, &guard.db.libraries.cells, guard.db.netlist.insts[inst].cell);
    let mut stages = added_loads(view, inst, own).map(|(stage, _)| stage).chain(output_stages(view, inst));
    if !stages.any(|stage| stage_slack(view, stage) < Time::ZERO) {
        return Vec::new();
    }
    let stakes = Stakes::new(trial, weights, inst);
    let efficiency = |cell: CellId| {
        let price = (prices.of(&cells[cell]) - prices.of(&cells[own])).max(LEAST_PRICE);
        let mut gain = stakes.gain(trial, &trial.effect(inst, cell))?;
        // A wider cell may have to move, and about a quarter of the wire that this adds is on its output.
        if let Some(room) = &guard.room {
            let slopes =
                output_stages(view, inst).flat_map(|stage| Fitter::new(trial, stage).slope(Some((inst, cell))).0);
            gain -= stakes.weight * slopes.fold(0.0, f32::max) * 0.25 * room.added_wire(inst, cell).0;
        }
        (gain > LEAST_GAIN).then_some((f64::from(gain) / price, cell))
    };
    let may_help = |cell: &CellId| {
        let is_faster = |stage| {
            let shift = trial.respond(stage, ByEdge::default(), Some((inst, *cell)), &[]);
            shift.lag.0.iter().chain(&shift.slew.0).any(|change| *change < Time::ZERO)
        };
        added_loads(view, inst, *cell).any(|(_, load)| load.0[0] < 0.0) || output_stages(view, inst).any(is_faster)
    };
    near_options(guard, view, inst).filter(may_help).filter_map(efficiency).collect()
}

fn best_first<T>(mut ranked: Vec<(f64, T)>) -> impl ExactSizeIterator<Item = T> {
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.into_iter().map(|(_, item)| item)
}

pub(super) fn plan(planner: Planner<'_, '_>) -> Vec<Fix> {
    planner
        .in_worst_scene(Bound::Late, |planner, view| [plan_in(planner, view), behind_latches(planner, view)].concat())
}

/// A path from a latch that borrows fails through the logic before the latch too, whose own slack reads as zero.
fn behind_latches(planner: Planner<'_, '_>, view: View<'_>) -> Vec<Fix> {
    let graph = view.graph();
    if !graph.links.values().iter().any(|link| link.role == Role::LatchData) {
        return Vec::new();
    }
    let borrower = |end: &VertexId| {
        let links = graph.stage_links(graph.vertices[worst_path(view, *end, Bound::Late).last()?].stage);
        let mut data =
            links.map(|link| &graph.links[link]).filter(|link| link.role == Role::LatchData).map(|link| link.from);
        data.find(|data| view.worst_slack(*data, Bound::Late).0.abs() <= crate::optimize::TOLERANCE.0)
    };
    let (overlay, mut seen, mut fixes) = (Overlay::new(view), HashSet::new(), Vec::new());
    let trial = Trial { view, overlay: &overlay };
    for (mut slack, end) in failing_ends(view, Bound::Late) {
        let latches: Vec<VertexId> =
            std::iter::successors(borrower(&end), borrower).take_while(|data| seen.insert(*data)).collect();
        let stages =
            latches.iter().flat_map(|data| worst_path(view, *data, Bound::Late)).map(|sink| graph.vertices[sink].stage);
        let resize = |inst: InstId| {
            let (own, mut best) = (planner.guard.db.netlist.insts[inst].cell, Vec::new());
            let now = trial.effect(inst, own);
            for cell in
                near_options(planner.guard, view, inst).filter(|cell| planner.is_open(&Fix::Resize(inst, *cell)))
            {
                let effect = trial.effect(inst, cell);
                let gain = effect.output_slack - now.output_slack;
                let efficiency = f64::from(gain.0) / planner.resize_price(inst, own, cell).max(LEAST_PRICE);
                best.extend(
                    (gain.0 > LEAST_GAIN && effect.excess <= now.excess)
                        .then_some((efficiency, (gain, Fix::Resize(inst, cell)))),
                );
            }
            best.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let insts = stages.filter_map(|stage| Some(graph.links[graph.stage_links(stage).next()?].inst));
        for (gain, fix) in best_first(insts.filter_map(resize).collect()) {
            fixes.extend((slack < Time::ZERO).then_some(fix));
            slack += gain;
        }
    }
    fixes
}

/// A tree of several buffers, for a net that one cannot do much for. `least` is the gain that a mean cell must bring.
fn tree(
    planner: Planner<'_, '_>,
    trial: Trial<'_>,
    weights: &Table<VertexId, f32>,
    stage: StageId,
    least: f64,
) -> Option<(f64, Fix, Time)> {
    let (view, graph) = (trial.view, trial.view.graph());
    let first = *planner.repair.repeaters.0.first().filter(|_| planner.repair.options.may_buffer)?;
    let is_heavy = view.worst_load(stage) > first.input_load(view) * LOAD_FOR_TREE;
    let weight: f32 = graph.sinks(stage).filter(|_| is_heavy).map(|sink| weights[sink]).sum();
    (weight > 0.0).then_some(())?;
    let (worst, floor) = (stage_slack(view, stage), 0.2 * weight / graph.sinks(stage).len() as f32);
    // A sink that does not fail yet still weighs something, the more the nearer it is to the worst.
    let nearness = |sink| (1.0 - (view.worst_slack(sink, Bound::Late) - worst) / (worst * -2.0)).max(0.02);
    let builder = Builder::new(planner, trial, stage, |sink| weights[sink].max(floor * nearness(sink)))?;
    let plan = |worth: f64| {
        let plan = builder.build(worth as f32).filter(|plan| plan.keeps_rules && plan.tree.cells().nth(1).is_some())?;
        let lags: hashbrown::HashMap<VertexId, Time> = plan.lags.iter().copied().collect();
        let gain =
            f64::from(gain_at(view, weights, graph.sinks(stage), |sink| lags.get(&sink).copied().unwrap_or_default()));
        let new = plan
            .lags
            .iter()
            .map(|(sink, lag)| view.worst_slack(*sink, Bound::Late) - *lag)
            .fold(Time::INFINITY, Time::min);
        (new > worst).then(|| {
            (gain - least * plan.price, (gain / plan.price.max(LEAST_PRICE), Fix::Tree(plan.tree), worst - new))
        })
    };
    let plans = [2.0, 16.0].into_iter().filter_map(|factor| plan(factor * least));
    plans
        .filter(|plan| plan.0 > 0.0 && planner.is_open(&plan.1.1))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|plan| plan.1)
}

fn plan_in(planner: Planner<'_, '_>, view: View<'_>) -> Vec<Fix> {
    let (guard, extras) = (planner.guard, planner.repair.extras);
    let least = extras
        .least_gain
        .unwrap_or(LEAST_RETURN * -view.summary(Bound::Late).total / guard.db.netlist.insts.len() as f64);
    let (mut overlay, weights) = (Overlay::new(view), weights(view, Bound::Late));
    overlay.delay_per_slew = view.graph().stage_ids().map(|stage| ByEdge::both(delay_per_slew(view, stage))).collect();
    let trial = Trial { view, overlay: &overlay };
    let resize = |inst: InstId| {
        let fixes = resizes(guard, trial, &weights, planner.repair.prices, inst).into_iter();
        let fixes = fixes.map(|(gain, cell)| (gain, Fix::Resize(inst, cell))).filter(|(_, fix)| planner.is_open(fix));
        let (gain, fix) = fixes.max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some((gain, (output_stages(view, inst).min()?, fix, Time::ZERO)))
    };
    let insts = if planner.repair.options.may_size { free_insts(guard, view) } else { Vec::new() };
    let mut ranked: Vec<_> = insts.into_par_iter().with_min_len(64).filter_map(resize).collect();
    let rewire = |stage: StageId| {
        view.graph().sinks(stage).find(|sink| weights[*sink] > 0.0)?;
        let shield = || {
            shield::best(planner, trial, &weights, stage)
                .map(|shield| (shield.efficiency, Fix::Insert(shield.insertion), shield.lag))
        };
        let mut fixes = Vec::from_iter(tree(planner, trial, &weights, stage, least).or_else(shield));
        let may_rewire = (extras.may_swap || extras.may_clone || extras.may_unbuffer)
            && !matches!(fixes[..], [(_, Fix::Tree(_), _)]);
        if let Some(gate) = may_rewire.then(|| Gate::of(planner, trial, stage)).flatten() {
            fixes.extend(extras.may_swap.then(|| gate.swap(&weights)).flatten());
            fixes.extend(extras.may_clone.then(|| gate.copy(&weights)).flatten());
            fixes.extend(extras.may_unbuffer.then(|| gate.bypass(&weights)).flatten());
        }
        fixes
            .into_iter()
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(efficiency, fix, lag)| (efficiency, (stage, fix, lag)))
    };
    let stages = (0..view.graph().stage_count()).into_par_iter().with_min_len(64).map(StageId::new);
    let rewirings: Vec<_> = stages.filter_map(rewire).collect();
    // A tree changes what its driver and its sinks should be, so they wait for the next round.
    let trees: HashSet<StageId> =
        rewirings.iter().filter(|(_, (_, fix, _))| matches!(fix, Fix::Tree(_))).map(|fix| fix.1.0).collect();
    let is_apart = |stage: StageId| {
        let inputs = view.graph().stage_links(stage).map(|link| view.graph().links[link].inst).take(1);
        let mut inputs = inputs.flat_map(|inst| added_loads(view, inst, guard.db.netlist.insts[inst].cell));
        !trees.contains(&stage) && !inputs.any(|(input, _)| trees.contains(&input))
    };
    ranked.retain(|(_, (stage, ..))| trees.is_empty() || is_apart(*stage));
    ranked.extend(rewirings);
    let count = (ranked.len() as f32 * BATCH_SHARE).ceil() as usize;
    ranked.retain(|(efficiency, _)| *efficiency >= least);
    let mut chosen: Table<StageId, Option<(usize, Fix, Time)>> = Table::filled(view.graph().stage_count(), None);
    for (rank, (stage, fix, lag)) in best_first(ranked).take(count).enumerate() {
        chosen[stage].get_or_insert((rank, fix, lag));
    }

    // From the inputs on, each is kept if its paths still fail after the fixes before it.
    let (mut fixes, mut rewired) = (Vec::new(), HashSet::new());
    for stage in view.graph().stage_ids() {
        carry(view, &mut overlay, stage);
        let Some((rank, fix, lag)) = chosen[stage].take() else { continue };
        // A fix names the pins of a net as they were, so no net is rewired twice in a round.
        let moves_inputs = matches!(fix, Fix::Copy(_) | Fix::Swap(..) | Fix::Remove(_));
        let inputs = crate::optimize::local::data_links(view, stage).filter(|_| moves_inputs).map(|(_, from)| from);
        let nets: Vec<StageId> = inputs.chain([stage]).filter(|_| !matches!(fix, Fix::Resize(..))).collect();
        if nets.iter().any(|net| rewired.contains(net)) {
            continue;
        }
        rewired.extend(nets);
        let trial = Trial { view, overlay: &overlay };
        if let Fix::Resize(inst, cell) = fix {
            let effect = trial.effect(inst, cell);
            if Stakes::new(trial, &weights, inst).gain(trial, &effect).is_some() {
                overlay.accept(view, inst, cell, &effect);
                fixes.push((-(rank as f64), fix));
            }
        } else if trial.slack(stage, &overlay.shifts[stage]) < Time::ZERO {
            overlay.shifts[stage].lag = ByEdge::from_fn(|edge| overlay.shifts[stage].lag[edge] + lag);
            fixes.push((-(rank as f64), fix));
        }
    }
    best_first(fixes).collect()
}

/// Gives instances their cheaper `originals` again where later fixes have left the slack for it.
pub(super) fn take_back_needless(guard: &mut Guard<'_>, prices: Prices, originals: &[CellId]) -> Result<()> {
    guard.db.update_timing(true)?;
    let (view, cells) = (worst_corner(&guard.db.current_timing()), &guard.db.libraries.cells);
    let (baseline, mut overlay) = (Baseline::of(guard.db), Overlay::new(view));
    let mut insts = free_insts(guard, view).into_iter().peekable();
    for stage in view.graph().stage_ids() {
        carry(view, &mut overlay, stage);
        while let Some(inst) = insts.next_if(|inst| output_stages(view, *inst).any(|own| own == stage)) {
            let (own, trial) = (guard.db.netlist.insts[inst].cell, Trial { view, overlay: &overlay });
            let is_cheaper = |cell: &CellId| prices.of(&cells[*cell]) < prices.of(&cells[own]);
            let is_open = |cell: &CellId| options(guard, view, inst).any(|option| option == *cell);
            if let Some(cell) = originals.get(inst.index()).copied().filter(is_cheaper).filter(is_open) {
                let effect = trial.effect(inst, cell);
                if effect.spends_only_spare_slack(&trial.effect(inst, own)) {
                    overlay.accept(view, inst, cell, &effect);
                }
            }
        }
    }
    overlay.take().into_iter().for_each(|(inst, cell)| guard.db.resize(inst, cell));
    guard.mend(&baseline).map(drop)
}

/// Closes the last setup violations of a sizer's result, by single resizes that the timer confirms.
pub fn tighten(guard: &mut Guard<'_>, cost: Cost) -> Result<()> {
    let (area, leakage) = if cost == Cost::Area { (1.0, 0.001) } else { (0.001, 1.0) };
    let (prices, mut insts) = (Prices::new(guard.db, area, leakage), None);
    for _ in 0..MOST_TIGHTENINGS {
        if guard.db.timing()?.summary(Bound::Late).failing == 0 {
            break;
        }
        guard.db.update_timing(true)?;
        let view = worst_corner(&guard.db.current_timing());
        let (overlay, weights) = (Overlay::new(view), weights(view, Bound::Late));
        let of_inst = |&inst: &InstId| {
            let resizes = resizes(guard, Trial { view, overlay: &overlay }, &weights, prices, inst);
            resizes.into_iter().map(move |(gain, cell)| (gain, (inst, cell)))
        };
        let ranked: Vec<_> = insts.get_or_insert_with(|| free_insts(guard, view)).iter().flat_map(of_inst).collect();
        let (wanted, mut kept) = (ranked.len().div_ceil(50), HashSet::new());
        for (inst, cell) in best_first(ranked).take(50 + 4 * wanted) {
            if kept.len() >= wanted || guard.should_stop().is_some() {
                break;
            }
            if !kept.contains(&inst)
                && guard.attempt(&[(inst, cell)], |old, new| {
                    new.total > old.total + 1e-3 || new.failing == 0 && old.failing > 0
                })?
            {
                kept.insert(inst);
            }
        }
        if kept.is_empty() {
            break;
        }
    }
    Ok(())
}
