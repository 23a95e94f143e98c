//! Proposes to give some of a node's sinks to a buffer, an inverter, a copy of its gate or an equal signal.

use super::edit::{Edit, Group, Wire};
use super::network::{Network, NodeId, Sink};
use super::window::Window;

/// A net of more sinks is given a buffer tree before its timing is looked at.
const MOST_SINKS: usize = 14;
const SINKS_PER_BUFFER: usize = 9;

impl Network<'_> {
    /// The sinks that may leave a node, from the least critical.
    fn loose_sinks(&self, root: NodeId) -> Vec<Sink> {
        let own = &self.nodes[root];
        let mut sinks: Vec<Sink> =
            own.sinks.iter().copied().filter(|sink| own.gate().is_some() || !self.is_holder(sink)).collect();
        sinks.sort_by(|a, b| self.fanin(*a).prices.total().total_cmp(&self.fanin(*b).prices.total()));
        sinks
    }

    fn group(&self, root: NodeId, sinks: &[Sink]) -> Group {
        let nearest = sinks.iter().map(|sink| self.nodes[sink.node].spot);
        let away = |spot: &super::wires::Spot| super::wires::distance(*spot, self.nodes[root].spot);
        let spot = nearest.min_by(|a, b| away(a).total_cmp(&away(b))).unwrap_or_default();
        let load = sinks.iter().map(|sink| self.fanin(*sink).load).sum();
        Group {
            root,
            sinks: Some(sinks.to_vec()),
            load,
            prices: self.prices_of(sinks),
            spot,
            resistance: self.resistance_to(spot, sinks),
        }
    }

    /// The least critical sinks and the most, in several numbers. In a placement, also those furthest to one side.
    pub fn groups(&self, root: NodeId, random: &mut fastrand::Rng) -> Vec<Group> {
        let mut sinks = self.loose_sinks(root);
        let count = sinks.len();
        let mut sizes =
            vec![count, count.saturating_sub(1), count.saturating_sub(2), count / 2, random.usize(..=count), 1];
        sizes.sort_unstable();
        sizes.dedup();
        let mut groups: Vec<Group> =
            sizes.into_iter().filter(|size| *size > 0).map(|size| self.group(root, &sinks[..size])).collect();
        if count > 1 {
            groups.push(self.group(root, &sinks[random.usize(count / 2..count)..]));
        }
        if count > 3 && self.wires.per_length > 0.0 {
            let (axis, sign) = (random.usize(..2), if random.bool() { 1.0 } else { -1.0 });
            sinks.sort_by(|a, b| {
                (sign * self.nodes[a.node].spot[axis]).total_cmp(&(sign * self.nodes[b.node].spot[axis]))
            });
            groups.push(self.group(root, &sinks[..random.usize(2..count)]));
        }
        groups
    }

    /// The ways to repeat `source`, or to invert it, for a load.
    fn repeaters(&self, source: NodeId, is_inverted: bool, load: f32) -> impl Iterator<Item = Edit> {
        let gates = self.gates;
        let sized = move |sizes: &[super::gates::GateId], load: f32| {
            let fits = |gate: &&super::gates::GateId| gates[**gate].resistance * load < 1.5 * gates.scale.delay;
            sizes.iter().find(fits).or(sizes.last()).copied()
        };
        let single = sized(if is_inverted { &gates.inverters } else { &gates.buffers }, load)
            .map(|gate| Edit::of(gate, [source]));
        let pair = sized(&gates.inverters, load)
            .filter(|_| !is_inverted && (gates.buffers.is_empty() || load > 8.0 * gates.scale.load));
        single.into_iter().chain(pair.map(move |second| {
            let mut edit = Edit::of(sized(&gates.inverters, gates[second].pins[0].load).unwrap_or(second), [source]);
            edit.push(second, [Wire::New(0)]);
            edit
        }))
    }

    /// The other ways for a group to get the root's signal, with no new logic.
    pub fn supplies(&self, window: &Window, group: &Group) -> Vec<Edit> {
        let root = &self.nodes[group.root];
        let sinks = group.sinks.as_deref().unwrap_or(&root.sinks);
        let has_holder = sinks.iter().any(|sink| self.is_holder(sink));
        let (mut edits, is_all) = (Vec::new(), sinks.len() == root.sinks.len());
        for (node, is_inverted) in window.equals().take(6) {
            if !is_inverted && (!has_holder || self.can_hold(node)) && (group.sinks.is_none() || !is_all) {
                edits.push(Edit::to(node));
            }
            if group.sinks.is_none() || is_inverted && !is_all {
                edits.extend(self.repeaters(node, is_inverted, group.load));
            }
        }
        if group.sinks.is_some() {
            edits.extend(self.repeaters(group.root, false, group.load));
            let copy = root.gate().and_then(|gate| self.gates.sizes(gate).first()).filter(|_| !is_all);
            edits.extend(copy.map(|gate| Edit::of(*gate, root.sources())));
            for child in root
                .sinks
                .iter()
                .filter(|sink| self.nodes[sink.node].fanins.len() == 1 && !sinks.contains(sink))
                .take(4)
            {
                match self.nodes[child.node]
                    .gate()
                    .map(|gate| self.gates[gate].truth == crate::logic::Truth::variable(0))
                {
                    Some(true) if !has_holder || self.can_hold(child.node) => edits.push(Edit::to(child.node)),
                    Some(false) => edits.extend(self.repeaters(child.node, true, group.load)),
                    _ => {}
                }
            }
        }
        edits
    }

    /// Gives every large net a tree of repeaters, with its least critical sinks the deepest. Prices must be current.
    pub fn plant_trees(&mut self) {
        for root in self.nodes.ids() {
            let mut waiting: std::collections::VecDeque<Sink> = self.loose_sinks(root).into();
            while waiting.len() > MOST_SINKS {
                let group = self.group(root, &waiting.drain(..SINKS_PER_BUFFER).collect::<Vec<_>>());
                let Some(edit) = self.repeaters(root, false, group.load).next() else { break };
                let mut source = root;
                for (at, new) in edit.gates.iter().enumerate() {
                    source = self.add_gate(new.gate, &[source], group.spot);
                    waiting.extend((at == 0).then_some(Sink { node: source, pin: 0 }));
                }
                group.sinks.into_iter().flatten().for_each(|sink| self.move_sink(sink, source));
            }
        }
    }
}
