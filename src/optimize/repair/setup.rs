//! Plans fixes for setup: resizes on and beside failing paths, and buffers that hide load from them.

use hashbrown::HashSet;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::paths::{harm_per_slew, weights};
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
use crate::timing::{StageId, VertexId};

/// Picoseconds of total negative slack.
pub const LEAST_GAIN: f32 = 0.005;
/// A fix that costs nothing is priced as this share of a mean cell, so that the one that gains more is preferred.
pub const LEAST_PRICE: f64 = 0.05;
/// A round takes this share of its fixes, the most gainful for their price, so that the poor ones come last.
const BATCH_SHARE: f32 = 0.4;
/// A hundredth more cost must remove at least this many hundredths of the negative slack that is left.
const LEAST_RETURN: f64 = 0.3;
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
        Self { now: trial.effect(inst, own), weight, per_slew, sides: added_loads(view, inst, own).map(side).collect() }
    }

    /// About how much total negative slack goes, if that is enough and no design rule suffers.
    fn gain(&self, trial: Trial<'_>, effect: &Effect) -> Option<f32> {
        let change = |old: Time, new: Time, weight: f32| {
            // A path that met timing has no weight, and fails at least one endpoint if it loses too much.
            (below_zero(new) - below_zero(old)) * if old >= Time::ZERO { weight.max(1.0) } else { weight }
        };
        let mut gain = change(self.now.output_slack, effect.output_slack, self.weight);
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
    let (guard, view) = (planner.guard, worst_corner(&planner.guard.db.current_timing()));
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
    let buffer = |stage: StageId| {
        let shield = shield::best(planner, trial, &weights, stage)?;
        Some((shield.efficiency, (stage, Fix::Insert(shield.insertion), shield.lag)))
    };
    let stages = (0..view.graph().stage_count()).into_par_iter().with_min_len(64).map(StageId::new);
    ranked.par_extend(stages.filter_map(buffer));
    let least = LEAST_RETURN * -view.summary(Bound::Late).total / guard.db.netlist.insts.len() as f64;
    let count = (ranked.len() as f32 * BATCH_SHARE).ceil() as usize;
    ranked.retain(|(efficiency, _)| *efficiency >= least);
    let mut chosen: Table<StageId, Option<(usize, Fix, Time)>> = Table::filled(view.graph().stage_count(), None);
    for (rank, (stage, fix, lag)) in best_first(ranked).take(count).enumerate() {
        chosen[stage].get_or_insert((rank, fix, lag));
    }

    // From the inputs on, each is kept if its paths still fail after the fixes before it.
    let mut fixes = Vec::new();
    for stage in view.graph().stage_ids() {
        carry(view, &mut overlay, stage);
        let Some((rank, fix, lag)) = chosen[stage].take() else { continue };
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
