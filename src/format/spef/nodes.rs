//! Numbers the nodes of one net by their names.

use hashbrown::HashMap;
use wide::i32x8;

/// What stands before and after the delimiter: an instance and its pin, a net and a number, or a port alone.
pub type NodeName<'a> = (&'a str, &'a str);

/// Most nets have so few nodes that a scan beats hashing their names.
const MOST_SCANNED: usize = 24;

#[derive(Default)]
pub struct NodeNames<'a> {
    names: Vec<NodeName<'a>>,
    /// Of the names that are scanned.
    tags: [[i32; 8]; MOST_SCANNED / 8],
    /// The names past those that are scanned.
    hashed: HashMap<NodeName<'a>, u32>,
}

/// Names in one net tend to differ at their ends.
#[inline]
fn tag((owner, part): NodeName) -> u32 {
    let end = |text: &str| match *text.as_bytes() {
        [.., before, last] => u32::from(u16::from_le_bytes([before, last])),
        [last] => u32::from(last),
        [] => 0,
    };
    (end(owner) << 16 | end(part)) ^ (owner.len() as u32) << 8
}

/// For words this short, a call to compare them costs more than the comparison.
#[inline(always)]
fn is_same(a: &str, b: &str) -> bool {
    let (a, b) = (a.as_bytes(), b.as_bytes());
    a.len() == b.len()
        && match a.len() {
            0 => true,
            length @ 1..4 => a[0] == b[0] && a[length / 2] == b[length / 2] && a[length - 1] == b[length - 1],
            4..8 => a.first_chunk::<4>() == b.first_chunk() && a.last_chunk::<4>() == b.last_chunk(),
            8..=16 => a.first_chunk::<8>() == b.first_chunk() && a.last_chunk::<8>() == b.last_chunk(),
            _ => a == b,
        }
}

impl<'a> NodeNames<'a> {
    pub fn clear(&mut self) {
        self.names.clear();
        // Clearing costs as much as the table has ever held.
        if self.hashed.capacity() > 256 {
            self.hashed = HashMap::new();
        }
        self.hashed.clear();
    }

    #[inline(always)]
    pub fn find(&self, name: NodeName<'a>) -> Option<u32> {
        let (wanted, count) = (i32x8::splat(tag(name) as i32), self.names.len().min(MOST_SCANNED));
        let alike = |part: usize| i32x8::new(self.tags[part]).simd_eq(wanted).to_bitmask() << (8 * part);
        let mut candidates = (0..count.div_ceil(8)).fold(0, |all, part| all | alike(part)) & ((1 << count) - 1);
        while candidates != 0 {
            let (at, rest) = (candidates.trailing_zeros(), candidates & (candidates - 1));
            let known = self.names[at as usize];
            if is_same(known.0, name.0) && is_same(known.1, name.1) {
                return Some(at);
            }
            candidates = rest;
        }
        (count == MOST_SCANNED).then(|| self.find_hashed(name))?
    }

    #[inline(never)]
    fn find_hashed(&self, name: NodeName<'a>) -> Option<u32> {
        self.hashed.get(&name).copied()
    }

    /// Adds a name that `find` does not know.
    #[inline]
    pub fn push(&mut self, name: NodeName<'a>) -> u32 {
        let node = self.names.len() as u32;
        self.names.push(name);
        match self.tags.as_flattened_mut().get_mut(node as usize) {
            Some(own) => *own = tag(name) as i32,
            None => drop(self.hashed.insert(name, node)),
        }
        node
    }

    pub fn in_order(&self) -> &[NodeName<'a>] {
        &self.names
    }
}
