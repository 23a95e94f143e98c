//! Connects the supply pins of new and resized cells, in a DEF whose supply nets list their pins.

use hashbrown::{HashMap, HashSet};

use super::syntax::Spelling;
use crate::base::{Diagnostic, Warnings};
use crate::format::lef::words::Word;
use crate::layout::{Die, matches_wildcards};
use crate::netlist::InstId;

/// A net of the file, by where its item starts.
pub type Item = usize;

/// What the file connects to supply pins, by the pin's name.
#[derive(Default)]
pub struct Supplies<'a> {
    listed: HashMap<&'a str, Vec<(InstId, Item)>>,
    wildcards: HashMap<&'a str, Vec<String>>,
}

/// `None` for a cell that no LEF has.
pub fn supply_pins<'d>(die: &Die<'d>, inst: InstId) -> Option<&'d [String]> {
    let cell = &die.libraries.cells[die.netlist.insts[inst].cell];
    die.layout.technology.macros.get(&cell.name).map(|shape| &shape.supply_pins[..])
}

impl<'a> Supplies<'a> {
    /// `( owner pin )`, which is no signal pin of the netlist.
    pub fn note(&mut self, die: &Die<'_>, spelling: Spelling, item: Item, owner: Word<'a>, pin: Word<'a>) {
        match spelling.find(owner.text, |name| die.netlist.find_inst(name)) {
            Some(inst) => self.listed.entry(pin.text).or_default().push((inst, item)),
            None if owner.text.contains(['*', '%']) => {
                self.wildcards.entry(pin.text).or_default().push(spelling.plain(owner.text).into_owned());
            }
            None => {}
        }
    }

    /// The pins that each net gains. A pin joins the net of the nearest pin of its name, which is in its voltage area.
    pub fn missing(
        &self,
        die: &Die<'a>,
        changed: &[InstId],
        warnings: &mut Warnings,
    ) -> HashMap<Item, Vec<(InstId, &'a str)>> {
        let mut gained: HashMap<Item, Vec<_>> = HashMap::new();
        if self.listed.is_empty() {
            return gained;
        }
        let is_changed: HashSet<InstId> = changed.iter().copied().collect();
        let all = self.listed.iter().flat_map(|(pin, listed)| listed.iter().map(move |(inst, _)| (*inst, *pin)));
        let known: HashSet<(InstId, &str)> = all.filter(|(inst, _)| is_changed.contains(inst)).collect();
        let has_one_net = |listed: &[(InstId, Item)]| listed.iter().all(|(_, item)| *item == listed[0].1);
        let only: HashMap<&str, Item> = self
            .listed
            .iter()
            .filter(|(_, listed)| has_one_net(listed))
            .map(|(pin, listed)| (*pin, listed[0].1))
            .collect();
        for (inst, pin) in changed
            .iter()
            .flat_map(|inst| supply_pins(die, *inst).into_iter().flatten().map(|pin| (*inst, pin.as_str())))
        {
            let name = die.netlist.inst_name(inst);
            let takes = |patterns: &Vec<String>| patterns.iter().any(|pattern| matches_wildcards(pattern, name));
            if known.contains(&(inst, pin)) || self.wildcards.get(pin).is_some_and(takes) {
                continue;
            }
            let (own, neighbours) = (die.rect(inst), neighbours(die, inst));
            let distance = |other: InstId| match own.zip(die.rect(other)) {
                Some((own, other)) => other.nearest(own.centre()).distance(own.centre()),
                None => i32::MAX - i32::from(neighbours.contains(&other)),
            };
            let nearest = || Some(self.listed.get(pin)?.iter().min_by_key(|(other, _)| distance(*other))?.1);
            match only.get(pin).copied().or_else(nearest) {
                Some(item) => gained.entry(item).or_default().push((inst, pin)),
                None => warnings.warn("def-unpowered", || {
                    Diagnostic::error(format!("`{name}/{pin}` is left open, as the DEF connects no other pin `{pin}`"))
                }),
            }
        }
        gained
    }
}

/// Some of the instances that share a net with it.
fn neighbours(die: &Die<'_>, inst: InstId) -> Vec<InstId> {
    const MOST_PER_NET: usize = 16;
    let nets = die.netlist.inst_pins(inst).filter_map(|pin| die.netlist.net_of(pin));
    nets.flat_map(|net| die.netlist.net_pins(net).take(MOST_PER_NET))
        .filter_map(|pin| die.netlist.inst_of(pin))
        .collect()
}
