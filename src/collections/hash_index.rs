//! Finds an item of some vector by its key's hash. It holds no keys, so far more of it stays in the cache, and it is in
//! many parts, each of which rehashes alone.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;
use hashbrown::HashTable;

use super::{SHARDS, sharded_map::shard_of};

pub struct HashIndex {
    shards: Box<[HashTable<IndexEntry>]>,
    hasher: RandomState,
}

#[derive(Clone, Copy)]
struct IndexEntry {
    digest: u32,
    index: u32,
}

/// Where a key belongs in a [`HashIndex`].
#[derive(Clone, Copy)]
pub struct KeyHash {
    shard: usize,
    digest: u32,
}

/// A table uses both ends of a hash.
fn widen(digest: u32) -> u64 {
    u64::from(digest) << 32 | u64::from(digest)
}

impl Default for HashIndex {
    fn default() -> Self {
        Self { shards: (0..SHARDS).map(|_| HashTable::new()).collect(), hasher: RandomState::default() }
    }
}

impl HashIndex {
    pub fn hash(&self, key: impl std::hash::Hash) -> KeyHash {
        let hash = self.hasher.hash_one(key);
        KeyHash { shard: shard_of(hash), digest: hash as u32 }
    }

    pub fn find(&self, hash: KeyHash, has_key: impl Fn(u32) -> bool) -> Option<u32> {
        let is_it = |entry: &IndexEntry| entry.digest == hash.digest && has_key(entry.index);
        self.shards[hash.shard].find(widen(hash.digest), is_it).map(|entry| entry.index)
    }

    /// The key must not be there yet.
    pub fn insert(&mut self, KeyHash { shard, digest }: KeyHash, index: u32) {
        self.shards[shard].insert_unique(widen(digest), IndexEntry { digest, index }, |entry| widen(entry.digest));
    }

    pub fn remove(&mut self, hash: KeyHash, index: u32) {
        if let Ok(entry) = self.shards[hash.shard].find_entry(widen(hash.digest), |entry| entry.index == index) {
            entry.remove();
        }
    }
}
