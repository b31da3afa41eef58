//! How facts, sessions and the rows of a snapshot are stored. `docs/journal.md` describes the format.
//!
//! Each field and each kind has a number, given in `schema.rs`, that never changes its meaning. A later version adds
//! to them with no new format, and raises [`MINIMUM_VERSION`].

#[macro_use]
mod wire;
mod cluster;
pub mod format_1;
mod quote_entries;
mod schema;
mod short_facts;
#[cfg(test)]
mod tests;
mod values;

pub use self::{
    short_facts::put_fact,
    wire::{DecodeError, Message, Stored, fields},
};
use crate::{
    journal::{self, Position},
    market::{Buffer, Holding},
};

/// The oldest version of Outcry that can read all that this one writes.
pub const MINIMUM_VERSION: &str = "0.3.0";

/// `stated` is the minimum version that a journal or a snapshot gives.
pub fn check_version(stated: &[u8], place: &str) -> journal::Result<()> {
    let numbers =
        |text: &str| text.split(['.', '-']).take(3).map(|part| part.parse().ok()).collect::<Option<Vec<u64>>>();
    let minimum = crate::market::excerpt(stated);
    match numbers(&minimum) {
        Some(needed) if Some(&needed) <= numbers(env!("CARGO_PKG_VERSION")).as_ref() => Ok(()),
        _ => Err(journal::Error::NeedsVersion { place: place.to_owned(), minimum }),
    }
}

/// For the bytes of an entry of the record at `position`.
pub fn decode<T: Message>(bytes: &[u8], position: Position) -> journal::Result<T> {
    T::decode(bytes).map_err(|error| error.at("the journal", position))
}

/// For [`Venue::positions_digests`](crate::market::Venue::positions_digests). The order of the rows plays no part.
pub fn positions_digests(positions: &[(Holding, i64)]) -> [u64; 2] {
    let mut sorted = positions.to_vec();
    sorted.sort_unstable();
    let bytes = Buffer::collect(|out| sorted.write(1, out));
    // The top bit keeps it apart from every digest of format 1.
    [1 << 63 | u64::from(crc32fast::hash(&bytes)), format_1::positions_digest(positions).into()]
}
