//! Which events of the audit trail are about the series or the class that is selected.
//!
//! Most messages name their series. One that does not, such as the reject of a cancel, is known by its IDs.

use foldhash::HashSet;

use super::row;
use crate::{
    cli::selection::Selection,
    engine::audit::{Event, Item, What},
    fix::{Index, Message, Tag, msg_type, tag},
    market::{Action, OrderId, Right, Series, SessionId, Symbol, Text, Trade},
    state::{Row, fact::Fact},
};

/// OrigClOrdID counts as ClOrdID.
const CLIENT_IDS: [Tag; 5] = [tag::CL_ORD_ID, tag::CROSS_ID, tag::QUOTE_ID, tag::QUOTE_REQ_ID, tag::ALLOC_ID];

#[derive(PartialEq, Eq, Hash)]
struct ClientId {
    session: SessionId,
    tag: Tag,
    id: Text,
}

pub struct BySeries {
    selection: Selection,
    class: Symbol,
    /// `None` until the journal has named the class.
    underlying: Option<Symbol>,
    orders: HashSet<OrderId>,
    client_ids: HashSet<ClientId>,
    trades: HashSet<u64>,
    index: Index,
}

impl BySeries {
    /// `None` if everything is selected.
    pub fn new(selection: Selection) -> Option<Self> {
        Some(Self {
            selection,
            class: selection.class()?,
            underlying: None,
            orders: HashSet::default(),
            client_ids: HashSet::default(),
            trades: HashSet::default(),
            index: Index::default(),
        })
    }

    /// For a reading that begins at a snapshot.
    pub fn learn_from_row(&mut self, row: &Row) {
        if let Row::Order { record } = row
            && self.selection.has(&record.order.series)
        {
            self.orders.insert(record.order.id);
            let id = record.info.cl_ord_id.clone();
            self.client_ids.insert(ClientId { session: record.info.session, tag: tag::CL_ORD_ID, id });
        } else if let Row::Trade { trade } = row {
            self.learn_from_trade(trade);
        } else if let Row::Underlying { class, underlying } = *row
            && class == self.class
        {
            self.underlying = Some(underlying);
        }
    }

    /// Returns whether it is in the series.
    fn learn_from_trade(&mut self, trade: &Trade) -> bool {
        let is_selected = trade.parts().any(|leg| self.selection.has(&leg.series));
        self.trades.extend(is_selected.then_some(trade.id));
        is_selected
    }

    /// Every event must be given, in order.
    pub fn pass(&mut self, event: &Event) -> bool {
        match event {
            Event::Item(item) => match item.what {
                What::Received(bytes) | What::Sent(bytes) => self.pass_message(item, bytes),
                What::Acted(acted) => self.pass_action(&acted.action),
                What::Resent(_) | What::Connected(_) | What::Disconnected(_) => false,
            },
            Event::Share(event) => self.learn_from_trade(&event.trade),
            Event::Fact(_, fact) => {
                if let Fact::UnderlyingsSet { classes } = fact
                    && let Some(&(_, underlying)) = classes.iter().find(|&&(class, _)| class == self.class)
                {
                    self.underlying = Some(underlying);
                }
                false
            }
        }
    }

    fn pass_action(&self, action: &Action) -> bool {
        if let Action::Halt { underlying, .. } = *action {
            underlying == self.underlying.unwrap_or(self.class)
        } else if let Action::List { class, expiry, strike, .. } = *action {
            [Right::Put, Right::Call].iter().any(|&it| self.selection.has(&Series::listed(class, expiry, it, strike)))
        } else if let Action::AdjustClass(terms) | Action::ClassAdjusted(terms) = action {
            terms.involves(self.class)
        } else if let Action::WithdrawAdjustment { class } = *action {
            class == self.class
        } else if let Action::CancelOrder { order }
        | Action::RecordAllocation { cross: order }
        | Action::ReopenAllocation { cross: order } = *action
        {
            self.orders.contains(&order)
        } else {
            action.corrected_trade().is_some_and(|trade| self.trades.contains(&trade))
        }
    }

    fn pass_message(&mut self, item: &Item, bytes: &[u8]) -> bool {
        let (Some((session, _)), Some(message)) = (item.session, Message::parse(bytes, &mut self.index)) else {
            return false;
        };
        let top = message.top();
        // Their IDs are their own, and no order's.
        if [msg_type::ORDER_MASS_CANCEL_REQUEST, msg_type::ORDER_MASS_CANCEL_REPORT].contains(&message.msg_type()) {
            return false;
        }
        let order = top.count(tag::ORDER_ID).map(OrderId);
        let client_id = |tag, value: Option<&[u8]>| Some(ClientId { session, tag, id: Text::new(value?) });
        let own_ids: Vec<_> = CLIENT_IDS.iter().filter_map(|&tag| client_id(tag, top.get(tag))).collect();
        let earlier_id = client_id(tag::CL_ORD_ID, top.get(tag::ORIG_CL_ORD_ID));

        let named = row::series_in(bytes, &mut self.index);
        let is_selected = if named.is_empty() {
            let is_known = |id: &ClientId| self.client_ids.contains(id);
            match (order, &earlier_id) {
                (Some(order), _) => self.orders.contains(&order),
                (None, Some(id)) => is_known(id),
                (None, None) => own_ids.iter().any(is_known),
            }
        } else {
            named.iter().any(|series| self.selection.has(series))
        };
        // A client may use an ID again, in another series.
        if is_selected {
            self.orders.extend(order);
            self.client_ids.extend(own_ids);
        } else {
            for id in &own_ids {
                self.client_ids.remove(id);
            }
        }
        is_selected
    }
}
