//! What one stage of reading ahead hands to the next.

use std::ops::Deref;

const MOST: usize = 32;

/// Up to 32 items, with no allocation. Any more are dropped, which only means that they are not read ahead.
pub struct Few<T> {
    items: [T; MOST],
    len: usize,
}

impl<T: Copy + Default> Default for Few<T> {
    #[inline(always)]
    fn default() -> Self {
        Self { items: [T::default(); _], len: 0 }
    }
}

impl<T: Copy> Few<T> {
    #[inline(always)]
    pub fn push(&mut self, item: T) {
        if let Some(place) = self.items.get_mut(self.len) {
            *place = item;
            self.len += 1;
        }
    }

    #[inline(always)]
    pub fn filter_map<U: Copy + Default>(&self, mut map: impl FnMut(T) -> Option<U>) -> Few<U> {
        let mut mapped = Few::default();
        for &item in &**self {
            if let Some(new) = map(item) {
                mapped.push(new);
            }
        }
        mapped
    }
}

impl<T> Deref for Few<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.items[..self.len]
    }
}
