//! The two things that no FIX message shows: which fills the backend gave, and which inner paths were taken.

use std::{collections::BTreeMap, ops::ControlFlow};

use crate::{
    engine::stored::decode,
    gateway::{Fact, fact::Instruction},
    journal::{self, Archive, Kind, Position},
    market::Event,
    simulator::marks::Mark,
};

pub fn by_record(archive: &dyn Archive) -> Vec<(Position, Vec<Fact>)> {
    let mut records = Vec::new();
    let scanned = journal::scan(archive, 0..Position::MAX, |record| {
        let facts = record.entries().map(Result::unwrap).filter(|entry| entry.kind == Kind::Fact);
        records.push((record.position, facts.map(|entry| decode(entry.bytes, record.position).unwrap()).collect()));
        Ok(ControlFlow::Continue(()))
    });
    scanned.unwrap();
    records
}

/// `fills` has the contracts of each OrderID.
pub fn note(fact: &Fact, fills: &mut BTreeMap<u64, u64>) {
    Mark::DeferredEvents.reach_if(matches!(fact, Fact::EventsApplied { .. }));
    Mark::VoidedCommands.reach_if(matches!(fact, Fact::CommandsVoided { .. }));
    Mark::HeldAwayMarket.reach_if(matches!(fact, Fact::AwayMarketNoted { .. }));
    if let Fact::CommandSent { instruction: Instruction::MassQuote { quote } } = fact {
        Mark::QuoteInParts.reach_if(quote.has_more);
    }
    let (Fact::CommandResult { events, .. } | Fact::UnsolicitedEvents { events, .. }) = fact else { return };
    for event in events {
        if let Event::Traded { buy, sell, quantity, .. } = *event {
            for order in [buy, sell].into_iter().flatten() {
                *fills.entry(order.0).or_default() += u64::from(quantity);
            }
        }
    }
}
