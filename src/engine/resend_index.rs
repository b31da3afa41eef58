//! Where in the journal a session's sent messages are.

use crate::journal::Position;

/// A new entry is begun once the last one covers this much of the journal.
pub const RESEND_INDEX_SPAN: u64 = 256 * 1024;

/// At this size the older half of an index is made coarser, so it never grows past it. A resend of old messages then
/// reads more of the journal, which is done off the order thread.
const MAX_ENTRIES: usize = 4096;

/// The messages from `number` up to `until`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ResendIndexEntry {
    pub number: u64,
    pub until: u64,
    /// The first one's record, and where it starts in that record's payload.
    pub position: Position,
    pub offset: u32,
    /// No later record holds any of them.
    pub last_position: Position,
    /// False if the numbers were moved since the entry before, so that messages which no longer count lie between.
    pub may_join_previous: bool,
}

/// `new` covers one message.
#[inline]
pub fn add(index: &mut Vec<ResendIndexEntry>, new: ResendIndexEntry) {
    match index.last_mut() {
        Some(last) if new.may_join_previous && new.position < last.position.saturating_add(RESEND_INDEX_SPAN) => {
            last.join(&new);
        }
        _ => {
            index.push(new);
            if index.len().is_multiple_of(MAX_ENTRIES) {
                coarsen(index);
            }
        }
    }
}

/// Joins pairs of entries in the older half.
fn coarsen(index: &mut Vec<ResendIndexEntry>) {
    let older = index.len() / 2;
    let mut seen = 0;
    index.dedup_by(|entry, previous| {
        seen += 1;
        let joins = seen % 2 == 1 && seen < older && entry.may_join_previous;
        if joins {
            previous.join(entry);
        }
        joins
    });
}

impl ResendIndexEntry {
    #[inline]
    fn join(&mut self, next: &Self) {
        self.until = next.until;
        self.last_position = self.last_position.max(next.last_position);
    }
}

/// Forgets the messages from this number on.
pub fn truncate(index: &mut Vec<ResendIndexEntry>, number: u64) {
    index.retain(|entry| entry.number < number);
    if let Some(last) = index.last_mut() {
        last.until = last.until.min(number);
    }
}

/// The entries that hold this number and those after it.
pub fn from_number(index: &[ResendIndexEntry], number: u64) -> &[ResendIndexEntry] {
    &index[index.partition_point(|entry| entry.until <= number)..]
}

#[cfg(test)]
#[test]
fn an_index_stays_bounded_and_still_covers_every_message() {
    let mut index = Vec::new();
    for number in 1..=100_000 {
        let position = number * RESEND_INDEX_SPAN;
        let may_join_previous = number != 70;
        let last_position = position;
        add(
            &mut index,
            ResendIndexEntry { number, until: number + 1, position, offset: 0, last_position, may_join_previous },
        );
        assert!(index.len() < MAX_ENTRIES);
    }
    assert!(index.iter().any(|entry| entry.number == 70), "it was joined across a renumbering");
    for number in 1..=100_000 {
        let entry = from_number(&index, number)[0];
        assert!(
            entry.number <= number && (entry.position..=entry.last_position).contains(&(number * RESEND_INDEX_SPAN))
        );
    }
}
