//! Strings the stages into chains along their heaviest connections, and gives each its menu of options.

use rayon::prelude::*;

use super::agenda::Agenda;
use super::choice::{Choice, Link, Menu, Rewiring};
use super::pricing::Pricing;
use super::stage::{self, Site};
use crate::base::Id;
use crate::netlist::PinId;
use crate::optimize::physical::model::{Model, sum};

/// The stages that have an option, chain after chain. `takes_part` is asked once for each chain, by its head.
pub fn menus(pricing: &Pricing<'_>, agenda: &mut Agenda, takes_part: impl Fn(PinId) -> bool) -> Vec<Menu> {
    let model = pricing.model;
    agenda.start_pass(model.db.netlist.pin_count());
    let is_due = |head, site: &Site| {
        model.driven_by(site.output).is_some_and(|net| agenda.is_due(head, net, pricing.area_price, pricing.fee))
    };
    let sites = chain(model, takes_part, is_due);
    let menu = |wire: &mut _, site: &Site| {
        let mut choices = stage::choices(pricing, *site, wire);
        if !choices.is_empty() {
            choices.insert(0, Choice::default());
        }
        let link = site.entry.and_then(|entry| {
            let (net, sink) = (model.net_at(entry)?, model.sink(entry)?);
            let price = net.capacitance_price * wire.capacitance + pricing.wire_price;
            Some(Link { span: sink.at - net.at, price_per_unit: price / model.sinks(net).len() as f32 })
        });
        Menu { inst: model.db.netlist.inst_of(site.output), choices, link }
    };
    let mut menus: Vec<Menu> = sites.par_iter().with_min_len(64).map_init(|| model.wire(), menu).collect();
    for (net, menu) in sites.iter().zip(&menus).filter_map(|(site, menu)| Some((model.driven_by(site.output)?, menu))) {
        agenda.note(net, &menu.choices, pricing.area_price);
    }
    settle_merges(pricing, &mut menus);
    for at in 0..menus.len() {
        let follows = |before: usize| sites[before].exit == sites[at].entry && menus[before].choices.len() > 1;
        if !at.checked_sub(1).is_some_and(follows) {
            menus[at].link = None;
        }
    }
    menus.retain(|menu| menu.choices.len() > 1);
    menus
}

fn chain(model: &Model<'_>, takes_part: impl Fn(PinId) -> bool, is_due: impl Fn(PinId, &Site) -> bool) -> Vec<Site> {
    let netlist = &model.db.netlist;
    let weight = |pin: &PinId| model.driven_by(*pin).map(|net| sum(net.group.weight));
    let main_output = |inst| {
        let outputs = netlist.inst_pins(inst).filter_map(|pin| Some((weight(&pin)?, pin)));
        outputs.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, pin)| pin)
    };
    let ports = netlist.ports.ids().map(|port| netlist.port_pin(port)).filter(|pin| weight(pin).is_some());
    let outputs = ports.chain(model.order.iter().filter_map(|inst| main_output(*inst)));
    let mut sites: Vec<Site> = outputs.map(|output| Site { output, entry: None, exit: None }).collect();
    let mut place = vec![usize::MAX; netlist.pin_count()];
    sites.iter().enumerate().for_each(|(at, site)| place[site.output.index()] = at);

    let mut links = Vec::new();
    for (at, inst) in sites.iter().enumerate().filter_map(|(at, site)| Some((at, netlist.inst_of(site.output)?))) {
        for sink in netlist.inst_pins(inst).filter_map(|pin| model.sink(pin)) {
            // A link only runs forwards, so no chain is a ring.
            let before = model.net_at(sink.pin).map(|net| place[net.driver.index()]).filter(|before| *before < at);
            let is_gate = !model.rules.has_state[netlist.insts[inst].cell.index()];
            links.extend(before.filter(|_| is_gate).map(|before| (sum(sink.weight), before, at, sink.pin)));
        }
    }
    links.par_sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut next = vec![None; sites.len()];
    for (_, before, after, pin) in links {
        if sites[before].exit.is_none() && sites[after].entry.is_none() {
            (sites[before].exit, sites[after].entry, next[before]) = (Some(pin), Some(pin), Some(after));
        }
    }
    let heads = (0..sites.len()).filter(|at| sites[*at].entry.is_none() && takes_part(sites[*at].output));
    let members = |head| std::iter::successors(Some(head), |at| next[*at]).map(move |at| (head, at));
    heads
        .flat_map(members)
        .filter(|(head, at)| is_due(sites[*head].output, &sites[*at]))
        .map(|(_, at)| sites[at])
        .collect()
}

/// Two merges that touch one net cannot be priced apart. The better stays on its menu.
fn settle_merges(pricing: &Pricing<'_>, menus: &mut [Menu]) {
    let netlist = &pricing.model.db.netlist;
    let mut merges = Vec::new();
    for (at, menu) in menus.iter_mut().enumerate() {
        let is_merge = |choice: &mut Choice| matches!(choice.rewiring, Rewiring::Merge { .. });
        merges
            .extend(menu.choices.extract_if(.., is_merge).map(|choice| (choice.value(pricing.area_price), at, choice)));
    }
    merges.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut claimed, mut doomed) = (vec![false; netlist.nets.len()], vec![false; netlist.insts.len()]);
    for (value, at, choice) in merges {
        let Rewiring::Merge { from, into, idle } = choice.rewiring else { continue };
        let idle_nets = idle.into_iter().flat_map(|idle| netlist.inst_pins(idle)).filter_map(|pin| netlist.net_of(pin));
        let nets: Vec<_> = idle_nets.chain([from, into]).collect();
        if nets.iter().all(|net| !claimed[net.index()]) && (idle.is_none() || value < 0.0) {
            nets.iter().for_each(|net| claimed[net.index()] = true);
            idle.into_iter().for_each(|idle| doomed[idle.index()] = true);
            menus[at].choices.push(choice);
        }
    }
    for menu in menus.iter_mut().filter(|menu| menu.inst.is_some_and(|inst| doomed[inst.index()])) {
        menu.choices.clear();
    }
}
