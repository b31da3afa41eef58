//! What no FIX message shows: which fills the backend gave and when, and which inner paths were taken.

use std::{collections::BTreeMap, ops::ControlFlow};

use crate::{
    journal::{self, Archive, Position},
    market::{Event, Order, Quantity},
    state::fact::{Fact, Instruction},
    testing::simulator::marks::Mark,
};

pub fn record_positions(archive: &dyn Archive) -> Vec<Position> {
    let mut positions = Vec::new();
    let scanned = journal::scan(archive, 0..Position::MAX, |record| {
        positions.push(record.position);
        Ok(ControlFlow::Continue(()))
    });
    scanned.unwrap();
    positions
}

/// The backend's fills. Each map is by OrderID.
#[derive(Default)]
pub struct GivenFills {
    pub contracts: BTreeMap<u64, u64>,
    /// The fills of a sweep that is reported in steps. All count toward the activity limits with its first report.
    pub swept: Vec<(Order, Quantity)>,
    sent: BTreeMap<u64, Order>,
    /// How many fills have counted toward the activity limits, and have yet to be reported.
    counted: BTreeMap<u64, u64>,
}

impl GivenFills {
    pub fn note(&mut self, fact: &Fact) {
        Mark::DeferredEvents.reach_if(matches!(fact, Fact::EventsApplied { .. }));
        Mark::VoidedCommands.reach_if(matches!(fact, Fact::CommandsVoided { .. }));
        Mark::HeldAwayMarket.reach_if(matches!(fact, Fact::AwayMarketNoted { .. }));
        if let Fact::CommandSent { instruction: Instruction::SetQuotes { quote } } = fact {
            Mark::QuoteInParts.reach_if(quote.has_more);
            self.sent.extend(quote.orders().map(|(side, _)| (side.id.0, side)));
        } else if let Fact::CommandSent { instruction: Instruction::Enter { order, .. } } = fact {
            self.sent.insert(order.id.0, *order);
        }
        let (Fact::CommandResult { events, deferred, .. } | Fact::UnsolicitedEvents { events, deferred }) = fact else {
            return;
        };
        for event in events {
            let Event::Traded { buy, sell, quantity, .. } = *event else { continue };
            for id in [buy, sell].into_iter().flatten() {
                *self.contracts.entry(id.0).or_default() += u64::from(quantity);
                if *deferred > 0 {
                    *self.counted.entry(id.0).or_default() += 1;
                    self.swept.push((self.sent[&id.0], quantity));
                }
            }
        }
    }

    /// For a fill that is being reported.
    pub fn was_counted(&mut self, order_id: u64) -> bool {
        let Some(unreported) = self.counted.get_mut(&order_id).filter(|count| **count > 0) else { return false };
        *unreported -= 1;
        true
    }
}
