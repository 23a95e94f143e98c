//! How much each path matters: Lagrange multipliers for the worst and the mean violation.
//!
//! They are kept by pin, so they outlive edits, and each update moves weight to what is critical now.

use super::survey::Survey;
use super::{CellModel, Pair, by_edge};
use crate::base::{Id, Table};
use crate::design::Database;
use crate::library::CellId;
use crate::netlist::PinId;

/// However little a path has mattered, it is given this share of its due when it becomes critical.
const FLOOR: f32 = 0.03;
/// What the failing endpoints weigh together while their total must be defended, the worst weighing 1.
const DEFENDED_WEIGHT: f32 = 0.4;
const NEGLIGIBLE: f32 = 1e-12;

#[derive(Clone, Copy, Debug)]
struct PinMultipliers {
    /// `[edge here][edge at the output]`.
    share: [Pair; 2],
    /// For an endpoint: its part in the worst violation, and from 0 to 1, its part in the mean.
    worst: Pair,
    mean: Pair,
}

const FRESH: PinMultipliers = PinMultipliers { share: [[1.0; 2]; 2], worst: [1.0; 2], mean: [1.0; 2] };

#[derive(Clone, Debug)]
pub struct Multipliers {
    pins: Vec<PinMultipliers>,
    /// The pins that have traded nets in edits that may yet be undone.
    swapped: Vec<[PinId; 2]>,
    /// The weight of the mean violation over the endpoints, that of the worst being 1.
    mean_weight: f32,
    /// What one failing endpoint weighs at most for its part in the mean.
    pub endpoint_weight: f32,
    /// The price of all the slew at a pin that breaks a design rule.
    pub rule_price: f32,
}

impl Multipliers {
    pub fn new(mean_weight: f32) -> Self {
        Self { pins: Vec::new(), swapped: Vec::new(), mean_weight, endpoint_weight: 0.0, rule_price: 0.0 }
    }

    /// From now on, the mean weighs enough to matter even if few of the endpoints fail.
    pub fn defend_total(&mut self, survey: &Survey) {
        let failing = survey.endpoints.iter().filter(|(_, slack)| slack[0].min(slack[1]) < 0.0).count().max(1);
        self.mean_weight = self.mean_weight.max(DEFENDED_WEIGHT * survey.endpoints.len() as f32 / failing as f32);
    }

    /// A pin that is made from another starts with its shares.
    pub fn inherit(&mut self, new: PinId, old: PinId) {
        self.cover(new.index() + 1);
        self.pins[new.index()] = self.pins[old.index()];
    }

    /// For a new pin, whose id an undone pin may have had.
    pub fn reset(&mut self, pin: PinId) {
        self.cover(pin.index() + 1);
        self.pins[pin.index()] = FRESH;
    }

    /// For two pins that trade nets.
    pub fn swap(&mut self, pins: [PinId; 2]) {
        self.pins.swap(pins[0].index(), pins[1].index());
        self.swapped.push(pins);
    }

    pub fn swaps_made(&self) -> usize {
        self.swapped.len()
    }

    /// Takes back all swaps but the first `kept`.
    pub fn undo_swaps(&mut self, kept: usize) {
        self.swapped.drain(kept..).rev().for_each(|[a, b]| self.pins.swap(a.index(), b.index()));
    }

    /// The swaps so far will not be undone.
    pub fn keep_swaps(&mut self) {
        self.swapped.clear();
    }

    fn cover(&mut self, pins: usize) {
        self.pins.resize(pins.max(self.pins.len()), FRESH);
    }

    #[inline]
    pub fn share(&self, pin: PinId) -> [Pair; 2] {
        self.pins[pin.index()].share
    }

    pub fn at_endpoint(&self, pin: PinId) -> Pair {
        let pin = &self.pins[pin.index()];
        by_edge(|edge| pin.worst[edge] + self.endpoint_weight * pin.mean[edge] / 2.0)
    }

    /// A path with `scale` more slack than its rival loses a factor of e against it.
    pub fn update(&mut self, db: &Database, survey: &Survey, cells: &Table<CellId, CellModel>, scale: f32) {
        self.cover(db.netlist.pin_count());
        let fade = |value: &mut f32, gap: f32| {
            *value = (value.max(FLOOR) * (-gap / scale).min(3.0).exp()).max(NEGLIGIBLE);
        };
        self.update_endpoints(survey, scale);
        for inst in db.netlist.live_insts() {
            let arcs = &cells[db.netlist.insts[inst].cell].arcs;
            let pin = |index| db.netlist.pin(inst, index).index();
            let mut totals = [0.0; 2];
            // With several outputs, the pin's slack is that of the worst.
            let first = |at: &usize| {
                let key = |at: usize| (arcs[at].from, arcs[at].from_edge, arcs[at].to_edge);
                arcs[..*at].iter().enumerate().all(|(before, arc)| arc.to == arcs[*at].to || key(before) != key(*at))
            };
            let distinct: smallvec::SmallVec<[usize; 16]> = (0..arcs.len()).filter(first).collect();
            let slack = |at: usize| survey.pins[pin(arcs[at].from)].through[arcs[at].from_edge][arcs[at].to_edge];
            let mut least = [f32::INFINITY; 2];
            distinct.iter().for_each(|at| least[arcs[*at].to_edge] = least[arcs[*at].to_edge].min(slack(*at)));
            for (at, arc) in distinct.iter().map(|at| (*at, &arcs[*at])) {
                let gap = if least[arc.to_edge].is_finite() { slack(at) - least[arc.to_edge] } else { 0.0 };
                let share = &mut self.pins[pin(arc.from)].share[arc.from_edge][arc.to_edge];
                fade(share, gap);
                totals[arc.to_edge] += *share;
            }
            for arc in distinct.iter().map(|at| &arcs[*at]) {
                self.pins[pin(arc.from)].share[arc.from_edge][arc.to_edge] /= totals[arc.to_edge];
            }
        }
    }

    fn update_endpoints(&mut self, survey: &Survey, scale: f32) {
        let count = survey.endpoints.len().max(1) as f32;
        self.endpoint_weight = self.mean_weight / count;
        let (floor, mut total) = (FLOOR / count.sqrt(), 0.0);
        for (pin, slack) in &survey.endpoints {
            let own = &mut self.pins[pin.index()];
            for (edge, slack) in slack.iter().enumerate() {
                own.worst[edge] = own.worst[edge].max(floor) * ((survey.worst - slack) / scale).exp();
                own.mean[edge] = (own.mean[edge].max(FLOOR) * (-slack / scale).min(4.0).exp()).min(1.0);
                total += f64::from(own.worst[edge]);
            }
        }
        for (pin, _) in &survey.endpoints {
            let worst = &mut self.pins[pin.index()].worst;
            *worst = worst.map(|weight| weight / (total as f32).max(f32::MIN_POSITIVE));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_failing_endpoints_among_many_get_weight_once_their_total_is_defended() {
        let endpoints = (0..1000).map(|at| (PinId::new(at), [if at < 10 { -5.0 } else { 50.0 }; 2])).collect();
        let survey = Survey { pins: Vec::new(), endpoints, worst: -5.0, longest: 100.0, corner: Id::new(0) };
        let mut multipliers = Multipliers::new(1.0);
        multipliers.cover(1000);
        multipliers.defend_total(&survey);
        multipliers.update_endpoints(&survey, 5.0);
        let failing: f32 = (0..10).flat_map(|at| multipliers.at_endpoint(PinId::new(at))).sum();
        assert!((failing - 1.0 - DEFENDED_WEIGHT).abs() < 0.01, "{failing}");
    }
}
