//! Improves a network by passes of local edits, each priced by the multipliers of the paths through it.
//!
//! Over the passes the soft maximum hardens, and edits that lose a little are taken less and less often.

use super::edit::{Edit, Group};
use super::network::{Network, NodeId, Prices, Role};
use super::rewrite::{self, Recipes};
use super::timing::LEAST_PRICE;
use super::tuning::TUNING;
use super::window::Window;

/// What a search is after.
#[derive(Clone, Copy)]
pub struct Aim {
    /// Whether the worst slack is to grow without end. Otherwise failing endpoints come first, and then the cost.
    pub is_min_period: bool,
    /// For the network's gates.
    pub max_area: f64,
    /// About how long the longest path takes.
    pub period: f32,
}

/// Lower is better, and an earlier term outranks all later ones.
pub type Score = [f64; 3];

#[derive(Clone, Copy)]
pub struct Standing {
    pub worst: f32,
    pub total: f64,
    pub area: f64,
    pub cost: f64,
    excess: f64,
}

impl Standing {
    pub fn of(network: &Network<'_>) -> Self {
        let lates = network.outputs.iter().map(|output| network.lateness(*output)).map(|late| late[0].max(late[1]));
        let (worst, total) =
            lates.fold((f32::MIN, 0.0), |(worst, total), late| (worst.max(late), total + f64::from(late.max(0.0))));
        let (area, cost) = network.size();
        let excess = network
            .nodes
            .values()
            .iter()
            .map(|own| f64::from(network.excess(&own.role, own.load, own.signal, own.sinks.len())))
            .sum();
        Self { worst, total, area, cost, excess }
    }

    pub fn score(&self, aim: Aim) -> Score {
        let late = if aim.is_min_period { f64::from(self.worst) } else { self.total + f64::from(self.worst.max(0.0)) };
        [
            (self.area - aim.max_area).max(0.0),
            late + 0.02 * f64::from(aim.period) * (self.excess - 0.5).max(0.0),
            self.cost,
        ]
    }
}

/// A stretch of the schedule, which runs from 0 to 1.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub passes: usize,
    pub from: f32,
    pub to: f32,
}

pub struct Search<'a> {
    pub network: Network<'a>,
    pub aim: Aim,
    /// The price of a picosecond on all the worst paths together.
    pub weight: f64,
    /// Raised whenever a pass does harm, which a maximum that is too hard makes it do.
    least_softness: f32,
    window: Window,
    recipes: Recipes,
    random: fastrand::Rng,
}

impl<'a> Search<'a> {
    pub fn new(network: Network<'a>, aim: Aim, seed: u64) -> Self {
        let weight = network.temper.first_weight * network.size().1 / f64::from(aim.period);
        Self {
            network,
            aim,
            weight,
            least_softness: 0.0,
            window: Window::default(),
            recipes: Recipes::default(),
            random: fastrand::Rng::with_seed(seed),
        }
    }

    /// Times and prices the network as at a point of the schedule. Returns its gates in order.
    pub fn assess(&mut self, progress: f32) -> (Vec<NodeId>, Standing) {
        let (network, aim) = (&mut self.network, self.aim);
        let [first, last] = network.temper.softness;
        network.softness = (network.gates.scale.delay * first * (last / first).powf(progress)).max(self.least_softness);
        let order = network.time_all();
        let standing = Standing::of(network);
        let (target, softness) = match aim.is_min_period {
            true => (standing.worst, network.softness.max(TUNING.end_spread * aim.period * (1.0 - progress))),
            false => (standing.worst.min(0.0), network.softness),
        };
        let mut pressures = Vec::with_capacity(network.outputs.len());
        for at in 0..network.outputs.len() {
            let late = network.lateness(network.outputs[at]).map(|late| (late - target) / softness);
            let Role::Output(end) = &mut network.nodes[network.outputs[at]].role else { continue };
            let lead = late[0].max(late[1]);
            let step = if aim.is_min_period { lead + 1.0 } else { lead };
            end.multiplier = (end.multiplier * (0.25 * step.clamp(-1.0, 1.0)).exp()).clamp(1.0, TUNING.most_multiplier);
            pressures
                .push(late.map(|late| f64::from(end.multiplier) * f64::from((late - lead.max(0.0)).max(-600.0)).exp()));
        }
        let sum: f64 = pressures.iter().flatten().sum();
        for (output, pressure) in network.outputs.iter().zip(pressures) {
            let delay = pressure.map(|own| (own * self.weight / sum.max(1e-3)).max(LEAST_PRICE));
            network.nodes[*output].fanins[0].prices = Prices { delay, slew: [0.0; 2] };
        }
        network.price_all(&order);
        (order, standing)
    }

    /// Leaves the best network that it saw, and returns how it stands.
    pub fn run(&mut self, stretch: Stretch, should_stop: crate::logic::ShouldStop<'_>) -> Standing {
        let (mut order, mut standing) = self.assess(stretch.from);
        let mut best = (self.network.clone(), standing);
        for pass in 1..=stretch.passes {
            let progress = stretch.from + (stretch.to - stretch.from) * pass as f32 / stretch.passes as f32;
            let heat =
                self.network.temper.heat * self.network.gates.scale.cost * (1.0 - progress / TUNING.cold_from).max(0.0);
            for nodes in [&self.network.inputs.clone(), &order].into_iter().flat_map(|nodes| nodes.chunks(256)) {
                if should_stop() {
                    break;
                }
                nodes.iter().for_each(|node| self.visit(*node, heat));
            }
            self.steer(standing, Standing { area: self.network.size().0, ..standing });
            (order, standing) = self.assess(progress);
            if standing.score(self.aim) < best.1.score(self.aim) {
                best = (self.network.clone(), standing);
            } else if standing.worst
                > best.1.worst.max(if self.aim.is_min_period { f32::MIN } else { 0.0 })
                    + self.network.temper.setback * self.aim.period
                && standing.area > best.1.area
            {
                self.least_softness =
                    (1.5 * self.network.softness).min(self.network.temper.softness[0] * self.network.gates.scale.delay);
                self.network = best.0.clone();
                (order, standing) = self.assess(progress);
            }
            if should_stop() {
                break;
            }
        }
        self.network = best.0;
        best.1
    }

    /// Raises the price of delay while there is area to spend and a use for it, and else lowers it.
    fn steer(&mut self, old: Standing, new: Standing) {
        // Area answers late, so where it is heading counts too.
        let room = 0.998 - (new.area + 2.0 * (new.area - old.area)) / self.aim.max_area.max(1e-9);
        let need = if self.aim.is_min_period { 1.0 } else { f64::from(new.worst / self.network.softness) * 0.1 + 0.03 };
        let step = (TUNING.steering * room).min(need).clamp(-0.5, 0.3);
        let unit = new.cost / f64::from(self.aim.period);
        let most = if self.aim.max_area.is_finite() { TUNING.most_weight } else { TUNING.most_weight / 4.0 };
        self.weight = (self.weight * step.exp()).clamp(1e-3 * unit, most * unit);
    }

    fn ceiling(&self) -> f64 {
        f64::from(TUNING.price_ceiling * self.network.gates.scale.cost / self.network.softness)
    }

    fn visit(&mut self, root: NodeId, heat: f32) {
        let ceiling = self.ceiling();
        if matches!(self.network.nodes[root].role, Role::Dead | Role::Output(_)) {
            return;
        }
        self.network.retime(root, ceiling);
        let (own, scale) = (&self.network.nodes[root], self.network.gates.scale);
        // What a gate's delay is worth here, in inverters.
        let stake = (own.prices.total() as f32 + own.prices.slew[0] + own.prices.slew[1]) * scale.delay / scale.cost;
        let is_broken = self.network.excess(&own.role, own.load, own.signal, own.sinks.len()) > 0.0;
        let is_deep = self.random.f32() < TUNING.idle_visits + stake;
        if own.gate().is_some() {
            self.rebuild(root, is_deep, heat);
        }
        for _ in 0..4 {
            let own = &self.network.nodes[root];
            let is_loaded = own.sinks.len() > 1 || own.load > 3.0 * scale.load;
            if matches!(own.role, Role::Dead) || !(is_broken || is_loaded && stake > 0.1) || !self.split(root) {
                break;
            }
        }
    }

    /// The cheapest of some edits, with its gates sized.
    fn cheapest(&self, group: &Group, edits: Vec<Edit>, sized: usize) -> Option<(f64, Edit)> {
        let mut priced: Vec<(f64, Edit)> =
            edits.into_iter().map(|edit| (self.network.price(group, &edit), edit)).collect();
        priced.sort_by(|a, b| a.0.total_cmp(&b.0));
        let scale = self.network.gates.scale;
        let is_urgent = group.prices.total() * f64::from(scale.delay) > 0.2 * f64::from(scale.cost)
            || group.load > 10.0 * scale.load;
        for (price, edit) in priced.iter_mut().take(if is_urgent { sized } else { 0 }) {
            *price = self.network.size_edit(group, edit, *price);
        }
        priced.into_iter().filter(|(price, _)| !price.is_nan()).min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// Gives the root another size, order of pins or logic.
    fn rebuild(&mut self, root: NodeId, is_deep: bool, heat: f32) {
        let (network, group) = (&self.network, self.network.whole(root));
        let Some(gate) = network.nodes[root].gate() else { return };
        let (present, least_gain) =
            (Edit::of(gate, network.nodes[root].sources()), 1e-3 * f64::from(network.gates.scale.cost));
        let sizes = network.gates.sizes(gate).iter().filter(|other| **other != gate);
        let is_near = |other: &&super::gates::GateId| network.gates[**other].cost <= 2.5 * network.gates[gate].cost;
        let mut edits: Vec<Edit> =
            sizes.filter(is_near).map(|other| Edit::of(*other, network.nodes[root].sources())).collect();
        let (truth, count) = (network.gates[gate].truth, network.gates[gate].pins.len());
        for (low, high) in (0..count).flat_map(|high| (0..high).map(move |low| (low, high))) {
            if is_deep && truth.swapped(low, high) == truth && network.gates[gate].twin.is_none() {
                let mut edit = present.clone();
                edit.gates[0].inputs.swap(low, high);
                edits.push(edit);
            }
        }
        let tuned = self.cheapest(&group, edits, 0).filter(|(price, _)| *price < -least_gain);
        let mut best = tuned;
        if is_deep || count == 1 || best.is_some() {
            self.window.open(network, root, is_deep, &mut self.random);
            let mut edits = network.supplies(&self.window, &group);
            let slop = heat * -self.random.f32().max(1e-3).ln();
            if is_deep {
                edits.extend(rewrite::propose(network, &self.window, &mut self.recipes, slop, &mut self.random));
            }
            edits.retain(|edit| *edit != present);
            let bar = best.as_ref().map_or(-least_gain, |(price, _)| *price) + f64::from(slop);
            best = self.cheapest(&group, edits, 2).filter(|(price, _)| *price < bar).or(best);
        }
        let may_pair = is_deep && count > 1 && !network.gates.pairs.is_empty() && network.twin(root).is_none();
        let bar = best.as_ref().map_or(-least_gain, |(price, _)| *price) + f64::from(heat);
        if let Some(pairing) =
            may_pair.then(|| network.pairing(&self.window, &mut self.random)).flatten().filter(|own| own.price < bar)
        {
            self.network.commit_pairing(root, &pairing, self.ceiling());
        } else if let Some((_, edit)) = best.filter(|(_, edit)| self.window.proves(network, edit)) {
            self.network.commit(&group, &edit, self.ceiling());
        }
    }

    /// Takes some sinks off the root, and says whether it did.
    fn split(&mut self, root: NodeId) -> bool {
        self.window.open(&self.network, root, false, &mut self.random);
        let groups = self.network.groups(root, &mut self.random);
        let options = groups
            .into_iter()
            .filter_map(|group| Some((self.cheapest(&group, self.network.supplies(&self.window, &group), 0)?, group)));
        let Some(((price, mut edit), group)) = options.min_by(|a, b| a.0.0.total_cmp(&b.0.0)) else { return false };
        let is_gain =
            self.network.size_edit(&group, &mut edit, price) < -0.02 * f64::from(self.network.gates.scale.cost);
        if is_gain && self.window.proves(&self.network, &edit) {
            self.network.commit(&group, &edit, self.ceiling());
            return true;
        }
        false
    }
}
