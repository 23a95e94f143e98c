//! Joins two nodes into one cell with two outputs, such as a full adder.

use smallvec::SmallVec;

use super::edit::{Edit, Wire};
use super::gates::GateId;
use super::network::{Network, NodeId};
use super::rewrite::{bits, cuts};
use super::window::{Member, Window};
use crate::logic::{MOST_INPUTS, Wide};

/// An edit for the window's root, and the node that its cell's other output is then to stand for.
pub struct Pairing {
    pub price: f64,
    pub edit: Edit,
    partner: NodeId,
    gate: GateId,
    is_inverted: bool,
}

impl Network<'_> {
    fn output_of(&self, mut edit: Edit, gate: GateId, inputs: &[Wire], is_inverted: bool) -> Edit {
        let output = edit.push(gate, inputs.iter().copied());
        if is_inverted {
            edit.push(self.gates.inverters[0], [output]);
        }
        edit
    }

    /// The cost of the window's gates that only `tops` need, if `kept` stay.
    fn freed(&self, window: &Window, tops: &[NodeId], kept: &[NodeId]) -> f64 {
        let mut dead: SmallVec<[NodeId; 16]> = SmallVec::from_slice(tops);
        for member in window.members.iter().rev().filter(|own| !own.fanins.is_empty() && !kept.contains(&own.node)) {
            if !tops.contains(&member.node)
                && self.nodes[member.node].sinks.iter().all(|sink| dead.contains(&sink.node))
            {
                dead.push(member.node);
            }
        }
        dead.iter().filter_map(|node| self.nodes[*node].gate()).map(|gate| f64::from(self.gates[gate].cost)).sum()
    }

    /// The cheapest way to make the root and another member of its window the outputs of one cell.
    pub fn pairing(&self, window: &Window, random: &mut fastrand::Rng) -> Option<Pairing> {
        let root = &window.members[window.root];
        let mut best: Option<Pairing> = None;
        for set in cuts(window, random).into_iter().filter(|set| set >> root.class & 1 == 0) {
            let count = set.count_ones() as usize;
            let cells = self.gates.pairs.iter().filter(|gate| self.gates[**gate].pins.len() == count);
            for (gate, phases) in cells.flat_map(|gate| (0..1 << count).map(move |phases| (*gate, phases))) {
                let wanted = || bits(set).enumerate().map(|(at, class)| (class, phases >> at & 1 == 1));
                let tables: SmallVec<[Wide; MOST_INPUTS]> =
                    wanted().map(|(class, flips)| window.classes[class].table.flipped(flips)).collect();
                let outputs =
                    [gate, self.gates[gate].twin?].map(|gate| (gate, Wide::of(self.gates[gate].truth, &tables)));
                let is = |member: &Member, table: Wide| member.table == table || member.table == table.flipped(true);
                let Some(own) = outputs.iter().position(|(_, table)| is(root, *table)) else { continue };
                let ((gate, table), (other, other_table)) = (outputs[own], outputs[1 - own]);
                let source = |(class, flips): (usize, bool)| {
                    window
                        .members_of(class)
                        .min_by_key(|member| member.is_inverted != flips)
                        .map(|member| (member, member.is_inverted != flips))
                };
                let sources: SmallVec<[(&Member, bool); MOST_INPUTS]> = wanted().map(source).collect::<Option<_>>()?;
                let kept: SmallVec<[NodeId; MOST_INPUTS]> = sources.iter().map(|(member, _)| member.node).collect();
                // Only a member that comes after all the sources is sure not to feed one.
                let after = window.members.iter().rposition(|member| kept.contains(&member.node))? + 1;
                let is_partner =
                    |member: &&Member| is(member, other_table) && !member.fanins.is_empty() && member.node != root.node;
                let Some(partner) =
                    window.members[after..].iter().find(is_partner).filter(|own| self.twin(own.node).is_none())
                else {
                    continue;
                };

                let mut shared = Edit::to(root.node);
                let wire = |(member, inverts): &(&Member, bool)| match inverts {
                    true => shared.push(self.gates.inverters[0], [Wire::Old(member.node)]),
                    false => Wire::Old(member.node),
                };
                let inputs: SmallVec<[Wire; MOST_INPUTS]> = sources.iter().map(wire).collect();
                let twice = f64::from(self.gates[gate].cost + shared.gates.len() as f32 * self.gates.scale.cost);
                let is_inverted = partner.table != other_table;
                let second = self.output_of(shared.clone(), other, &inputs, is_inverted);
                let edit = self.output_of(shared, gate, &inputs, root.table != table);
                let freed = |tops: &[NodeId]| self.freed(window, tops, &kept);
                let together = freed(&[root.node, partner.node]) - freed(&[root.node]) - freed(&[partner.node]);
                let price = self.price(&self.whole(root.node), &edit) + self.price(&self.whole(partner.node), &second)
                    - twice
                    - together;
                if best.as_ref().is_none_or(|best| price < best.price)
                    && window.proves(self, &edit)
                    && window.proves_for(self, &second, partner.node)
                {
                    best = Some(Pairing { price, edit, partner: partner.node, gate: other, is_inverted });
                }
            }
        }
        best
    }

    pub fn commit_pairing(&mut self, root: NodeId, pairing: &Pairing, ceiling: f64) {
        let made = self.commit(&self.whole(root), &pairing.edit, ceiling);
        let is_cell = |node: &NodeId| self.nodes[*node].gate() == self.gates[pairing.gate].twin;
        if let (Some(cell), Some(_)) =
            (made.into_iter().chain([root]).find(is_cell), self.nodes[pairing.partner].gate())
        {
            let inputs: SmallVec<[Wire; MOST_INPUTS]> = self.nodes[cell].sources().map(Wire::Old).collect();
            let second = self.output_of(Edit::to(cell), pairing.gate, &inputs, pairing.is_inverted);
            self.commit(&self.whole(pairing.partner), &second, ceiling);
        }
    }
}
