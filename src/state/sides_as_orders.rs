//! Quotes as versions 0.1 and 0.2 kept them, with each side an order. Only their journals have these, and a start
//! cancels those that are left as it does any Session Order.

use foldhash::HashMap;

use super::{Listener, State, fact::MassQuote};
use crate::market::{ClientOrderInfo, Firm, OrderEvent, OrderId, OrderKind, OrderRecord, Refusal, Series, Text};

/// The bid and the offer that each firm's next quote in each series replaces, if they are still live.
#[derive(Default)]
pub struct LatestSides(HashMap<(Firm, Series), [Option<OrderId>; 2]>);

impl LatestSides {
    fn like(&mut self, side: &OrderRecord) -> &mut Option<OrderId> {
        &mut self.0.entry((side.order.firm, side.order.series)).or_default()[side.order.side as usize]
    }

    /// For a live side that comes from a snapshot.
    pub fn restore(&mut self, side: &OrderRecord) {
        let latest = self.like(side);
        *latest = Some(side.order.id).max(*latest);
    }

    /// For a side from a snapshot that a later quote has already replaced.
    pub fn supersede(&mut self, side: &OrderRecord) {
        self.like(side).take_if(|latest| *latest == side.order.id);
    }
}

impl State {
    /// Returns the sides that the quote replaces. One that a mass cancel has named goes by that.
    pub(super) fn enter_sides_as_orders(&mut self, quote: &MassQuote) -> Vec<OrderId> {
        let mut replaced = Vec::new();
        for entry in &quote.entries {
            replaced.extend(self.latest_sides.0.remove(&(quote.firm, entry.series)).into_iter().flatten().flatten());
        }
        replaced.retain(|&side| self.orders.get(side).is_some_and(|it| it.is_live() && it.pending_cancel.is_none()));
        for (order, entry) in quote.orders() {
            let info = ClientOrderInfo {
                session: quote.session,
                cl_ord_id: entry.entry_id.clone(),
                account: Text::default(),
                effect: None,
                echo: entry.echo,
                options: quote.options.clone(),
            };
            let record = OrderRecord::new(order, info, OrderKind::Quote);
            *self.latest_sides.like(&record) = Some(order.id);
            self.orders.insert(record);
        }
        replaced
    }

    pub(super) fn answer_sides_as_orders(
        &mut self,
        quote: &MassQuote,
        replaced: &[OrderId],
        refusal: Option<&Refusal>,
        out: &mut impl Listener,
    ) {
        let gone = if refusal.is_some() { quote.side_ids().collect() } else { replaced.to_vec() };
        for side in gone {
            if let Some(slot) = self.orders.find_live(side) {
                self.close(slot, OrderEvent::Cancelled, None);
                self.orders.release(slot);
            }
        }
        for side in quote.side_ids() {
            if let Some(slot) = self.orders.find(side)
                && self.orders.change_status(slot, OrderEvent::Accepted)
            {
                self.mass_cancels.note_side_accepted(self.orders.at(slot));
            }
        }
        self.acknowledge_quote(quote, refusal, out);
    }
}
