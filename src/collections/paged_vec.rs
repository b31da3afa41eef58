//! A vector whose items never move as it grows.

use std::ops::{Index, IndexMut};

use super::page::Page;

const PAGE: usize = 256;

#[derive(Clone)]
pub struct PagedVec<T> {
    pages: Vec<Page<Vec<T>>>,
    len: usize,
}

impl<T> Default for PagedVec<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), len: 0 }
    }
}

impl<T: Clone> PagedVec<T> {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn push(&mut self, item: T) {
        if self.len.is_multiple_of(PAGE) {
            self.pages.push(Page::Owned(Vec::with_capacity(PAGE)));
        }
        self.pages[self.len / PAGE].get_mut().push(item);
        self.len += 1;
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<&T> {
        self.pages.get(index / PAGE)?.get(index % PAGE)
    }

    pub fn get_mut(&mut self, index: usize) -> Option<&mut T> {
        self.pages.get_mut(index / PAGE)?.get_mut().get_mut(index % PAGE)
    }

    #[inline]
    pub fn last(&self) -> Option<&T> {
        self.get(self.len.checked_sub(1)?)
    }

    /// The first index at which `is_before` is false, in a vector that it partitions.
    pub fn partition_point(&self, is_before: impl Fn(&T) -> bool) -> usize {
        let page = self.pages.partition_point(|page| page.last().is_some_and(&is_before));
        self.pages.get(page).map_or(self.len, |items| page * PAGE + items.partition_point(is_before))
    }

    pub fn share(&mut self) {
        self.pages.iter_mut().for_each(Page::share);
    }

    /// Lets go of each page as it is reached.
    pub fn into_items(self) -> impl Iterator<Item = T> {
        self.pages.into_iter().flat_map(Page::into_inner)
    }
}

impl<T> Index<usize> for PagedVec<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        &self.pages[index / PAGE][index % PAGE]
    }
}

impl<T: Clone> IndexMut<usize> for PagedVec<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.pages[index / PAGE].get_mut()[index % PAGE]
    }
}

#[cfg(test)]
#[test]
fn a_clone_after_sharing_copies_only_the_pages_that_change() {
    let mut live = PagedVec::default();
    (0..1000).for_each(|number| live.push(number));
    live.share();
    let snapshot = live.clone();
    live[0] = 7;
    live.push(1000);
    assert!(std::ptr::eq(&live[PAGE], &snapshot[PAGE]) && !std::ptr::eq(&live[1], &snapshot[1]));
    assert_eq!(live.partition_point(|&number| number < 600), 600);
    assert!(snapshot.into_items().eq(0..1000));
}
