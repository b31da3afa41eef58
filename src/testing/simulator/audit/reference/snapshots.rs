//! The last snapshot of each series must be the reference book's.

use std::collections::BTreeMap;

use super::Reference;
use crate::{
    fix::tag,
    market::{Price, Side},
    testing::{
        parse,
        simulator::{fields::Fields, marks::Mark, venue::SERIES},
    },
};

#[derive(Debug, PartialEq)]
struct Entry {
    side: Side,
    price: Price,
    is_customers: bool,
    size: u64,
}

/// Without the away market, of which the reference book knows nothing.
fn entries_of(snapshot: &Fields) -> Vec<Entry> {
    let own = snapshot.entries(tag::MD_ENTRY_TYPE).into_iter().filter(|entry| !entry.has(tag::MD_MKT));
    own.map(|entry| Entry {
        side: if entry.get(tag::MD_ENTRY_TYPE) == "0" { Side::Buy } else { Side::Sell },
        price: parse(entry.get(tag::MD_ENTRY_PX)),
        is_customers: entry.get(tag::MD_ENTRY_ORIGINATOR) == "CUSTOMER",
        size: entry.number(tag::MD_ENTRY_SIZE),
    })
    .collect()
}

impl Reference<'_> {
    pub(super) fn check_snapshots(&self, snapshots: &BTreeMap<String, Fields>) {
        assert_eq!(snapshots.len(), SERIES.len(), "market data: each listed series has a snapshot: {snapshots:?}");
        for series in SERIES {
            let due = self.entries_in(series);
            Mark::SnapshotWithCustomer.reach_if(due.iter().any(|entry| entry.is_customers) && due.len() > 2);
            assert_eq!(
                entries_of(&snapshots[series]),
                due,
                "market data: the last snapshot of {series} is not the book"
            );
        }
    }

    /// What the gateway has cancelled is not shown, though a faulty host may still have it.
    fn entries_in(&self, series: &str) -> Vec<Entry> {
        let mut entries = Vec::new();
        for side in [Side::Buy, Side::Sell] {
            let mut queue = self.book.queue(series, side);
            queue.retain(|open| !(self.ended.contains(&open.terms.id) || (open.was_missed && open.terms.is_quote)));
            for level in queue.chunk_by(|open, next| open.price() == next.price()) {
                for is_customers in [true, false] {
                    let part = level.iter().filter(|open| open.terms.is_customer == is_customers);
                    let size = part.map(|open| u64::from(open.leaves())).sum();
                    entries.extend((size > 0).then_some(Entry { side, price: level[0].price(), is_customers, size }));
                }
            }
        }
        entries
    }
}

#[cfg(test)]
mod tests {
    use super::Reference;
    use crate::testing::simulator::{audit::archive_of, world::World};

    #[test]
    #[should_panic(expected = "market data: the last snapshot of")]
    fn a_snapshot_that_is_out_of_date_is_caught() {
        World::new(3, None).run().inspect(|run| {
            let mut stale = run.checkpoints.to_vec();
            for (later, earlier) in stale[1..].iter_mut().zip(run.checkpoints) {
                later.snapshots = earlier.snapshots.clone();
            }
            Reference::new(&run.messages(), run.conduct, run.read_report).check(archive_of(run.engine), &stale);
        });
    }
}
