//! A map from order IDs. The gateway gives them in sequence, so neighbours are kept together, in groups within blocks.
//! Only a block is found by hashing, and there are so few that their table stays in the cache.

use hashbrown::HashTable;

use super::{Few, Pages};

const IDS_IN_GROUP: u64 = 16;
const GROUPS_IN_BLOCK: u64 = 64;
const NO_GROUP: u32 = u32::MAX;

pub struct IdMap<V> {
    blocks: HashTable<(u64, Box<Block>)>,
    groups: Pages<Group<V>>,
    free_groups: Vec<u32>,
    /// The next ID is most often in the same group as the last.
    last_inserted_in: KnownGroup,
    last_removed_from: KnownGroup,
}

#[derive(Clone, Copy)]
struct KnownGroup {
    /// Its IDs, divided by their number.
    key: u64,
    index: u32,
}

impl KnownGroup {
    const NONE: Self = Self { key: u64::MAX, index: NO_GROUP };

    #[inline(always)]
    fn index_for(self, id: u64) -> Option<u32> {
        (id / IDS_IN_GROUP == self.key).then_some(self.index)
    }
}

/// The indexes of its groups. Neither a block nor a group is kept once it is empty.
type Block = [u32; GROUPS_IN_BLOCK as usize];

#[derive(Clone)]
struct Group<V> {
    values: [Option<V>; IDS_IN_GROUP as usize],
    len: u8,
}

#[inline]
fn block_of(id: u64) -> u64 {
    id / IDS_IN_GROUP / GROUPS_IN_BLOCK
}

/// No client chooses an ID, so this need only spread those that come in sequence.
#[inline]
fn hash(block: u64) -> u64 {
    block.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

#[inline]
fn place_in_block(id: u64) -> usize {
    (id / IDS_IN_GROUP % GROUPS_IN_BLOCK) as usize
}

#[inline]
fn place_in_group(id: u64) -> usize {
    (id % IDS_IN_GROUP) as usize
}

impl<V> Default for IdMap<V> {
    fn default() -> Self {
        Self {
            blocks: HashTable::new(),
            groups: Pages::default(),
            free_groups: Vec::new(),
            last_inserted_in: KnownGroup::NONE,
            last_removed_from: KnownGroup::NONE,
        }
    }
}

impl<V: Copy> IdMap<V> {
    #[inline]
    pub fn get(&self, id: u64) -> Option<V> {
        let index = self.last_inserted_in.index_for(id).or_else(|| self.find_group(id))?;
        self.groups[index].values[place_in_group(id)]
    }

    #[inline]
    fn find_group(&self, id: u64) -> Option<u32> {
        Some(self.blocks.find(hash(block_of(id)), |block| block.0 == block_of(id))?.1[place_in_block(id)])
            .filter(|&index| index != NO_GROUP)
    }

    /// For reading ahead: the values of the first few. Every group is found before any is read, so their cache misses overlap.
    #[inline]
    pub fn get_few(&self, ids: impl Iterator<Item = u64>) -> Few<Option<V>> {
        let mut places = Few::default();
        for id in ids {
            if let Some(index) = self.find_group(id) {
                places.push((index, id));
            }
        }
        places.filter_map(|(index, id)| self.groups[index].values[place_in_group(id)].map(Some))
    }

    /// Returns the value that it replaces.
    #[inline(always)]
    pub fn insert(&mut self, id: u64, value: V) -> Option<V> {
        let index = self.last_inserted_in.index_for(id).unwrap_or_else(|| self.group_to_insert_in(id));
        let group = &mut self.groups[index];
        let old = group.values[place_in_group(id)].replace(value);
        group.len = group.len.wrapping_add(old.is_none().into());
        old
    }

    #[inline(never)]
    fn group_to_insert_in(&mut self, id: u64) -> u32 {
        let entry = self.blocks.entry(hash(block_of(id)), |block| block.0 == block_of(id), |block| hash(block.0));
        let (_, block) = entry.or_insert_with(|| (block_of(id), Box::new([NO_GROUP; _]))).into_mut();
        let index = &mut block[place_in_block(id)];
        if *index == NO_GROUP {
            *index = self.free_groups.pop().unwrap_or_else(|| self.groups.push(Group { values: [None; _], len: 0 }));
        }
        self.last_inserted_in = KnownGroup { key: id / IDS_IN_GROUP, index: *index };
        *index
    }

    #[inline(always)]
    pub fn remove(&mut self, id: u64) -> Option<V> {
        let index = self.last_removed_from.index_for(id).or_else(|| self.group_to_remove_from(id))?;
        let group = &mut self.groups[index];
        let value = group.values[place_in_group(id)].take()?;
        group.len = group.len.wrapping_sub(1);
        if group.len == 0 {
            self.free_group(id, index);
        }
        Some(value)
    }

    #[inline(never)]
    fn group_to_remove_from(&mut self, id: u64) -> Option<u32> {
        self.find_group(id).inspect(|&index| self.last_removed_from = KnownGroup { key: id / IDS_IN_GROUP, index })
    }

    #[inline(never)]
    fn free_group(&mut self, id: u64, index: u32) {
        self.free_groups.push(index);
        self.last_removed_from = KnownGroup::NONE;
        if self.last_inserted_in.index == index {
            self.last_inserted_in = KnownGroup::NONE;
        }
        let Ok(mut entry) = self.blocks.find_entry(hash(block_of(id)), |block| block.0 == block_of(id)) else {
            unreachable!("a group is in its block")
        };
        let (_, block) = entry.get_mut();
        block[place_in_block(id)] = NO_GROUP;
        // Groups mostly empty from the first.
        if block.iter().rev().all(|&index| index == NO_GROUP) {
            entry.remove();
        }
    }

    /// In rising order.
    pub fn ids(&self) -> Vec<u64> {
        let mut blocks: Vec<_> = self.blocks.iter().collect();
        blocks.sort_unstable_by_key(|&&(key, _)| key);
        let mut ids = Vec::new();
        for (key, block) in blocks {
            for (place, &index) in (0..).zip(&**block).filter(|&(_, &index)| index != NO_GROUP) {
                let first = (key * GROUPS_IN_BLOCK + place) * IDS_IN_GROUP;
                let held = (0..).zip(&self.groups[index].values).filter(|(_, value)| value.is_some());
                ids.extend(held.map(|(offset, _)| first + offset));
            }
        }
        ids
    }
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
            let id = random.choice([0, 1000, 1 << 50, u64::MAX - 80]).unwrap() + random.u64(..=40) * random.u64(1..3);
            assert_eq!(map.get(id), model.get(&id).copied());
            assert!(
                map.get_few([id, 7].into_iter()).iter().flatten().eq([id, 7].iter().filter_map(|id| model.get(id)))
            );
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
        assert_eq!(map.groups.push(Group { values: [None; _], len: 0 }), 11);
        assert!(map.blocks.len() <= 2);
    }
}
