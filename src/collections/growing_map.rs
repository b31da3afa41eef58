//! A hash map that is only added to. Its tables hold no keys, so far more of them stays in the cache.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::RandomState;
use hashbrown::HashTable;

use super::{PagedVec, SHARDS, sharded_map::shard_of};

pub struct GrowingMap<K, V> {
    entries: PagedVec<(K, V)>,
    shards: Box<[HashTable<Slot>]>,
    hasher: RandomState,
}

struct Slot {
    digest: u32,
    /// Into `entries`.
    index: u32,
}

impl<K, V> Default for GrowingMap<K, V> {
    fn default() -> Self {
        let shards = (0..SHARDS).map(|_| HashTable::new()).collect();
        Self { entries: PagedVec::default(), shards, hasher: RandomState::default() }
    }
}

/// A table uses both ends of a hash.
fn widen(digest: u32) -> u64 {
    u64::from(digest) << 32 | u64::from(digest)
}

impl<K: Hash + Eq + Clone, V: Clone> GrowingMap<K, V> {
    fn find(&self, hash: u64, key: &K) -> Option<usize> {
        let digest = hash as u32;
        let is_it = |slot: &Slot| slot.digest == digest && self.entries[slot.index as usize].0 == *key;
        self.shards[shard_of(hash)].find(widen(digest), is_it).map(|slot| slot.index as usize)
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.find(self.hasher.hash_one(key), key).map(|index| &self.entries[index].1)
    }

    /// A key that is there already keeps its value.
    pub fn insert_if_absent(&mut self, key: K, value: V) {
        let hash = self.hasher.hash_one(&key);
        if self.find(hash, &key).is_none() {
            let slot = Slot { digest: hash as u32, index: self.entries.len() as u32 };
            self.shards[shard_of(hash)].insert_unique(widen(slot.digest), slot, |slot| widen(slot.digest));
            self.entries.push((key, value));
        }
    }

    pub fn share(&mut self) {
        self.entries.share();
    }

    /// In the order in which they were added.
    pub fn entries(&self) -> &PagedVec<(K, V)> {
        &self.entries
    }
}
