//! Containers that grow in small steps, so that no single order pays for moving a million others.

use std::{
    fmt,
    hash::{BuildHasher, Hash},
    marker::PhantomData,
    ops::{Index, IndexMut},
};

use foldhash::quality::RandomState;
use hashbrown::HashTable;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser::SerializeSeq};

pub const SHARDS: usize = 512;

/// A hash map in many parts, each of which rehashes alone. Its order differs from run to run.
#[derive(Clone)]
pub struct ShardedMap<K, V> {
    shards: Box<[HashTable<(K, V)>]>,
    hasher: RandomState,
}

impl<K, V> Default for ShardedMap<K, V> {
    fn default() -> Self {
        Self { shards: empty_shards(), hasher: RandomState::default() }
    }
}

impl<K: Hash + Eq, V> ShardedMap<K, V> {
    /// A table uses the top and the bottom of a hash, so the shard comes from the middle.
    fn locate(&self, key: &K) -> (usize, u64) {
        let hash = self.hasher.hash_one(key);
        ((hash >> 32) as usize % SHARDS, hash)
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        let (shard, hash) = self.locate(key);
        self.shards[shard].find(hash, |entry| entry.0 == *key).map(|entry| &entry.1)
    }

    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        let (shard, hash) = self.locate(key);
        self.shards[shard].find_mut(hash, |entry| entry.0 == *key).map(|entry| &mut entry.1)
    }

    pub fn get_or_insert_with(&mut self, key: K, make: impl FnOnce() -> V) -> &mut V {
        let (shard, hash) = self.locate(&key);
        let entry = self.shards[shard].entry(hash, |entry| entry.0 == key, |entry| self.hasher.hash_one(&entry.0));
        &mut entry.or_insert_with(|| (key, make())).into_mut().1
    }

    pub fn insert(&mut self, key: K, value: V) {
        let (shard, hash) = self.locate(&key);
        let entry = self.shards[shard].entry(hash, |entry| entry.0 == key, |entry| self.hasher.hash_one(&entry.0));
        entry.insert((key, value));
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let (shard, hash) = self.locate(key);
        self.shards[shard].find_entry(hash, |entry| entry.0 == *key).ok().map(|entry| entry.remove().0.1)
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        self.shards.iter_mut().for_each(|shard| shard.retain(|(key, value)| keep(key, value)));
    }

    pub fn len(&self) -> usize {
        self.shards.iter().map(HashTable::len).sum()
    }

    pub fn iter(&self) -> impl Iterator<Item = &(K, V)> {
        self.shards.iter().flatten()
    }

    /// One of the [`SHARDS`] parts, for reading the whole a little at a time.
    pub fn shard(&self, index: usize) -> impl Iterator<Item = &(K, V)> {
        self.shards.get(index).into_iter().flatten()
    }
}

impl<K: Hash + Eq, V: PartialEq> PartialEq for ShardedMap<K, V> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.iter().all(|(key, value)| other.get(key) == Some(value))
    }
}

impl<K: Hash + Eq + Serialize, V: Serialize> Serialize for ShardedMap<K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut entries = serializer.serialize_seq(Some(self.len()))?;
        self.iter().try_for_each(|entry| entries.serialize_element(entry))?;
        entries.end()
    }
}

impl<'de, K: Hash + Eq + Deserialize<'de>, V: Deserialize<'de>> Deserialize<'de> for ShardedMap<K, V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries<K, V>(PhantomData<(K, V)>);
        impl<'de, K: Hash + Eq + Deserialize<'de>, V: Deserialize<'de>> de::Visitor<'de> for Entries<K, V> {
            type Value = ShardedMap<K, V>;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("keys with their values")
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
                let mut map = ShardedMap::default();
                while let Some((key, value)) = entries.next_element()? {
                    map.insert(key, value);
                }
                Ok(map)
            }
        }
        deserializer.deserialize_seq(Entries(PhantomData))
    }
}

/// A hash map that is only added to. Its tables hold no keys, so far more of them stays in the cache.
#[derive(Clone)]
pub struct GrowingMap<K, V> {
    entries: PagedVec<(K, V)>,
    /// A key's digest, and its place in `entries`.
    shards: Box<[HashTable<(u32, u32)>]>,
    hasher: RandomState,
}

impl<K, V> Default for GrowingMap<K, V> {
    fn default() -> Self {
        Self { entries: PagedVec::default(), shards: empty_shards(), hasher: RandomState::default() }
    }
}

fn empty_shards<T>() -> Box<[HashTable<T>]> {
    (0..SHARDS).map(|_| HashTable::new()).collect()
}

/// A table uses both ends of a hash.
fn widen(digest: u32) -> u64 {
    u64::from(digest) << 32 | u64::from(digest)
}

impl<K: Hash + Eq, V> GrowingMap<K, V> {
    #[inline]
    fn locate(&self, key: &K) -> (usize, u32, Option<usize>) {
        let hash = self.hasher.hash_one(key);
        let (shard, digest) = ((hash >> 32) as usize % SHARDS, hash as u32);
        let is_it = |slot: &(u32, u32)| slot.0 == digest && self.entries[slot.1 as usize].0 == *key;
        (shard, digest, self.shards[shard].find(widen(digest), is_it).map(|slot| slot.1 as usize))
    }

    #[inline]
    pub fn get(&self, key: &K) -> Option<&V> {
        self.locate(key).2.map(|place| &self.entries[place].1)
    }

    #[inline]
    pub fn insert(&mut self, key: K, value: V) {
        match self.locate(&key) {
            (.., Some(place)) => self.entries[place].1 = value,
            (shard, digest, None) => {
                self.shards[shard].insert_unique(widen(digest), (digest, self.entries.len() as u32), |it| widen(it.0));
                self.entries.push((key, value));
            }
        }
    }
}

impl<K: Hash + Eq, V: PartialEq> PartialEq for GrowingMap<K, V> {
    fn eq(&self, other: &Self) -> bool {
        let mut entries = self.entries.pages.iter().flatten();
        self.entries.len() == other.entries.len() && entries.all(|(key, value)| other.get(key) == Some(value))
    }
}

impl<K: Serialize, V: Serialize> Serialize for GrowingMap<K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.entries.serialize(serializer)
    }
}

impl<'de, K: Hash + Eq + Deserialize<'de>, V: Deserialize<'de>> Deserialize<'de> for GrowingMap<K, V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut map = Self::default();
        PagedVec::deserialize(deserializer)?.into_items().for_each(|(key, value)| map.insert(key, value));
        Ok(map)
    }
}

const PAGE: usize = 1024;

/// A vector whose items never move.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct PagedVec<T> {
    pages: Vec<Vec<T>>,
}

impl<T> Default for PagedVec<T> {
    fn default() -> Self {
        Self { pages: Vec::new() }
    }
}

impl<T> PagedVec<T> {
    pub fn len(&self) -> usize {
        self.pages.last().map_or(0, |last| (self.pages.len() - 1) * PAGE + last.len())
    }

    pub fn push(&mut self, item: T) {
        match self.pages.last_mut() {
            Some(page) if page.len() < PAGE => page.push(item),
            _ => {
                let mut page = Vec::with_capacity(PAGE);
                page.push(item);
                self.pages.push(page);
            }
        }
    }

    pub fn get(&self, index: usize) -> Option<&T> {
        self.pages.get(index / PAGE)?.get(index % PAGE)
    }

    pub fn get_mut(&mut self, index: usize) -> Option<&mut T> {
        self.pages.get_mut(index / PAGE)?.get_mut(index % PAGE)
    }

    pub fn into_items(self) -> impl Iterator<Item = T> {
        self.pages.into_iter().flatten()
    }
}

impl<T> Index<usize> for PagedVec<T> {
    type Output = T;

    fn index(&self, index: usize) -> &T {
        &self.pages[index / PAGE][index % PAGE]
    }
}

impl<T> IndexMut<usize> for PagedVec<T> {
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.pages[index / PAGE][index % PAGE]
    }
}
