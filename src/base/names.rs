//! Names in one buffer, found by id or by text.

use std::hash::BuildHasher;
use std::marker::PhantomData;
use std::sync::OnceLock;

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
    index: OnceLock<HashTable<u32>>,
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
        if len < self.ends.len() {
            self.ends.truncate(len);
            self.text.truncate(self.ends.last().copied().unwrap_or(0));
            self.index = OnceLock::new();
        }
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, id: I) -> &str {
        slice(&self.text, &self.ends, id.index() as u32)
    }

    pub fn find(&self, name: &str) -> Option<I> {
        let index = self.index.get_or_init(|| {
            let mut index = HashTable::with_capacity(self.ends.len());
            (0..self.ends.len() as u32).for_each(|at| self.enter(&mut index, at));
            index
        });
        let found = index.find(self.hasher.hash_one(name), |&at| slice(&self.text, &self.ends, at) == name);
        found.map(|&at| I::new(at as usize))
    }

    fn enter(&self, index: &mut HashTable<u32>, at: u32) {
        let text = |at: u32| slice(&self.text, &self.ends, at);
        let name = text(at);
        index
            .entry(self.hasher.hash_one(name), |&other| text(other) == name, |&other| self.hasher.hash_one(text(other)))
            .insert(at);
    }
}
