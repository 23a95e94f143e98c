//! Chooses one option for every stage, together, by min-cost flow under the area cap.
//!
//! A chain is a layered graph: a node for each option, and an arc between the options of neighbouring stages that
//! costs what the pair does. One unit of flow crosses it, and so passes exactly one option of each stage. Area has a
//! price, which is searched for with warm restarts until the flow just fits the cap.

use rayon::prelude::*;

use super::choice::{AreaPrice, Menu};
use crate::solve::{FlowArc, Network};

/// Chains are independent at a given price, so they are solved in small networks side by side.
const STAGES_PER_NETWORK: usize = 16;
const BISECTIONS: usize = 7;
/// The fee for a change, in the flow's whole numbers.
const FEE_UNITS: f32 = 64.0;

struct OptionArc {
    arc: FlowArc,
    stage: u32,
    choice: u32,
    cost: f32,
    area: f32,
}

struct OptionGraph {
    network: Network,
    arcs: Vec<OptionArc>,
}

pub struct Selection {
    /// By menu.
    pub chosen: Vec<usize>,
    pub price: AreaPrice,
}

impl OptionGraph {
    /// `menus` are whole chains, and start at `first` among all.
    fn new(menus: &[Menu], first: usize) -> Self {
        let (mut network, mut arcs) = (Network::default(), Vec::new());
        let mut layer = vec![network.add_node(1)];
        let join = |network: &mut Network, layer: &[_], supply| {
            let hub = network.add_node(supply);
            layer.iter().for_each(|node| _ = network.add_arc(*node, hub, 1, 0));
            vec![hub]
        };
        for (at, menu) in menus.iter().enumerate() {
            if menu.link.is_none() && layer.len() > 1 {
                layer = join(&mut network, &layer, 0);
            }
            let nodes: Vec<_> = menu.choices.iter().map(|_| network.add_node(0)).collect();
            for (before, from) in layer.iter().enumerate() {
                for (index, (choice, to)) in menu.choices.iter().zip(&nodes).enumerate() {
                    let joint = menu.link.map_or(0.0, |link| link.joint_cost(&menus[at - 1].choices[before], choice));
                    let (arc, stage) = (network.add_arc(*from, *to, 1, 0), (first + at) as u32);
                    arcs.push(OptionArc {
                        arc,
                        stage,
                        choice: index as u32,
                        cost: choice.cost + joint,
                        area: choice.area,
                    });
                }
            }
            layer = nodes;
        }
        join(&mut network, &layer, -1);
        Self { network, arcs }
    }

    fn solve(&mut self, price: AreaPrice, unit: f32) -> f64 {
        for arc in &self.arcs {
            self.network.set_cost(arc.arc, ((arc.cost + price.of(arc.area)) / unit).clamp(-1e13, 1e13) as i64);
        }
        let solved = self.network.solve();
        debug_assert!(solved.is_ok(), "every layer is joined to the next");
        self.used().map(|arc| f64::from(arc.area)).sum()
    }

    fn used(&self) -> impl Iterator<Item = &OptionArc> {
        self.arcs.iter().filter(|arc| self.network.flow(arc.arc) > 0)
    }
}

/// The cheapest choice that adds at most `budget` area, or if none does, the one that adds least.
pub fn select(menus: &[Menu], guess: AreaPrice, budget: f64, fee: f32) -> Selection {
    let mut starts = vec![0];
    for at in (1..menus.len()).filter(|at| menus[*at].link.is_none()) {
        starts.extend((at >= starts[starts.len() - 1] + STAGES_PER_NETWORK).then_some(at));
    }
    starts.push(menus.len());
    let mut graphs: Vec<_> =
        starts.par_windows(2).map(|ends| OptionGraph::new(&menus[ends[0]..ends[1]], ends[0])).collect();
    let mut selection = Selection { chosen: vec![0; menus.len()], price: guess };
    let mut fits = |scarcity: f32, keep_anyway: bool| {
        let price = AreaPrice { scarcity, ..guess };
        let areas: Vec<f64> = graphs.par_iter_mut().map(|graph| graph.solve(price, fee / FEE_UNITS)).collect();
        let fits = areas.iter().sum::<f64>() <= budget;
        if fits || keep_anyway {
            selection.price = price;
            for arc in graphs.iter().flat_map(OptionGraph::used) {
                selection.chosen[arc.stage as usize] = arc.choice as usize;
            }
        }
        fits
    };
    let lowest = guess.least / 16.0;
    let (mut low, mut high) = (None, guess.scarcity.max(lowest));
    while !fits(high, true) && high < guess.least * 1e9 {
        (low, high) = (Some(high), high * 2.0);
    }
    while low.is_none() && high > 0.0 {
        let lower = if high > lowest { high / 2.0 } else { 0.0 };
        if fits(lower, false) { high = lower } else { low = Some(lower) }
    }
    if let Some(mut low) = low {
        for _ in 0..BISECTIONS {
            let middle = (low + high) / 2.0;
            if fits(middle, false) { high = middle } else { low = middle }
        }
    }
    selection
}

#[cfg(test)]
mod tests {
    use super::super::choice::{Choice, Coupling, Link};
    use super::*;
    use crate::layout::Point;

    fn random_menus(rng: &mut fastrand::Rng) -> Vec<Menu> {
        let menu = |at: usize| {
            let mut number = || rng.f32() * 2.0 - 1.0;
            let mut choice = || {
                let coupling = Coupling {
                    capacitance_price: number(),
                    slew: number(),
                    capacitance: number(),
                    slew_price: number(),
                };
                Choice { cost: number(), area: number() + 0.5, coupling, ..Choice::default() }
            };
            let choices = vec![Choice::default(), choice(), choice()];
            let link = (at > 0 && rng.u8(..4) > 0).then_some(Link { span: Point::default(), price_per_unit: 0.0 });
            Menu { inst: None, choices, link }
        };
        (0..6).map(menu).collect()
    }

    fn cost_and_area(menus: &[Menu], chosen: &[usize], price: AreaPrice) -> (f32, f32) {
        let choice = |at: usize| &menus[at].choices[chosen[at]];
        let joint = |at: usize| menus[at].link.map_or(0.0, |link| link.joint_cost(choice(at - 1), choice(at)));
        let stages = 0..menus.len();
        (stages.clone().map(|at| choice(at).value(price) + joint(at)).sum(), stages.map(|at| choice(at).area).sum())
    }

    #[test]
    fn the_flow_fits_the_budget_and_is_the_cheapest_of_all_combinations_at_its_price() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let (menus, budget) = (random_menus(&mut rng), rng.f32() * 2.0);
            let Selection { chosen, price } =
                select(&menus, AreaPrice { least: 0.01, scarcity: 0.1 }, budget.into(), 1e-4);
            let (cost, area) = cost_and_area(&menus, &chosen, price);
            let combination = |code: usize| (0..6).map(|at| code / 3usize.pow(at) % 3).collect::<Vec<_>>();
            let least = (0..729).map(|code| cost_and_area(&menus, &combination(code), price).0).fold(0.0, f32::min);
            assert!(area <= budget + 1e-5 && (cost - least).abs() < 1e-4, "{cost} against {least}");
        }
    }
}
