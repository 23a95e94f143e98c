//! Numbers the nodes of one net by their names.

use hashbrown::HashMap;

/// What stands before and after the delimiter: an instance and its pin, a net and a number, or a port alone.
pub type NodeName<'a> = (&'a str, &'a str);

/// Most nets have so few nodes that a scan beats hashing their names.
const MOST_SCANNED: usize = 24;

#[derive(Default)]
pub struct NodeNames<'a> {
    names: Vec<NodeName<'a>>,
    tags: Vec<u32>,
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
        self.tags.clear();
        // Clearing costs as much as the table has ever held.
        if self.hashed.capacity() > 256 {
            self.hashed = HashMap::new();
        }
        self.hashed.clear();
    }

    #[inline(always)]
    pub fn find(&self, name: NodeName<'a>) -> Option<u32> {
        let wanted = tag(name);
        let scanned = self
            .tags
            .iter()
            .zip(&self.names)
            .position(|(tag, known)| *tag == wanted && is_same(known.0, name.0) && is_same(known.1, name.1));
        scanned.map(|at| at as u32).or_else(|| (!self.hashed.is_empty()).then(|| self.find_hashed(name))?)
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
        match self.tags.len() < MOST_SCANNED {
            true => self.tags.push(tag(name)),
            false => drop(self.hashed.insert(name, node)),
        }
        node
    }

    pub fn in_order(&self) -> &[NodeName<'a>] {
        &self.names
    }
}
