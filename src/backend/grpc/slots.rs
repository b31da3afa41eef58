//! Quote slots to and from their protobuf form, in which a slot's series is sent once for each link.

use super::{
    requests::{Parsed, get_series, invalid, parse, put_series, quantity},
    wire,
};
use crate::{
    backend::{SetQuotes, SlotQuote, SlotSide},
    market::{OrderId, Price, Series},
};

/// Far more than any venue has. It bounds the memory that one number in a message can take.
const MAX_SLOTS: u32 = 1 << 26;

/// The series of each slot, as one end of a link has sent or heard it.
#[derive(Default)]
pub struct SlotDefinitions(Vec<Option<Series>>);

impl SlotDefinitions {
    /// Returns whether that is news.
    fn define(&mut self, slot: u32, series: Series) -> bool {
        if self.0.len() <= slot as usize {
            self.0.resize(slot as usize + 1, None);
        }
        self.0[slot as usize].replace(series) != Some(series)
    }

    /// The sides' IDs must follow one another.
    pub fn put(&mut self, quotes: &SetQuotes) -> wire::SetQuotes {
        let entries = quotes.slots.len();
        let mut message = wire::SetQuotes {
            firm: quotes.firm.as_str().into(),
            self_trade: quotes.self_trade.map(|prevention| prevention.word().into()),
            slots: quotes.slots.iter().map(|quote| quote.slot).collect(),
            groups: quotes.slots.iter().map(|quote| quote.group).collect(),
            prices: Vec::with_capacity(2 * entries),
            sizes: Vec::with_capacity(2 * entries),
            first_side: quotes.slots.iter().find_map(|quote| quote.bid.or(quote.offer)).map_or(0, |side| side.id.0),
            ..wire::SetQuotes::default()
        };
        for quote in &quotes.slots {
            if self.define(quote.slot, quote.series) {
                message.definitions.push(wire::SlotSeries { slot: quote.slot, series: put_series(quote.series) });
            }
            for side in [quote.bid, quote.offer] {
                message.prices.push(side.map_or(0, |side| side.price.units()));
                message.sizes.push(side.map_or(0, |side| side.quantity));
                if let Some(side) = side.filter(|side| side.is_immediate) {
                    message.immediate.push(side.id.0);
                }
            }
        }
        message
    }

    pub fn get(&mut self, message: wire::SetQuotes) -> Parsed<SetQuotes> {
        let wire::SetQuotes { firm, self_trade, definitions, slots, groups, prices, sizes, first_side, immediate } =
            message;
        for wire::SlotSeries { slot, series } in definitions {
            if slot >= MAX_SLOTS {
                return Err(invalid("slot", slot));
            }
            self.define(slot, get_series(series)?);
        }
        if [2 * groups.len(), prices.len(), sizes.len()] != [2 * slots.len(); 3] {
            return Err(invalid("number of groups, prices and sizes for so many slots", slots.len()));
        }
        let mut next_id = first_side;
        let mut side_at = |place: usize| {
            if sizes[place] == 0 {
                return Ok(None);
            }
            let id = next_id;
            next_id = id.checked_add(1).ok_or_else(|| invalid("first_side", first_side))?;
            Parsed::Ok(Some(SlotSide {
                id: OrderId(id),
                price: Price::from_units(prices[place]),
                quantity: quantity(sizes[place])?,
                is_immediate: immediate.binary_search(&id).is_ok(),
            }))
        };
        let mut quotes = Vec::with_capacity(slots.len());
        for (entry, (slot, group)) in slots.into_iter().zip(groups).enumerate() {
            let series = self.0.get(slot as usize).copied().flatten().ok_or_else(|| invalid("slot", slot))?;
            quotes.push(SlotQuote { slot, group, series, bid: side_at(2 * entry)?, offer: side_at(2 * entry + 1)? });
        }
        let self_trade = self_trade.map(|word| parse(&word, "self_trade")).transpose()?;
        Ok(SetQuotes { firm: parse(&firm, "firm")?, self_trade, slots: quotes })
    }
}
