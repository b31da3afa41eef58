//! A vector whose items never move, for what no snapshot reads.

use std::ops::{Index, IndexMut};

const PAGE: usize = 256;

pub struct Pages<T> {
    /// A page is made whole, so that an index into it needs no check. What is past `len` means nothing.
    pages: Vec<Box<[T; PAGE]>>,
    len: u32,
}

impl<T> Default for Pages<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), len: 0 }
    }
}

impl<T: Clone> Pages<T> {
    /// Returns the item's index.
    #[inline]
    pub fn push(&mut self, item: T) -> u32 {
        let index = self.len;
        if (index as usize).is_multiple_of(PAGE) {
            self.add_page(item.clone());
        }
        self[index] = item;
        self.len += 1;
        index
    }

    #[cold]
    fn add_page(&mut self, filler: T) {
        self.pages.extend(vec![filler; PAGE].try_into().ok());
    }
}

impl<T> Index<u32> for Pages<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: u32) -> &T {
        &self.pages[index as usize / PAGE][index as usize % PAGE]
    }
}

impl<T> IndexMut<u32> for Pages<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: u32) -> &mut T {
        &mut self.pages[index as usize / PAGE][index as usize % PAGE]
    }
}
