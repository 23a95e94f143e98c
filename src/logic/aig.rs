//! And-inverter graphs with structural hashing.
//!
//! Invariant: a node comes after those that it reads.

use hashbrown::HashMap;

/// A node or its complement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lit(u32);

impl Lit {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);

    pub fn new(node: usize, is_inverted: bool) -> Self {
        Self((node as u32) << 1 | u32::from(is_inverted))
    }

    pub fn node(self) -> usize {
        self.0 as usize >> 1
    }

    /// Its place in a table of both polarities of every node.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn is_inverted(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn flipped(self, flips: bool) -> Self {
        Self(self.0 ^ u32::from(flips))
    }

    /// What it becomes in another graph, given what each node became.
    pub fn through(self, images: &[Lit]) -> Self {
        images[self.node()].flipped(self.is_inverted())
    }

    /// Its 64 values, given each node's.
    pub fn value(self, words: &[u64]) -> u64 {
        words[self.node()] ^ u64::from(self.is_inverted()).wrapping_neg()
    }
}

impl std::ops::Not for Lit {
    type Output = Self;

    fn not(self) -> Self {
        self.flipped(true)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    False,
    /// With its number among the inputs.
    Input(u32),
    And(Lit, Lit),
    /// Two structures of one function.
    Choice(Lit, Lit),
}

impl Node {
    pub fn fanins(self) -> impl Iterator<Item = Lit> {
        let both = if let Self::And(a, b) | Self::Choice(a, b) = self { Some([a, b]) } else { None };
        both.into_iter().flatten()
    }
}

#[derive(Clone)]
pub struct Aig {
    nodes: Vec<Node>,
    known: HashMap<(Lit, Lit), Lit>,
    inputs: u32,
}

impl Default for Aig {
    fn default() -> Self {
        Self { nodes: vec![Node::False], known: HashMap::new(), inputs: 0 }
    }
}

impl Aig {
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn input_count(&self) -> usize {
        self.inputs as usize
    }

    fn push(&mut self, node: Node) -> Lit {
        self.nodes.push(node);
        Lit::new(self.nodes.len() - 1, false)
    }

    pub fn input(&mut self) -> Lit {
        self.inputs += 1;
        self.push(Node::Input(self.inputs - 1))
    }

    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        let (a, b) = (a.min(b), a.max(b));
        if a == Lit::FALSE || a == !b {
            return Lit::FALSE;
        }
        if a == Lit::TRUE || a == b {
            return b;
        }
        self.known.get(&(a, b)).copied().unwrap_or_else(|| {
            let new = self.push(Node::And(a, b));
            self.known.insert((a, b), new);
            new
        })
    }

    pub fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b)
    }

    pub fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        let (both, neither) = (self.and(a, b), self.and(!a, !b));
        self.and(!both, !neither)
    }

    /// Joins two literals of one function. Whoever builds either again gets the choice.
    pub fn choice(&mut self, a: Lit, b: Lit) -> Lit {
        let choice = self.push(Node::Choice(a, b));
        self.redirect(a, choice);
        self.redirect(b, choice);
        choice
    }

    /// Has whoever builds `old` again get `new`, which has the same function.
    pub(super) fn redirect(&mut self, old: Lit, new: Lit) {
        if let Node::And(a, b) = self.nodes[old.node()] {
            self.known.insert((a, b), new.flipped(old.is_inverted()));
        }
    }

    /// Every node's values on 64 patterns.
    pub fn simulate(&self, mut input: impl FnMut(usize) -> u64) -> Vec<u64> {
        let mut words = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            words.push(match *node {
                Node::False => 0,
                Node::Input(at) => input(at as usize),
                Node::And(a, b) => a.value(&words) & b.value(&words),
                Node::Choice(a, _) => a.value(&words),
            });
        }
        words
    }
}
