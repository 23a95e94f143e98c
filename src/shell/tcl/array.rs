//! The elements of an array, in a table that lists them in the order that tclsh does.
//!
//! Tcl promises no order, but reports that loop over `array names` are compared with those of other tools.

use super::Value;

const FIRST_BUCKETS: usize = 4;
/// The table grows by `GROWTH` when its buckets hold `LOAD` elements on average.
const LOAD: usize = 3;
const GROWTH: usize = 4;

/// Each bucket is listed from its newest element to its oldest.
pub struct Array {
    buckets: Vec<Vec<(String, Value)>>,
    len: usize,
}

impl Default for Array {
    fn default() -> Self {
        Self { buckets: vec![Vec::new(); FIRST_BUCKETS], len: 0 }
    }
}

impl Array {
    fn bucket_of(&self, key: &str) -> usize {
        let hash = key.bytes().fold(0u32, |hash, byte| hash.wrapping_mul(9).wrapping_add(byte.into()));
        hash as usize & (self.buckets.len() - 1)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn get(&self, key: &str) -> Option<&Value> {
        self.buckets[self.bucket_of(key)].iter().find(|(own, _)| own == key).map(|(_, value)| value)
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut Value> {
        let bucket = self.bucket_of(key);
        self.buckets[bucket].iter_mut().find(|(own, _)| own == key).map(|(_, value)| value)
    }

    /// Adds an element that is not there yet.
    pub fn add(&mut self, key: String, value: Value) {
        self.place(key, value);
        self.len += 1;
        if self.len >= LOAD * self.buckets.len() {
            let grown = vec![Vec::new(); GROWTH * self.buckets.len()];
            for (key, value) in
                std::mem::replace(&mut self.buckets, grown).into_iter().flat_map(|old| old.into_iter().rev())
            {
                self.place(key, value);
            }
        }
    }

    fn place(&mut self, key: String, value: Value) {
        let bucket = self.bucket_of(&key);
        self.buckets[bucket].push((key, value));
    }

    pub fn remove(&mut self, key: &str) {
        let bucket = self.bucket_of(key);
        self.len -= self.buckets[bucket].extract_if(.., |(own, _)| own == key).count();
    }

    pub fn iter(&self) -> impl Iterator<Item = &(String, Value)> {
        self.buckets.iter().flat_map(|bucket| bucket.iter().rev())
    }
}
