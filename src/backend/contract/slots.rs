//! Commands for quote slots, as the withdrawals and entries that the reference book knows.

use std::collections::BTreeMap;

use crate::{
    backend::{Pull, SetQuotes, SlotQuote},
    market::{Command, OrderId},
};

/// Where each side so far was put.
#[derive(Default)]
pub struct SlotContents(BTreeMap<OrderId, SlotQuote>);

impl SlotContents {
    fn take(&mut self, is_named: impl Fn(OrderId, &SlotQuote) -> bool) -> Vec<OrderId> {
        self.0.extract_if(.., |&id, slot| is_named(id, slot)).map(|(id, _)| id).collect()
    }

    pub fn set_quotes(&mut self, quotes: &SetQuotes) -> Command {
        let withdraw = self.take(|_, old| quotes.slots.iter().any(|new| new.slot == old.slot));
        let mut enter = Vec::new();
        for slot in &quotes.slots {
            for side in quotes.orders_of(slot).into_iter().flatten() {
                self.0.insert(side.id, *slot);
                enter.push(side);
            }
        }
        Command::Quote { withdraw, enter }
    }

    pub fn pull(&mut self, Pull { groups, slots, sides }: &Pull) -> Command {
        let withdraw =
            self.take(|id, it| groups.contains(&it.group) || slots.contains(&it.slot) || sides.contains(&id));
        Command::Quote { withdraw, enter: Vec::new() }
    }

    /// A lost link or a reset empties every slot.
    pub fn clear(&mut self) -> Vec<OrderId> {
        self.take(|_, _| true)
    }
}
