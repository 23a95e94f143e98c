//! Sizing where slack has a price, and need not be met: the multipliers are bounded by what a picosecond is worth.

use super::cost::Costs;
use super::pass::{Caution, Rules};
use super::{Options, Sizer, Weights};
use crate::base::{Bound, Edge, Result, Table};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::design::Prices;

use crate::optimize::{Guard, Quality, Stop};

/// The exponent of the multipliers' update, and the share of the period that one resize may overdraw.
/// Both cool from the first value to the second.
const STEP: (f32, f32) = (6.0, 2.0);
const OVERDRAFT: (f32, f32) = (0.1, 0.02);
/// The share of the objective that a rule broken by its whole limit counts for.
const PRICE_OF_EXCESS: f64 = 0.002;

/// Makes the design's value at `prices` least, starting from the present sizes.
pub fn size_at_prices(guard: &mut Guard<'_>, prices: Prices, iterations: usize) -> Result<Stop> {
    let (weights, unit) = weights(guard, prices);
    let mut sizer = Sizer::new(guard, &Options { weights, ..Options::default() })?;
    if sizer.problem.menus.is_empty() {
        return Ok(Stop::Because("no cell may be resized".to_owned()));
    }
    let value = |sizer: &Sizer<'_, '_>, quality: &Quality| prices.of(quality, prices.dynamic_power(sizer.guard.db));
    let start = value(&sizer, &sizer.guard.before);
    sizer.guard.set_start_score([start, 0.0, 0.0]);
    let mut best: Option<(f64, Table<InstId, CellId>)> = None;
    // Where the area has a cap, slack is worth just as much as fills it.
    let (mut worth, mut of_worst) = (1.0, vec![[1.0_f32; 2]; sizer.targets.len()]);
    let mut progress = 0.0_f32;
    for iteration in 0.. {
        sizer.guard.db.update_timing(true)?;
        if iteration % 4 == 3 {
            sizer.protect_hold()?;
        }
        let cooled = |(first, last): (f32, f32)| first * (last / first).powf(progress.min(1.0));
        let (quality, step, overdraft) = (Quality::of(sizer.guard.db), cooled(STEP), cooled(OVERDRAFT));
        let fullness =
            sizer.guard.control.max_area.map_or(0.0, |most| quality.area / most.max(sizer.guard.before.area));
        worth = (worth * (0.998 / fullness).powi(8).clamp(0.4, 1.5)).min(1.0);
        sizer.price_ends((prices.tns * worth / unit) as f32, (prices.wns * worth / unit) as f32, &mut of_worst, step);
        // The first multipliers know only the present slacks, so they are sharpened before they are used.
        for _ in 0..if iteration == 0 { 4 } else { 1 } {
            sizer.project(0.6 * step, iteration % 5 != 0);
        }
        let merit = value(&sizer, &quality) + PRICE_OF_EXCESS * start * quality.excess();
        if iteration > 0 && fullness <= 1.0 && best.as_ref().is_none_or(|best| merit < best.0) {
            best = Some((merit, sizer.cells()));
        }
        sizer.guard.report("sizing", (100.0 * progress.min(1.0)) as usize, 100, quality.sample());
        if progress >= 1.0 || sizer.guard.should_stop().is_some() {
            break;
        }
        let caution = Caution::Local {
            growth: 1.0 - quality.setup.wns() / sizer.problem.period,
            allowance: sizer.problem.period * overdraft,
        };
        sizer.pass(Rules { caution, weight: 1.0, trials: 2, third: None, low_vt_price: 0.0 });
        progress = (progress + 1.0 / iterations as f32).max(sizer.guard.time_used().unwrap_or(0.0) as f32 / 0.8);
    }
    if let Some((_, cells)) = best {
        sizer.set_cells(&cells);
        let quality = sizer.guard.measure()?;
        let dynamic = prices.dynamic_power(sizer.guard.db);
        if !sizer.guard.keeps_promises(&quality) {
            sizer.guard.mend(&sizer.original.clone().without_setup())?;
        }
        sizer.guard.offer(|quality| [prices.of(quality, dynamic), 0.0, 0.0])?;
    }
    Ok(sizer.guard.should_stop().unwrap_or(Stop::Converged))
}

/// The weights with which the cells' costs follow `prices`, and what a cost of one is then worth.
fn weights(guard: &Guard<'_>, prices: Prices) -> (Weights, f64) {
    let (db, none, before) = (&*guard.db, Weights::default(), guard.before);
    let per_cost = |worth: f64, weights: Weights| {
        let costs = (worth > 0.0).then(|| Costs::new(db, &guard.swaps, weights));
        let total = |costs: Costs| {
            db.netlist.live_insts().map(|inst| f64::from(costs.of(inst, db.netlist.insts[inst].cell))).sum::<f64>()
        };
        costs.map_or(0.0, |costs| worth / total(costs).max(1e-9))
    };
    let parts = [
        per_cost((prices.leakage - prices.dynamic) * before.leakage.0, Weights { leakage: 1.0, ..none }),
        per_cost(prices.area * before.area.0, Weights { area: 1.0, ..none }),
        per_cost(prices.dynamic * (before.leakage + prices.dynamic_power(db)).0, Weights { total_power: 1.0, ..none }),
    ];
    let unit: f64 = parts.iter().sum();
    let [leakage, area, total_power] = parts.map(|part| (part / unit) as f32);
    if unit > 0.0 { (Weights { leakage, area, total_power }, unit) } else { (Weights { area: 1.0, ..none }, 1e-9) }
}

impl Sizer<'_, '_> {
    /// A failing endpoint weighs `tns`, and the worst ones share `wns`. `of_worst` keeps each one's part of that.
    fn price_ends(&mut self, tns: f32, wns: f32, of_worst: &mut [[f32; 2]], step: f32) {
        let view = self.problem.view(self.guard.db);
        let worst = view.summary(Bound::Late).worst;
        let longest = self.problem.period - worst.min(self.problem.period * 0.9);
        let total_before: f32 = of_worst.iter().flatten().sum();
        let old: Vec<[f32; 2]> = of_worst.iter().map(|parts| parts.map(|part| part / total_before)).collect();
        let least = 1e-3 / of_worst.len() as f32;
        for (((_, slack), parts), old) in view.endpoints().zip(&mut *of_worst).zip(&old) {
            let fade = |edge: Edge| (1.0 - (slack[Bound::Late][edge] - worst) / longest).max(0.0).powf(step);
            *parts = Edge::BOTH.map(|edge| (old[edge as usize] * fade(edge)).max(least));
        }
        let (total, floor) = (of_worst.iter().flatten().sum::<f32>(), 0.1 * self.multipliers.negligible);
        for ((((_, slack), multiplier), parts), old) in
            view.endpoints().zip(&mut self.multipliers.ends).zip(&*of_worst).zip(&old)
        {
            let slack = slack[Bound::Late];
            // An endpoint's slack is that of its worse edge, so the two edges share one price.
            let own = Edge::BOTH.map(|edge| {
                let lead =
                    (slack[edge] - slack[edge.opposite()].min(slack[edge]).min(crate::base::Time::ZERO)) / longest;
                let miss = if lead > 0.0 { -lead } else { -(slack[edge] / longest) + 0.02 };
                let present = (multiplier[edge] - wns * old[edge as usize]).max(0.02 * tns);
                if slack[edge].is_finite() { present * (3.0 * step * miss).exp().clamp(0.5, 2.0) } else { 0.0 }
            });
            let scale = (tns / (own[0] + own[1]).max(f32::MIN_POSITIVE)).min(1.0);
            for edge in Edge::BOTH {
                let price = own[edge as usize] * scale + wns * parts[edge as usize] / total;
                multiplier[edge] = if slack[edge].is_finite() { price.max(floor) } else { 0.0 };
            }
        }
    }
}
