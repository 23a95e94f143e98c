//! Ren and Dutt's discretised min-cost flow: one alternative from each set, under a budget, where alternatives of
//! neighbouring sets also have a cost together.
//!
//! An alternative is a bridge arc, which joins the structures in which its set is a sink to those in which it drives.
//! Each set takes a fixed flow out through the shunt of its alternative. The shunt passes what the alternative spends
//! through the budget arc, by way of the sites if there are any, and the rest straight to the sink. A set whose flow
//! splits keeps one alternative, and the solve goes on.

use super::{FlowArc, FlowNode, Network, UNBOUNDED};

/// The flow that each set takes out of the network, which stands for the largest spend.
const OWN_FLOW: i64 = 1 << 14;
const DEAREST_UNIT: f64 = (1_u64 << 36) as f64;
/// How many structures the rounding looks ahead.
const LOOKAHEAD: usize = 3;

#[derive(Clone, Copy, Debug, Default)]
pub struct Alternative {
    pub cost: f64,
    pub spend: f64,
    /// Where what it spends needs room.
    pub site: Option<usize>,
}

/// Two sets, the driver before the sink.
#[derive(Clone, Debug)]
pub struct Pair {
    pub driver: usize,
    pub sink: usize,
    /// `[driver's alternative][sink's]`: what both cost, beyond each alone.
    pub costs: Vec<Vec<f64>>,
}

#[derive(Clone, Debug, Default)]
pub struct Site {
    pub room: f64,
    /// The sites that what does not fit may be pushed to, each with the cost for a unit.
    pub lanes: Vec<(usize, f64)>,
    /// The cost of a unit that finds no room along the lanes.
    pub overflow_cost: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub sets: Vec<Vec<Alternative>>,
    pub pairs: Vec<Pair>,
    pub sites: Vec<Site>,
    pub budget: f64,
    /// Any flow on an arc owes its whole cost. So many solves approach that, by spreading each cost over the last flow.
    pub slope_scalings: usize,
}

pub fn least(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::INFINITY, f64::min)
}

/// The least price, from `low` up, at which the sets keep to the budget when each chooses alone.
pub fn marginal_price(sets: &[Vec<Alternative>], budget: f64, low: f64) -> f64 {
    let is_enough = |price| sets.iter().map(|set| set[cheapest(set, price)].spend).sum::<f64>() <= budget;
    if is_enough(low) {
        return low;
    }
    let slopes = sets.iter().flat_map(|set| {
        let floor = set[cheapest(set, f64::INFINITY)];
        let dearer = set.iter().filter(move |other| other.spend > floor.spend);
        dearer.map(move |other| (floor.cost - other.cost) / (other.spend - floor.spend))
    });
    let mut high = 2.0 * slopes.fold(low, f64::max);
    let mut low = low.max(high * 1e-15);
    while high > low * 1.002 {
        let price = low.sqrt() * high.sqrt();
        *(if is_enough(price) { &mut high } else { &mut low }) = price;
    }
    high
}

/// The best alternative when a unit spent costs `price`.
pub fn cheapest(set: &[Alternative], price: f64) -> usize {
    let value = |at: &usize| if price.is_finite() { set[*at].cost + price * set[*at].spend } else { set[*at].spend };
    let order = |a: &usize, b: &usize| value(a).total_cmp(&value(b)).then(set[*a].cost.total_cmp(&set[*b].cost));
    (0..set.len()).min_by(order).unwrap_or(0)
}

impl Selection {
    /// An alternative for each set, within the budget if any choice is. `None` if told to stop.
    pub fn solve(&self, stop: &dyn Fn() -> bool) -> Option<Vec<usize>> {
        let mut flow = Flow::new(self);
        for _ in 0..self.slope_scalings {
            flow.network.solve_unless(stop).ok()?;
            flow.scale_slopes();
        }
        loop {
            flow.network.solve_unless(stop).ok()?;
            if !flow.cut_conflicts() {
                break;
            }
        }
        let mut chosen: Vec<usize> = flow.used.iter().map(|used| used[0]).collect();
        self.shed(&mut chosen);
        Some(chosen)
    }

    /// Spends were rounded down to whole units of flow. This gives up whatever that let through.
    fn shed(&self, chosen: &mut [usize]) {
        let mut over = self.sets.iter().zip(&*chosen).map(|(set, at)| set[*at].spend).sum::<f64>() - self.budget;
        while over > 0.0 {
            let steps = self.sets.iter().zip(&*chosen).enumerate().flat_map(|(at, (set, now))| {
                let now = set[*now];
                let smaller = set.iter().enumerate().filter(move |(_, other)| other.spend < now.spend);
                smaller.map(move |(index, other)| (other.cost - now.cost, now.spend - other.spend, at, index))
            });
            let Some((_, saving, set, index)) = steps.min_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1))) else { break };
            (chosen[set], over) = (index, over - saving);
        }
    }
}

/// An arc with the cost that its full flow owes.
struct Charge {
    arc: FlowArc,
    cost: f64,
    capacity: i64,
}

struct Flow<'a> {
    selection: &'a Selection,
    network: Network,
    bridges: Vec<Vec<FlowArc>>,
    charges: Vec<Charge>,
    gathering: FlowNode,
    sites: Vec<FlowNode>,
    /// The network's units in one of cost and in one of spend.
    per_cost: f64,
    per_spend: f64,
    /// By set, its alternative that spends least.
    floors: Vec<usize>,
    /// By set, the pairs in which it is the sink, and those in which it drives.
    inputs: Vec<Vec<usize>>,
    outputs: Vec<Vec<usize>>,
    /// By set, the alternatives that carry flow; and whether the others have been cut.
    used: Vec<Vec<usize>>,
    is_settled: Vec<bool>,
}

impl<'a> Flow<'a> {
    fn new(selection: &'a Selection) -> Self {
        let Selection { sets, pairs, .. } = selection;
        let count = sets.len();
        let (mut inputs, mut outputs) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        for (at, pair) in pairs.iter().enumerate() {
            inputs[pair.sink].push(at);
            outputs[pair.driver].push(at);
        }
        // A set's inflow is its own and that of all it drives, shared among the structures that feed it.
        let (mut inflows, mut shares) = (vec![OWN_FLOW; count], vec![0; pairs.len()]);
        for set in (0..count).rev() {
            let feeds = inputs[set].len() as i64;
            for (at, pair) in inputs[set].iter().enumerate() {
                shares[*pair] = (inflows[set] + at as i64) / feeds;
                inflows[pairs[*pair].driver] += shares[*pair];
            }
        }
        let floors: Vec<usize> = sets.iter().map(|set| cheapest(set, f64::INFINITY)).collect();
        let floor = |set: usize| sets[set][floors[set]].spend;
        let spans = (0..count).flat_map(|set| sets[set].iter().map(move |other| other.spend - floor(set)));
        let per_spend = OWN_FLOW as f64 / spans.fold(f64::MIN_POSITIVE * 1e10, f64::max);
        let units = |spend: f64| (spend.max(0.0) * per_spend).min(1e15) as i64;

        let mut network = Network::default();
        let (sink, gathering) = (network.add_node(-OWN_FLOW * count as i64), network.add_node(0));
        network.add_arc(gathering, sink, units(selection.budget - (0..count).map(floor).sum::<f64>()), 0);
        let sites: Vec<FlowNode> = selection.sites.iter().map(|_| network.add_node(0)).collect();
        let mut rooms: Vec<f64> = selection.sites.iter().map(|site| site.room).collect();

        // Costs are counted from the cheapest of each choice, so that no arc gains by drawing more than its share.
        let (mut charges, mut nodes, mut bridges) = (Vec::new(), Vec::<Vec<(FlowNode, FlowNode)>>::new(), Vec::new());
        for (at, set) in sets.iter().enumerate() {
            let root = inputs[at].is_empty().then(|| network.add_node(inflows[at]));
            let (lowest, mut own_nodes, mut own_arcs) = (least(set.iter().map(|own| own.cost)), Vec::new(), Vec::new());
            set[floors[at]].site.into_iter().for_each(|site| rooms[site] -= floor(at));
            for own in set {
                let as_sink = root.unwrap_or_else(|| network.add_node(0));
                let (as_driver, shunt, spend) =
                    (network.add_node(0), network.add_node(0), units(own.spend - floor(at)));
                let arc = network.add_arc(as_sink, as_driver, inflows[at], 0);
                network.add_arc(as_driver, shunt, OWN_FLOW, 0);
                network.add_arc(shunt, own.site.map_or(gathering, |site| sites[site]), spend, 0);
                network.add_arc(shunt, sink, OWN_FLOW - spend, 0);
                charges.push(Charge { arc, cost: own.cost - lowest, capacity: inflows[at] });
                own_nodes.push((as_sink, as_driver));
                own_arcs.push(arc);
            }
            nodes.push(own_nodes);
            bridges.push(own_arcs);
        }
        for (pair, capacity) in pairs.iter().zip(shares) {
            let lowest = least(pair.costs.iter().flatten().copied());
            for (row, (_, driver)) in pair.costs.iter().zip(&nodes[pair.driver]) {
                for (cost, (sink, _)) in row.iter().zip(&nodes[pair.sink]) {
                    let arc = network.add_arc(*driver, *sink, capacity, 0);
                    charges.push(Charge { arc, cost: cost - lowest, capacity });
                }
            }
        }

        let unit_costs = charges.iter().map(|charge| charge.cost / charge.capacity as f64);
        let per_cost = DEAREST_UNIT / unit_costs.fold(1e-200, f64::max);
        for charge in &charges {
            network.set_cost(charge.arc, (charge.cost / charge.capacity as f64 * per_cost) as i64);
        }
        let for_a_unit = |cost: f64| (cost / per_spend * per_cost).clamp(1.0, DEAREST_UNIT) as i64;
        for ((site, node), room) in selection.sites.iter().zip(&sites).zip(rooms) {
            network.add_arc(*node, gathering, units(room), 0);
            network.add_arc(*node, gathering, UNBOUNDED, for_a_unit(site.overflow_cost));
            for (next, cost) in &site.lanes {
                network.add_arc(*node, sites[*next], UNBOUNDED, for_a_unit(*cost));
            }
        }
        let (used, is_settled) = (vec![Vec::new(); count], vec![false; count]);
        Self {
            selection,
            network,
            bridges,
            charges,
            gathering,
            sites,
            per_cost,
            per_spend,
            floors,
            inputs,
            outputs,
            used,
            is_settled,
        }
    }

    fn scale_slopes(&mut self) {
        for charge in &self.charges {
            let flow = self.network.flow(charge.arc);
            if flow > 0 {
                let unit = charge.cost / flow as f64 * self.per_cost;
                self.network.set_cost(charge.arc, unit.min(16.0 * DEAREST_UNIT) as i64);
            }
        }
    }

    /// An alternative's own cost, with that of making room for it as the last flow did.
    fn own_cost(&self, own: &Alternative) -> f64 {
        let Some(site) = own.site else { return own.cost };
        let rise = self.network.potential(self.gathering) - self.network.potential(self.sites[site]);
        own.cost + own.spend.max(0.0) * rise.max(0) as f64 / self.per_cost * self.per_spend
    }

    /// Leaves one alternative to each set whose flow has split, and says whether there was any. It keeps the one on
    /// the cheapest path. Where the budget cannot bear all of those, the ones that gain least for their spend give way.
    fn cut_conflicts(&mut self) -> bool {
        let (Selection { sets, budget, .. }, mut conflicts) = (self.selection, Vec::new());
        for (set, arcs) in self.bridges.iter().enumerate().filter(|(set, _)| !self.is_settled[*set]) {
            self.used[set] = (0..arcs.len()).filter(|at| self.network.flow(arcs[*at]) > 0).collect();
            conflicts.extend((self.used[set].len() > 1).then_some(set));
            // Split flow can leave early through several shunts. A set that it then misses is still wholly open.
            if self.used[set].is_empty() {
                self.used[set].extend(0..arcs.len());
            }
        }
        if conflicts.is_empty() {
            return false;
        }
        let ahead = self.lookahead(0.0);
        let rivals: Vec<_> = (0..sets.len()).map(|set| self.rivals(set, &ahead).1).collect();
        let price = marginal_price(&rivals, *budget, 0.0);
        let ahead = if price > 0.0 { self.lookahead(price) } else { ahead };
        let mut room = budget - rivals.iter().map(|own| least(own.iter().map(|own| own.spend))).sum::<f64>();
        for set in conflicts {
            let ((places, rivals), floor) = (self.rivals(set, &ahead), sets[set][self.floors[set]].spend);
            let affordable = places.into_iter().zip(rivals).filter(|(_, own)| own.spend - floor <= room);
            let kept = affordable.min_by(|a, b| a.1.cost.total_cmp(&b.1.cost)).map_or(self.floors[set], |own| own.0);
            room -= sets[set][kept].spend - floor;
            for (_, arc) in self.bridges[set].iter().enumerate().filter(|(at, _)| *at != kept) {
                self.network.set_capacity(*arc, 0);
            }
            (self.used[set], self.is_settled[set]) = (vec![kept], true);
        }
        true
    }

    /// The alternatives that a set may still keep, and each at the cost of the cheapest flow through it.
    fn rivals(&self, set: usize, ahead: &[Vec<f64>]) -> (Vec<usize>, Vec<Alternative>) {
        let Selection { sets, pairs, .. } = self.selection;
        let floor = Some(self.floors[set]).filter(|floor| !self.is_settled[set] && !self.used[set].contains(floor));
        let rival = |at: usize| {
            let inputs = self.inputs[set].iter().map(|pair| &pairs[*pair]);
            let incoming = inputs.map(|pair| least(self.used[pair.driver].iter().map(|from| pair.costs[*from][at])));
            (at, Alternative { cost: incoming.sum::<f64>() + ahead[set][at], ..sets[set][at] })
        };
        self.used[set].iter().copied().chain(floor).map(rival).unzip()
    }

    /// By set and alternative, its cost and that of the cheapest flow from it through the next structures.
    fn lookahead(&self, price: f64) -> Vec<Vec<f64>> {
        let Selection { sets, pairs, .. } = self.selection;
        let priced = |set: &Vec<Alternative>| set.iter().map(|own| self.own_cost(own) + price * own.spend).collect();
        let own: Vec<Vec<f64>> = sets.iter().map(priced).collect();
        let mut costs = own.clone();
        for _ in 0..LOOKAHEAD {
            let onward = |set: usize, at: usize| -> f64 {
                let pairs = self.outputs[set].iter().map(|pair| &pairs[*pair]);
                let through = |pair: &Pair, next: usize| pair.costs[at][next] + costs[pair.sink][next];
                pairs.map(|pair| least(self.used[pair.sink].iter().map(|next| through(pair, *next)))).sum()
            };
            let extend = |(set, own): (usize, &Vec<f64>)| {
                own.iter().enumerate().map(|(at, own)| own + onward(set, at)).collect()
            };
            costs = own.iter().enumerate().map(extend).collect();
        }
        costs
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stay_or(cost: f64, spend: f64) -> Vec<Alternative> {
        vec![Alternative::default(), Alternative { cost, spend, site: None }]
    }

    fn solve(selection: &Selection) -> Vec<usize> {
        selection.solve(&|| false).unwrap()
    }

    #[test]
    fn two_changes_that_each_lose_alone_are_made_together() {
        let sets = vec![stay_or(1.0, 1.0), stay_or(1.0, 1.0)];
        let pairs = vec![Pair { driver: 0, sink: 1, costs: vec![vec![0.0, 0.0], vec![0.0, -5.0]] }];
        let joint = Selection { sets, pairs, budget: 2.0, ..Selection::default() };
        assert_eq!(solve(&joint), [1, 1]);
        assert_eq!(solve(&Selection { pairs: Vec::new(), ..joint.clone() }), [0, 0]);
        assert_eq!(solve(&Selection { budget: 1.0, ..joint }), [0, 0]);
    }

    #[test]
    fn the_budget_goes_to_the_changes_that_gain_most_for_it() {
        let sets = vec![stay_or(-1.0, 1.0), stay_or(-5.0, 2.0), stay_or(-3.0, 1.0), stay_or(-2.0, 2.0)];
        assert_eq!(solve(&Selection { sets, budget: 3.0, ..Selection::default() }), [0, 1, 1, 0]);
    }

    #[test]
    fn a_change_that_would_push_too_much_aside_loses_to_one_in_white_space() {
        let at = |site, cost| Alternative { cost, spend: 1.0, site: Some(site) };
        let site = |room, next| Site { room, lanes: vec![(next, 2.0)], overflow_cost: 10.0 };
        let sets = vec![vec![Alternative::default(), at(0, -5.0), at(1, -4.0)]];
        let with_room = |room| {
            let sites = vec![site(room, 1), site(1.0, 0)];
            solve(&Selection { sets: sets.clone(), sites, budget: 1.0, slope_scalings: 2, ..Selection::default() })
        };
        assert_eq!((with_room(1.0), with_room(0.0)), (vec![1], vec![2]));
    }
}
