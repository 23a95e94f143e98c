//! Finds a module's signals by name while it is read.
//!
//! A flat design has millions, so a search would mostly wait for memory. This table, unlike a general one, can
//! send for its slots ahead of the searches.

use super::module::SignalId;
use crate::base::prefetch;

/// Open addressing with linear probing. Slots hold their hash, so growing reads no names.
pub struct SignalIndex {
    slots: Vec<(u32, Option<SignalId>)>,
    len: usize,
    /// The hashes of later searches, from the first that has not been sent for.
    upcoming: std::vec::IntoIter<u32>,
}

impl Default for SignalIndex {
    fn default() -> Self {
        Self { slots: vec![(0, None); 16], len: 0, upcoming: Default::default() }
    }
}

impl SignalIndex {
    /// By the hash's high bits, so that slots keep their order when the table grows.
    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// Tells it the hashes of the next searches, in their order.
    pub fn expect(&mut self, hashes: &[u32]) {
        const LOOKAHEAD: usize = 16;
        self.upcoming = Vec::from(hashes.get(LOOKAHEAD..).unwrap_or_default()).into_iter();
    }

    /// Call it once for each search.
    #[inline]
    pub fn look_ahead(&mut self) {
        self.upcoming.next().into_iter().for_each(|hash| prefetch(&self.slots[self.home(hash)]));
    }

    /// The signal that `is_it` takes, or else the free slot for a new one.
    #[inline]
    pub fn find(&self, hash: u32, is_it: impl Fn(SignalId) -> bool) -> Result<SignalId, usize> {
        let mut at = self.home(hash);
        loop {
            match self.slots[at] {
                (_, None) => return Err(at),
                (held, Some(id)) if held == hash && is_it(id) => return Ok(id),
                _ => at = (at + 1) & (self.slots.len() - 1),
            }
        }
    }

    pub fn insert(&mut self, free: usize, hash: u32, id: SignalId) {
        self.slots[free] = (hash, Some(id));
        self.len += 1;
        if 3 * self.len > 2 * self.slots.len() {
            let doubled = vec![(0, None); 2 * self.slots.len()];
            for slot in std::mem::replace(&mut self.slots, doubled).into_iter().filter(|slot| slot.1.is_some()) {
                if let Err(free) = self.find(slot.0, |_| false) {
                    self.slots[free] = slot;
                }
            }
        }
    }
}
