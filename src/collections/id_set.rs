//! A sorted set of numbers that mostly come in runs, as order IDs do.

use std::collections::{BTreeMap, btree_map::Entry};

#[derive(Default)]
pub struct IdSet {
    /// Bit n of the word at key k stands for 64 k + n. No word is zero.
    words: BTreeMap<u64, u64>,
    /// The key and the word that most numbers are added to, kept out of the tree. Its key is above all of those.
    highest: (u64, u64),
    len: usize,
}

impl IdSet {
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn insert(&mut self, id: u64) {
        let bit = 1 << (id % 64);
        if id / 64 > self.highest.0
            && let (key, word @ 1..) = std::mem::replace(&mut self.highest, (id / 64, 0))
        {
            self.words.insert(key, word);
        }
        let word = if id / 64 == self.highest.0 { &mut self.highest.1 } else { self.words.entry(id / 64).or_default() };
        self.len += usize::from(*word & bit == 0);
        *word |= bit;
    }

    pub fn remove(&mut self, id: u64) {
        let bit = 1 << (id % 64);
        if id / 64 == self.highest.0 {
            self.len -= usize::from(self.highest.1 & bit != 0);
            self.highest.1 &= !bit;
        } else if let Entry::Occupied(mut word) = self.words.entry(id / 64) {
            self.len -= usize::from(word.get() & bit != 0);
            *word.get_mut() &= !bit;
            if *word.get() == 0 {
                word.remove();
            }
        }
    }

    /// Lowest first.
    pub fn iter(&self) -> impl Iterator<Item = u64> {
        let words = self.words.iter().map(|(&key, &word)| (key, word));
        words.chain(Some(self.highest).filter(|&(_, word)| word != 0)).flat_map(|(key, word)| {
            let remaining =
                std::iter::successors(Some(word), |&word| Some(word & (word - 1)).filter(|&rest| rest != 0));
            remaining.map(move |word| key * 64 + u64::from(word.trailing_zeros()))
        })
    }
}

#[cfg(test)]
#[test]
fn it_holds_what_a_plain_set_would() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut set = IdSet::default();
    let mut plain = std::collections::BTreeSet::new();
    for step in 0..5000 {
        let id = rng.u64(..100 + step / 8);
        if rng.bool() {
            set.insert(id);
            plain.insert(id);
        } else {
            set.remove(id);
            plain.remove(&id);
        }
        assert_eq!(set.len(), plain.len());
        assert!(set.iter().eq(plain.iter().copied()));
    }
}
