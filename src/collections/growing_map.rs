//! A hash map that is only added to, and keeps its entries in that order.

use std::hash::Hash;

use hashbrown::Equivalent;

use super::{HashIndex, PagedVec, hash_index::KeyHash};

pub struct GrowingMap<K, V> {
    entries: PagedVec<(K, V)>,
    index: HashIndex,
}

/// Where in a table such as a [`GrowingMap`] the last key was. Keys that come in the order in which they were added are then found
/// with no hashing, in memory that is read in sequence.
#[derive(Default)]
pub struct Cursor {
    pub next: usize,
}

impl<K, V> Default for GrowingMap<K, V> {
    fn default() -> Self {
        Self { entries: PagedVec::default(), index: HashIndex::default() }
    }
}

impl<K: Hash + Eq + Clone, V: Clone> GrowingMap<K, V> {
    #[inline(always)]
    fn find(&self, hash: KeyHash, key: &impl Equivalent<K>) -> Option<usize> {
        self.index
            .find(
                hash,
                #[inline(always)]
                |index| key.equivalent(&self.entries[index as usize].0),
            )
            .map(|index| index as usize)
    }

    #[inline(always)]
    fn find_or_insert(&mut self, key: &(impl Hash + Equivalent<K>), entry: impl FnOnce() -> (K, V)) -> usize {
        let hash = self.index.hash(key);
        if let Some(known) = self.find(hash, key) {
            return known;
        }
        let place = self.entries.len();
        self.index.insert(hash, place as u32);
        self.entries.push(entry());
        place
    }

    #[inline(always)]
    fn is_next(&self, cursor: &Cursor, key: &K) -> bool {
        self.entries.get(cursor.next).is_some_and(|entry| entry.0 == *key)
    }

    #[inline(always)]
    pub fn get(&self, key: &(impl Hash + Equivalent<K>)) -> Option<&V> {
        self.find(self.index.hash(key), key).map(|index| &self.entries[index].1)
    }

    /// Brings the key's place into the cache. It need only hash as a key does.
    #[inline(always)]
    pub fn read_ahead(&self, key: &impl Hash) -> KeyHash {
        self.index.read_ahead(key)
    }

    /// For reading ahead too: the entry that very likely has this key, found without waiting for it.
    #[inline(always)]
    pub fn likely_entry(&self, hash: KeyHash) -> Option<&(K, V)> {
        self.index.likely_item(hash).map(|index| &self.entries[index as usize])
    }

    /// The key's place among the [`entries`](Self::entries).
    #[inline(always)]
    pub fn place_or_insert_after(&mut self, cursor: &mut Cursor, key: K, value: impl FnOnce() -> V) -> usize {
        let index =
            if self.is_next(cursor, &key) { cursor.next } else { self.find_or_insert(&key, || (key.clone(), value())) };
        cursor.next = index + 1;
        index
    }

    #[inline(always)]
    pub fn value_mut(&mut self, place: usize) -> &mut V {
        &mut self.entries[place].1
    }

    /// A key that is there already keeps its value.
    #[inline(always)]
    pub fn insert_if_absent(&mut self, key: K, value: V) {
        self.find_or_insert(&key, || (key.clone(), value));
    }

    /// The same for a key that is only borrowed. Reading a copy that has just been made stalls the processor.
    #[inline(always)]
    pub fn insert_if_absent_with(&mut self, key: &(impl Hash + Equivalent<K>), entry: impl FnOnce() -> (K, V)) {
        self.find_or_insert(key, entry);
    }

    pub fn share(&mut self) {
        self.entries.share();
    }

    /// In the order in which they were added.
    pub fn entries(&self) -> &PagedVec<(K, V)> {
        &self.entries
    }
}

#[cfg(test)]
#[test]
fn a_cursor_finds_the_same_entries_in_any_order() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut map = GrowingMap::default();
    let mut plain = std::collections::BTreeMap::new();
    let mut cursor = Cursor::default();
    let mut key = 0;
    for _ in 0..5000 {
        key = if rng.u8(..5) == 0 { rng.u32(..400) } else { key + 1 };
        assert_eq!(map.get(&key), plain.get(&key));
        let place = map.place_or_insert_after(&mut cursor, key, || 0);
        *map.value_mut(place) += 1;
        *plain.entry(key).or_insert(0) += 1;
    }
    assert_eq!(map.entries().len(), plain.len());
}
