//! A hash map in many parts, each of which rehashes alone. Its order differs from run to run.

use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;

use super::{
    hasher::{ShardHasher, new_hasher},
    page::Page,
};

pub const SHARDS: usize = 512;

type Shard<K, V> = Page<HashTable<(K, V)>>;

#[derive(Clone)]
pub struct ShardedMap<K, V> {
    shards: Box<[Shard<K, V>]>,
    hasher: ShardHasher,
}

impl<K, V> Default for ShardedMap<K, V> {
    fn default() -> Self {
        Self { shards: (0..SHARDS).map(|_| Page::Owned(HashTable::new())).collect(), hasher: new_hasher() }
    }
}

/// A table uses the top and the bottom of a hash, so the shard comes from the middle.
#[inline]
pub(super) fn shard_of(hash: u64) -> usize {
    (hash >> 32) as usize % SHARDS
}

impl<K: Hash + Eq + Clone, V: Clone> ShardedMap<K, V> {
    pub fn get(&self, key: &K) -> Option<&V> {
        let hash = self.hasher.hash_one(key);
        self.shards[shard_of(hash)].find(hash, |entry| entry.0 == *key).map(|entry| &entry.1)
    }

    pub fn get_or_insert_with(&mut self, key: K, make: impl FnOnce() -> V) -> &mut V {
        let hash = self.hasher.hash_one(&key);
        let shard = self.shards[shard_of(hash)].get_mut();
        let entry = shard.entry(hash, |entry| entry.0 == key, |entry| self.hasher.hash_one(&entry.0));
        &mut entry.or_insert_with(|| (key, make())).into_mut().1
    }

    pub fn insert(&mut self, key: K, value: V) {
        let hash = self.hasher.hash_one(&key);
        let shard = self.shards[shard_of(hash)].get_mut();
        shard.entry(hash, |entry| entry.0 == key, |entry| self.hasher.hash_one(&entry.0)).insert((key, value));
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let hash = self.hasher.hash_one(key);
        let entry = self.shards[shard_of(hash)].get_mut().find_entry(hash, |entry| entry.0 == *key).ok()?;
        Some(entry.remove().0.1)
    }

    pub fn iter(&self) -> impl Iterator<Item = &(K, V)> {
        self.shards.iter().flat_map(|shard| shard.iter())
    }

    /// One of the [`SHARDS`] parts, for reading the whole a little at a time.
    pub fn shard(&self, index: usize) -> impl Iterator<Item = &(K, V)> {
        self.shards[index].iter()
    }

    /// Returns how many entries it looked at.
    pub fn retain_in_shard(&mut self, index: usize, mut keep: impl FnMut(&K, &mut V) -> bool) -> usize {
        let shard = self.shards[index].get_mut();
        let entries = shard.len();
        shard.retain(|(key, value)| keep(key, value));
        entries
    }

    pub fn share(&mut self) {
        self.shards.iter_mut().for_each(Page::share);
    }

    /// Lets go of each shard as it is reached.
    pub fn into_entries(self) -> impl Iterator<Item = (K, V)> {
        self.shards.into_iter().flat_map(Page::into_inner)
    }
}
