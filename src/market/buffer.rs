//! Where messages and facts are written, a few bytes at a time.

use std::ops::{Deref, DerefMut, Range};

/// How much is made ready beyond what is asked for. Most messages then need it once.
const SPARE_BYTES: usize = 512;

/// As a vector of bytes, but the room past its end can be written in. A field then takes one check and a few stores of a
/// fixed size, where a vector would make a call for each part of it.
#[derive(Clone, Default)]
pub struct Buffer {
    /// What is past `len` means nothing.
    bytes: Vec<u8>,
    len: usize,
}

impl Buffer {
    #[inline(always)]
    fn room<const N: usize>(&mut self) -> &mut [u8; N] {
        if self.bytes.get(self.len..).is_none_or(|room| room.len() < N) {
            return self.grow_by();
        }
        self.bytes[self.len..].first_chunk_mut().expect("there is room")
    }

    #[cold]
    #[inline(never)]
    fn grow_by<const N: usize>(&mut self) -> &mut [u8; N] {
        self.grow(N);
        self.bytes[self.len..].first_chunk_mut().expect("it has grown")
    }

    #[cold]
    fn grow(&mut self, room: usize) {
        self.bytes.resize(self.len + room + SPARE_BYTES, 0);
    }

    /// Gives `write` the next `N` bytes, and keeps the first `count`.
    #[inline(always)]
    pub fn put_with<const N: usize>(&mut self, count: usize, write: impl FnOnce(&mut [u8; N])) {
        let end = self.len.wrapping_add(count);
        write(self.room());
        self.len = end;
    }

    /// The same where `write` returns the count.
    #[inline(always)]
    pub fn put_counted<const N: usize>(&mut self, write: impl FnOnce(&mut [u8; N]) -> usize) {
        let count = write(self.room());
        self.len += count;
    }

    #[inline(always)]
    pub fn put<const N: usize>(&mut self, bytes: [u8; N]) {
        self.put_start_of(bytes, N);
    }

    #[inline(always)]
    pub fn put_start_of<const N: usize>(&mut self, bytes: [u8; N], count: usize) {
        self.put_with(count, |room| *room = bytes);
    }

    #[inline]
    pub fn put_slice(&mut self, bytes: &[u8]) {
        let start = self.len;
        if self.bytes.get(start..).is_none_or(|room| room.len() < bytes.len()) {
            self.grow(bytes.len());
        }
        self.len = start.wrapping_add(bytes.len());
        self.bytes[start..self.len].copy_from_slice(bytes);
    }

    /// Moves what follows the range, if the new bytes are more or fewer.
    #[cold]
    pub fn replace(&mut self, range: Range<usize>, new: &[u8]) {
        if self.bytes.len() < self.len + new.len() {
            self.grow(new.len());
        }
        let end = range.start + new.len();
        self.bytes.copy_within(range.end..self.len, end);
        self.bytes[range.start..end].copy_from_slice(new);
        self.len = end + (self.len - range.end);
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Gives back any memory beyond this, and beyond its contents.
    pub fn shrink_to(&mut self, capacity: usize) {
        self.bytes.truncate(capacity.max(self.len));
        self.bytes.shrink_to(capacity);
    }

    pub fn into_vec(mut self) -> Vec<u8> {
        self.bytes.truncate(self.len);
        self.bytes
    }

    /// What `write` puts in an empty one.
    pub fn collect(write: impl FnOnce(&mut Self)) -> Vec<u8> {
        let mut buffer = Self::default();
        write(&mut buffer);
        buffer.into_vec()
    }
}

impl From<Vec<u8>> for Buffer {
    fn from(bytes: Vec<u8>) -> Self {
        Self { len: bytes.len(), bytes }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[..self.len]
    }
}

/// Overwrites `N` bytes. Unlike `copy_from_slice`, it is always inlined.
#[inline(always)]
pub fn write_at<const N: usize>(bytes: &mut [u8], at: usize, new: [u8; N]) {
    *bytes[at..].first_chunk_mut().expect("there is room") = new;
}

#[cfg(test)]
#[test]
fn a_buffer_holds_what_a_vector_would() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut buffer = Buffer::from(vec![1, 2]);
    let mut plain = vec![1, 2];
    for _ in 0..5000 {
        let bytes: [u8; 700] = std::array::from_fn(|_| rng.u8(..));
        let count = rng.usize(..=700) >> rng.u32(..8);
        let start = rng.usize(..=plain.len());
        match rng.u8(..20) {
            0 => {
                buffer.truncate(start);
                buffer.shrink_to(count);
                plain.truncate(start);
            }
            1 => {
                let range = start..rng.usize(start..=plain.len());
                buffer.replace(range.clone(), &bytes[..count]);
                plain.splice(range, bytes[..count].iter().copied());
            }
            choice => {
                if choice % 2 == 0 {
                    buffer.put_slice(&bytes[..count])
                } else {
                    buffer.put_start_of(bytes, count)
                }
                plain.extend(&bytes[..count]);
            }
        }
        assert!(*buffer == plain);
    }
    assert_eq!(buffer.into_vec(), plain);
}
