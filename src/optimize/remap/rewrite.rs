//! Proposes other gates for a node: over each cut of its window, and over other signals that determine it.
//!
//! There are thousands of ways, so they are screened with one delay for each pin, and only the best few are returned.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::edit::{Edit, Wire};
use super::gates::{GateId, Gates};
use super::network::{Network, Node, NodeId};
use super::tuning::TUNING;
use super::window::Window;
use crate::logic::{MOST_INPUTS, Match, Shape, Truth, Wide, project, shapes, supports};

/// A shape, and the least that its gates can cost.
struct Recipe {
    shape: Shape,
    least_cost: f32,
}

/// Each function's recipes, from the cheapest, as functions come up again and again.
#[derive(Default)]
pub struct Recipes(HashMap<(Truth, Truth, usize), Box<[Recipe]>>);

impl Recipes {
    fn of(&mut self, gates: &Gates, (on, care): (Truth, Truth), count: usize) -> &[Recipe] {
        if self.0.len() > 400_000 {
            self.0.clear();
        }
        self.0.entry((on & care, care, count)).or_insert_with(|| {
            let cheapest = |truth: Truth| {
                let matches = [truth, !truth].into_iter().flat_map(|truth| gates.matcher.of(truth));
                matches
                    .map(|wiring| gates[gates.families[usize::from(wiring.gate)][0]].cost)
                    .fold(f32::INFINITY, f32::min)
            };
            let recipe = |shape: Shape| {
                let inner =
                    shape.parts.iter().filter(|part| part.variables().count() > 1).map(|part| cheapest(part.truth));
                Recipe { least_cost: cheapest(shape.top) + inner.sum::<f32>(), shape }
            };
            let mut recipes: Vec<Recipe> = shapes(&gates.matcher, on, care, count).into_iter().map(recipe).collect();
            recipes.sort_by(|a, b| a.least_cost.total_cmp(&b.least_cost));
            recipes.into()
        })
    }
}

#[derive(Clone, Copy)]
enum Origin {
    Node(NodeId),
    Inverted(NodeId),
    Gate(Match),
    None,
}

/// A way to have one polarity of a signal.
#[derive(Clone, Copy)]
struct Supply {
    origin: Origin,
    cost: f32,
    time: f32,
    /// What a femtofarad on it adds to its time, and to the price of its other sinks' delay.
    resistance: f32,
    load_price: f32,
}

const NO_SUPPLY: Supply =
    Supply { origin: Origin::None, cost: f32::INFINITY, time: 1e9, resistance: 0.0, load_price: 0.0 };

type Supplies = SmallVec<[[Supply; 2]; MOST_INPUTS]>;

struct Screen<'a> {
    network: &'a Network<'a>,
    window: &'a Window,
    root: &'a Node,
    /// The price of a picosecond at the root, and its time as the screen sees it.
    weight: f64,
    time: f32,
    /// By member, as it is when the root and all that only the root needs are gone.
    supplies: Vec<Supply>,
    /// By family, the size that suits the root.
    sizes: Vec<Option<GateId>>,
    /// The score that an edit must beat, and the best so far.
    bar: f32,
    best: Vec<(f32, Edit)>,
}

/// The most promising edits for the window's root. `slop` is how much worse than the present gate one may seem.
pub fn propose(
    network: &Network<'_>,
    window: &Window,
    recipes: &mut Recipes,
    slop: f32,
    random: &mut fastrand::Rng,
) -> Vec<Edit> {
    let Some(mut screen) = Screen::new(network, window) else { return Vec::new() };
    screen.bar += slop + TUNING.screen_slop * network.gates.scale.cost;
    let mut sets = cuts(window, random);
    let own = window.members[window.root].class;
    let mut divisors: Vec<usize> = (0..window.classes.len()).filter(|class| *class != own).collect();
    let dead = screen.dying(0).0;
    divisors.sort_by_cached_key(|class| (dead >> window.classes[*class].members[0] & 1, random.u8(..)));
    let tables: Vec<Wide> = divisors.iter().map(|class| window.classes[*class].table).collect();
    for found in
        supports(window.members[window.root].table, &tables, 4, TUNING.support_steps).into_iter().take(TUNING.supports)
    {
        let set = bits(found).fold(0, |set, at| set | 1 << divisors[at]);
        if !sets.contains(&set) {
            sets.push(set);
        }
    }
    for set in sets.into_iter().filter(|set| set.count_ones() > 1 && set >> own & 1 == 0) {
        screen.try_support(set, recipes, slop * random.f32());
    }
    screen.best.into_iter().map(|(_, edit)| edit).collect()
}

pub fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let next = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        next
    })
}

/// The root's cuts within the window, nearest first, as sets of classes.
pub fn cuts(window: &Window, random: &mut fastrand::Rng) -> Vec<u64> {
    let read_by = |at: usize| {
        window.members[at].fanins.iter().fold(0_u64, |set, at| set | 1 << window.members[usize::from(*at)].class)
    };
    let (mut sets, mut next) = (vec![read_by(window.root)], 0);
    while next < sets.len() && sets.len() < TUNING.cuts {
        // Chance decides which cuts are grown further, so that later visits see others.
        let chosen = random.usize(next..sets.len());
        sets.swap(next, chosen);
        for class in bits(sets[next]) {
            let below = window.classes[class].members.first().map_or(0, |head| read_by(usize::from(*head)));
            let set = sets[next] & !(1 << class) | below;
            if below != 0 && set.count_ones() as usize <= MOST_INPUTS && !sets.contains(&set) {
                sets.push(set);
            }
        }
        next += 1;
    }
    sets
}

impl<'a> Screen<'a> {
    fn new(network: &'a Network<'a>, window: &'a Window) -> Option<Self> {
        let root = &network.nodes[window.members[window.root].node];
        let (supplies, sizes) = (Vec::new(), vec![None; network.gates.families.len()]);
        let mut screen = Self {
            network,
            window,
            root,
            weight: root.prices.total(),
            time: 0.0,
            supplies,
            sizes,
            bar: 0.0,
            best: Vec::new(),
        };
        let (dead, scale) = (screen.dying(0).0, network.gates.scale);
        let mean = |signal: super::network::Signal| {
            (0..2).map(|edge| signal.arrival[edge] + scale.delay_per_slew * signal.slew[edge]).sum::<f32>() / 2.0
        };
        let mut relief = vec![(0.0, 0.0); window.members.len()];
        for member in bits(dead).map(|at| &window.members[at]) {
            for (at, fanin) in member.fanins.iter().zip(&network.nodes[member.node].fanins) {
                let own = &mut relief[usize::from(*at)];
                *own = (own.0 + fanin.load, own.1 + fanin.prices.total());
            }
        }
        for (member, (load, price)) in window.members.iter().zip(&relief) {
            let own = &network.nodes[member.node];
            let resistance = mean(own.per_load);
            let load_price = ((own.prices.total() - price).max(0.0) as f32) * resistance;
            screen.supplies.push(Supply {
                origin: Origin::Node(member.node),
                cost: 0.0,
                time: mean(own.signal) - resistance * load,
                resistance,
                load_price,
            });
        }
        screen.bar = relief.iter().zip(&screen.supplies).map(|((load, _), supply)| load * supply.load_price).sum();
        let gate = &network.gates[root.gate()?];
        let through =
            root.sources().zip(&gate.pins).map(|(source, pin)| mean(network.nodes[source].signal) + pin.intrinsic);
        screen.time = through.fold(f32::MIN, f32::max) + gate.resistance * root.load;
        Some(screen)
    }

    /// The members that go with the root if the first members of the classes in `kept` stay, and their cost.
    fn dying(&self, kept: u64) -> (u64, f32) {
        let (members, mut lost) = (&self.window.members, [0_u8; 64]);
        let (mut dead, mut cost) = (1_u64 << self.window.root, 0.0);
        for at in (0..=self.window.root).rev() {
            let (member, own) = (&members[at], &self.network.nodes[members[at].node]);
            let is_kept =
                kept >> member.class & 1 == 1 && self.window.classes[member.class].members.first() == Some(&(at as u8));
            if at == self.window.root
                || usize::from(lost[at]) == own.sinks.len() && !is_kept && !member.fanins.is_empty()
            {
                dead |= 1 << at;
                cost += own.gate().map_or(0.0, |gate| self.network.gates[gate].cost);
                member.fanins.iter().for_each(|source| lost[usize::from(*source)] += 1);
            }
        }
        (dead, cost)
    }

    /// What an inner signal is worth, with a typical pin on it.
    fn merit(&self, supply: &Supply, latest: f32) -> f32 {
        let load = self.network.gates.scale.load + self.network.wires.per_sink;
        // A signal that is well ahead of the latest need not hurry.
        let time = supply.time + supply.resistance * load;
        let urgency = if time < latest - self.network.gates.scale.delay { 0.2 } else { 1.0 };
        supply.cost + supply.load_price * load + self.weight as f32 * urgency * (time - latest)
    }

    fn better(&self, a: Supply, b: Supply, latest: f32) -> Supply {
        if self.merit(&b, latest) < self.merit(&a, latest) { b } else { a }
    }

    /// A gate with no load, wired as `wiring` says.
    #[inline]
    fn drive(&self, gate: GateId, wiring: &Match, inputs: &[[Supply; 2]]) -> Supply {
        let gate = &self.network.gates[gate];
        let (mut cost, mut time) = (gate.cost, f32::MIN);
        for (at, pin) in gate.pins.iter().enumerate() {
            let (variable, is_inverted) = wiring.at(at);
            let (input, load) = (&inputs[variable][usize::from(is_inverted)], pin.load + self.network.wires.per_sink);
            cost += input.cost + input.load_price * load;
            time = time.max(input.time + input.resistance * load + pin.intrinsic);
        }
        Supply { origin: Origin::Gate(*wiring), cost, time, resistance: gate.resistance, load_price: 0.0 }
    }

    fn inverted(&self, input: Supply, gate: GateId) -> Supply {
        let wiring = Match { gate: 0, variables: [0; MOST_INPUTS], inverted: 0 };
        self.drive(gate, &wiring, &[[input, input]])
    }

    /// Both polarities of a class.
    fn supplies_of(&self, class: usize, dead: u64) -> [Supply; 2] {
        let (mut both, members) = ([NO_SUPPLY; 2], &self.window.classes[class].members);
        let latest = self.time - self.network.gates.scale.delay;
        for at in members.iter().map(|at| usize::from(*at)) {
            let (member, mut own) = (&self.window.members[at], self.supplies[at]);
            if let (1, Some(gate)) = (dead >> at & 1, self.network.nodes[member.node].gate()) {
                own.cost = self.network.gates[gate].cost;
            }
            let (side, inverse) =
                (usize::from(member.is_inverted), self.inverted(own, self.network.gates.inverters[0]));
            both[side] = self.better(both[side], own, latest);
            both[1 - side] =
                self.better(both[1 - side], Supply { origin: Origin::Inverted(member.node), ..inverse }, latest);
        }
        both
    }

    fn size_for_root(&mut self, family: usize) -> GateId {
        let (gates, weight, load) = (self.network.gates, self.weight as f32, self.root.load);
        *self.sizes[family].get_or_insert_with(|| {
            let merit = |gate: &GateId| {
                let (gate, pin) = (&gates[*gate], &gates[*gate].pins[0]);
                gate.cost + weight * (pin.intrinsic + gate.resistance * load + gates.scale.resistance * pin.load)
            };
            let sizes = &gates.families[family];
            sizes.iter().copied().min_by(|a, b| merit(a).total_cmp(&merit(b))).unwrap_or(sizes[0])
        })
    }

    fn try_support(&mut self, set: u64, recipes: &mut Recipes, bonus: f32) {
        let (gates, window) = (self.network.gates, self.window);
        let (dead, freed) = self.dying(set);
        let freed = freed + bonus;
        let latest = bits(set).map(|class| {
            window.classes[class].members.iter().map(|at| self.supplies[usize::from(*at)].time).fold(f32::MAX, f32::min)
        });
        let latest = latest.fold(f32::MIN, f32::max);
        let (weight, network, time) = (self.weight, self.network, self.time);
        let delay_price = |new: f32| (weight * network.felt(new - time)).min(1e30) as f32;
        // No recipe does better than one quick gate after the latest signal.
        let least = delay_price(latest + 0.5 * gates.scale.delay) - freed;
        if least + gates.scale.cost * (0.5 * set.count_ones() as f32) > self.bar {
            return;
        }
        let tables: SmallVec<[Wide; MOST_INPUTS]> = bits(set).map(|class| window.classes[class].table).collect();
        let Ok(function) = project(window.members[window.root].table, &tables) else { return };
        let (mut leaves, mut known) = (Supplies::new(), SmallVec::<[(crate::logic::Part, [Supply; 2]); 24]>::new());
        for recipe in recipes.of(gates, function, tables.len()) {
            if least + recipe.least_cost > self.bar {
                break;
            }
            if leaves.is_empty() {
                leaves.extend(bits(set).map(|class| self.supplies_of(class, dead)));
            }
            let mut parts = Supplies::new();
            for part in &recipe.shape.parts {
                let at = known.iter().position(|(other, _)| other == part).unwrap_or_else(|| {
                    known.push((*part, self.part(part, &leaves, latest)));
                    known.len() - 1
                });
                parts.push(known[at].1);
            }
            // The top gate comes after the latest part, in whichever polarity.
            let ready = parts.iter().map(|[plain, inverse]| plain.time.min(inverse.time)).fold(latest, f32::max);
            let least = if ready > latest { delay_price(ready + 0.5 * gates.scale.delay) - freed } else { least };
            if least + recipe.least_cost > self.bar {
                continue;
            }
            let mut best = (self.bar, None);
            for is_inverted in [false, true] {
                for wiring in gates.matcher.of(recipe.shape.top.flipped(is_inverted)) {
                    let family = usize::from(wiring.gate);
                    let gate = if is_inverted { gates.families[family][0] } else { self.size_for_root(family) };
                    let mut top = self.drive(gate, wiring, &parts);
                    let inverter =
                        is_inverted.then(|| self.size_for_root(gates[gates.inverters[0]].family.unwrap_or(0)));
                    top = inverter.map_or(top, |inverter| self.inverted(top, inverter));
                    if top.cost + least < best.0 {
                        let score = top.cost - freed + delay_price(top.time + top.resistance * self.root.load);
                        if score < best.0 && !(inverter.is_none() && self.is_present(gate, wiring, &parts)) {
                            best = (score, Some((gate, wiring, inverter)));
                        }
                    }
                }
            }
            if let (score, Some((gate, wiring, inverter))) = best {
                let mut edit = Edit::to(window.members[window.root].node);
                let inputs = (0..parts.len()).map(|pin| wiring.at(pin)).map(|(at, is_inverted)| {
                    let own: Supplies = recipe.shape.parts[at].variables().map(|variable| leaves[variable]).collect();
                    self.realize(&mut edit, parts[at][usize::from(is_inverted)], &own)
                });
                let Some(inputs) = inputs.collect::<Option<SmallVec<[Wire; MOST_INPUTS]>>>() else { continue };
                let top = edit.push(gate, inputs);
                inverter.into_iter().for_each(|inverter| _ = edit.push(inverter, [top]));
                self.keep(score, edit);
            }
        }
    }

    /// Whether this is the root's own function of its own sources, which sizing and pin swaps see to.
    fn is_present(&self, gate: GateId, wiring: &Match, parts: &Supplies) -> bool {
        let is_source = |(at, is_inverted): (usize, bool)| matches!(parts[at][usize::from(is_inverted)].origin, Origin::Node(node) if self.root.sources().any(|source| source == node));
        let gates = self.network.gates;
        self.root.gate().is_some_and(|own| gates[own].truth == gates[gate].truth && gates[own].twin.is_none())
            && (0..parts.len()).all(|pin| is_source(wiring.at(pin)))
    }

    fn part(&self, part: &crate::logic::Part, leaves: &Supplies, latest: f32) -> [Supply; 2] {
        let (gates, inputs): (_, Supplies) =
            (self.network.gates, part.variables().map(|variable| leaves[variable]).collect());
        if let [only] = inputs[..] {
            return only;
        }
        [part.truth, !part.truth].map(|truth| {
            let ways = gates
                .matcher
                .of(truth)
                .iter()
                .map(|wiring| self.drive(gates.families[usize::from(wiring.gate)][0], wiring, &inputs));
            let mut best = (f32::INFINITY, NO_SUPPLY);
            for way in ways {
                let merit = self.merit(&way, latest + gates.scale.delay);
                best = if merit < best.0 { (merit, way) } else { best };
            }
            best.1
        })
    }

    /// Adds the gates that a supply needs. `inputs` are those of its part.
    fn realize(&self, edit: &mut Edit, supply: Supply, inputs: &[[Supply; 2]]) -> Option<Wire> {
        let gates = self.network.gates;
        match supply.origin {
            Origin::Node(node) => Some(Wire::Old(node)),
            Origin::Inverted(node) => Some(edit.push(gates.inverters[0], [Wire::Old(node)])),
            Origin::Gate(wiring) => {
                let pins = (0..inputs.len()).map(|pin| wiring.at(pin));
                let wires = pins.map(|(at, is_inverted)| self.realize(edit, inputs[at][usize::from(is_inverted)], &[]));
                let wires: SmallVec<[Wire; MOST_INPUTS]> = wires.collect::<Option<_>>()?;
                Some(edit.push(gates.families[usize::from(wiring.gate)][0], wires))
            }
            Origin::None => None,
        }
    }

    fn keep(&mut self, score: f32, edit: Edit) {
        if self.best.iter().all(|(_, other)| *other != edit) {
            self.best.insert(self.best.partition_point(|(other, _)| *other <= score), (score, edit));
            self.best.truncate(TUNING.finalists);
            self.bar = self.best.get(TUNING.finalists - 1).map_or(self.bar, |(score, _)| *score);
        }
    }
}
