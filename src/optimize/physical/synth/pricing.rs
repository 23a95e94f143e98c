//! The cost of making a group of sinks earlier or later, and of loading a net.

use super::Transforms;
use super::choice::AreaPrice;
use crate::library::CellId;
use crate::netlist::PinId;
use crate::optimize::physical::Room;
use crate::optimize::physical::model::{
    DELAY_PER_SLEW, Group, Load, Model, NetModel, Pair, Response, SHARE_OF_MARGIN, sum,
};
use crate::optimize::physical::rules::Limits;

/// The weight of a path that a change would make the worst, whatever its weight is now.
const WORST_PATH_WEIGHT: f32 = 0.02;
/// How much of a large gain is discounted, because other paths will take over.
const FADING: f32 = 0.6;
/// Differences below this, in ps or fF, are rounding.
const ROUNDING: f32 = 1e-3;

/// All that a pass prices options with. An option that breaks a limit costs `None`.
pub struct Pricing<'a> {
    pub model: &'a Model<'a>,
    pub room: &'a Room,
    pub transforms: Transforms,
    pub area_price: AreaPrice,
    /// The price of a database unit of wire, and of a watt of leakage, whatever the timing.
    pub wire_price: f32,
    pub leakage_price: f64,
    /// The least gain that a change is worth making for.
    pub fee: f32,
    /// Weights are those of the present slacks. They are taken to change by a factor of e over this time.
    pub reach: f32,
}

/// When a group's signal leaves its driver, and how fast, against the present.
#[derive(Clone, Copy, Debug)]
pub struct Launch {
    pub later: Pair,
    pub slew: Pair,
    pub old_slew: Pair,
    /// The delay added before the gate, whose cost is counted elsewhere.
    pub upstream: f32,
}

impl Launch {
    pub fn new(response: &Response, old: &Response, upstream: f32) -> Self {
        let later = [0, 1].map(|edge| response.delay[edge].value - old.delay[edge].value);
        Self { later, slew: response.slews(), old_slew: old.slews(), upstream }
    }
}

impl Pricing<'_> {
    pub fn group_cost(&self, group: &Group, launch: &Launch, driver_slew_limit: f32) -> Option<f32> {
        let slower = [0, 1].map(|edge| launch.slew[edge] - launch.old_slew[edge]);
        let slew_limit = driver_slew_limit.min(group.slew_limit);
        let margin = |edge: usize| (slew_limit - launch.old_slew[edge]).max(0.0);
        if [0, 1].iter().any(|edge| slower[*edge] > SHARE_OF_MARGIN * margin(*edge) + ROUNDING) {
            return None;
        }
        let later = [0, 1].map(|edge| launch.later[edge] + DELAY_PER_SLEW * slower[edge] + launch.upstream);
        if group.hold_room + later[0].min(later[1]) < -ROUNDING {
            return None;
        }
        let linear = [0, 1].map(|edge| group.weight[edge] * launch.later[edge] + group.slew_price[edge] * slower[edge]);
        let bend = |edge: usize| {
            let per_slew =
                (group.slew_price[edge] / group.weight[edge].max(f32::MIN_POSITIVE)).min(2.0 * DELAY_PER_SLEW);
            group.weight[edge] * self.bend(launch.later[edge] + per_slew * slower[edge] + launch.upstream + group.later)
        };
        Some(
            sum(linear)
                + group.wire_cost
                + bend(0)
                + bend(1)
                + self.risk(group, later[0].max(later[1]) + group.slack_lost),
        )
    }

    /// Weight grows as a path gets later and fades as it gets earlier. This is what that adds to the linear cost.
    fn bend(&self, later: f32) -> f32 {
        let steps = (later / self.reach).min(10.0);
        self.reach * (steps.exp_m1() - steps) * if later < 0.0 { FADING } else { 1.0 }
    }

    /// The cost of delay on paths that have little weight yet, but would fail or become the worst.
    fn risk(&self, group: &Group, later: f32) -> f32 {
        let beyond = |margin: f32| (later - SHARE_OF_MARGIN * margin.max(0.0)).max(0.0);
        let lacking = |weight: f32| (weight - sum(group.weight)).max(0.0);
        let failing =
            if group.slack > 0.0 { lacking(self.model.multipliers.endpoint_weight) * beyond(group.slack) } else { 0.0 };
        let margin = (group.slack - self.model.survey.worst).max(self.reach / 4.0);
        failing + lacking(WORST_PATH_WEIGHT) * beyond(margin)
    }

    /// Whether a driver with these limits is no further past them than `net`'s is now.
    pub fn bears(&self, limits: &Limits, load: &Load, net: &NetModel) -> bool {
        let most = |load: &Load| load.capacitance[0].max(load.capacitance[1]);
        let over_now = most(&net.load) - net.limits.capacitance;
        let allowed =
            if over_now > 0.0 { over_now } else { (over_now * (1.0 - SHARE_OF_MARGIN)).max(-0.05 * most(load)) };
        most(load) - limits.capacitance <= allowed + ROUNDING
            && load.fanout - limits.fanout <= (net.load.fanout - net.limits.fanout).max(0.0)
    }

    /// The cost of more capacitance at a sink, and how much later it makes that sink.
    pub fn load_cost(&self, pin: PinId, capacitance: f32) -> Option<(f32, f32)> {
        let (Some(net), Some(sink)) = (self.model.net_at(pin), self.model.sink(pin)) else { return Some((0.0, 0.0)) };
        let later = net.resistance * capacitance;
        if capacitance > net.spare_capacitance + ROUNDING || net.group.hold_room + later < -ROUNDING {
            return None;
        }
        let cost = (net.capacitance_price + sink.tap.capacitance_price) * capacitance;
        let has_others = self.model.sinks(net).len() > 1;
        let others = match has_others {
            true => self.risk(&net.group, later) + (sum(net.group.weight) - sum(sink.weight)) * self.bend(later),
            false => 0.0,
        };
        Some((cost + others, later + sink.tap.resistance * capacitance))
    }

    /// What a cell costs beside its area, in place of `old`.
    pub fn leakage_cost(&self, cell: CellId, old: Option<CellId>) -> f32 {
        let leakage = |cell: CellId| self.model.db.libraries.cells[cell].leakage.0;
        (self.leakage_price * (leakage(cell) - old.map_or(0.0, leakage)).max(0.0)) as f32
    }

    pub fn area(&self, cell: CellId) -> f32 {
        self.model.db.libraries.cells[cell].area.0 as f32
    }
}
