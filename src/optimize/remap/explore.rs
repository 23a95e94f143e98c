//! Alternates fresh mappings, which change a network's depth, with searches, which fit it to its loads.

use super::cover::Cover;
use super::network::Network;
use super::search::{Aim, Search, Standing, Stretch};
use super::tuning::TUNING;

use crate::logic::{Aig, Lit, ShouldStop, Verdict, prove};

/// The solver's limit for each output of a fresh mapping. One that it cannot prove is dropped.
const CONFLICTS: u64 = 20_000;

pub struct Budget<'b> {
    /// For each search.
    pub passes: usize,
    pub mappings: usize,

    pub should_stop: ShouldStop<'b>,
}

fn is_proved(old: &Network<'_>, new: &Network<'_>, should_stop: ShouldStop<'_>) -> bool {
    let mut aig = Aig::default();
    let inputs: Vec<Lit> = old.inputs.iter().map(|_| aig.input()).collect();
    let (before, after) = (old.build(&mut aig, &inputs), new.build(&mut aig, &inputs));
    let pairs: Vec<(Lit, Lit)> = old.outputs.iter().zip(&new.outputs).map(|(a, b)| (before[*a], after[*b])).collect();
    prove(&aig, &pairs, CONFLICTS, should_stop).iter().all(|verdict| *verdict == Verdict::Equal)
}

/// The fastest mapping that the area allows, and no faster than the aim needs.
fn map<'a>(network: &Network<'a>, aim: Aim, standing: Standing, should_stop: ShouldStop<'_>) -> Option<Network<'a>> {
    let is_late = aim.is_min_period || standing.worst > 0.0;
    let mut cover = Cover::new(network, if is_late { TUNING.reach } else { 0.0 })?;
    let allowed = if aim.is_min_period { f32::MIN } else { 0.0 };
    let mut smallest: Option<Network<'a>> = None;
    for ease in [0.04, 0.15, 0.4] {
        let mapped = cover.map(ease, allowed, should_stop)?;
        let area = mapped.size().0;
        if area <= TUNING.mapped_area * aim.max_area {
            return Some(mapped);
        }
        smallest = smallest.filter(|other| other.size().0 <= area).or(Some(mapped));
    }
    smallest
}

/// The best network that it finds, which may be the one given.
pub fn explore<'a>(network: Network<'a>, aim: Aim, budget: &Budget<'_>, weight: &mut Option<f64>) -> Network<'a> {
    let mut search = Search::new(network, aim, 1);
    let start = search.assess(0.0).1;
    let mut best = (search.network.clone(), start);
    let mut standing = start;
    for round in 0..=budget.mappings {
        if (budget.should_stop)() {
            break;
        }
        if round > 0 {
            let Some(mapped) = map(&search.network, aim, standing, budget.should_stop) else { continue };
            if !is_proved(&search.network, &mapped, budget.should_stop) {
                continue;
            }
            search.network = mapped;
            search.assess(0.0);
            search.network.plant_trees();
        }
        let is_prelude = round == 0 && budget.mappings > 0 && search.network.temper.heat > 0.0;
        let (passes, to) = if is_prelude { (budget.passes / 2, 0.8) } else { (budget.passes, 1.0) };
        standing = search.run(Stretch { passes, from: 0.0, to }, budget.should_stop);
        if standing.score(aim) < best.1.score(aim) {
            best = (search.network.clone(), standing);
            *weight = Some(search.weight);
        }
    }
    best.0
}
