//! The price levels on one side of one series.

use std::{collections::BTreeMap, hint::black_box};

use super::Link;

/// With more levels than this, a tree is quicker than moving them along a vector. The tests' books are shallower.
const FEW: usize = if cfg!(test) { 32 } else { 128 };

/// A price, turned so that the best on either side is the lowest.
pub type Rank = i64;

/// The orders at one price, as the ends of a list in time order.
#[derive(Clone, Copy)]
pub struct Level {
    pub rank: Rank,
    pub first: Link,
    pub last: Link,
    pub customers: u32,
}

/// Most series have one level a side, or a few. Any may have thousands.
#[derive(Clone, Default)]
pub enum Levels {
    #[default]
    None,
    One(Level),
    /// The best is last, since most changes are near it.
    Few(Vec<Level>),
    Many(BTreeMap<Rank, Level>),
}

impl Levels {
    #[inline]
    pub fn best(&self) -> Option<&Level> {
        match self {
            Self::None => None,
            Self::One(level) => Some(level),
            Self::Few(levels) => levels.last(),
            Self::Many(levels) => levels.values().next(),
        }
    }

    /// From the best.
    pub fn iter(&self) -> impl Iterator<Item = &Level> {
        let many = if let Self::Many(levels) = self { Some(levels.values()) } else { None };
        self.as_slice().iter().rev().chain(many.into_iter().flatten())
    }

    pub fn get(&self, rank: Rank) -> Option<&Level> {
        match self {
            Self::Many(levels) => levels.get(&rank),
            Self::None | Self::One(_) | Self::Few(_) => self.as_slice().iter().rfind(|level| level.rank == rank),
        }
    }

    #[inline]
    pub fn get_mut(&mut self, rank: Rank) -> Option<&mut Level> {
        match self {
            Self::None => None,
            Self::One(level) => (level.rank == rank).then_some(level),
            Self::Few(levels) => {
                let place = place(levels, rank);
                levels.get_mut(place).filter(|level| level.rank == rank)
            }
            Self::Many(levels) => levels.get_mut(&rank),
        }
    }

    /// There must be no level of that rank yet.
    #[inline(always)]
    pub fn insert(&mut self, new: Level) {
        if let Self::None = self { *self = Self::One(new) } else { self.insert_among_others(new) }
    }

    fn insert_among_others(&mut self, new: Level) {
        match self {
            Self::None => *self = Self::One(new),
            Self::One(old) => *self = Self::Few(if new.rank < old.rank { vec![*old, new] } else { vec![new, *old] }),
            Self::Few(levels) if levels.len() < FEW => levels.insert(place(levels, new.rank), new),
            Self::Few(levels) => {
                *self = Self::Many(levels.iter().chain([&new]).map(|level| (level.rank, *level)).collect());
            }
            Self::Many(levels) => {
                levels.insert(new.rank, new);
            }
        }
    }

    /// There must be a level of that rank.
    #[inline(always)]
    pub fn remove(&mut self, rank: Rank) {
        if let Self::One(_) = self { *self = Self::None } else { self.remove_from_among_others(rank) }
    }

    fn remove_from_among_others(&mut self, rank: Rank) {
        match self {
            Self::None | Self::One(_) => *self = Self::None,
            Self::Few(levels) => {
                levels.remove(place(levels, rank));
            }
            Self::Many(levels) => {
                levels.remove(&rank);
                if levels.len() <= FEW / 4 {
                    *self = Self::Few(levels.values().rev().copied().collect());
                }
            }
        }
    }

    /// Brings the levels into the cache, if they are few.
    #[inline]
    pub fn read_ahead(&self) {
        if let Self::Few(levels) = self
            && let Some(best) = levels.last()
        {
            black_box(levels[0].rank);
            black_box(levels[levels.len() / 2].rank);
            black_box(best.rank);
        }
    }

    fn as_slice(&self) -> &[Level] {
        match self {
            Self::None | Self::Many(_) => &[],
            Self::One(level) => std::slice::from_ref(level),
            Self::Few(levels) => levels,
        }
    }
}

/// Where a rank is, or belongs, among a few levels.
fn place(levels: &[Level], rank: Rank) -> usize {
    levels.partition_point(|level| level.rank > rank)
}
