//! A map from order IDs. The gateway gives them in sequence, and a quote's sides come and go in sequence too, so
//! neighbours are kept together and most steps need no hash look-up.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{HashIndex, Pages};

/// How many consecutive IDs share a [`Group`].
const GROUP: u64 = 16;

/// The key of a group that is free. No ID has it.
const UNUSED: u64 = u64::MAX;

pub struct IdMap<V> {
    groups: Pages<Group<V>>,
    index: HashIndex,
    free: Vec<u32>,
    /// The group that is tried first. It is atomic only so that a look-up need not borrow the map mutably.
    last_used: AtomicU32,
}

struct Group<V> {
    /// Its IDs divided by [`GROUP`].
    key: u64,
    values: [Option<V>; GROUP as usize],
    len: u8,
}

impl<V: Copy> Group<V> {
    const UNUSED: Self = Self { key: UNUSED, values: [None; _], len: 0 };
}

impl<V: Copy> Default for IdMap<V> {
    fn default() -> Self {
        let mut groups = Pages::default();
        groups.push(Group::UNUSED);
        Self { groups, index: HashIndex::default(), free: vec![0], last_used: AtomicU32::new(0) }
    }
}

impl<V: Copy> IdMap<V> {
    pub fn get(&self, id: u64) -> Option<V> {
        self.groups[self.find(id)?].values[place(id)]
    }

    /// Returns the value that it replaces.
    pub fn insert(&mut self, id: u64, value: V) -> Option<V> {
        let index = self.find(id).unwrap_or_else(|| self.add_group(id / GROUP));
        let group = &mut self.groups[index];
        let old = group.values[place(id)].replace(value);
        group.len += u8::from(old.is_none());
        old
    }

    pub fn remove(&mut self, id: u64) -> Option<V> {
        let index = self.find(id)?;
        let group = &mut self.groups[index];
        let value = group.values[place(id)].take()?;
        group.len -= 1;
        if group.len == 0 {
            self.remove_group(index);
        }
        Some(value)
    }

    /// In rising order.
    pub fn ids(&self) -> Vec<u64> {
        let mut groups: Vec<_> = self.groups.iter().filter(|group| group.len > 0).collect();
        groups.sort_unstable_by_key(|group| group.key);
        let mut ids = Vec::new();
        for group in groups {
            let all = (0..GROUP).map(|offset| group.key * GROUP + offset);
            ids.extend(all.filter(|&id| group.values[place(id)].is_some()));
        }
        ids
    }

    fn find(&self, id: u64) -> Option<u32> {
        let likely = self.last_used.load(Relaxed);
        if self.groups[likely].key == id / GROUP { Some(likely) } else { self.look_up(id / GROUP) }
    }

    fn look_up(&self, key: u64) -> Option<u32> {
        let index = self.index.find(self.index.hash(key), |index| self.groups[index].key == key)?;
        self.last_used.store(index, Relaxed);
        Some(index)
    }

    fn remove_group(&mut self, index: u32) {
        let key = std::mem::replace(&mut self.groups[index].key, UNUSED);
        self.index.remove(self.index.hash(key), index);
        self.free.push(index);
    }

    fn add_group(&mut self, key: u64) -> u32 {
        let index = self.free.pop().unwrap_or_else(|| self.groups.push(Group::UNUSED));
        self.groups[index].key = key;
        self.index.insert(self.index.hash(key), index);
        self.last_used.store(index, Relaxed);
        index
    }
}

fn place(id: u64) -> usize {
    (id % GROUP) as usize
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
            let id = random.choice([0, 1 << 50, u64::MAX - 40]).unwrap() + random.u64(..=40);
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
            map.insert(id, ());
            map.remove(id.wrapping_sub(160));
        }
        assert_eq!(map.groups.iter().count(), 11);
    }
}
