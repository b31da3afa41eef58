//! As a [`HashIndex`](super::HashIndex), in a third of the memory. It has no part of the hashes, so a look-up cannot be begun
//! early, and growing reads the items again.

use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;

use super::{
    SHARDS,
    hasher::{ShardHasher, new_hasher},
    sharded_map::shard_of,
};

pub struct SmallIndex {
    shards: Box<[HashTable<u32>]>,
    hasher: ShardHasher,
}

impl Default for SmallIndex {
    fn default() -> Self {
        Self { shards: (0..SHARDS).map(|_| HashTable::new()).collect(), hasher: new_hasher() }
    }
}

impl SmallIndex {
    /// `key_of` gives an item's key.
    pub fn find<K: Hash + PartialEq>(&self, key: &K, key_of: impl Fn(u32) -> K) -> Option<u32> {
        let hash = self.hasher.hash_one(key);
        self.shards[shard_of(hash)].find(hash, |&item| key_of(item) == *key).copied()
    }

    /// Its key must not be there yet.
    pub fn insert<K: Hash>(&mut self, item: u32, key_of: impl Fn(u32) -> K) {
        let hash = self.hasher.hash_one(key_of(item));
        self.shards[shard_of(hash)].insert_unique(hash, item, |&other| self.hasher.hash_one(key_of(other)));
    }
}
