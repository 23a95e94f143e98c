//! Turns a net's resistors and capacitors, in any order and of any shape, into a tree.

use super::RcNode;
use crate::base::{Capacitance, Resistance};
use crate::netlist::PinId;

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
pub struct Node {
    pub capacitance: Capacitance,
    pub pin: Option<PinId>,
}

/// Reused from net to net, so that a net costs no allocation.
#[derive(Default)]
pub struct Network {
    pub nodes: Vec<Node>,
    pub resistors: Vec<([u32; 2], Resistance)>,
    /// Lists of resistor ends by node. End `2i` and end `2i + 1` are those of resistor `i`.
    first_end: Vec<u32>,
    next_end: Vec<u32>,
    order: Vec<u32>,
    is_placed: Vec<bool>,
}

/// What had to be changed to make a tree.
#[derive(Default)]
pub struct Repairs {
    pub cut_loop: bool,
    pub joined_pin: bool,
}

impl Network {
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.resistors.clear();
    }

    /// Appends the tree to `out`. A part that no resistor leads to hangs from the root, so no capacitance is lost.
    pub fn tree(&mut self, root: u32, out: &mut Vec<RcNode>) -> Repairs {
        let listed = self.resistors.len();
        if listed >= self.nodes.len() {
            self.drop_highest_of_each_loop();
        }
        self.first_end.clear();
        self.first_end.resize(self.nodes.len(), NONE);
        self.next_end.clear();
        for node in self.resistors.iter().flat_map(|(ends, _)| ends) {
            let end = self.next_end.len() as u32;
            self.next_end.push(std::mem::replace(&mut self.first_end[*node as usize], end));
        }
        self.order.clear();
        self.is_placed.clear();
        self.is_placed.resize(self.nodes.len(), false);

        let (mut visited, mut parts, mut joined_pin) = (0, 0, false);
        for start in std::iter::once(root).chain(0..self.nodes.len() as u32) {
            if !self.place(start, 0, Resistance::ZERO, out) {
                continue;
            }
            parts += 1;
            while let Some(&node) = self.order.get(visited) {
                joined_pin |= parts > 1 && listed > 0 && self.nodes[node as usize].pin.is_some();
                let mut end = self.first_end[node as usize];
                while end != NONE {
                    let (ends, resistance) = self.resistors[end as usize / 2];
                    self.place(ends[1 - end as usize % 2], visited as u32, resistance, out);
                    end = self.next_end[end as usize];
                }
                visited += 1;
            }
            if visited == self.nodes.len() {
                break;
            }
        }
        Repairs { cut_loop: listed + parts > self.nodes.len(), joined_pin }
    }

    /// The same for every node.
    pub fn places(&self) -> Vec<u32> {
        let mut places = vec![0; self.nodes.len()];
        self.order.iter().zip(0..).for_each(|(node, place)| places[*node as usize] = place);
        places
    }

    /// Where a node is in the last tree made.
    pub fn place_of(&self, node: u32) -> Option<u32> {
        self.order.iter().position(|placed| *placed == node).map(|at| at as u32)
    }

    #[inline]
    fn place(&mut self, node: u32, parent: u32, resistance: Resistance, out: &mut Vec<RcNode>) -> bool {
        let is_new = !std::mem::replace(&mut self.is_placed[node as usize], true);
        if is_new {
            let Node { capacitance, pin } = self.nodes[node as usize];
            out.push(RcNode { parent, resistance, capacitance, pin });
            self.order.push(node);
        }
        is_new
    }

    /// Kruskal's spanning forest: the resistors that carry most of the current stay.
    fn drop_highest_of_each_loop(&mut self) {
        let mut sets: Vec<u32> = (0..self.nodes.len() as u32).collect();
        self.resistors.sort_by(|a, b| a.1.total_cmp(&b.1));
        self.resistors.retain(|(ends, _)| {
            let [a, b] = ends.map(|mut node| {
                while sets[node as usize] != node {
                    sets[node as usize] = sets[sets[node as usize] as usize];
                    node = sets[node as usize];
                }
                node
            });
            sets[a as usize] = b;
            a != b
        });
    }
}
