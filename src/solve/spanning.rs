//! The basis of the network simplex: a rooted spanning tree with a potential at each node.

pub const NONE: u32 = u32::MAX;
pub const ROOT: u32 = 0;

/// How a node hangs from its parent.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub parent: u32,
    /// `NONE` for the artificial arc that joins the node to the root.
    pub arc: u32,
    /// The nodes of its subtree, itself included.
    pub size: u32,
    /// Whether the arc points at the parent.
    pub upward: bool,
    /// How much more can flow towards the parent, and away from it.
    pub room_up: i64,
    pub room_down: i64,
}

#[derive(Clone, Copy, Debug)]
struct Family {
    first_child: u32,
    next: u32,
    previous: u32,
}

#[derive(Clone, Debug, Default)]
pub struct SpanningTree {
    pub links: Vec<Link>,
    /// Only differences mean anything, so sums may wrap.
    pub potentials: Vec<i64>,
    families: Vec<Family>,
    visited: Vec<u32>,
}

impl SpanningTree {
    /// Adds a node under the root. The first one added is the root.
    pub fn push(&mut self) {
        let node = self.links.len() as u32;
        self.links.push(Link { parent: NONE, arc: NONE, size: 1, upward: true, room_up: 0, room_down: 0 });
        self.potentials.push(0);
        self.families.push(Family { first_child: NONE, next: NONE, previous: NONE });
        if node != ROOT {
            self.attach(node, ROOT);
        }
    }

    /// Every node, each before its children.
    pub fn top_down(&mut self) -> Vec<u32> {
        self.visit(ROOT, NONE);
        std::mem::take(&mut self.visited)
    }

    /// Leaves sizes as they were.
    pub fn reparent(&mut self, node: u32, parent: u32) {
        let Family { next, previous, .. } = self.families[node as usize];
        match previous {
            NONE => self.families[self.links[node as usize].parent as usize].first_child = next,
            _ => self.families[previous as usize].next = next,
        }
        if next != NONE {
            self.families[next as usize].previous = previous;
        }
        self.attach(node, parent);
    }

    /// Cuts `cut` from its parent, makes `top`, which lies under it, the head of that subtree, and hangs it by
    /// `link`. `apex` is the lowest node above both the old and the new parent.
    pub fn rehang(&mut self, cut: u32, top: u32, mut link: Link, apex: u32) {
        let moved = self.links[cut as usize].size;
        self.resize_path(self.links[cut as usize].parent, apex, moved.wrapping_neg());
        self.resize_path(link.parent, apex, moved);
        link.size = moved;
        let mut node = top;
        loop {
            let old = self.links[node as usize];
            self.reparent(node, link.parent);
            self.links[node as usize] = link;
            if node == cut {
                return;
            }
            link = Link {
                parent: node,
                arc: old.arc,
                size: moved - old.size,
                upward: !old.upward,
                room_up: old.room_down,
                room_down: old.room_up,
            };
            node = old.parent;
        }
    }

    /// Raises the potentials under `top` against all others, by visiting whichever side is smaller.
    pub fn raise(&mut self, top: u32, amount: i64) {
        let few = self.links[top as usize].size as usize * 2 <= self.links.len();
        let (start, skipped, amount) = if few { (top, NONE, amount) } else { (ROOT, top, -amount) };
        self.visit(start, skipped);
        for &node in &self.visited {
            let potential = &mut self.potentials[node as usize];
            *potential = potential.wrapping_add(amount);
        }
    }

    fn visit(&mut self, start: u32, skipped: u32) {
        self.visited.clear();
        self.visited.push(start);
        let mut done = 0;
        while let Some(&node) = self.visited.get(done) {
            done += 1;
            let mut child = self.families[node as usize].first_child;
            while child != NONE {
                if child != skipped {
                    self.visited.push(child);
                }
                child = self.families[child as usize].next;
            }
        }
    }

    fn attach(&mut self, node: u32, parent: u32) {
        let next = std::mem::replace(&mut self.families[parent as usize].first_child, node);
        if next != NONE {
            self.families[next as usize].previous = node;
        }
        let family = &mut self.families[node as usize];
        (family.next, family.previous) = (next, NONE);
        self.links[node as usize].parent = parent;
    }

    fn resize_path(&mut self, mut node: u32, end: u32, change: u32) {
        while node != end {
            let link = &mut self.links[node as usize];
            link.size = link.size.wrapping_add(change);
            node = link.parent;
        }
    }
}
