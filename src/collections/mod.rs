//! Containers that grow in small steps, so that no single order pays for moving a million others.
//!
//! Those that a snapshot reads are copy-on-write. After `share`, a clone costs a pointer for each page, and a page is
//! copied only if it is changed while the clone still holds it.

mod few;
mod growing_map;
mod hash_index;
mod hasher;
mod id_map;
mod id_set;
mod page;
mod paged_vec;
mod pages;
mod sharded_map;
mod side_index;
mod small_index;

#[cfg(test)]
pub use self::hasher::HASH_SEED_UNDER_TEST;
pub use self::{
    few::Few,
    growing_map::{Cursor, GrowingMap},
    hash_index::HashIndex,
    id_map::IdMap,
    id_set::IdSet,
    paged_vec::PagedVec,
    pages::Pages,
    sharded_map::{SHARDS, ShardedMap},
    side_index::{SideIds, SideIndex},
    small_index::SmallIndex,
};
