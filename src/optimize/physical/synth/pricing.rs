//! The cost of making a group of sinks earlier or later, and of loading a net.

use super::Transforms;
use super::choice::AreaPrice;
use crate::library::CellId;
use crate::netlist::PinId;
use crate::optimize::physical::Room;
use crate::optimize::physical::model::{
    DELAY_PER_SLEW, Group, Load, Model, NetModel, Pair, Response, SHARE_OF_MARGIN, by_edge, sum,
};
use crate::optimize::physical::rules::Limits;

/// Whatever its weight is now, that of a path of whose margin a change takes more than its share, and more than all.
const NEARLY_WORST_WEIGHT: f32 = 0.02;
const NEW_WORST_WEIGHT: f32 = 0.2;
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
    /// How much more than all that the worst path loses, since `later` is a mean over the gate's arcs.
    pub overhang: f32,
}

impl Launch {
    #[inline]
    pub fn new(response: &Response, old: &Response, upstream: f32) -> Self {
        let later = by_edge(|edge| response.delay[edge].value - old.delay[edge].value);
        Self { later, slew: response.slews(), old_slew: old.slews(), upstream, overhang: 0.0 }
    }
}

impl Pricing<'_> {
    pub fn group_cost(&self, group: &Group, launch: &Launch, driver_slew_limit: f32) -> Option<f32> {
        let slower = by_edge(|edge| launch.slew[edge] - launch.old_slew[edge]);
        let slew_limit = driver_slew_limit.min(group.slew_limit);
        let margin = |edge: usize| (slew_limit - launch.old_slew[edge]).max(0.0);
        if [0, 1].iter().any(|edge| slower[*edge] > SHARE_OF_MARGIN * margin(*edge) + ROUNDING) {
            return None;
        }
        let later = by_edge(|edge| launch.later[edge] + DELAY_PER_SLEW * slower[edge] + launch.upstream);
        if group.hold_room + later[0].min(later[1]) < -ROUNDING {
            return None;
        }
        let linear = by_edge(|edge| group.weight[edge] * launch.later[edge] + group.slew_price[edge] * slower[edge]);
        let takeover = by_edge(|edge| group.takeover[edge].cost(launch.old_slew[edge], slower[edge]));
        let bend = |edge: usize| {
            let per_slew =
                (group.slew_price[edge] / group.weight[edge].max(f32::MIN_POSITIVE)).min(2.0 * DELAY_PER_SLEW);
            group.weight[edge] * self.bend(launch.later[edge] + per_slew * slower[edge] + launch.upstream + group.later)
        };
        Some(
            sum(linear)
                + sum(takeover)
                + group.wire_cost
                + bend(0)
                + bend(1)
                + self.risk(
                    sum(group.weight),
                    group.slack,
                    later[0].max(later[1]) + group.slack_lost + launch.overhang,
                ),
        )
    }

    /// Weight grows as a path gets later and fades as it gets earlier. This is what that adds to the linear cost.
    #[inline]
    fn bend(&self, later: f32) -> f32 {
        let steps = (later / self.reach).min(10.0);
        let beyond_linear =
            if steps.abs() < 0.5 { steps * steps * (0.5 + steps / 6.0) } else { steps.exp() - 1.0 - steps };
        self.reach * beyond_linear * if later < 0.0 { FADING } else { 1.0 }
    }

    /// The cost of delay on paths that have little weight yet, but would fail or become the worst.
    #[inline]
    fn risk(&self, weight: f32, slack: f32, later: f32) -> f32 {
        let beyond = |margin: f32| (later - margin).max(0.0);
        let lacking = |due: f32| (due - weight).max(0.0);
        let failing = if slack > 0.0 { self.model.multipliers.endpoint_weight } else { 0.0 };
        let margin = self.model.margin(slack);
        lacking(failing) * beyond(SHARE_OF_MARGIN * slack)
            + lacking(NEARLY_WORST_WEIGHT) * beyond(SHARE_OF_MARGIN * margin)
            + lacking(NEW_WORST_WEIGHT) * beyond(margin)
    }

    /// Whether a driver with these limits is no further past them than `net`'s is now.
    #[inline]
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
        let takeover = by_edge(|edge| {
            let slew = net.response.slew[edge];
            net.group.takeover[edge].cost(slew.value, slew.per_load * capacitance)
        });
        let slack = if sink.slack > net.group.slack { net.group.slack } else { net.second_slack };
        let weight = (sum(net.group.weight) - sum(sink.weight)).max(0.0);
        let others = self.risk(weight, slack, later) + weight * self.bend(later);
        Some((cost + sum(takeover) + others, later + sink.tap.resistance * capacitance))
    }

    /// What a cell costs beside its area, in place of `old`.
    #[inline]
    pub fn leakage_cost(&self, cell: CellId, old: Option<CellId>) -> f32 {
        let leakage = |cell: CellId| self.model.db.libraries.cells[cell].leakage.0;
        (self.leakage_price * (leakage(cell) - old.map_or(0.0, leakage)).max(0.0)) as f32
    }

    #[inline]
    pub fn area(&self, cell: CellId) -> f32 {
        self.model.db.libraries.cells[cell].area.0 as f32
    }
}
