//! Containers that grow in small steps, so that no single order pays for moving a million others.
//!
//! Those that a snapshot reads are copy-on-write. After `share`, a clone costs a pointer for each page, and a page is
//! copied only if it is changed while the clone still holds it.

mod growing_map;
mod hash_index;
mod hasher;
mod id_map;
mod id_set;
mod page;
mod paged_vec;
mod pages;
mod sharded_map;

#[cfg(test)]
pub use self::hasher::HASH_SEED_UNDER_TEST;
pub use self::{
    growing_map::{Cursor, GrowingMap},
    hash_index::HashIndex,
    id_map::IdMap,
    id_set::IdSet,
    paged_vec::PagedVec,
    pages::Pages,
    sharded_map::{SHARDS, ShardedMap},
};

/// With room for the most that there may be, where `collect` would grow several times.
#[inline]
pub fn collect_few<T>(items: impl Iterator<Item = T>) -> Vec<T> {
    let most = items.size_hint().1.unwrap_or(0);
    let mut all = Vec::new();
    for item in items {
        if all.is_empty() {
            all = Vec::with_capacity(most);
        }
        all.push(item);
    }
    all
}
