//! Tables that grow in small steps, so that no single order pays for moving a million others.

use std::{
    hash::BuildHasher,
    ops::{Index, IndexMut},
};

use foldhash::quality::RandomState;
use hashbrown::HashTable;

use crate::market::OrderId;

const PAGE: usize = 512;
const SHARDS: usize = 256;

/// A vector whose items never move.
pub struct Pages<T> {
    pages: Vec<Vec<T>>,
    len: u32,
}

impl<T> Default for Pages<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), len: 0 }
    }
}

impl<T> Pages<T> {
    /// Returns the item's index.
    pub fn push(&mut self, item: T) -> u32 {
        let index = self.len;
        if (index as usize).is_multiple_of(PAGE) {
            self.pages.push(Vec::with_capacity(PAGE));
        }
        self.pages[index as usize / PAGE].push(item);
        self.len += 1;
        index
    }
}

impl<T> Index<u32> for Pages<T> {
    type Output = T;

    fn index(&self, index: u32) -> &T {
        &self.pages[index as usize / PAGE][index as usize % PAGE]
    }
}

impl<T> IndexMut<u32> for Pages<T> {
    fn index_mut(&mut self, index: u32) -> &mut T {
        &mut self.pages[index as usize / PAGE][index as usize % PAGE]
    }
}

/// Finds an item of some [`Pages`] by its key's hash. It holds no keys, so far more of it stays in the cache, and it
/// is in many parts, each of which rehashes alone.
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
        KeyHash { shard: (hash >> 32) as usize % SHARDS, digest: hash as u32 }
    }

    pub fn find(&self, hash: KeyHash, has_key: impl Fn(u32) -> bool) -> Option<u32> {
        let is_it = |entry: &IndexEntry| entry.digest == hash.digest && has_key(entry.index);
        self.shards[hash.shard].find(widen(hash.digest), is_it).map(|entry| entry.index)
    }

    /// The key must not be there yet.
    pub fn insert(&mut self, KeyHash { shard, digest }: KeyHash, index: u32) {
        self.shards[shard].insert_unique(widen(digest), IndexEntry { digest, index }, |entry| widen(entry.digest));
    }

    fn remove(&mut self, hash: KeyHash, index: u32) {
        if let Ok(entry) = self.shards[hash.shard].find_entry(widen(hash.digest), |entry| entry.index == index) {
            entry.remove();
        }
    }
}

/// How many consecutive IDs share a [`Group`].
const GROUP: u64 = 16;

/// The key of a group that is free. No ID has it.
const UNUSED: u64 = u64::MAX;

/// A map from order IDs. The gateway gives them in sequence, and a quote's sides come and go in sequence too, so
/// neighbours are kept together and most steps need no hash look-up.
pub struct IdMap<V> {
    groups: Pages<Group<V>>,
    index: HashIndex,
    free: Vec<u32>,
    last_inserted: Option<u32>,
    last_removed: Option<u32>,
}

struct Group<V> {
    /// Its IDs divided by [`GROUP`].
    key: u64,
    values: [Option<V>; GROUP as usize],
    len: u8,
}

impl<V> Default for IdMap<V> {
    fn default() -> Self {
        Self {
            groups: Pages::default(),
            index: HashIndex::default(),
            free: Vec::new(),
            last_inserted: None,
            last_removed: None,
        }
    }
}

impl<V: Copy> IdMap<V> {
    pub fn get(&self, id: OrderId) -> Option<V> {
        self.groups[self.find(id, None)?].values[place(id)]
    }

    /// Returns the value that it replaces.
    pub fn insert(&mut self, id: OrderId, value: V) -> Option<V> {
        let index = self.find(id, self.last_inserted).unwrap_or_else(|| self.add_group(id.0 / GROUP));
        self.last_inserted = Some(index);
        let group = &mut self.groups[index];
        let old = group.values[place(id)].replace(value);
        group.len += u8::from(old.is_none());
        old
    }

    pub fn remove(&mut self, id: OrderId) -> Option<V> {
        let index = self.find(id, self.last_removed)?;
        self.last_removed = Some(index);
        let group = &mut self.groups[index];
        let value = group.values[place(id)].take()?;
        group.len -= 1;
        if group.len == 0 {
            self.remove_group(index);
        }
        Some(value)
    }

    /// In rising order.
    pub fn ids(&self) -> Vec<OrderId> {
        let mut groups: Vec<_> = self.groups.pages.iter().flatten().filter(|group| group.len > 0).collect();
        groups.sort_unstable_by_key(|group| group.key);
        let mut ids = Vec::new();
        for group in groups {
            let all = (0..GROUP).map(|offset| OrderId(group.key * GROUP + offset));
            ids.extend(all.filter(|&id| group.values[place(id)].is_some()));
        }
        ids
    }

    fn find(&self, id: OrderId, likely: Option<u32>) -> Option<u32> {
        let key = id.0 / GROUP;
        likely.filter(|&index| self.groups[index].key == key).or_else(|| self.look_up(key))
    }

    fn look_up(&self, key: u64) -> Option<u32> {
        self.index.find(self.index.hash(key), |index| self.groups[index].key == key)
    }

    fn remove_group(&mut self, index: u32) {
        let key = std::mem::replace(&mut self.groups[index].key, UNUSED);
        self.index.remove(self.index.hash(key), index);
        self.free.push(index);
    }

    fn add_group(&mut self, key: u64) -> u32 {
        let index = self.free.pop().unwrap_or_else(|| self.groups.push(Group { key, values: [None; _], len: 0 }));
        self.groups[index].key = key;
        self.index.insert(self.index.hash(key), index);
        index
    }
}

fn place(id: OrderId) -> usize {
    (id.0 % GROUP) as usize
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn an_id_map_agrees_with_a_plain_map() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut map = IdMap::default();
        let mut model = BTreeMap::new();
        for step in 0..50_000 {
            let id = OrderId(random.choice([0, 1 << 50, u64::MAX - 40]).unwrap() + random.u64(..=40));
            assert_eq!(map.get(id), model.get(&id).copied());
            if random.u8(..10) == 0 {
                assert_eq!(map.insert(id, step), model.insert(id, step));
                assert!(map.ids().iter().eq(model.keys()));
            } else {
                assert_eq!(map.remove(id), model.remove(&id));
            }
        }
    }

    #[test]
    fn an_id_map_does_not_grow_as_ids_come_and_go() {
        let mut map = IdMap::default();
        for id in 0..100_000_u64 {
            map.insert(OrderId(id), ());
            map.remove(OrderId(id.wrapping_sub(160)));
        }
        assert_eq!(map.groups.len, 11);
    }
}
