//! Names in one buffer, found by id or by text.

use std::hash::BuildHasher;
use std::marker::PhantomData;
use std::sync::OnceLock;

use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};
use serde::{Deserialize, Serialize};

use super::Id;

/// The name of each id, in the order pushed. The index is built on the first search.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Names<I> {
    text: String,
    ends: Vec<usize>,
    #[serde(skip)]
    index: OnceLock<Index>,
    #[serde(skip)]
    hasher: DefaultHashBuilder,
    #[serde(skip)]
    id: PhantomData<fn(I)>,
}

impl<I> Default for Names<I> {
    fn default() -> Self {
        Self {
            text: String::new(),
            ends: Vec::new(),
            index: OnceLock::new(),
            hasher: Default::default(),
            id: PhantomData,
        }
    }
}

#[derive(Clone, Debug)]
struct Index {
    table: HashTable<u32>,
    /// Each name that repeats an earlier one, with the one that it hides.
    repeats: Vec<(u32, u32)>,
}

#[inline(always)]
fn slice<'a>(text: &'a str, ends: &[usize], at: u32) -> &'a str {
    let at = at as usize;
    &text[at.checked_sub(1).map_or(0, |before| ends[before])..ends[at]]
}

impl<I: Id> Names<I> {
    /// Adds a name. If it repeats an earlier one, searches find the new id.
    pub fn push(&mut self, name: &str) -> I {
        self.text.push_str(name);
        self.ends.push(self.text.len());
        let at = self.ends.len() - 1;
        if let Some(mut index) = self.index.take() {
            self.enter(&mut index, at as u32);
            self.index = index.into();
        }
        I::new(at)
    }

    /// Drops every name from id `len` on.
    pub fn truncate(&mut self, len: usize) {
        if let Some(index) = self.index.get_mut() {
            for at in (len as u32..self.ends.len() as u32).rev() {
                let hash = self.hasher.hash_one(slice(&self.text, &self.ends, at));
                let Ok(mut entry) = index.table.find_entry(hash, |other| *other == at) else { continue };
                match index.repeats.pop_if(|(repeat, _)| *repeat == at) {
                    Some((_, hidden)) => *entry.get_mut() = hidden,
                    None => _ = entry.remove(),
                }
            }
        }
        self.ends.truncate(len);
        self.text.truncate(self.ends.last().copied().unwrap_or(0));
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    #[inline(always)]
    pub fn get(&self, id: I) -> &str {
        slice(&self.text, &self.ends, id.index() as u32)
    }

    pub fn find(&self, name: &str) -> Option<I> {
        let index = self.index.get_or_init(|| {
            let mut index = Index { table: HashTable::with_capacity(self.ends.len()), repeats: Vec::new() };
            (0..self.ends.len() as u32).for_each(|at| self.enter(&mut index, at));
            index
        });
        let found = index.table.find(self.hasher.hash_one(name), |&at| slice(&self.text, &self.ends, at) == name);
        found.map(|&at| I::new(at as usize))
    }

    fn enter(&self, index: &mut Index, at: u32) {
        let text = |at: u32| slice(&self.text, &self.ends, at);
        let (name, hash) = (text(at), |at: &u32| self.hasher.hash_one(text(*at)));
        match index.table.entry(hash(&at), |&other| text(other) == name, hash) {
            Entry::Occupied(mut entry) => index.repeats.push((at, std::mem::replace(entry.get_mut(), at))),
            Entry::Vacant(entry) => _ = entry.insert(at),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    crate::base::define_id!(NameId);

    #[test]
    fn a_search_finds_the_last_of_a_name_through_any_pushes_and_truncations() {
        let (mut random, mut names, mut plain) = (fastrand::Rng::with_seed(1), Names::<NameId>::default(), Vec::new());
        for step in 0..3000 {
            if random.u8(..5) == 0 {
                plain.truncate(plain.len().saturating_sub(random.usize(..6)));
                names.truncate(plain.len());
            } else {
                plain.push(format!("n{}", random.u8(..60)));
                names.push(&plain[plain.len() - 1]);
            }
            let name = format!("n{}", random.u8(..60));
            if step > 100 {
                assert_eq!(names.find(&name).map(Id::index), plain.iter().rposition(|known| *known == name));
            }
        }
    }
}
