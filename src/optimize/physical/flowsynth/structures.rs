//! The selection graph: a structure for each critical net, which joins every option of its driver to every option of
//! each critical sink.
//!
//! A term of the delay in three or more of a gate's option sets is a star. Each combination of those options is one
//! node here, with the term's whole value, so no flow through a star can be inconsistent.

use rayon::prelude::*;

use super::white_space::WhiteSpace;
use crate::base::Id;
use crate::netlist::{InstId, Owner, PinId};
use crate::optimize::physical::model::{Model, Sink, mean, sum};
use crate::optimize::physical::synth::choice::{Choice, Coupling, Link, Rewiring};
use crate::optimize::physical::synth::pricing::Pricing;
use crate::optimize::physical::synth::stage::{self, Site};
use crate::solve::selection::{Alternative, Pair, Selection, cheapest, marginal_price};

/// A net within this share of the longest path from the worst slack is critical, as is one that fails.
const CRITICAL: f32 = 0.1;
/// The heaviest sinks of a net that its structure joins to the driver. The others are priced as if it did not change.
const MOST_SINKS: usize = 6;
/// The gates in one flow. The simplex slows with the square of it.
const MOST_GATES: usize = 200;
const SLOPE_SCALINGS: usize = 2;

/// The options of a gate and of the net that it drives. The first changes nothing.
struct Gate {
    site: Site,
    choices: Vec<Choice>,
}

pub struct Structures<'a> {
    pricing: &'a Pricing<'a>,
    /// Drivers come before their sinks.
    gates: Vec<Gate>,
    pairs: Vec<Pair>,
}

pub type Changes = Vec<(Option<InstId>, Choice)>;

fn heaviest<'a>(sinks: impl Iterator<Item = &'a Sink>) -> Option<PinId> {
    sinks.max_by(|a, b| sum(a.weight).total_cmp(&sum(b.weight))).map(|sink| sink.pin)
}

/// The drivers of the critical nets, and their other sinks, which may shrink.
fn critical_sites(model: &Model<'_>) -> Vec<Site> {
    let netlist = &model.db.netlist;
    let most = (model.survey.worst + CRITICAL * model.survey.longest).max(0.0);
    let is_critical = |pin: PinId| model.net_at(pin).is_some_and(|net| net.group.slack <= most);
    let site = |output: PinId, entry| {
        Some(Site { output, entry, exit: heaviest(model.sinks(model.driven_by(output)?).iter()) })
    };
    let of_inst = |inst: &InstId| {
        let nets = netlist.inst_pins(*inst).filter_map(|pin| model.driven_by(pin));
        let net = nets.max_by(|a, b| sum(a.group.weight).total_cmp(&sum(b.group.weight)))?;
        site(net.driver, heaviest(netlist.inst_pins(*inst).filter_map(|pin| model.sink(pin))))
    };
    let ports = netlist.ports.ids().map(|port| netlist.port_pin(port)).filter(|pin| is_critical(*pin));
    let insts = model.order.iter().filter(|inst| netlist.inst_pins(**inst).any(is_critical));
    ports.filter_map(|pin| site(pin, None)).chain(insts.filter_map(of_inst)).collect()
}

impl Gate {
    /// What a sink of its net sees of an option. The coupling was priced for the sinks that stay with the heaviest.
    fn as_driver(&self, choice: &Choice, sink: PinId) -> Choice {
        let branch = |pin: PinId| match &choice.rewiring {
            Rewiring::Buffers(_, branches) => branches.iter().position(|branch| branch.sinks.contains(&pin)),
            Rewiring::Replica(_, branch) => branch.sinks.contains(&pin).then_some(0),
            _ => None,
        };
        let is_priced = self.site.exit.is_some_and(|exit| branch(exit) == branch(sink));
        Choice {
            shift: choice.shift,
            coupling: if is_priced { choice.coupling } else { Coupling::default() },
            ..Choice::default()
        }
    }

    /// What the driver of one of its inputs sees of an option.
    fn as_sink(&self, model: &Model<'_>, choice: &Choice, sink: &Sink) -> Choice {
        let mut coupling = Coupling::default();
        if self.site.entry == Some(sink.pin) {
            coupling = choice.coupling;
        } else if let Owner::Inst(_, index) = model.db.netlist.owner(sink.pin) {
            let load = |cell| mean(model.rules.cells[cell].capacitances[index]);
            let copy = if let Rewiring::Replica(_, branch) = &choice.rewiring { load(branch.cell) } else { 0.0 };
            coupling.capacitance = choice.cell.map_or(0.0, |cell| load(cell) - mean(sink.capacitance)) + copy;
        }
        Choice { shift: choice.shift, coupling, ..Choice::default() }
    }
}

impl<'a> Structures<'a> {
    pub fn new(pricing: &'a Pricing<'a>) -> Self {
        let (model, netlist) = (pricing.model, &pricing.model.db.netlist);
        let gate = |wire: &mut _, site: Site| {
            let choices = stage::choices(pricing, site, wire);
            (!choices.is_empty())
                .then(|| Gate { site, choices: std::iter::once(Choice::default()).chain(choices).collect() })
        };
        let gates = critical_sites(model).into_par_iter().with_min_len(64).map_init(|| model.wire(), gate);
        let gates: Vec<Gate> = gates.flatten().collect();
        let mut gate_of = vec![None; netlist.insts.len()];
        for (at, inst) in
            gates.iter().enumerate().filter_map(|(at, gate)| Some((at, netlist.inst_of(gate.site.output)?)))
        {
            gate_of[inst.index()] = Some(at);
        }
        let (mut pairs, per_unit) = (Vec::new(), model.wire().capacitance);
        for (driver, gate) in gates.iter().enumerate() {
            let Some(net) = model.driven_by(gate.site.output) else { continue };
            let later = |sink: &Sink| gate_of[netlist.inst_of(sink.pin)?.index()].filter(|at| *at > driver);
            let mut sinks: Vec<_> = model.sinks(net).iter().filter_map(|sink| Some((sink, later(sink)?))).collect();
            sinks.sort_by(|a, b| sum(b.0.weight).total_cmp(&sum(a.0.weight)));
            let price_per_unit =
                (net.capacitance_price * per_unit + pricing.wire_price) / model.sinks(net).len() as f32;
            for (sink, at) in sinks.into_iter().take(MOST_SINKS) {
                let link = Link { span: sink.at - net.at, price_per_unit };
                let seen: Vec<Choice> =
                    gates[at].choices.iter().map(|own| gates[at].as_sink(model, own, sink)).collect();
                let row = |choice: &Choice| {
                    let before = gate.as_driver(choice, sink.pin);
                    seen.iter().map(|after| f64::from(link.joint_cost(&before, after))).collect()
                };
                pairs.push(Pair { driver, sink: at, costs: gate.choices.iter().map(row).collect() });
            }
        }
        Self { pricing, gates, pairs }
    }

    /// The gates of each flow, in their order. Those that cost most together are kept together first.
    fn windows(&self) -> Vec<Vec<usize>> {
        let spread = |pair: &Pair| pair.costs.iter().flatten().fold(0.0_f64, |most, cost| most.max(cost.abs()));
        let mut joins: Vec<_> = self.pairs.iter().map(|pair| (spread(pair), pair.driver, pair.sink)).collect();
        joins.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut owners: Vec<usize> = (0..self.gates.len()).collect();
        let mut groups: Vec<Vec<usize>> = owners.iter().map(|gate| vec![*gate]).collect();

        for (_, driver, sink) in joins {
            let mut ends = [owners[driver], owners[sink]];
            ends.sort_by_key(|group| groups[*group].len());
            if ends[0] != ends[1] && groups[ends[0]].len() + groups[ends[1]].len() <= MOST_GATES {
                let moved = std::mem::take(&mut groups[ends[0]]);
                moved.iter().for_each(|gate| owners[*gate] = ends[1]);
                groups[ends[1]].extend(moved);
            }
        }
        let mut windows: Vec<Vec<usize>> = Vec::new();
        for group in groups.into_iter().filter(|group| !group.is_empty()) {
            match windows.last_mut().filter(|last| last.len() + group.len() <= MOST_GATES) {
                Some(last) => last.extend(group),
                None => windows.push(group),
            }
        }
        windows.iter_mut().for_each(|window| window.sort_unstable());
        windows
    }

    /// The changes, drivers first, and what a unit of area is worth at the margin. `None` if told to stop.
    ///
    /// That worth shares the budget among the flows, and what one leaves goes to the next.
    pub fn choose(self, mut white_space: WhiteSpace, budget: f64, stop: &dyn Fn() -> bool) -> Option<(Changes, f64)> {
        let (model, price) = (self.pricing.model, self.pricing.area_price.scaled(0.0));
        let alternatives = |gate: &Gate| {
            let at = model.driven_by(gate.site.output).map(|net| net.at).unwrap_or_default();
            let alternative = |choice: &Choice| {
                let at = match &choice.rewiring {
                    Rewiring::Buffers(_, branches) => branches.first().map_or(at, |branch| branch.middle),
                    Rewiring::Replica(_, branch) => branch.middle,
                    _ => at + choice.shift,
                };
                Alternative {
                    cost: choice.value(price).into(),
                    spend: choice.area.into(),
                    site: Some(white_space.bin(at)),
                }
            };
            gate.choices.iter().map(alternative).collect()
        };
        let sets: Vec<Vec<Alternative>> = self.gates.iter().map(alternatives).collect();
        let (worth, windows) = (marginal_price(&sets, budget, 0.0), self.windows());
        let share = |gate: &usize| sets[*gate][cheapest(&sets[*gate], worth)].spend;
        let mut places = vec![(0, 0); sets.len()];
        for (window, gates) in windows.iter().enumerate() {
            gates.iter().enumerate().for_each(|(at, gate)| places[*gate] = (window, at));
        }
        let mut pairs = vec![Vec::new(); windows.len()];
        for Pair { driver, sink, costs } in
            self.pairs.into_iter().filter(|pair| places[pair.driver].0 == places[pair.sink].0)
        {
            pairs[places[driver].0].push(Pair { driver: places[driver].1, sink: places[sink].1, costs });
        }
        let mut chosen = vec![0; sets.len()];
        let mut spare = budget - (0..sets.len()).map(|gate| share(&gate)).sum::<f64>();
        for (gates, pairs) in windows.iter().zip(pairs) {
            let mut own: Vec<_> = gates.iter().map(|gate| sets[*gate].clone()).collect();

            let (sites, budget) = (white_space.sites(&mut own), spare + gates.iter().map(share).sum::<f64>());

            let solved = Selection { sets: own, pairs, sites, budget, slope_scalings: SLOPE_SCALINGS }.solve(stop)?;
            spare = budget;
            for (gate, at) in gates.iter().zip(solved) {
                white_space.take(&sets[*gate][at]);
                (chosen[*gate], spare) = (at, spare - sets[*gate][at].spend);
            }
        }
        let change =
            |(mut gate, at): (Gate, usize)| (model.db.netlist.inst_of(gate.site.output), gate.choices.swap_remove(at));
        Some((self.gates.into_iter().zip(chosen).filter(|(_, at)| *at > 0).map(change).collect(), worth))
    }
}
