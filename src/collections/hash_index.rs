//! Finds an item of some vector by its key's hash. Items are only added.
//!
//! It holds no keys, so far more of it stays in the cache, and it is in many parts, each of which grows alone. Unlike
//! the standard table it keeps an entry in one place, so a look-up is one cache miss, which can be begun early.

use std::hash::{BuildHasher, Hash, Hasher};

use super::{
    SHARDS,
    hasher::{ShardHasher, new_hasher},
    sharded_map::shard_of,
};

pub struct HashIndex {
    shards: Box<[Shard; SHARDS]>,
    hasher: ShardHasher,
}

/// Open addressing with linear probing. Its size is a power of two, and at least a quarter of it is vacant.
#[derive(Default)]
struct Shard {
    entries: Box<[Entry]>,
    len: usize,
}

#[derive(Clone, Copy)]
struct Entry {
    digest: u32,
    index: u32,
}

const VACANT: u32 = u32::MAX;

/// Where a key belongs in a [`HashIndex`].
#[derive(Clone, Copy, Default)]
pub struct KeyHash {
    shard: usize,
    digest: u32,
}

impl Default for HashIndex {
    fn default() -> Self {
        Self { shards: Box::new(std::array::from_fn(|_| Shard::default())), hasher: new_hasher() }
    }
}

impl HashIndex {
    #[inline(always)]
    #[allow(clippy::manual_hash_one)]
    pub fn hash<K: Hash>(&self, key: &K) -> KeyHash {
        // `hash_one` is not inlined, which doubles the cost.
        let mut hasher = self.hasher.build_hasher();
        K::hash(key, &mut hasher);
        let hash = hasher.finish();
        KeyHash { shard: shard_of(hash), digest: hash as u32 }
    }

    #[inline(always)]
    pub fn find(&self, hash: KeyHash, has_key: impl Fn(u32) -> bool) -> Option<u32> {
        let shard = &self.shards[hash.shard % SHARDS];
        let mut place = shard.wrap(hash.digest as usize);
        loop {
            let entry = shard.entries.get(place).filter(|entry| entry.index != VACANT)?;
            if entry.digest == hash.digest && has_key(entry.index) {
                return Some(entry.index);
            }
            place = shard.wrap(place.wrapping_add(1));
        }
    }

    /// Brings the key's place into the cache. Nothing waits on the read, so many can be under way at once.
    #[inline(always)]
    pub fn read_ahead<K: Hash>(&self, key: &K) -> KeyHash {
        let hash = self.hash(key);
        let shard = &self.shards[hash.shard % SHARDS];
        // A search often runs on into the next cache line.
        for place in [hash.digest as usize, hash.digest as usize + 5] {
            std::hint::black_box(shard.entries.get(shard.wrap(place)).map_or(0, |entry| entry.index));
        }
        hash
    }

    /// For reading ahead: the item that very likely has this key, found without reading any item.
    #[inline(always)]
    pub fn likely_item(&self, hash: KeyHash) -> Option<u32> {
        self.find(hash, |_| true)
    }

    /// The key must not be there yet.
    #[inline]
    pub fn insert(&mut self, hash: KeyHash, index: u32) {
        let shard = &mut self.shards[hash.shard % SHARDS];
        shard.len += 1;
        if shard.len * 4 > shard.entries.len() * 3 {
            shard.grow();
        }
        shard.put(Entry { digest: hash.digest, index });
    }
}

impl Shard {
    #[inline]
    fn wrap(&self, place: usize) -> usize {
        place & self.entries.len().wrapping_sub(1)
    }

    #[inline]
    fn put(&mut self, entry: Entry) {
        let mut place = self.wrap(entry.digest as usize);
        while self.entries[place].index != VACANT {
            place = self.wrap(place.wrapping_add(1));
        }
        self.entries[place] = entry;
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![Entry { digest: 0, index: VACANT }; (self.entries.len() * 2).max(8)];
        for entry in std::mem::replace(&mut self.entries, larger.into()) {
            if entry.index != VACANT {
                self.put(entry);
            }
        }
    }
}

#[cfg(test)]
#[test]
fn every_key_is_found_as_the_index_grows() {
    let mut index = HashIndex::default();
    for key in 0..100_000_u32 {
        assert_eq!(index.find(index.hash(&key), |item| item == key), None);
        index.insert(index.hash(&key), key);
        assert_eq!(index.find(index.hash(&(key / 2)), |item| item == key / 2), Some(key / 2));
    }
}
