//! A place between two fields, at which a tag is recognised with one comparison.

use crate::fix::{Tag, frame::TRAILER};

/// A tag and its `=`, as the first bytes of a word.
#[derive(Clone, Copy)]
pub struct Prefix {
    word: u64,
    mask: u64,
    length: usize,
}

impl Prefix {
    /// A cursor's word is zero once only the trailer is left.
    pub const TRAILER: Self = Self { word: 0, mask: u64::MAX, length: 0 };

    pub const fn of(mut tag: Tag) -> Self {
        let mut word = b'=' as u64;
        let mut length = 1;
        while tag > 0 {
            word = word << 8 | (b'0' as u64 + (tag % 10) as u64);
            length += 1;
            tag /= 10;
        }
        Self { word, mask: (1 << (8 * length)) - 1, length }
    }
}

#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    rest: &'a [u8],
    word: u64,
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    pub fn new(rest: &'a [u8]) -> Self {
        Self { rest, word: rest.first_chunk().map_or(0, |&word| u64::from_le_bytes(word)) }
    }

    #[inline(always)]
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    #[inline(always)]
    pub fn is_at(&self, prefix: Prefix) -> bool {
        self.word & prefix.mask == prefix.word
    }

    #[inline(always)]
    pub fn expect(&self, prefix: Prefix) -> Option<()> {
        self.is_at(prefix).then_some(())
    }

    /// The value of the field that it is at, and all that follows. With the trailer, that is always over a word.
    #[inline(always)]
    pub fn after(&self, prefix: Prefix) -> Option<&'a [u8]> {
        (self.rest.len() > prefix.length + size_of::<u64>()).then(|| &self.rest[prefix.length..])
    }

    pub fn is_at_trailer(&self) -> bool {
        self.rest.len() == TRAILER
    }
}
