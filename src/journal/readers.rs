//! A limit on how many threads read the journal at once, and so on the descriptors that reading needs.

use std::sync::{Condvar, Mutex, PoisonError};

pub const MAX_READERS: usize = 8;

#[derive(Default)]
pub struct Readers {
    count: Mutex<usize>,
    one_left: Condvar,
}

/// One reader's place in the count, until it is dropped.
pub struct ReaderPermit<'a>(&'a Readers);

impl Readers {
    pub fn wait_for_permit(&self) -> ReaderPermit<'_> {
        let count = self.count.lock().unwrap_or_else(PoisonError::into_inner);
        *self.one_left.wait_while(count, |count| *count >= MAX_READERS).unwrap_or_else(PoisonError::into_inner) += 1;
        ReaderPermit(self)
    }
}

impl Drop for ReaderPermit<'_> {
    fn drop(&mut self) {
        *self.0.count.lock().unwrap_or_else(PoisonError::into_inner) -= 1;
        self.0.one_left.notify_one();
    }
}
