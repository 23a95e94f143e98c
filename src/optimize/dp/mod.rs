//! The exact answer to FlowSize's problem, by dynamic programming over the critical cells (Ren and Dutt).
//!
//! Cells are visited in topological order, and every partial solution is extended by every size. Each is timed on
//! the real timer, and dropped if it breaks the budget, cannot beat FlowSize's result, or is dominated.

mod bound;
mod cut;
#[cfg(test)]
mod tests;

use bound::Headroom;
use cut::Cut;

use super::flow::{self, Budget, Cap};
use super::local::{added_loads, options, worst_corner};
use super::{Guard, Stop};
use crate::base::{Bound, Diagnostic, Result, Time};
use crate::library::CellId;
use crate::netlist::InstId;

const MOST_CELLS: usize = 500;
/// Times that differ by less, in picoseconds, are equal.
const TIE: f32 = 0.01;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub budget: Budget,
    /// Paths within this share of the worst delay are critical. `None` sizes every cell.
    pub critical: Option<f32>,
    /// The most partial solutions at one cell.
    pub state_limit: usize,
    /// Whether FlowSize's result, which the search must beat, has its finish.
    pub finish: bool,
}

struct Gate {
    inst: InstId,
    /// Each cell with its area or leakage.
    sizes: Vec<(CellId, f64)>,
    /// The cells that load their inputs the least and the most, and the one that FlowSize chose.
    lightest: CellId,
    heaviest: CellId,
    of_flow: CellId,
}

#[derive(Clone, Default)]
struct Partial {
    /// The size of each visited gate.
    sizes: Vec<u16>,
    spend: f64,
    /// No completion has more slack.
    best_slack: f32,
    /// The timing that the unvisited cells see, at their lightest and then at their heaviest. Lower is better.
    signature: Vec<f32>,
}

struct Search<'a, 'b> {
    guard: &'a mut Guard<'b>,
    cap: Cap,
    gates: Vec<Gate>,
    /// What the gates may cost together.
    allowance: f64,
    to_beat: f32,
    /// How many partial solutions each pruning dropped: the budget, the delay, dominance.
    pruned: [usize; 3],
}

pub fn run(guard: &mut Guard<'_>, options: &Options) -> Result<Stop> {
    guard.db.update_timing(true)?;
    let (cap, insts) = (Cap::new(options.budget, &guard.before), flow::critical_insts(guard, options.critical));
    if insts.len() > MOST_CELLS {
        let message = format!("{} cells are too many for `-algo dp`, which takes at most {MOST_CELLS}", insts.len());
        return Err(Diagnostic::error(message).hint("use `-algo flow`, or choose fewer with `-cells` or `-critical`"));
    }
    let stop = flow::size(guard, cap, flow::USUAL_ROUNDS, options.finish, &|_| insts.clone())?;
    if guard.before.setup.constrained == 0 {
        return Ok(cap.explain(guard, stop));
    }
    let stop = Search::new(guard, cap, &insts)?.run(options.state_limit)?;
    Ok(cap.explain(guard, stop))
}

impl<'a, 'b> Search<'a, 'b> {
    fn new(guard: &'a mut Guard<'b>, cap: Cap, insts: &[InstId]) -> Result<Self> {
        guard.db.update_timing(true)?;
        let view = guard.db.current_timing().first();
        let price = |cell: CellId| cap.cost.of_cell(&guard.db.libraries.cells[cell]);
        let gate = |inst: &InstId| {
            let own = guard.db.netlist.insts[*inst].cell;
            let mut cells: Vec<CellId> = options(guard, view, *inst).filter(|cell| *cell != own).chain([own]).collect();
            let load = |cell| added_loads(view, *inst, cell).map(|(_, load)| load.0[0] + load.0[1]).sum::<f32>();
            cells.sort_by(|a, b| load(*a).total_cmp(&load(*b)).then(a.cmp(b)));
            let sizes = cells.iter().map(|cell| (*cell, price(*cell))).collect();
            Gate { inst: *inst, sizes, lightest: cells[0], heaviest: cells[cells.len() - 1], of_flow: own }
        };
        let mut gates: Vec<Gate> = insts.iter().map(gate).collect();
        gates.sort_by_key(|gate| !guard.db.libraries.cells[gate.of_flow].is_sequential());
        let (left, worst) = (cap.left(guard.best()), guard.best().setup.worst.0);
        let allowance = left + gates.iter().map(|gate| price(gate.of_flow)).sum::<f64>();
        let to_beat = if left >= 0.0 { worst } else { guard.before.setup.wns().0 - TIE };
        Ok(Self { guard, cap, gates, allowance, to_beat, pruned: [0; 3] })
    }

    fn run(&mut self, state_limit: usize) -> Result<Stop> {
        let headroom = Headroom::new(worst_corner(&self.guard.db.current_timing()), &self.gates);
        let (mut partials, mut stop) = (vec![Partial::default()], None);
        for depth in 0..self.gates.len() {
            let extended = self.extend(&partials, depth);
            if extended.len() > state_limit {
                stop = Some(Stop::Because(format!("state limit, at cell {} of {}", depth + 1, self.gates.len())));
            } else if depth + 1 == self.gates.len() {
                partials = extended;
            } else if let Some(kept) = self.prune(extended, &headroom)? {
                partials = kept;
            }
            stop = stop.or_else(|| self.guard.should_stop());
            if stop.is_some() || partials.is_empty() {
                break;
            }
            let sample = self.guard.best().sample();
            self.guard.report("Searching", depth + 1, self.gates.len(), sample);
        }
        let is_best_legal = self.finish(&partials)?;
        let stop = stop.or_else(|| self.guard.should_stop());
        let [budget, delay, dominance] = self.pruned;
        let verdict = match &stop {
            Some(_) => "The result is not proven to be the optimum. Choose fewer cells, or raise `-effort`.".to_owned(),
            None if !is_best_legal => {
                "The result is not proven: the fastest sizes make TNS, hold or a design rule worse.".to_owned()
            }
            None if self.guard.room.is_some() => "The result is not proven: wires change when cells move.".to_owned(),
            None if self.gates.len() == 1 => "The result is the optimum for the 1 cell searched.".to_owned(),
            None => format!("The result is the optimum for the {} cells searched.", self.gates.len()),
        };
        self.guard.notes.push(format!(
            "Pruned {budget} partial solutions by budget, {delay} by delay and {dominance} by dominance."
        ));
        if self.cap.left(self.guard.best()) >= 0.0 {
            self.guard.notes.push(verdict);
        }
        Ok(stop.unwrap_or_else(|| Stop::Because("search complete".to_owned())))
    }

    /// Every partial solution with every size of one more gate, where the rest can still fit in the budget.
    fn extend(&mut self, partials: &[Partial], depth: usize) -> Vec<Partial> {
        let cheapest = |gate: &Gate| gate.sizes.iter().map(|size| size.1).fold(f64::INFINITY, f64::min);
        let most = self.allowance - self.gates[depth + 1..].iter().map(cheapest).sum::<f64>();
        let mut extended = Vec::new();
        for partial in partials {
            for (size, (_, price)) in self.gates[depth].sizes.iter().enumerate() {
                if partial.spend + price > most {
                    self.pruned[0] += 1;
                    continue;
                }
                let sizes = partial.sizes.iter().copied().chain([size as u16]).collect();
                extended.push(Partial { sizes, spend: partial.spend + price, ..Partial::default() });
            }
        }
        extended
    }

    /// Gives the visited gates their sizes and the others `rest`, and times the design.
    fn time(&mut self, partial: &Partial, rest: fn(&Gate) -> CellId) -> Result<()> {
        for (at, gate) in self.gates.iter().enumerate() {
            let cell = partial.sizes.get(at).map_or_else(|| rest(gate), |size| gate.sizes[usize::from(*size)].0);
            self.guard.db.resize(gate.inst, cell);
        }
        self.guard.compact();
        self.guard.db.update_timing(false)
    }

    /// The partial solutions that may still lead to the optimum, in their order. `None` if told to stop.
    fn prune(&mut self, partials: Vec<Partial>, headroom: &Headroom) -> Result<Option<Vec<Partial>>> {
        let depth = partials.first().map_or(0, |partial| partial.sizes.len());
        let Some(cut) = Cut::new(self.guard.db.timing()?.first(), &self.gates, depth) else {
            return Ok(Some(partials));
        };
        let mut alive = Vec::new();
        for mut partial in partials {
            if self.guard.should_stop().is_some() {
                return Ok(None);
            }
            self.time(&partial, |gate| gate.lightest)?;
            let timing = self.guard.db.current_timing();
            partial.best_slack = cut.best_slack(&timing, headroom);
            if partial.best_slack <= self.to_beat {
                self.pruned[1] += 1;
                continue;
            }
            cut.sign(&timing, &mut partial);
            alive.push(partial);
        }
        // The second timing is only worth its cost for those that the first leaves in doubt.
        let rivals = cut.rivalries(&alive);
        for (partial, _) in alive.iter_mut().zip(&rivals).filter(|(_, has_rival)| **has_rival) {
            if self.guard.should_stop().is_some() {
                return Ok(None);
            }
            self.time(partial, |gate| gate.heaviest)?;
            cut.sign(&self.guard.db.current_timing(), partial);
        }
        let mut dominated = cut.dominated(&alive, &rivals).into_iter();
        let count = alive.len();
        alive.retain(|_| dominated.next() == Some(false));
        self.pruned[2] += count - alive.len();
        Ok(Some(alive))
    }

    /// Completes each partial solution with FlowSize's sizes and keeps the best legal one. False if a faster one was
    /// not legal, since dominance looks at the worst slack alone.
    fn finish(&mut self, partials: &[Partial]) -> Result<bool> {
        let mut better: Vec<(Time, &Partial)> = Vec::new();
        for partial in partials {
            let price = |gate: &Gate| self.cap.cost.of_cell(&self.guard.db.libraries.cells[gate.of_flow]);
            let spend = partial.spend + self.gates[partial.sizes.len()..].iter().map(price).sum::<f64>();
            if spend <= self.allowance && self.guard.should_stop().is_none() {
                self.time(partial, |gate| gate.of_flow)?;
                let worst = self.guard.db.current_timing().summary(Bound::Late).worst;
                better.extend((worst.0 > self.to_beat).then_some((worst, partial)));
            }
        }
        better.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.spend.total_cmp(&b.1.spend)));
        for (_, partial) in &better {
            let cap = self.cap;
            self.guard.restore_best();
            self.time(partial, |gate| gate.of_flow)?;
            if self.guard.offer(|quality| cap.score(quality))? || self.guard.should_stop().is_some() {
                break;
            }
        }
        Ok(better.first().is_none_or(|(fastest, _)| fastest.0 <= self.guard.best().setup.worst.0 + TIE))
    }
}
